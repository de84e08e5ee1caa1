"""Semivariance: the squared shortfalls below the portfolio's own mean, over one less than the periods."""

from typing import Any

from numba import carray

from mgsbpso.core.risks.scenarios import ScenarioRisk


def semivariance(pointer: Any, periods: int, confidence: float) -> float:
    returns, mean, total = carray(pointer, periods), 0.0, 0.0
    for value in returns:
        mean += value
    mean /= periods
    for value in returns:
        total += min(value - mean, 0.0) ** 2
    return total / (periods - 1)


class Semivariance(ScenarioRisk):
    """Semivariance, as a `Risk`. It ignores the confidence."""

    name = "semivariance"
    measure = semivariance
    solvable = True
