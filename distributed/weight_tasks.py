"""Inner optimisers as remote tasks, in batches long enough to repay the trip."""

import time
from collections.abc import Sequence
from typing import Any

import ray

from mgsbpso.core.algorithms.base import Algorithm, Outcome, Turn
from mgsbpso.core.errors import ClusterError
from mgsbpso.core.search import optimise_batch
from mgsbpso.distributed.messages import FAULTS, MOST_ATTEMPTS, fetch, pack, unpack, whereabouts

_BATCH_SECONDS = 0.04  # a task costs about 2 ms


@ray.remote(num_cpus=1, max_retries=0)
def weight_task(shared: list[Any], jobs: bytes, turn: bytes) -> bytes:
    algorithm, started = fetch(shared), time.process_time()
    outcomes = optimise_batch(algorithm, unpack(jobs), unpack(turn))
    return pack((outcomes, time.process_time() - started, whereabouts()))


class Dispatcher:
    """Sends a swarm's jobs out. Batches follow the work, not the CPUs, so a queue can grow a cluster."""

    def __init__(self, shared: list[Any]) -> None:
        self.shared = shared
        self.seconds = 2 * _BATCH_SECONDS  # of work in the last round
        self.workers: set[tuple[str, int]] = set()
        self.recoveries = 0

    def __call__(self, algorithm: Algorithm, jobs: Sequence[Any], turn: Turn) -> list[Outcome | None]:
        count = min(max(int(self.seconds / _BATCH_SECONDS), 1), len(jobs))
        told, outcomes = pack(turn), [None] * len(jobs)
        self.seconds, self.workers, self.recoveries = 0.0, set(), 0

        def submit(batch: int) -> Any:
            return weight_task.remote(self.shared, pack(jobs[batch::count]), told)

        for batch, task in enumerate([submit(batch) for batch in range(count)]):
            for attempt in range(1, MOST_ATTEMPTS + 1):
                try:
                    outcomes[batch::count], seconds, worker = unpack(ray.get(task))
                    break
                except FAULTS as fault:
                    if attempt == MOST_ATTEMPTS:
                        raise ClusterError(f"A weight task died {attempt} times in a row: {fault}") from None
                    self.recoveries += 1
                    task = submit(batch)
            self.seconds += seconds
            self.workers.add(worker)
        return list(outcomes)
