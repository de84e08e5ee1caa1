"""Conditional value at risk: the mean loss in the worst (1 - confidence) of the periods."""

from typing import Any

import numpy as np
from numba import carray

from mgsbpso.core.risks.scenarios import ScenarioRisk


def cvar(pointer: Any, periods: int, confidence: float) -> float:
    tail = (1.0 - confidence) * periods
    whole = int(tail)
    ordered = np.partition(carray(pointer, periods), whole)
    total = ordered[whole] * (tail - whole)  # the period on the tail's edge counts in part
    for period in range(whole):
        total += ordered[period]
    return float(-total / tail)


class Cvar(ScenarioRisk):
    """Conditional value at risk, as a `Risk`."""

    name = "cvar"
    measure = cvar
    solvable = True
