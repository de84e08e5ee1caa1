"""The compiled exact optimiser, for variance under bounds and counts."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel
from mgsbpso.core.fronts.portfolios import Portfolios, on_one_set, stack
from mgsbpso.core.model.covariance import RowCache, new_row_cache
from mgsbpso.core.model.evaluate import dot
from mgsbpso.core.model.limits import Limits, relaxed
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.moments import Moments
from mgsbpso.core.weights.blocks import block_of, solved, trace
from mgsbpso.core.weights.convex import solve_convex
from mgsbpso.core.weights.descent import descend, trim
from mgsbpso.core.weights.optimiser import Found
from mgsbpso.core.weights.qp import fill_richest


class PlainOptimiser:
    def __init__(self, problem: Problem) -> None:
        self.moments, self.limits = problem.moments, problem.limits
        self.cache = new_row_cache(problem.moments)

    def descend(self, assets: Ints, level: float, anchor: Ints, banned: Ints, allowance: int) -> Found:
        return Found(
            *search_from(self.moments, self.limits, self.cache, assets, level, anchor, banned, allowance)
        )

    def trace(self, assets: Ints, levels: Floats, ceilings: Floats) -> Portfolios:
        risk, gain, weights = trace(self.moments, self.limits, assets, levels, ceilings)
        return on_one_set(risk, gain, assets, weights)

    def relaxed(self, levels: Floats, richest: Portfolios) -> tuple[Portfolios, int]:
        limits, mean = relaxed(self.limits), self.moments.mean
        weights = np.empty(len(mean))
        fill_richest(mean.copy(), 0.0, limits.upper.copy(), weights)
        assets = np.flatnonzero(weights)
        weights, rows, evaluations = weights[assets], [], 0
        for level in levels[::-1].tolist():  # downwards, so that each answer can reach the next level
            risk, assets, weights, passes = solve_convex(self.moments, limits, level, assets, weights)
            rows.append((risk, dot(weights, mean[assets]), assets, weights))
            evaluations += passes
        return stack(rows[::-1]), evaluations


@kernel
def _borrowing(assets: Ints, anchor: Ints) -> Ints:
    union, count = np.zeros(len(assets) + len(anchor), np.int64), 0
    for source in (assets, anchor):
        for asset in source:
            is_new = True
            for i in range(count):
                is_new &= union[i] != asset
            union[count] = asset
            count += is_new
    return union[:count]


@kernel
def search_from(
    moments: Moments,
    limits: Limits,
    cache: RowCache,
    assets: Ints,
    level: float,
    anchor: Ints,
    banned: Ints,
    allowance: int,
) -> tuple[float, float, Ints, Floats, int]:
    block = block_of(moments, limits, assets)
    at, evaluations = solved(block, limits.min_weight, level, np.zeros(len(assets))), 1
    if len(assets) > limits.max_assets or at.optimum.variance == np.inf:
        at, evaluations = trim(limits, block, level)
    if at.optimum.variance == np.inf:
        at, more = trim(limits, block_of(moments, limits, _borrowing(assets, anchor)), level)
        evaluations += more
    if at.optimum.variance == np.inf:
        at = solved(block_of(moments, limits, anchor), limits.min_weight, level, np.zeros(len(anchor)))
        evaluations += 1
    more = 0
    if at.optimum.variance < np.inf:
        at, more = descend(moments, limits, cache, at, level, banned, allowance - evaluations)
    return (
        at.optimum.variance,
        dot(at.weights, at.block.mean),
        at.block.assets,
        at.weights,
        evaluations + more,
    )
