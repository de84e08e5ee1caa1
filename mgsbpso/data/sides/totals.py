"""Totals agree with their rows, and a row that is the sum of others is a total whatever its label."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats


class Sums:
    """The sums that a total in one column may state. `figures` are by line, and `signed` has shorts negative."""

    def __init__(
        self,
        figures: "pd.Series[float]",
        signed: "pd.Series[float]",
        cash: Collection[int],
        breaks: Collection[int],
    ) -> None:
        """`breaks` are lines at which a run of rows may begin or end."""
        self.lines, own, net = (
            figures.index.to_numpy(),
            figures.fillna(0).to_numpy(),
            signed.fillna(0).to_numpy(),
        )
        ways = own, net, np.where(figures.index.isin(cash), 0, net), abs(net), net.clip(0), net.clip(None, 0)
        self.running = np.cumsum(np.c_[np.zeros(len(ways)), ways], axis=1)
        self.edges = np.unique(np.r_[0, len(own), np.searchsorted(self.lines, list(breaks))]).astype(int)
        self.digit = _last_digit(own)

    def gap(self, line: int, stated: float, fewest: int = 1) -> tuple[float, float]:
        """How far a total is from a run of rows that adjoins it, beyond rounding; and that run's sum."""
        above, below = (int(np.searchsorted(self.lines, line, side)) for side in ("left", "right"))
        earlier, later = self.edges[self.edges <= above - fewest], self.edges[self.edges >= below + fewest]
        starts, ends = (
            np.r_[earlier, [below] * len(later)].astype(int),
            np.r_[[above] * len(earlier), later].astype(int),
        )
        if not len(starts):
            return np.inf, 0.0
        sums = self.running[:, ends] - self.running[:, starts]
        # Errors of rounding mostly cancel, so they grow with the root of the count.
        gaps = np.minimum(abs(sums - stated), abs(sums + stated)) - self.digit * np.sqrt(ends - starts)
        gaps = np.maximum(gaps, 0) / max(abs(stated), self.digit)
        return float(gaps.min()), float(sums[0, gaps.min(axis=0).argmin()])


def _last_digit(values: Floats) -> float:
    """The unit to which figures were rounded. Round ones are more likely exact than coarse."""
    size = float(np.abs(values).max(initial=0))
    coarsest = 0 if size > 1000 else 2 if size > 2 else 3
    return next(
        (
            10.0**-places
            for places in range(coarsest, 7)
            if np.allclose(values.round(places), values, 0, 1e-9)
        ),
        1e-7,
    )
