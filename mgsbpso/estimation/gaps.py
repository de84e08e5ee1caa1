"""From histories that are uneven or have holes to one full table."""

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.wording import counted, listed

UNEVEN = ("auto", "trim", "drop")
MAX_CARRIED_SHARE = 0.2


def fill_table(frame: pd.DataFrame, is_prices: bool, uneven: str, notes: list[str]) -> pd.DataFrame:
    """A table without NaN, from one in which every row and column has a value."""
    if not frame.isna().to_numpy().any():
        return frame
    frame = _without_holidays(frame, notes)
    frame = _shared_span(frame, 3 if is_prices else 2, uneven, notes)
    if is_prices:
        return _carry_prices(frame, uneven, notes)
    return _skip_holes(frame, uneven, notes)


def _spans(present: Flags) -> tuple[Ints, Ints]:
    """Each asset's first row, and the row after its last."""
    return present.argmax(axis=0), np.where(
        present.any(axis=0), len(present) - present[::-1].argmax(axis=0), 0
    )


def _without_holidays(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    present = frame.notna().to_numpy()
    starts, ends = _spans(present)
    rows = np.arange(len(frame))[:, None]
    holes = (rows >= starts) & (rows < ends) & ~present
    closed: Flags = holes.sum(axis=1) >= present.sum(axis=1)
    if isinstance(frame.index, pd.DatetimeIndex):
        weekend = np.asarray(frame.index.day_of_week >= 5)
        weekdays_only = ~present[weekend].any(axis=0)
        closed |= weekend & holes[:, weekdays_only].any(axis=1)
    if closed.any():
        notes.append(
            f"Dropped {counted(closed.sum(), 'date')} on which "
            f"{listed(frame.columns[holes[closed].any(axis=0)])} had no value: "
            f"{listed(map(period_name, frame.index[closed]), 3)}."
        )
    return frame.loc[~closed]


def _shared_span(frame: pd.DataFrame, shortest: int, uneven: str, notes: list[str]) -> pd.DataFrame:
    """The assets that cover the chosen span of rows. A price may be carried in from before it."""
    if len(frame) < shortest:
        raise InputError(f"{listed(frame.columns)} share too few dates. Give series with the same dates.")
    starts, ends = _spans(frame.notna().to_numpy())
    if not starts.any() and (ends == len(frame)).all():
        return frame
    youngest, oldest = frame.columns[int(starts.argmax())], frame.columns[int(ends.argmin())]
    clash = f"{youngest} has too few values."
    if youngest != oldest:
        verb = "never overlap" if starts.max() >= ends.min() else "barely overlap"
        clash = f"{oldest} and {youngest} {verb}."
    start, end = _best_span(starts, ends, shortest, uneven)
    if end - start < shortest:
        raise InputError(f"{clash} A covariance needs shared dates: remove one, or supply more history.")
    if ends.min() - starts.max() < shortest:
        notes.append(clash)

    covers = (starts <= start) & (ends >= end)
    if not covers.all():
        short = [
            f"{name} ({counted(max(length, 0), 'row')})"
            for name, length in zip(frame.columns[~covers], (ends - starts)[~covers], strict=True)
        ]
        notes.append(
            f"Dropped {counted(len(short), 'asset')} whose history does not cover "
            f"{period_name(frame.index[start])} to {period_name(frame.index[end - 1])}: {listed(short)}. "
            "--uneven trim keeps every asset and shortens the history instead."
        )
    for lost, side, culprits, verb in (
        (start, "first", covers & (starts == start), "starts on " + period_name(frame.index[start])),
        (len(frame) - end, "last", covers & (ends == end), "ends on " + period_name(frame.index[end - 1])),
    ):
        if lost:
            notes.append(
                f"Dropped the {side} {lost:,} of {len(frame):,} dates, because the history of "
                f"{listed(frame.columns[culprits])} {verb}. --uneven drop drops short histories instead."
            )
    kept = frame.loc[:, covers]
    return (kept.iloc[start:end] if shortest == 2 else _carried_in(kept, start).iloc[: end - start]).copy()


def _carried_in(prices: pd.DataFrame, start: int) -> pd.DataFrame:
    return pd.concat([prices.iloc[: start + 1].ffill().iloc[-1:], prices.iloc[start + 1 :]])


def _best_span(starts: Ints, ends: Ints, shortest: int, uneven: str) -> tuple[int, int]:
    if uneven == "trim":
        return int(starts.max()), int(ends.min())
    first, first_of = np.unique(starts, return_inverse=True)
    last, last_of = np.unique(ends, return_inverse=True)
    covering = np.zeros((len(first), len(last)), dtype=np.int64)
    np.add.at(covering, (first_of, last_of), 1)
    covering = covering.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    lengths = last - first[:, None]
    usable = (lengths >= shortest) & (covering >= (1 if uneven == "drop" else min(2, len(starts))))
    if not usable.any():
        return 0, 0
    scores = lengths if uneven == "drop" else lengths * covering
    row, column = divmod(int(np.where(usable, scores, 0).argmax()), len(last))
    return int(first[row]), int(last[column])


def _carry_prices(prices: pd.DataFrame, uneven: str, notes: list[str]) -> pd.DataFrame:
    sparse = prices.isna().mean().to_numpy() > MAX_CARRIED_SHARE
    if sparse.any() and (uneven == "trim" or sparse.all()):
        return _skip_holes(prices, "trim", notes)
    if sparse.any():
        notes.append(
            f"Dropped {counted(sparse.sum(), 'asset')} with no price on over {MAX_CARRIED_SHARE:.0%} of the "
            f"dates: {listed(prices.columns[sparse])}. --uneven trim drops those dates instead."
        )
        prices = prices.loc[:, ~sparse]
    holes = prices.isna().sum()
    if holes.any():
        worst = holes[holes > 0].sort_values(ascending=False, kind="stable")
        notes.append(
            f"Filled {counted(holes.sum(), 'missing price')} with the price before: "
            f"{listed(f'{name} ({count:,})' for name, count in worst.items())}."
        )
    return prices.ffill()


def _skip_holes(frame: pd.DataFrame, uneven: str, notes: list[str]) -> pd.DataFrame:
    """Drop the assets with the most holes, then the rows that still have one."""
    holes = frame.isna().to_numpy()
    order = np.argsort(holes.sum(axis=0), kind="stable")
    rows_left = (~np.logical_or.accumulate(holes[:, order], axis=1)).sum(axis=0)
    counts = np.arange(1, len(order) + 1)
    scores = {"trim": counts, "drop": rows_left, "auto": rows_left * counts * (counts > 1)}[uneven]
    kept = np.zeros(len(order), dtype=bool)
    kept[order[: len(order) - scores[::-1].argmax()]] = True
    if not kept.all():
        notes.append(
            f"Dropped {counted((~kept).sum(), 'asset')} with missing values: {listed(frame.columns[~kept])}. "
            "--uneven trim drops those dates instead."
        )
    partial = np.asarray(holes[:, kept].any(axis=1))
    if partial.any():
        notes.append(
            f"Dropped {partial.sum():,} of {len(frame):,} dates, on which "
            f"{listed(frame.columns[kept & holes.any(axis=0)])} had no value."
        )
    return frame.loc[~partial, kept]
