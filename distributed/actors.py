"""The swarm and archive actors. They call the same functions as the in-process executor."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

import ray

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import ClusterError
from mgsbpso.core.island_model.costly import AnyOutcome, CostlyAlgorithm
from mgsbpso.core.island_model.island import Arrivals, Island, Leg, play_leg
from mgsbpso.core.island_model.run import merge_islands
from mgsbpso.distributed.job_queue import JobQueue
from mgsbpso.distributed.messages import Place, Shared, fetch, pack, unpack, whereabouts
from mgsbpso.distributed.weight_tasks import Dispatcher, run_jobs


class Order(NamedTuple):
    leg: Leg
    cpus: int  # that the actor and its weight tasks may use
    arrivals: Mapping[int, Arrivals]  # by island
    islands: Sequence[Island] | None  # to continue from, in place of those that the actor holds
    known: Mapping[bytes, AnyOutcome]  # with `islands`: the costly jobs that are done


class Reply(NamedTuple):
    played: list[tuple[Island, Floats]]
    workers: set[Place]
    recoveries: int
    outcomes: Mapping[bytes, AnyOutcome]  # of the costly jobs that ended during the leg


@ray.remote(num_cpus=1)
class SwarmActor:
    """The swarms of one island, or of several where there are more islands than CPUs."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.islands: Sequence[Island] = ()

    def start(self) -> None:
        self.algorithm = fetch(self.shared)
        is_costly = isinstance(self.algorithm, CostlyAlgorithm)
        self.dispatcher = JobQueue(self.shared) if is_costly else Dispatcher(self.algorithm, self.shared)
        self.algorithm.warm_up()  # so that it is not handed a run before its kernels are loaded

    def play(self, message: bytes, archive: Any = None) -> bytes:
        """Costly jobs need the archive actor, whose handle only Ray can pack."""
        order: Order = unpack(message)
        dispatcher = self.dispatcher
        dispatcher.cpus, dispatcher.workers, dispatcher.recoveries = order.cpus, {whereabouts()}, 0
        outcomes: dict[bytes, AnyOutcome] = {}
        if isinstance(dispatcher, JobQueue):
            dispatcher.archive, dispatcher.new = archive, outcomes
            dispatcher.journal.outcomes |= order.known
        # If this leg fails, the one that is queued behind it must not try the same jobs again.
        islands, self.islands = order.islands or self.islands, ()
        played = [
            play_leg(self.algorithm, island, order.leg, order.arrivals[island.number], dispatcher.play_turns)
            for island in islands
        ]
        self.islands = [island for island, _ in played]
        return pack(Reply(played, dispatcher.workers, dispatcher.recoveries, outcomes))

    def help(self, shared: Shared, jobs: bytes) -> bytes:
        """As a weight task would. Before and after a run the actors hold the CPUs, and are warm already."""
        return run_jobs(shared, jobs)


@ray.remote(num_cpus=0)
class ArchiveActor:
    """Merges the islands' archives and picks their migrants, while they search on."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.posted: list[bytes] = []

    def start(self) -> None:
        with suppress(ClusterError):  # the swarm actors meet it too, and report it
            fetch(self.shared)

    def post(self, outcomes: bytes) -> None:
        """Outcomes of costly jobs wait here for the driver, which would else learn of them after the leg."""
        self.posted.append(outcomes)

    def collect(self) -> list[bytes]:
        posted, self.posted = self.posted, []
        return posted

    def merge(self, message: bytes) -> bytes:
        return pack(merge_islands(fetch(self.shared), *unpack(message)))


@ray.remote(num_cpus=1, max_retries=0)
def _import(module: str) -> None:
    with suppress(ImportError):  # nobody awaits this, and an actor would report it
        import_module(module)


def replace_workers(count: int, module: str) -> None:
    """Leave idle workers that have imported the module, since an actor's process ends with it.

    Ray makes the next job's actors from idle workers, which saves most of their start.
    """
    for _ in range(count):
        _import.remote(module)
