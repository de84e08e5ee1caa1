"""Whether any portfolio keeps the limits, and which of them has the highest return."""

import math

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InfeasibleError
from mgsbpso.core.fronts.portfolios import Portfolios, stack
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.model.rules import SLACK


class ClashError(InfeasibleError):
    """The limits cannot all hold. A caller that knows their names can work out which ones clash."""


def highest_return_portfolio(problem: Problem, notes: list[str]) -> Portfolios:
    """The feasible portfolio with the highest net return.

    Raises ClashError if there is none, and NotFoundError if that cannot be decided.
    """
    limits = problem.limits
    are_alike = all(len(np.unique(side[limits.upper > 0])) == 1 for side in (limits.floors, limits.upper))
    if limits.required[limits.upper == 0].any():
        found = None
    elif not limits.has_mandate and (are_alike or problem.convex):
        found = _best_prefix(problem)
    else:
        from mgsbpso.core.weights.programmes.integer import highest_return_weights  # HiGHS is slow to import

        found = highest_return_weights(limits, problem.moments.mean, notes)
    if found is None:
        raise ClashError("No portfolio can exist: the limits clash. Loosen one of them.")
    members, sizes = found
    held = np.argsort(members)
    held = held[sizes[held] > 0]
    return stack([problem.portfolio(members[held], sizes[held])])


def _best_prefix(problem: Problem) -> tuple[Ints, Floats] | None:
    """The members and weights of highest return, where all assets have the same bounds.

    The best set of each size is then the first so many by mean, and assets beyond a full budget only cost.
    """
    limits, mean = problem.limits, problem.moments.mean
    ranked = np.lexsort((problem.moments.variances, -mean, ~limits.required))
    ranked = ranked[limits.upper[ranked] > 0]
    fills = int(np.searchsorted(np.cumsum(limits.upper[ranked[len(problem.required) :]]), 1 - SLACK)) + 1
    least = max(limits.min_assets, len(problem.required))
    best, highest = None, -np.inf
    for size in range(least, min(max(least, len(problem.required) + fills), limits.max_assets) + 1):
        assets = ranked[:size]
        weights = _filled(mean[assets], limits.floors[assets], limits.upper[assets])
        if abs(weights.sum() - 1) <= SLACK and (gain := float((weights * mean[assets]).sum())) > highest:
            best, highest = (assets, weights), gain
    return best


def _filled(mean: Floats, floors: Floats, caps: Floats) -> Floats:
    """Weights that give every asset its floor, and the rest of the budget to the highest means in turn."""
    order = np.argsort(-mean, kind="stable")
    room = caps[order] - floors[order]
    left = 1 - math.fsum(floors) - (np.cumsum(room) - room)
    weights = np.empty(len(mean))
    weights[order] = np.where(
        left > SLACK / 100, np.minimum(floors[order] + left, caps[order]), floors[order]
    )
    return weights
