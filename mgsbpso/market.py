"""The assets on offer, with their expected returns and covariance."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments, dense_moments, factor_moments
from mgsbpso.core.settings import one_of
from mgsbpso.estimation import inputs
from mgsbpso.estimation.estimators import ESTIMATORS, estimate
from mgsbpso.estimation.gaps import UNEVEN
from mgsbpso.estimation.history import clean_history, describe
from mgsbpso.estimation.matrices import sound_covariance, square_root
from mgsbpso.sizes import check_size
from mgsbpso.wording import counted

Table = pd.DataFrame | ArrayLike


class Market:
    """Make one with `mgsbpso.load` or a `from_` method. All figures are per period of the data.

    Attributes:
        assets: The assets' names.
        returns: The history (periods, assets), or None.
        prices: Each asset's latest price, or None.
        periods_per_year: 252 for daily data, 52 for weekly and so on; None where it is not known.
        name: A short title.
        summary: How the data was understood, in a line or two.
        notes: What was dropped, doubted, repaired or shrunk.
    """

    def __init__(
        self,
        *,
        assets: Sequence[str],
        moments: Moments,
        returns: pd.DataFrame | None = None,
        prices: "pd.Series[float] | None" = None,
        periods_per_year: float | None = None,
        name: str = "market",
        summary: str = "",
        notes: Sequence[str] = (),
        source: dict[str, Any] | None = None,
    ) -> None:
        self.assets = list(assets)
        self.returns = returns
        self.prices = prices
        self.periods_per_year = inputs.positive_or_none("periods_per_year", periods_per_year)
        self.name = name
        self.summary = summary or f"{name}: {counted(len(self.assets), 'asset')}"
        self.notes = list(notes)
        self._moments = moments
        self._source = source

    @property
    def mean(self) -> "pd.Series[float]":
        """Each asset's expected return."""
        return pd.Series(self._moments.mean, index=self.assets, name="mean", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The full matrix (assets, assets). A large market forms it only here."""
        _, _, dense, factors, specific = self._moments
        if len(dense):
            matrix = dense.copy()
        else:
            matrix = np.einsum("fi,fj->ij", factors, factors)
            matrix[np.diag_indices_from(matrix)] += specific
        return pd.DataFrame(matrix, index=self.assets, columns=self.assets, copy=False)

    def __repr__(self) -> str:
        return f"<Market {self.summary}>"

    @classmethod
    def from_moments(
        cls,
        mean: ArrayLike,
        covariance: Table,
        *,
        periods_per_year: float | None = None,
        name: str = "market",
    ) -> Self:
        """From means (assets,) and a covariance (assets, assets). Labelled inputs are matched by name."""
        count = len(inputs.numbers(mean, "mean", 1))
        check_size(cells=count**2)
        assets = inputs.names_from(count, inputs.labels(mean), inputs.labels(covariance, 1))
        notes: list[str] = []
        means = inputs.aligned(mean, "mean", assets)
        matrix = sound_covariance(_square(covariance, "covariance", assets), assets, notes)
        return cls(
            assets=assets,
            moments=dense_moments(means, matrix),
            periods_per_year=periods_per_year,
            name=name,
            summary=f"{name}: {counted(count, 'asset')}, means and covariance as given",
            notes=notes,
        )

    @classmethod
    def from_factors(
        cls,
        mean: ArrayLike,
        loadings: Table,
        specific_variance: ArrayLike,
        factor_covariance: Table | None = None,
        *,
        periods_per_year: float | None = None,
        name: str = "market",
    ) -> Self:
        """From a factor model, whose covariance is B F B' + diag(specific_variance).

        B is `loadings` (assets, factors) and F is `factor_covariance`, by default the identity.
        """
        count = len(inputs.numbers(mean, "mean", 1))
        assets = inputs.names_from(count, *map(inputs.labels, (mean, loadings, specific_variance)))
        width = inputs.numbers(loadings, "loadings", 2).shape[1]
        factors = inputs.names_from(width, inputs.labels(loadings, 1), inputs.labels(factor_covariance, 1))
        exposures = np.ascontiguousarray(inputs.aligned(loadings, "loadings", assets, factors).T)
        specific = inputs.aligned(specific_variance, "specific variance", assets)
        if specific.min() < 0:
            raise InputError(
                f"The specific variance of {assets[specific.argmin()]} is negative. Give 0 or more."
            )
        notes: list[str] = []
        if factor_covariance is not None:
            matrix = sound_covariance(
                _square(factor_covariance, "factor covariance", factors), factors, notes
            )
            exposures = np.einsum("fg,gi->fi", square_root(matrix), exposures)
        return cls(
            assets=assets,
            moments=factor_moments(inputs.aligned(mean, "mean", assets), exposures, specific),
            periods_per_year=periods_per_year,
            name=name,
            summary=f"{name}: {counted(count, 'asset')}, covariance from {counted(width, 'factor')}",
            notes=notes,
        )

    @classmethod
    def from_returns(
        cls,
        frame: Table,
        covariance: str = "auto",
        *,
        log_returns: bool = False,
        half_life: float | None = None,
        uneven: str = "auto",
        periods_per_year: float | None = None,
        name: str = "market",
    ) -> Self:
        """From returns (periods, assets) as fractions, oldest first unless dated.

        The options are those of `mgsbpso.load`. `log_returns` turns simple returns into log returns.
        """
        return cls._estimated(
            frame, "returns", covariance, log_returns, half_life, uneven, periods_per_year, name
        )

    @classmethod
    def from_prices(
        cls,
        frame: Table,
        covariance: str = "auto",
        *,
        log_returns: bool = False,
        half_life: float | None = None,
        uneven: str = "auto",
        periods_per_year: float | None = None,
        name: str = "market",
    ) -> Self:
        """From prices (periods, assets), oldest first unless dated, with the options of `mgsbpso.load`."""
        return cls._estimated(
            frame, "prices", covariance, log_returns, half_life, uneven, periods_per_year, name
        )

    @classmethod
    def _estimated(
        cls,
        table: Table,
        values: str,
        covariance: str,
        log_returns: bool,
        half_life: float | None,
        uneven: str,
        periods_per_year: float | None,
        name: str,
    ) -> Self:
        one_of("covariance", covariance, ESTIMATORS)
        one_of("uneven", uneven, UNEVEN)
        half_life = inputs.positive_or_none("half_life", half_life)
        notes: list[str] = []
        frame = inputs.history_frame(table, values)
        history = clean_history(
            frame, notes, is_prices=values == "prices", log_returns=log_returns, uneven=uneven
        )
        if periods_per_year is not None:
            history = history._replace(
                periods_per_year=inputs.positive_or_none("periods_per_year", periods_per_year)
            )
        moments, estimator = estimate(history.returns.to_numpy(), covariance, half_life, notes)
        assets = list(history.returns.columns)
        return cls(
            assets=assets,
            moments=moments,
            returns=history.returns,
            prices=history.latest_prices,
            periods_per_year=history.periods_per_year,
            name=name,
            summary=f"{name}: {counted(len(assets), 'asset')}, {describe(history, log_returns)}, {estimator}",
            notes=notes,
        )


def _square(matrix: Table, what: str, names: list[str]) -> Floats:
    if isinstance(matrix, pd.DataFrame) and len(matrix) == matrix.shape[1]:
        # Where only one side is labelled, the other is in the same order.
        given = inputs.labels(matrix, 1) or inputs.labels(matrix, 0)
        for axis in (0, 1):
            if given and inputs.labels(matrix, axis) is None:
                matrix = matrix.set_axis(given, axis="columns" if axis else "index")
    return inputs.aligned(matrix, what, names, names)
