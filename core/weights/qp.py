"""Least variance on one set, by a primal active-set method.

    minimise w'Cw   subject to   sum(w) = 1,   mean'w >= level,   lower <= w <= upper

Every iterate is feasible, so even a degenerate problem that hits the iteration cap gives a valid portfolio.
"""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.model.bounds import fit_bounds
from mgsbpso.core.model.evaluate import combine_rows, dot
from mgsbpso.core.model.limits import SLACK
from mgsbpso.core.weights.cholesky import append_column, delete_column, solve_back, solve_forward

RIDGE = 1e-13  # of the largest variance: just above the rounding in a pivot
PRICE_TOLERANCE = 1e-9  # of the portfolio's variance: a smaller multiplier cannot lower it noticeably
LEVEL_TOLERANCE = 1e-13  # of the means' size: rounding in a return
DUST = 1e-12  # a smaller step or weight is rounding


class Block(NamedTuple):
    """A set of assets with its own dense covariance."""

    assets: Ints
    covariance: Floats
    mean: Floats
    upper: Floats


class Optimum(NamedTuple):
    variance: float  # infinite if the set cannot reach the level
    budget_price: float  # on free assets, (Cw)_i = budget_price + return_price * mean_i
    return_price: float


class _Work(NamedTuple):
    factor: Floats  # of the free assets' covariance plus a constant, which the budget makes harmless
    free: Ints
    is_free: Ints
    gradient: Floats
    ones: Floats
    means: Floats
    step: Floats


@leaf
def fill_richest(mean: Floats, lower: float, upper: Floats, weights: Floats) -> bool:
    """Write the highest-return weights. False if the bounds cannot sum to one."""
    left = 1.0 - lower * len(mean)
    weights.fill(lower)
    while left > SLACK / 100:
        best = -1
        for i in range(len(mean)):
            if weights[i] < upper[i] and (best < 0 or mean[i] > mean[best]):
                best = i
        if best < 0:
            break
        weights[best] = min(lower + left, upper[best])
        left -= upper[best] - lower
    return left <= SLACK and lower * len(mean) <= 1.0 + SLACK


@leaf
def _make_feasible(block: Block, lower: float, level: float, weights: Floats, richest: Floats) -> bool:
    """Move a guess into the bounds, then towards the richest portfolio until it reaches the level."""
    if not fill_richest(block.mean, lower, block.upper, richest):
        return False
    fit_bounds(weights, lower, block.upper)
    gain, most = dot(weights, block.mean), dot(richest, block.mean)
    if gain >= level:
        return True
    share = 1.0 if most <= level else (level - gain) / (most - gain)
    size = 0.0
    for i in range(len(weights)):
        weights[i] = richest[i] if share == 1.0 else weights[i] + share * (richest[i] - weights[i])
        size = max(size, abs(block.mean[i]))
    return most >= level - LEVEL_TOLERANCE * size


@leaf
def _release(block: Block, work: _Work, count: int, asset: int, shift: float) -> None:
    for i in range(count):
        work.step[i] = block.covariance[asset, work.free[i]] + shift
    append_column(work.factor, count, work.step, block.covariance[asset, asset] + shift, RIDGE * shift)
    work.free[count], work.is_free[asset] = asset, 1


@leaf
def _pin(work: _Work, count: int, place: int) -> None:
    work.is_free[work.free[place]] = 0
    delete_column(work.factor, count, place)
    for i in range(place, count - 1):
        work.free[i] = work.free[i + 1]


@leaf
def _remove_component(vector: Floats, direction: Floats) -> float:
    """Make `vector` orthogonal to `direction`, and return how much of it was there."""
    length = dot(direction, direction)
    amount = dot(vector, direction) / length if length > 0.0 else 0.0
    for i in range(len(vector)):
        vector[i] -= amount * direction[i]
    return amount


@leaf
def _newton_step(block: Block, work: _Work, count: int, on_level: bool) -> tuple[float, float]:
    """Write the step to the free assets' optimum, and return the budget and return prices there."""
    ones, means, step = work.ones[:count], work.means[:count], work.step[:count]
    centre = block.mean[work.free[0]]  # so that tied means cancel exactly
    for i in range(count):
        ones[i], means[i], step[i] = 1.0, block.mean[work.free[i]] - centre, -work.gradient[work.free[i]]
    solve_forward(work.factor, count, ones)
    solve_forward(work.factor, count, step)
    budget_price, return_price = -_remove_component(step, ones), 0.0
    if on_level:
        solve_forward(work.factor, count, means)
        overlap = _remove_component(means, ones)
        return_price = -_remove_component(step, means)
        budget_price -= return_price * (overlap + centre)
    solve_back(work.factor, count, step)
    return budget_price, return_price


@leaf
def _first_bound(block: Block, work: _Work, count: int, lower: float, weights: Floats) -> tuple[float, int]:
    """How much of the step can be taken, and which free asset stops it (-1 for none)."""
    length, blocker = 1.0, -1
    for i in range(count):
        asset, step = work.free[i], work.step[i]
        if abs(step) > DUST / 10:
            room = max(((block.upper[asset] if step > 0.0 else lower) - weights[asset]) / step, 0.0)
            if room < length:
                length, blocker = room, i
    return length, blocker


@leaf
def _worst_pinned(block: Block, work: _Work, lower: float, weights: Floats, at: Optimum, noise: float) -> int:
    """The pinned asset that most wants to leave its bound, or -1."""
    worst, most = -1, PRICE_TOLERANCE * at.variance + noise
    for i in range(len(weights)):
        if not work.is_free[i] and block.upper[i] > lower:
            price = work.gradient[i] - at.budget_price - at.return_price * block.mean[i]
            urge = -price if weights[i] <= lower else price
            if urge > most:
                worst, most = i, urge
    return worst


@leaf
def _iterate(block: Block, work: _Work, lower: float, level: float, weights: Floats) -> Optimum:
    size, shift = len(weights), 0.0
    for i in range(size):
        shift = max(shift, block.covariance[i, i])
    shift = shift if shift > 0.0 else 1.0
    count, on_level = size - size, size < 0  # literals would compile every helper twice
    for i in range(size):
        if lower < weights[i] < block.upper[i] or (count == 0 and i == size - 1):
            _release(block, work, count, i, shift)
            count += 1
    combine_rows(block.covariance, weights, work.gradient)
    at = Optimum(0.0, 0.0, 0.0)
    for _ in range(50 + 10 * size):
        budget_price, return_price = _newton_step(block, work, count, on_level)
        blocker, hits_level = -1, False
        if count > 1 + on_level:
            length, blocker = _first_bound(block, work, count, lower, weights)
            slope = 0.0
            for i in range(count):
                slope += work.step[i] * (block.mean[work.free[i]] - block.mean[work.free[0]])
            spare = max(dot(weights, block.mean) - level, 0.0)
            if not on_level and spare < -slope * length:
                length, blocker, hits_level = spare / -slope, -1, True
            for i in range(count):
                asset = work.free[i]
                weights[asset] = min(max(weights[asset] + length * work.step[i], lower), block.upper[asset])
            if blocker >= 0:
                weights[work.free[blocker]] = (
                    block.upper[work.free[blocker]] if work.step[blocker] > 0 else lower
                )
            combine_rows(block.covariance, weights, work.gradient)
        at = Optimum(max(dot(weights, work.gradient), 0.0), budget_price, return_price)
        if blocker >= 0:
            _pin(work, count, blocker)
            count -= 1
        elif hits_level or return_price < 0.0:
            on_level = hits_level
        else:
            worst = _worst_pinned(block, work, lower, weights, at, 1e-15 * shift)
            if worst < 0:
                break
            _release(block, work, count, worst, shift)
            count += 1
    return at


@inlined
def solve_qp(block: Block, lower: float, level: float, weights: Floats) -> Optimum:
    """`weights` holds any guess, and receives the answer."""
    size = len(weights)
    rows, marks = np.zeros((size + 4, size)), np.zeros((2, size), np.int64)
    work = _Work(rows[4:], marks[0], marks[1], rows[0], rows[1], rows[2], rows[3])
    if not _make_feasible(block, lower, level, weights, work.step):
        return Optimum(np.inf, 0.0, 0.0)
    return _iterate(block, work, lower, level, weights)
