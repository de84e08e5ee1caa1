"""Small dense blocks cut from a market, and portfolios solved on them."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel
from mgsbpso.core.model.covariance import covariance_block
from mgsbpso.core.model.evaluate import dot
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.moments import Moments
from mgsbpso.core.weights.qp import DUST, Block, Optimum, solve_qp


class Solved(NamedTuple):
    block: Block
    weights: Floats
    optimum: Optimum


@kernel
def block_of(moments: Moments, limits: Limits, assets: Ints) -> Block:
    mean, upper = np.zeros(len(assets)), np.zeros(len(assets))
    for i in range(len(assets)):
        mean[i], upper[i] = moments.mean[assets[i]], limits.upper[assets[i]]
    return Block(assets, covariance_block(moments, assets), mean, upper)


@kernel
def solved(block: Block, lower: float, level: float, guess: Floats) -> Solved:
    """`guess` is overwritten."""
    return Solved(block, guess, solve_qp(block, lower, level, guess))


@kernel
def rearranged(source: Solved, places: Ints) -> Solved:
    """The holdings at `places`. The optimum is carried over as it was."""
    size, old = len(places), source.block
    block = Block(np.zeros(size, np.int64), np.zeros((size, size)), np.zeros(size), np.zeros(size))
    weights = np.zeros(size)
    for i in range(size):
        place = places[i]
        block.assets[i], weights[i] = old.assets[place], source.weights[place]
        block.mean[i], block.upper[i] = old.mean[place], old.upper[place]
        for j in range(size):
            block.covariance[i, j] = old.covariance[place, places[j]]
    return Solved(block, weights, source.optimum)


@kernel
def without_zeros(source: Solved) -> Solved:
    places, count = np.zeros(len(source.weights), np.int64), 0
    for i in range(len(places)):
        places[count] = i
        count += source.weights[i] > DUST
    return source if count == len(places) else rearranged(source, places[:count])


@kernel
def trace(
    moments: Moments, limits: Limits, assets: Ints, levels: Floats, ceilings: Floats
) -> tuple[Floats, Floats, Floats]:
    """(variances, returns, weights) of one set at each level, ending with the first not under its ceiling."""
    block, guess, count = block_of(moments, limits, assets), np.zeros(len(assets)), 0
    variances, gains = np.zeros(len(levels)), np.zeros(len(levels))
    weights = np.zeros((len(levels), len(assets)))
    while count < len(levels) and (count == 0 or variances[count - 1] < ceilings[count - 1]):
        variances[count] = solved(block, limits.min_weight, levels[count], guess).optimum.variance
        gains[count] = dot(guess, block.mean)
        for j in range(len(guess)):
            weights[count, j] = guess[j]
        count += 1
    return variances[:count], gains[:count], weights[:count]
