"""Gather a table's rows, columns and header rows, and check that they line up."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.headings import main_row
from mgsbpso.data.reading.cells import DATE, EMPTY, NUMBER
from mgsbpso.data.reading.grid import Grid, span
from mgsbpso.data.tables import Block, check_short_rows, long_row

_OMISSIONS = {"...", "..", "…", "⋮", "\\"}  # what pandas and the like print where a table is cut or wrapped


class Part(NamedTuple):
    """A part is what one table fills of a grid: its rows of data, its columns and its header."""

    grid: Grid
    rows: Ints
    columns: Ints
    header: list[list[str]]  # the nearest row first

    def titles(self, named: Collection[str | None] = ()) -> dict[int, str]:
        """Return each column's heading. A word for dates, or one that the user named, counts in any row."""
        columns = [int(column) for column in self.columns]
        main = main_row(self.header, columns)
        titles = {column: main[column] for column in columns}
        for column in columns[:3]:
            dated = (row[column] for row in self.header if words.known(row[column], words.DATES))
            titles[column] = next(dated, titles[column])
        if wanted := set(filter(None, named)):
            titles |= {at: row[at] for row in self.header for at in columns if row[at] in wanted}
        return titles

    def headings(self, columns: Collection[int]) -> dict[str, int]:
        """Return the column of each heading, in whichever row of the header."""
        return {row[at]: int(at) for row in self.header[::-1] for at in columns if row[at]}

    def numeric(self, excluded: list[int]) -> list[int]:
        """Return the columns that have figures, and at least as many of those as of words."""
        kinds = self.grid.kinds[span(self.rows)][:, self.columns]
        figures = (kinds == NUMBER).sum(axis=0)
        chosen = self.columns[(figures > 0) & (figures >= (kinds > NUMBER).sum(axis=0))]
        return [int(column) for column in np.setdiff1d(chosen, excluded)]

    def side_by_side(self, dated: list[int]) -> list["Part"]:
        """Return a part for each column of dates, if each series has its own as in a terminal's export."""
        numeric = self.numeric(dated) if len(dated) > 1 else []
        if len(dated) < 2 or len(set(np.searchsorted(dated, numeric)) - {0}) < len(dated):
            return []
        titles = self.titles()
        alike = len({words.word(self.header[0][column]).rstrip("0123456789") for column in dated}) == 1
        if not alike and any(words.known(titles[column], words.SURE_PRICES) for column in numeric):
            return []  # one series, with a second date such as that of a dividend
        parts = []
        for start, end in zip(dated, [*dated[1:], self.grid.codes.shape[1]], strict=True):
            grid = self.grid.columns(start, end)
            rows = self.rows[(grid.kinds[self.rows] >= NUMBER).any(axis=1)]
            columns = np.flatnonzero(grid.codes[rows].any(axis=0))
            parts.append(Part(grid, rows, columns, [row[start:end] for row in self.header]))
        return parts


def part_of(grid: Grid, block: Block, notes: list[str]) -> Part:
    """Return a block with its header. A table that is cut short or does not line up is refused."""
    columns = np.flatnonzero(grid.codes[span(block.rows)].any(axis=0))
    headed = columns[1:] if len(columns) > 1 else columns
    header = [
        grid.row(row)
        for row in block.above[::-1]
        if grid.codes[row, headed].any() or words.known(grid.row(row)[columns[0]], words.DATES)
    ]
    _refuse_abridged(grid, block, header)
    if grid.delimiter:
        check_short_rows(grid, block.rows, int(np.median(grid.widths[block.rows])), notes)
        if header or (len(block.above) and not (grid.kinds[block.rows[0]] == DATE).any()):
            header = _lined_up(grid, block, header)
    if not header:
        notes.append("There is no header, so each column is named by its position.")
        header = [[f"column {at + 1}" if at in columns else "" for at in range(grid.codes.shape[1])]]
    return Part(grid, block.rows, columns, header)


def _refuse_abridged(grid: Grid, block: Block, header: list[list[str]]) -> None:
    """Refuse a table that was printed with rows or columns left out."""
    first, last = block.rows[0], block.rows[-1]
    skipped = np.setdiff1d(np.arange(first, last), block.rows) if last - first >= len(block.rows) else ()
    cut = [row for row in map(int, skipped) if grid.row(row)[0] in _OMISSIONS]
    if cut or not all(_OMISSIONS.isdisjoint(row[1:]) for row in header):
        raise InputError(
            f"{grid.place(cut[0]) if cut else 'its header'} shows that the table was cut or wrapped for "
            "printing. Save it whole, as with to_csv."
        )


def _lined_up(grid: Grid, block: Block, header: list[list[str]]) -> list[list[str]]:
    """Return the header, shifted if it lacks the heading of the row labels. Refuse other long rows."""
    named = int(grid.widths[block.above].max())
    beyond = (grid.kinds[span(block.rows), named:] != EMPTY).any(axis=1)
    if not beyond.any():
        return header
    # R and pandas may leave out the heading of the row labels.
    counts = grid.texts(grid.codes[block.rows[:3], 0]) in (["0", "1", "2"], ["1", "2", "3"])
    fullest = max(header, key=lambda row: sum(map(bool, row)), default=[""])
    unheaded_dates = grid.kinds[block.rows[0], 0] == DATE and not words.known(fullest[0], words.DATES)
    if (counts or unheaded_dates) and (grid.widths[block.rows] == named + 1).all():
        return [["", *row[:-1]] if row is fullest else row for row in header]
    raise long_row(grid, block.rows[beyond.argmax()], named)
