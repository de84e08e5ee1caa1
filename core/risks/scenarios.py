"""What the measures on a portfolio's past returns share."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, ClassVar

import numba

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import cached


@cache
def _compiled(measure: Callable[..., float]) -> Any:
    return cached(partial(numba.cfunc, "float64(CPointer(float64), int64, float64)"), measure)


class ScenarioRisk:
    """A subclass gives a name, and a `measure(pointer, periods, confidence)` that Numba can compile."""

    name: str
    measure: ClassVar[Callable[..., float]]
    solvable = False  # True needs an entry in weights.general.objectives

    def __init__(self, confidence: float) -> None:
        self.parameter = confidence

    def address(self, assets: Ints) -> int:
        return int(_compiled(type(self).measure).address)

    def of(self, returns: Floats) -> float:
        """The risk of a portfolio with these returns."""
        function, scratch = _compiled(type(self).measure).ctypes, returns.copy()
        return float(function(scratch.ctypes.data_as(function.argtypes[0]), len(scratch), self.parameter))

    def raise_failure(self) -> None:
        pass
