"""Work out when a strategy decides and trades, and how far back it looks."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.backtests.dated import local_times, periods_after
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import one_of, whole_number
from mgsbpso.data.dated_tables import dates_of, read_dates
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.reading.formats import blaming
from mgsbpso.dates import DATE_SHAPE, period_name
from mgsbpso.estimation.calendar import DAYS, PERIODS, periods, usual_days
from mgsbpso.estimation.history import frequency
from mgsbpso.mandates.values import is_list
from mgsbpso.wording import counted

VARIED = "window", "every", "lag"  # the parts of a schedule that `vary` may list
_TIMES_A_YEAR = {"weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
# By default an asset without a price is written off after a wait that outlasts holidays and short halts.
_WAIT_DAYS = 30
_LEAST_WAIT = 2  # periods, so that one missing price in monthly data is not enough
_UNDATED_WAIT = 5  # periods, where the rows have no dates


@dataclass(frozen=True)
class Schedule:
    """A strategy's timing, from the checked arguments of `backtest` that have the same names."""

    window: int
    every: int | str | list[Any]  # a list has dates as text, or row labels
    expanding: bool
    drift: bool
    periods_per_year: float | None  # in the first window
    lag: int = 0
    write_off_after: int = 0

    def decisions(self, dates: pd.Index) -> list[int]:
        """Return the periods at whose start a portfolio is chosen. It is held from `lag` periods later."""
        if isinstance(self.every, int):
            found = list(range(self.window, len(dates), self.every))
        elif isinstance(self.every, str):
            firsts = np.flatnonzero(~periods(dates, self.every).duplicated())
            found = [self.window, *firsts[firsts >= self.window + max(self.lag, 1)].tolist()]
        else:
            found = np.unique(self.listed_periods(dates)).tolist()
        return [period for period in found if self.window <= period < len(dates) - self.lag]

    def listed_periods(self, dates: pd.Index) -> Ints:
        """Return the period that follows each date, where `every` is a list of dates."""
        return periods_after(self._listed(dates), dates, "every")

    def _listed(self, dates: pd.Index) -> pd.Index:
        assert isinstance(self.every, list)
        is_dated = isinstance(dates, pd.DatetimeIndex)
        return pd.to_datetime(self.every, format="ISO8601") if is_dated else pd.Index(self.every)

    def holding_periods(self, dates: pd.Index, period: int) -> float:
        """Return how many periods there are to the next date, as far as that can be told in advance."""
        if isinstance(self.every, int):
            return self.every
        if isinstance(self.every, str):
            if self.periods_per_year:
                return max(self.periods_per_year / _TIMES_A_YEAR[self.every], 1)
            return max(DAYS[self.every] * self._periods_a_day(dates, period), 1)
        if len(self.every) == 1:
            return self.window
        # The last date has no next, so it takes the time since the one before.
        listed = self.listed_periods(dates)
        at = min(int(np.sum(listed <= period)), len(listed) - 1)
        if not isinstance(stamps := self._listed(dates), pd.DatetimeIndex):
            gap = stamps[at] - stamps[at - 1] if stamps.dtype.kind in "iuf" else np.diff(listed)[at - 1]
            return max(int(gap), 1)
        days = (stamps[at] - stamps[at - 1]) / pd.Timedelta(days=1)
        return max(days * self._periods_a_day(dates, period), 1)

    def _periods_a_day(self, dates: pd.Index, period: int) -> float:
        return float((period - 1) / ((dates[period - 1] - dates[0]) / pd.Timedelta(days=1)))


def make_schedule(history: BacktestHistory, given: Mapping[str, Any], options: LoadOptions) -> Schedule:
    """Return a schedule from `backtest`'s keywords, or refuse one that leaves no date to decide on."""
    if missing := [name for name in ("window", "every") if given[name] is None]:
        raise InputError(f"Give {' and '.join(missing)}, as in window=52, every=13, or list them in vary.")
    for name in ("expanding", "drift"):
        if not isinstance(given[name], bool):
            raise InputError(f"{name} is {given[name]!r}. Give true or false.")
    dates = history.dates
    window, lag = whole_number("window", given["window"], 2), whole_number("lag", given["lag"], 0)
    if window + lag >= len(dates):
        raise InputError(
            f"window is {window}{f' and lag {lag}' if lag else ''}, but the data has "
            f"{counted(len(dates), 'return')}. Give a shorter window."
        )
    closes = history.quotes.between(np.arange(window + 1)).closes
    wait = given["write_off_after"]
    if wait is None:
        days = usual_days(closes)
        wait = max(math.ceil(_WAIT_DAYS / days), _LEAST_WAIT) if days else _UNDATED_WAIT
    schedule = Schedule(
        window,
        _every(given["every"], dates, options),
        given["expanding"],
        given["drift"],
        history.periods_per_year or frequency(closes, []),
        lag,
        whole_number("write_off_after", wait, 0),
    )
    if not schedule.decisions(dates):
        raise InputError(
            f"every has no date from {period_name(dates[window - 1])}, when the first window is complete, to "
            f"{period_name(dates[-2 - lag])}. Give dates in that span, or a shorter window."
        )
    return schedule


def _every(given: Any, dates: pd.Index, options: LoadOptions) -> int | str | list[Any]:
    """Return the `every` argument as a number of periods, a calendar word, or a sorted list of dates."""
    if isinstance(given, str) and given in PERIODS:
        if not isinstance(dates, pd.DatetimeIndex):
            raise InputError(f"every is {given}, but the rows have no dates. Give a number of periods.")
        return given
    if isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.isfile(given)):  # noqa: PTH113
        given = read_dates(Path(given), options.context((), []), options.date_order)
    elif isinstance(given, str):
        texts = [given] if re.match(DATE_SHAPE, given) else [each.strip() for each in given.split(",")]
        given = texts if re.match(DATE_SHAPE, texts[0]) else one_of("every", given, PERIODS)
    given = [given] if isinstance(given, date) else given
    if not is_list(given):
        return whole_number("every", given, 1)
    if not len(given := list(given)):
        raise InputError("every is an empty list. Give the dates on which to rebalance.")
    with blaming("every"):
        stamps = dates_of(given).unique()
    stamps = stamps.to_timestamp(how="end").normalize() if isinstance(stamps, pd.PeriodIndex) else stamps
    stamps = stamps[np.argsort(periods_after(stamps, dates, "every"), kind="stable")]
    if isinstance(stamps, pd.DatetimeIndex) and isinstance(dates, pd.DatetimeIndex):
        return [*map(period_name, local_times(stamps, dates).sort_values())]
    return sorted(stamps.tolist()) if stamps.dtype.kind in "iuf" else stamps.tolist()
