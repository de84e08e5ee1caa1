"""Limits and costs as they are stated: on the weights of assets, and each under its name.

A limit that ties assets together is a row: a weighted sum of one term, such as the size of each trade, with
bounds on it. A cost is such a sum too, which is taken off the return.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats

# Sums of weights carry rounding of about 1e-16 an asset; users are promised 1e-9.
SLACK = 1e-11
FULLY_INVESTED = 1.0, 1.0


class Term(ABC):
    """A function of one asset's weight. It is linear except at zero, the current weight or a threshold."""

    is_convex = True
    is_count = False
    reads_current = False

    @abstractmethod
    def line(self, weights: Floats, current: Floats) -> tuple[Floats, Floats]:
        """The intercept and the slope that the term has at each weight."""

    def at(self, weights: Floats, current: Floats) -> Floats:
        """The term's value at each weight."""
        intercept, slope = self.line(weights, current)
        return intercept + slope * weights


class Weight(Term):
    """The weight itself, which is negative for a short position."""

    def line(self, weights: Floats, current: Floats) -> tuple[Floats, Floats]:
        return np.zeros(weights.shape), np.ones(weights.shape)


class Short(Term):
    """The size of a short position: max(-weight, 0)."""

    def line(self, weights: Floats, current: Floats) -> tuple[Floats, Floats]:
        return np.zeros(weights.shape), np.where(weights < 0, -1.0, 0.0)


class Change(Term):
    """The size of a trade: |weight - current|."""

    reads_current = True

    def line(self, weights: Floats, current: Floats) -> tuple[Floats, Floats]:
        slope = np.where(weights > current, 1.0, -1.0)
        return -slope * current, slope


@dataclass(frozen=True)
class Above(Term):
    """The whole of a weight that is above a threshold, and nothing of any other."""

    threshold: float
    is_convex = False

    def line(self, weights: Floats, current: Floats) -> tuple[Floats, Floats]:
        return np.zeros(weights.shape), np.where(weights > self.threshold + SLACK, 1.0, 0.0)


class Held(Term):
    """A count of holdings: one for an asset that is held, long or short."""

    is_convex, is_count = False, True

    def line(self, weights: Floats, current: Floats) -> tuple[Floats, Floats]:
        return np.where(weights != 0, 1.0, 0.0), np.zeros(weights.shape)


class Traded(Term):
    """A count of trades: one for an asset whose weight changes."""

    is_convex, is_count, reads_current = False, True, True

    def line(self, weights: Floats, current: Floats) -> tuple[Floats, Floats]:
        return np.where(abs(weights - current) > SLACK, 1.0, 0.0), np.zeros(weights.shape)


class LimitRow(NamedTuple):
    """A limit that ties assets together: lower <= the sum over assets of coefficient * term <= upper."""

    subject: str  # what the sum is, such as "turnover"; or for a count, what its assets are, such as "held"
    term: Term
    coefficients: Floats  # (assets,)
    lower: float = -math.inf
    upper: float = math.inf
    lower_name: str = ""  # as the user knows each side, such as "min_assets" or "Tech at least"
    upper_name: str = ""

    def total(self, weights: Floats, current: Floats) -> float:
        return math.fsum(self.coefficients * self.term.at(weights, current))


class Cost(NamedTuple):
    """A cost, which takes the sum over assets of rate * term off one period's return."""

    name: str
    term: Term
    rates: Floats  # (assets,)

    def total(self, weights: Floats, current: Floats) -> float:
        return math.fsum(self.rates * self.term.at(weights, current))


class Bounds(NamedTuple):
    """The limits that bind each asset on its own: one value for all, or one for each."""

    min_weight: Floats | float = 0.0  # on the size of a holding, long or short
    max_weight: Floats | float = 1.0
    max_short_weight: Floats | float = 0.0
    required: Flags | bool = False
    excluded: Flags | bool = False
    max_change: Floats | float = math.inf
    min_trade: Floats | float = 0.0


class Rules(NamedTuple):
    """A whole mandate: the bounds on each asset, the rows, the costs and the budget."""

    current: Floats  # (assets,) the weights that are held now
    bounds: Bounds = Bounds()
    rows: tuple[LimitRow, ...] = ()
    costs: tuple[Cost, ...] = ()
    budget: tuple[float, float] = FULLY_INVESTED  # on the sum of the weights; the rest is cash

    @property
    def has_cash(self) -> bool:
        return self.budget != FULLY_INVESTED

    def sums(self) -> list[tuple[Term, Floats]]:
        """The term and the coefficients of every row and cost."""
        return [(row.term, row.coefficients) for row in self.rows] + [
            (cost.term, cost.rates) for cost in self.costs
        ]
