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
from mgsbpso.distributed.kept_actors import keep, take, without_cpu
from mgsbpso.distributed.messages import Shared, pack, unpack
from mgsbpso.distributed.retries import Lost, answer

_LONGEST_WAIT = 10**6  # seconds; Ray takes no infinity
_COLLECTING_SECONDS = 0.2  # the longest that collecting outcomes may hold up a lane


class ArchiveClient:
    """Starts the archive actor, calls it, and replaces it if it dies."""

    def __init__(
        self, algorithm: AnyAlgorithm, shared: Shared, journal: Journal | None, is_kept: bool
    ) -> None:
        """The actor `is_kept` if it is to pass from the last job to this one, and on to the next."""
        self.is_kept = is_kept
        self.algorithm, self.shared, self.journal = algorithm, shared, journal
        self.collecting: Any = None  # the call to `collect` that has not answered yet
        self.actor = take(ArchiveActor) if is_kept else without_cpu(ArchiveActor)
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

    def close(self) -> None:
        with suppress(MgsbpsoError):  # the job is ending, for a reason that this one must not hide
            self.collect()
        if self.is_kept:
            keep(ArchiveActor, [self.actor], self.shared)
        else:
            ray.kill(self.actor)

    def _replace(self, lost: Any) -> None:
        with self.replacing:
            if lost is self.actor:
                ray.kill(lost)
                self.actor, self.collecting = without_cpu(ArchiveActor), None
