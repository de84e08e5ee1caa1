"""Line up the inputs that change by date, such as members and forecasts, with a backtest's periods.

A row holds from its date's close until the next row, so no portfolio rests on what came later.
"""

from collections.abc import Mapping
from typing import Any, Final, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.data.columns import columns_hint
from mgsbpso.data.dated_tables import ByDate, by_date, fields_by_date, has_dates, read_by_date
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.side_values import CASH, read_figures
from mgsbpso.dates import period_name
from mgsbpso.estimation import forecasts
from mgsbpso.estimation.benchmark import basket
from mgsbpso.estimation.calendar import is_intraday
from mgsbpso.estimation.inputs import aligned
from mgsbpso.mandates.values import is_path
from mgsbpso.wording import counted, listed, printable, quoted

# The inputs by date are stored under these names, which are those of `backtest`'s arguments.
MEMBERS = "members"
FORECASTS = "expected_returns"
BENCHMARK_WEIGHTS = "benchmark"
RATE: Final = "risk_free"
EXPOSURE = "exposure "  # followed by its name


class Dated(NamedTuple):
    """An input that changes by date, as rows of values and the period from which each is known."""

    periods: Ints  # the first whose portfolio may rest on each row
    values: Floats  # (rows, assets), with NaN where none was given. A rate has one column

    @classmethod
    def constant(cls, values: Floats) -> "Dated":
        """Return an input with a single row, which is known from the start."""
        return cls(np.zeros(1, np.int64), values[None, :])

    def at(self, periods: int | Ints) -> Floats:
        """Return the latest row that is known when each period begins, or NaN before the first row."""
        rows = np.searchsorted(self.periods, periods, side="right") - 1
        return np.where((rows >= 0)[..., None], self.values[rows], np.nan)


def periods_after(stamps: pd.Index, dates: pd.Index, what: str) -> Ints:
    """Return, for each stamp, the period that begins at the first close from then on.

    `dates` are the closes that end the periods.
    """
    if isinstance(stamps, pd.PeriodIndex):
        # A month is known at its end. But data with a row for each month may be labelled by its first day.
        is_alike = (
            isinstance(dates, pd.DatetimeIndex)
            and dates.tz_localize(None).to_period(stamps.freqstr).is_unique
        )
        stamps = stamps.to_timestamp(how="start" if is_alike else "end").normalize()
    if isinstance(dates, pd.DatetimeIndex) != isinstance(stamps, pd.DatetimeIndex):
        raise InputError(
            f"{what} has labels such as {quoted(stamps[0])}, and the data such as {quoted(dates[0])}. Label "
            "both in the same way."
        )
    if isinstance(dates, pd.DatetimeIndex) and isinstance(stamps, pd.DatetimeIndex):
        times, own = (local_times(each, dates).as_unit("us") for each in (dates, stamps))
        if not is_intraday(dates):
            return times.normalize().searchsorted(own.normalize()) + 1
        closes = np.maximum.accumulate(times.to_numpy())  # an hour repeats when summer time ends
        if (own != own.normalize()).any():
            return np.asarray(closes.searchsorted(own.to_numpy()) + 1)
        # A plain day among intraday data is known at that day's last close.
        firsts, ends = (closes.searchsorted(own + pd.Timedelta(days=days)) for days in (0, 1))
        is_over = (ends < len(closes)) | (firsts == ends)
        return np.where(is_over, np.maximum(firsts + 1, ends), len(closes))
    if dates.dtype.kind in "iuf" and stamps.dtype.kind in "iuf" and dates.is_monotonic_increasing:
        return np.asarray(dates.searchsorted(stamps) + 1)
    if not dates.is_unique or (places := dates.get_indexer(stamps)).min() < 0:
        raise InputError(f"{what} has labels that name no one row of the data. Give both dates.")
    return places.astype(np.int64) + 1


def local_times(stamps: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the stamps on the clock of the data, without a zone. A plain day stays that day in any zone."""
    is_moment = stamps.tz and dates.tz and (stamps != stamps.normalize()).any()
    return (stamps.tz_convert(dates.tz) if is_moment else stamps).tz_localize(None)


def given_by_date(
    name: str, given: Any, assets: list[str], options: LoadOptions, notes: list[str]
) -> ByDate | None:
    """Return an argument or its file as a table by date, or None if it is the same at every date."""
    if is_path(given):
        fields = read_by_date(name, given, options.context(assets, notes), options.date_order)
        return by_date(name, fields) if fields else None
    is_table = isinstance(given, pd.DataFrame) and given.shape[1] > 1
    if is_table or has_dates(given) or (name == RATE and isinstance(given, pd.Series)):
        return by_date(name, fields_by_date(name, given, name))
    return None


def read_inputs(
    given: Mapping[str, Any],
    returns: pd.DataFrame,
    labels: list[Any] | None,
    benchmark: str | None,
    options: LoadOptions,
    notes: list[str],
) -> dict[str, Dated]:
    """Return each given input on the periods and assets of the returns, passing over a benchmark's column."""
    assets = list(returns.columns)
    found = {}
    for name, value in given.items():
        table = value if isinstance(value, ByDate) else given_by_date(name, value, assets, options, notes)
        if table:
            if benchmark and benchmark not in assets and name != RATE:
                table = ByDate(table.table.drop(columns=benchmark, errors="ignore"), table.origin)
            found[name] = _on_periods(name, table, returns, labels, notes)
        elif name == FORECASTS:
            found[name] = Dated.constant(_constant_forecasts(value, assets, labels, options, notes))
        else:
            layout = "date and rate" if name == RATE else "asset, start and end, or a column for each asset"
            raise InputError(
                f"{name}: {quoted(value)} has no dates. Give a table or a file with the columns {layout}."
            )
    return found


def _constant_forecasts(
    given: Any, assets: list[str], labels: list[Any] | None, options: LoadOptions, notes: list[str]
) -> Floats:
    """Return expected returns that have no dates as one value for each asset, with NaN for those left out."""
    if is_path(given):
        entries = read_figures(FORECASTS, given, options.context(assets, notes))
        given = {asset: value for _, asset, value in entries}
    named = forecasts.by_name(given, assets, labels)
    _refuse_unknown_assets(FORECASTS, list(named), assets)
    notes.append("The expected returns have no dates, so they count as known from the first date on.")
    values = aligned(list(named.values()), "expected return", list(named))
    return np.asarray(pd.Series(values, list(named)).reindex(assets))


def _on_periods(
    name: str, given: ByDate, returns: pd.DataFrame, labels: list[Any] | None, notes: list[str]
) -> Dated:
    """Check one input's table as its kind demands, and put it on the periods and assets of the returns."""
    table, assets = given.table, list(returns.columns)
    if name == RATE:
        if table.shape[1] > 1:
            raise InputError(f"{given.origin} has several columns. {columns_hint('rate', table.columns)}")
        table = table.dropna()  # a rate is not published on holidays
        if len(large := table[table.abs() >= 1].dropna()):
            raise InputError(
                f"{given.origin} is {large.to_numpy()[0, 0]:g} on {period_name(large.index[0])}. Rates are "
                "fractions: divide by 100, or in a file head the column rate (%)."
            )
    else:
        table = table.rename(columns=dict(zip(map(str, labels or assets), assets, strict=True)))
        if name == BENCHMARK_WEIGHTS:
            table = table.loc[:, [each in assets or each.lower() != CASH for each in table.columns]]
        _refuse_unknown_assets(given.origin, list(table.columns), assets)
        table = table.reindex(columns=assets)
    if name == BENCHMARK_WEIGHTS:
        table = _as_weights(table.dropna(how="all").fillna(0.0), given.origin, assets, notes)
    if table.empty:
        raise InputError(f"{given.origin} has no values. Give a row for each date.")
    if name == MEMBERS:
        table = table.fillna(0.0)
        if len(wrong := np.argwhere(~table.isin([0, 1]).to_numpy())):
            row, column = wrong[0]
            raise InputError(
                f"{given.origin}: {assets[column]} is {table.to_numpy()[row, column]:g} on "
                f"{period_name(table.index[row])}. Give true or false, or 1 or 0."
            )
        if len(never := table.columns[~table.any()]):
            notes.append(f"Never bought, since they are members on no date: {listed(never)}.")
    periods = periods_after(table.index, returns.index, given.origin).astype(np.int64)
    order = np.argsort(periods, kind="stable")
    return Dated(periods[order], table.to_numpy()[order])


def _as_weights(table: pd.DataFrame, origin: str, assets: list[str], notes: list[str]) -> pd.DataFrame:
    """Return a benchmark's weights by date, with each row checked as a benchmark without dates is."""
    if len(table) and table.sum(axis=1).between(90, 110).all():
        notes.append(f"Read {origin} as percent, since each date's weights sum to about 100.")
        table = table / 100
    rows, remarks = [], list[str]()
    for date, row in table.iterrows():
        try:
            rows.append(
                basket(origin, {str(asset): x for asset, x in row.items() if x}, assets, remarks).weights
            )
        except InputError as error:
            raise InputError(f"{origin}, on {period_name(date)}: {error}") from None
    if remarks:
        notes.append(f"On {counted(len(remarks), 'date')} of {origin}, such as this one: {remarks[0]}")
    return pd.DataFrame(rows, table.index, assets)


def _refuse_unknown_assets(origin: str, names: list[str], assets: list[str]) -> None:
    known = set(assets)
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"{origin} names {counted(len(unknown), 'asset')} that the data lacks: {listed(unknown)}. "
            f"{printable(suggestion(unknown[0], assets))} Add their history, or remove them."
        )
