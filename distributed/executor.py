"""The Ray executor. Each swarm actor has its next leg queued while the last is merged, so none waits.

The driver has the run as it stood at the last meeting, so whatever is lost after it can be played again.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import ray

from mgsbpso.core.island_model.algorithm import AnyAlgorithm
from mgsbpso.core.island_model.island import Leg, needs_first_round
from mgsbpso.core.island_model.run import (
    Meeting,
    RunState,
    arrivals,
    goes_on,
    longest_leg,
    may_end_after,
    meet,
)
from mgsbpso.distributed.actor_pool import ActorPool
from mgsbpso.distributed.actors import LegReply, LegRequest
from mgsbpso.distributed.archive import ArchiveClient
from mgsbpso.distributed.messages import pack, unpack
from mgsbpso.distributed.retries import Lost, answer, count_loss

_POLL_SECONDS = 0.2  # between checks of the deadline and the cluster, while waiting for actors
_GRACE_SECONDS = 0.4  # after the deadline, for jobs that began before it
_STRAGGLER_SECONDS = 1.0  # for actors that began with the first, which would otherwise get all of two legs
_LEG_SECONDS = 0.5  # the aim for a leg: what a stop or a fault may cost, and how stale the status may be
# A leg lasts at least this for each island, so that meetings take a small part of the driver's time.
_SECONDS_AN_ISLAND = 0.004


class LaneResources(NamedTuple):
    """The actors that one lane may have just now, and the CPUs that each of them may use."""

    actors: int
    cpus_each: int


class LaneClosed(Exception):
    """A lane's actors are no longer wanted: the job has stopped, or the cluster has shrunk."""


class OnRay:
    """The executor of one lane. It plays one run at a time, on actors that it keeps from run to run."""

    def __init__(
        self,
        algorithm: AnyAlgorithm,
        pool: ActorPool,
        archive: ArchiveClient,
        resources: Callable[[], LaneResources],
    ) -> None:
        self.algorithm, self.pool, self.archive, self.resources = algorithm, pool, archive, resources
        self.journal = archive.journal
        self._leg_rounds = 1
        self._recoveries = 0
        self._has_played = False

    def play(self, state: RunState, deadline: float) -> Iterator[Meeting]:
        """Yield the meeting after each leg. When an actor is lost, play again from the last meeting."""
        losses = 0
        while goes_on(self.algorithm, state, deadline):
            actors = self._actors() or self._actors(_POLL_SECONDS)
            if actors and not self._has_played:
                self._has_played = True
                due = min(time.time() + _STRAGGLER_SECONDS, deadline)
                while self.pool.starting and time.time() < due:
                    actors = self._actors(max(due - time.time(), 0))
            for spare in self.pool.ready[self.resources().actors :]:
                self.pool.remove(spare)
            if not actors:
                continue
            try:
                for meeting in self._legs(actors, state, deadline):
                    state = meeting.state
                    losses = self._recoveries = 0
                    yield meeting
            except Lost as lost:
                losses = count_loss(losses, lost)
                self._recoveries += 1

    def _actors(self, seconds: float = 0.0) -> list[Any]:
        """The actors that can play now, after waiting up to `seconds` for one more."""
        if not (wanted := self.resources().actors):
            raise LaneClosed
        actors = self.pool.scale_to(wanted, seconds)
        # An island that changed actors would leave costly jobs under way, and those would be done twice.
        return [] if self.journal and len(actors) < wanted else actors

    def _legs(self, actors: list[Any], state: RunState, deadline: float) -> Iterator[Meeting]:
        """Play legs on these actors until the run ends, or other actors are to play it."""
        first = self._leg(state, state.round, deadline)
        in_flight = deque([(first, self._send(actors, state, first, with_islands=True))])
        began = time.monotonic()
        while in_flight and goes_on(self.algorithm, state, deadline):
            leg, answers = in_flight.popleft()
            # A leg beyond the run's end would keep the actors from the finish, or from the next run.
            if not may_end_after(self.algorithm, state, leg.rounds.stop):
                in_flight.extend(self._next_leg(actors, state, leg))
            must_finish = all(map(needs_first_round, state.islands))
            replies = self._receive(actors, answers, math.inf if must_finish else deadline)
            if not replies:
                return
            meeting = self._meet(state, replies, deadline)
            state = meeting.state
            seconds, began = time.monotonic() - began, time.monotonic()
            yield meeting
            if state.round < leg.rounds.stop:  # it has ended, or is out of time
                return
            self._fit_legs(len(state.islands), seconds / len(leg.rounds))
            if not in_flight and goes_on(self.algorithm, state, deadline):
                in_flight.extend(self._next_leg(actors, state, leg))

    def _next_leg(self, actors: list[Any], state: RunState, last: Leg) -> Iterator[tuple[Leg, list[Any]]]:
        """Unless the actors have changed, send the leg after `last`, and yield it with its answers."""
        if self._actors() == actors:
            leg = self._leg(state, last.rounds.stop, last.deadline)
            yield leg, self._send(actors, state, leg, with_islands=False)

    def _fit_legs(self, islands: int, round_seconds: float) -> None:
        """Set the rounds in a leg from the time that a round took, growing at most fourfold at once."""
        aim = max(_LEG_SECONDS, _SECONDS_AN_ISLAND * islands)
        self._leg_rounds = max(min(round(aim / round_seconds), 4 * self._leg_rounds), 1)

    def _leg(self, state: RunState, start: int, deadline: float) -> Leg:
        left = longest_leg(self.algorithm.layout, start)
        legs = math.ceil(left / self._leg_rounds)  # of even length, up to the next that is due
        return Leg(state.run, range(start, start + math.ceil(left / legs)), deadline)

    def _send(self, actors: list[Any], state: RunState, leg: Leg, with_islands: bool) -> list[Any]:
        """Deal the islands out among the actors, start the leg, and return the awaited answers."""
        answers, cpus = [], self.resources().cpus_each
        known = self.journal.outcomes if self.journal and with_islands else {}
        for place, actor in enumerate(actors):
            islands = state.islands[place :: len(actors)]
            arriving = {island.number: arrivals(state, leg, island.number) for island in islands}
            request = LegRequest(leg, cpus, arriving, islands if with_islands else None, known)
            answers.append(actor.play.remote(pack(request), self.archive.actor if self.journal else None))
        return answers

    def _receive(self, actors: list[Any], answers: list[Any], deadline: float) -> list[LegReply]:
        """Wait for every actor's reply. Returns none at all if one is still missing after the deadline."""
        awaited = dict(zip(answers, actors, strict=True))
        replies: list[LegReply] = []
        faults: list[Lost] = []
        while awaited:
            for reference in ray.wait(list(awaited), num_returns=len(awaited), timeout=_POLL_SECONDS)[0]:
                actor = awaited.pop(reference)
                try:
                    replies.append(unpack(answer(reference)))
                except Lost as lost:
                    self.pool.remove(actor)
                    faults.append(lost)
            self.archive.collect()
            if not self.resources().actors:
                raise LaneClosed
            if awaited and time.time() > deadline + _GRACE_SECONDS:
                for actor in awaited.values():
                    self.pool.remove(actor)  # or the next run would queue behind this leg
                return []
        if self.journal:
            for reply in replies:
                self.journal.record_all(reply.outcomes)
        if faults:
            raise faults[0]
        return replies

    def _meet(self, state: RunState, replies: list[LegReply], deadline: float) -> Meeting:
        played = sorted((each for reply in replies for each in reply.played), key=lambda each: each[0].number)
        meeting = meet(self.algorithm, state, played, partial(self.archive.merge, deadline=deadline))
        return meeting._replace(
            workers=len({worker for reply in replies for worker in reply.workers}),
            recoveries=self._recoveries + sum(reply.recoveries for reply in replies),
        )
