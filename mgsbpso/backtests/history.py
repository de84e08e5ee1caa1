"""Read a backtest's data, and tell what was known of it when each period began."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.backtests.dated import BENCHMARK_WEIGHTS, MEMBERS, Dated, given_by_date, read_inputs
from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.benchmark_files import has_weights_by_date
from mgsbpso.data.dated_tables import ByDate
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.series.meaning import meaning_of
from mgsbpso.data.series.table import HistoryTable
from mgsbpso.estimation import benchmark_history, inputs
from mgsbpso.estimation.benchmark import basket
from mgsbpso.estimation.from_history import prepared
from mgsbpso.estimation.quotes import Quotes, has_stopped, is_halted_at, is_worthless, latest_rows
from mgsbpso.estimation.suspects import note_jumps, note_unholdable
from mgsbpso.loading.load import read_table
from mgsbpso.market import Market, benchmark_from
from mgsbpso.runs.stored_market import stored_periods


@dataclass(frozen=True, eq=False)
class BacktestHistory:
    """The returns, quotes and inputs by date that all of a backtest's strategies share.

    A `period` is a row of the returns, and methods look only at what was known as it began. `wait` is how
    many periods an asset may be without a price before it is written off.
    """

    name: str
    quotes: Quotes
    dated: dict[str, Dated]
    is_from_files: bool  # where a price that never changes is a stale quote, and not cash
    periods_per_year: float | None  # as the user gave it
    labels: list[Any] | None  # the user's own column labels, for the result's tables
    notes: list[str]
    is_halted: Flags | None = None  # after resampling, where a period's last price is from before a halt

    @cached_property
    def assets(self) -> list[str]:
        return self.quotes.returns.columns.tolist()

    @property
    def dates(self) -> pd.Index:
        """The dates at which the periods end."""
        return self.quotes.returns.index.rename("date")

    @cached_property
    def returns(self) -> Floats:
        """The returns (periods, assets), which are zero before an asset is listed."""
        return np.ascontiguousarray(np.nan_to_num(self.quotes.returns.to_numpy()))

    @cached_property
    def first_periods(self) -> Ints:
        """The first period in which each asset has a return."""
        return self.quotes.first_periods

    @cached_property
    def _last_quoted(self) -> Ints:
        return latest_rows(self.quotes.is_quoted)

    @cached_property
    def _is_worthless(self) -> Flags:
        return is_worthless(self.returns)

    def has_price(self, period: int) -> Flags:
        """Flag the assets that can be traded as a period begins."""
        is_live = self.quotes.is_quoted[period - 1] & ~self._is_worthless[period - 1]
        return np.asarray(is_live if self.is_halted is None else is_live & ~self.is_halted[period - 1])

    def is_gone(self, period: int, wait: int) -> Flags:
        """Flag the assets that have been without a price for longer than the wait, or lost everything."""
        blanks = period - np.maximum(self._last_quoted[period - 1] + 1, self.first_periods)
        return np.asarray((blanks > wait) | self._is_worthless[period - 1])

    def is_listed(self, period: int, wait: int) -> Flags:
        """Flag the assets whose history has begun, and which are not gone."""
        return np.asarray((self.first_periods <= period) & ~self.is_gone(period, wait))

    def is_member(self, period: int) -> Flags:
        """Flag the assets that `members` allows, or all of them if it was not given."""
        members = self.dated.get(MEMBERS)
        return members.at(period) > 0 if members else np.ones(len(self.assets), dtype=bool)

    def universe(self, period: int, window: int, wait: int) -> Flags:
        """Flag the members that have a window of history, and a price now or before a holiday."""
        is_stopped = has_stopped(self.dates, self._last_quoted[period - 1], period - 1)
        is_known = self.first_periods <= period - window
        return np.asarray(self.is_member(period) & is_known & ~is_stopped & ~self.is_gone(period, wait))

    @property
    def has_benchmark(self) -> bool:
        return self.quotes.levels is not None or BENCHMARK_WEIGHTS in self.dated

    def benchmark_weights(self, period: int, wait: int) -> Floats:
        """Return the benchmark's weights, scaled over the assets listed then, or NaN if there are none."""
        weights = self.dated[BENCHMARK_WEIGHTS].at(period) * self.is_listed(period, wait)
        return np.asarray(weights / (weights.sum() or np.nan))

    def benchmark_returns(self, first: int, wait: int) -> Floats | None:
        """Return the benchmark's returns from a period on, or None if there is no benchmark.

        A return is NaN where the benchmark has no level, and its next return then covers that period.
        """
        if self.quotes.levels is not None:
            return benchmark_history.returns_of(self.quotes.levels)[first:]
        if BENCHMARK_WEIGHTS not in self.dated:
            return None
        periods = range(first, len(self.returns))
        return np.array([(self.benchmark_weights(at, wait) * self.returns[at]).sum() for at in periods])

    def arrays(self) -> dict[str, Any]:
        """Return all of the history's numbers, by the names under which they are stored."""
        quotes = self.quotes
        found = {"returns": quotes.returns.to_numpy(), "is_quoted": quotes.is_quoted}
        found |= {"closes": stored_periods(quotes.closes)}
        optional = {"levels": quotes.levels, "is_halted": self.is_halted}
        found |= {name: values for name, values in optional.items() if values is not None}
        for number, each in enumerate(self.dated.values()):
            found |= {f"periods-{number}": each.periods, f"values-{number}": each.values}
        return found

    def digest(self) -> str:
        """Return a hash that changes if the data does."""
        described = [self.assets, list(self.dated), self.is_from_files, self.periods_per_year]
        return digest_of(described, list(self.arrays().values()))


def digest_of(described: list[Any], arrays: list[Any]) -> str:
    """Return a hash of some JSON values and arrays."""
    digest = hashlib.sha256(json.dumps(described).encode())
    for array in arrays:
        if array.dtype.kind == "f":
            array = np.where(np.isnan(array), np.inf, array)  # NaN has many spellings
        digest.update(np.ascontiguousarray(array.astype(str) if array.dtype.kind == "M" else array).tobytes())
    return digest.hexdigest()


def read_history(
    data: Any, options: LoadOptions, benchmark: Any, is_tracked: bool, dated: Mapping[str, Any]
) -> BacktestHistory:
    """Read `backtest`'s data, its benchmark and its inputs by date.

    A benchmark that is tracked limits the history to its own span. One for comparison changes nothing.
    """
    notes: list[str] = []
    if isinstance(data, Market):
        raise InputError(
            "A Market has been cleaned with hindsight. Give the file, or a frame of prices or returns."
        )
    is_in_memory = isinstance(data, pd.DataFrame | np.ndarray)
    if is_in_memory:
        name = "market"
        frame = inputs.history_frame(data, "data")
        ordered = frame.sort_index() if isinstance(frame.index, pd.DatetimeIndex) else frame
        values = meaning_of(HistoryTable(ordered, "", [], False, False), options.values, notes)
        frame = frame / 100 if values == "percent" else frame
    else:
        name, reading = read_table(data, options, notes)
        frame, values = reading.frame, reading.meaning
    if values != "prices" and (frame < -1).any(axis=None):
        raise InputError("A return loses more than everything. If 1.0 is 1%, give values percent.")
    columns = list(frame.columns)
    if weights := _weights_by_date(benchmark, columns, options, notes):
        dated = {**dated, BENCHMARK_WEIGHTS: weights}
        benchmark = None
    benchmark = benchmark_from(benchmark, columns, options, notes)
    quotes, benchmark, table = prepared(
        frame, values, options, benchmark, inputs.own_labels(data, 1, columns), notes
    )
    if isinstance(benchmark, str) and quotes.levels is not None:
        benchmark_history.check_shared_dates(quotes.levels, benchmark)
        quotes = benchmark_history.within_benchmark(quotes, benchmark, notes) if is_tracked else quotes
    assets = list(quotes.returns.columns)
    labels = inputs.own_labels(data, 1, assets)
    found = read_inputs(
        dated, quotes.returns, labels, benchmark if isinstance(benchmark, str) else None, options, notes
    )
    if isinstance(benchmark, benchmark_history.Weights):
        found[BENCHMARK_WEIGHTS] = Dated.constant(basket(*benchmark, assets, notes).weights)
    note_unholdable([asset for asset in assets if asset not in options.excluded], notes)
    if values == "prices":
        note_jumps(quotes.returns, notes)
    is_halted = is_halted_at(table, quotes.returns.index) if options.resample else None
    return BacktestHistory(
        name, quotes, found, not is_in_memory, options.periods_per_year, labels, notes, is_halted
    )


def _weights_by_date(
    benchmark: Any, columns: list[str], options: LoadOptions, notes: list[str]
) -> ByDate | None:
    """Return the benchmark as weights by date, or None if it was given in another form."""
    if isinstance(benchmark, str | os.PathLike):
        is_dated = benchmark not in columns and has_weights_by_date(benchmark, columns, options)
    else:
        is_series = isinstance(benchmark, pd.Series | pd.DataFrame) and benchmark.index.nlevels == 1
        is_dated = not is_series or pd.DataFrame(benchmark).shape[1] > 1
    return given_by_date(BENCHMARK_WEIGHTS, benchmark, columns, options, notes) if is_dated else None
