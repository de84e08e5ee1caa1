"""Tell what kind of benchmark was given, and bring its history onto the assets' dates."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.dates import period_name
from mgsbpso.estimation import inputs
from mgsbpso.estimation.calendar import by_day, clock, on_dates_of, resampled, usual_days
from mgsbpso.estimation.gaps import FEWEST_RETURNS
from mgsbpso.estimation.history import merge_repeats
from mgsbpso.estimation.quotes import Quotes, has_stopped
from mgsbpso.wording import Note, counted, listed, printable, quoted

_PERCENT_FACTOR = 10  # halfway, by ratio, between the assets' size and a hundred times that


class BenchmarkSeries(NamedTuple):
    """A benchmark that was given as prices or returns, on its own dates."""

    name: str
    values: "pd.Series[float]"
    is_prices: bool


class Weights(NamedTuple):
    """A benchmark that was given as weights, before they are matched to the market's assets."""

    name: str
    by_asset: dict[str, float]


def weights_in(given: Any, names: list[str], labels: list[Any] | None) -> Weights | None:
    """Return a benchmark's weights if it is a dict, a Series by asset, or an array with one for each.

    Return None for anything else. `labels` are the caller's own for the assets, where those are not text.
    """
    if isinstance(given, Weights):
        return given
    if isinstance(given, dict | pd.Series):
        own = dict(zip(labels or names, names, strict=True))
        by_asset = {own.get(key, str(key)): value for key, value in given.items()}
        if isinstance(given, dict) or (by_asset.keys() & set(names) and _sums_to_one(given.to_numpy())):
            return Weights("weights", by_asset)
        is_named = isinstance(given.index[0], str) if len(given) else False
        return Weights("weights", by_asset) if is_named and by_asset.keys() & set(names) else None
    if isinstance(given, list | np.ndarray) and np.shape(given) == (len(names),) and _sums_to_one(given):
        return Weights("weights", dict(zip(names, given, strict=True)))
    return None


def _sums_to_one(values: Any) -> bool:
    numbers = inputs.numbers(values, "benchmark", 1)
    return bool(numbers.min() >= 0 and abs(numbers.sum() - 1) < 0.05)


def split_off(frame: pd.DataFrame, given: Any, is_prices: bool) -> tuple[pd.DataFrame, BenchmarkSeries]:
    """Return the assets' history and the benchmark's, which is a column's name, a Series or an array."""
    if isinstance(given, str | int):
        if (name := str(given)) not in frame:
            hint = printable(suggestion(name, frame.columns))
            raise InputError(f"The benchmark {quoted(name)} is neither a column nor a file. {hint}")
        if frame.shape[1] == 1:
            raise InputError(f"{listed([name])} is the benchmark, and there is no other column. Add assets.")
        frame, given = frame.drop(columns=name), BenchmarkSeries(name, frame[[name]].iloc[:, 0], is_prices)
    elif not isinstance(given, BenchmarkSeries):
        is_labelled = isinstance(given, pd.Series | pd.DataFrame)
        own = inputs.history_frame(
            given if is_labelled else inputs.numbers(given, "benchmark", 1)[:, None], "benchmark's values"
        )
        if own.shape[1] > 1:
            raise InputError(
                f"The benchmark has {own.shape[1]} columns. Give one series. Only a backtest takes weights "
                "by date."
            )
        if not is_labelled:
            if len(own) != len(frame):
                raise InputError(
                    f"The benchmark has {len(own)} values for {len(frame)} rows. Give one for each row, or "
                    "weights by asset that sum to 1."
                )
            own.index = frame.index
        name = own.columns[0] if not own.columns[0].isdecimal() else "benchmark"
        given = BenchmarkSeries(name, own.iloc[:, 0], _are_prices(own.iloc[:, 0], is_prices))
    return frame, given


def _are_prices(values: "pd.Series[float]", like_the_assets: bool) -> bool:
    return bool(values.min() >= 0 and (like_the_assets or values.median() > 0.5))


def in_fractions(series: BenchmarkSeries, returns: pd.DataFrame, notes: list[str]) -> BenchmarkSeries:
    """Return the benchmark with its returns as fractions.

    Beside returns that were given in percent, the benchmark's may be in either unit.
    """
    if series.is_prices or not series.values.std() > _PERCENT_FACTOR * returns.std().median():
        return series
    notes.append("Read the benchmark's returns as percent, like the assets'.")
    return series._replace(values=series.values / 100)


def levels_at(dates: pd.Index, is_prices: bool, series: BenchmarkSeries, resample: str | None) -> Floats:
    """Return the benchmark's level at each edge of the periods that the assets' rows make, or NaN.

    Returns become levels first, so that one on a date that the assets lack counts in their next period.
    """
    values = _sorted_values(series, dates, resample)
    if not isinstance(dates, pd.DatetimeIndex) and not _are_row_numbers(dates):
        dates = pd.RangeIndex(len(dates))
    spacing = usual_days(dates) or 0.0
    is_finer = (usual_days(values.index) or np.inf) < spacing / 2.5
    if is_finer and not series.is_prices:
        raise InputError("The benchmark's returns are more frequent than the assets'. Give its prices.")
    known = values if series.is_prices else (1 + values).cumprod()
    if isinstance(dates, pd.DatetimeIndex):
        known, dates = on_dates_of(known, dates), clock(dates)
    if spacing:  # Friday's level stands for a month that ends on a Sunday
        levels = known.reindex(dates, method="ffill", tolerance=pd.Timedelta(days=spacing / 4)).to_numpy()
    else:
        levels = known.reindex(dates).to_numpy()
    # Where the assets' first return began is not stated. It is taken to be a row, or a period, earlier.
    is_earlier = known.index <= dates[0] - pd.Timedelta(days=spacing) if is_finer else known.index < dates[0]
    earlier = known[is_earlier]
    levels = np.r_[earlier.iloc[-1] if len(earlier) else np.nan, levels]
    if not series.is_prices and len(known) and not len(earlier):
        levels[np.sum(dates < known.index[0])] = 1.0
    return np.asarray(levels[1:] if is_prices else levels)  # a first price is itself the first edge


def _are_row_numbers(labels: pd.Index) -> bool:
    return labels.dtype.kind in "iuf" and labels.is_unique and labels.is_monotonic_increasing


def _sorted_values(series: BenchmarkSeries, dates: pd.Index, resample: str | None) -> "pd.Series[float]":
    """Return the benchmark's values, oldest first and without blanks.

    Labels that have no order give way to the positions of the assets' rows.
    """
    table = series.values.to_frame()
    if isinstance(dates, pd.DatetimeIndex) != isinstance(table.index, pd.DatetimeIndex):
        raise InputError("Only one of the benchmark and the assets has dates. Give both the same labels.")
    if isinstance(dates, pd.DatetimeIndex) or (_are_row_numbers(dates) and table.index.dtype.kind in "iuf"):
        table = merge_repeats(table, [], sort=True)
    else:
        table = table if table.index.equals(dates) else merge_repeats(table, [], sort=True).reindex(dates)
        table = table if _are_row_numbers(dates) else table.reset_index(drop=True)
    table = (table.where(table > 0) if series.is_prices else table).dropna()
    if not np.isfinite(table).all(axis=None) or (table <= -1).any(axis=None):
        raise InputError(
            "The benchmark has an infinite value, or a return that loses everything. Correct it."
        )
    return (resampled(by_day(table, []), resample, series.is_prices) if resample else table).iloc[:, 0]


def check_shared_dates(levels: Floats, name: str) -> None:
    """Refuse a benchmark that has a level on too few of the assets' dates."""
    shared = np.flatnonzero(~np.isnan(levels[1:]))
    if (count := max(int(np.sum(~np.isnan(levels))) - 1, 0)) < FEWEST_RETURNS:
        raise InputError(
            f"The benchmark {listed([name])} shares only {counted(count, 'date')} with the assets. "
            "Give it the same dates, or the same labels."
        )
    if 2 * len(shared) < (span := shared[-1] - shared[0] + 1):
        raise InputError(
            f"The benchmark has a value on only {len(shared):,} of {span:,} dates. Give it the assets' "
            "frequency, or use --resample."
        )


def within_benchmark(quotes: Quotes, name: str, notes: list[str]) -> Quotes:
    """Keep the periods from the benchmark's first level to its last, or to the end after a short gap."""
    if quotes.levels is None or not np.isnan(quotes.levels).any():
        return quotes
    check_shared_dates(quotes.levels, name)
    dates = quotes.returns.index
    known = np.flatnonzero(~np.isnan(quotes.levels))
    first = known[0]
    last = known[-1] if has_stopped(dates, known[-1:] - 1, len(dates) - 1)[0] else len(dates)
    if len(lost := dates.delete(np.arange(first, last))):
        text = (
            f"Dropped {counted(len(lost), 'date')} outside the benchmark's history: "
            f"{listed(map(period_name, lost), 3)}."
        )
        notes.append(Note(text, "outside-benchmark"))
    return quotes.between(np.arange(first, last + 1))


def returns_of(levels: Floats) -> Floats:
    """Return the returns between levels, NaN where a period ends without one. The next then covers both."""
    return np.asarray(levels[1:] / pd.Series(levels[:-1]).ffill().to_numpy() - 1)
