"""A mandate as linear rows over bounded variables.

A weight is split at the current holding into a piece that is kept and a piece that is bought. Turnover and
costs are linear in those pieces, and an asset outside a set simply has none.
"""

import math
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.model.limits import Limits

BUDGET, RETURN = 0, 1  # the first two rows; then one for each group, and one for turnover
TOLERANCE = 5e-12  # on every row: half of what a level may be missed by
_ROUNDING = 1e-12


class Programme(NamedTuple):
    """lower <= pieces <= upper and row_lower <= rows @ pieces <= row_upper, on one set of assets."""

    assets: Ints
    places: Ints  # (pieces,) where in `assets` each belongs
    kept: Flags  # (pieces,)
    lower: Floats
    upper: Floats
    rows: Floats  # (rows, pieces)
    row_lower: Floats
    row_upper: Floats

    def weights(self, pieces: Floats) -> Floats:
        return np.asarray(np.bincount(self.places, pieces, len(self.assets)), dtype=np.float64)

    def snapped(self, pieces: Floats, within: float = _ROUNDING) -> Floats:
        """Exactly on the bounds that they touch, so that no dust is held or traded."""
        pieces = np.where(pieces > self.upper - within, self.upper, pieces)
        return np.where(pieces < self.lower + within, self.lower, pieces)

    def allows(self, pieces: Floats) -> bool:
        totals = np.einsum("rp,p->r", self.rows, pieces)
        return bool(np.maximum(self.row_lower - totals, totals - self.row_upper).max() <= TOLERANCE)


class Mandate:
    """The rows for the whole market, from which each set's programme is cut."""

    def __init__(self, limits: Limits, mean: Floats) -> None:
        self.limits, self.mean, size = limits, mean, len(mean)
        limited = limits.max_turnover < math.inf
        self.keepable = np.minimum(limits.current, limits.upper) * (limited | (limits.costs > 0))
        # Turnover is 1 + sum(current) - 2 sum(kept).
        self.least_kept = (1 + limits.current.sum() - limits.max_turnover) / 2
        self.selling_all = float((limits.costs * limits.current).sum())
        self.unit = min(float((abs(mean) + limits.costs).max()), 1.0) or 1.0  # of the return row

        def columns(gain: Floats, kept: float) -> Floats:
            turnover = np.full((int(limited), size), kept)
            return np.vstack([np.ones(size), gain / self.unit, limits.groups, turnover])

        self.bought_columns = columns(mean - limits.costs, 0.0)
        self.kept_columns = columns(mean + limits.costs, 1.0)
        # What the first unit of each asset adds to the rows.
        self.first_columns = np.where(self.keepable > 0, self.kept_columns, self.bought_columns)
        self.row_lower = np.concatenate([[1, -np.inf], limits.group_lower, [self.least_kept] * limited])
        self.row_upper = np.concatenate([[1, np.inf], limits.group_upper, [np.inf] * limited])
        groups = slice(2, 2 + len(limits.groups))
        self.row_lower[groups][limits.group_lower <= 0] = -np.inf
        self.row_upper[groups][limits.group_upper >= 1] = np.inf

    def programme(self, assets: Ints, level: float, min_weight: float) -> Programme:
        keepable, caps = self.keepable[assets], self.limits.upper[assets]
        keeping, buying = keepable.nonzero()[0], (caps > keepable).nonzero()[0]
        row_lower = self.row_lower.copy()
        row_lower[RETURN] = (level + self.selling_all) / self.unit
        return Programme(
            assets,
            np.concatenate([keeping, buying]),
            np.arange(len(keeping) + len(buying)) < len(keeping),
            np.concatenate(
                [np.minimum(keepable[keeping], min_weight), np.maximum(min_weight - keepable[buying], 0.0)]
            ),
            np.concatenate([keepable[keeping], (caps - keepable)[buying]]),
            np.concatenate(
                [self.kept_columns[:, assets[keeping]], self.bought_columns[:, assets[buying]]], axis=1
            ),
            row_lower,
            self.row_upper,
        )

    def net_return(self, assets: Ints, weights: Floats) -> float:
        current = self.limits.current[assets]
        costs = self.limits.costs[assets] * (abs(weights - current) - current)
        return float((self.mean[assets] * weights - costs).sum()) - self.selling_all
