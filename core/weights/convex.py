"""The exact convex frontier: solve on a working set, and let in the assets whose price says so."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel
from mgsbpso.core.model.covariance import marginal_risks
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.moments import Moments
from mgsbpso.core.weights.blocks import block_of, solved, without_zeros
from mgsbpso.core.weights.qp import PRICE_TOLERANCE

_MOST_PASSES = 10_000  # each pass lowers the variance, so this guards against rounding alone


@kernel
def _bargains(prices: Floats, threshold: float, count: int) -> Ints:
    """The assets with the `count` lowest prices under `threshold`. `prices` is overwritten."""
    chosen = np.zeros(count, np.int64)
    for found in range(count):
        best, lowest = -1, threshold
        for asset in range(len(prices)):
            if prices[asset] < lowest:
                best, lowest = asset, prices[asset]
        if best < 0:
            return chosen[:found]
        chosen[found], prices[best] = best, np.inf
    return chosen


@kernel
def solve_convex(
    moments: Moments, limits: Limits, level: float, assets: Ints, guess: Floats
) -> tuple[float, Ints, Floats, int]:
    """(variance, assets, weights, evaluations), from a set of `assets` that can reach the level."""
    weights, variance, passes = guess.copy(), np.inf, 0
    while True:
        at = solved(block_of(moments, limits, assets), limits.min_weight, level, weights)
        passes += 1
        prices = marginal_risks(moments, assets, weights)
        for j in range(len(prices)):
            prices[j] -= at.optimum.budget_price + at.optimum.return_price * moments.mean[j]
            prices[j] = prices[j] if limits.upper[j] > 0.0 else np.inf
        for asset in assets:
            prices[asset] = np.inf
        # At a corner the prices are not unique, so zeros stay in the set until the variance falls.
        stuck = at.optimum.variance >= variance * (1 - 1e-12)
        variance = at.optimum.variance
        entering = _bargains(prices, -10 * PRICE_TOLERANCE * variance - 1e-300, 4 + len(assets) // 4)
        done = (
            len(entering) == 0 or variance <= 1e-15 * moments.variances[assets[0]] or passes == _MOST_PASSES
        )
        if done or not stuck:
            at = without_zeros(at)
        if done:
            return variance, at.block.assets, at.weights, passes
        kept = len(at.weights)
        assets, weights = np.zeros(kept + len(entering), np.int64), np.zeros(kept + len(entering))
        for i in range(kept):
            assets[i], weights[i] = at.block.assets[i], at.weights[i]
        for i in range(len(entering)):
            assets[kept + i] = entering[i]
