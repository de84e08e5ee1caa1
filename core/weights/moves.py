"""Rank every add, drop and swap around a portfolio, without solving any of them.

Hold the budget and return level as equalities, and charge the current prices for the other limits. The
variance after a move is then a quadratic in the newcomer's weight, whose coefficients come from one small
inverse. That estimate is exact when no further bound is hit, and otherwise optimistic, so a move that
promises nothing need not be tried. Where holdings sit on bounds, or the return is above its level, it can be
far too optimistic. A cautious ranking, which keeps the bounds and lands on the level, finds what it buried.
"""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel, leaf
from mgsbpso.core.model.evaluate import dot
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.moments import Moments
from mgsbpso.core.weights.qp import fill_richest

NOBODY = -1
_STRIPE = 256  # newcomers handled together, so that the work stays in the fastest cache
_SOFTNESS = 1e-9  # keeps the inverse finite when the equalities leave no freedom
_PIN = 1e3  # times the largest variance: what the cautious ranking charges for leaving a bound


class Around(NamedTuple):
    """The portfolio whose neighbours are ranked."""

    assets: Ints
    weights: Floats
    rows: Floats  # (holdings, universe) of the covariance
    prices: Floats  # (universe,) half the gradient of variance, less what the constraints charge
    caps: Floats  # (universe,) a newcomer's upper bound; zero for assets that may not enter
    on_level: bool
    level: float = -np.inf  # a swap that cannot reach it is not offered
    cautious: bool = False


class Moves(NamedTuple):
    """Most promising first. A move that promises nothing has change zero."""

    change: Floats
    leaving: Ints  # a place in the portfolio, or NOBODY
    entering: Ints  # an asset, or NOBODY


class _Work(NamedTuple):
    inverse: Floats
    shift: float  # added to the covariance, which the budget makes harmless and the inverse needs
    scale: float  # of the means; zero where the level is ignored
    pull: float  # the scaled change in return that lands on the level
    border: Floats  # (holdings + 2, stripe) each newcomer's column of the bordered matrix
    response: Floats  # inverse @ border
    lanes: Floats
    trial: Floats


@leaf
def _offer(moves: Moves, change: float, leaving: int, entering: int) -> None:
    place = len(moves.change) - 1
    if not change < moves.change[place]:
        return
    while place > 0 and moves.change[place - 1] > change:
        moves.change[place] = moves.change[place - 1]
        moves.leaving[place], moves.entering[place] = moves.leaving[place - 1], moves.entering[place - 1]
        place -= 1
    moves.change[place], moves.leaving[place], moves.entering[place] = change, leaving, entering


@leaf
def _invert(matrix: Floats) -> None:
    """Gauss-Jordan in place. A quasi-definite matrix needs no pivoting."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for j in range(size):
            matrix[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                scale, matrix[i, pivot] = matrix[i, pivot], 0.0
                for j in range(size):
                    matrix[i, j] -= scale * matrix[pivot, j]


@leaf
def _pin(limits: Limits, around: Around, place: int) -> float:
    inside = limits.min_weight < around.weights[place] < limits.upper[around.assets[place]]
    return _PIN if around.cautious and not inside else 0.0


@leaf
def _fill_inverse(
    moments: Moments, limits: Limits, around: Around, inverse: Floats
) -> tuple[float, float, float]:
    """Invert [[C + shift, 1, mean], [1', -soft, 0], [mean', 0, -soft]]. Returns (shift, scale, pull)."""
    size, shift, reach, gain, free = len(around.assets), 0.0, 0.0, 0.0, 0
    for i in range(size):
        asset = around.assets[i]
        shift, reach = max(shift, moments.variances[asset]), max(reach, abs(moments.mean[asset]))
        gain += around.weights[i] * moments.mean[asset]
        free += _pin(limits, around, i) == 0.0
    pulled = around.cautious and free >= 2 and around.level > -np.inf
    shift = shift if shift > 0.0 else 1.0
    scale = 1.0 / reach if (around.on_level or pulled) and reach > 0.0 else 0.0
    for i in range(size):
        for j in range(size):
            inverse[i, j] = around.rows[i, around.assets[j]] + shift
        inverse[i, i] += (_SOFTNESS + _pin(limits, around, i)) * shift
        inverse[i, size] = inverse[size, i] = 1.0
        inverse[i, size + 1] = inverse[size + 1, i] = scale * moments.mean[around.assets[i]]
    inverse[size, size] = inverse[size + 1, size + 1] = -_SOFTNESS / shift
    _invert(inverse)
    return shift, scale, scale * (around.level - gain) if pulled else 0.0


@leaf
def _leave(limits: Limits, around: Around, work: _Work, place: int) -> tuple[float, float, float]:
    """(stiffness, weight to shed, change in variance) when a holding leaves and nothing enters."""
    pulling = -(work.pull**2) * work.inverse[-1, -1]
    if place == NOBODY:
        return 0.0, 0.0, pulling
    stiffness = 1.0 / max(work.inverse[place, place], _SOFTNESS / work.shift / 100)
    held = around.weights[place]
    weight = held + work.pull * work.inverse[place, -1]
    freed = (
        2.0 * around.prices[around.assets[place]] + _pin(limits, around, place) * work.shift * held
    ) * held
    return stiffness, weight, pulling + stiffness * weight**2 - freed


@leaf
def _responses(inverse: Floats, border: Floats, response: Floats, curvature: Floats, count: int) -> None:
    """How each holding gives way to a unit of each newcomer, and the curvature that is left."""
    for i in range(len(inverse)):
        row = response[i]
        row.fill(0.0)
        for k in range(0, len(inverse) - 1, 2):
            first, second = inverse[i, k], inverse[i, k + 1]
            for j in range(count):
                row[j] += first * border[k, j] + second * border[k + 1, j]
        if len(inverse) % 2:
            first, last = inverse[i, -1], border[-1]
            for j in range(count):
                row[j] += first * last[j]
        for j in range(count):
            curvature[j] -= row[j] * border[i, j]


@leaf
def _least(curvature: float, slope: float, lower: float, cap: float) -> float:
    """The least of curvature t^2 + 2 slope t between the bounds."""
    weight = -slope / curvature
    weight = weight if weight < cap else cap
    weight = weight if weight > lower else lower
    return (curvature * weight + 2.0 * slope) * weight


@leaf
def _hopefuls(around: Around, limits: Limits, who: Ints) -> int:
    """List the assets worth a look. One with a positive price helps only by freeing a pinned holding."""
    most_freed = 0.0
    for i in range(len(around.assets)):
        most_freed = max(most_freed, around.prices[around.assets[i]] * around.weights[i])
    count = 0
    for asset in range(len(around.caps)):
        who[count] = asset
        count += (around.caps[asset] > 0.0) & (
            around.prices[asset] * max(limits.min_weight, 1e-9) < most_freed
        )
    return count


@leaf
def _can_reach(
    moments: Moments, limits: Limits, around: Around, leaving: int, entering: int, trial: Floats
) -> bool:
    if not around.cautious:  # the check costs more than the few failed solves that it would save
        return True
    size = len(around.assets) + (leaving == NOBODY)
    mean, upper, weights = trial[0, :size], trial[1, :size], trial[2, :size]
    for i in range(size):
        asset = entering if i == leaving or i == len(around.assets) else around.assets[i]
        mean[i], upper[i] = moments.mean[asset], limits.upper[asset]
    return (
        fill_richest(mean, limits.min_weight, upper, weights) and dot(weights, mean) >= around.level - 1e-13
    )


@leaf
def _rank_stripe(
    moments: Moments, limits: Limits, around: Around, stripe: Ints, work: _Work, moves: Moves
) -> None:
    size, inverse = len(around.assets), work.inverse
    curvature, prices, caps, change = work.lanes[0], work.lanes[1], work.lanes[2], work.lanes[3]
    for i in range(size):
        for j in range(len(stripe)):
            work.border[i, j] = around.rows[i, stripe[j]] + work.shift
    for j in range(len(stripe)):
        asset = stripe[j]
        work.border[size, j], work.border[size + 1, j] = 1.0, work.scale * moments.mean[asset]
        curvature[j] = moments.variances[asset] + work.shift * (1.0 + _SOFTNESS)
        prices[j], caps[j] = around.prices[asset], around.caps[asset]
    _responses(inverse, work.border, work.response, curvature, len(stripe))
    for j in range(len(stripe)):
        prices[j] += work.pull * work.response[size + 1, j]
    for leaving in range(NOBODY if size < limits.max_assets else 0, size):
        if leaving != NOBODY and limits.required[around.assets[leaving]]:
            continue
        stiffness, weight, drop = _leave(limits, around, work, leaving)
        gives = work.response[max(leaving, 0)]
        for j in range(len(stripe)):
            bend, slope = curvature[j] + stiffness * gives[j] ** 2, prices[j] - stiffness * weight * gives[j]
            change[j] = drop + _least(bend, slope, limits.min_weight, caps[j])
        for j in range(len(stripe)):
            promising = change[j] < moves.change[-1]
            if promising and _can_reach(moments, limits, around, leaving, stripe[j], work.trial):
                _offer(moves, change[j], leaving, stripe[j])


@kernel
def rank_moves(moments: Moments, limits: Limits, around: Around, count: int) -> Moves:
    size = len(around.assets)
    moves = Moves(np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64))
    inverse, who = np.zeros((size + 2, size + 2)), np.empty(len(around.caps), np.int64)
    shift, scale, pull = _fill_inverse(moments, limits, around, inverse)
    border, response = np.empty((size + 2, _STRIPE)), np.empty((size + 2, _STRIPE))
    work = _Work(
        inverse, shift, scale, pull, border, response, np.empty((4, _STRIPE)), np.empty((3, size + 1))
    )
    hopefuls = _hopefuls(around, limits, who)
    for leaving in range(size if size > limits.min_assets else 0):
        if not limits.required[around.assets[leaving]]:
            _offer(moves, _leave(limits, around, work, leaving)[2], leaving, NOBODY)
    for start in range(0, hopefuls, _STRIPE):
        _rank_stripe(moments, limits, around, who[start : min(start + _STRIPE, hopefuls)], work, moves)
    return moves
