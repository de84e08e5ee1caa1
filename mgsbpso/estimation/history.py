"""The cleaning rules that every history of prices or returns goes through."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.estimation.gaps import fill_table
from mgsbpso.estimation.suspects import note_unholdable, without_frozen, without_stopped
from mgsbpso.sizes import MAX_MAGNITUDE, check_size
from mgsbpso.wording import counted, listed

SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10])
FREQUENCIES = {
    365: "daily", 252: "daily", 52: "weekly", 26: "fortnightly", 12: "monthly", 4: "quarterly",
    2: "half-yearly", 1: "yearly",
}  # fmt: skip


class History(NamedTuple):
    returns: pd.DataFrame
    latest_prices: "pd.Series[float] | None"
    periods_per_year: float | None
    dates: pd.Index  # of the rows that were used, with that of the first price


def clean_history(
    frame: pd.DataFrame,
    notes: list[str],
    *,
    is_prices: bool,
    log_returns: bool,
    uneven: str,
    excluded: Collection[str],
    drops_stale: bool,
) -> History:
    check_size(periods=len(frame), assets=frame.shape[1])
    frame = merge_repeats(usable_values(frame, is_prices, notes), notes)
    given = _without_empties(without_frozen(frame, is_prices, drops_stale, notes), is_prices, notes)
    bystanders = (
        [] if given.columns.isin(excluded).all() else given.columns[given.columns.isin(excluded)].tolist()
    )
    frame = without_stopped(given.drop(columns=bystanders), uneven, notes)
    frame = fill_table(
        frame.dropna(how="all") if frame.shape != given.shape else frame, is_prices, uneven, notes
    )
    note_unholdable(list(frame.columns), notes)
    if bystanders:  # they stay only if they fit the others' dates
        others = (
            (given[bystanders].ffill() if is_prices else given[bystanders])
            .loc[frame.index]
            .dropna(axis="columns")
        )
        frame = pd.concat([frame, others], axis="columns", sort=False)
        frame = frame[given.columns[given.columns.isin(frame.columns)]]
    if len(frame) < 2 + is_prices:
        raise InputError(
            f"Only {counted(len(frame), 'date')} with a value for {listed(frame.columns)}. "
            "A variance needs at least 3 prices or 2 returns: supply more history."
        )
    values = frame.to_numpy()
    if is_prices:
        growth = values[1:] / values[:-1]
        values = np.log(growth) if log_returns else growth - 1
        _doubt_jumps(growth, frame, notes)
    elif values.min() <= -1:
        loss = f"A return loses everything or more: {_places(frame, values <= -1)}."
        if log_returns:
            raise InputError(f"{loss} It has no logarithm. Correct it, or use simple returns.")
        notes.append(f"{loss} Returns are taken as fractions, so 0.01 is 1%.")
    elif log_returns:
        values = np.log1p(values)
    returns = pd.DataFrame(values, index=frame.index[int(is_prices) :], columns=frame.columns)
    if not is_prices and (are_levels := values.min(axis=0) > 0.5).any():
        notes.append(
            f"These returns always exceed 50%, and may be prices: {listed(frame.columns[are_levels])}."
        )
    riskless = np.ptp(values, axis=0) == 0
    if riskless.any():
        notes.append(f"Kept as riskless, since the return never changes: {listed(frame.columns[riskless])}.")
    latest = given.ffill().iloc[-1][frame.columns].rename("price") if is_prices else None
    return History(returns, latest, frequency(frame.index, notes), frame.index)


def merge_repeats(frame: pd.DataFrame, notes: list[str], sort: bool = False) -> pd.DataFrame:
    """One column a name and one row a date, oldest first. With `sort`, any labels count as dates."""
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
    """The first marked cell of each asset that has one."""
    columns = np.flatnonzero(marked.any(axis=0))
    rows = marked.argmax(axis=0)[columns]
    values = frame.to_numpy()
    return listed(
        f"{frame.columns[column]} ({values[row, column]:g} on {period_name(frame.index[row])})"
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True)
    )


def usable_values(frame: pd.DataFrame, is_prices: bool, notes: list[str]) -> pd.DataFrame:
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
    notes.append(
        f"Treated {counted((values <= 0).sum(), 'zero or negative price')} as missing: "
        f"{_places(frame, values <= 0)}."
    )
    return frame.where(values > 0)


def _without_empties(frame: pd.DataFrame, is_prices: bool, notes: list[str]) -> pd.DataFrame:
    present = frame.notna().to_numpy()
    columns = present.sum(axis=0) >= 2 + is_prices
    if not columns.any():
        raise InputError("No asset has the 3 prices or 2 returns that a variance needs. Supply more history.")
    if not columns.all():
        notes.append(f"Dropped, with too few values for a variance: {listed(frame.columns[~columns])}.")
    rows = np.asarray(present[:, columns].any(axis=1))
    if not rows.all():
        empty = listed(map(period_name, frame.index[~rows]), 3)
        notes.append(f"Dropped {counted((~rows).sum(), 'row')} without any value: {empty}.")
    kept: pd.DataFrame = frame.loc[rows, columns]
    return kept


def _doubt_jumps(growth: Floats, prices: pd.DataFrame, notes: list[str]) -> None:
    moves = np.abs(np.log(growth))
    rows, columns = np.nonzero(moves > np.maximum(np.log(1.45), 10 * np.median(moves, axis=0)))
    sizes = moves[rows, columns]
    split_like = (np.abs(sizes[:, None] - np.log(SPLIT_RATIOS)) < 0.06).any(axis=1) | (sizes > np.log(3))
    split_like &= (growth[rows, columns] < 1) | (sizes > np.log(1.8))
    order = np.flatnonzero(split_like)[np.argsort(-sizes[split_like], kind="stable")]
    jumps = [
        f"{prices.columns[column]} ({growth[row, column] - 1:+.0%} on {period_name(prices.index[row + 1])})"
        for row, column in zip(rows[order], columns[order], strict=True)
    ]
    if jumps:
        notes.append(
            f"Kept {counted(len(jumps), 'price jump')} that may be an unadjusted split or a wrong unit: "
            f"{listed(jumps, 4)}. If so, use adjusted prices."
        )


def frequency(index: pd.Index, notes: list[str]) -> float | None:
    """Periods a year, where the dates are spaced in a usual way."""
    if not isinstance(index, pd.DatetimeIndex):
        return None
    days = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(days=1))
    usual = float(np.quantile(days, 0.5, method="lower"))
    breaks = days > max(2.5 * usual, 12)
    if breaks.any():
        longest = int(days.argmax())
        notes.append(
            f"The dates have {counted(breaks.sum(), 'long break')}, the longest from "
            f"{period_name(index[longest])} to {period_name(index[longest + 1])}. Each counts as one period."
        )
    if 0.9 < usual < 1.1:
        return 365.0 if np.mean(np.isin(index.day_of_week, (5, 6))) > 0.24 else 252.0
    return next((float(count) for count in FREQUENCIES if abs(usual * count / 365.25 - 1) < 0.15), None)


def describe(history: History, log_returns: bool) -> str:
    """Such as "260 weekly simple returns, 2020-01-10 to 2024-12-27"."""
    index = history.returns.index
    spacing = FREQUENCIES.get(round(history.periods_per_year or 0))
    words = [f"{len(index):,}", spacing, "log" if log_returns else "simple", "returns"]
    dated = isinstance(index, pd.DatetimeIndex)
    span = f", {period_name(index[0])} to {period_name(index[-1])}" if dated else ", undated"
    return " ".join(filter(None, words)) + span
