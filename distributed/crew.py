"""Actors that hold a CPU each. Ray reports an actor's death even on a silent node, but not a task's."""

from collections.abc import Callable
from typing import Any

import ray

from mgsbpso.distributed.retries import Lost, answer, count_loss


class Crew:
    """Only those whose `start` has answered are given work: others may wait long for a CPU."""

    def __init__(self, hire: Callable[[], Any]) -> None:
        self.hire = hire
        self.ready: list[Any] = []
        self.starting: dict[Any, Any] = {}  # by the answer that is awaited
        self.failed_starts = 0

    def muster(self, wanted: int, seconds: float = 0.0) -> list[Any]:
        """Those that are ready, `wanted` at most, after waiting so long for one more."""
        while len(self.ready) + len(self.starting) < wanted:
            actor = self.hire()
            self.starting[actor.start.remote()] = actor
        while self.starting and len(self.ready) + len(self.starting) > wanted:
            ray.kill(self.starting.popitem()[1])
        if self.starting and ray.wait(list(self.starting), timeout=seconds)[0]:
            for started in ray.wait(list(self.starting), num_returns=len(self.starting), timeout=0)[0]:
                self._admit(started, wanted)
        return self.ready[:wanted]

    def _admit(self, started: Any, wanted: int) -> None:
        actor = self.starting.pop(started)
        try:
            answer(started)
        except Lost as lost:
            self.failed_starts = count_loss(self.failed_starts, lost, wanted)
        else:
            self.ready.append(actor)
            self.failed_starts = 0

    def dismiss(self, actor: Any) -> None:
        self.ready.remove(actor)
        ray.kill(actor)

    def close(self) -> None:
        for actor in [*self.ready, *self.starting.values()]:
            ray.kill(actor)
        self.ready, self.starting = [], {}
