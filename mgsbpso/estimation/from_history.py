"""Turn a table of prices or returns, and perhaps a benchmark, into a clean history and its moments.

`prepared` runs once on a whole table. `estimated` runs on the result, or on each window of a backtest.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments
from mgsbpso.core.settings import one_of
from mgsbpso.estimation import benchmark_history
from mgsbpso.estimation.benchmark import Basket, Index, basket
from mgsbpso.estimation.benchmark_history import Weights
from mgsbpso.estimation.calendar import PERIODS, by_day, resampled
from mgsbpso.estimation.estimators import ESTIMATORS, estimate, period_weights
from mgsbpso.estimation.gaps import UNEVEN
from mgsbpso.estimation.history import (
    ReturnHistory,
    cleaned,
    describe,
    history_of,
    merge_repeats,
    usable_values,
)
from mgsbpso.estimation.inputs import positive_or_none
from mgsbpso.estimation.logarithm import log_returns_of
from mgsbpso.estimation.quotes import Quotes, quotes_of, without_closed_start, without_holidays
from mgsbpso.sizes import check_size
from mgsbpso.wording import Note, counted, listed, quoted


@dataclass
class EstimationOptions:
    """The options of `load` that apply once the files have been read."""

    covariance: str = "auto"
    log_returns: bool = False
    half_life: float | None = None
    uneven: str = "auto"
    periods_per_year: float | None = None
    resample: str | None = None
    excluded: Iterable[str] = ()

    def __post_init__(self) -> None:
        one_of("covariance", self.covariance, ESTIMATORS)
        one_of("uneven", self.uneven, UNEVEN)
        if self.log_returns not in (True, False):
            raise InputError(f"log_returns must be True or False, not {quoted(self.log_returns)}.")
        self.log_returns = bool(self.log_returns)
        if self.resample is not None:
            one_of("resample", self.resample, PERIODS)
        given: Any = () if self.excluded is None else self.excluded
        names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        self.excluded = sorted(map(str, names))
        self.half_life = positive_or_none("half_life", self.half_life)
        self.periods_per_year = positive_or_none("periods_per_year", self.periods_per_year)


class PreparedHistory(NamedTuple):
    """A whole table as returns on one calendar, before any asset has been dropped."""

    quotes: Quotes
    benchmark: str | Weights | None  # the name of the levels in the quotes, or weights
    table: pd.DataFrame  # the usable values, oldest first, before any resampling


def prepared(
    frame: pd.DataFrame,
    values: str,
    method: EstimationOptions,
    benchmark: Any,
    labels: list[Any] | None,
    notes: list[str],
) -> PreparedHistory:
    """Put a table and its benchmark on one calendar, as returns.

    `values` says what the table was given as: percent has been divided already. `labels` are the caller's own
    for the columns, where those are not text.
    """
    check_size(periods=len(frame), assets=frame.shape[1])
    is_prices = values == "prices"
    excluded = list(method.excluded)
    if isinstance(benchmark, int) and labels and benchmark in labels:
        benchmark = frame.columns[labels.index(benchmark)]
    weights = benchmark_history.weights_in(benchmark, list(frame.columns), labels)
    series = None
    if benchmark is not None and weights is None:
        frame, series = benchmark_history.split_off(frame, benchmark, is_prices)
        series = benchmark_history.in_fractions(series, frame, notes) if values == "percent" else series
    table = usable_values(by_day(merge_repeats(frame, notes), notes), is_prices, notes)
    frame = resampled(table, method.resample, is_prices) if method.resample else table
    levels = benchmark_history.levels_at(frame.index, is_prices, series, method.resample) if series else None
    opened = without_closed_start(frame, is_prices, excluded)
    if skipped := len(frame) - len(opened):
        notes.append(f"Dropped {counted(skipped, 'row')} at the start, where values were missing.")
    quotes = quotes_of(opened, is_prices, None if levels is None else levels[skipped:])
    return PreparedHistory(
        without_holidays(quotes, excluded, notes), series.name if series else weights, table
    )


class Estimate(NamedTuple):
    """An estimate is a market's moments, with the history and benchmark behind them and a summary line."""

    history: ReturnHistory
    moments: Moments
    benchmark: Index | Basket | None
    summary: str


def estimated(
    quotes: Quotes,
    method: EstimationOptions,
    benchmark: str | Weights | None,
    drops_stale: bool | Flags,
    notes: list[str],
) -> Estimate:
    """Clean the quotes, and estimate from all their periods.

    `benchmark` is weights, or the name of the quotes' levels. `drops_stale` says of all assets, or of each,
    whether a price that does not move is reason enough to drop it.
    """
    name = benchmark if isinstance(benchmark, str) else ""
    quotes = benchmark_history.within_benchmark(quotes, name, notes)
    quotes = cleaned(quotes, method.uneven, list(method.excluded), drops_stale, notes)
    quotes = benchmark_history.within_benchmark(quotes, name, notes)  # the first edge may have moved
    history = history_of(quotes, method.log_returns, notes)
    history = history._replace(periods_per_year=method.periods_per_year or history.periods_per_year)
    moments, estimator = estimate(history.returns.to_numpy(), method.covariance, method.half_life, notes)
    chosen: Index | Basket | None = None
    if isinstance(benchmark, Weights):
        chosen = basket(benchmark.name, benchmark.by_asset, list(history.returns.columns), notes)
    elif quotes.levels is not None:
        chosen = _index(name, benchmark_history.returns_of(quotes.levels), method, notes)
    against = f", benchmark {listed([chosen.name])}" if chosen else ""
    return Estimate(
        history, moments, chosen, f"{describe(history, method.log_returns)}, {estimator}{against}"
    )


def _index(name: str, returns: Floats, method: EstimationOptions, notes: list[str]) -> Index:
    """Return a benchmark from its simple returns, estimated in the same way as the assets."""
    if holidays := int(np.isnan(returns).sum()):
        text = (
            f"The benchmark has no value on {counted(holidays, 'date')}. For tracking error and beta, the "
            "assets' returns on those count in the next period."
        )
        notes.append(Note(text, "benchmark-holidays"))
    returns = log_returns_of(returns) if method.log_returns else returns
    mean = float(np.nansum(period_weights(len(returns), method.half_life) * returns))
    # Unless shrinkage is asked for by name, tracking error is the figure that others work out.
    active = "sample" if method.covariance == "auto" else method.covariance
    return Index(name, returns, mean, active, method.half_life, method.log_returns)


def weights_benchmark(
    given: Any, assets: list[str], labels: list[Any] | None, notes: list[str]
) -> Basket | None:
    """Return the benchmark of a market that has no history, and so can take only weights."""
    if given is None:
        return None
    if (weights := benchmark_history.weights_in(given, assets, labels)) is None:
        raise InputError(
            "This market has no history to set a benchmark's beside. Give the benchmark as weights by asset "
            "that sum to 1, in a dict or a file."
        )
    return basket(weights.name, weights.by_asset, assets, notes)
