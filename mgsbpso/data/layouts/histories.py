"""From a grid to a history (periods, assets), in any of the layouts that vendors use."""

import re

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts import table_bounds, words
from mgsbpso.data.layouts.headings import Choice, Wish, choose_columns, main_row
from mgsbpso.data.layouts.joining import Table, joined_frames
from mgsbpso.data.layouts.long import long_frame, ticker_column
from mgsbpso.data.layouts.parts import Part, part_of
from mgsbpso.data.layouts.periods import find_key
from mgsbpso.data.options import Options
from mgsbpso.data.reading.grid import Grid
from mgsbpso.dates import are_day_numbers
from mgsbpso.estimation.history import merge_repeats
from mgsbpso.files import unguard_text
from mgsbpso.sizes import MAX_MAGNITUDE, check_size
from mgsbpso.wording import counted, listed, quoted

MISSING_CODES = (-99.99, -99, -999, -999.99, -9999, -99999)


def read_history(grid: Grid, name: str, options: Options, number: int | None, notes: list[str]) -> Table:
    """`name` is for an asset that the table does not name, and `number` picks one of stacked tables."""
    across = table_bounds.dates_across(grid)
    if across is not None:
        grid = grid.transposed(across)
    block = table_bounds.find_block(grid, number, notes)
    whole = part_of(grid, block, notes)
    dated = [int(column) for column in table_bounds.date_columns(grid, block.rows)]
    if parts := whole.side_by_side(dated):
        tables = []
        for part, start in zip(parts, dated, strict=True):
            above = next((cell for row in part.header[1:] for cell in row if cell), f"column {start + 2}")
            tables.append(_read_part(part, [0], above, options, notes))
        frame = joined_frames([table.frame for table in tables], [f"column {at + 1}" for at in dated])
        return tables[0]._replace(frame=frame, layout="series side by side")

    table = _read_part(whole, dated, name, options, notes)
    headings = main_row(whole.header, list(whole.columns))
    empty = set(headings) - {headings[column] for column in whole.columns} - {""}
    if empty and table.layout == "wide table" and not table.fields:
        notes.append(f"Dropped, with no values: {listed(sorted(empty))}.")
    title = " ".join(grid.row(row)[0] for row in block.above[:-1])
    hints_percent = table.hints_percent or bool(re.search(r"(?i)per ?cent|\(%\)|in %", title))
    layout = table.layout if across is None else "a row for each asset"
    return table._replace(layout=layout, hints_percent=hints_percent)


def _read_part(part: Part, dated: list[int], name: str, options: Options, notes: list[str]) -> Table:
    grid, rows = part.grid, part.rows
    titles = part.titles()
    key = find_key(grid, rows, titles, dated)
    numeric = part.numeric(key.columns)
    ticker = ticker_column(grid, rows, titles, key, numeric)
    numeric = [column for column in numeric if column != ticker]
    mark = grid.decimal_mark(grid.codes[rows][:, numeric], options.decimal, notes)
    whole = _whole_numbers(part, numeric, mark)
    counters = {at for at, values in whole.items() if _is_counter(values, titles[at], at == part.columns[0])}
    numeric = [column for column in numeric if column not in counters]
    if not numeric:
        raise table_bounds.NoTableError(
            f"found no prices or returns from {grid.place(rows[0])} on. Add some."
        )
    wish = Wish(options.field, options.values in ("returns", "percent"))
    if ticker is not None:
        choice = _value_column({column: titles[column] for column in numeric}, wish)
    else:
        choice = choose_columns(part.header, numeric, wish, notes)
        if not choice.fields:
            others = {column: title for column, title in titles.items() if column not in key.columns}
            choice = _only_assets(choice, whole, others, notes)
    if not options.field:
        _check_adjusted_is_readable(part, titles, numeric, mark)

    names = [unguard_text(each) or name for each in choice.names]
    values, has_percent_signs = _values(part, choice.columns, titles, mark, notes)
    if ticker is not None:
        frame = long_frame(grid, rows, key, ticker, values[:, 0], options.date_order, notes)
        if melted := _unmelted(frame, name, wish, notes):
            frame, choice = melted[0], choice._replace(fields=melted[1])
    else:
        if not choice.fields:
            _check_not_candles(values, names)
        index = key.labels(grid, rows, options.date_order, notes)
        frame = merge_repeats(pd.DataFrame(values, index=index, columns=names, copy=False), notes, sort=True)
    hints_percent = all("%" in titles[column] for column in choice.columns)
    return Table(frame, choice.layout, choice.fields, has_percent_signs, hints_percent)


def _values(
    part: Part, columns: list[int], titles: dict[int, str], mark: str, notes: list[str]
) -> tuple[Floats, bool]:
    """The numbers, and whether they have percent signs."""
    check_size(assets=len(columns))
    values, percent = part.grid.numbers(part.rows, np.array(columns), [titles[at] for at in columns], mark)
    coded = np.isin(values, MISSING_CODES)
    if coded.any():
        notes.append(f"Treated {counted(coded.sum(), 'cell')} such as {values[coded][0]:g} as missing.")
        values[coded] = np.nan
    if percent.any() and (bare := ~percent & (np.abs(values) > 0)).any():
        row, column = np.argwhere(bare if bare.sum() <= percent.sum() else percent)[0]
        raise InputError(
            f"{part.grid.place(part.rows[row])}, under {quoted(titles[columns[column]])}: only some values "
            "have a percent sign. Give it to all or none, and keep prices and returns in separate files."
        )
    return values, bool(percent.any())


def _unmelted(
    frame: pd.DataFrame, name: str, wish: Wish, notes: list[str]
) -> tuple[pd.DataFrame, list[str]] | None:
    """Where a long table's labels are fields (Open, Close, Volume): the prices, and the fields read."""
    labels = list(frame.columns)
    choice = choose_columns([labels], list(range(len(labels))), wish._replace(field=None), notes)
    if not choice.fields:
        return None
    names = [each or name for each in choice.names]
    return frame.iloc[:, choice.columns].set_axis(names, axis="columns"), choice.fields


def _value_column(headings: dict[int, str], wish: Wish) -> Choice:
    column = wish.pick(headings)
    if column is None and len(headings) == 1 and not wish.field:
        column = next((at for at in headings if not words.known(headings[at], words.VOLUMES)), None)
    if column is None:
        raise wish.failure(list(headings.values()))
    return Choice([column], [""], [headings[column]], "long table")


def _whole_numbers(part: Part, columns: list[int], mark: str) -> dict[int, Floats]:
    """The columns that hold nothing else, as counts, dates and volumes do."""
    cells = part.grid.cells
    values = (cells.point if mark == "point" else cells.comma)[part.grid.codes[part.rows][:, columns]]
    is_whole = ((values == np.floor(values)) & np.isfinite(values)).all(axis=0)
    return {columns[at]: values[:, at] for at in np.flatnonzero(is_whole)}


def _is_counter(values: Floats, title: str, is_first: bool) -> bool:
    """Whether whole numbers are row numbers, dates or a part of the date."""
    word = words.known(title, words.CALENDAR)
    counts = values.min() in (0, 1) and bool((np.abs(np.diff(values)) == 1).all())
    if counts and (is_first or word or not title):
        return True
    return bool(word and (is_first or word not in ("index", "t"))) or are_day_numbers(values)


def _moves_like_volume(values: Floats) -> bool:
    level = float(np.median(values))
    return len(values) > 9 and level > 1e4 and bool(np.median(np.abs(np.diff(values))) > level / 6)


def _only_assets(
    choice: Choice, whole: dict[int, Floats], others: dict[int, str], notes: list[str]
) -> Choice:
    """A plain wide table's columns, less those that are unnamed or are volumes."""
    named, names = dict(zip(choice.columns, choice.names, strict=True)), set(choice.names)
    has_fractions = bool(named.keys() - whole.keys())

    def is_asset(column: int) -> bool:
        if has_fractions and column in whole and _moves_like_volume(whole[column]):
            return False
        return bool(named[column] or len(named) == 1) and not words.is_volume(named[column], names)

    kept = {column: name for column, name in named.items() if is_asset(column)}
    if not kept:
        raise InputError(
            f"no column holds named prices or returns: {listed(map(quoted, choice.names))}. Add some."
        )
    ignored = [
        quoted(title) if title else f"column {column + 1} (no name)"
        for column, title in others.items()
        if column not in kept and (title or column in named)
    ]
    if ignored:
        notes.append(f"Ignored columns that are not an asset's prices or returns: {listed(ignored)}.")
    return Choice(list(kept), list(kept.values()), [], choice.layout)


def _check_adjusted_is_readable(part: Part, titles: dict[int, str], numeric: list[int], mark: str) -> None:
    """A column of adjusted closes must not lose to a worse one by being taken for text."""
    for column in titles.keys() - set(numeric):
        if words.known(titles[column], words.ADJUSTED):
            cells = part.grid.texts(part.grid.codes[part.rows, column])
            if any(char.isdigit() for cell in cells for char in cell):
                part.grid.numbers(part.rows, np.array([column]), [titles[column]], mark)


def _check_not_candles(values: Floats, names: list[str]) -> None:
    """Open, high, low and close give themselves away in any language: two bound two that keep crossing."""
    for start in range(len(names) - 3 if len(names) <= 12 else 0):
        four = values[:, start : start + 4]
        four = four[((four > 0) & (four < MAX_MAGNITUDE)).all(axis=1)]
        if len(four) < 10:
            continue
        low, first, second, high = four[:, np.argsort(four.sum(axis=0))].T
        bounded = (low <= np.minimum(first, second)) & (high >= np.maximum(first, second)) & (low < high)
        crossings = np.diff(first > second).mean()
        if bounded.mean() > 0.95 and crossings > 0.2 and np.median(low / high) > 0.7:
            raise InputError(
                f"{listed(names[start : start + 4])} look like one asset's open, high, low and close. "
                "Name the column to read with --field."
            )
