"""Whether any portfolio keeps the limits, and which of them has the highest return."""

import numpy as np

from mgsbpso.core.fronts.portfolios import Portfolios, stack
from mgsbpso.core.model.evaluate import evaluate
from mgsbpso.core.model.limits import SLACK
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.weights.qp import fill_richest


def richest_portfolio(problem: Problem) -> Portfolios:
    """The feasible portfolio with the highest net return. Raises InfeasibleError if there is none."""
    limits, mean = problem.limits, problem.moments.mean
    ranked = np.lexsort((problem.moments.variances, -mean, ~limits.required))
    ranked = ranked[limits.upper[ranked] > 0]
    # With equal caps the best set of each size is a prefix, and more assets than fill the budget only cost.
    fills = int(np.searchsorted(np.cumsum(limits.upper[ranked[len(problem.required) :]]), 1 - SLACK)) + 1
    least = max(limits.min_assets, len(problem.required))
    best = (-np.inf, ranked, np.empty(0))
    for size in range(least, min(max(least, len(problem.required) + fills), limits.max_assets) + 1):
        assets, weights = ranked[:size], np.empty(size)
        if fill_richest(mean[assets], limits.min_weight, limits.upper[assets], weights):
            best = max(
                best, (float((weights * mean[assets]).sum()), assets, weights), key=lambda entry: entry[0]
            )
    _, assets, weights = best
    held = np.argsort(assets)
    held = held[weights[held] > 0]
    return stack([(*evaluate(problem.subset(assets[held]), weights[held]), assets[held], weights[held])])
