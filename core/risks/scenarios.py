"""What the measures on a portfolio's past returns share."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, ClassVar

import numba

from mgsbpso.core.arrays import Ints
from mgsbpso.core.compiled import cached


@cache
def _compiled(measure: Callable[..., float]) -> Any:
    return cached(partial(numba.cfunc, "float64(CPointer(float64), int64, float64)"), measure)


class ScenarioRisk:
    """A `Risk` of the portfolio's return in each period.

    A subclass gives a name, and a `measure(pointer, periods, confidence)` that Numba can compile.
    """

    name: str
    measure: ClassVar[Callable[..., float]]
    solvable = False  # True needs its programme in weights.programmes

    def __init__(self, confidence: float) -> None:
        self.parameter = confidence

    def address(self, assets: Ints) -> int:
        return int(_compiled(type(self).measure).address)

    def raise_failure(self) -> None:
        pass
