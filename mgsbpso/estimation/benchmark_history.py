"""Tell what kind of benchmark was given, and bring its history onto the assets' dates."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.dates import period_name
from mgsbpso.estimation import inputs
from mgsbpso.estimation.calendar import on_dates_of, resampled, usual_days
from mgsbpso.estimation.gaps import MAX_CARRIED_SHARE
from mgsbpso.estimation.history import merge_repeats
from mgsbpso.wording import counted, listed, printable, quoted


class Series(NamedTuple):
    name: str
    values: "pd.Series[float]"
    is_prices: bool


class Weights(NamedTuple):
    name: str
    by_asset: dict[str, float]


def weights_in(given: Any, names: list[str], labels: list[Any] | None) -> Weights | None:
    """If it is a dict, or a Series by asset, or an array with one weight for each."""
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


def split_off(
    frame: pd.DataFrame, given: Any, is_prices: bool, resample: str | None
) -> tuple[pd.DataFrame, Series]:
    """The assets' history, and the benchmark's, which is a column's name, a Series or an array."""
    if isinstance(given, str | int):
        if (name := str(given)) not in frame:
            hint = printable(suggestion(name, frame.columns))
            raise InputError(f"The benchmark {quoted(name)} is neither a column nor a file. {hint}")
        if frame.shape[1] == 1:
            raise InputError(f"{listed([name])} is the benchmark, and there is no other column. Add assets.")
        frame, given = frame.drop(columns=name), Series(name, frame[[name]].iloc[:, 0], is_prices)
    elif not isinstance(given, Series):
        is_labelled = isinstance(given, pd.Series | pd.DataFrame)
        own = inputs.history_frame(
            given if is_labelled else inputs.numbers(given, "benchmark", 1)[:, None], "benchmark's values"
        )
        if own.shape[1] > 1:
            raise InputError(f"The benchmark has {own.shape[1]} columns. Give one series.")
        if not is_labelled:
            if len(own) != len(frame):
                raise InputError(
                    f"The benchmark has {len(own)} values for {len(frame)} rows. Give one for each row, or "
                    "weights by asset that sum to 1."
                )
            own.index = frame.index
        name = own.columns[0] if not own.columns[0].isdecimal() else "benchmark"
        given = Series(name, own.iloc[:, 0], _are_prices(own.iloc[:, 0], is_prices))
    if resample:
        table = resampled(merge_repeats(given.values.to_frame(), []), resample, given.is_prices)
        given = given._replace(values=table.iloc[:, 0])
    return frame, given


def _are_prices(values: "pd.Series[float]", like_the_assets: bool) -> bool:
    return bool(values.min() >= 0 and (like_the_assets or values.median() > 0.5))


def aligned(frame: pd.DataFrame, is_prices: bool, series: Series, notes: list[str]) -> "pd.Series[float]":
    """The benchmark in the same terms as the assets, on those of their dates that it covers."""
    values = merge_repeats(series.values.to_frame(), [], sort=True).iloc[:, 0]
    values = (values.where(values > 0) if series.is_prices else values).dropna()
    dates = frame.index.dropna().unique().sort_values()
    if not np.isfinite(values).all() or (values <= -1).any():
        raise InputError(
            "The benchmark has an infinite value, or a return that loses everything. Correct it."
        )
    if isinstance(dates, pd.DatetimeIndex) != isinstance(values.index, pd.DatetimeIndex):
        raise InputError("Only one of the benchmark and the assets has dates. Give both the same labels.")
    if isinstance(dates, pd.DatetimeIndex) and isinstance(values.index, pd.DatetimeIndex):
        values = on_dates_of(values, dates)
    if series.is_prices:
        values = _prices_on(values, dates)
        values = values if is_prices else values / values.shift() - 1
    elif (usual_days(values.index) or np.inf) < (usual_days(dates) or 0) / 2.5:
        raise InputError("The benchmark's returns are more frequent than the assets'. Give its prices.")
    elif is_prices:
        start = dates[dates < values.index[0]][-1:] if len(values) else dates[:0]
        values = pd.concat([pd.Series(1.0, start), (1 + values).cumprod()])
    values = values.reindex(dates).dropna()
    if len(values) < 2 + is_prices:
        raise InputError(
            f"The benchmark {listed([series.name])} shares only {counted(len(values), 'date')} with the "
            "assets. Give it the same dates, or the same labels."
        )
    inside = dates[(dates >= values.index[0]) & (dates <= values.index[-1])]
    if len(values) < (1 - MAX_CARRIED_SHARE) * len(inside):
        raise InputError(
            f"The benchmark has a value on only {len(values):,} of {len(inside):,} dates. Give it the "
            "assets' frequency, or use --resample."
        )
    if len(lost := dates.difference(values.index)):
        notes.append(
            f"Dropped {counted(len(lost), 'date')} on which the benchmark has no value: "
            f"{listed(map(period_name, lost), 3)}."
        )
    return values


def _prices_on(prices: "pd.Series[float]", dates: pd.Index) -> "pd.Series[float]":
    """A price a little before a date stands for it, as Friday's does for a month that ends on a Sunday."""
    if not (days := usual_days(dates)):
        return prices.reindex(dates)
    return prices.reindex(dates, method="ffill", tolerance=pd.Timedelta(days=days / 4))


def returns_on(values: "pd.Series[float]", dates: pd.Index, is_prices: bool, log_returns: bool) -> Floats:
    """`dates` are the rows that the assets' returns were taken from."""
    kept = values.reindex(dates).to_numpy()
    if is_prices:
        return np.asarray(np.log(kept[1:] / kept[:-1]) if log_returns else kept[1:] / kept[:-1] - 1)
    return np.asarray(np.log1p(kept) if log_returns else kept)
