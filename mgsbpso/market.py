"""The assets on offer, with their expected returns and covariance."""

import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mgsbpso.core.arrays import Floats, frozen
from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments, dense_moments, factor_moments
from mgsbpso.core.settings import number
from mgsbpso.estimation import forecasts, inputs
from mgsbpso.estimation.benchmark import Basket, Index
from mgsbpso.estimation.from_history import (
    Estimate,
    EstimationOptions,
    estimated,
    prepared,
    weights_benchmark,
)
from mgsbpso.estimation.matrices import sound_covariance, square_root
from mgsbpso.estimation.suspects import note_jumps, note_unholdable
from mgsbpso.market_details import MarketDetails
from mgsbpso.sizes import check_size
from mgsbpso.wording import Note, code_of, counted

if TYPE_CHECKING:
    from mgsbpso.data.options import LoadOptions

log = logging.getLogger("mgsbpso")

MarketT = TypeVar("MarketT", bound="Market")
Table = pd.DataFrame | ArrayLike
Benchmark = str | os.PathLike[str] | Mapping[Any, float] | Table


class Market:
    """The assets on offer. Make one with `mgsbpso.load` or a `from_` method. All figures are per period.

    Attributes:
        assets: The assets' names.
        returns: The history (periods, assets), or None.
        prices: Each asset's latest price, or None.
        periods_per_year: 252 for daily data, 52 for weekly and so on; None where it is not known.
        name: A short title.
        summary: How the data was understood, in a line or two.
        notes: What was dropped, doubted, repaired or shrunk.

    Example:
        >>> import mgsbpso
        >>> market = mgsbpso.Market.from_moments([0.01, 0.02], [[0.04, 0.01], [0.01, 0.09]])
        >>> market.mean.tolist()
        [0.01, 0.02]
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
        benchmark: Index | Basket | None = None,
        labels: Sequence[Any] | None = None,
    ) -> None:
        self.assets = list(assets)
        self.returns = returns
        self.prices = prices
        self.periods_per_year = inputs.positive_or_none("periods_per_year", periods_per_year)
        self.name = name
        self.summary = summary or f"{name}: {counted(len(self.assets), 'asset')}"
        self.notes = list(notes)
        self._details = MarketDetails(moments, returns, benchmark, source, list(labels) if labels else None)

    @property
    def mean(self) -> "pd.Series[float]":
        """Each asset's expected return."""
        return pd.Series(self._details.moments.mean, index=self.assets, name="mean", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The full matrix (assets, assets). A large market forms it only here."""
        _, _, dense, factors, specific = self._details.moments
        if len(dense):
            matrix = dense.copy()
        else:
            matrix = np.einsum("fi,fj->ij", factors, factors)
            matrix[np.diag_indices_from(matrix)] += specific
        return pd.DataFrame(matrix, index=self.assets, columns=self.assets, copy=False)

    def with_mean(self, mean: Mapping[Any, float] | ArrayLike, *, annual: bool = False) -> Self:
        """A copy with your own expected returns. The covariance, history and prices stay.

        Args:
            mean: One for each asset, by name or in order. It may also have the benchmark's, by its name.
            annual: They are per year, and are to be divided by `periods_per_year`.
        """
        market = with_expected_returns(self, mean, annual)
        if code_of(market.notes[0]) == forecasts.LOOKS_ANNUAL:
            log.warning("%s", market.notes[0])
        return market

    def __repr__(self) -> str:
        return f"<Market {self.summary}>"

    @classmethod
    def from_moments(
        cls,
        mean: ArrayLike,
        covariance: Table,
        *,
        benchmark: Benchmark | None = None,
        columns: Mapping[str, str] | None = None,
        periods_per_year: float | None = None,
        name: str = "market",
    ) -> Self:
        """A market from means (assets,) and a covariance (assets, assets). Any labels are matched by name.

        A `benchmark` is weights by asset. If it is a file, `columns` is as for `mgsbpso.load`.
        """
        count = len(inputs.numbers(mean, "mean", 1))
        check_size(cells=count**2)
        assets = inputs.names_from(count, inputs.labels(mean), inputs.labels(covariance, 1))
        notes: list[str] = []
        means = inputs.aligned(mean, "mean", assets)
        matrix = sound_covariance(_square(covariance, "covariance", assets), assets, notes)
        labels, moments = inputs.own_labels(mean, 0, assets), dense_moments(means, matrix)
        per_year = inputs.positive_or_none("periods_per_year", periods_per_year)
        if per_year and (warning := forecasts.scale_warning(moments, per_year)):
            notes.append(warning)
        return cls(
            assets=assets,
            moments=moments,
            benchmark=weights_benchmark(_read(benchmark, assets, notes, columns), assets, labels, notes),
            labels=labels,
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
        benchmark: Benchmark | None = None,
        columns: Mapping[str, str] | None = None,
        periods_per_year: float | None = None,
        name: str = "market",
    ) -> Self:
        """A market from a factor model, whose covariance is B F B' + diag(specific_variance).

        B is `loadings` (assets, factors) and F is `factor_covariance`, by default the identity.
        A `benchmark` is weights by asset. If it is a file, `columns` is as for `mgsbpso.load`.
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
        labels = inputs.own_labels(mean, 0, assets) or inputs.own_labels(loadings, 0, assets)
        return cls(
            assets=assets,
            benchmark=weights_benchmark(_read(benchmark, assets, notes, columns), assets, labels, notes),
            labels=labels,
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
        benchmark: Benchmark | None = None,
        columns: Mapping[str, str] | None = None,
        log_returns: bool = False,
        half_life: float | None = None,
        uneven: str = "auto",
        periods_per_year: float | None = None,
        resample: str | None = None,
        excluded: Iterable[str] = (),
        name: str = "market",
    ) -> Self:
        """A market from returns (periods, assets) as fractions, oldest first unless dated.

        The options are those of `mgsbpso.load`. `log_returns` turns simple returns into log returns.
        """
        method = EstimationOptions(
            covariance, log_returns, half_life, uneven, periods_per_year, resample, excluded
        )
        return from_history(cls, frame, "returns", method, benchmark, name, columns=columns)

    @classmethod
    def from_prices(
        cls,
        frame: Table,
        covariance: str = "auto",
        *,
        benchmark: Benchmark | None = None,
        columns: Mapping[str, str] | None = None,
        log_returns: bool = False,
        half_life: float | None = None,
        uneven: str = "auto",
        periods_per_year: float | None = None,
        resample: str | None = None,
        excluded: Iterable[str] = (),
        name: str = "market",
    ) -> Self:
        """A market from prices (periods, assets), oldest first unless dated.

        The options are those of `mgsbpso.load`.
        """
        method = EstimationOptions(
            covariance, log_returns, half_life, uneven, periods_per_year, resample, excluded
        )
        return from_history(cls, frame, "prices", method, benchmark, name, columns=columns)


def details_of(market: Market) -> MarketDetails:
    """The arrays behind a market. They are no attribute of it, so that its public names stay few."""
    return market._details


def change_details(market: Market, **changes: Any) -> None:
    """Replace fields of the details of a market that is still being made."""
    market._details = replace(market._details, **changes)


def periods_in_a_year(market: Market) -> float:
    """The market's `periods_per_year`, or an error that says how to give it."""
    if not market.periods_per_year:
        raise InputError(
            f"annual needs the data's frequency, which {market.name} does not tell. Give periods_per_year."
        )
    return market.periods_per_year


def with_expected_returns(original: MarketT, mean: Mapping[Any, float] | ArrayLike, annual: bool) -> MarketT:
    """`Market.with_mean`, without logging a warning."""
    market, details, assets = copy(original), details_of(original), original.assets
    divisor = periods_in_a_year(market) if annual else 1
    named, index = forecasts.by_name(mean, assets, details.labels), details.benchmark
    market.notes = [note for note in original.notes if code_of(note) not in forecasts.CODES]
    stored = {}
    if isinstance(index, Index) and index.name in named and index.name not in assets:
        stored[index.name] = number("The benchmark's expected return", named.pop(index.name)) / divisor
        change_details(market, benchmark=index._replace(mean=stored[index.name]))
    elif isinstance(index, Index):
        text = f"The benchmark's expected return stays its past mean. To set it, add {index.name}."
        market.notes.append(Note(text, forecasts.SOURCE))
    means = forecasts.forecast_means(named, assets, market.notes) / divisor
    moments = details.moments._replace(mean=frozen(means))
    text = f"Expected returns are your own, given per {'year' if annual else 'period'}."
    market.notes.append(Note(text, forecasts.SOURCE))
    if warning := forecasts.scale_warning(moments, market.periods_per_year):
        market.notes.insert(0, warning)
    stored |= dict(zip(assets, means.tolist(), strict=True))
    source = details.source and details.source | {"expected_returns": stored}
    change_details(market, moments=moments, source=source)
    return market


def from_history(
    kind: type[MarketT],
    table: Table,
    values: str,
    method: EstimationOptions,
    benchmark: Any,
    name: str,
    drops_stale: bool = False,
    columns: Mapping[str, str] | None = None,
) -> MarketT:
    """A market estimated from a table whose `values` are "prices" or "returns"."""
    notes: list[str] = []
    frame = inputs.history_frame(table, values)
    names = list(frame.columns)
    labels = inputs.own_labels(table, 1, names)
    benchmark = _read(benchmark, names, notes, columns)
    quotes, benchmark, usable = prepared(frame, values, method, benchmark, labels, notes)
    market = from_estimate(kind, estimated(quotes, method, benchmark, drops_stale, notes), name, notes)
    note_unholdable([each for each in market.assets if each not in method.excluded], market.notes)
    if values == "prices":
        market.prices = usable.ffill().iloc[-1][market.assets].rename("price")
        note_jumps(quotes.returns[market.assets], market.notes)
    left_out = frozenset(names).difference(market.assets)
    change_details(market, labels=inputs.own_labels(table, 1, market.assets), left_out=left_out)
    return market


def from_estimate(kind: type[MarketT], found: Estimate, name: str, notes: list[str]) -> MarketT:
    """A market with the history, the moments and the benchmark of an estimate."""
    assets = found.history.returns.columns.tolist()
    return kind(
        assets=assets,
        moments=found.moments,
        returns=found.history.returns,
        periods_per_year=found.history.periods_per_year,
        name=name,
        summary=f"{name}: {counted(len(assets), 'asset')}, {found.summary}",
        notes=notes,
        benchmark=found.benchmark,
    )


def benchmark_file(benchmark: Any, assets: Collection[str]) -> Path | None:
    """The file that `benchmark` names, if it names one. Text that names a column too means the column."""
    if isinstance(benchmark, os.PathLike) or (isinstance(benchmark, str) and benchmark not in assets):
        # Unlike Path's methods, these raise nothing for an unknown user or an overlong name.
        path = os.path.expanduser(benchmark)  # noqa: PTH111
        return Path(path) if os.path.isfile(path) else None  # noqa: PTH113
    return None


def benchmark_from(benchmark: Any, assets: list[str], options: "LoadOptions", notes: list[str]) -> Any:
    """The content of the benchmark's file in place of its name. Any other benchmark stays as it is."""
    if path := benchmark_file(benchmark, assets):
        from mgsbpso.data.benchmark_files import read_benchmark  # the readers are slow to import

        return read_benchmark(path, assets, options, notes)
    return os.fspath(benchmark) if isinstance(benchmark, os.PathLike) else benchmark


def _read(benchmark: Any, assets: list[str], notes: list[str], columns: Mapping[str, str] | None) -> Any:
    """`benchmark_from` for the `from_` methods, whose only option for files is `columns`."""
    if benchmark_file(benchmark, assets):
        from mgsbpso.data.columns import all_found
        from mgsbpso.data.options import LoadOptions

        with all_found(columns) as named:
            return benchmark_from(benchmark, assets, LoadOptions(columns=named), notes)
    if columns:
        raise InputError("columns is for a benchmark's file, and none was given. Give one, or leave it out.")
    return os.fspath(benchmark) if isinstance(benchmark, os.PathLike) else benchmark


def _square(matrix: Table, what: str, names: list[str]) -> Floats:
    if isinstance(matrix, pd.DataFrame) and len(matrix) == matrix.shape[1]:
        # Where only one side is labelled, the other is in the same order.
        given = inputs.labels(matrix, 1) or inputs.labels(matrix, 0)
        for axis in (0, 1):
            if given and inputs.labels(matrix, axis) is None:
                matrix = matrix.set_axis(given, axis="columns" if axis else "index")
    return inputs.aligned(matrix, what, names, names)
