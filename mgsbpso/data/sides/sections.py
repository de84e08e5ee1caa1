"""The tables in a sheet or text file, as text: each with its header, and without titles and footers."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.data import tables
from mgsbpso.data.layouts import words
from mgsbpso.data.reading.cells import DATE, EMPTY, MISSING, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid
from mgsbpso.files import unguard_text
from mgsbpso.wording import listed

_TOTALS = "|".join(words.phrases("total"))
TOTAL_WORD = re.compile(rf"(?i)\b({_TOTALS})\b")
TOTAL = re.compile(
    rf"(?i)((account|grand|portfolio|fund|positions?|net) )?({_TOTALS})"
    r"( (of|for) .*| (net |market |account |portfolio )?(assets|value|holdings|portfolio|investments))?:?"
)
CASH = re.compile(
    "(?i)"
    + "|".join(
        rf"\b{each}" if " " in each else rf"^{each}(?![a-z])|(?<![a-z]){each}$"
        for each in words.phrases("cash")
    )
)
_SIDE_TITLE = re.compile(
    r"(?i)(?:(long|short)(?: (?:positions?|holdings|stocks?|equit\w+|book))?|.* sold (short)):?"
)
_SENTENCE = 8  # spaces, which make a row prose


class Section(NamedTuple):
    grid: Grid
    header: int | None
    rows: Ints
    cells: pd.DataFrame  # by line, under headings in lower case, or "1", "2"... without a header
    titles: dict[str, str]  # each heading as it was written
    footer: list[int]  # rows that were left out, though they have a label and a value
    shorts: list[int]  # the lines under a title such as Short positions

    @property
    def place(self) -> str:
        row = self.grid.place(self.rows[0] if self.header is None else self.header)
        return f"{row} of the sheet {listed([self.grid.title])}" if self.grid.title else row


def sections_of(
    grid: Grid, assets: Collection[str], named: Collection[str], is_headed: bool | None
) -> list[Section]:
    """`named` are the user's headings. By default the cells tell whether the first table has a header."""
    distinct = np.array([*map(unguard_text, grid.cells.text.to_pylist())], dtype=object)
    texts, is_asset = distinct[grid.codes], np.array([text in assets for text in distinct])[grid.codes]
    names_asset, filled = is_asset.any(axis=1), np.count_nonzero(grid.codes, axis=1)
    is_header = tables.header_rows(grid, is_asset, named) & (is_headed is not False)
    blocks = tables.split(~is_header, is_header) or [tables.Block(np.arange(len(texts)), np.arange(0))]
    is_short, sections = _under_short_title(texts, filled, is_header), []
    for above, rows in blocks:
        header = max(above[::-1].tolist(), key=lambda row: _merit(texts[row], named), default=None)
        if header is None:
            rows = rows[int(((filled[rows] > 1) | names_asset[rows] | (filled.max() == 1)).argmax()) :]
            last = grid.kinds[rows[0]][grid.codes[rows[0]] > 0][-1]
            if not (names_asset[rows[0]] or last == NUMBER) if is_headed is None else is_headed:
                header, rows = int(rows[0]), rows[1:]
        width = int(filled[rows].max() if header is None else filled[header])
        is_remark, is_footer = _remarks(grid, texts, rows, width, names_asset[rows])
        footer, rows = rows[is_footer].tolist(), rows[~is_remark & ~is_footer]
        if header is not None or len(rows):
            sections.append(
                Section(
                    grid,
                    header,
                    rows,
                    *_frame(grid, texts, header, rows),
                    footer,
                    grid.lines[rows[is_short[rows]]].tolist(),
                )
            )
    return sections


def _under_short_title(texts: np.ndarray, filled: Ints, is_header: Flags) -> Flags:
    """Such a title holds until one says long, or until a header that it does not stand over."""
    states = pd.Series(np.where(is_header, 0.0, np.nan))
    for at in np.flatnonzero(filled == 1).tolist():
        if title := _SIDE_TITLE.fullmatch("".join(texts[at])):
            states.iloc[at : at + 2] = float((title[1] or title[2]).lower() == "short")
    return np.asarray(states.ffill() == 1)


def _merit(row: Collection[str], named: Collection[str]) -> int:
    """Of the rows of a header, one may be a title or a translation."""
    return sum(2 * (cell in named) + bool(words.role_of(cell)) for cell in row if cell)


def _remarks(
    grid: Grid, texts: np.ndarray, rows: Ints, width: int, names_asset: Flags
) -> tuple[Flags, Flags]:
    """The labels, comments and prose among a table's rows; and the labelled values that follow it."""
    kinds = grid.kinds[rows]
    filled, has_figures = (kinds != EMPTY).sum(axis=1), np.isin(kinds, (NUMBER, MISSING)).any(axis=1)
    labels = texts[rows, (kinds != EMPTY).argmax(axis=1)]
    is_full = (filled > 1) | names_asset | (width == 1)
    is_last = ~np.logical_or.accumulate(is_full[::-1])[::-1]
    is_remark = ~is_full & (is_last | (width > 2) | (kinds == DATE).any(axis=1))
    is_remark &= (kinds[:, 1:] != NUMBER).all(axis=1)  # a figure alone in its column may be a total
    is_remark |= (
        np.array([label.startswith("#") for label in labels], dtype=bool) & ~has_figures & ~names_asset
    )
    if len(rows) > 1 and not names_asset[0] and (kinds[1][kinds[0] != EMPTY] == NUMBER).all():
        is_remark[0] |= not has_figures[0]  # units under the headings

    is_footer, start = np.zeros(len(rows), dtype=bool), len(rows)
    is_followed = len(rows) and rows[-1] + 1 < len(texts)
    for at in range(len(rows) - 1, 0, -1):
        cells = [cell for cell in texts[rows[at]] if cell]
        is_prose = all(" " in cell for cell in cells) and " ".join(cells).count(" ") >= _SENTENCE
        is_label = (
            is_followed
            or " " in labels[at]
            or labels[at].endswith(":")
            or not has_figures[at] & has_figures[0]
        )
        is_label &= filled[at] < min(width, max(3, width / 2)) and (kinds[at] == TEXT).any()
        is_kept = names_asset[at] or CASH.search(labels[at]) or TOTAL.fullmatch(labels[at])
        if not is_remark[at] and (is_kept or not (is_label or (is_prose and not has_figures[at]))):
            break
        is_footer[at] = not (is_remark[at] or is_prose)
        is_title = (is_prose or is_followed) and has_figures[0] and not has_figures[at]
        start = at if is_title or grid.lines[rows[at]] > grid.lines[rows[at] - 1] + 1 else start
    is_after = np.arange(len(rows)) >= start
    return is_remark | is_after, is_footer & is_after & (kinds == NUMBER).any(axis=1)


def _frame(
    grid: Grid, texts: np.ndarray, header: int | None, rows: Ints
) -> tuple[pd.DataFrame, dict[str, str]]:
    columns = np.flatnonzero(grid.codes[rows if header is None else np.r_[header, rows]].any(axis=0))
    titles: dict[str, str] = {}
    for at, column in enumerate(columns.tolist()):
        title = "" if header is None else texts[header, column]
        if header is None:
            heading, title = str(at + 1), f"column {at + 1}"
        elif title.lower() in titles or (at and not title):
            heading = (title := f"{title} #{column + 1}" if title else f"column {column + 1}").lower()
        else:
            heading = title.lower()
        titles[heading if heading not in titles else f"{heading} #{column + 1}"] = title
    lines = pd.Index(grid.lines[rows], name="line")
    return pd.DataFrame(texts[np.ix_(rows, columns)], lines, list(titles), dtype=str), titles


def check_widths(section: Section, lines: Collection[int], notes: list[str]) -> None:
    """Each of these lines has the header's number of cells, unless those that it adds or lacks are empty."""
    grid, rows = section.grid, section.rows[section.cells.index.isin(lines)]
    if not grid.delimiter or not len(rows):
        return
    usual = int(np.quantile(grid.widths[rows], 0.5, method="lower"))
    headed = usual if section.header is None else int(np.flatnonzero(grid.codes[section.header])[-1]) + 1
    is_long = grid.codes[rows, headed:].any(axis=1)
    if section.header is not None and is_long.all() and grid.widths[section.header] == usual:
        is_long[:] = False  # the last column has no heading
    if not grid.codes[rows, headed - 1].all():  # an empty last cell may have been pushed out
        widest = max(usual, 0 if section.header is None else grid.widths[section.header])
        is_long |= (grid.widths[rows] > widest) & (grid.codes[rows, headed - 1] > 0)
    if is_long.any():
        raise tables.long_row(grid, rows[is_long.argmax()], headed)
    cash = [row for row in rows[grid.widths[rows] < headed] if any(map(CASH.search, grid.row(row)))]
    tables.check_short_rows(grid, np.setdiff1d(rows, cash), headed, notes)  # brokers cut such rows short
