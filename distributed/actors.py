"""The swarm and archive actors. They call the same functions as the in-process executor."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import ray

from mgsbpso.core.arrays import Floats
from mgsbpso.core.island_model.island import Arrivals, Island, Leg, play_leg
from mgsbpso.core.island_model.run import merge_islands
from mgsbpso.distributed.messages import Place, Shared, fetch, pack, unpack, whereabouts
from mgsbpso.distributed.weight_tasks import Dispatcher, run_jobs


class Order(NamedTuple):
    leg: Leg
    cpus: int  # that the actor and its weight tasks may use
    arrivals: Mapping[int, Arrivals]  # by island
    islands: Sequence[Island] | None  # to continue from, in place of those that the actor holds


class Reply(NamedTuple):
    played: list[tuple[Island, Floats]]
    workers: set[Place]
    recoveries: int


@ray.remote(num_cpus=1)
class SwarmActor:
    """The swarms of one island, or of several where there are more islands than CPUs."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.islands: Sequence[Island] = ()

    def start(self) -> None:
        self.algorithm = fetch(self.shared)
        self.dispatcher = Dispatcher(self.algorithm, self.shared)
        self.algorithm.warm_up()  # so that it is not handed a run before its kernels are loaded

    def play(self, message: bytes) -> bytes:
        order: Order = unpack(message)
        dispatcher = self.dispatcher
        dispatcher.cpus, dispatcher.workers, dispatcher.recoveries = order.cpus, {whereabouts()}, 0
        played = [
            play_leg(self.algorithm, island, order.leg, order.arrivals[island.number], dispatcher.play_turns)
            for island in order.islands or self.islands
        ]
        self.islands = [island for island, _ in played]
        return pack(Reply(played, dispatcher.workers, dispatcher.recoveries))

    def help(self, shared: Shared, jobs: bytes) -> bytes:
        """As a weight task would. Before and after a run the actors hold the CPUs, and are warm already."""
        return run_jobs(shared, jobs)


@ray.remote(num_cpus=0)
class ArchiveActor:
    """Merges the islands' archives and picks their migrants, while they search on."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared

    def start(self) -> None:
        fetch(self.shared)

    def merge(self, message: bytes) -> bytes:
        return pack(merge_islands(fetch(self.shared), *unpack(message)))
