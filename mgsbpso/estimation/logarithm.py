"""Compute log returns that have the same bits on every processor.

NumPy's logarithm uses whichever vector instructions there are, and their last bits differ. A search would
turn that into other weights for the same seed. Sums, products and quotients are rounded alike everywhere.
"""

import numpy as np

from mgsbpso.core.arrays import Floats

_LOG_OF_TWO = 0.6931471805599453
_TERMS = 11  # each is under 3% of the one before, so the next is below rounding


def log_returns_of(returns: Floats) -> Floats:
    """Return log(1 + r) for r above -1, as k log 2 + 2 artanh(s), where 1 + r = 2^k (1 + s) / (1 - s)."""
    growth = 1 + returns
    powers = np.frexp(growth * np.sqrt(2))[1] - 1
    rest = np.where(powers == 0, returns, np.ldexp(growth, -powers) - 1)
    ratio = rest / (2 + rest)
    square, series = ratio * ratio, np.zeros_like(ratio)
    for odd in range(2 * _TERMS - 1, 0, -2):
        series *= square
        series += 1 / odd
    return np.asarray(powers * _LOG_OF_TWO + 2 * ratio * series)
