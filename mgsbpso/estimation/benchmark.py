"""A benchmark is what portfolios are measured against: an index's own history, or weights by asset.

An active return is an asset's return less the benchmark's. Tracking error is the volatility of a portfolio's
active return.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments, covariance_times, dense_moments, factor_moments
from mgsbpso.core.settings import number
from mgsbpso.estimation.estimators import estimate, period_weights
from mgsbpso.estimation.quotes import compounded, edges_after
from mgsbpso.sizes import check_size
from mgsbpso.wording import listed, printable

_MOST_MISSING = 0.05  # of a benchmark's weight: enough for its cash and a few dropped assets


class Index(NamedTuple):
    """An index is a benchmark with returns of its own, in the periods of the market's history."""

    name: str
    returns: Floats  # NaN on its own holidays, which its next return covers
    mean: float
    estimator: str  # of the active returns' covariance
    half_life: float | None
    is_log: bool = False

    def active_moments(self, moments: Moments, history: Floats) -> Moments:
        """Return the assets' own means, with the covariance of their active returns."""
        returns = self._on_same_periods(history) - self._known_returns[:, None]
        active, _ = estimate(returns, self.estimator, self.half_life, [])
        return active._replace(mean=moments.mean)

    def variance(self, moments: Moments) -> float:
        """Return the variance of the benchmark's returns."""
        return float(estimate(self._known_returns[:, None], "sample", self.half_life, [])[0].variances[0])

    def betas(self, history: Floats) -> Floats:
        """Return each asset's beta, from the assets' returns (periods, assets)."""
        own = self._known_returns
        history = self._on_same_periods(history)
        weights = period_weights(len(own), self.half_life)
        tilts = weights * (own - np.sum(weights * own))
        return np.asarray(np.einsum("t,ti->i", tilts, history) / (np.sum(tilts * own) or np.nan))

    @property
    def _known_returns(self) -> Floats:
        return self.returns[~np.isnan(self.returns)]

    def _on_same_periods(self, history: Floats) -> Floats:
        """Return the assets' returns over the same spans of time as the benchmark's."""
        edges = edges_after(~np.isnan(self.returns))
        return (
            np.add.reduceat(history[: edges[-1]], edges[:-1]) if self.is_log else compounded(history, edges)
        )


class Basket(NamedTuple):
    """A basket is a benchmark made of the market's own assets, at fixed weights."""

    name: str
    weights: Floats

    def active_moments(self, moments: Moments) -> Moments:
        """Return the assets' own means, with the covariance of their active returns.

        Since weights sum to one, (w - b)' C (w - b) is a variance too: of each asset less the basket.
        """
        factors = moments.factors
        if not len(moments.dense) and not moments.specific.any():
            centred = factors - np.einsum("fi,i->f", factors, self.weights)[:, None]
            return factor_moments(moments.mean, centred, moments.specific)
        check_size(cells=len(self.weights) ** 2)
        matrix = moments.dense
        if not len(matrix):
            matrix = np.einsum("fi,fj->ij", factors, factors)
            matrix[np.diag_indices_from(matrix)] += moments.specific
        shared = covariance_times(moments, self.weights)
        halves = shared - np.sum(shared * self.weights) / 2
        active = matrix - (halves[:, None] + halves)
        np.fill_diagonal(active, np.maximum(active.diagonal(), 0))
        return dense_moments(moments.mean, active)

    def variance(self, moments: Moments) -> float:
        """Return the variance of the benchmark's returns."""
        return float(np.sum(covariance_times(moments, self.weights) * self.weights))

    def betas(self, moments: Moments) -> Floats:
        """Return each asset's beta, or NaN if the benchmark has no risk."""
        return covariance_times(moments, self.weights) / (self.variance(moments) or np.nan)


def basket(name: str, given: Mapping[str, float], assets: list[str], notes: list[str]) -> Basket:
    """Return a benchmark of weights in the market's order.

    A little may be missing, as cash and dropped assets are. The rest is scaled up.
    """
    given = {asset: number(f"The benchmark's weight of {printable(asset)}", x) for asset, x in given.items()}
    weights = np.array([given.get(asset, 0.0) for asset in assets])
    total = math.fsum(given.values())
    if weights.min() < 0 or abs(total - 1) > _MOST_MISSING:
        raise InputError(
            f"The benchmark's weights sum to {total:.6g}, and the least is "
            f"{min(given.values(), default=0):g}. Give fractions of at least 0 that sum to 1."
        )
    known = set(assets)
    outside = sorted(
        (asset for asset in given if asset not in known and given[asset]), key=lambda x: -given[x]
    )
    lost = (
        f"{total - weights.sum():.2%} of the benchmark is in assets that the market lacks: {listed(outside)}."
    )
    if total - weights.sum() > _MOST_MISSING:
        raise InputError(f"{lost} Add their history, or give the benchmark's own prices or returns.")
    if outside:
        notes.append(f"{lost} The rest was scaled up.")
    elif abs(total - 1) > 1e-6:
        notes.append(f"The benchmark's weights sum to {total:.6g}, and were scaled to 1.")
    return Basket(name, weights / weights.sum())
