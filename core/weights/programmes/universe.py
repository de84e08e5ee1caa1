"""A whole problem in the form that the exact optimiser's kernels take."""

from dataclasses import dataclass, replace

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.model.covariance import Covariance, covariance_of
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.structs import Struct
from mgsbpso.core.weights.programmes.mandate import Mandate, mandate_of
from mgsbpso.core.weights.programmes.screens import Screens, screens_of

VARIANCE, SEMIVARIANCE, CVAR = range(3)
_MEASURES = {"variance": VARIANCE, "semivariance": SEMIVARIANCE, "cvar": CVAR}


@dataclass
class Universe(Struct):
    everyone: Ints  # 0, 1, 2, ...
    covariance: Covariance
    scenarios: Floats  # (assets, periods) scaled, and for semivariance centred
    by_stress: Floats  # (periods or factors, assets) the scenarios, or else the loadings, transposed
    mandate: Mandate
    screens: Screens
    max_assets: int
    measure: int
    tail: float  # CVaR's, in periods
    largest_move: float  # more than any of the scenarios
    scale: float  # kernels work on risk times this, which is about one for a typical asset


def universe_of(problem: Problem) -> Universe:
    measure = _MEASURES[problem.risk.name if problem.risk else "variance"]
    variances = problem.moments.variances[problem.limits.upper > 0]
    risky = variances[variances > 1e-12 * variances.max()]
    typical = float(np.median(risky)) if variances.max() > 1e-24 else 1.0
    scenarios, periods = problem.scenarios, problem.scenarios.shape[1]
    if measure == SEMIVARIANCE:
        scenarios = (scenarios - scenarios.mean(axis=1, keepdims=True)) / np.sqrt(periods - 1)
    scenarios = scenarios / np.sqrt(typical)
    return Universe(
        everyone=np.arange(problem.size),
        covariance=covariance_of(problem.moments),
        scenarios=scenarios,
        by_stress=scenarios.T if periods else problem.moments.factors,
        mandate=mandate_of(problem.limits, problem.moments.mean),
        screens=screens_of(problem.limits),
        max_assets=problem.limits.max_assets,
        measure=measure,
        tail=(1 - problem.risk.parameter) * periods if problem.risk else 0.0,
        largest_move=1 + float(abs(scenarios).max(initial=0)),
        scale=typical ** (-0.5 if measure == CVAR else -1.0),
    )


def tightened(universe: Universe, problem: Problem) -> Universe:
    """With the caps that the other holdings' floors imply. No portfolio is lost, and moves rank better."""
    limits = problem.limits
    others = (limits.min_assets - 1) * limits.floors[limits.upper > 0].min()
    largest = np.maximum(1 - others, limits.floors)
    if (largest >= limits.upper).all():
        return universe
    limits = limits._replace(upper=np.minimum(limits.upper, largest))
    return replace(universe, mandate=mandate_of(limits, problem.moments.mean))
