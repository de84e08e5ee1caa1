"""Inner optimisers as remote tasks, in batches long enough to repay the trip.

The sender takes a batch itself, and then any jobs whose answers are late. A job's result does not depend on
where it runs, so a worker that is busy, starting, dead or out of reach costs time and nothing else.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ray

from mgsbpso.core.island_model.algorithm import AnyAlgorithm, AnyMethod, Arrays, Turn
from mgsbpso.core.island_model.island import Report, play_turns
from mgsbpso.distributed import messages
from mgsbpso.distributed.costs import SHORT_ROUND_SECONDS, useful_batches
from mgsbpso.distributed.messages import ProcessId, Shared, pack, unpack
from mgsbpso.distributed.nodes import CpuDemand
from mgsbpso.distributed.retries import Lost, answer

_SECONDS_WORTH_A_NEW_CPU = 0.1  # the autoscaler is asked for one CPU for so much work in a round
_PATIENCE = 2  # an answer is awaited for the time of so many jobs, before its batch is begun here
_FORGET_SECONDS = 60.0  # a late task is then given up, since one on a silent node never ends

Job = Callable[[Any], Any]  # of the algorithm


def run_jobs(shared: Shared, jobs: bytes) -> bytes:
    """Call packed jobs on the shared algorithm, and pack their results with this process's id."""
    algorithm = messages.fetch(shared)
    return pack(([job(algorithm) for job in unpack(jobs)], messages.this_process()))


@ray.remote(num_cpus=1, max_retries=0)
def weight_task(shared: Shared, jobs: bytes) -> bytes:
    return run_jobs(shared, jobs)


class Dispatcher:
    """A `Spread` that divides jobs between this process and remote tasks.

    It uses `cpus` CPUs, of which the caller holds one. `helpers` are idle swarm actors that hold others, and
    get batches before any task does.
    """

    def __init__(
        self, algorithm: AnyMethod, shared: Shared, cpus: int = 1, helpers: Sequence[Any] = ()
    ) -> None:
        self.algorithm, self.shared, self.cpus, self.helpers = algorithm, shared, cpus, helpers
        self.seconds = math.inf  # that the last call's jobs would have taken one CPU
        self.late_tasks: dict[Any, float] = {}  # tasks that still want a CPU, and since when
        self.demand = CpuDemand()
        self.workers: set[ProcessId] = set()
        self.recoveries = 0

    def play_turns(
        self, swarms: Sequence[Arrays | None], turns: Sequence[Turn[Any]], algorithm: AnyAlgorithm
    ) -> list[Report]:
        """Play one round of an island's swarms.

        In a short round a batch is a swarm's whole turn, since that is far less to send than its jobs.
        """
        if len(swarms) == 1 or self.seconds > SHORT_ROUND_SECONDS:
            return play_turns(swarms, turns, algorithm, self)
        jobs = [partial(play_turns, [swarm], [turn]) for swarm, turn in zip(swarms, turns, strict=True)]
        return [report for (report,) in self(jobs)]

    def __call__(self, jobs: Sequence[Job]) -> list[Any]:
        count = max(min(useful_batches(self.seconds), len(jobs), self.cpus - self._count_late_tasks()), 1)
        sent = {self._send(batch, jobs[batch::count]): batch for batch in range(1, count)}
        if self.shared.may_grow and self.seconds < math.inf:
            self.demand.ask(min(int(self.seconds / _SECONDS_WORTH_A_NEW_CPU), len(jobs)) - self.cpus)
        results, began = [None] * len(jobs), time.perf_counter()
        results[::count] = own = [job(self.algorithm) for job in jobs[::count]]
        each = (time.perf_counter() - began) / max(len(own), 1)
        self.seconds = each * len(jobs)
        due = time.perf_counter() + _PATIENCE * each
        for task, batch in sent.items():
            results[batch::count] = self._first_to_finish(task, jobs[batch::count], due)
        return results

    def _send(self, batch: int, jobs: Sequence[Job]) -> Any:
        task = self.helpers[batch - 1].help if batch <= len(self.helpers) else weight_task
        return task.remote(self.shared, pack(jobs))

    def _first_to_finish(self, task: Any, jobs: Sequence[Job], due: float) -> list[Any]:
        """The results of a sent batch: the task's, or this process's own if the task is late or lost."""
        done: list[Any] = []
        for job in jobs:
            if ray.wait([task], timeout=max(due - time.perf_counter(), 0))[0]:
                return self._answer(task) or done + [job(self.algorithm) for job in jobs[len(done) :]]
            done.append(job(self.algorithm))
        self.late_tasks[task] = time.monotonic()
        return done

    def _answer(self, task: Any) -> list[Any] | None:
        try:
            results, worker = unpack(answer(task))
        except Lost:
            self.recoveries += 1
            return None
        self.workers.add(worker)
        return list(results)

    def _count_late_tasks(self) -> int:
        """How many tasks whose work was done here are still running or queued, and so take up a CPU."""
        if self.late_tasks:
            for task in ray.wait(list(self.late_tasks), num_returns=len(self.late_tasks), timeout=0)[0]:
                del self.late_tasks[task]
                self._answer(task)
            oldest = time.monotonic() - _FORGET_SECONDS
            self.late_tasks = {task: since for task, since in self.late_tasks.items() if since > oldest}
        return len(self.late_tasks)
