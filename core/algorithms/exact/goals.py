"""The highest return within a risk, and the best Sharpe ratio: searches along a convex frontier."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import Row
from mgsbpso.core.settings import Goals

Curve = Callable[[float], Row]  # the least risk at a return level; infinite where that is out of reach

_MOST_STEPS = 80  # a guard on a search along a curve, where ten steps are usual
_GOLDEN = 0.382  # the golden section, which Brent's method takes where a parabola fails
_TIE = 2e-9  # Sharpe ratios that differ by a smaller share are the same


class Goal(Protocol):
    """A portfolio that is wanted for something other than its return."""

    def promising(self, risk: Floats, gain: Floats) -> Ints:
        """The rows of a sorted front that lie near the goal, the nearest first."""

    def along(self, curve: Curve, low: Row, high: float) -> Row | None:
        """The best portfolio from `low`, which is on the curve, up to the return `high`."""


class RiskCap(NamedTuple):
    """The goal of the highest return whose risk is within a cap."""

    cap: float

    def promising(self, risk: Floats, gain: Floats) -> Ints:
        last_within = int(np.searchsorted(risk, self.cap, side="right")) - 1
        return np.array([min(max(last_within + step, 0), len(risk) - 1) for step in (0, 1, -1, 2, -2, 3)])

    def along(self, curve: Curve, low: Row, high: float) -> Row | None:
        """Find where the curve meets the cap, by false position with the Illinois rule.

        The answer is always on the safe side of the cap.
        """
        cap = self.cap - 1e-13 * abs(self.cap)
        if not low[0] <= cap:
            return None
        if (top := curve(high))[0] <= cap:
            return top
        under, over, was_within = cap - low[0], top[0] - cap, None
        for _ in range(_MOST_STEPS):
            if cap - low[0] <= 1e-11 * abs(cap) or high - low[1] <= 1e-13:
                break
            level = low[1] + (high - low[1]) * (under / (under + over) if over < math.inf else 0.5)
            row = curve(level)
            if is_within := row[0] <= cap:
                low, under, over = row, cap - row[0], over / 2 if was_within else over
            else:
                high, over, under = level, row[0] - cap, under / 2 if was_within is False else under
            was_within = is_within
        return low


class BestSharpe(NamedTuple):
    """The goal of the highest ratio of excess return to volatility."""

    risk_free: float

    def ratios(self, risk: Floats, gain: Floats) -> Floats:
        excess = gain - self.risk_free
        excess = np.where(abs(excess) > 1e-15, excess, 0.0)  # cash alone has no ratio, whatever the rounding
        return np.asarray(excess / np.sqrt(np.maximum(risk, 1e-300)))

    def promising(self, risk: Floats, gain: Floats) -> Ints:
        ratios = self.ratios(risk, gain)
        is_best = ratios >= ratios.max() * (1 - 2 * _TIE)
        return np.lexsort((-ratios, np.where(is_best, -gain, np.inf)))[:12]

    def along(self, curve: Curve, low: Row, high: float) -> Row | None:
        """Find the best ratio on the curve, by minimising its inverse square.

        With u = 1 / excess return, that is variance times u squared, which is convex and piecewise quadratic
        in u.
        """
        if not (low[0] < math.inf and high > self.risk_free):
            return None
        rows: dict[float, Row] = {}

        def inverse_square(u: float) -> float:
            rows[u] = curve(min(self.risk_free + 1 / u, high))
            return rows[u][0] * u * u if rows[u][0] < math.inf else math.inf

        excess = high - self.risk_free
        is_cash = abs(low[1] - self.risk_free) < 1e-15  # then a trace of risk has a ratio of mere rounding
        least = max(low[1] - self.risk_free, (1e-4 if is_cash else 1e-6) * excess)
        best = _minimum(inverse_square, 1 / excess, 1 / least)
        if not (value := rows[best][0] * best * best) < math.inf:
            return None
        # More or less cash leaves the ratio as it is. Of such ties, take the one with the highest return.
        beyond = 1 / excess
        if 0.999 * best > beyond and inverse_square(0.999 * best) <= value * (1 + _TIE):
            while best - beyond > 1e-7 * best:
                trial = math.sqrt(best * beyond)
                best, beyond = (
                    (trial, beyond) if inverse_square(trial) <= value * (1 + _TIE) else (best, trial)
                )
        return rows[best]


def goals_of(wanted: Goals) -> list[Goal]:
    """The risk caps or the best Sharpe ratio that are wanted instead of a spread front, if any."""
    if wanted.only_best_sharpe and wanted.risk_free is not None:
        return [BestSharpe(wanted.risk_free)]
    return [RiskCap(cap) for cap in sorted(set(wanted.risk_caps))]


def _minimum(function: Callable[[float], float], start: float, end: float) -> float:
    """Where a convex function of positive numbers is least, by Brent's method.

    The function may be infinite towards `start`.
    """
    values = {point: function(point) for point in (start, math.sqrt(start * end), end)}
    steps = [math.inf, math.inf]
    for _ in range(_MOST_STEPS):
        lowest = sorted(values, key=lambda point: (values[point], -point))[:3]
        best, tolerance = lowest[0], 1e-8 * min(end - start, lowest[0])
        left = max((point for point in values if point < best), default=best)
        right = min((point for point in values if point > best), default=best)
        if right - left <= tolerance + 1e-14 * best:
            break
        far, trial = max(left, right, key=lambda side: abs(side - best)), _vertex(lowest, values)
        if best in (left, right):
            trial = best + 1e-5 * (far - best)
        elif abs(trial - best) <= tolerance:
            break
        elif not (left < trial < right and abs(trial - best) < steps[-2] / 2):
            trial = best * (far / best) ** _GOLDEN
        steps.append(abs(trial - best))
        values[trial] = function(trial)
    return min(values, key=values.__getitem__)


def _vertex(points: list[float], values: dict[float, float]) -> float:
    """Where the parabola through three points is least, or NaN if it has no minimum."""
    if len(points) < 3:
        return math.nan
    first, second, third = points
    slopes = [(values[point] - values[first]) / (point - first) for point in (second, third)]
    curvature = (slopes[1] - slopes[0]) / (third - second)
    return (first + second - slopes[0] / curvature) / 2 if 0 < curvature < math.inf else math.nan
