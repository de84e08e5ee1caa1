"""The driver's line to the one archive actor, which all runs share."""

import threading
import time
from collections.abc import Sequence
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mgsbpso.core.algorithms.base import AnyAlgorithm
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.search import Migrants, merge_islands
from mgsbpso.distributed import messages
from mgsbpso.distributed.actors import ArchiveActor
from mgsbpso.distributed.messages import FAULTS, MOST_ATTEMPTS, Shared, pack, unpack

_LONGEST_WAIT = 10**6  # seconds; Ray takes no infinity


class Archive:
    def __init__(self, algorithm: AnyAlgorithm, shared: Shared) -> None:
        self.algorithm, self.shared = algorithm, shared
        self.actor = self._new_actor()
        self.starting = self.actor.start.remote()
        self.replacing = threading.Lock()

    def has_started(self) -> bool:
        return bool(ray.wait([self.starting], timeout=0)[0])

    def merge(
        self, archives: Sequence[Portfolios], run: int, rounds: int, deadline: float
    ) -> tuple[tuple[Portfolios, Migrants], int]:
        """What `merge_islands` gives, and the recoveries on the way."""
        message = pack((archives, run, rounds))
        for recoveries in range(MOST_ATTEMPTS):
            actor, patience = self.actor, min(max(deadline - time.time(), 0), _LONGEST_WAIT)
            try:
                return unpack(ray.get(actor.merge.remote(message), timeout=patience)), recoveries
            except GetTimeoutError:  # out of time, but what the islands found need not be lost
                return merge_islands(self.algorithm, archives, run, rounds), recoveries
            except RayTaskError as error:
                raise messages.original(error) from None
            except FAULTS as fault:
                last_fault = fault
                with self.replacing:
                    if actor is self.actor:
                        self.close()
                        self.actor = self._new_actor()
        raise messages.kept_dying(last_fault)

    def close(self) -> None:
        ray.kill(self.actor)

    def _new_actor(self) -> Any:
        """Beside the driver, the one node without which the job could not go on anyway."""
        beside = NodeAffinitySchedulingStrategy(messages.whereabouts()[0], soft=True)
        return ArchiveActor.options(scheduling_strategy=beside).remote(self.shared)  # type: ignore[attr-defined]
