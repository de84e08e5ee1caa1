"""Calling the user's function on a subset, and checking what it returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mgsbpso.core.errors import InputError
from mgsbpso.core.subsets.space import unpacked

Values = tuple[float, ...]  # as the function returned them; none if it called the subset infeasible
FEWEST_OBJECTIVES, MOST_OBJECTIVES = 2, 6
_MOST_SHOWN = 40  # items of a subset that an error message lists


class Scorer:
    """Calls the user's function on a job, which is a subset's bits, and checks the answer."""

    def __init__(
        self, function: Callable[[list[Any]], Any], labels: Sequence[Any], maximize: Sequence[bool] | bool
    ) -> None:
        """`maximize` has a value for each objective, or one for all, however many there prove to be."""
        self.function, self.maximize = function, maximize
        self.labels = np.fromiter(labels, dtype=object, count=len(labels))

    def subset(self, job: bytes) -> list[Any]:
        """The labels of a job's items."""
        labels: list[Any] = self.labels[unpacked(job, len(self.labels))].tolist()
        return labels

    def describe(self, job: bytes) -> str:
        """A phrase that names a job's subset in a message."""
        subset = self.subset(job)
        rest = f", and {len(subset) - _MOST_SHOWN} more" if len(subset) > _MOST_SHOWN else ""
        return f"the subset [{', '.join(f'{label!r:.60}' for label in subset[:_MOST_SHOWN])}{rest}]"

    def __call__(self, job: bytes) -> Values:
        try:
            returned = self.function(self.subset(job))
        except (Exception, SystemExit) as error:
            raise self._error(job, f"raised {type(error).__name__}", f"{error}") from error
        if returned is None or (isinstance(returned, float | np.floating) and math.isnan(returned)):
            return ()
        values = _numbers(returned)
        if values is None or not FEWEST_OBJECTIVES <= len(values) <= MOST_OBJECTIVES:
            wanted = f"{FEWEST_OBJECTIVES} to {MOST_OBJECTIVES} numbers, one for each objective"
            raise self._error(job, f"returned {returned!r:.80}", f"Return {wanted}, or None if infeasible.")
        if not isinstance(self.maximize, bool) and len(values) != len(self.maximize):
            remedy = f"maximize has {len(self.maximize)} values. Give one for each objective."
            raise self._error(job, f"returned {len(values)} objectives", remedy)
        return () if any(map(math.isnan, values)) else values

    def check_count(self, job: bytes, values: Values, objectives: int) -> None:
        """Raise InputError unless there are as many values as other subsets had.

        Zero means none has any yet.
        """
        if values and objectives and len(values) != objectives:
            remedy = f"It returned {objectives} for another. Return as many every time."
            raise self._error(job, f"returned {len(values)} objectives", remedy)

    def minimised(self, values: Sequence[Values]) -> Any:
        """The values as an array in which less is better: the maximised objectives change sign."""
        return np.array(values) * np.where(self.maximize, -1.0, 1.0)

    def _error(self, job: bytes, what: str, remedy: str) -> InputError:
        error = InputError(f"score {what} for {self.describe(job)}: {remedy}")
        error.subset = self.subset(job)  # type: ignore[attr-defined]
        return error


def is_feasible(values: Values) -> bool:
    """Whether a subset has values, and all are finite.

    An infinite value usually says that a subset failed, and it cannot be weighed against others.
    """
    return bool(values) and all(map(math.isfinite, values))


def _numbers(returned: Any) -> Values | None:
    if isinstance(returned, np.ndarray):
        returned = returned.ravel().tolist()
    elif not isinstance(returned, tuple | list) and isinstance(returned, str | bytes | Mapping | set):
        return None
    try:
        return tuple([math.nan if value is None else float(value + 0) for value in returned])  # not text
    except (TypeError, ValueError, OverflowError):
        return None
