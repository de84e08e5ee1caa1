"""Starts for sets whose uneven floors fill the budget, from which no single move leads to a larger set."""

from random import Random

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.arrays import Ints
from mgsbpso.core.model.problem import Problem

# Random assets that a repacking may swap in: enough for a choice, and every pair is still compared.
_CANDIDATES = 60
_MOST_SWAPS = 30  # a guard on a repacking, which ends sooner when no swap helps


def is_full(position: sets.Position, problem: Problem) -> bool:
    """Whether a set's uneven floors leave no room for two more holdings with its mean floor."""
    count = len(position)
    return problem.has_uneven_floors and problem.limits.floors[sorted(position)].sum() * (count + 2) > count


def repacked(position: sets.Position, level: float, problem: Problem, random: Random) -> Ints:
    """Swap a few members and often add one. Then swap until the floors fit, and reach the level."""
    size = min(len(position) + (random.random() < 0.5), problem.limits.max_assets)
    staying = sets.sample(sorted(position), max(len(position) - 1 - int(3 * random.random()), 0), random)
    kept = problem.required.union(staying)
    drawn = sets.outsiders(size - len(kept) + _CANDIDATES, problem.eligible, kept, random)
    assets = np.array([*sorted(kept), *drawn], dtype=np.int64)  # the first `size` are the set
    floors, mean = problem.limits.floors[assets], problem.moments.mean[assets]
    loads = np.array([floors - 1 / size, floors * (max(level, mean.min()) - mean)])
    # Neither row may sum to more than zero.
    loads /= loads.std(axis=1, keepdims=True) + 1e-300
    stays = np.where(problem.limits.required[assets[:size]], np.inf, 0.0)[:, None]
    for _ in range(_MOST_SWAPS if len(assets) > size else 0):
        totals = loads[:, :size].sum(axis=1)
        after = totals[:, None, None] - loads[:, :size, None] + loads[:, None, size:]
        breaches = (np.maximum(after, 0) ** 2).sum(axis=0) + stays
        leaving, entering = divmod(int(breaches.argmin()), breaches.shape[1])
        if not breaches[leaving, entering] < (np.maximum(totals, 0) ** 2).sum():
            break
        pair = [leaving, size + entering]
        assets[pair], loads[:, pair] = assets[pair[::-1]], loads[:, pair[::-1]]
    return np.sort(assets[:size])
