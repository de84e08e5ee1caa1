"""Runs costly jobs as remote tasks. Each is sent once, unless the process or machine that had it is lost."""

import math
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import ray

from mgsbpso.core.errors import ClusterError
from mgsbpso.core.island_model.algorithm import Arrays, Turn
from mgsbpso.core.island_model.costly import AnyCostlyAlgorithm, AnyOutcome, JobRunner, Journal
from mgsbpso.distributed import messages
from mgsbpso.distributed.messages import ProcessId, Shared, pack
from mgsbpso.distributed.nodes import failed_nodes
from mgsbpso.distributed.retries import Lost, answer, count_loss

_BATCH_SECONDS = 0.03  # the work in one task, which is many times its trip
_POLL_SECONDS = 0.2  # the longest wait for a task, before lost jobs are sent again
_SILENCE_SECONDS = 2.0  # of silence, after which it looks for a failed machine


class Finished(NamedTuple):
    """What a task made of its batch. It stops at the deadline, and at the first error."""

    outcomes: dict[bytes, AnyOutcome]
    seconds: float
    worker: ProcessId
    error: Exception | None


@ray.remote(num_cpus=1, max_retries=0)
def costly_task(shared: Shared, jobs: Sequence[bytes], turn: Turn[Any]) -> Finished:
    """Do a batch of jobs. An error is returned with the outcomes before it, so that those are kept."""
    algorithm, outcomes, error = messages.fetch(shared), {}, None
    began = time.perf_counter()
    try:
        for job in jobs:
            if time.time() < turn.deadline:
                outcomes[job] = algorithm.optimise(job, turn)
    except Exception as raised:
        error = raised  # a traceback cannot travel, so it goes as text
        error.add_note(f"In a Ray worker:\n{''.join(traceback.format_exception(error.__cause__ or error))}")
    return Finished(outcomes, time.perf_counter() - began, messages.this_process(), error)


@cache
def _task_after(failures: int) -> Any:
    """Return `costly_task` as it is to be sent once so many machines have failed.

    Tasks that need the same resources share their requests for workers, and a request that went to a silent
    machine is never answered. Asking for one more byte of memory keeps later tasks from waiting on it.
    """
    return costly_task.options(memory=failures) if failures else costly_task


class JobQueue(JobRunner):
    """Leaves all jobs to Ray's queue, the next round's too, so that no worker waits for a round to end."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(Journal())
        self.shared = shared
        self.cpus = 1
        self.archive: Any = None  # the archive actor, which passes each outcome on to the driver at once
        self.new: dict[bytes, AnyOutcome] = {}  # since the caller last emptied it
        self.workers: set[ProcessId] = set()
        self.recoveries = 0
        self._batches: dict[Any, Sequence[bytes]] = {}  # by their tasks
        self._losses: dict[bytes, int] = {}
        self._job_seconds = math.inf
        self._failed_nodes = failed_nodes()
        self._posted: Any = None

    def run(
        self, algorithm: AnyCostlyAlgorithm, jobs: Sequence[bytes], swarm: Arrays | None, turn: Turn[Any]
    ) -> None:
        wanted = [*jobs, *algorithm.foresee(swarm, turn)]
        turn = turn._replace(guides=None)  # a costly job does not read the archive, which is large to send
        try:
            self._send(wanted, turn)
            quiet_since = time.monotonic()
            while any(job not in self.journal.outcomes for job in jobs) and self._batches:
                if ended := ray.wait(list(self._batches), timeout=_POLL_SECONDS)[0]:
                    quiet_since = time.monotonic()
                    self._receive(algorithm, ended[0])
                elif time.monotonic() > quiet_since + _SILENCE_SECONDS:
                    quiet_since = time.monotonic()
                    self._recall_from_failed_nodes()
                self._send(wanted, turn)
        except Exception:
            self._stop()
            raise

    def _send(self, wanted: Sequence[bytes], turn: Turn[Any]) -> None:
        """Send the jobs that are neither done nor on their way.

        A lost one goes alone, as it may be to blame.
        """
        if time.time() >= turn.deadline:
            return
        sent = {job for batch in self._batches.values() for job in batch}
        jobs = [job for job in wanted if job not in sent and job not in self.journal.outcomes]
        size = max(min(int(_BATCH_SECONDS / self._job_seconds), math.ceil(len(jobs) / self.cpus)), 1)
        size = 1 if self._losses.keys() & jobs else size
        for start in range(0, len(jobs), size):
            batch = jobs[start : start + size]
            self._batches[_task_after(len(self._failed_nodes)).remote(self.shared, batch, turn)] = batch

    def _receive(self, algorithm: AnyCostlyAlgorithm, task: Any) -> None:
        batch = self._batches.pop(task)
        try:
            finished: Finished = answer(task)
        except Lost as lost:
            self.recoveries += 1
            self._count_losses(algorithm, batch, lost)
            return
        self.journal.outcomes |= finished.outcomes
        self.new |= finished.outcomes
        self.workers.add(finished.worker)
        self._posted = self.archive.post.remote(pack(finished.outcomes))
        if finished.error:
            raise finished.error
        if finished.outcomes:
            self._job_seconds = max(finished.seconds / len(finished.outcomes), 1e-9)

    def _count_losses(self, algorithm: AnyCostlyAlgorithm, batch: Sequence[bytes], lost: Lost) -> None:
        for job in batch:
            try:
                self._losses[job] = count_loss(self._losses.get(job, 0), lost)
            except ClusterError:
                raise ClusterError(
                    f"A worker died {messages.MOST_ATTEMPTS} times in a row on {algorithm.describe(job)}. "
                    f"Your function may crash on it, or run out of memory. Ray's last report: {lost}"
                ) from None

    def _recall_from_failed_nodes(self) -> None:
        """Cancel all tasks if another machine has failed, so that their jobs are sent again.

        A task on a machine that fell silent never ends, and Ray does not say where each task is.
        """
        if (failed := failed_nodes()) - self._failed_nodes:
            self._failed_nodes = failed
            self.recoveries += 1
            self._cancel()

    def _cancel(self) -> None:
        while self._batches:
            ray.cancel(self._batches.popitem()[0])

    def _stop(self) -> None:
        """Start nothing more, and let what has finished reach the driver."""
        for task in ray.wait(list(self._batches), num_returns=len(self._batches), timeout=0)[0]:
            with suppress(Exception):  # the first error is the one to report
                self._posted = self.archive.post.remote(pack(answer(task).outcomes))
        self._cancel()
        if self._posted:
            ray.wait([self._posted], timeout=_SILENCE_SECONDS)
