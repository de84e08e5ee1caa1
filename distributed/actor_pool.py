"""A pool of actors that grows and shrinks with the cluster.

Long work goes to actors because Ray reports an actor's death even on a silent node, but not a task's.
"""

from collections.abc import Callable
from typing import Any

import ray

from mgsbpso.distributed.retries import Lost, answer, count_loss


class ActorPool:
    """Actors of one kind, each either starting or ready.

    An actor is ready once its `start` has answered. Only then is it given work, as it may wait long for a
    CPU.
    """

    def __init__(self, new_actor: Callable[[], Any], *start_arguments: Any) -> None:
        self.new_actor, self.start_arguments = new_actor, start_arguments
        self.ready: list[Any] = []
        self.starting: dict[Any, Any] = {}  # by the answer that is awaited
        self.failed_starts = 0

    def scale_to(self, wanted: int, seconds: float = 0.0) -> list[Any]:
        """Start actors or cancel starts until there are `wanted`, and return up to that many ready ones.

        It waits up to `seconds` for one more to become ready. Ready actors are never ended here.
        """
        while len(self.ready) + len(self.starting) < wanted:
            self._start()
        while self.starting and len(self.ready) + len(self.starting) > wanted:
            self._end(self.starting.popitem()[1])
        if self.starting and ray.wait(list(self.starting), timeout=seconds)[0]:
            for started in ray.wait(list(self.starting), num_returns=len(self.starting), timeout=0)[0]:
                self._admit(started, wanted)
        return self.ready[:wanted]

    def _start(self) -> None:
        actor = self.new_actor()
        self.starting[actor.start.remote(*self.start_arguments)] = actor

    def _end(self, actor: Any) -> None:
        ray.kill(actor)

    def _admit(self, started: Any, wanted: int) -> None:
        """Count an actor whose `start` has ended as ready, or as a failed start if it died."""
        try:
            answer(started)
        except Lost as lost:
            self._end(self.starting.pop(started))
            self.failed_starts = count_loss(self.failed_starts, lost, wanted)
        else:
            self.ready.append(self.starting.pop(started))
            self.failed_starts = 0

    def remove(self, actor: Any) -> None:
        """End a ready actor."""
        self.ready.remove(actor)
        self._end(actor)

    def close(self) -> None:
        for actor in [*self.ready, *self.starting.values()]:
            self._end(actor)
        self.ready, self.starting = [], {}
