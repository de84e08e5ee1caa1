"""Find where a history begins and ends among titles, footers and other tables."""

import re

import numpy as np

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.reading.cells import DATE, EMPTY, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid, span
from mgsbpso.data.tables import Block, header_rows, split
from mgsbpso.dates import LABELLED_YEAR, numeric_dates
from mgsbpso.wording import counted, listed, quoted, shortened

_FIRST_ROWS = 30  # in which a header of years is looked for


class NoTableError(InputError):
    """A sheet or one of a file's tables holds no history, as a cover sheet or a list of dividends."""


def dates_across(grid: Grid) -> int | None:
    """Return the header row, if the table has a column for each date."""
    dated = (grid.kinds == DATE).sum(axis=1)
    if not len(dated) or dated.max() < 3:
        return _numbered_dates_across(grid)
    row = int(dated.argmax())
    is_header = dated[row + 1 :].sum() < dated[row] / 2 and (grid.kinds[row + 1 :] == NUMBER).any()
    return row if is_header else None


def _numbered_dates_across(grid: Grid) -> int | None:
    """Return a first row of figures such as 2021, 2022, 2023, above rows that begin with a name."""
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
    """Return the columns that have over a quarter as many dates as figures, in rows that have figures."""
    kinds = grid.kinds if rows is None else grid.kinds[span(rows)]
    dates = ((kinds == DATE) & (kinds == NUMBER).any(axis=1)[:, None]).sum(axis=0)
    return np.flatnonzero((dates > 0) & (4 * dates > (kinds == NUMBER).sum(axis=0)))


def find_blocks(grid: Grid, notes: list[str]) -> list[Block]:
    """Return the tables that may hold a history."""
    is_data = _data_rows(grid)
    blocks = _blocks(grid, is_data)
    if not blocks:
        raise NoTableError(
            "found no table of numbers. Give a header, then a row of prices or returns for each date."
        )
    blocks = [block for block in blocks if len(block.rows) >= min(3, max(len(each.rows) for each in blocks))]
    if len(blocks) == 1:
        _check_edges(grid, blocks[0], is_data, notes)
    return blocks


def chosen_note(grid: Grid, blocks: list[Block], number: int) -> str:
    """Return the note that says which of several tables was read."""
    block = blocks[number - 1]
    titles = [grid.row(row)[0] for row in block.above[-2:-1] if not grid.codes[row, 1:].any()]
    title = f" ({shortened(titles[0])})" if titles else ""
    return (
        f"Read table {number} of {len(blocks)}{title}, from {grid.place(block.rows[0])}. "
        "--sheet with a number chooses another."
    )


def _data_rows(grid: Grid) -> Flags:
    """Mark the rows that have a date or, in a table without dates, figures."""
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
    """Tell whether a first row such as `0005,0700` or `,0,1,2` names the columns."""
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
    """Group the rows of data into tables. A row of figures that is inside one but does not fit is refused."""
    runs = np.flatnonzero(np.diff(np.r_[False, is_data, False])).reshape(-1, 2).tolist()
    if len(runs) < 2:
        return split(is_data, ~is_data) if (grid.kinds == NUMBER).any() else []
    has_figures = (grid.kinds == NUMBER).any(axis=1)
    is_data = is_data.copy()
    for start, end in runs:  # a title or a footer may be a date
        is_data[start:end] = end - start > 2 or has_figures[start:end].any()
    is_header = header_rows(grid)
    others = np.flatnonzero(~is_data)
    if top := int(is_data.argmax()):  # a header of figures, or of one cell, is known by coming again
        is_header[others] |= (grid.codes[others] == grid.codes[top - 1]).all(axis=1)
    blocks: list[Block] = []
    for block in split(is_data, is_header):
        inside = others[(others > block.rows[0]) & (others < block.rows[-1])]
        if len(strays := inside[has_figures[inside]]):
            row = strays[0]
            raise InputError(_stray_row_message(grid, row, block.rows[block.rows > row][0]))
        if blocks and _continues(grid, blocks[-1], block):
            blocks[-1] = Block(blocks[-1].above, np.r_[blocks[-1].rows, block.rows])
        else:
            blocks.append(block)
    return blocks


def _continues(grid: Grid, table: Block, later: Block) -> bool:
    """Tell whether a later block is more of a table, under the same header again, as after a page break."""
    seen = {grid.codes[row].tobytes() for row in table.above}
    new = np.array([row for row in later.above if grid.codes[row].tobytes() not in seen], dtype=int)
    if not len(new):
        return True
    if len(new) == len(later.above) or ((grid.kinds[new] == TEXT).sum(axis=1) > 1).any():
        return False
    # A new title over the same header: a page break brings new dates, another table does not.
    key = int(np.argmax(grid.kinds[later.rows[0]] == DATE))
    dates, earlier = grid.codes[later.rows, key], grid.codes[table.rows, key]
    lengths = {len(text) for text in grid.texts(np.r_[dates[0], earlier[-1]])}
    return (grid.kinds[later.rows[0], key] == DATE or len(lengths) == 1) and not np.isin(dates, earlier).any()


def _stray_row_message(grid: Grid, row: int, model: int) -> str:
    """Return the message for a row that does not fit, by comparing it with the sound row `model`."""
    odd = (grid.kinds[row] != grid.kinds[model]) & ((grid.kinds[row] > NUMBER) | (grid.kinds[model] == DATE))
    column = int(odd.argmax())
    wanted = "date" if grid.kinds[model, column] == DATE else "number"
    return (
        f"{grid.place(row)}: {quoted(grid.row(row)[column])} is not a {wanted}. Correct or remove that row."
    )


def _check_edges(grid: Grid, block: Block, is_data: Flags, notes: list[str]) -> None:
    """Note rows of figures outside the table, such as a summary. Refuse one whose date looks damaged."""
    first, last = int(block.rows[0]), int(block.rows[-1])
    has_figures = (grid.kinds == NUMBER).any(axis=1)
    for row, model in ((first - 1, first), (last + 1, last)):
        if 0 <= row < len(is_data) and has_figures[row] and (grid.kinds[model] == DATE).any():
            label = grid.row(row)[int(np.argmax(grid.kinds[model] == DATE))]
            if label[:1].isdigit() and sum(map(str.isdigit, label)) > len(label) / 2:
                raise InputError(_stray_row_message(grid, row, model))
    at = np.arange(len(is_data))
    outside = np.flatnonzero(has_figures & ((at > last) | (is_data & (at < first))))
    if len(outside):
        labels = (f"{grid.place(row)} {quoted(grid.row(row)[0])}" for row in outside[:3])
        notes.append(f"Ignored {counted(len(outside), 'row')} outside the table: {listed(labels)}.")
