"""The lower envelope of many sets' frontiers: the least risky portfolio known at each return level."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, efficient_rows, take

# A portfolio solved for a level may fall short of it by rounding; users are promised 1e-9.
SHORTFALL = 1e-11


def rows_reaching(front: Portfolios, levels: Floats) -> Ints:
    """For each level, the least risky row of a sorted front that reaches it, or else its last row."""
    return np.minimum(np.searchsorted(front.gain, levels - SHORTFALL), len(front.gain) - 1)


def envelope(portfolios: Portfolios, levels: Floats) -> Portfolios:
    """The portfolios that are best at some level, by rising risk."""
    front = efficient(portfolios)
    return take(front, np.unique(rows_reaching(front, levels)))


def distinct_front(portfolios: Portfolios) -> Portfolios:
    """The non-dominated portfolios, without those that repeat their neighbour but for rounding."""
    rows = efficient_rows(portfolios.risk, portfolios.gain)
    risk = portfolios.risk[rows]
    rows = rows[np.append(np.diff(risk) > 1e-12 * abs(risk[1:]) + 1e-15 * abs(risk[-1]), True)]
    return take(portfolios, rows[np.diff(portfolios.gain[rows], prepend=-np.inf) > SHORTFALL])
