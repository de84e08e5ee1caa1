"""Local search on sets at one return level, with exact weights for every set that is tried."""

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.compiled import inlined, kernel, leaf
from mgsbpso.core.model.covariance import RowCache, copy_row
from mgsbpso.core.model.evaluate import combine_rows
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.moments import Moments
from mgsbpso.core.weights.blocks import Solved, rearranged, solved, without_zeros
from mgsbpso.core.weights.moves import NOBODY, Around, rank_moves
from mgsbpso.core.weights.qp import DUST, Block

MOVES_TRIED = 16  # at each step, before the set counts as a local optimum
PROGRESS = 1e-9  # a smaller relative gain is rounding


@kernel
def _dropping(source: Solved, place: int) -> Solved:
    places = np.arange(len(source.weights) - 1)
    for i in range(place, len(places)):
        places[i] += 1
    return rearranged(source, places)


@leaf
def _lightest(limits: Limits, at: Solved) -> int:
    lightest = NOBODY
    for i in range(len(at.weights)):
        if not limits.required[at.block.assets[i]] and (lightest < 0 or at.weights[i] < at.weights[lightest]):
            lightest = i
    return lightest


@kernel
def trim(limits: Limits, block: Block, level: float) -> tuple[Solved, int]:
    """Shrink a set that is too large: solve it without a smallest weight, drop the lightest, repeat."""
    at, evaluations = solved(block, 0.0, level, np.zeros(len(block.assets))), 1
    while at.optimum.variance < np.inf and len(at.weights) > limits.min_assets:
        lightest = _lightest(limits, at)
        if lightest < 0:
            break
        weight = at.weights[lightest]
        if len(at.weights) <= limits.max_assets and weight > max(limits.min_weight / 2, DUST):
            break
        at = _dropping(at, lightest)
        if weight > DUST:
            at, evaluations = solved(at.block, 0.0, level, at.weights), evaluations + 1
    if at.optimum.variance == np.inf:
        return at, evaluations
    return solved(at.block, limits.min_weight, level, at.weights), evaluations + 1


@kernel
def _around(
    moments: Moments, limits: Limits, cache: RowCache, at: Solved, level: float, banned: Ints, cautious: bool
) -> Around:
    assets, size = at.block.assets, len(moments.mean)
    rows, prices, caps = np.empty((len(assets), size)), np.empty(size), np.empty(size)
    for i in range(len(assets)):
        copy_row(moments, cache, assets[i], rows[i])
    combine_rows(rows, at.weights, prices)
    for j in range(size):
        prices[j] -= at.optimum.budget_price + at.optimum.return_price * moments.mean[j]
        caps[j] = limits.upper[j]
    for asset in assets:
        caps[asset] = 0.0
    for asset in banned:
        caps[asset] = 0.0
    return Around(assets, at.weights, rows, prices, caps, at.optimum.return_price > 0.0, level, cautious)


@kernel
def _moved(moments: Moments, at: Solved, around: Around, leaving: int, entering: int) -> Solved:
    """The set after a move, not yet solved."""
    if entering == NOBODY:
        return _dropping(at, leaving)
    size = len(at.weights)
    places, place = np.arange(size + (leaving == NOBODY)), size if leaving == NOBODY else leaving
    places[place] = max(leaving, 0)
    moved = rearranged(at, places)
    block = moved.block
    block.assets[place], block.mean[place] = entering, moments.mean[entering]
    block.upper[place] = around.caps[entering]
    for i in range(size):
        block.covariance[i, place] = block.covariance[place, i] = around.rows[i, entering]
    block.covariance[place, place] = moments.variances[entering]
    if leaving == NOBODY:
        moved.weights[place] = 0.0
    return moved


@inlined
def descend(
    moments: Moments, limits: Limits, cache: RowCache, at: Solved, level: float, banned: Ints, allowance: int
) -> tuple[Solved, int]:
    """Take the first improving move until none is left. `banned` assets wait until the first dead end."""
    evaluations, failures, cautious = 0, 0, False
    while evaluations < allowance:
        at = without_zeros(at)
        around = _around(moments, limits, cache, at, level, banned, cautious)
        moves = rank_moves(moments, limits, around, MOVES_TRIED)
        needed = at.optimum.variance * PROGRESS + 1e-300
        improved = False
        for move in range(MOVES_TRIED):
            if improved or moves.change[move] > -needed or evaluations >= allowance:
                break
            moved = _moved(moments, at, around, moves.leaving[move], moves.entering[move])
            tried = solved(moved.block, limits.min_weight, level, moved.weights)
            evaluations += 1
            if tried.optimum.variance < at.optimum.variance - needed:
                at, improved = tried, True
        failures = 0 if improved else failures + 1
        if failures == 1 and (cautious or moves.change[-1] <= -needed):  # the other ranking may do better
            cautious = not cautious
        elif failures and len(banned):
            banned, failures = banned[:0], 0
        elif failures:
            break
    return without_zeros(at), evaluations
