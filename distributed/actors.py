"""The swarm and archive actors. They hold values and call the same functions as the in-process executor.

They take no CPU, since an actor keeps its CPUs while it waits and a small machine would deadlock.
"""

from typing import Any

import ray

from mgsbpso.core.algorithms.base import Swarm
from mgsbpso.core.search import Archives, merge_round, play_turn
from mgsbpso.distributed.messages import fetch, pack, unpack, whereabouts
from mgsbpso.distributed.weight_tasks import Dispatcher


@ray.remote(num_cpus=0, scheduling_strategy="SPREAD")
class SwarmActor:
    def __init__(self, shared: list[Any]) -> None:
        self.shared = shared
        self.dispatcher = Dispatcher(shared)
        self.swarm: Swarm = {}

    def step(self, turn: bytes, restore: bytes | None) -> bytes:
        if restore is not None:
            self.swarm = unpack(restore)
        report = play_turn(fetch(self.shared), self.swarm, unpack(turn), self.dispatcher)
        self.swarm = report.swarm
        return pack((report, whereabouts(), self.dispatcher.workers, self.dispatcher.recoveries))


@ray.remote(num_cpus=0)
class ArchiveActor:
    archives: Archives

    def __init__(self, shared: list[Any]) -> None:
        self.shared = shared

    def step(self, news: bytes, restore: bytes | None) -> bytes:
        if restore is not None:
            self.archives = unpack(restore)
        self.archives = merge_round(fetch(self.shared), self.archives, *unpack(news))
        return pack((self.archives, whereabouts(), set(), 0))
