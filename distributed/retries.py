"""The one rule for work that a lost process or machine took with it: do it again, but not for ever."""

from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayTaskError

from mgsbpso.distributed import messages


class Lost(Exception):
    """The process that was to answer has died. An error in its code is raised as itself."""


def answer(reference: Any, seconds: float | None = None) -> Any:
    """What a remote call returned, or None if that takes more than so many seconds."""
    try:
        return ray.get(reference, timeout=seconds)
    except GetTimeoutError:
        return None
    except messages.FAULTS as fault:
        raise Lost(fault) from None
    except RayTaskError as error:
        raise messages.original(error) from None


def count_loss(losses: int, lost: Lost, processes: int = 1) -> int:
    """Count one more loss in a row at a step that so many processes are trying. Too many is an error."""
    if losses + 1 >= messages.MOST_ATTEMPTS * processes:
        raise messages.too_many_deaths(lost) from None
    return losses + 1
