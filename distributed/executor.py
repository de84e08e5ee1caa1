"""The Ray executor. Each swarm actor has its next leg queued while the last is merged, so none waits.

The driver has the run as it stood at the last meeting, so whatever is lost after it can be played again.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import ray
from ray.exceptions import GetTimeoutError, RayTaskError

from mgsbpso.core.algorithms.base import AnyAlgorithm
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.islands import Leg, has_nothing_to_show
from mgsbpso.core.search import Meeting, Migrants, RunState, arrivals, goes_on, meet, migration_period
from mgsbpso.distributed import messages
from mgsbpso.distributed.actors import Order, Reply, SwarmActor
from mgsbpso.distributed.archive import Archive
from mgsbpso.distributed.crew import Crew
from mgsbpso.distributed.messages import FAULTS, MOST_ATTEMPTS, Shared, pack, unpack

_POLL_SECONDS = 0.2
_GRACE_SECONDS = 0.4  # after the deadline, for jobs that began before it
_LEG_SECONDS = 0.5  # what a stop or a fault may cost, and how stale the status may be
_SECONDS_AN_ISLAND = 0.004  # at least, so that meetings take a small part of the driver's time


class Room(NamedTuple):
    """What a run may use just now."""

    actors: int
    cpus_each: int


class Dismissed(Exception):
    """These actors are no longer wanted: the job has stopped, or the cluster has shrunk."""


class _Lost(Exception):
    """A swarm actor died."""


class OnRay:
    """Plays one run at a time, on actors that it keeps from run to run."""

    def __init__(
        self, algorithm: AnyAlgorithm, shared: Shared, archive: Archive, room: Callable[[], Room]
    ) -> None:
        self.algorithm, self.archive, self.room = algorithm, archive, room
        self.crew = Crew(lambda: SwarmActor.remote(shared))  # type: ignore[attr-defined]
        self._leg_rounds = 1
        self._recoveries = 0

    def play(self, state: RunState, deadline: float) -> Iterator[Meeting]:
        attempts = 0
        while goes_on(self.algorithm, state, deadline):
            actors = self._actors(_POLL_SECONDS * (not self.crew.ready))
            for spare in self.crew.ready[len(actors) :]:
                self.crew.dismiss(spare)
            try:
                for meeting in self._legs(actors, state, deadline) if actors else ():
                    state, attempts, self._recoveries = meeting.state, 0, 0
                    yield meeting
            except _Lost as lost:
                attempts, self._recoveries = attempts + 1, self._recoveries + 1
                if attempts == MOST_ATTEMPTS:
                    raise messages.kept_dying(lost) from None

    def _actors(self, seconds: float = 0.0) -> list[Any]:
        if not (wanted := self.room().actors):
            raise Dismissed
        return self.crew.muster(wanted, seconds)

    def _legs(self, actors: list[Any], state: RunState, deadline: float) -> Iterator[Meeting]:
        """Until the run ends, or other actors are to play it."""
        first = self._leg(state, state.round, deadline)
        flying = deque([(first, self._send(actors, state, first, with_islands=True))])
        began = time.monotonic()
        while flying and goes_on(self.algorithm, state, deadline):
            leg, answers = flying.popleft()
            if self._actors() == actors:
                ahead = self._leg(state, leg.rounds.stop, deadline)
                flying.append((ahead, self._send(actors, state, ahead, with_islands=False)))
            must_finish = all(map(has_nothing_to_show, state.islands))
            replies = self._receive(actors, answers, math.inf if must_finish else deadline)
            if not replies:
                return
            meeting = self._meet(state, replies, deadline)
            state, seconds, began = meeting.state, time.monotonic() - began, time.monotonic()
            yield meeting
            if state.round < leg.rounds.stop:  # it has ended, or is out of time
                return
            self.fit_legs(len(state.islands), seconds / len(leg.rounds))

    def fit_legs(self, islands: int, round_seconds: float) -> None:
        aim = max(_LEG_SECONDS, _SECONDS_AN_ISLAND * islands)
        self._leg_rounds = max(min(round(aim / round_seconds), 4 * self._leg_rounds), 1)

    def _leg(self, state: RunState, start: int, deadline: float) -> Leg:
        period = migration_period(self.algorithm.settings)
        left = period - start % period
        legs = math.ceil(left / self._leg_rounds)  # of even length, up to the next migration
        return Leg(state.run, range(start, start + math.ceil(left / legs)), deadline)

    def _send(self, actors: list[Any], state: RunState, leg: Leg, with_islands: bool) -> list[Any]:
        answers, cpus = [], self.room().cpus_each
        for place, actor in enumerate(actors):
            islands = state.islands[place :: len(actors)]
            migrants = {island.number: arrivals(state, leg, island.number) for island in islands}
            answers.append(
                actor.play.remote(pack(Order(leg, cpus, migrants, islands if with_islands else None)))
            )
        return answers

    def _receive(self, actors: list[Any], answers: list[Any], deadline: float) -> list[Reply]:
        """None at all, if one is still missing after the deadline."""
        replies: list[Reply] = []
        faults = []
        for actor, answer in zip(actors, answers, strict=True):
            try:
                while (reply := self._poll(answer)) is None:
                    if time.time() > deadline + _GRACE_SECONDS:
                        self.crew.dismiss(actor)  # or the next run would queue behind this leg
                        return []
                replies.append(reply)
            except FAULTS as fault:
                self.crew.dismiss(actor)
                faults.append(fault)
        if faults:
            raise _Lost(faults[0])
        return replies

    def _poll(self, answer: Any) -> Reply | None:
        if not self.room().actors:
            raise Dismissed
        try:
            reply: Reply = unpack(ray.get(answer, timeout=_POLL_SECONDS))
        except GetTimeoutError:
            return None
        except RayTaskError as error:
            raise messages.original(error) from None
        return reply

    def _meet(self, state: RunState, replies: list[Reply], deadline: float) -> Meeting:
        def merge(archives: Sequence[Portfolios], run: int, rounds: int) -> tuple[Portfolios, Migrants]:
            merged, recoveries = self.archive.merge(archives, run, rounds, deadline + _GRACE_SECONDS)
            self._recoveries += recoveries
            return merged

        played = sorted((each for reply in replies for each in reply.played), key=lambda each: each[0].number)
        meeting = meet(state, played, merge)
        return meeting._replace(
            workers=len({worker for reply in replies for worker in reply.workers}),
            recoveries=self._recoveries + sum(reply.recoveries for reply in replies),
        )
