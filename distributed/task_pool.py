"""Whole runs as plain Ray tasks: no actors to start, and only a few tasks in flight at a time."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError

from mgsbpso.distributed.nodes import NodeChecks
from mgsbpso.distributed.session import cluster_cpus

Task = TypeVar("Task")

_RETRIES = 3  # after a lost worker or node; an error in the code would only happen again
_TASKS_A_CPU = 2  # one running and one queued, which is also what makes a cluster grow
_POLL_SECONDS = 0.2


@ray.remote(num_cpus=1, max_retries=_RETRIES)
def pooled_task(work: Callable[[Any, Any], Any], shared: Any, task: Any) -> Any:
    return work(shared, task)


def run_tasks(
    work: Callable[[Any, Task], Any],
    shared: Mapping[str, Any],
    tasks: Iterable[tuple[str, Task]],
    deliver: Callable[[Task, Any], None],
) -> None:
    """Run `work(shared[key], task)` for each (key, task), inside a `ray_session`.

    Each shared value is sent once. `deliver` gets every task as it ends, with its result or its exception.
    """
    stored = {key: ray.put(value) for key, value in shared.items()}
    waiting, checks = iter(tasks), NodeChecks()
    flying: dict[Any, Task] = {}
    try:
        while True:
            checks.poll()  # a node that joins later may hold other code
            room = _TASKS_A_CPU * max(cluster_cpus(), 1) - len(flying)
            for key, task in islice(waiting, max(room, 0)):
                flying[pooled_task.remote(work, stored[key], task)] = task
            if not flying:
                return
            ended = ray.wait(list(flying), timeout=_POLL_SECONDS)[0]
            if ended:  # on a large cluster, many more will have ended with it
                ended = ray.wait(list(flying), num_returns=len(flying), timeout=0)[0]
            for reference in ended:
                deliver(flying.pop(reference), _result(reference))
    finally:
        for reference in flying:
            ray.cancel(reference, force=True)


def _result(reference: Any) -> Any:
    try:
        return ray.get(reference)
    except RayError as error:
        return getattr(error, "cause", None) or error
