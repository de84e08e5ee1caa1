"""Read inputs that change by date, such as an index's members, from pandas or a file.

A wide table has a row for each date and a column for each asset. A long table has the columns date and asset,
and one for each field. A table of spells, or periods of membership, has the columns asset, start and end.
Throughout, `name` is the input that is being read, such as "members".
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import columns_hint
from mgsbpso.data.reading.formats import blaming
from mgsbpso.data.side_tables import Context, File, SideTable, heading_words, read_side_table
from mgsbpso.dates import DATE_SHAPE, Texts, numeric_dates, parse_dates, period_name
from mgsbpso.estimation import inputs
from mgsbpso.sizes import MAX_MAGNITUDE, check_size
from mgsbpso.wording import listed, quoted

_STARTS, _ENDS = set(words.ROLES["start"]), set(words.ROLES["end"])
_TRUTH_VALUES = dict.fromkeys(words.of("true"), "1") | dict.fromkeys(words.of("false"), "0")
_BLANKS = {"", "-", ".", "na", "n/a", "nan", "nat", "null", "none"}
_NO_END = r"$|9999.?12.?31|(31.12|12.31).9999"  # a blank, or what databases write for "no end yet"
_VALUE = r"(?i)[-+]?(\d*[.,]\d+(e[-+]?\d+)?%?|0|1|true|false)?"  # a cell that can be no asset's name
# Any column of dates makes these inputs change by date. For the others, one date is only a table's "as of".
_ALWAYS_DATED = "expected_returns", "members", "risk_free"


@dataclass(frozen=True, eq=False)
class ByDate:
    """An input by date is a table of numbers (dates, assets), oldest first, with NaN where none was given."""

    table: pd.DataFrame
    origin: str  # what messages call it


def has_dates(given: Any) -> bool:
    """Tell whether a pandas object has dates for its rows, or in a column."""
    if not isinstance(given, pd.Series | pd.DataFrame):
        return False
    columns = given.columns if isinstance(given, pd.DataFrame) else ()
    levels = (given.index.get_level_values(level) for level in range(given.index.nlevels))
    return any(map(_are_dates, levels)) or any(words.word(str(each)) == "date" for each in columns)


def _are_dates(labels: pd.Index) -> bool:
    if labels.inferred_type == "string":
        return len(labels) > 0 and bool(re.match(DATE_SHAPE, labels[0].strip()))
    return labels.inferred_type in ("datetime64", "datetime", "date", "period")


def fields_by_date(name: str, given: "pd.Series[Any] | pd.DataFrame", origin: str) -> dict[str, ByDate]:
    """Return a table for each field of a long layout. The other layouts have one, under the empty name."""
    with blaming(origin):
        frame = pd.DataFrame(given)
        if frame.index.nlevels == 2:
            names = ["asset", "date"] if _are_dates(frame.index.get_level_values(1)) else ["date", "asset"]
            frame = frame.rename_axis(names).reset_index()
        elif _heading([frame.index.name], set(words.ASSET_KEYS)):
            frame = frame.reset_index()
        start, end, date = (_heading(frame, wanted) for wanted in (_STARTS, _ENDS, {"date"}))
        key = _asset_column(frame)
        if name == "members" and key is not None and start is not None:
            if end is None and len(others := frame.columns.drop([key, start])):
                other = others[0]
                raise InputError(
                    f"no column is headed end. If {quoted(other)} is that, name it; else remove it. "
                    + columns_hint("end", map(str, frame.columns), str(other))
                )
            tables = {"": _spells(frame[key], frame[start], None if end is None else frame[end])}
        else:
            frame = frame if date is None else frame.set_index(date)
            frame = frame.set_axis(dates_of(frame.index))
            tables = {"": frame} if key is None else _pivoted(name, frame, key)
        return {field: ByDate(_checked(table), origin) for field, table in tables.items()}


def by_date(name: str, fields: dict[str, ByDate]) -> ByDate:
    """Return the one field that an input needs: the only one, or the one with its heading."""
    role = words.INPUTS.get(name)
    chosen = (
        next(iter(fields)) if len(fields) == 1 else _heading(fields, set(words.ROLES.get(role or "", ())))
    )
    if chosen is None:
        remedy = columns_hint(role, fields) if role else f"Keep only one of {listed(fields)}."
        raise InputError(f"{next(iter(fields.values())).origin}: it has several columns of numbers. {remedy}")
    return fields[chosen]


def dates_of(labels: Any) -> pd.Index:
    """Return labels as dates, if they are dates in any form. Data without dates keeps its row labels."""
    index: pd.Index = pd.Index(labels)
    if index.dtype == object and not index.hasnans and "mixed" in index.inferred_type:
        index = index.map(lambda label: str(label).removesuffix(" 00:00:00"))
    index = index if isinstance(index, pd.PeriodIndex) else inputs.dated_index(index)
    if index.hasnans:
        raise InputError("a row has no date. Give it one, or remove it.")
    return index


def _heading(headings: Any, wanted: set[str]) -> Any:
    """Return the first heading that is one of the wanted words, or None."""
    return next((each for each in headings if each is not None and heading_words(each) & wanted), None)


def _asset_column(frame: pd.DataFrame) -> Any:
    """Return the heading of a frame's column of assets, or None if the frame is wide.

    A ticker may be such a word as NAME, but its column holds fractions or truth values.
    """
    kinds = {heading: dtype.kind for heading, dtype in frame.dtypes.items()}
    headings = [heading for heading, kind in kinds.items() if kind not in "fb" and _is_asset_heading(heading)]
    return next((each for word in words.ASSET_KEYS for each in headings if word in heading_words(each)), None)


def _is_asset_heading(heading: object) -> bool:
    return not heading_words(heading).isdisjoint(words.ASSET_KEYS)


def _pivoted(name: str, frame: pd.DataFrame, key: Any) -> dict[str, pd.DataFrame]:
    """Return a table (dates, assets) for each column of numbers or truth values in a long table."""
    pairs = pd.MultiIndex.from_arrays([frame.index, frame[key].astype(str)])
    if pairs.has_duplicates:
        date, asset = pairs[pairs.duplicated()][0]
        raise InputError(f"{quoted(asset)} has two rows on {period_name(date)}. Keep one.")
    check_size(cells=frame.index.nunique() * frame[key].nunique())
    fields = frame.drop(columns=key).infer_objects().select_dtypes(["number", "bool"]).set_axis(pairs)
    if name == "members" and frame.shape[1] == 1:  # each date lists them all
        fields = fields.assign(member=1.0)
    if not fields.shape[1]:
        wanted = "true or false, or keep only date and asset" if name == "members" else "numbers"
        raise InputError(f"it has dates and assets, but no values. Add a column of {wanted}.")
    tables = {str(field): values.astype(float).unstack() for field, values in fields.items()}
    # Where rows say who leaves, they may be the changes alone.
    return {
        field: table.sort_index().ffill() if name == "members" and (table == 0).any(axis=None) else table
        for field, table in tables.items()
    }


def _spells(
    assets: "pd.Series[Any]", starts: "pd.Series[Any]", ends: "pd.Series[Any] | None"
) -> pd.DataFrame:
    """Return a table (dates, assets) that is true from each start and false from each end.

    A blank start or end sets no limit.
    """
    cells = pd.Series([*starts, *(() if ends is None else ends)], dtype=object)
    cells = cells[cells.notna() & ~cells.map(str).str.match(_NO_END)]
    stamps = dates_of(cells.tolist()) if len(cells) else pd.DatetimeIndex([])
    dates = stamps.unique().sort_values()
    count = len(assets)
    rows = np.repeat([0, len(dates) + 1], count)  # row 0 is the time before any date
    rows[cells.index] = dates.get_indexer(stamps) + 1
    firsts, lasts = rows[:count], rows[count:]
    if (is_reversed := lasts < firsts).any():
        at = int(is_reversed.argmax())
        raise InputError(
            f"{quoted(assets.iloc[at])} ends on {period_name(dates[lasts[at] - 1])}, before its start. "
            "Correct the row."
        )
    columns, names = pd.factorize(assets.astype(str))
    check_size(cells=len(dates) * len(names))
    steps = np.zeros((len(dates) + 2, len(names)))
    np.add.at(steps, (firsts, columns), 1)
    np.add.at(steps, (lasts, columns), -1)
    if not firsts.all():  # a spell without a start needs a row before every real date
        dates = dates.insert(
            0, pd.Timestamp("1700", tz=dates.tz) if isinstance(dates, pd.DatetimeIndex) else -np.inf
        )
    return pd.DataFrame(steps.cumsum(axis=0)[-1 - len(dates) : -1] > 0, dates, names)


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table as floats, oldest first. Refuse text, repeated labels and absurd values."""
    if table.empty:
        raise InputError("it has no values. Give a row for each date, and a column for each asset.")
    try:
        values = table.astype(float).set_axis([str(each) for each in table.columns], axis="columns")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"it must hold numbers only ({error}). Give a column for each asset, or the columns date, asset "
            "and value."
        ) from None
    for labels, noun in ((values.columns, "name"), (values.index, "date")):
        if labels.has_duplicates:
            twice = labels[labels.duplicated()][0]
            raise InputError(
                f"the {noun} {twice if noun == 'name' else period_name(twice)} is repeated. Keep one."
            )
    if (is_absurd := abs(values.to_numpy()) > MAX_MAGNITUDE).any():
        row, column = np.argwhere(is_absurd)[0].tolist()
        raise InputError(
            f"{values.columns[column]} is {values.iloc[row, column]:g} on {period_name(values.index[row])}. "
            "Give a finite number of ordinary size."
        )
    return values.sort_index()


def read_by_date(name: str, path: File, context: Context, date_order: str | None = None) -> dict[str, ByDate]:
    """Read a file's tables as `fields_by_date` gives them. A file without dates gives none."""
    notes: list[str] = []  # kept only if the file has dates, since otherwise it is read again
    table = read_side_table(path, replace(context, notes=notes), is_headed=True)
    cells, key, date = table.cells, asset_column(table), date_column(name, table)
    spans = [each for each in cells if name == "members" and key and heading_words(each) & (_STARTS | _ENDS)]
    if not spans and date is None:
        return {}
    if cells.empty:
        raise table.error("it has a header but no rows. Add them.")
    columns = _dates_in(table, spans or [date], date_order)
    others = cells.columns.drop([*columns, *filter(None, [key])])
    if (key or name == "risk_free") and not spans and (chosen := table.named.get(words.INPUTS.get(name, ""))):
        others = pd.Index([chosen])
    columns = columns | dict(cells[others]) if spans else {"date": columns[str(date)]}
    if key:
        columns["asset"] = pd.Series(dict(table.names(key, unique=False)))
    for heading in () if spans else others:
        texts = cells[heading].str.lower().replace(_TRUTH_VALUES if name == "members" else {})
        texts = texts.mask(texts.isin(_BLANKS), "")
        title = heading if key else table.titles[heading]
        is_words = (texts != "").any() and texts.str.match(r"[^\W\d]|$").all() and title not in context.assets
        if not is_words:
            numbers = replace(table, cells=texts.to_frame()).figures(heading)
            columns[title] = pd.Series(numbers, cells.index, dtype=float)
        elif key:
            columns[title] = texts
    context.notes.extend(notes)
    return fields_by_date(name, pd.DataFrame(columns), str(path))


def asset_column(table: SideTable) -> str | None:
    """Return the heading of a long table's column of assets, or None if the table is wide.

    A wide table may have a ticker such as NAME or ID, but that stands over fractions.
    """
    if table.named.get("asset"):
        return table.named["asset"]
    headings = [*filter(_is_asset_heading, table.cells.columns)]
    best = table.key() if len(headings) > 1 else None
    for heading in sorted(headings, key=lambda each: each != best):
        if not table.cells[heading].str.fullmatch(_VALUE).all():
            return str(heading)
    return None


def date_column(name: str, table: SideTable) -> str | None:
    """Return the heading of the column of dates, or None if the table does not change by date.

    A list of holdings may have a column of dates too.
    """
    cells, key = table.cells, asset_column(table)
    headed = [each for each in cells.columns if words.known(each, words.DATES)]
    written = [each for each in [*cells.columns[:1], *headed] if _are_dates(pd.Index(cells[each]))]
    numbered = [each for each in headed if key or each == cells.columns[0]]  # as 20240131, or by row
    date = table.named.get("date") or next(iter(written + numbered), None)
    is_list = (
        key
        and name not in _ALWAYS_DATED
        and date is not None
        and (cells[key].is_unique or cells[date].nunique() < 2)
    )
    return None if is_list else date


def _dates_in(table: SideTable, headings: list[Any], date_order: str | None) -> dict[str, Any]:
    """Return the dates under each heading, by line.

    The columns are read together, since one order of day and month must fit them all.
    """
    cells = pd.concat({heading: table.cells[heading] for heading in headings})
    cells = cells[~cells.str.lower().isin(_BLANKS) & ~cells.str.match(_NO_END)]
    texts = Texts.of(cells.tolist())
    with blaming(table.path):
        spelled = numeric_dates(texts.distinct, is_headed=True) if len(cells) else None
        if spelled is None and cells.str.fullmatch(r"[0-9]{1,9}").all():  # the data's row numbers
            dates: pd.Index = pd.Index([*map(int, cells)])
        else:
            texts = texts._replace(distinct=spelled or texts.distinct)
            notes: list[str] = []
            dates = parse_dates(texts, lambda at: f"line {cells.index[at][1]}", date_order, notes)
            for note in notes:
                table.note(note)
    origins, lines = (cells.index.get_level_values(level) for level in (0, 1))
    return {
        heading: pd.Series(dates[origins == heading], lines[origins == heading]).reindex(table.cells.index)
        for heading in headings
    }


def read_dates(path: Path, context: Context, date_order: str | None) -> pd.Index:
    """Return the dates in the column that the user named, or else in the first, headed or not."""
    table = read_side_table(path, context, is_headed=True) if "date" in context.columns.wanted else None
    if table is None or not table.named.get("date"):
        table = read_side_table(path, context, is_headed=False)
    first = table.named.get("date") or table.cells.columns[0]
    has_begun = table.cells[first].str.match(rf"{DATE_SHAPE}|\d").cummax()
    table = table.without(table.cells.index[~has_begun].tolist())
    dates: pd.Index = pd.Index(_dates_in(table, [first], date_order)[first].dropna())
    return dates
