"""The driver's access to the one archive actor, which all runs share."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import ray

from mgsbpso.core.errors import MgsbpsoError
from mgsbpso.core.island_model.algorithm import AnyAlgorithm
from mgsbpso.core.island_model.costly import Journal
from mgsbpso.core.island_model.island import Island
from mgsbpso.core.island_model.run import Merged, merge_islands
from mgsbpso.core.island_model.stopping import Review
from mgsbpso.distributed.actors import ArchiveActor
from mgsbpso.distributed.messages import Shared, pack, unpack
from mgsbpso.distributed.nodes import beside_the_driver
from mgsbpso.distributed.retries import Lost, answer

_LONGEST_WAIT = 10**6  # seconds; Ray takes no infinity
_COLLECTING_SECONDS = 0.2  # the longest that collecting outcomes may hold up a lane

# The actor that the last job left for the next, by the Ray that it is in. It holds no CPU, and a new one
# would cost the next job a second or two.
_waiting: dict[tuple[str, str], Any] = {}


def _this_ray() -> tuple[str, str]:
    """The node and the job of Ray's that this process belongs to. Actors end when it leaves them."""
    context = ray.get_runtime_context()
    return context.get_node_id(), context.get_job_id()


class ArchiveClient:
    """Starts the archive actor, calls it, and replaces it if it dies."""

    def __init__(self, algorithm: AnyAlgorithm, shared: Shared, journal: Journal | None) -> None:
        self.algorithm, self.shared, self.journal = algorithm, shared, journal
        self.collecting: Any = None  # the call to `collect` that has not answered yet
        self.actor = _waiting.pop(_this_ray(), None) or self._new_actor()
        self.actor.start.remote(shared)
        self.replacing = threading.Lock()

    def merge(self, islands: Sequence[Island], last: Review, deadline: float) -> Merged:
        """Run `merge_islands` on the actor, or in this process once the deadline has passed.

        If the actor is lost, this raises Lost, and starts another for the caller's next attempt.
        """
        actor, was_cut = self.actor, time.time() >= deadline
        if not was_cut:
            try:
                patience = min(deadline - time.time(), _LONGEST_WAIT)
                merging = actor.merge.remote(self.shared, pack((islands, last, was_cut)))
                if reply := answer(merging, max(patience, 0)):
                    merged: Merged = unpack(reply)
                    return merged
            except Lost:
                self._replace(actor)
                raise
        # Out of time, but what the islands found need not be lost.
        return merge_islands(self.algorithm, islands, last, was_cut)

    def collect(self) -> None:
        """Record the outcomes of costly jobs that were posted since the last call."""
        if self.journal is None:
            return
        try:
            self.collecting = self.collecting or self.actor.collect.remote()
            posted = answer(self.collecting, _COLLECTING_SECONDS)
        except Lost:  # its outcomes will still come with the swarm actors' replies
            self._replace(self.actor)
            return
        if posted is not None:
            self.collecting = None
            for outcomes in posted:
                self.journal.record_all(unpack(outcomes))

    def close(self, ray_stays: bool) -> None:
        """End the actor, or leave it for the next job if Ray stays."""
        with suppress(MgsbpsoError):  # the job is ending, for a reason that this one must not hide
            self.collect()
        # An outcome that was posted late must not reach another job's journal.
        if ray_stays and not self.journal and _waiting.setdefault(_this_ray(), self.actor) is self.actor:
            self.actor.end.remote()
        else:
            ray.kill(self.actor)

    def _replace(self, lost: Any) -> None:
        with self.replacing:
            if lost is self.actor:
                ray.kill(lost)
                self.actor, self.collecting = self._new_actor(), None

    def _new_actor(self) -> Any:
        return ArchiveActor.options(scheduling_strategy=beside_the_driver()).remote()  # type: ignore[attr-defined]
