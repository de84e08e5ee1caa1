"""Treat cash as one more asset. Weights then sum to one, which active returns and centred rows rely on."""

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.moments import Moments, covariance_times, dense_moments, factor_moments
from mgsbpso.estimation.benchmark import Basket
from mgsbpso.market import Market, details_of


def with_cash(moments: Moments, rate: float) -> Moments:
    """Return the moments with cash as a last asset, which earns the rate at no risk."""
    mean = np.append(moments.mean, rate)
    if len(moments.dense):
        return dense_moments(mean, np.pad(moments.dense, (0, 1)))
    return factor_moments(mean, np.pad(moments.factors, ((0, 0), (0, 1))), np.append(moments.specific, 0.0))


def active_with_cash(market: Market, rate: float) -> Moments:
    """Return the moments of each return less the benchmark's, with cash as a last asset.

    Cash has active risk, since it misses all of the benchmark's moves.
    """
    benchmark = details_of(market).benchmark
    moments = with_cash(details_of(market).moments, rate)
    assert benchmark
    if isinstance(benchmark, Basket):
        return benchmark._replace(weights=np.append(benchmark.weights, 0.0)).active_moments(moments)
    active = benchmark.active_moments(moments, np.pad(details_of(market).history, ((0, 0), (0, 1))))
    # Shrinking would give cash a typical stock's risk of its own. It keeps the benchmark's variance instead.
    variance = benchmark.variance(moments)
    if len(active.dense):
        matrix = active.dense.copy()
        matrix[-1, -1] = variance
        return dense_moments(active.mean, matrix)
    own = max(variance - float(np.square(active.factors[:, -1]).sum()), 0.0)
    return factor_moments(active.mean, active.factors, np.append(active.specific[:-1], own))


def tracking_errors(market: Market, weights: Floats) -> Floats:
    """Return the tracking error of each row of weights (portfolios, assets), counting any cash it leaves."""
    cash = cash_of(weights)
    if isinstance(details_of(market).benchmark, Basket) or not (abs(cash) > 1e-9).any():
        return details_of(market).tracking_errors(weights)
    weights = np.column_stack([weights, cash])
    squares = (covariance_times(active_with_cash(market, 0.0), weights) * weights).sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def cash_of(weights: Floats) -> Floats:
    """Return the share of wealth that weights (..., assets) leave in cash, rounded to 12 places."""
    return np.asarray((1 - weights.sum(axis=-1)).round(12) + 0.0)  # adding zero turns -0.0 into 0.0
