"""Independent pieces of work, such as a study's runs, each played whole by one actor of a pool."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, Generic, NamedTuple, TypeVar

import ray
from ray.exceptions import RayError

from mgsbpso.distributed import messages
from mgsbpso.distributed.crew import Crew
from mgsbpso.distributed.messages import FAULTS, MOST_ATTEMPTS
from mgsbpso.distributed.nodes import Demand, Survey

Task = TypeVar("Task")

_POLL_SECONDS = 0.1


@ray.remote(num_cpus=1)
class PoolActor:
    def start(self) -> None:
        pass

    def run(self, work: Callable[[Any, Any], Any], shared: Any, task: Any) -> Any:
        return work(shared, task)


class _Entry(NamedTuple, Generic[Task]):
    key: str
    task: Task
    attempt: int = 1


def run_tasks(
    work: Callable[[Any, Task], Any],
    shared: Mapping[str, Any],
    tasks: deque[tuple[str, Task]],
    deliver: Callable[[Task, Any], None],
) -> None:
    """Run `work(shared[key], task)` for each (key, task), inside a `ray_session`.

    Each shared value is sent once. `deliver` gets every task as it ends, with its result or its exception,
    and may add to `tasks`. A task whose actor or node is lost is run again.
    """
    stored = {key: ray.put(value) for key, value in shared.items()}
    waiting: deque[_Entry[Task]] = deque()
    flying: dict[Any, tuple[Any, _Entry[Task]]] = {}
    ended: list[tuple[Task, Any]] = []
    survey, crew = Survey(), Crew(PoolActor.remote)  # type: ignore[attr-defined]
    with survey.blaming_nodes(), closing(crew), closing(Demand()) as demand:
        while tasks or waiting or flying or ended:
            waiting.extend(_Entry(*tasks.popleft()) for _ in range(len(tasks)))
            capacity, left = survey.capacity(), len(waiting) + len(flying) + len(ended)
            demand.ask(left - capacity.cpus)
            crew.muster(min(left, capacity.actors))
            busy = {actor for actor, _ in flying.values()}
            for actor in [actor for actor in crew.ready if actor not in busy]:
                if waiting:
                    entry = waiting.popleft()
                    flying[actor.run.remote(work, stored[entry.key], entry.task)] = actor, entry
                elif not ended:  # a result may bring another task
                    crew.dismiss(actor)
            while ended:  # only now, so that no actor waits for a result to be stored
                deliver(*ended.pop(0))
            for answer in [] if tasks else _answers(list(flying)):
                actor, entry = flying.pop(answer)
                try:
                    ended.append((entry.task, ray.get(answer)))
                except FAULTS as fault:
                    crew.dismiss(actor)
                    if entry.attempt < MOST_ATTEMPTS:
                        waiting.appendleft(entry._replace(attempt=entry.attempt + 1))
                    else:
                        ended.append((entry.task, messages.kept_dying(fault)))
                except RayError as error:
                    ended.append((entry.task, getattr(error, "cause", None) or error))


def _answers(awaited: list[Any]) -> list[Any]:
    if not awaited:
        time.sleep(_POLL_SECONDS)
    elif ray.wait(awaited, timeout=_POLL_SECONDS)[0]:  # on a large cluster, many more will have come with it
        return ray.wait(awaited, num_returns=len(awaited), timeout=0)[0]
    return []
