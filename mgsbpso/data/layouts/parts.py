"""Gather a table's rows, columns and header rows, and check that they line up."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.layouts.headings import main_row
from mgsbpso.data.reading.cells import DATE, EMPTY, NUMBER
from mgsbpso.data.reading.grid import Grid, span
from mgsbpso.data.tables import Block, check_short_rows, uneven_row

_OMISSIONS = {"...", "..", "…", "⋮", "\\"}  # what pandas and the like print where a table is cut or wrapped
_NEAR, _FAR = 0.1, 0.3  # of a price: it seldom moves by more than the first, and hardly ever by the second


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
        _refuse_shifted(grid, block.rows)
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


def _refuse_shifted(grid: Grid, rows: Ints) -> None:
    """Refuse short rows that lack a cell before their last, which is then like that of the next full row."""
    widths = grid.widths[rows]
    is_short = widths < widths.max()
    if not is_short.any():
        return
    short, full, last = rows[is_short], rows[~is_short], widths[is_short] - 1
    model = full[np.searchsorted(full, short).clip(max=len(full) - 1)]
    figures = np.fmax(grid.cells.point, grid.cells.comma)
    own, above, final = (
        figures[grid.codes[each]] for each in ((short, last), (model, last), (model, widths.max() - 1))
    )
    is_shifted = (abs(own - final) < _NEAR * final) & (abs(own - above) > _FAR * np.minimum(own, above))
    if is_shifted.mean() > 0.5 and (figures[grid.codes[full, widths.max() - 1]] > 0).all():
        raise uneven_row(grid, short[is_shifted.argmax()], widths.max())


def _lined_up(grid: Grid, block: Block, header: list[list[str]]) -> list[list[str]]:
    """Return the header, shifted if it lacks the heading of the row labels. Refuse other long rows."""
    named, widths = int(grid.widths[block.above].max()), grid.widths[block.rows]
    beyond = (grid.kinds[span(block.rows), named:] != EMPTY).any(axis=1)
    headed = max((at + 1 for row in header[:1] for at, cell in enumerate(row) if cell), default=0)
    if widths.max() < headed:  # any of the columns may be the missing one
        raise uneven_row(grid, block.rows[0], headed)
    if 0 < headed < named < widths.max() > np.median(widths):  # an empty last cell may have been pushed out
        beyond |= (widths > named) & (grid.codes[span(block.rows), headed] > 0)
    if not beyond.any():
        return header
    # R and pandas may leave out the heading of the row labels.
    counts = grid.texts(grid.codes[block.rows[:3], 0]) in (["0", "1", "2"], ["1", "2", "3"])
    fullest = max(header, key=lambda row: sum(map(bool, row)), default=[""])
    unheaded_dates = grid.kinds[block.rows[0], 0] == DATE and not words.known(fullest[0], words.DATES)
    if (counts or unheaded_dates) and (widths == named + 1).all():
        return [["", *row[:-1]] if row is fullest else row for row in header]
    raise uneven_row(grid, block.rows[beyond.argmax()], named)
