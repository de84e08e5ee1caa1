"""A whole problem in the form that the exact optimiser's kernels take."""

from dataclasses import dataclass, replace

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.model.covariance import Covariance, covariance_of
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.model.rules import Short
from mgsbpso.core.model.weight_rows import weight_rows
from mgsbpso.core.structs import Struct
from mgsbpso.core.weights.programmes.mandate import MandateRows, mandate_of
from mgsbpso.core.weights.programmes.screens import Screens, screens_of

VARIANCE, SEMIVARIANCE, CVAR = range(3)
_MEASURES = {"variance": VARIANCE, "semivariance": SEMIVARIANCE, "cvar": CVAR}


@dataclass
class Universe(Struct):
    """Every range's risk, return and limits, as arrays from which a kernel can solve any set."""

    all_ranges: Ints  # the ranges: 0, 1, 2, ...
    covariance: Covariance
    scenarios: Floats  # (ranges, periods) for a unit of size: scaled, and for semivariance centred
    default_returns: Floats  # (periods,) of the default weights, in the same way
    by_period_or_factor: Floats  # the scenarios as (periods, ranges), or the loadings as (factors, assets)
    mandate: MandateRows
    screens: Screens
    max_assets: int
    measure: int
    tail: float  # CVaR's, in periods
    largest_move: float  # more than any portfolio's in any of the scenarios
    scale: float  # kernels work on risk times this, which is about one for a typical asset


def universe_of(problem: Problem, limits: Limits, sharing: Universe | None = None) -> Universe:
    """The problem as arrays, under its own limits or their relaxation.

    `sharing` is the universe of the other, if that has been made.
    """
    measure, ranges = _MEASURES[problem.risk.name if problem.risk else "variance"], limits.ranges
    variances = problem.moments.variances[ranges.asset[limits.upper > 0]]
    largest = variances.max(initial=0)
    typical = float(np.median(variances[variances > 1e-12 * largest])) if largest > 1e-24 else 1.0
    scenarios, periods = problem.scenarios, problem.scenarios.shape[1]
    if measure == SEMIVARIANCE:
        scenarios = (scenarios - scenarios.mean(axis=1, keepdims=True)) / np.sqrt(periods - 1)
    scenarios, default_returns = scenarios / np.sqrt(typical), np.zeros(periods)
    largest_move = 1 + float(abs(scenarios).max(initial=0)) * _most_gross(limits)
    if periods and not limits.is_direct:
        default_returns = np.einsum("i,it->t", ranges.default, scenarios)
        scenarios = scenarios[ranges.asset] * ranges.sign[:, None]
    rows = weight_rows(limits)
    return Universe(
        all_ranges=np.arange(len(ranges.asset)),
        covariance=covariance_of(problem.moments, limits, sharing.covariance if sharing else None),
        scenarios=scenarios,
        default_returns=default_returns,
        by_period_or_factor=scenarios.T if periods else problem.moments.factors,
        mandate=mandate_of(limits, problem.moments.mean, rows),
        screens=screens_of(limits, rows),
        max_assets=limits.max_assets,
        measure=measure,
        tail=(1 - problem.risk.parameter) * periods if problem.risk else 0.0,
        largest_move=largest_move,
        scale=typical ** (-0.5 if measure == CVAR else -1.0),
    )


def _most_gross(limits: Limits) -> float:
    """A bound on the sum of the absolute weights, cash included."""
    ranges, rules = limits.ranges, limits.rules
    caps = [row.upper for row in rules.rows if isinstance(row.term, Short) and (row.coefficients >= 1).all()]
    short = min([-float(ranges.lowest.clip(max=0).sum() + ranges.default.clip(max=0).sum()), *caps])
    return 1 + 2 * (short + max(rules.budget[1] - 1, 0))


def tightened(universe: Universe, limits: Limits) -> Universe:
    """The universe with the caps that the other holdings' floors imply.

    No portfolio is lost, and moves rank better.
    """
    if not limits.is_direct:
        return universe
    others = (limits.min_assets - 1) * limits.floors[limits.upper > 0].min()
    largest = np.maximum(1 - others, limits.floors)
    if (largest >= limits.upper).all():
        return universe
    caps = np.diff(np.minimum(limits.pieces.cumsum(axis=0), largest), axis=0, prepend=0)
    return replace(universe, mandate=replace(universe.mandate, caps=caps))
