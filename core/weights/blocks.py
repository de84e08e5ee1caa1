"""Small dense blocks cut from a market, and portfolios solved on them."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel
from mgsbpso.core.model.covariance import covariance_block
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
