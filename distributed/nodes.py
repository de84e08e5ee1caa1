"""What the cluster's nodes offer, and whether each has this mgsbpso."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mgsbpso.distributed.embedded import ray_is_embedded
from mgsbpso.distributed.release import mismatch, release

_ACTOR_BYTES = 250 * 2**20  # measured in docs/scaling.md, with room to spare
_FEWEST_SWARM_ACTORS = 8  # that a run may have, if memory allows, however few the CPUs
_ANSWER_SECONDS = 20


class Layout(NamedTuple):
    lanes: int  # runs in progress at once, each with its own actors
    swarm_actors: int  # in each lane


def plan_layout(cpus: int, memory: float, islands: int, swarms: int) -> Layout:
    """An actor for each swarm and a CPU for each island, while actors take at most half of the memory."""
    room = int(memory / 2 / _ACTOR_BYTES)
    swarm_actors = max(min(islands * swarms, max(2 * cpus, _FEWEST_SWARM_ACTORS), room - 1), 1)
    return Layout(max(min(cpus // islands, room // (swarm_actors + 1)), 1), swarm_actors)


def _question() -> Callable[[], str]:
    """A local function travels as code, so a node can run it without having this package."""

    def installed() -> str:
        try:
            from mgsbpso.distributed.release import release

            return release()
        except Exception as error:
            return f"no mgsbpso that works ({error})"

    return installed


_ask = ray.remote(num_cpus=0, max_retries=0)(_question())


class NodeChecks:
    """Asks each node once. An embedded Ray runs the driver's own files, and is not asked."""

    def __init__(self) -> None:
        self.asked: set[str] = set()
        self.pending: dict[Any, str] = {}
        self.dead: set[str] = set()

    def poll(self, seconds: float = 0.0) -> None:
        """Raises ClusterError if an answer that has come shows other code."""
        for node in [] if ray_is_embedded() else ray.nodes():  # type: ignore[no-untyped-call]
            if not node["Alive"]:
                self.dead.add(node["NodeID"])
            elif node["NodeID"] not in self.asked:
                self.asked.add(node["NodeID"])
                there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
                self.pending[_ask.options(scheduling_strategy=there).remote()] = node["NodeManagerAddress"]
        if not self.pending:
            return
        for answer in ray.wait(list(self.pending), num_returns=len(self.pending), timeout=seconds)[0]:
            host = self.pending.pop(answer)
            try:
                found = ray.get(answer)
            except RayError:
                continue  # it died; each worker checks itself as well
            if found != release():
                raise mismatch(host, found, release())

    def wait(self) -> None:
        patience = time.monotonic() + _ANSWER_SECONDS
        self.poll()
        while self.pending and time.monotonic() < patience:
            self.poll(0.2)
