"""Every history of prices or returns goes through the cleaning rules in this module."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.estimation.gaps import FEWEST_RETURNS, shared_periods
from mgsbpso.estimation.logarithm import log_returns_of
from mgsbpso.estimation.quotes import Quotes
from mgsbpso.estimation.suspects import without_frozen, without_stopped, without_worthless
from mgsbpso.sizes import MAX_MAGNITUDE
from mgsbpso.wording import Note, counted, listed

# The name for each usual number of periods in a year.
FREQUENCIES = {
    365: "daily", 252: "daily", 52: "weekly", 26: "fortnightly", 12: "monthly", 4: "quarterly",
    2: "half-yearly", 1: "yearly",
}  # fmt: skip


class ReturnHistory(NamedTuple):
    """The clean returns (periods, assets) behind a market's estimates, and their frequency."""

    returns: pd.DataFrame
    periods_per_year: float | None


def cleaned(
    quotes: Quotes, uneven: str, excluded: Collection[str], drops_stale: bool | Flags, notes: list[str]
) -> Quotes:
    """Keep the assets and periods to estimate from, as they look from the last period.

    No return is missing.
    """
    given = _without_empties(without_frozen(quotes, drops_stale, notes), notes)
    given = without_worthless(given, notes)
    is_excluded = given.returns.columns.isin(excluded)
    is_excluded &= not is_excluded.all()
    assets, edges = shared_periods(without_stopped(given.of(~is_excluded), uneven, notes), uneven, notes)
    if len(edges) <= FEWEST_RETURNS:
        raise InputError(
            f"{listed(assets)} share too few dates. A variance needs at least 3 prices or 2 returns: supply "
            "more history, on the same dates."
        )
    # Excluded assets stay only if they fit the others' dates.
    fits = is_excluded & (given.first_periods <= edges[0])
    return given.of(given.returns.columns.isin(assets) | fits).between(edges)


def history_of(quotes: Quotes, log_returns: bool, notes: list[str]) -> ReturnHistory:
    """Return the simple or log returns of cleaned quotes, and note those that look wrong."""
    returns = quotes.returns
    values = returns.to_numpy()
    if values.min() <= -1:
        loss = f"A return loses everything or more: {_places(returns, values <= -1)}."
        if log_returns:
            raise InputError(f"{loss} It has no logarithm. Correct it, or use simple returns.")
        notes.append(Note(f"{loss} Returns are taken as fractions, so 0.01 is 1%.", "total-loss"))
    if (are_levels := values.min(axis=0) > 0.5).any():
        text = f"These returns always exceed 50%, and may be prices: {listed(returns.columns[are_levels])}."
        notes.append(Note(text, "levels"))
    if (riskless := np.ptp(values, axis=0) == 0).any():
        text = f"Kept as riskless, since the return never changes: {listed(returns.columns[riskless])}."
        notes.append(Note(text, "riskless"))
    returns = pd.DataFrame(log_returns_of(values) if log_returns else values, returns.index, returns.columns)
    return ReturnHistory(returns, frequency(quotes.closes, notes))


def merge_repeats(frame: pd.DataFrame, notes: list[str], sort: bool = False) -> pd.DataFrame:
    """Leave one column a name and one row a date, oldest first. With `sort`, any labels count as dates."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        by_name = frame.T.groupby(level=0, sort=False)
        clashes = (by_name.max() > by_name.min()).any(axis=1)
        if clashes.any():
            raise InputError(
                f"Different series share a name: {listed(clashes.index[clashes])}. Rename or remove one."
            )
        notes.append(f"Merged repeated names whose values agree: {listed(repeated)}.")
        frame = by_name.first().T
    if not sort and not isinstance(frame.index, pd.DatetimeIndex):
        return frame
    if frame.index.hasnans:
        raise InputError("A row has no date (NaT). Give it one, or remove it.")
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()].unique()
        by_date = frame.groupby(level=0)
        differing = int((by_date.max() > by_date.min()).any(axis=1).sum())
        dates = listed(map(period_name, repeated), 3)
        if differing > max(2, by_date.ngroups / 4):
            raise InputError(
                f"{counted(differing, 'date')} appear more than once with different values ({dates}). "
                "If rows belong to different assets, add a column named ticker."
            )
        rule = (
            f"the values differ on {differing:,}, and the last was kept" if differing else "the values agree"
        )
        notes.append(f"Merged {counted(len(repeated), 'repeated date')} ({dates}): {rule}.")
        frame = by_date.last()
    return frame.sort_index()


def _places(frame: pd.DataFrame, marked: Flags) -> str:
    """List the first marked cell of each asset that has one, for a message."""
    columns = np.flatnonzero(marked.any(axis=0))
    rows = marked.argmax(axis=0)[columns]
    values = frame.to_numpy()
    return listed(
        f"{frame.columns[column]} ({values[row, column]:g} on {period_name(frame.index[row])})"
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True)
    )


def usable_values(frame: pd.DataFrame, is_prices: bool, notes: list[str]) -> pd.DataFrame:
    """Refuse absurd values in a table that is oldest first, and blank the prices that are not positive.

    Zeros at the end of a series stay, as the loss of everything.
    """
    values = frame.to_numpy()
    absurd = (np.abs(values) > MAX_MAGNITUDE) | (is_prices & (values > 0) & (values < 1 / MAX_MAGNITUDE))
    if absurd.any():
        raise InputError(
            f"A value is infinite or out of range: {_places(frame, absurd)}. Correct or blank it."
        )
    if not is_prices or not (values <= 0).any():
        return frame
    if (values < 0).sum() > max(2, (values > 0).sum() / 4):
        raise InputError(
            f"Many prices are negative: {_places(frame, values < 0)}. If these are returns, use "
            "--values returns or Market.from_returns."
        )
    is_total_loss = _final_zeros(values)
    if is_total_loss.any():
        notes.append(
            f"Took a last price of zero as the loss of everything: {_places(frame, is_total_loss)}. "
            "If it only means that there was no price, blank it."
        )
    if (is_missing := (values <= 0) & ~is_total_loss).any():
        notes.append(
            f"Treated {counted(is_missing.sum(), 'zero or negative price')} as missing: "
            f"{_places(frame, is_missing)}."
        )
    return frame.mask(is_missing)


def _final_zeros(prices: Floats) -> Flags:
    """Mark the zeros after an asset's last positive price. Where most turn zero at once, they are blanks."""
    is_positive = prices > 0
    is_over = ~np.logical_or.accumulate(is_positive[::-1], axis=0)[::-1] & is_positive.any(axis=0)
    is_final = (prices == 0) & is_over
    is_first = is_final & (is_final.cumsum(axis=0) == 1)
    is_blank = is_first & (is_first.sum(axis=1) > np.maximum(is_positive.sum(axis=1), 1))[:, None]
    return np.asarray(is_final & ~is_blank.any(axis=0))


def _without_empties(quotes: Quotes, notes: list[str]) -> Quotes:
    has_enough = quotes.is_quoted.sum(axis=0) >= FEWEST_RETURNS
    if not has_enough.any():
        raise InputError("No asset has the 3 prices or 2 returns that a variance needs. Supply more history.")
    if not has_enough.all():
        text = f"Dropped, with too few values for a variance: {listed(quotes.returns.columns[~has_enough])}."
        notes.append(Note(text, "too-few-values"))
    return quotes.of(has_enough)


def frequency(index: pd.Index, notes: list[str]) -> float | None:
    """Return the periods in a year, or None unless the dates are spaced in a usual way. Note long breaks."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    days = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(days=1))
    usual = float(np.quantile(days, 0.5, method="lower"))
    breaks = days > max(2.5 * usual, 12)  # longer than one missed row, and than any exchange's holiday
    if breaks.any():
        longest = int(days.argmax())
        text = (
            f"The dates have {counted(breaks.sum(), 'long break')}, the longest from "
            f"{period_name(index[longest])} to {period_name(index[longest + 1])}. Each counts as one period."
        )
        notes.append(Note(text, "long-break"))
    if 0.9 < usual < 1.1:
        weekend_days = np.sum((index[0].day_of_week + np.arange(round(days.sum()) + 1)) % 7 >= 5)
        return 365.0 if np.sum(index.day_of_week >= 5) > 0.8 * weekend_days else 252.0
    return next((float(count) for count in FREQUENCIES if abs(usual * count / 365.25 - 1) < 0.15), None)


def describe(history: ReturnHistory, log_returns: bool) -> str:
    """Return a phrase such as "260 weekly simple returns, 2020-01-10 to 2024-12-27"."""
    index = history.returns.index
    spacing = FREQUENCIES.get(round(history.periods_per_year or 0))
    words = [f"{len(index):,}", spacing, "log" if log_returns else "simple", "returns"]
    dated = isinstance(index, pd.DatetimeIndex)
    span = f", {period_name(index[0])} to {period_name(index[-1])}" if dated else ", undated"
    return " ".join(filter(None, words)) + span
