"""From a grid to a history (periods, assets), in any of the layouts that vendors use."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data.estimation.history import merge_repeats
from mgsbpso.data.layouts import locating, words
from mgsbpso.data.layouts.headings import Choice, Wish, choose_columns, main_row
from mgsbpso.data.layouts.joining import Table, joined_frames
from mgsbpso.data.layouts.long import long_frame, ticker_column
from mgsbpso.data.layouts.periods import Key, find_key
from mgsbpso.data.limits import check_size
from mgsbpso.data.options import Options
from mgsbpso.data.reading.cells import DATE, NUMBER
from mgsbpso.data.reading.grid import Grid
from mgsbpso.data.wording import counted, listed, quoted
from mgsbpso.files import unguard_text

MISSING_CODES = (-99.99, -99, -999, -999.99, -9999, -99999)


class Part(NamedTuple):
    """A table's rows and columns in a grid, under header rows that come nearest first."""

    grid: Grid
    rows: Ints
    columns: Ints
    header: list[list[str]]

    def titles(self) -> dict[int, str]:
        """Each column's heading. A word for dates or tickers counts in whichever row it is."""
        columns = [int(column) for column in self.columns]
        main = main_row(self.header, columns)
        titles = {column: main[column] for column in columns}
        for column in columns[:3]:
            dated = (row[column] for row in self.header if words.known(row[column], words.DATES))
            titles[column] = next(dated, titles[column])
        return titles

    def numeric(self, excluded: list[int]) -> list[int]:
        """Columns with more figures than words."""
        kinds = self.grid.kinds[np.ix_(self.rows, self.columns)]
        figures = (kinds == NUMBER).sum(axis=0)
        chosen = self.columns[(figures > 0) & (figures >= (kinds > NUMBER).sum(axis=0))]
        return [int(column) for column in chosen if column not in excluded]


def read_history(grid: Grid, name: str, options: Options, number: int | None, notes: list[str]) -> Table:
    """`name` is for an asset that the table does not name, and `number` picks one of stacked tables."""
    across = locating.dates_across(grid)
    if across is not None:
        grid = grid.transposed(across)
    block = locating.find_block(grid, number, notes)
    columns = np.flatnonzero(grid.codes[block.rows].any(axis=0))
    whole = Part(grid, block.rows, columns, _header(grid, block, columns, notes))
    written = [int(column) for column in locating.date_columns(grid, block.rows)]
    if _is_side_by_side(whole, written):
        tables = []
        for start, end in zip(written, [*written[1:], grid.codes.shape[1]], strict=True):
            rows = block.rows[(grid.kinds[block.rows, start:end] >= NUMBER).any(axis=1)]
            header = [[""] * start + row[start:end] for row in whole.header]
            part = Part(grid, rows, columns[(columns >= start) & (columns < end)], header)
            above = next((cell for row in header[1:] for cell in row[start:end] if cell), name)
            tables.append(_read_part(part, [start], above, options, notes))
        frame = joined_frames([table.frame for table in tables], [f"column {at + 1}" for at in written])
        return tables[0]._replace(frame=frame, layout="series side by side")
    table = _read_part(whole, written, name, options, notes)
    unread = (
        set(main_row(whole.header, list(columns)))
        - {row[at] for row in whole.header for at in columns}
        - {""}
    )
    if unread and table.layout == "wide table":
        notes.append(f"Dropped, with no values: {listed(sorted(unread))}.")
    title = " ".join(grid.row(row)[0] for row in block.above[:-1])
    table = table._replace(hints_percent=table.hints_percent or "percent" in title.lower() or "%" in title)
    return table if across is None else table._replace(layout="a row for each asset")


def _header(grid: Grid, block: locating.Block, columns: Ints, notes: list[str]) -> list[list[str]]:
    header = locating.header_rows(grid, block, columns[1:] if len(columns) > 1 else columns)
    widths = grid.widths[block.rows]
    width = grid.codes.shape[1]
    if grid.delimiter:
        _check_short_rows(grid, block.rows, notes)
    if not header:
        notes.append("There is no header, so each column is named by its position.")
        return [[""] * columns[0] + [f"column {at + 1}" for at in range(columns[0], width)]]
    named = int(grid.widths[block.above].max())
    if grid.delimiter and widths.min() == named + 1 and columns[-1] == named:
        # R leaves out the heading of its row names.
        first = grid.row(block.rows[0])[0]
        is_label = grid.kinds[block.rows[0], 0] == DATE or first == "1" or grid.delimiter == " "
        if is_label and (not words.known(header[0][0], words.DATES) or first == "1"):
            return [["", *row[:-1]] for row in header]
    beyond = (grid.kinds[block.rows, named:] == NUMBER).any(axis=1)
    if grid.delimiter and beyond.any():
        row = block.rows[beyond.argmax()]
        raise InputError(
            f"{grid.place(row)} has {grid.widths[row]} cells, but the header has {named}. Name every column, "
            "and put quotation marks around numbers that contain the delimiter."
        )
    return header


def _check_short_rows(grid: Grid, rows: Ints, notes: list[str]) -> None:
    widths = grid.widths[rows]
    usual = int(np.median(widths))
    short = rows[widths < usual]
    if (
        len(short) == 1
        and (grid.kinds[short[0]] == NUMBER).any()
        and grid.codes[rows, usual - 1].astype(bool).sum() >= len(rows) - 1
    ):
        cause = "The file looks truncated" if short[0] == rows[-1] else "Its values may have shifted"
        raise InputError(
            f"{grid.place(short[0])} has {grid.widths[short[0]]} cells, but the others have {usual}. "
            f"{cause}: complete or remove that line."
        )
    if len(short):
        notes.append(
            f"Took the last cells of {counted(len(short), 'short line')} as missing, first on {grid.place(short[0])}."
        )


def _is_side_by_side(part: Part, written: list[int]) -> bool:
    """Whether each series has a column of dates of its own, as terminals export them."""
    numeric = np.array(part.numeric(written), dtype=int)
    if len(written) < 2 or len(set(np.searchsorted(written, numeric)) - {0}) < len(written):
        return False
    titles = part.titles()
    alike = len({words.word(part.header[0][column]).rstrip("0123456789") for column in written}) == 1
    has_fields = any(words.known(titles[column], {*words.ADJUSTED, *words.CLOSES}) for column in numeric)
    return alike or not has_fields


def _read_part(part: Part, written: list[int], name: str, options: Options, notes: list[str]) -> Table:
    grid, rows = part.grid, part.rows
    titles = part.titles()
    key = find_key(grid, rows, titles, written)
    numeric = part.numeric(key.columns)
    ticker = ticker_column(grid, rows, titles, key, numeric)
    numeric = _without_counters(part, [column for column in numeric if column != ticker], titles)
    if not numeric:
        raise locating.NoTableError(
            f"found no column of numbers beside the dates, from {grid.place(rows[0])} on. Add prices or returns."
        )
    mark = grid.decimal_mark(grid.codes[np.ix_(rows, numeric)], options.decimal, notes)
    wish = Wish(options.field, options.values in ("returns", "percent"))
    if ticker is None:
        choice = choose_columns(part.header, numeric, wish, notes)
        if not choice.fields:
            choice = _only_assets(part, choice, key, titles, notes)
    else:
        choice = _value_column(numeric, titles, wish)
    _check_unread_prices(part, titles, numeric, choice, wish, mark)

    names = [unguard_text(each) or name for each in choice.names]
    check_size(assets=len(names))
    values, percent = grid.numbers(
        rows, np.array(choice.columns), [titles[at] for at in choice.columns], mark
    )
    coded = np.isin(values, MISSING_CODES)
    if coded.any():
        notes.append(f"Treated {counted(coded.sum(), 'cell')} such as {values[coded][0]:g} as missing.")
        values[coded] = np.nan
    if percent.any() and (bare := ~percent & (np.abs(values) > 0)).any():
        row, column = np.argwhere(bare if bare.sum() <= percent.sum() else percent)[0]
        raise InputError(
            f"{grid.place(rows[row])}, under {quoted(titles[choice.columns[column]])}: only some values have a "
            "percent sign. Give it to all or none, and keep prices and returns in separate files."
        )
    if ticker is None:
        if not choice.fields:
            _check_not_candles(values, names)
        index = key.index(grid, rows, options.date_order, notes)
        frame = merge_repeats(pd.DataFrame(values, index=index, columns=names, copy=False), notes, sort=True)
    else:
        frame = long_frame(grid, rows, key, ticker, values[:, 0], options.date_order, notes)
    hints_percent = all("%" in titles[column] for column in choice.columns)
    return Table(frame, choice.layout, choice.fields, bool(percent.any()), hints_percent)


def _value_column(numeric: list[int], titles: dict[int, str], wish: Wish) -> Choice:
    headings = {column: titles[column] for column in numeric}
    column = wish.pick(headings)
    if (
        column is None
        and len(numeric) == 1
        and not wish.field
        and not words.known(titles[numeric[0]], words.VOLUMES)
    ):
        column = numeric[0]
    if column is None:
        raise wish.failure(list(headings.values()))
    return Choice([column], [""], [titles[column]], "long table")


def _without_counters(part: Part, numeric: list[int], titles: dict[int, str]) -> list[int]:
    """Leave out row numbers and parts of the date."""

    def counts(column: int) -> bool:
        values = part.grid.cells.point[part.grid.codes[part.rows, column]]
        unnamed = not any(row[column] for row in part.header) or titles[column].startswith("column ")
        if words.known(titles[column], words.CALENDAR):
            return not (values % 1).any() and (
                column == numeric[0] or titles[column].lower() not in ("index", "t")
            )
        return (
            (unnamed or column == part.columns[0])
            and values[0] in (0, 1)
            and bool((np.diff(values) == 1).all())
        )

    return [column for column in numeric if not counts(column)]


def _only_assets(part: Part, choice: Choice, key: Key, titles: dict[int, str], notes: list[str]) -> Choice:
    """A plain wide table's columns, less those that are unnamed or are volumes."""
    kept = {}
    for column, name in zip(choice.columns, choice.names, strict=True):
        split = words.split_heading(name, {"volume"})
        is_volume = split or (words.known(name, words.VOLUMES) and not words.looks_like_ticker(name))
        if (name or len(choice.columns) == 1) and not is_volume:
            kept[column] = name
    if not kept:
        raise InputError(
            f"no column holds named prices or returns: {listed(map(quoted, choice.names))}. Add some."
        )
    others = [column for column in titles if column not in kept and column not in key.columns]
    ignored = [
        quoted(titles[at]) if titles[at] else f"column {at + 1} (no name)"
        for at in others
        if titles[at] or at in choice.columns
    ]
    if ignored:
        notes.append(f"Ignored columns that hold no prices or returns: {listed(ignored)}.")
    return Choice(list(kept), list(kept.values()), [], choice.layout)


def _check_unread_prices(
    part: Part, titles: dict[int, str], numeric: list[int], choice: Choice, wish: Wish, mark: str
) -> None:
    """A column of adjusted closes must not lose to a worse one by being unreadable."""
    for column, title in titles.items():
        if column not in numeric and not wish.field and words.known(title, words.ADJUSTED):
            if not set(part.grid.texts(part.grid.codes[part.rows[:50], column])) <= {
                "TRUE",
                "FALSE",
                "True",
                "False",
                "true",
                "false",
            }:
                part.grid.numbers(part.rows, np.array([column]), [title], mark)


def _check_not_candles(values: Floats, names: list[str]) -> None:
    """Open, high, low and close give themselves away in any language: two bound two that keep crossing."""
    if not 4 <= len(names) <= 12:
        return
    for start in range(len(names) - 3):
        four = values[:, start : start + 4]
        four = four[((four > 0) & np.isfinite(four)).all(axis=1)]
        if len(four) < 10:
            continue
        low, first, second, high = four[:, np.argsort(four.sum(axis=0))].T
        bounded = (low <= np.minimum(first, second)) & (high >= np.maximum(first, second)) & (low < high)
        crossings = np.diff(first > second).mean()
        if bounded.mean() > 0.95 and crossings > 0.2 and np.median(high / low) < 1.5:
            raise InputError(
                f"{listed(names[start : start + 4])} look like one asset's open, high, low and close. "
                "Name the column to read with --field."
            )
