"""Join several histories into one by date, and apply factors that adjust prices for splits."""

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.estimation.calendar import period_of, periods
from mgsbpso.sizes import check_size

UNADJUSTED = "A split then looks like a crash: give adjusted prices or returns."


def joined_frames(frames: list[pd.DataFrame], origins: list[str]) -> pd.DataFrame:
    """Join frames by date.

    An asset may come from several frames, as long as they agree wherever they overlap.
    """
    if len(frames) == 1:
        return frames[0]
    for frame, origin in zip(frames, origins, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise InputError(
                f"{origin} has no dates to join it by. Add a column of dates, or make one table."
            )
    index = frames[0].index.append([frame.index for frame in frames[1:]]).unique().sort_values()
    names = pd.Index(list(dict.fromkeys(name for frame in frames for name in frame.columns.tolist())))
    check_size(assets=len(names), periods=len(index))
    table = np.full((len(index), len(names)), np.nan)
    for frame, origin in zip(frames, origins, strict=True):
        place = np.ix_(index.get_indexer(frame.index), names.get_indexer(frame.columns))
        old, new = table[place], frame.to_numpy()
        clashes = (old < new) | (old > new)
        if clashes.any():
            row, column = np.argwhere(clashes)[0]
            name = frame.columns[column]
            other = next(
                each for each, earlier in zip(origins, frames, strict=True) if name in earlier.columns
            )
            raise InputError(
                f"{other} and {origin} give {name} different values on {period_name(frame.index[row])} "
                f"({old[row, column]:g} and {new[row, column]:g}). Rename one series, or leave one out."
            )
        table[place] = np.where(np.isnan(new), old, new)
    return pd.DataFrame(table, index=index, columns=names, copy=False)


def on_common_dates(frames: list[pd.DataFrame], notes: list[str]) -> list[pd.DataFrame]:
    """Return the frames with their dates made to match.

    Where the files are all monthly, or the like, each period takes the last date that any gives it.
    """
    name = period_of(frames[0].index) if len(frames) > 1 else None
    if name is None or any(period_of(frame.index) != name for frame in frames[1:]):
        return frames
    assets = [asset for frame in frames for asset in frame.columns]
    if len(set(assets)) < len(assets):
        return frames
    dates = frames[0].index.append([frame.index for frame in frames[1:]]).unique().sort_values()
    keys = periods(dates, name)
    if keys.is_unique:
        return frames
    notes.append(f"The {name} files date their periods on different days, and were joined by period.")
    last = pd.Series(dates, keys).groupby(level=0).last()
    return [
        frame.set_axis(pd.DatetimeIndex(last[periods(frame.index, name)], name="date")) for frame in frames
    ]


def adjusted(prices: pd.DataFrame, factors: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the prices times their adjustment factors, scaled so that the last price stays.

    Factors that would add jumps, rather than remove them, are not applied.
    """
    factors = factors.where(factors > 0).reindex_like(prices).where(prices > 0).ffill().bfill().fillna(1.0)
    factors /= factors.iloc[-1]
    moves, steps = (
        np.diff(np.log(each.to_numpy()), axis=0) for each in (prices.where(prices > 0).ffill(), factors)
    )
    marked = (abs(steps) > 0.1) & np.isfinite(moves)  # a dividend's step is lost among ordinary moves
    if abs(moves + steps)[marked].sum() > abs(moves)[marked].sum():
        notes.append(
            f"The adjustment factor was not applied, since it would add jumps to the prices. {UNADJUSTED}"
        )
        return prices
    if steps.any():
        notes.append("Applied the adjustment factor to the earlier prices.")
    return prices * factors


def check_same_frequency(frames: list[pd.DataFrame], origins: list[str]) -> None:
    """Refuse returns over different lengths of time.

    Unlike prices, they cannot be thinned to shared dates.
    """
    spacing = {
        origin: float(np.median(np.diff(frame.index.to_numpy()) / np.timedelta64(1, "D")))
        for frame, origin in zip(frames, origins, strict=True)
        if len(frame) > 2
    }
    if spacing and max(spacing.values()) > 2.5 * min(spacing.values()):
        fast, *_, slow = sorted(spacing, key=spacing.__getitem__)
        raise InputError(
            f"returns are {spacing[fast]:g} days apart in {fast} but {spacing[slow]:g} in {slow}. "
            "Give one frequency, or --resample."
        )
