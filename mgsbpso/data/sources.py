"""Read a market's files, folders, archives and sheets into what each holds."""

from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.data import words
from mgsbpso.data.layouts import day_lists
from mgsbpso.data.layouts.given import Piece, read_pieces
from mgsbpso.data.layouts.histories import read_history
from mgsbpso.data.layouts.non_prices import without_totals
from mgsbpso.data.layouts.table_bounds import NoTableError
from mgsbpso.data.named import is_published
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.orlib import is_orlib, parse_orlib
from mgsbpso.data.reading.archives import OTHERS, TABLES, Member, is_data_name, members_of
from mgsbpso.data.reading.formats import blaming, content_of
from mgsbpso.data.reading.grid import Grid
from mgsbpso.data.reading.text import text_grid
from mgsbpso.data.series.pivot import pivoted
from mgsbpso.data.series.securities import securities_of
from mgsbpso.data.series.table import HistoryTable
from mgsbpso.wording import counted, listed, quoted

_PLAIN_SHEETS = set(words.of("default_sheet", "close"))
_PRICE_NAMES = {each for each in words.PRICES if len(each) > 2}  # C and PX are tickers too
_EVENT_SHEETS = words.of("event")
_MOSTLY_NEW = 0.9  # of the dates: files that continue one another may overlap a little


class FileContents(NamedTuple):
    """What one file or sheet holds: a history, given means or covariance, or an OR-Library market."""

    origin: str
    notes: list[str]
    table: HistoryTable | None = None
    pieces: tuple[Piece, ...] = ()
    orlib: tuple[Floats, Floats] | None = None
    periods_per_year: float | None = None
    stem: str = ""  # of the file's name
    # One figure for each name may be means, or one day's prices. This reads them as the second.
    read_as_list: Callable[[], HistoryTable] | None = None


def read_files(paths: list[Path], options: LoadOptions, notes: list[str]) -> list[FileContents]:
    """Return what each file or sheet holds. Files in folders and archives are read like any other.

    Long tables that name their assets by different columns are read again by the most usual one.
    """
    files = dict.fromkeys(
        file for path in paths for file in (_files_in(path, notes) if path.is_dir() else [path])
    )
    found = {file: _read_file(file, options) for file in files}
    ids = {file: {each.table.id_column for each in own if each.table} - {None} for file, own in found.items()}
    counts = Counter(heading for headings in ids.values() for heading in headings)
    if len(counts) > 1:
        usual = counts.most_common(1)[0][0]
        for file in (file for file in files if ids[file] - {usual}):
            with suppress(InputError):  # it may have no such column
                found[file] = _read_file(file, replace(options, id_column=usual))
    with blaming(listed(paths, 2)):
        contents = _with_dated_lists([each for own in found.values() for each in own], options, notes)
        return _named_by_file(_with_frames(contents, notes))


def _with_frames(found: list[FileContents], notes: list[str]) -> list[FileContents]:
    """Give each long table its frame, and leave out of every table a series that sums the others."""
    long = {at: each.table.rows for at, each in enumerate(found) if each.table and each.table.rows}
    securities, names = securities_of(list(long.values()), notes) if long else ([], np.zeros(0))
    by_table = dict(zip(long, securities, strict=True))
    for at, each in enumerate(found):
        if table := each.table:
            with blaming(each.origin) if len(found) > 1 else nullcontext():
                table = pivoted(table, by_table[at], names, each.notes) if at in long else table
            found[at] = each._replace(table=table._replace(frame=without_totals(table.frame, each.notes)))
    return found


def _is_day_list(found: FileContents) -> bool:
    return found.table is not None and found.table.layout == day_lists.LAYOUT


def _with_dated_lists(
    found: list[FileContents], options: LoadOptions, notes: list[str]
) -> list[FileContents]:
    """Give each one-day list of assets the date in its name.

    A single list is refused, as it is no history.
    """
    # Without a matrix beside them, files that have a figure for each name hold no means.
    if len(found) > 1 and all(each.read_as_list or _is_day_list(each) for each in found):
        for at, each in enumerate(found):
            if each.read_as_list:
                with blaming(each.origin):
                    found[at] = each._replace(table=each.read_as_list(), pieces=())
    lists = {at: each.table for at, each in enumerate(found) if each.table and _is_day_list(each)}
    if not lists:
        return found
    if len(lists) == 1:
        at, table = lists.popitem()
        raise InputError(
            f"{found[at].origin if len(found) > 1 else 'it'} is one day's list of "
            f"{counted(len(table.assets), 'asset')} ({listed(table.assets, 3)}), and no history. "
            "Give a row for each date, or a folder of such lists with a date in each file's name."
        )
    names = [found[at].origin for at in lists]
    dates = day_lists.dates_in_names(names, options.date_order, notes)
    for date, (at, table) in zip(dates, lists.items(), strict=True):
        index = pd.DatetimeIndex([date], name="date").as_unit("us")
        if table.rows:
            table = table._replace(rows=table.rows._replace(dates=index))
        else:
            table = table._replace(frame=table.frame.set_axis(index))
        found[at] = found[at]._replace(table=table)
    return found


def _files_in(folder: Path, notes: list[str]) -> list[Path]:
    """Return a folder's data files.

    Archives and old workbooks count only where nothing else does, since they are often backups.
    """
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
        tables, others = (
            [path for path in entries if is_data_name(path.name, kinds) and path.is_file()]
            for kinds in (TABLES, OTHERS)
        )
    except OSError as error:
        raise InputError(f"{folder}: cannot list it ({error.strerror}). Check its permissions.") from error
    if not (files := tables or others):
        raise InputError(
            f"{folder}: it holds no {', '.join(TABLES + OTHERS)} file. Give the folder that has the data."
        )
    if skipped := sorted(set(entries) - set(files)):
        notes.append(f"Skipped in {folder.name}: {listed(path.name for path in skipped)}.")
    return files


def _read_file(path: Path, options: LoadOptions) -> list[FileContents]:
    notes: list[str] = []
    with blaming(path):
        members = members_of(path, notes)
        found = []
        for member in members:
            with blaming(member.name) if len(members) > 1 else nullcontext():
                found += [each._replace(stem=member.stem) for each in _read_member(member, options)]
    found[0].notes[:0] = notes
    return found


def _read_member(member: Member, options: LoadOptions) -> list[FileContents]:
    notes: list[str] = []
    content = content_of(member.content, options.encoding, notes)
    if not isinstance(content, str):
        return _read_sheets(content, member, options)
    if is_orlib(content):
        per_year = 52 if is_published(content) else None
        return [FileContents(member.name, notes, orlib=parse_orlib(content), periods_per_year=per_year)]
    sheet = options.sheet
    if sheet is not None and not (sheet.isdecimal() and len(sheet) < 9):
        raise InputError(f"a text file has no sheet {quoted(sheet)}. Give a table's number, or no --sheet.")
    number = int(sheet) if sheet else None
    return [_read_grid(text_grid(content), member.name, member.stem, options, number, notes)]


def _named_by_file(found: list[FileContents]) -> list[FileContents]:
    """Name lone series after their files, if they go by a sheet or a field that does not tell them apart.

    That is so where series of one such name cover the same dates, or where one is called Sheet1 or Prices.
    """
    named = {
        at: (name, each.table)
        for at, each in enumerate(found)
        if each.table and len(each.table.assets) == 1
        for name in each.table.assets
        if each.origin.endswith(f"[{name}]") or (len(found) > 1 and words.known(name, _PRICE_NAMES))
    }
    dates: dict[str, list[object]] = {}
    for name, table in named.values():
        dates.setdefault(words.word(name), []).extend(table.frame.index)
    series = Counter(each.stem for each in found)
    # Files that all have the same name for their series may continue one another.
    are_various = len(series) > 1 and (len(dates) > 1 or len(named) < len(found))
    is_unnamed = are_various and any(each.rstrip("0123456789") in _PLAIN_SHEETS for each in dates)
    if is_unnamed or any(len(set(own)) < _MOSTLY_NEW * len(own) for own in dates.values()):
        for at, (name, table) in named.items():
            stem = found[at].stem
            renaming = {name: f"{stem} {name}" if series[stem] > 1 else stem}
            factors = None if table.factors is None else table.factors.rename(columns=renaming)
            table = table._replace(frame=table.frame.rename(columns=renaming), factors=factors)
            found[at] = found[at]._replace(table=table)
    return found


def _read_grid(
    grid: Grid, origin: str, name: str, options: LoadOptions, number: int | None, notes: list[str]
) -> FileContents:
    """Read a grid as given means or covariance if it holds those, and otherwise as a history."""
    of_pieces: list[str] = []  # notes that are withdrawn if the grid is read as one day's list after all

    def read() -> HistoryTable:
        notes[:] = [note for note in notes if note not in of_pieces]
        return read_history(grid, name, options, number, notes)

    if pieces := read_pieces(grid, options, of_pieces):
        notes.extend(of_pieces)
        is_lone = [role for role, _ in pieces] == ["mean"] and bool(day_lists.dates_in(origin))
        return FileContents(origin, notes, pieces=tuple(pieces), read_as_list=read if is_lone else None)
    return FileContents(origin, notes, read())


def _read_sheets(grids: list[Grid], member: Member, options: LoadOptions) -> list[FileContents]:
    """Read the sheet that the user chose, or else every sheet of one asset, or else the first history."""
    if len(grids) == 1 and (options.sheet is None or not grids[0].title):
        return [_read_grid(grids[0], member.name, member.stem, options, None, [])]
    titles = [grid.title for grid in grids]
    if options.sheet is not None:
        keys = {str(at): at - 1 for at in range(1, len(grids) + 1)} | {
            title.casefold(): at for at, title in enumerate(titles)
        }
        if options.sheet.casefold() not in keys:
            raise InputError(
                f"there is no sheet {quoted(options.sheet)}. {suggestion(options.sheet, titles)}"
            )
        grids = [grids[keys[options.sheet.casefold()]]]

    found: list[tuple[str, FileContents]] = []
    grids = [grid for grid in grids if len(grid.codes)]
    failure: InputError | None = None
    for grid in grids:
        name = grid.title if len(grids) > 1 or options.sheet else member.stem
        try:
            found.append(
                (grid.title, _read_grid(grid, f"{member.name}[{grid.title}]", name, options, None, []))
            )
        except InputError as error:
            failure = InputError(f"sheet {quoted(grid.title)}: {error}")
            sheet_per_asset = all(
                each.table and each.table.layout == "one asset"
                for _, each in found
                if not (each.pieces or _is_day_list(each))
            )
            # A faulty sheet is passed over, unless it is long and may be one more asset's.
            if not isinstance(error, NoTableError) and sheet_per_asset and len(grid.codes) > 5:
                raise failure from None
    if not found:
        raise failure or InputError("every sheet is empty. If it has formulas, open and save it once.")
    lists = [(title, each) for title, each in found if _is_day_list(each)]
    tables = [(title, each) for title, each in found if each.table and not _is_day_list(each)]
    tables = [(title, each) for title, each in tables if not words.known(title, _EVENT_SHEETS)] or tables
    single = all(each.table and len(each.table.assets) == 1 for _, each in tables)
    pieces = [(title, each) for title, each in found if each.pieces]
    used = (tables if single else tables[:1]) or pieces or lists
    if unused := [grid.title for grid in grids if grid.title not in dict(used)]:
        used[0][1].notes.append(
            f"Read the sheet {listed(dict(used))}, and not {listed(unused)}. --sheet chooses another."
        )
    return [each for _, each in used]
