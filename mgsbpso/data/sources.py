"""Everything that one or more files hold: a history, or means and a covariance."""

import re
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.given import Piece, read_pieces
from mgsbpso.data.layouts.histories import read_history
from mgsbpso.data.layouts.joining import Table, check_same_frequency, joined_frames
from mgsbpso.data.layouts.meaning import meaning_of
from mgsbpso.data.layouts.table_bounds import NoTableError
from mgsbpso.data.named import is_published
from mgsbpso.data.options import Options
from mgsbpso.data.orlib import is_orlib, parse_orlib
from mgsbpso.data.reading.formats import blaming, read_content
from mgsbpso.data.reading.grid import Grid
from mgsbpso.data.reading.text import text_grid
from mgsbpso.wording import counted, listed, quoted

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet")
_MEANINGS = {"prices": "prices", "returns": "returns as fractions", "percent": "returns in percent"}


class Found(NamedTuple):
    """What a file or a sheet holds: a table, pieces of a model, or an OR-Library market."""

    origin: str
    notes: list[str]
    table: Table | None = None
    pieces: tuple[Piece, ...] = ()
    orlib: tuple[Floats, Floats] | None = None
    periods_per_year: float | None = None


class Reading(NamedTuple):
    frame: pd.DataFrame  # prices, or returns as fractions
    is_prices: bool
    layout: str
    values: str


def files_in(folder: Path, notes: list[str]) -> list[Path]:
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
        files = [path for path in entries if path.suffix.lower() in SUFFIXES and path.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot list it ({error.strerror}). Check its permissions.") from error
    files = [path for path in files if path.stem.lower() not in ("readme", "license", "licence")]
    if not files:
        raise InputError(
            f"{folder}: it holds no {', '.join(SUFFIXES)} file. Give the folder that has the data."
        )
    if skipped := sorted(set(entries) - set(files)):
        notes.append(f"Skipped in {folder.name}: {listed(path.name for path in skipped)}.")
    return files


def read_file(path: Path, options: Options) -> list[Found]:
    notes: list[str] = []
    with blaming(path):
        content = read_content(path, options.encoding, notes)
        if not isinstance(content, str):
            return _read_sheets(content, path, options)
        if is_orlib(content):
            per_year = 52 if is_published(content) else None
            return [Found(path.name, notes, orlib=parse_orlib(content), periods_per_year=per_year)]
        sheet = options.sheet
        if sheet is not None and not (sheet.isdecimal() and len(sheet) < 9):
            raise InputError(
                f"a text file has no sheet {quoted(sheet)}. Give a table's number, or no --sheet."
            )
        return [
            _read_grid(
                text_grid(content), path.name, path.stem, options, int(sheet) if sheet else None, notes
            )
        ]


def _read_grid(
    grid: Grid, origin: str, name: str, options: Options, number: int | None, notes: list[str]
) -> Found:
    if pieces := read_pieces(grid, options.decimal, notes):
        return Found(origin, notes, pieces=tuple(pieces))
    return Found(origin, notes, read_history(grid, name, options, number, notes))


def _read_sheets(grids: list[Grid], path: Path, options: Options) -> list[Found]:
    if len(grids) == 1 and (options.sheet is None or not grids[0].title):
        return [_read_grid(grids[0], path.name, path.stem, options, None, [])]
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

    found: list[tuple[str, Found]] = []
    grids = [grid for grid in grids if len(grid.codes)]
    failure: InputError | None = None
    for grid in grids:
        name = grid.title if len(grids) > 1 or options.sheet else path.stem
        try:
            found.append(
                (grid.title, _read_grid(grid, f"{path.name}[{grid.title}]", name, options, None, []))
            )
        except InputError as error:
            failure = InputError(f"sheet {quoted(grid.title)}: {error}")
            sheet_per_asset = all(
                each.table and each.table.layout == "one asset" for _, each in found if not each.pieces
            )
            if not isinstance(error, NoTableError) and sheet_per_asset and len(grid.codes) > 5:
                raise failure from None
    if not found:
        raise failure or InputError("every sheet is empty. If it has formulas, open and save it once.")
    tables = [(title, each) for title, each in found if each.table]
    single = all(each.table and each.table.frame.shape[1] == 1 for _, each in tables)
    used = (tables if single else tables[:1]) or found
    if unused := [grid.title for grid in grids if grid.title not in dict(used)]:
        used[0][1].notes.append(
            f"Read the sheet {listed(dict(used))}, and not {listed(unused)}. --sheet chooses another."
        )
    return [each for _, each in used]


def combine(found: list[Found], options: Options, notes: list[str]) -> Reading:
    """One history from tables that all hold prices, or all hold returns."""
    tables = [each.table for each in found if each.table]
    origins = [each.origin for each in found]
    frames = [table.frame for table in tables]
    if len(frames) > 1 and all(
        len(frame) < 3 for frame in frames
    ):  # a file for each day: judge them together
        merged = tables[0]._replace(frame=joined_frames(frames, origins))
        meanings = [meaning_of(merged, options.values, notes)] * len(tables)
    else:
        meanings = []
        for each, table in zip(found, tables, strict=True):
            with blaming(each.origin) if len(found) > 1 else nullcontext():
                meanings.append(meaning_of(table, options.values, each.notes))
    is_prices = meanings[0] == "prices"
    for origin, meaning in zip(origins, meanings, strict=True):
        if (meaning == "prices") != is_prices:
            raise InputError(
                f"{origins[0]} holds {_MEANINGS[meanings[0]]}, but {origin} holds {_MEANINGS[meaning]}. "
                "Give one kind, or correct the reading with --values."
            )
    frames = [
        frame / 100 if meaning == "percent" else frame
        for frame, meaning in zip(frames, meanings, strict=True)
    ]
    frame = joined_frames(frames, origins)
    if not is_prices and len(frames) > 1:
        check_same_frequency(frames, origins)

    fields = list(dict.fromkeys(field for table in tables for field in table.fields))
    if len({bool(words.known(field, words.ADJUSTED)) for field in fields}) > 1:
        notes.append(
            f"Only some assets have adjusted prices, so the others may lack dividends: read {listed(fields)}."
        )
    if not is_prices and any(re.match("log.?ret", field.lower()) for field in fields):
        notes.append("The heading says log returns. They are used as they stand, so leave out --log-returns.")
    layout = listed(dict.fromkeys(table.layout for table in tables))
    values = listed(dict.fromkeys(_MEANINGS[meaning] for meaning in meanings))
    return Reading(
        frame,
        is_prices,
        layout if len(tables) == 1 else f"{counted(len(tables), 'table')} ({layout}) joined by date",
        f"{values} from {listed(map(quoted, fields), 3)}" if fields else values,
    )


def gathered_notes(found: list[Found]) -> list[str]:
    """Each note once, with the files that it is about where there are several."""
    origins: dict[str, dict[str, None]] = {}
    for each in found:
        for note in each.notes:
            origins.setdefault(note, {})[each.origin] = None
    return [note if len(found) == 1 else f"{listed(names, 3)}: {note}" for note, names in origins.items()]
