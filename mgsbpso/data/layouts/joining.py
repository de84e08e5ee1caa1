"""Several histories as one, joined by date."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.dates import period_name
from mgsbpso.sizes import check_size


class Table(NamedTuple):
    frame: pd.DataFrame  # (periods, assets), oldest first, NaN where missing
    layout: str
    fields: list[str]  # the headings, such as Adj Close, that were read
    has_percent_signs: bool
    hints_percent: bool  # in a title or the headings


def joined_frames(frames: list[pd.DataFrame], origins: list[str]) -> pd.DataFrame:
    """An asset may come from several frames, as long as they agree wherever they overlap."""
    if len(frames) == 1:
        return frames[0]
    for frame, origin in zip(frames, origins, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise InputError(
                f"{origin} has no dates to join it by. Add a column of dates, or make one table."
            )
    index = frames[0].index.append([frame.index for frame in frames[1:]]).unique().sort_values()
    names = pd.Index(list(dict.fromkeys(name for frame in frames for name in frame.columns)))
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


def check_same_frequency(frames: list[pd.DataFrame], origins: list[str]) -> None:
    """Prices can be thinned to the dates they share; returns over different lengths of time cannot."""
    spacing = {
        origin: float(np.median(np.diff(frame.index.to_numpy()) / np.timedelta64(1, "D")))
        for frame, origin in zip(frames, origins, strict=True)
        if len(frame) > 2
    }
    if spacing and max(spacing.values()) > 2.5 * min(spacing.values()):
        fast, *_, slow = sorted(spacing, key=spacing.__getitem__)
        raise InputError(
            f"returns are {spacing[fast]:g} days apart in {fast} but {spacing[slow]:g} in {slow}. "
            "Give one frequency, or give prices."
        )
