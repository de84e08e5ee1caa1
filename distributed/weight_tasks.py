"""Inner optimisers as remote tasks, in batches long enough to repay the trip."""

import time
from collections.abc import Sequence
from typing import Any

import ray
from ray.exceptions import RayTaskError

from mgsbpso.core.algorithms.base import AnyAlgorithm, Outcome, Turn
from mgsbpso.core.search import optimise_batch
from mgsbpso.distributed import messages
from mgsbpso.distributed.messages import FAULTS, MOST_ATTEMPTS, Place, Shared, pack, unpack

BATCH_SECONDS = 0.05  # a task costs about 2 ms


@ray.remote(num_cpus=1, max_retries=0)
def weight_task(shared: Shared, jobs: bytes, turn: bytes) -> bytes:
    algorithm, started = messages.fetch(shared), time.thread_time()
    outcomes = optimise_batch(algorithm, unpack(jobs), unpack(turn))
    return pack((outcomes, time.thread_time() - started, messages.whereabouts()))


class Dispatcher:
    """Sends a swarm's jobs out. On a cluster, batches follow the work, so that a queue can make it grow."""

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.seconds = 2 * BATCH_SECONDS  # of work in the last round
        self.workers: set[Place] = set()
        self.recoveries = 0

    def __call__(self, algorithm: AnyAlgorithm, jobs: Sequence[Any], turn: Turn) -> list[Outcome[Any] | None]:
        count = min(max(int(self.seconds / BATCH_SECONDS), 1), len(jobs))
        if self.shared.cpus:  # enough to even out the load, and no more
            count = min(count, 2 * self.shared.cpus - 1)
        told, outcomes = pack(turn), [None] * len(jobs)
        self.seconds, self.workers, self.recoveries = 0.0, set(), 0
        batches = list(range(count))
        for _ in range(MOST_ATTEMPTS):
            tasks = [weight_task.remote(self.shared, pack(jobs[batch::count]), told) for batch in batches]
            lost = []
            for batch, task in zip(batches, tasks, strict=True):
                try:
                    outcomes[batch::count], seconds, worker = unpack(ray.get(task))
                except FAULTS as fault:
                    lost.append(batch)
                    last_fault = fault
                except RayTaskError as error:
                    raise messages.original(error) from None
                else:
                    self.seconds += seconds
                    self.workers.add(worker)
            if not lost:
                return list(outcomes)
            batches = lost
            self.recoveries += len(lost)
        raise messages.kept_dying("A weight task", last_fault)
