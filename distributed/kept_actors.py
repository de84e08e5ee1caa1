"""Actors that wait between jobs in a Ray that the caller keeps running, since new ones are slow to start.

They wait on the driver's machine and hold no CPU. Ray cannot take a CPU back from an actor, so they are made
without one, and a placement group reserves it for as long as a job lasts.
"""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import ray
from ray.util.placement_group import PlacementGroup, placement_group, remove_placement_group

from mgsbpso.distributed.actor_pool import ActorPool
from mgsbpso.distributed.messages import Shared
from mgsbpso.distributed.nodes import beside_the_driver
from mgsbpso.distributed.retries import Lost, answer

_ANSWER_SECONDS = 0.1  # an actor that takes longer is still busy with the job that has ended

_waiting_actors: dict[tuple[str, str, Any], list[Any]] = defaultdict(list)


def _waiting(kind: Any) -> list[Any]:
    """The waiting actors of one class. Those in a Ray that this process has since left are dead."""
    context = ray.get_runtime_context()
    return _waiting_actors[context.get_node_id(), context.get_job_id(), kind]


def without_cpu(kind: Any) -> Any:
    """Start an actor of this class that holds no CPU, beside the driver."""
    return kind.options(num_cpus=0, scheduling_strategy=beside_the_driver()).remote()


def take(kind: Any) -> Any:
    """A waiting actor of this class that has not died meanwhile, or else a new one that could wait later."""
    while True:
        try:
            actor = _waiting(kind).pop()
        except IndexError:
            return without_cpu(kind)
        with suppress(Lost):
            answer(actor.end.remote(), _ANSWER_SECONDS)  # one that is slow to answer is still starting
            return actor


def keep(kind: Any, actors: list[Any], shared: Shared) -> None:
    """Let actors wait for the next job. In place of one that is still busy, a new one loads the kernels."""
    ending = {actor.end.remote(): actor for actor in actors}
    ended, busy = ray.wait(list(ending), num_returns=len(ending), timeout=_ANSWER_SECONDS)
    _waiting(kind).extend(ending[each] for each in ended)
    for each in busy:
        ray.kill(ending[each])
        actor = without_cpu(kind)
        actor.start.remote(shared)
        actor.end.remote()
        _waiting(kind).append(actor)


class KeepingPool(ActorPool):
    """A pool that takes and leaves waiting actors while Ray has one node, and otherwise has ordinary ones."""

    def __init__(self, kind: Any, shared: Shared) -> None:
        super().__init__(kind.remote, shared)
        self.kind, self.shared = kind, shared
        self.reservations: dict[Any, PlacementGroup] = {}  # by actor

    def _start(self) -> None:
        if sum(node["Alive"] for node in ray.nodes()) > 1:  # type: ignore[no-untyped-call]
            return super()._start()
        if self.failed_starts:  # what killed one waiting actor has probably killed the others
            _waiting(self.kind).clear()
        actor = take(self.kind)
        self.reservations[actor] = placement_group([{"CPU": 1}])
        self.starting[actor.start.remote(self.shared, self.reservations[actor])] = actor

    def _end(self, actor: Any) -> None:
        super()._end(actor)
        if actor in self.reservations:
            remove_placement_group(self.reservations.pop(actor))

    def close(self) -> None:
        kept = list(self.reservations)
        while self.reservations:
            remove_placement_group(self.reservations.popitem()[1])
        self.ready = [actor for actor in self.ready if actor not in kept]
        self.starting = {started: actor for started, actor in self.starting.items() if actor not in kept}
        super().close()
        keep(self.kind, kept, self.shared)
