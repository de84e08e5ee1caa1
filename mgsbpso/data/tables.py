"""Cut a grid into tables at its header rows. Histories and side tables are cut in the same way."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.reading.cells import DATE, MISSING, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid, span
from mgsbpso.wording import counted

MAX_HEADER_ROWS = 8  # anything higher above a table is a preamble
_TELLING_CELLS = 60  # of a row, enough to know a header by


class Block(NamedTuple):
    """A block is one table of a grid, given by the positions of its rows."""

    above: Ints  # rows of titles and headings
    rows: Ints


def split(is_data: Flags, is_header: Flags) -> list[Block]:
    """Return the rows of data under each header."""
    rows = np.flatnonzero(is_data)
    numbers = np.cumsum(is_header & ~is_data)[rows]
    blocks, start = [], 0
    for part in filter(len, np.split(rows, np.flatnonzero(np.diff(numbers)) + 1)):
        blocks.append(Block(np.arange(start, part[0])[-MAX_HEADER_ROWS:], part))
        start = part[-1] + 1
    return blocks


def header_rows(grid: Grid, is_asset: Flags | None = None, named: Collection[str] = ()) -> Flags:
    """Mark the rows without figures that have known headings, or stand over figures, or repeat such a row.

    `is_asset` marks the cells that name one of the market's assets, and `named` are the user's headings.
    """
    kinds = grid.kinds
    filled = np.count_nonzero(grid.codes, axis=1)
    has_figures = (kinds == NUMBER).any(axis=1)
    # A table may begin at the widest row so far, or after a blank line, a change of width or a title.
    is_widest = np.r_[True, filled[1:] > np.maximum.accumulate(filled)[:-1]]
    follows_break = (np.diff(grid.lines) > 1) | (np.diff(grid.widths) != 0) | (filled[:-1] == 1)
    begins = is_widest | np.r_[True, follows_break]
    follows_figures, precedes_figures = np.r_[False, has_figures[:-1]], np.r_[has_figures[1:], False]
    own = {*map(words.word, named)} - {""}
    seen: set[bytes] = set()  # the headers so far
    is_header = np.zeros(len(kinds), dtype=bool)
    for at in np.flatnonzero(~has_figures & (filled > 1)).tolist():
        is_header[at] = grid.codes[at].tobytes() in seen
        if is_header[at] or not (begins[at] or follows_figures[at] or precedes_figures[at]):
            continue
        cells = [cell for cell in grid.row(at) if cell and not cell.endswith(":")][:_TELLING_CELLS]
        found = [words.word(cell) if words.word(cell) in own else words.role_of(cell) for cell in cells]
        is_over = np.isin(kinds[min(at + 1, len(kinds) - 1)], (NUMBER, DATE)) & (kinds[at] == TEXT)
        roles = len(set(found) - {""})
        over = len(set(grid.codes[at, is_over]))  # distinct texts that stand over a figure or a date
        # A ticker or a sector may be a known word too, so a header needs three signs, or the right place.
        signs = roles + min(over, 1) + begins[at]
        is_in_place = not seen or is_widest[at] or follows_figures[at] or found[:1] == ["asset"]
        is_likely = signs > 2 or over > 1 or (over and not seen and is_widest[at])
        is_likely = is_likely or (roles and begins[at] and is_in_place and MISSING not in kinds[at])
        may_be_data = DATE in kinds[at] or (is_asset is not None and is_asset[at, ~is_over].any())
        if roles > 2 or signs > 3 or (is_likely and not may_be_data):
            is_header[at] = True
            seen.add(grid.codes[at].tobytes())
    return is_header


def check_short_rows(grid: Grid, rows: Ints, usual: int, notes: list[str]) -> None:
    """Note or refuse rows with fewer cells than usual.

    Some programs leave out empty cells at the end of a line. One short line among full ones is damage.
    """
    short = rows[(grid.widths[rows] < usual) & (grid.kinds[span(rows)] == NUMBER).any(axis=1)]
    if len(short) == 1 and np.count_nonzero(grid.codes[rows, usual - 1]) == len(rows) - 1 > 0:
        cause = "The file looks truncated" if short[0] == rows[-1] else "Its values may have shifted"
        raise InputError(
            f"{grid.place(short[0])} has {grid.widths[short[0]]} cells, but the others have {usual}. "
            f"{cause}: complete or remove that line."
        )
    if len(short) and grid.codes[rows, grid.widths[short].min() :].any():
        lines = counted(len(short), "short line")
        notes.append(f"Took the last cells of {lines} as missing, first on {grid.place(short[0])}.")


def uneven_row(grid: Grid, row: int, headed: int) -> InputError:
    """Return the error for a row that has more or fewer cells than its header."""
    remedy = "Name every column, and put quotation marks around cells that contain the delimiter."
    if grid.widths[row] < headed:
        remedy = "Its values may have shifted: give it a cell under each heading, even an empty one."
    return InputError(
        f"{grid.place(row)} has {grid.widths[row]} cells, but the header has {headed}. {remedy}"
    )
