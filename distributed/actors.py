"""The swarm and archive actors. They hold values and call the same functions as the in-process executor.

They take no CPU, since an actor keeps its CPUs while it waits and a small machine would deadlock.
A step brings the value to continue from whenever the actor does not hold it already.
"""

from concurrent.futures import ThreadPoolExecutor

import ray

from mgsbpso.core.algorithms.base import Arrays, Turn
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.search import Archives, Report, merge_round, play_turn
from mgsbpso.distributed.messages import Reply, Shared, fetch, pack, unpack, whereabouts
from mgsbpso.distributed.weight_tasks import Dispatcher

_MOST_THREADS = 32


@ray.remote(num_cpus=0, scheduling_strategy="SPREAD")
class SwarmActor:
    """One swarm, or several where the cluster has no room for an actor each."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.swarms: list[Arrays | None] = []
        self.dispatchers: list[Dispatcher] = []
        self.threads = ThreadPoolExecutor(_MOST_THREADS)

    def step(self, message: bytes) -> bytes:
        turns, restored = unpack(message)
        self.swarms = self.swarms if restored is None else restored
        if len(self.dispatchers) != len(turns):
            self.dispatchers = [Dispatcher(self.shared) for _ in turns]
        each = map if len(turns) == 1 else self.threads.map
        reports = list(each(self._play, self.swarms, turns, self.dispatchers))
        self.swarms = [report.swarm for report in reports]
        workers = frozenset(worker for dispatcher in self.dispatchers for worker in dispatcher.workers)
        recoveries = sum(dispatcher.recoveries for dispatcher in self.dispatchers)
        work = sum(dispatcher.seconds for dispatcher in self.dispatchers)
        return pack(Reply(reports, whereabouts(), workers, recoveries, work))

    def _play(self, swarm: Arrays | None, turn: Turn, dispatcher: Dispatcher) -> Report:
        return play_turn(fetch(self.shared), swarm, turn, dispatcher)


@ray.remote(num_cpus=0)
class ArchiveActor:
    """The central archive and the islands' own. It answers with those that changed, by position."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.archives: list[Portfolios] = []

    def step(self, message: bytes) -> bytes:
        news, restored = unpack(message)
        before = self.archives if restored is None else restored
        merged = merge_round(fetch(self.shared), Archives(before[0], tuple(before[1:])), *news)
        self.archives = [merged.central, *merged.islands]
        changes = {index: new for index, new in enumerate(self.archives) if new is not before[index]}
        return pack(Reply(changes, whereabouts()))
