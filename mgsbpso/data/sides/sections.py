"""Cut a sheet or text file into sections: tables of text with their headers, less titles and footers."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.data import tables, words
from mgsbpso.data.reading.cells import DATE, EMPTY, MISSING, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid
from mgsbpso.files import unguard_text
from mgsbpso.wording import listed, printable, shortened

_SIDE_TITLE = re.compile(
    r"(?i)(?:(long|short)(?: (?:positions?|sales|holdings|stocks?|equit\w+|book))?|.* sold (short)):?"
)
_LONGEST_TITLE = 30  # characters that a message shows
_SENTENCE = 8  # spaces, which make a row prose


class Section(NamedTuple):
    """A section is one table of a grid, as text, before it is known which column plays which role."""

    grid: Grid
    header: int | None
    title: str  # the line just above the header, if it has no more than a label and its value
    rows: Ints
    cells: pd.DataFrame  # by line, under headings in lower case, or "1", "2"... without a header
    titles: dict[str, str]  # each heading as it was written
    footer: list[int]  # rows that were left out, though they have a label and a value
    shorts: list[int]  # the lines under a title such as Short positions
    codes: dict[str, int]  # where each text is among the grid's, which have been parsed
    mark: str | None  # the decimal mark, if some figures show it

    @property
    def place(self) -> str:
        """Return where the section begins, as messages say it."""
        row = self.grid.place(self.rows[0] if self.header is None else self.header)
        row = f"{row} of the sheet {listed([self.grid.title])}" if self.grid.title else row
        return f"{row} ({shortened(printable(self.title), _LONGEST_TITLE)})" if self.title else row


def sections_of(
    grid: Grid, assets: Collection[str], named: Collection[str], is_headed: bool | None
) -> list[Section]:
    """Return the tables in a grid. `named` are the user's headings.

    Unless `is_headed` says so, the cells tell whether the first table has a header.
    """
    written = grid.cells.text.to_pylist()
    codes = {text: code for code, text in enumerate(written)}
    distinct = np.array([*map(unguard_text, written)], dtype=object)
    texts = distinct[grid.codes]
    is_asset = np.array([text in assets for text in distinct])[grid.codes]
    names_asset = np.asarray(is_asset.any(axis=1))
    filled = np.count_nonzero(grid.codes, axis=1)
    is_header = tables.header_rows(grid, is_asset, named) & (is_headed is not False)
    blocks = tables.split(~is_header, is_header) or [tables.Block(np.arange(len(texts)), np.arange(0))]
    is_short = _under_short_title(texts, filled, is_header)
    sections = []
    for above, rows in blocks:
        header = max(above[::-1].tolist(), key=lambda row: _merit(texts[row], named), default=None)
        if header is None:
            is_past_titles = (filled[rows] > 1) | names_asset[rows] | (filled.max() == 1)
            rows = rows[int(is_past_titles.argmax()) :]
            last = grid.kinds[rows[0]][grid.codes[rows[0]] > 0][-1]
            looks_like_data = names_asset[rows[0]] or last == NUMBER
            if is_headed or (is_headed is None and not looks_like_data):
                header, rows = int(rows[0]), rows[1:]
        width = int(filled[rows].max() if header is None else filled[header])
        if header is not None and len(rows) > 1 and not names_asset[rows[0]] and _are_units(grid, *rows[:2]):
            units = texts[rows[0]]
            texts[header] = [
                f"{a} ({b})" if words.PERCENT.search(b) or words.BASIS_POINTS.search(b) else a
                for a, b in zip(texts[header], units, strict=True)
            ]
            rows = rows[1:]
        rows = rows[names_asset[rows] | ~_remarks(grid, texts, rows, width)]
        end = _footer_start(grid, texts, rows, width, names_asset)
        footer = [row for row in rows[end:].tolist() if NUMBER in grid.kinds[row]]
        rows = rows[:end]
        if header is not None or len(rows):
            cells, titles = _frame(grid, texts, header, rows)
            shorts = grid.lines[rows[is_short[rows]]].tolist()
            mark = grid.evident_mark(grid.codes[rows])
            title = " ".join(texts[header - 1]).strip() if header and filled[header - 1] <= 2 else ""
            sections.append(Section(grid, header, title, rows, cells, titles, footer, shorts, codes, mark))
    return sections


def _under_short_title(texts: np.ndarray, filled: Ints, is_header: Flags) -> Flags:
    """Mark the rows under a title such as Short positions.

    Such a title holds until one says long, or until a header that it does not stand over.
    """
    states = np.where(is_header, 0.0, np.nan)
    for at in np.flatnonzero(filled == 1).tolist():
        if title := _SIDE_TITLE.fullmatch("".join(texts[at])):
            states[at : at + 2] = (title[1] or title[2]).lower() == "short"
    return np.asarray(pd.Series(states).ffill().to_numpy() == 1)


def _merit(row: Collection[str], named: Collection[str]) -> int:
    """Score a row by its known headings. Of the rows of a header, one may be a title or a translation."""
    return sum(2 * (cell in named) + bool(words.role_of(cell)) for cell in row if cell)


def _are_units(grid: Grid, row: int, next_row: int) -> bool:
    """Tell whether a row has words, and only over figures, as a row of units does."""
    own, under = grid.kinds[row], grid.kinds[next_row]
    return NUMBER not in own and bool(
        (own == TEXT).any() and np.isin(under[own == TEXT], (NUMBER, EMPTY)).all()
    )


def _remarks(grid: Grid, texts: np.ndarray, rows: Ints, width: int) -> Flags:
    """Mark the labels, page numbers, rules and comments among the rows of a table with `width` headings."""
    kinds = grid.kinds[rows]
    has_figures = np.asarray(np.isin(kinds, (NUMBER, MISSING)).any(axis=1))
    is_full = ((kinds != EMPTY).sum(axis=1) > 1) | (width == 1)
    is_last = ~np.logical_or.accumulate(is_full[::-1])[::-1]
    is_remark = ~is_full & (is_last | (width > 2) | (kinds == DATE).any(axis=1))
    is_remark &= (kinds[:, 1:] != NUMBER).all(axis=1)  # a figure alone in its column may be a total
    is_remark |= np.array([not "".join(row).strip("-:=+") for row in texts[rows].tolist()], dtype=bool)
    is_remark |= np.array([text.startswith("#") for text in texts[rows, 0]], dtype=bool) & ~has_figures
    return np.asarray(is_remark)


def _footer_start(grid: Grid, texts: np.ndarray, rows: Ints, width: int, names_asset: Flags) -> int:
    """Return the position among the rows at which the footer begins.

    A table may be followed by prose, by labels with values, and by the next table's titles.
    """

    def has_figures(row: int) -> bool:
        return NUMBER in grid.kinds[row] or MISSING in grid.kinds[row]

    start = len(rows)
    is_followed = start and np.count_nonzero(grid.codes[rows[-1] + 1 :], axis=1).max(initial=0) > 1
    for at in range(start - 1, 0, -1):
        row = rows[at]
        cells = [cell for cell in texts[row] if cell]
        is_prose = all(" " in cell for cell in cells) and " ".join(cells).count(" ") >= _SENTENCE
        is_prose &= not has_figures(row)
        is_unlike = has_figures(rows[0]) and not has_figures(row)
        is_narrow = len(cells) < min(width, max(3, width / 2)) and TEXT in grid.kinds[row]
        # A short line may be a row of the table, unless it is under a total or has words for figures.
        is_short = bool(grid.delimiter) and grid.widths[row] < width
        is_misplaced = ((grid.kinds[row] == TEXT) & (grid.kinds[rows[0]] == NUMBER))[1:].any()
        is_apart = is_short and (is_misplaced or words.TOTAL_WORD.search(texts[rows[at - 1], 0]))
        is_captioned = cells[0].endswith(":")
        is_label = is_narrow and (is_followed or is_unlike or is_apart or is_captioned or " " in cells[0])
        is_amount = words.CASH.search(cells[0]) or words.TOTAL.fullmatch(cells[0])
        if names_asset[row] or (is_amount and not (is_short and is_captioned)) or not (is_label or is_prose):
            break
        follows_gap = grid.lines[row] - grid.lines[rows[at - 1]] > row - rows[at - 1]
        if follows_gap or is_apart or (is_unlike and (is_prose or is_followed)):
            start = at
    return start


def _frame(
    grid: Grid, texts: np.ndarray, header: int | None, rows: Ints
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the cells under unique headings in lower case, and each heading as it was written."""
    columns = np.flatnonzero(grid.codes[rows if header is None else np.r_[header, rows]].any(axis=0))
    titles: dict[str, str] = {}
    for at, column in enumerate(columns.tolist()):
        title = "" if header is None else texts[header, column]
        if not title and (at or header is None):
            title = f"column {(at if header is None else column) + 1}"
        while title.lower() in titles:
            title += f" #{column + 1}"
        titles[str(at + 1) if header is None else title.lower()] = title
    lines = pd.Index(grid.lines[rows], name="line")
    return pd.DataFrame(texts[np.ix_(rows, columns)], lines, list(titles), dtype=object), titles


def check_widths(section: Section, totals: Collection[int], notes: list[str]) -> None:
    """Refuse a line, other than a total, whose filled cells do not match the header's in number."""
    grid, rows = section.grid, section.rows[~section.cells.index.isin(totals)]
    if not grid.delimiter or not len(rows):
        return
    usual = int(np.quantile(grid.widths[rows], 0.5, method="lower"))
    headed = usual if section.header is None else int(np.flatnonzero(grid.codes[section.header])[-1]) + 1
    is_long = np.asarray(grid.codes[rows, headed:].any(axis=1))
    if section.header is not None and is_long.all() and grid.widths[section.header] == usual:
        is_long[:] = False  # the last column has no heading
    if not grid.codes[rows, headed - 1].all():  # an empty last cell may have been pushed out
        widest = max(usual, 0 if section.header is None else grid.widths[section.header])
        is_long |= (grid.widths[rows] > widest) & (grid.codes[rows, headed - 1] > 0)
    if is_long.any():
        raise tables.uneven_row(grid, rows[is_long.argmax()], headed)
    # Where no row reaches the last figures of a list of holdings, an earlier column may be the missing one.
    unreached = [] if section.header is None else grid.row(section.header)[grid.widths[rows].max() :]
    if not {"shares", "price"}.isdisjoint(map(words.role_of, unreached)):
        raise tables.uneven_row(grid, rows[0], headed)
    cash = [row for row in rows[grid.widths[rows] < headed] if any(map(words.CASH.search, grid.row(row)))]
    tables.check_short_rows(grid, np.setdiff1d(rows, cash), headed, notes)  # brokers cut such rows short
