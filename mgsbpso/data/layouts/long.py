"""Long tables: a row for each date and asset."""

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.periods import Key
from mgsbpso.data.reading.cells import DATE
from mgsbpso.data.reading.grid import Grid
from mgsbpso.dates import period_name
from mgsbpso.files import unguard_text
from mgsbpso.sizes import check_size
from mgsbpso.wording import counted


def ticker_column(grid: Grid, rows: Ints, titles: dict[int, str], key: Key, numeric: list[int]) -> int | None:
    """The column that says whose each row is, if there is one."""
    if not key.columns:
        return None
    repeats = key.repeats()
    figures = set(numeric)
    has_field = any(
        words.known(titles[column], words.FIELDS) and not words.looks_like_ticker(titles[column])
        for column in numeric
    )
    periods = pd.factorize(np.array(key.dates, dtype=object) if key.numbers is None else key.numbers)[0]
    ranked = []
    for column, title in titles.items():
        word = words.known(title, words.TICKERS)
        if column in key.columns or (column in figures and not word) or grid.kinds[rows[0], column] == DATE:
            continue
        codes = grid.codes[rows, column]
        distinct = len(np.unique(codes))
        if column in figures and ((grid.cells.point[codes] % 1 > 0).any() or not (repeats or distinct == 1)):
            continue
        if (repeats and distinct > 1) or (word and (has_field or len(figures - {column}) == 1)):
            clashes = pd.DataFrame({"period": periods, "owner": codes}).duplicated().mean() + np.mean(
                codes == 0
            )
            ranked.append(
                (round(float(clashes), 2), words.TICKERS.index(word) if word else len(words.TICKERS), column)
            )
    if not ranked or (not repeats and min(ranked)[0] > 0.5):
        return None
    return min(ranked)[2]


def long_frame(
    grid: Grid, rows: Ints, key: Key, ticker: int, values: Floats, date_order: str | None, notes: list[str]
) -> pd.DataFrame:
    codes = grid.codes[rows, ticker]
    if not codes.all():
        raise InputError(f"{grid.place(rows[codes.argmin()])} has no ticker. Give every row one.")
    owners, distinct = pd.factorize(codes)
    names = [unguard_text(name) for name in grid.texts(distinct)]
    labels = key.labels(grid, rows, date_order, notes, owners)
    index = labels.unique().sort_values()
    periods = index.get_indexer(labels)
    check_size(assets=len(names), periods=len(index))

    cells = pd.DataFrame({"period": periods, "owner": owners, "value": values}).dropna()
    repeated = cells.duplicated(["period", "owner"], keep="last")
    if repeated.any():
        differing = cells.drop_duplicates().duplicated(["period", "owner"])
        marked = differing if differing.any() else repeated
        at = marked[marked].index[0]
        example = f"{names[owners[at]]} on {period_name(index[periods[at]])}, {grid.place(rows[at])}"
        if differing.sum() > max(2, len(cells) / 5):
            raise InputError(
                f"{counted(differing.sum(), 'row')} repeat a date and ticker with another value ({example}). "
                "Keep one row for each date and ticker."
            )
        rule = f"{differing.sum():,} differ, and the last was kept" if differing.any() else "the values agree"
        notes.append(f"Merged {counted(repeated.sum(), 'repeated row')} ({example}): {rule}.")
    cells = cells[~repeated]
    table = np.full((len(index), len(names)), np.nan)
    table[cells["period"], cells["owner"]] = cells["value"]
    return pd.DataFrame(table, index=index, columns=names, copy=False)
