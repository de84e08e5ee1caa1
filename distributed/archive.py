"""The driver's line to the one archive actor, which all runs share."""

import threading
import time
from collections.abc import Sequence
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mgsbpso.core.island_model.algorithm import AnyAlgorithm
from mgsbpso.core.island_model.island import Island
from mgsbpso.core.island_model.run import Merged, merge_islands
from mgsbpso.core.island_model.stopping import Review
from mgsbpso.distributed.actors import ArchiveActor
from mgsbpso.distributed.messages import Shared, pack, unpack, whereabouts
from mgsbpso.distributed.retries import Lost, answer

_LONGEST_WAIT = 10**6  # seconds; Ray takes no infinity


class Archive:
    def __init__(self, algorithm: AnyAlgorithm, shared: Shared) -> None:
        self.algorithm, self.shared = algorithm, shared
        self.actor = self._new_actor()
        self.actor.start.remote()
        self.replacing = threading.Lock()

    def merge(self, islands: Sequence[Island], last: Review, deadline: float) -> Merged:
        """As `merge_islands`. If the actor is lost, another is started for the caller's next attempt."""
        actor, was_cut = self.actor, time.time() >= deadline
        if not was_cut:
            try:
                patience = min(deadline - time.time(), _LONGEST_WAIT)
                if reply := answer(actor.merge.remote(pack((islands, last, was_cut))), max(patience, 0)):
                    merged: Merged = unpack(reply)
                    return merged
            except Lost:
                with self.replacing:
                    if actor is self.actor:
                        self.close()
                        self.actor = self._new_actor()
                raise
        # Out of time, but what the islands found need not be lost.
        return merge_islands(self.algorithm, islands, last, was_cut)

    def close(self) -> None:
        ray.kill(self.actor)

    def _new_actor(self) -> Any:
        """Beside the driver, the one node without which the job could not go on anyway."""
        beside = NodeAffinitySchedulingStrategy(whereabouts()[0], soft=True)
        return ArchiveActor.options(scheduling_strategy=beside).remote(self.shared)  # type: ignore[attr-defined]
