"""Read a history (periods, assets) from a grid, in any of the layouts that vendors use."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

import mgsbpso.sizes as sizes
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import matching
from mgsbpso.data.layouts import day_lists, table_bounds
from mgsbpso.data.layouts.headings import Choice, FieldPreference, choose_columns, main_row, note_unread
from mgsbpso.data.layouts.long import asset_hint, find_asset_column, labels_of
from mgsbpso.data.layouts.non_prices import (
    check_not_candles,
    is_counter,
    only_assets,
    whole_numbers,
    without_measures,
)
from mgsbpso.data.layouts.parts import Part, part_of
from mgsbpso.data.layouts.periods import Key
from mgsbpso.data.layouts.rows import check_rows_are_dates, key_and_titles, named_heading
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.reading.cells import TEXT
from mgsbpso.data.reading.grid import Grid, span
from mgsbpso.data.series.joining import UNADJUSTED, joined_frames, on_common_dates
from mgsbpso.data.series.pivot import pivoted_alone
from mgsbpso.data.series.table import TICKER, HistoryTable, LongRows
from mgsbpso.data.tables import Block
from mgsbpso.estimation.calendar import by_day, is_intraday
from mgsbpso.estimation.history import merge_repeats
from mgsbpso.files import unguard_text
from mgsbpso.sizes import check_size
from mgsbpso.wording import counted, listed, quoted

MISSING_CODES = (-99.99, -99, -999, -999.99, -9999, -99999)  # what vendors write for a missing value
_CRSP_MISSING_CODES = (-44, -55, -66, -77, -88)  # the same, but only under CRSP's headings for returns
_CRSP_RETURNS = words.of("coded_return")


def read_history(
    grid: Grid, name: str, options: LoadOptions, number: int | None, notes: list[str]
) -> HistoryTable:
    """Return the history in a grid's table `number`, or by default in the first table that holds one.

    `name` is for an asset that the table does not name.
    """
    across = table_bounds.dates_across(grid)
    if across is not None:
        grid = grid.transposed(across)
    blocks = table_bounds.find_blocks(grid, notes)
    if number is not None and not 1 <= number <= len(blocks):
        raise InputError(f"there is no table {number}: the file has {counted(len(blocks), 'table')}.")
    failures = []
    for at in [number] if number else range(1, len(blocks) + 1):
        own = [table_bounds.chosen_note(grid, blocks, at)] if len(blocks) > 1 else []
        try:
            table = _read_block(grid, blocks[at - 1], name, options, own)
        except table_bounds.NoTableError as error:
            failures.append(error)
        else:
            notes += own
            return table if across is None else table._replace(layout="a row for each asset")
    raise failures[0]


def _read_block(grid: Grid, block: Block, name: str, options: LoadOptions, notes: list[str]) -> HistoryTable:
    """Read one table, which may be several series side by side, each with its own dates."""
    whole = part_of(grid, block, notes)
    dated = [int(column) for column in table_bounds.date_columns(grid, block.rows)]
    if parts := whole.side_by_side(dated):
        tables = []
        for part, start in zip(parts, dated, strict=True):
            above = next((cell for row in part.header[1:] for cell in row if cell), f"column {start + 2}")
            tables.append(pivoted_alone(_read_part(part, [0], above, options, notes), notes))
        frame = joined_frames(
            on_common_dates([table.frame for table in tables], notes), [f"column {at + 1}" for at in dated]
        )
        return tables[0]._replace(frame=frame, factors=None, layout="series side by side")

    table = _read_part(whole, dated, name, options, notes)
    headings = main_row(whole.header, list(whole.columns))
    empty = set(headings) - {headings[column] for column in whole.columns} - {""}
    if empty and table.layout == "wide table" and not table.fields:
        notes.append(f"Dropped, with no values: {listed(sorted(empty))}.")
    title = " ".join(grid.row(row)[0] for row in block.above[:-1])
    hints_percent = table.hints_percent or bool(re.search(r"(?i)per ?cent|\(%\)|in %", title))
    return table._replace(hints_percent=hints_percent)


def _read_part(
    part: Part, dated: list[int], name: str, options: LoadOptions, notes: list[str]
) -> HistoryTable:
    """Read a wide or long table that has one set of dates. `dated` are the columns of written dates."""
    grid, rows = part.grid, part.rows
    _check_count_of_assets(part, dated)
    key, titles = key_and_titles(part, dated, options)
    numeric = part.numeric(key.columns)
    id_column = options.id_column or named_heading(part, options, "asset", set(titles) - set(key.columns))
    if id_column and (heading := matching(id_column, part.headings(titles))):
        titles = part.titles([heading, *(titles[column] for column in key.columns)])
    assets = find_asset_column(grid, rows, titles, key, numeric, id_column)
    if assets is not None:
        numeric = [at for at in numeric if at != assets and not words.known(titles[at], words.PERMANENT_IDS)]
    mark = grid.decimal_mark(grid.codes[span(rows)][:, numeric], options.decimal, notes)
    whole = whole_numbers(part, numeric, mark)
    counters = {at for at, values in whole.items() if is_counter(values, titles[at], at == part.columns[0])}
    numeric = [column for column in numeric if column not in counters]
    if not numeric:
        raise table_bounds.NoTableError(
            f"found no prices or returns from {grid.place(rows[0])} on. Add some."
        )
    stated, preference = _preference(part, titles, numeric, options)
    if assets is not None:
        heading = matching(preference.field or "", part.headings(numeric))
        own = titles if heading is None else part.titles([heading])
        choice = _value_column({at: own[at] for at in numeric}, preference, not key.columns, notes)
    else:
        check_size(periods=len(key.dates.distinct if key.dates else rows))  # before the dates are parsed
        choice = choose_columns(part.header, numeric, preference, notes)
        index = key.labels(grid, rows, options.date_order, notes)
        if choice.layout == "one asset" or key.repeats():
            check_rows_are_dates(part, titles, key, index, choice)
        # Where all columns were chosen, some may be measures, even under one field such as Values.
        if is_plain := not choice.fields or len(choice.columns) == len(numeric) > 1:
            others = {column: title for column, title in titles.items() if column not in key.columns}
            choice = only_assets(choice, {} if choice.fields else whole, others, index, notes)
    if not preference.field:
        _check_adjusted_is_readable(part, titles, numeric, mark)

    values, has_percent_signs = _values(part, choice.columns, titles, mark, notes)
    hints_percent = all("%" in titles[column] for column in choice.columns)
    table = HistoryTable(
        pd.DataFrame(), choice.layout, choice.fields, has_percent_signs, hints_percent, stated=stated
    )
    factors = _factors(part, choice, {column: titles[column] for column in numeric}, mark, notes)
    if assets is not None:
        texts, labels = labels_of(grid, rows, titles, key, assets, notes)
        dates, periods = _dates_of_rows(part, key, labels[TICKER], options.date_order, notes)
        hint = asset_hint(grid, rows, titles, assets)
        long = LongRows(
            dates, periods, texts, labels, values[:, 0], factors, grid.lines[rows], grid.row_word,
            bool(id_column or words.known(titles[assets], words.PERMANENT_IDS)), hint,
        )  # fmt: skip
        table = table._replace(rows=long, id_column=titles[assets])
        return _by_fields(
            table if key.columns else table._replace(layout=day_lists.LAYOUT), name, preference, notes
        )
    names = [unguard_text(each) or name for each in choice.names]
    if not choice.fields:
        check_not_candles(values, names, is_headed=not names[0].startswith("column "))
    frame = merge_repeats(pd.DataFrame(values, index=index, columns=names, copy=False), notes, sort=True)
    if len(names) > 1 and key.dates and key.dates.are_in_utc() and is_intraday(pd.DatetimeIndex(frame.index)):
        # Daily series from several time zones have rows of their own, which only look like hours.
        frame = by_day(frame.tz_localize("UTC"), notes).tz_localize(None)
    frame = without_measures(frame, notes) if is_plain else frame
    by_asset = None if factors is None else merge_repeats(pd.DataFrame(factors, index, names), [], sort=True)
    return table._replace(frame=frame, factors=by_asset)


def _preference(
    part: Part, titles: dict[int, str], numeric: list[int], options: LoadOptions
) -> tuple[str | None, FieldPreference]:
    """Return the role, price or return, for which the user named a column here, and the field to prefer."""
    named = {role: named_heading(part, options, role, numeric) for role in ("price", "return")}
    stated = None if options.field else next(filter(named.get, named), None)
    field = named[stated] if stated else options.field
    return stated, FieldPreference(field, options.values in ("returns", "percent"), titles.values())


def _dates_of_rows(
    part: Part, key: Key, tickers: Ints, date_order: str | None, notes: list[str]
) -> tuple[pd.Index, Ints]:
    """Return a long table's distinct dates, oldest first, and the position of each row's."""
    check_size(assets=int(np.count_nonzero(np.bincount(tickers))))  # before the dates are parsed
    periods, dates = pd.factorize(key.labels(part.grid, part.rows, date_order, notes, tickers), sort=True)
    return pd.Index(dates, name="date" if isinstance(dates, pd.DatetimeIndex) else "period"), periods


def _check_count_of_assets(part: Part, dated: list[int]) -> None:
    """Refuse too many assets before every heading is read. The first columns show whether each is one."""
    if len(part.columns) > sizes.MAX_ASSETS and len(dated) < 2:
        first = part.columns[1 : words.MOST_FIELDS].tolist()
        fields = words.FIELDS | words.MEASURES
        headings = (row[at] for row in part.header for at in first if not words.looks_like_ticker(row[at]))
        if not any(words.known(each, fields) or words.split_heading(each, fields) for each in headings):
            check_size(assets=len(part.numeric(part.columns[:1].tolist())))


def _factors(
    part: Part, choice: Choice, titles: dict[int, str], mark: str, notes: list[str]
) -> Floats | None:
    """Return what each row's raw price is to be multiplied by, where a heading says so."""
    if not any(words.known(field, words.PRICES - set(words.ADJUSTED)) for field in choice.fields):
        return None
    product, unknown = None, []
    for column, title in titles.items():
        heading = next((row[column] for row in part.header if words.is_factor(row[column])), title)
        if words.is_factor(heading):
            values = part.grid.numbers(part.rows, np.array([column]), [heading], mark)[0][:, 0]
            if len(choice.columns) == 1 and (power := words.FACTORS.get(words.word(heading))):
                factor = np.where(values > 0, values, np.nan) ** power
                product = factor if product is None else factor * product
            elif (np.isfinite(values) & (values != 0) & (values != 1)).any():
                unknown.append(heading)
    if unknown:
        notes.append(
            f"Did not apply {listed(map(quoted, dict.fromkeys(unknown)))} to the prices. They may be raw. "
            f"{UNADJUSTED}"
        )
    return product


def _values(
    part: Part, columns: list[int], titles: dict[int, str], mark: str, notes: list[str]
) -> tuple[Floats, bool]:
    """Return the numbers, with NaN for vendors' missing codes, and whether they have percent signs."""
    check_size(assets=len(columns))
    grid = _without_letter_codes(part.grid, part.rows, columns, notes)
    values, percent = grid.numbers(part.rows, np.array(columns), [titles[at] for at in columns], mark)
    is_crsp = all(words.known(titles[at], _CRSP_RETURNS) for at in columns)
    coded = np.isin(values, MISSING_CODES + _CRSP_MISSING_CODES if is_crsp else MISSING_CODES)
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


def _without_letter_codes(grid: Grid, rows: Ints, columns: list[int], notes: list[str]) -> Grid:
    """Blank the single letters by which research databases say why a value is missing."""
    found = np.unique(grid.codes[span(rows)][:, columns][grid.kinds[span(rows)][:, columns] == TEXT])
    letters = {
        code: text
        for code, text in zip(found, grid.texts(found), strict=True)
        if re.fullmatch(r"\.?[A-Z]", text)
    }
    if not letters:
        return grid
    place = np.ix_(rows, np.array(columns))
    is_letter = np.isin(grid.codes[place], [*letters])
    codes = grid.codes.copy()
    codes[place] = np.where(is_letter, 0, codes[place])
    notes.append(
        f"Treated {counted(is_letter.sum(), 'letter code')} ({listed(letters.values())}) as missing."
    )
    return replace(grid, codes=codes)


def _by_fields(table: HistoryTable, name: str, preference: FieldPreference, notes: list[str]) -> HistoryTable:
    """Return a long table as it is, or only its prices if its labels are fields such as Open and Close."""
    labels = table.assets
    if len(labels) > words.MOST_FIELDS and all(map(str.isalnum, labels[: words.MOST_FIELDS])):
        return table
    choice = choose_columns([labels], list(range(len(labels))), preference._replace(field=None), notes)
    if not choice.fields:
        return table
    frame = pivoted_alone(table, notes).frame.iloc[:, choice.columns]
    frame.columns = pd.Index([each or name for each in choice.names])
    return table._replace(frame=frame, fields=choice.fields, rows=None, id_column=None)


def _value_column(
    headings: dict[int, str], preference: FieldPreference, is_list: bool, notes: list[str]
) -> Choice:
    """Choose the column of a long table that holds the prices or returns."""
    column = preference.pick(headings)
    if column is None and not preference.field:  # such as Current Price
        column = next((at for at in headings if words.known(headings[at], words.ROLES["price"])), None)
    if column is None and len(headings) == 1 and not preference.field:
        ((at, heading),) = headings.items()
        is_other = words.known(heading, words.VOLUMES) or words.role_of(heading) in ("weight", "shares")
        column = None if is_other else at
    if column is None and is_list:
        fault = preference.failure(list(headings.values()))
        raise table_bounds.NoTableError(
            f"it is a list of assets without dates, and no history. As one day's prices: {fault}"
        )
    if column is None:
        raise preference.failure(list(headings.values()))
    note_unread(headings, column, preference, notes)
    return Choice([column], [""], [headings[column]], "long table")


def _check_adjusted_is_readable(part: Part, titles: dict[int, str], numeric: list[int], mark: str) -> None:
    """Refuse adjusted closes that were taken for text, lest a worse column be read in their place."""
    for column in titles.keys() - set(numeric):
        if words.known(titles[column], words.ADJUSTED):
            cells = part.grid.texts(part.grid.codes[part.rows, column])
            if any(char.isdigit() for cell in cells for char in cell):
                part.grid.numbers(part.rows, np.array([column]), [titles[column]], mark)
