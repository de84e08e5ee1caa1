"""The assets on offer, with their expected returns and covariance."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mgsbpso.core.arrays import Floats, frozen
from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments, covariance_times, dense_moments, factor_moments
from mgsbpso.core.settings import number
from mgsbpso.estimation import forecasts, inputs
from mgsbpso.estimation.benchmark import Basket, Index
from mgsbpso.estimation.from_history import Estimate, Method, estimated, prepared, weights_benchmark
from mgsbpso.estimation.matrices import sound_covariance, square_root
from mgsbpso.estimation.suspects import note_jumps, note_unholdable
from mgsbpso.sizes import check_size
from mgsbpso.wording import Note, code_of, counted

log = logging.getLogger("mgsbpso")

Table = pd.DataFrame | ArrayLike
Benchmark = str | os.PathLike[str] | Mapping[Any, float] | Table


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
        self._moments = moments
        self._source = source
        self._benchmark = benchmark
        self._left_out: frozenset[str] = frozenset()  # columns of the data that are no assets
        self._labels = list(labels) if labels else None  # the caller's own, where they are not text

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

    def with_mean(self, mean: Mapping[Any, float] | ArrayLike, *, annual: bool = False) -> Self:
        """A copy with your own expected returns. The covariance, history and prices stay.

        Args:
            mean: One for each asset, by name or in order. It may also have the benchmark's, by its name.
            annual: They are per year, and are to be divided by `periods_per_year`.
        """
        market = self._with_forecasts(mean, annual)
        if code_of(market.notes[0]) == forecasts.LOOKS_ANNUAL:
            log.warning("%s", market.notes[0])
        return market

    def _with_forecasts(self, mean: Mapping[Any, float] | ArrayLike, annual: bool) -> Self:
        market, divisor = copy(self), self._periods_in_a_year() if annual else 1
        named, index = forecasts.by_name(mean, self.assets, self._labels), self._benchmark
        market.notes = [note for note in self.notes if code_of(note) not in forecasts.CODES]
        stored = {}
        if isinstance(index, Index) and index.name in named and index.name not in self.assets:
            stored[index.name] = number("The benchmark's expected return", named.pop(index.name)) / divisor
            market._benchmark = index._replace(mean=stored[index.name])
        elif isinstance(index, Index):
            text = f"The benchmark's expected return stays its past mean. To set it, add {index.name}."
            market.notes.append(Note(text, forecasts.SOURCE))
        means = forecasts.forecast_means(named, self.assets, market.notes) / divisor
        market._moments = self._moments._replace(mean=frozen(means))
        text = f"Expected returns are your own, given per {'year' if annual else 'period'}."
        market.notes.append(Note(text, forecasts.SOURCE))
        if warning := forecasts.scale_warning(market._moments, self.periods_per_year):
            market.notes.insert(0, warning)
        if self._source:
            stored |= dict(zip(self.assets, means.tolist(), strict=True))
            market._source = self._source | {"expected_returns": stored}
        return market

    def _periods_in_a_year(self) -> float:
        if not self.periods_per_year:
            raise InputError(
                f"annual needs the data's frequency, which {self.name} does not tell. Give periods_per_year."
            )
        return self.periods_per_year

    @property
    def _benchmark_mean(self) -> float:
        benchmark = self._benchmark
        assert benchmark
        return (
            benchmark.mean
            if isinstance(benchmark, Index)
            else float(np.sum(benchmark.weights * self._moments.mean))
        )

    @property
    def _betas(self) -> Floats:
        benchmark = self._benchmark
        assert benchmark
        return (
            benchmark.betas(self._history) if isinstance(benchmark, Index) else benchmark.betas(self._moments)
        )

    @property
    def _history(self) -> Floats:
        assert self.returns is not None
        return np.ascontiguousarray(self.returns.to_numpy(dtype=float))

    @property
    def _active_moments(self) -> Moments:
        """The assets' own means, and the covariance of their returns less the benchmark's."""
        return self._active_covariance._replace(mean=self._moments.mean)

    @cached_property
    def _active_covariance(self) -> Moments:
        benchmark = self._benchmark
        assert benchmark
        if isinstance(benchmark, Index):
            return benchmark.active_moments(self._moments, self._history)
        return benchmark.active_moments(self._moments)

    def _tracking_errors(self, weights: Floats) -> Floats:
        """Of weights (portfolios, assets)."""
        if isinstance(self._benchmark, Basket):
            moments, weights = self._moments, weights - self._benchmark.weights
        else:
            moments = self._active_moments
        return np.asarray(np.sqrt(np.maximum((covariance_times(moments, weights) * weights).sum(axis=1), 0)))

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
        """From means (assets,) and a covariance (assets, assets). Labelled inputs are matched by name.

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
        """From a factor model, whose covariance is B F B' + diag(specific_variance).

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
        """From returns (periods, assets) as fractions, oldest first unless dated.

        The options are those of `mgsbpso.load`. `log_returns` turns simple returns into log returns.
        """
        method = Method(covariance, log_returns, half_life, uneven, periods_per_year, resample, excluded)
        return cls._estimated(frame, "returns", method, benchmark, name, columns=columns)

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
        """From prices (periods, assets), oldest first unless dated, with the options of `mgsbpso.load`."""
        method = Method(covariance, log_returns, half_life, uneven, periods_per_year, resample, excluded)
        return cls._estimated(frame, "prices", method, benchmark, name, columns=columns)

    @classmethod
    def _estimated(
        cls,
        table: Table,
        values: str,
        method: Method,
        benchmark: Any,
        name: str,
        drops_stale: bool = False,
        columns: Mapping[str, str] | None = None,
    ) -> Self:
        notes: list[str] = []
        frame = inputs.history_frame(table, values)
        names = list(frame.columns)
        labels = inputs.own_labels(table, 1, names)
        benchmark = _read(benchmark, names, notes, columns)
        quotes, benchmark, usable = prepared(frame, values, method, benchmark, labels, notes)
        market = cls._from_estimate(estimated(quotes, method, benchmark, drops_stale, notes), name, notes)
        note_unholdable([each for each in market.assets if each not in method.excluded], market.notes)
        if values == "prices":
            market.prices = usable.ffill().iloc[-1][market.assets].rename("price")
            note_jumps(quotes.returns[market.assets], market.notes)
        market._labels = inputs.own_labels(table, 1, market.assets)
        market._left_out = frozenset(names).difference(market.assets)
        return market

    @classmethod
    def _from_estimate(cls, found: Estimate, name: str, notes: list[str]) -> Self:
        assets = found.history.returns.columns.tolist()
        return cls(
            assets=assets,
            moments=found.moments,
            returns=found.history.returns,
            periods_per_year=found.history.periods_per_year,
            name=name,
            summary=f"{name}: {counted(len(assets), 'asset')}, {found.summary}",
            notes=notes,
            benchmark=found.benchmark,
        )


def _read(benchmark: Any, assets: list[str], notes: list[str], columns: Mapping[str, str] | None) -> Any:
    """A file's content in place of its name. A column of the same name comes first."""
    if isinstance(benchmark, str | os.PathLike) and benchmark not in assets and os.path.isfile(benchmark):  # noqa: PTH113
        from mgsbpso.data.benchmark_files import read_benchmark  # the readers are slow to import
        from mgsbpso.data.columns import all_found
        from mgsbpso.data.options import Options

        with all_found(columns) as named:
            return read_benchmark(Path(benchmark), assets, Options(columns=named), notes)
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
