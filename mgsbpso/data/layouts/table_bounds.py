"""Where the table is among titles, footers and other tables."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.reading.cells import DATE, EMPTY, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid, span
from mgsbpso.dates import LABELLED_YEAR, numeric_dates
from mgsbpso.wording import counted, listed, quoted, shortened

MAX_HEADER_ROWS = 8
_FIRST_ROWS = 30


class NoTableError(InputError):
    """A grid holds nothing like a table of numbers, as on a workbook's cover sheet."""


class Block(NamedTuple):
    above: Ints  # rows of titles and headings
    rows: Ints


def dates_across(grid: Grid) -> int | None:
    """The header row, if the table has a column for each date."""
    dated = (grid.kinds == DATE).sum(axis=1)
    if not len(dated) or dated.max() < 3:
        return _numbered_dates_across(grid)
    row = int(dated.argmax())
    return (
        row if dated[row + 1 :].sum() < dated[row] / 2 and (grid.kinds[row + 1 :] == NUMBER).any() else None
    )


def _numbered_dates_across(grid: Grid) -> int | None:
    """A first row of figures such as 2021, 2022, 2023, above rows that begin with a name."""
    is_figure = grid.kinds[:_FIRST_ROWS] == NUMBER
    for at in np.flatnonzero(~is_figure.any(axis=1)).tolist():
        is_figure[at] = [bool(LABELLED_YEAR.fullmatch(cell)) for cell in grid.row(at)]
    has_figures = is_figure.sum(axis=1) >= 3
    if not has_figures.any():
        return None
    row = int(has_figures.argmax())
    columns = np.flatnonzero(is_figure[row])
    labels = grid.texts(grid.codes[row + 1 : row + _FIRST_ROWS, : columns[0]].ravel())
    are_names = len({re.sub(r"[\W\d]", "", label) for label in labels} - {""}) > 1 or len(labels) == 1
    dates = numeric_dates(grid.texts(grid.codes[row, columns]), is_headed=False) if are_names else None
    return row if dates and (grid.kinds[row + 1 :, columns] == NUMBER).any() else None


def date_columns(grid: Grid, rows: Ints | None = None) -> Ints:
    """Columns in which dates outnumber figures."""
    kinds = grid.kinds if rows is None else grid.kinds[span(rows)]
    dates = ((kinds == DATE) & (kinds == NUMBER).any(axis=1)[:, None]).sum(axis=0)
    return np.flatnonzero((dates > 0) & (4 * dates > (kinds == NUMBER).sum(axis=0)))


def find_block(grid: Grid, number: int | None, notes: list[str]) -> Block:
    """The first table, or the one with the given number."""
    is_data = _data_rows(grid)
    blocks = _blocks(grid, is_data)
    if not blocks:
        raise NoTableError(
            "found no table of numbers. Give a header, then a row of prices or returns for each date."
        )
    blocks = [block for block in blocks if len(block.rows) >= min(3, max(len(each.rows) for each in blocks))]
    if number is not None and not 1 <= number <= len(blocks):
        raise InputError(f"there is no table {number}: the file has {counted(len(blocks), 'table')}.")
    block = blocks[(number or 1) - 1]
    if len(blocks) > 1:
        titles = [grid.row(row)[0] for row in block.above[-2:-1] if not grid.codes[row, 1:].any()]
        title = f" ({shortened(titles[0])})" if titles else ""
        notes.append(
            f"Read table {number or 1} of {len(blocks)}{title}, from "
            f"{grid.place(block.rows[0])}. --sheet with a number chooses another."
        )
    else:
        _check_edges(grid, block, is_data, notes)
    return block


def _data_rows(grid: Grid) -> Flags:
    kinds = grid.kinds
    numbers = kinds == NUMBER
    if not numbers.any():
        return np.zeros(len(kinds), dtype=bool)
    dated = (kinds[:, date_columns(grid)] == DATE).any(axis=1)
    if 2 * (dated & numbers.any(axis=1)).sum() >= min(numbers.any(axis=1).sum(), 6):
        return np.asarray(dated)

    # Without written dates, a row of data has figures, and no text where figures belong.
    figures = numbers.sum(axis=0) > (kinds == TEXT).sum(axis=0)
    is_data = numbers[:, figures].any(axis=1) & (
        (kinds[:, figures] >= DATE).sum(axis=1) < numbers[:, figures].sum(axis=1)
    )
    first = int(numbers.any(axis=0).argmax())
    is_data &= (kinds[:, first] != TEXT) | ~figures[first]
    if is_data.any() and _is_numeric_header(grid, top := int(is_data.argmax())):
        is_data[top] = False
    return np.asarray(is_data)


def _is_numeric_header(grid: Grid, row: int) -> bool:
    """Whether a first row such as `0005,0700` or `,0,1,2` names the columns."""
    if row + 1 == len(grid.codes) or (row and np.count_nonzero(grid.codes[row - 1]) >= grid.widths[row] / 2):
        return False
    names = grid.row(row)
    codes = [name for name in names if name.isdecimal()]
    if len(codes) < (grid.kinds[row] == NUMBER).sum() or len(set(codes)) < len(codes):
        return False
    fractions = (grid.cells.point[grid.codes[row + 1 : row + 6]] % 1 > 0).any(axis=0)
    counting = [int(code[:9]) for code in codes] in ([*range(len(codes))], [*range(1, len(codes) + 1)])
    padded = any(len(code) > 1 and code[0] == "0" for code in codes)
    uniform = len({len(code) for code in codes}) == 1 and len(codes[0]) > 3 and fractions.all()
    return grid.kinds[row, 0] in (EMPTY, TEXT) or (counting and len(codes) > 1) or padded or bool(uniform)


def _blocks(grid: Grid, is_data: Flags) -> list[Block]:
    edges = np.flatnonzero(np.diff(np.r_[False, is_data, False]))
    runs = [np.arange(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]
    runs = [run for run in runs if (grid.kinds[span(run)] == NUMBER).any() or len(run) > 2]
    if not runs:
        return []
    groups = [(np.arange(runs[0][0]), [runs[0]])]
    for before, run in pairwise(runs):
        between = np.arange(before[-1] + 1, run[0])
        if _continues(grid, groups[-1][0], groups[-1][1][0], between, run):
            groups[-1][1].append(run)
        else:
            groups.append((between, [run]))
    return [Block(above[-MAX_HEADER_ROWS:], np.concatenate(parts)) for above, parts in groups]


def _continues(grid: Grid, above: Ints, first_run: Ints, between: Ints, run: Ints) -> bool:
    """Whether `run` goes on with the same table, after a comment or a repeated header."""
    seen = {grid.codes[row].tobytes() for row in above[-MAX_HEADER_ROWS:]}
    new = np.array([row for row in between if grid.codes[row].tobytes() not in seen], dtype=int)
    if not len(new):
        return True
    with_figures = (grid.kinds[new] == NUMBER).any(axis=1)
    has_headings = (((grid.kinds[new] == TEXT).sum(axis=1) > 1) & ~with_figures).any()
    if has_headings or grid.widths[run].max() > 2 * grid.widths[first_run].max():
        return False
    if len(new) == len(between) and with_figures.any():
        raise InputError(_stray(grid, new[with_figures.argmax()], run[0]))
    if len(new) == len(between):
        return True
    # A new title over the same header: a page break brings new dates, another table does not.
    key = int(np.argmax(grid.kinds[run[0]] == DATE))
    later, earlier = grid.codes[run, key], grid.codes[first_run, key]
    lengths = {len(text) for text in grid.texts(np.r_[later[0], earlier[-1]])}
    return (grid.kinds[run[0], key] == DATE or len(lengths) == 1) and not np.isin(later, earlier).any()


def _stray(grid: Grid, row: int, model: int) -> str:
    odd = (grid.kinds[row] != grid.kinds[model]) & ((grid.kinds[row] > NUMBER) | (grid.kinds[model] == DATE))
    column = int(odd.argmax())
    wanted = "date" if grid.kinds[model, column] == DATE else "number"
    return (
        f"{grid.place(row)}: {quoted(grid.row(row)[column])} is not a {wanted}. Correct or remove that row."
    )


def _check_edges(grid: Grid, block: Block, is_data: Flags, notes: list[str]) -> None:
    """A row of figures beside the table is a summary, or else a row whose date is damaged."""
    first, last = int(block.rows[0]), int(block.rows[-1])
    has_figures = (grid.kinds == NUMBER).any(axis=1)
    for row, model in ((first - 1, first), (last + 1, last)):
        if 0 <= row < len(is_data) and has_figures[row] and (grid.kinds[model] == DATE).any():
            label = grid.row(row)[int(np.argmax(grid.kinds[model] == DATE))]
            if label[:1].isdigit() and sum(map(str.isdigit, label)) > len(label) / 2:
                raise InputError(_stray(grid, row, model))
    at = np.arange(len(is_data))
    outside = np.flatnonzero(has_figures & ((at > last) | (is_data & (at < first))))
    if len(outside):
        labels = (f"{grid.place(row)} {quoted(grid.row(row)[0])}" for row in outside[:3])
        notes.append(f"Ignored {counted(len(outside), 'row')} outside the table: {listed(labels)}.")
