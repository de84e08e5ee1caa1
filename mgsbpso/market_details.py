"""What the rest of the package needs to know of a market, beyond what its users see."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.moments import Moments, covariance_times
from mgsbpso.estimation.benchmark import Basket, Index


@dataclass(frozen=True, eq=False)
class MarketDetails:
    """The arrays behind a `Market`, and where they came from. `market.details_of` gives them."""

    moments: Moments
    returns: pd.DataFrame | None
    benchmark: Index | Basket | None
    source: dict[str, Any] | None  # the keywords with which `load` makes this market again
    labels: list[Any] | None  # the caller's own names for the assets, where those are not text
    left_out: frozenset[str] = frozenset()  # columns of the data that did not become assets

    @property
    def history(self) -> Floats:
        """The returns (periods, assets), of a market that has them."""
        assert self.returns is not None
        return np.ascontiguousarray(self.returns.to_numpy(dtype=float))

    @property
    def benchmark_mean(self) -> float:
        """The expected return of the benchmark."""
        assert self.benchmark
        if isinstance(self.benchmark, Index):
            return self.benchmark.mean
        return float(np.sum(self.benchmark.weights * self.moments.mean))

    @property
    def betas(self) -> Floats:
        """Each asset's beta against the benchmark."""
        assert self.benchmark
        if isinstance(self.benchmark, Index):
            return self.benchmark.betas(self.history)
        return self.benchmark.betas(self.moments)

    @cached_property
    def active_moments(self) -> Moments:
        """The assets' own means, and the covariance of their returns less the benchmark's."""
        assert self.benchmark
        if isinstance(self.benchmark, Index):
            return self.benchmark.active_moments(self.moments, self.history)
        return self.benchmark.active_moments(self.moments)

    def tracking_errors(self, weights: Floats) -> Floats:
        """The tracking error of each row of fully invested weights (portfolios, assets)."""
        if isinstance(self.benchmark, Basket):
            moments, weights = self.moments, weights - self.benchmark.weights
        else:
            moments = self.active_moments
        return np.asarray(np.sqrt(np.maximum((covariance_times(moments, weights) * weights).sum(axis=1), 0)))
