"""Runs independent pieces of work, such as a study's runs, each whole on one actor of a pool."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, Generic, NamedTuple, TypeVar

import ray

from mgsbpso.core.errors import ClusterError
from mgsbpso.distributed.actor_pool import ActorPool
from mgsbpso.distributed.nodes import ClusterMonitor, CpuDemand
from mgsbpso.distributed.retries import Lost, answer, count_loss

Task = TypeVar("Task")

_POLL_SECONDS = 0.1  # the longest wait for a result, before the pool is fitted to the cluster again
_AHEAD = 8  # actors for each task that branches: about its offspring in the time that an actor takes to start
_BATCH_SECONDS = 0.5  # a trip costs about 6 ms, so short tasks travel together


@ray.remote(num_cpus=1)
class PoolActor:
    """Runs batches of tasks for `run_tasks`."""

    # The last shared value, which may have built caches, and its reference.
    held: tuple[Any, Any] = (None, None)

    def start(self) -> None:
        """Do nothing: the answer tells the pool that this actor has its CPU."""
        pass

    def run(
        self, work: Callable[[Any, Any], Any], shared: list[Any], tasks: list[Any]
    ) -> tuple[list[Any], bool]:
        """The results of as many tasks as there was time for, and whether there was time for more."""
        if self.held[1] != shared[0]:  # in a list, Ray leaves it a reference
            self.held = ray.get(shared[0]), shared[0]
        deadline, results = time.monotonic() + _BATCH_SECONDS, []
        for task in tasks:
            results.append(work(self.held[0], task))
            if time.monotonic() > deadline:
                return results, False
        return results, True


class _Entry(NamedTuple, Generic[Task]):
    """A task, the key of its shared value, and how often a batch with it has failed."""

    key: str
    task: Task
    failures: int = 0


def run_tasks(
    work: Callable[[Any, Task], Any],
    shared: Mapping[str, Any],
    tasks: deque[tuple[str, Task]],
    deliver: Callable[[Task, Any], None],
    branches: bool = False,
) -> None:
    """Run `work(shared[key], task)` for each (key, task), inside a `ray_session`.

    Each shared value is sent once. `deliver` gets every task as it ends, with its result or its exception,
    and may add to `tasks`. A task whose actor or node is lost is run again. If the work `branches`, one
    task soon leads to many, so actors are started ahead of need and idle ones are kept.
    """
    stored = {key: ray.put(value) for key, value in shared.items()}
    waiting: deque[_Entry[Task]] = deque()
    in_flight: dict[Any, tuple[Any, list[_Entry[Task]]]] = {}  # (actor, batch) by the awaited answer
    batch_size = 1
    ended: list[tuple[Task, Any]] = []
    monitor, pool = ClusterMonitor(), ActorPool(PoolActor.remote)  # type: ignore[attr-defined]
    with monitor.reporting_bad_nodes(), closing(pool), closing(CpuDemand()) as demand:
        while tasks or waiting or in_flight or ended:
            waiting.extend(_Entry(*tasks.popleft()) for _ in range(len(tasks)))
            capacity, left = monitor.capacity(), len(waiting) + len(in_flight) + len(ended)
            wanted = _AHEAD * left if branches else left
            demand.ask(left - capacity.cpus)
            pool.scale_to(min(wanted, capacity.actors))
            busy = {actor for actor, _ in in_flight.values()}
            for actor in [actor for actor in pool.ready if actor not in busy]:
                if waiting:
                    # Batches shrink towards the end, so that the actors finish together.
                    batch = _next_batch(waiting, min(batch_size, len(waiting) // (2 * len(pool.ready))))
                    sent = [entry.task for entry in batch]
                    in_flight[actor.run.remote(work, [stored[batch[0].key]], sent)] = actor, batch
                elif not (ended or branches):  # a result may bring another task
                    pool.remove(actor)
            while ended:  # only now, so that no actor waits for a result to be stored
                deliver(*ended.pop(0))
            for reference in [] if tasks else _answers(list(in_flight)):
                actor, batch = in_flight.pop(reference)
                try:
                    results, had_time = answer(reference)
                    batch_size = len(results) + had_time
                except Exception as error:
                    if isinstance(error, Lost):
                        pool.remove(actor)
                    results = _failure(batch, error)
                    batch = [entry._replace(failures=entry.failures + 1) for entry in batch]
                ended += [(entry.task, result) for entry, result in zip(batch, results, strict=False)]
                waiting.extendleft(reversed(batch[len(results) :]))


def _next_batch(waiting: deque[_Entry[Task]], most: int) -> list[_Entry[Task]]:
    """Take tasks that share a value. One that has failed goes alone, to show whether it was to blame."""
    batch = [waiting.popleft()]
    while (
        len(batch) < most and waiting[0].key == batch[0].key and waiting[0].failures == batch[0].failures == 0
    ):
        batch.append(waiting.popleft())
    return batch


def _failure(batch: list[_Entry[Task]], error: BaseException) -> list[Any]:
    """The exception that ends a lone task, or nothing if the batch is to be run again."""
    if len(batch) > 1:
        return []
    if not isinstance(error, Lost):
        return [error]
    try:
        count_loss(batch[0].failures, error)
    except ClusterError as last:
        return [last]
    return []


def _answers(awaited: list[Any]) -> list[Any]:
    """The awaited answers that have come, after a short wait for the first."""
    if not awaited:
        time.sleep(_POLL_SECONDS)
    elif ray.wait(awaited, timeout=_POLL_SECONDS)[0]:  # on a large cluster, many more will have come with it
        return ray.wait(awaited, num_returns=len(awaited), timeout=0)[0]
    return []
