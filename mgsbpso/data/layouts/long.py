"""Read long tables, which have a row for each date and asset."""

from difflib import get_close_matches

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import columns_hint, matching
from mgsbpso.data.layouts.periods import Key
from mgsbpso.data.reading.cells import DATE, MISSING, TEXT
from mgsbpso.data.reading.grid import Codes, Grid
from mgsbpso.data.series.securities import clashes
from mgsbpso.data.series.table import TICKER
from mgsbpso.files import unguard_text
from mgsbpso.wording import quoted

# The headings of columns that may tell apart two securities with one ticker.
_MARKS = {*words.PERMANENT_IDS, *words.NAMES, *words.of("exchange", "country", "currency", "kind")}


def find_asset_column(
    grid: Grid, rows: Ints, titles: dict[int, str], key: Key, numeric: list[int], wanted: str | None
) -> int | None:
    """Return the column of tickers, or None if the table is not long. `wanted` is the user's heading."""
    if wanted is not None:
        columns = {title: column for column, title in reversed(titles.items())}
        if (heading := matching(wanted, columns)) is None:
            close = next(iter(get_close_matches(wanted, columns, 1)), None)
            raise InputError(
                f"no column is headed {quoted(wanted)}. {columns_hint('asset', titles.values(), close)}"
            )
        return columns[heading]
    column = _naming_column(grid, rows, titles, key, numeric)
    if column is not None and words.known(titles[column], words.PERMANENT_IDS):
        # The ids will still tell the assets apart, but tickers make better names.
        return next((at for at in titles if words.known(titles[at], [*words.SYMBOLS, "tic"])), column)
    return column


def _naming_column(
    grid: Grid, rows: Ints, titles: dict[int, str], key: Key, numeric: list[int]
) -> int | None:
    """Return the column that best tells apart the rows of one date, or None if none names assets."""
    if key.dates is None and key.numbers is None:
        return None
    repeats = key.repeats()
    figures = set(numeric)
    has_field = any(
        words.known(titles[column], words.FIELDS) and not words.looks_like_ticker(titles[column])
        for column in numeric
    )
    ranked = []
    is_fraction = grid.cells.point[grid.codes[rows[0]]] % 1 > 0
    for column, title in ((at, title) for at, title in titles.items() if not is_fraction[at]):
        word = words.asset_word(title)
        if (
            column in key.columns
            or (column in figures and not (word or repeats))
            or grid.kinds[rows[0], column] == DATE
        ):
            continue
        codes = _tickers(grid.codes[rows, column], key, [])
        distinct = len(pd.unique(codes))
        if column in figures and ((grid.cells.point[codes] % 1 > 0).any() or not (repeats or distinct == 1)):
            continue
        # Under an unknown heading, whole numbers are codes if each comes again, and never on one date.
        if column in figures and not word:
            is_field = words.known(title, words.FIELDS) or words.role_of(title) or len(figures) < 2
            if is_field or 2 * distinct > len(rows) or clashes(key.periods, codes):
                continue
        is_symbol = word in words.SYMBOLS and column not in figures
        if (repeats and distinct > 1) or is_symbol or (word and (has_field or len(figures - {column}) == 1)):
            rank = words.TICKERS.index(word) if word else len(words.TICKERS)
            ranked.append((round(clashes(key.periods, codes), 2), rank, column))
    if not ranked or (not repeats and min(ranked)[0] > 0.5):
        return None
    return min(ranked)[2]


def labels_of(
    grid: Grid, rows: Ints, titles: dict[int, str], key: Key, column: int, notes: list[str]
) -> tuple[np.ndarray, dict[str, Ints]]:
    """Return the distinct texts of the columns that identify assets, and the position of each row's.

    `column` holds the tickers.
    """
    labels = {TICKER: _tickers(grid.codes[rows, column], key, notes)}
    for at, title in titles.items():
        word = words.known(title, _MARKS)
        is_figure = grid.cells.point[grid.codes[rows[0], at]] % 1 > 0  # such as the return of the Market
        if word and at != column and not is_figure:
            labels.setdefault(word, np.where(grid.kinds[rows, at] > MISSING, grid.codes[rows, at], 0))
    is_used = np.arange(len(grid.cells.kinds)) == 0
    for codes in labels.values():
        is_used[codes] = True
    texts = np.array([*map(unguard_text, grid.cells.text.filter(is_used).to_pylist())], dtype=object)
    positions = np.cumsum(is_used) - 1
    return texts, {word: positions[codes] for word, codes in labels.items()}


def _tickers(codes: Codes, key: Key, notes: list[str]) -> Codes:
    """Return each row's ticker. If each is given only once, as in a merged cell, it holds further down."""
    given = np.flatnonzero(codes)
    if 2 * len(given) > len(codes) or not codes[0] or len(pd.unique(codes[given])) < len(given):
        return codes
    filled: Codes = codes[given][np.cumsum(codes > 0) - 1]
    if clashes(key.periods, filled):
        return codes
    notes.append("Took each ticker to hold for the rows below it that have none.")
    return filled


def asset_hint(grid: Grid, rows: Ints, titles: dict[int, str], column: int) -> str:
    """Return the sentences that tell how to name the assets by another column than this one."""
    others = (titles[at] for at in titles if at != column and grid.kinds[rows[0], at] == TEXT)
    return columns_hint("asset", titles.values(), next(others, titles[column]))
