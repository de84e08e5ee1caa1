"""Many independent tasks, each whole in one process: here, or on Ray once that pays."""

import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from mgsbpso.core.compiled import seconds_compiling
from mgsbpso.distributed import costs
from mgsbpso.distributed.internals import UnguardedError
from mgsbpso.distributed.session import cluster_cpus, ray_session
from mgsbpso.runs.placement import Placement

log = logging.getLogger("mgsbpso")

Task = TypeVar("Task")
Progress = Callable[[int, int], None]  # tasks that have ended, and tasks in all

_TRIAL_SECONDS = 2.0  # in process, to learn how long a task takes


class EndFanOut(Exception):
    """`deliver` raises this to abandon the tasks that are left."""


def fan_out(
    work: Callable[[Any, Task], Any],
    shared: Mapping[str, Any],
    waiting: deque[tuple[str, Task]],
    deliver: Callable[[Task, Any], None],
    placement: Placement,
    left: Callable[[], int] | None = None,
    branches: bool = False,
) -> bool:
    """Run `work(shared[key], task)` for each (key, task) that is waiting.

    `deliver` gets every task as it ends, with its result or its exception, and may add to `waiting`.
    If it does, `left` counts the tasks that are still to come. `branches` says that each may add several.
    Returns whether the tasks moved to Ray.
    """

    def work_here(cores: int) -> None:
        """Until no task is left, or Ray on so many cores would finish the rest sooner."""
        began, done = time.time(), 0
        while waiting:
            key, task = waiting.popleft()
            try:
                outcome = work(shared[key], task)
            except Exception as error:
                outcome = error
            try:
                deliver(task, outcome)
            except EndFanOut:
                return waiting.clear()
            spent, done = time.time() - began - seconds_compiling(since=began), done + 1
            seconds_left, gain = (
                spent / done * (left() if left else len(waiting)),
                min(cores, len(waiting) or 1),
            )
            if spent > _TRIAL_SECONDS and costs.is_worth_starting(seconds_left, seconds_left, gain):
                return

    if not placement.is_ray:
        work_here(placement.cores if placement.executor == "auto" else 1)
    if not waiting:
        return False
    try:
        with ray_session(placement.address, placement.cpus) as description:
            from mgsbpso.distributed.task_pool import run_tasks

            log.info("Executor: ray (%s, %d CPUs).", description, cluster_cpus())
            with suppress(EndFanOut):
                run_tasks(work, shared, waiting, deliver, branches)
            return True
    except UnguardedError as error:
        log.warning("The work stays in one process. %s", error)
        work_here(cores=1)
    return False
