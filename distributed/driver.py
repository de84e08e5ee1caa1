"""The Ray executor, and the fan-out of independent runs over sets of actors that are reused."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayTaskError

from mgsbpso.core.algorithms.base import Algorithm, Swarm, Turn
from mgsbpso.core.errors import ClusterError, MgsbpsoError
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.search import Archives, Report, RunState
from mgsbpso.distributed.actors import ArchiveActor, SwarmActor
from mgsbpso.distributed.messages import FAULTS, MOST_ATTEMPTS, pack, unpack
from mgsbpso.distributed.session import cluster_cpus

_POLL_SECONDS = 0.2


class _Stopped(Exception):
    """Another run failed, or the user interrupted."""


class _Seat:
    """One actor, replaced when it dies. The driver has its last value, so any step can be replayed."""

    def __init__(self, kind: Any, shared: list[Any], stop: threading.Event) -> None:
        self.kind, self.shared, self.stop = kind, shared, stop
        self.actor = kind.remote(shared)
        self.holds: Any = None
        self.place: tuple[str, int] | None = None
        self.workers: set[tuple[str, int]] = set()
        self.recoveries = 0

    def send(self, message: Any, value: Any) -> None:
        self.request = message, value
        self.reply = self.actor.step.remote(pack(message), None if value is self.holds else pack(value))
        self.holds = None

    def receive(self) -> Any:
        attempts = 1
        while not self.stop.is_set():
            try:
                result, self.place, self.workers, recoveries = unpack(
                    ray.get(self.reply, timeout=_POLL_SECONDS)
                )
            except GetTimeoutError:
                continue
            except FAULTS as fault:
                if attempts == MOST_ATTEMPTS:
                    raise ClusterError(f"An actor died {attempts} times in a row: {fault}") from None
                attempts, self.recoveries = attempts + 1, self.recoveries + 1
                ray.kill(self.actor)
                self.actor = self.kind.remote(self.shared)
                self.send(*self.request)
            except RayTaskError as error:
                raise error.cause if isinstance(error.cause, MgsbpsoError) else error from None
            else:
                self.recoveries += recoveries
                return result
        raise _Stopped


class OnRay:
    """The actors of one run at a time."""

    def __init__(self, algorithm: Algorithm, shared: list[Any], stop: threading.Event) -> None:
        count = algorithm.settings.islands * algorithm.swarms
        self.swarms = [_Seat(SwarmActor, shared, stop) for _ in range(count)]
        self.archive = _Seat(ArchiveActor, shared, stop)

    @property
    def workers(self) -> set[tuple[str, int]]:
        """The processes that ran weight tasks in the last round."""
        return set().union(*(seat.workers for seat in self.swarms))

    @property
    def recoveries(self) -> int:
        return sum(seat.recoveries for seat in [*self.swarms, self.archive])

    def play(self, swarms: Sequence[Swarm], turns: Sequence[Turn]) -> list[Report]:
        for seat, swarm, turn in zip(self.swarms, swarms, turns, strict=True):
            seat.send(turn, swarm)
        reports = [seat.receive() for seat in self.swarms]
        for seat, report in zip(self.swarms, reports, strict=True):
            seat.holds = report.swarm
        return reports

    def merge(self, state: RunState, candidates: Sequence[Portfolios]) -> Archives:
        self.archive.send((candidates, state.run, state.round), state.archives)
        archives: Archives = self.archive.receive()
        self.archive.holds = archives
        return archives

    def close(self) -> None:
        for seat in [*self.swarms, self.archive]:
            ray.kill(seat.actor)


def fan_out(algorithm: Algorithm, runs: int, work: Callable[[OnRay, int], object]) -> None:
    """Call `work(executor, lanes)` in each of several lanes at once, as many as the CPUs can keep busy."""
    shared, stop = [ray.put(algorithm)], threading.Event()
    lanes = min(runs, max(cluster_cpus() // algorithm.settings.islands, 1))
    executors = [OnRay(algorithm, shared, stop) for _ in range(lanes)]
    try:
        with ThreadPoolExecutor(lanes) as pool:
            try:
                futures = [pool.submit(work, executor, lanes) for executor in executors]
                for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                    future.result()
            finally:
                stop.set()
    finally:
        for executor in executors:
            executor.close()
