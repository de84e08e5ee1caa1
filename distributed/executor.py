"""The Ray executor: one run's actors. The driver has every value, so any step can be played again."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayTaskError

from mgsbpso.core.algorithms.base import AnyAlgorithm, Arrays, Turn
from mgsbpso.core.fronts.portfolios import Portfolios, no_portfolios
from mgsbpso.core.search import Archives, Report, RunState, merge_round
from mgsbpso.distributed import messages
from mgsbpso.distributed.actors import ArchiveActor, SwarmActor
from mgsbpso.distributed.messages import FAULTS, MOST_ATTEMPTS, Place, Reply, Shared, pack, unpack

_POLL_SECONDS = 0.2
_OVERDUE_SECONDS = 5.0  # beyond twice the last step's time
GRACE_SECONDS = 0.7  # after the deadline, for jobs that began before it


class Dismissed(Exception):
    """These actors are no longer wanted: the job has stopped, or the cluster has shrunk."""


class Seat:
    """One actor, replaced when it dies."""

    def __init__(
        self,
        kind: Any,
        shared: Shared,
        is_wanted: Callable[[], bool],
        dead_nodes: Callable[[], int] = lambda: 0,
    ) -> None:
        self.kind, self.shared, self.is_wanted, self.dead_nodes = kind, shared, is_wanted, dead_nodes
        self.actor, self.dead_at_birth = kind.remote(shared), dead_nodes()
        self.sent = self.step_seconds = 0.0
        self.holds: Sequence[Any] = ()
        self.last: Reply | None = None
        self.recoveries = 0

    def send(self, message: Any, values: Sequence[Any]) -> None:
        is_held = list(map(id, values)) == list(map(id, self.holds))
        self.request, self.holds, self.sent = (message, values), (), time.monotonic()
        self.answer = self.actor.step.remote(pack((message, None if is_held else values)))

    def receive(self, deadline: float = math.inf) -> Any:
        """The step's result, or None if it is still missing at the deadline."""
        attempts = 1
        while self.is_wanted():
            try:
                self.last = reply = unpack(ray.get(self.answer, timeout=self._patience(deadline)))
            except FAULTS as fault:
                if attempts == MOST_ATTEMPTS:
                    raise messages.kept_dying("An actor", fault) from None
                attempts += 1
                self._replace()
            except RayTaskError as error:
                raise messages.original(error) from None
            except GetTimeoutError:
                if time.time() > deadline:
                    return None
                if self._is_stranded():
                    self._replace()
            else:
                self.step_seconds = time.monotonic() - self.sent
                self.recoveries += reply.recoveries
                return reply.result
        raise Dismissed

    def _is_stranded(self) -> bool:
        """Ray does not fail the tasks that a live actor sent to a node that went silent, even once that
        node is declared dead. So an actor that has outlived a node, and is overdue, is given up."""
        is_overdue = time.monotonic() - self.sent > 2 * self.step_seconds + _OVERDUE_SECONDS
        return is_overdue and self.dead_nodes() > self.dead_at_birth

    def _patience(self, deadline: float) -> float:
        return min(max(deadline - time.time(), 0.001), _POLL_SECONDS)

    def _replace(self) -> None:
        if self.is_wanted():
            ray.kill(self.actor)  # it may only be out of reach
            self.actor, self.dead_at_birth = self.kind.remote(self.shared), self.dead_nodes()
            self.recoveries += 1
            self.send(*self.request)


class OnRay:
    """Plays one run at a time, on actors that it keeps from run to run."""

    def __init__(
        self,
        algorithm: AnyAlgorithm,
        shared: Shared,
        swarm_actors: Callable[[], int],
        dead_nodes: Callable[[], int] = lambda: 0,
    ) -> None:
        """`swarm_actors` says how many it may have just now. Zero dismisses it."""
        self.algorithm, self.shared, self.swarm_actors = algorithm, shared, swarm_actors
        self.dead_nodes = dead_nodes
        self.swarms: list[Seat] = []
        self.archive = self._seat(ArchiveActor)
        self._deadline = math.inf
        self._earlier_recoveries = 0

    @property
    def workers(self) -> set[Place]:
        """The processes that ran weight tasks in the last round."""
        return {worker for seat in self.swarms if seat.last for worker in seat.last.workers}

    @property
    def recoveries(self) -> int:
        return self._earlier_recoveries + sum(seat.recoveries for seat in [*self.swarms, self.archive])

    def play(self, swarms: Sequence[Arrays | None], turns: Sequence[Turn]) -> list[Report]:
        count, self._deadline = self._resize(), turns[0].deadline + GRACE_SECONDS
        for index, seat in enumerate(self.swarms):
            seat.send(turns[index::count], swarms[index::count])
        reports = [Report(swarm, no_portfolios(), 0) for swarm in swarms]
        for index, seat in enumerate(self.swarms):
            if played := seat.receive(self._deadline):
                reports[index::count], seat.holds = played, [report.swarm for report in played]
        return reports

    def merge(self, state: RunState, candidates: Sequence[Portfolios]) -> Archives:
        news, before = (candidates, state.run, state.round), [state.archives.central, *state.archives.islands]
        self.archive.send(news, before)
        changes = self.archive.receive(self._deadline)
        if changes is None:  # out of time, but what the swarms found need not be lost
            return merge_round(self.algorithm, state.archives, *news)
        self.archive.holds = after = [changes.get(index, old) for index, old in enumerate(before)]
        return Archives(after[0], tuple(after[1:]))

    def close(self) -> None:
        for seat in [*self.swarms, self.archive]:
            ray.kill(seat.actor)

    def _seat(self, kind: Any) -> Seat:
        return Seat(kind, self.shared, lambda: self.swarm_actors() > 0, self.dead_nodes)

    def _resize(self) -> int:
        count = self.swarm_actors()
        if not count:
            raise Dismissed
        while len(self.swarms) > count:
            seat = self.swarms.pop()
            self._earlier_recoveries += seat.recoveries
            ray.kill(seat.actor)
        self.swarms += [self._seat(SwarmActor) for _ in range(count - len(self.swarms))]
        return count
