"""Bring prices and returns into one form, `Quotes`, and put them on a calendar without holidays.

`solve` and `backtest` both start from it. The rules look at a row and at those before it, so that cutting off
later rows changes nothing earlier.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.dates import period_name
from mgsbpso.wording import counted, listed

_LONGEST_HOLIDAY = pd.Timedelta(days=10)  # the lunar new year shuts some exchanges for that long
_LONG_WEEKEND = pd.Timedelta(days=4)  # from a Friday to the Tuesday after a holiday
_SHORT_GAP = pd.Timedelta(days=7)  # a price that is missing for no longer has not stopped


@dataclass(frozen=True, eq=False)
class Quotes:
    """Quotes are simple returns (periods, assets), with a record of which rest on a price of their own.

    An asset without a price keeps its last, and so returns zero. Edge p is the close at which period p
    begins, so there is one edge more than there are periods.
    """

    returns: pd.DataFrame  # NaN before an asset's first price
    is_quoted: Flags  # whether the asset has a price of its own at the end of the period
    levels: Floats | None = None  # a benchmark's at each edge, NaN where it has none
    start: Any = None  # the label of the first edge, where it is known

    def of(self, is_chosen: Flags) -> "Quotes":
        """Return the quotes of the marked assets."""
        if is_chosen.all():
            return self
        return replace(self, returns=self.returns.loc[:, is_chosen], is_quoted=self.is_quoted[:, is_chosen])

    def between(self, edges: Ints) -> "Quotes":
        """Return the periods from each of some edges to the next. No return between them is lost."""
        dates = self.returns.index
        ends = edges[1:] - 1
        returns = compounded(self.returns.to_numpy(), edges)
        return Quotes(
            pd.DataFrame(returns, dates[as_slice(ends)], self.returns.columns, copy=False),
            self.is_quoted[as_slice(ends)],
            None if self.levels is None else self.levels[edges],
            dates[edges[0] - 1] if edges[0] else self.start,
        )

    @property
    def closes(self) -> pd.Index:
        """Return the labels of the edges that have one."""
        return self.returns.index if self.start is None else self.returns.index.insert(0, self.start)

    @property
    def first_periods(self) -> Ints:
        """Return each asset's first period with a return."""
        is_listed = ~np.isnan(self.returns.to_numpy())
        return np.where(is_listed.any(axis=0), is_listed.argmax(axis=0), len(is_listed))


def as_slice(rows: Ints) -> slice | Ints:
    """Return rising rows as a slice if they have no gap, which copies nothing."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] == len(rows) - 1 else rows


def edges_after(is_kept: Flags) -> Ints:
    """Return the first edge, and those that end the marked periods."""
    return np.flatnonzero(np.r_[True, is_kept])


def compounded(returns: Floats, edges: Ints) -> Floats:
    """Compound the returns from each edge to the next. A single period's return keeps its bits."""
    last = returns[as_slice(edges[1:] - 1)]
    if not len(joined := np.flatnonzero(np.diff(edges) > 1)):
        return last
    growth = np.multiply.reduceat(1 + np.nan_to_num(returns[: edges[-1]]), edges[:-1])
    result = last.copy()
    result[joined] = np.where(np.isnan(last[joined]), np.nan, growth[joined] - 1)
    return result


def latest_rows(is_marked: Flags) -> Ints:
    """Return, for each row and column, the last marked row up to it, or -1."""
    return np.maximum.accumulate(np.where(is_marked, np.arange(len(is_marked))[:, None], -1), axis=0)


def has_stopped(dates: pd.Index, last_quoted: Ints, row: int) -> Flags:
    """Mark the prices that at `row` have been missing for over a week and two rows. Less may be a holiday."""
    is_long = row - last_quoted > 1
    if isinstance(dates, pd.DatetimeIndex) and is_long.any():
        is_long &= np.asarray(dates[row] - dates[np.maximum(last_quoted, 0)] > _SHORT_GAP)
    return is_long


def is_worthless(returns: Floats) -> Flags:
    """Mark, for each period and asset, whether its last move so far lost everything."""
    is_total_loss = returns == -1
    if is_total_loss.any():
        return np.asarray(latest_rows(is_total_loss) > latest_rows((abs(returns) > 0) & ~is_total_loss))
    return np.asarray(is_total_loss)


def without_closed_start(frame: pd.DataFrame, is_prices: bool, excluded: Collection[str]) -> pd.DataFrame:
    """Drop the rows before the first value.

    The first prices, which start every return, must be no holiday's.
    """
    is_present = frame.notna().to_numpy()[:, _deciding(frame, excluded)]
    first = int(is_present.any(axis=1).argmax())
    if is_prices and not is_present[first].all():
        first += int(_is_open(is_present[first:], frame.index[first:]).argmax())
    return frame.iloc[first:]


def quotes_of(frame: pd.DataFrame, is_prices: bool, levels: Floats | None) -> Quotes:
    """Return a table of prices or returns as quotes.

    A blank return is read as a blank price: the asset's next return covers the gap.
    """
    is_quoted = frame.notna().to_numpy()
    has_begun = np.logical_or.accumulate(is_quoted, axis=0)
    if is_prices:
        prices = np.ascontiguousarray((frame if is_quoted.all() else frame.ffill()).to_numpy())
        growth = np.divide(prices[1:], prices[:-1], out=np.ones_like(prices[1:]), where=prices[:-1] != 0)
        returns = pd.DataFrame(growth - 1, frame.index[1:], frame.columns, copy=False)
        return Quotes(returns, is_quoted[1:] & has_begun[:-1], levels, frame.index[0])
    has_begun |= _begin_together(is_quoted, frame.index)
    values = np.where(has_begun & ~is_quoted, 0.0, frame.to_numpy())
    return Quotes(pd.DataFrame(values, frame.index, frame.columns, copy=False), is_quoted, levels)


def without_holidays(quotes: Quotes, excluded: Collection[str], notes: list[str]) -> Quotes:
    """Drop the dates on which the market was closed.

    What an asset returns on such a date counts in the next period.
    """
    dates = quotes.returns.index
    deciding = _deciding(quotes.returns, excluded)
    is_quoted = quotes.is_quoted[:, deciding]
    if is_quoted.all() or (is_open := _is_open(is_quoted, dates)).all():
        return quotes
    is_absent = ~is_quoted & quotes.returns.notna().to_numpy()[:, deciding]
    absent = listed(quotes.returns.columns[deciding][is_absent[~is_open].any(axis=0)]) or "every asset"
    notes.append(
        f"Dropped {counted(int((~is_open).sum()), 'date')} on which {absent} had no value: "
        f"{listed(map(period_name, dates[~is_open]), 3)}. The others' returns count in the next period."
    )
    return quotes.between(edges_after(is_open))


def is_halted_at(frame: pd.DataFrame, closes: pd.Index) -> Flags:
    """Mark the assets that had stopped trading ahead of each close, in a table that is not yet resampled.

    An asset may miss one row, or as many as lay between its last two values, since it may be a weekly series.
    """
    is_weekday = pd.DatetimeIndex(frame.index).day_of_week < 5
    frame = frame[is_weekday] if is_weekday.mean() > 0.5 else frame  # stocks rest while coins trade
    latest = latest_rows(frame.notna().to_numpy())
    rows = np.maximum(frame.index.searchsorted(closes, side="right") - 1, 0)
    last = latest[rows]
    before = np.take_along_axis(latest, np.maximum(last - 1, 0), axis=0)
    return np.asarray(rows[:, None] - last > np.maximum(last - before, 1))


def _deciding(frame: pd.DataFrame, excluded: Collection[str]) -> Flags:
    """Mark the assets that shape the calendar, which are those that may be held."""
    is_allowed = ~frame.columns.isin(excluded)
    return is_allowed if is_allowed.any() else ~is_allowed


def _begin_together(is_present: Flags, dates: pd.Index) -> Flags:
    """Mark the assets with a value in the table's first days, since it may start on a holiday for some."""
    is_dated = isinstance(dates, pd.DatetimeIndex) and len(dates)
    rows = int(np.sum(dates[:4] - dates[0] < _LONG_WEEKEND)) if is_dated else 1
    return np.asarray(is_present[:rows].any(axis=0))


def _is_open(is_present: Flags, dates: pd.Index) -> Flags:
    """Mark the dates on which the market was open.

    It was closed on a weekend that some asset rests on, and where half of those that traded lately are
    absent.
    """
    before = np.r_[np.full((1, is_present.shape[1]), -1), latest_rows(is_present)[:-1]]
    rows = np.arange(len(dates))
    since = rows - 1
    if isinstance(dates, pd.DatetimeIndex):
        since = np.minimum(since, dates.searchsorted(dates - _LONGEST_HOLIDAY))
    is_known = (before >= 0) | _begin_together(is_present, dates)
    is_expected = is_known & (np.maximum(before, 0) >= since[:, None])
    is_absent = is_expected & ~is_present
    absent = is_absent.sum(axis=1)
    is_closed = ~is_present.any(axis=1) | ((absent > 0) & (2 * absent >= is_expected.sum(axis=1)))
    if isinstance(dates, pd.DatetimeIndex):
        # A month may end on a Sunday, so only rows that follow closely on another are weekends.
        is_weekend = (dates.day_of_week >= 5) & np.r_[True, dates[1:] - dates[:-1] < _LONG_WEEKEND]
        works_weekends = np.logical_or.accumulate(is_present & is_weekend[:, None], axis=0)
        is_closed |= is_weekend & (is_absent & ~works_weekends).any(axis=1)
    return np.asarray(~is_closed)
