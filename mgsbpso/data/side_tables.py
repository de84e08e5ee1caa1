"""A user's tables beside the market, from asset,sector to a fund's holdings or a broker's positions."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data.columns import Columns, way_out
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.words import heading_words
from mgsbpso.data.reading.archives import members_of
from mgsbpso.data.reading.cells import CURRENCY_CODES
from mgsbpso.data.reading.formats import blaming, content_of
from mgsbpso.data.reading.grid import Grid, grid_from_rows
from mgsbpso.data.reading.text import DELIMITERS, text_grid
from mgsbpso.data.sides.sections import CASH, TOTAL, Section, check_widths, sections_of
from mgsbpso.wording import listed, quoted

__all__ = ["Context", "File", "SideTable", "find_table", "heading_words", "read_side_table"]

File = str | os.PathLike[str]

HOLDING_ROLES = "weight", "value", "shares", "price"
_RENAMED_ROLES = "start", "end", "group", "exposure", "lower", "upper"  # their readers go by these headings
_UNNAMED_CASH = re.compile(rf"(?i)\b({'|'.join(words.phrases('unnamed_cash'))})\b")


@dataclass(frozen=True)
class Context:
    """What is known when a table is read, and where its notes go."""

    assets: Collection[str] = ()
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    columns: Columns = field(default_factory=Columns)


@dataclass(frozen=True, eq=False)
class SideTable:
    cells: pd.DataFrame  # trimmed text by line, under headings in lower case, or "1", "2"... without a header
    path: File
    context: Context
    sections: tuple[Section, ...]  # where in the file the rows come from
    titles: dict[str, str]  # each heading as it was written
    named: dict[str, str]  # the user's column for each role, or "" for none
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)  # rows that were taken out of `cells`

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def column_error(self, message: str, role: str, likely: str | None = None) -> InputError:
        """A refusal that naming a column settles."""
        return self.error(f"{message} {way_out(role, self.titles.values(), self.titles.get(likely or '?'))}")

    def note(self, message: str) -> None:
        self.context.notes.append(f"{Path(self.path).name}: {message}")

    def column(self, wanted: Sequence[str], besides: str | None = None) -> str | None:
        """The heading that is the first of the wanted words, whatever its unit or plural."""
        return next(iter(self._ranked(wanted, {besides})), None)

    def playing(self, role: str, besides: str | None = None) -> dict[str, tuple[int, bool]]:
        """The column that the user named for a role; or else those headed like it, best first, with ranks."""
        if role in self.named:
            return {self.named[role]: (0, False)} if self.named[role] else {}
        return self._ranked(words.ROLES[role], {besides, *filter(None, self.named.values())})

    def _ranked(self, wanted: Sequence[str], besides: Collection[str | None]) -> dict[str, tuple[int, bool]]:
        ranks, vocabulary = {}, set(wanted)
        for heading in self.cells.columns:
            own = re.sub(r" #\d+$", "", heading)
            if heading not in besides and (found := heading_words(own) & vocabulary):
                ranks[heading] = (
                    min(map(wanted.index, found)),
                    "(" in words.PERCENT.sub("", own).replace("()", ""),
                )
        return dict(sorted(ranks.items(), key=lambda pair: pair[1]))

    def key(self) -> str | None:
        """The column of assets: the one that names most of the market's, or else by its heading."""
        if self.named.get("asset"):
            return self.named["asset"]
        known, ranked = set(self.context.assets), list[tuple[int, bool, int, bool, int, str]]()
        for heading, cells in self.cells.items():
            exact = min(heading_words(heading) & _KEY_RANKS.keys(), key=_KEY_RANKS.__getitem__, default=None)
            last = words.word(re.split(r"[\W_]+", str(heading))[-1])
            word = exact or (last if last in _KEY_RANKS and 2 * cells.nunique() > len(cells) else None)
            are_numbers = not word and cells.str.isdecimal().all()
            matches = 0 if are_numbers else len(known.intersection(cells.unique()))
            if word or matches or heading == "":
                rank = (
                    _KEY_RANKS[word] if word else len(words.ASSET_KEYS) if are_numbers else -(heading == "")
                )
                ranked.append((-matches, cells.nunique() == 1, rank, not exact, len(ranked), str(heading)))
        return min(ranked)[-1] if ranked else None

    def labels(self, column: str) -> "pd.Series[str]":
        """A holding without a ticker goes by its name."""
        names = self.cells[column]
        described = next(iter(self.playing("name", besides=column)), None)
        return names if described is None else names.where(names.str.strip("-") != "", self.cells[described])

    def names(
        self, column: str, noun: str = "asset", unique: bool = True, merged: bool = True
    ) -> Iterator[tuple[int, str]]:
        """Each row's line and name. Rows that share a name, if they are to be merged, must be one asset."""
        if self.cells.empty:
            raise self.error(f"it has a header but no rows. Give a row for each {noun}.")
        seen, names = dict[str, int](), self.labels(column) if noun == "asset" else self.cells[column]
        if merged and not unique:
            self._refuse_namesakes(column)
        for line, name in zip(self.cells.index.tolist(), names.tolist(), strict=True):
            if not name:
                raise self.error(f"line {line} names no {noun}. Fill it in, or delete the line.")
            if unique and seen.setdefault(name, line) != line:
                raise self.error(f"line {line} repeats {quoted(name)} from line {seen[name]}. Keep one.")
            yield line, name

    def _refuse_namesakes(self, key: str) -> None:
        """The surest identifier that two rows both have decides. In groups, an asset may have two countries."""
        names, known = self.cells[key], set(self.context.assets)
        is_shared = (
            names.duplicated(keep=False) & (names.str.strip("-") != "") & (names.isin(known) | (not known))
        )
        places = ["country", "currency"] if any(map(self.playing, HOLDING_ROLES)) else []
        columns = [each for role in ("id", "name", "exchange", *places) for each in self.playing(role, key)]
        firsts: dict[str, tuple[int, list[str]]] = {}
        for line, name, *row in self.cells.loc[is_shared, [key, *columns]].itertuples() if columns else ():
            first, earlier = firsts.setdefault(name, (line, row))
            for column, one, other in zip(columns, earlier, row, strict=True):
                shorter, longer = sorted((words.word(one), words.word(other)), key=len)
                if shorter and not longer.startswith(shorter):  # Alder Works is Alder Works Inc
                    raise self.column_error(
                        f"two securities share {quoted(name)}: {quoted(one)} on line {first} and "
                        f"{quoted(other)} on line {line}. Remove or rename the one that is not the market's, "
                        "or go by another column.",
                        "asset",
                        column,
                    )
                if shorter:
                    break

    @cached_property
    def _grid(self) -> Grid:
        """Of the cells, after a label that keeps empty rows."""
        rows = zip(self.cells.index.tolist(), self.cells.to_numpy().tolist(), strict=True)
        delimiter = self.sections[0].grid.delimiter or ","
        return grid_from_rows(((line, ["label", *row]) for line, row in rows), delimiter=delimiter)

    def _mark(self, at: int) -> str | None:
        """The column's decimal mark, or else that of the other columns."""
        grid = self.sections[0].grid
        return self._grid.evident_mark(self._grid.codes[:, at]) or grid.evident_mark(
            grid.codes[self.sections[0].rows]
        )

    def numbers(self, column: str) -> "pd.Series[float]":
        """By line: 5% is 0.05, and a missing value is NaN."""
        if self.cells.empty:
            return pd.Series(index=self.cells.index, name=column, dtype=float)
        grid, at = self._grid, 1 + list(self.cells.columns).index(column)
        with blaming(self.path):
            try:
                mark = grid.decimal_mark(grid.codes[:, at], self._mark(at), [])
            except InputError as error:
                raise InputError(
                    f"{str(error).partition('. Give')[0]}. Write it without a thousands mark, or add a "
                    "decimal."
                ) from None
            values, percent = grid.numbers(np.arange(len(self.cells)), np.array([at]), [column], mark)
        return pd.Series(np.where(percent, values / 100, values)[:, 0], index=self.cells.index, name=column)

    def readable(self) -> pd.DataFrame:
        """The figures of every column that has some, with NaN for any other cell. It refuses nothing."""
        found = {}
        for at, column in enumerate(() if self.cells.empty else self.cells.columns, 1):
            cells, codes = self._grid.cells, self._grid.codes[:, at]
            if np.isfinite(cells.point[codes]).any() or np.isfinite(cells.comma[codes]).any():
                values = (cells.comma if self._mark(at) == "comma" else cells.point)[codes]
                found[column] = values / np.where(cells.percent[codes], 100, self._unit(column))
        return pd.DataFrame(found, self.cells.index)

    def _unit(self, column: str) -> int:
        title = self.titles.get(column, column)
        return 10_000 if words.BASIS_POINTS.search(title) else 100 if words.PERCENT.search(title) else 1

    def figures(self, column: str) -> dict[int, float]:
        """By line, without empty cells. A unit in the heading applies where a cell has none of its own."""
        values, cells = self.numbers(column), self.cells[column]
        for line in cells.index[values.isna() & (cells.str.strip("-") != "")]:
            raise self.error(  # a failed look-up must not pass for no limit
                f"line {line}, under {quoted(column)}: {quoted(cells[line])} is not a number. "
                "Correct it, or leave the cell empty."
            )
        values = (values / self._unit(column)).where(~cells.str.contains("%"), values).dropna()
        return dict(zip(values.index.tolist(), values.tolist(), strict=True))

    def cash_lines(self, key: str) -> list[int]:
        """Where the market is not known, a row with a ticker of its own may be a fund in it, and stays."""
        known, lines, cells = set(self.context.assets), [], self.cells
        is_known = cells[key].isin(known)
        # An account's type, cash or margin, says nothing of a holding. Nor does a word that the assets share.
        telling = [
            own[~is_known].mask(own.isin(own[is_known].unique()), "").tolist()
            for _, own in (() if is_known.all() else cells.items())
            if not (own.str.lower() == "margin").any()
        ]
        for line, name, *row in zip(
            cells.index[~is_known].tolist(), cells[key][~is_known], *telling, strict=True
        ):
            is_unnamed = not name.strip("-") or bool(re.fullmatch(CURRENCY_CODES, name))
            may_be_ticker = not known and name.isalpha() and len(name) <= _LONGEST_TICKER
            if (CASH.search(name) and not may_be_ticker) or (
                (is_unnamed or known)
                and any(CASH.search(cell) or (is_unnamed and _UNNAMED_CASH.search(cell)) for cell in row)
            ):
                lines.append(line)
        return lines

    def without(self, lines: Collection[int]) -> "SideTable":
        return replace(self, cells=self.cells.drop(index=list(lines))) if len(lines) else self


_KEY_RANKS = {word: words.ASSET_KEYS.index(word) for word in words.ASSET_KEYS}
_LONGEST_TICKER = 5


def read_side_table(
    path: File, context: Context, is_headed: bool | None = None, wanted: Sequence[str] = ()
) -> SideTable:
    """The file's table that has one of the wanted roles, without titles, footers and totals."""
    table = _without_totals(find_table(path, context, is_headed, wanted))
    notes: list[str] = []
    with blaming(path):
        for section in table.sections:
            check_widths(section, table.cells.index, notes)
            if section.footer:
                notes.append(
                    f"Left out what follows the table: {listed(map(section.grid.place, section.footer))}."
                )
    for note in notes:
        table.note(note)
    return table


def find_table(
    path: File, context: Context, is_headed: bool | None = None, wanted: Sequence[str] = ()
) -> SideTable:
    """Unchecked. Its rows may come from several sections of one sheet, such as one for each account."""
    notes: list[str] = []
    with blaming(path):
        if len(members := members_of(Path(path), notes)) > 1:
            raise InputError(
                f"it holds several tables: {listed(each.name for each in members)}. Unpack the one meant."
            )
        content = content_of(members[0].content, context.encoding, notes)
        grids = [text_grid(content, DELIMITERS)] if isinstance(content, str) else content
        known, named = set(context.assets), [each for own in context.columns.wanted.values() for each in own]
        found = [
            _table(section, path, context)
            for grid in grids
            if len(grid.codes)
            for section in sections_of(grid, known, named, is_headed)
        ]
        if not found:
            raise InputError("it holds no table. Give a header and a row for each asset.")
    keys = {table: table.key() for table in found} if len(found) > 1 else {found[0]: None}
    best = max(found, key=lambda table: _merit(table, keys[table], wanted))
    parts = _parts(best, keys, wanted)
    if others := [each for each in found if each not in parts and keys[each] is not None and len(each.cells)]:
        places = listed(each.sections[0].place for each in others)
        notes.append(f"Read the table on {best.sections[0].place}, and left out another on {places}.")
    if parts != [best]:
        best = replace(
            best,
            cells=pd.concat([part.cells for part in parts]).fillna(""),
            sections=tuple(part.sections[0] for part in parts),
            titles={heading: title for part in parts for heading, title in part.titles.items()},
        )
    for note in notes:
        best.note(note)
    return best


def _table(section: Section, path: File, context: Context) -> SideTable:
    headings = {title: heading for heading, title in section.titles.items()}
    named = {role: title and headings[title] for role, title in context.columns.among(headings).items()}
    renamed = {named[role]: role for role in _RENAMED_ROLES if named.get(role) and role not in section.cells}
    titles = {renamed.get(heading, heading): title for heading, title in section.titles.items()}
    named = {role: renamed.get(heading, heading) for role, heading in named.items()}
    return SideTable(
        section.cells.set_axis(list(titles), axis="columns"), path, context, (section,), titles, named
    )


def _merit(table: SideTable, key: str | None, wanted: Sequence[str]) -> tuple[int, ...]:
    """Of equals the first is read. A preamble's labels and values are a table too, but a narrow one."""
    return (
        not table.cells.empty,
        sum(map(bool, table.named.values())),
        key is not None and any(map(table.playing, wanted)),
        key is not None and not (wanted and table.playing("trade")),
        key is not None and bool(table.cells[key].isin(set(table.context.assets)).any()),
        not table.playing("trade"),
        sum(bool(table.playing(role)) for role in wanted),
        min(len({*map(words.role_of, table.cells.columns)} - {""}), 2),
        min(table.cells.shape[1], 3),
        min(len(table.cells), 2),
    )


def _parts(best: SideTable, keys: dict[SideTable, str | None], wanted: Sequence[str]) -> list[SideTable]:
    """The tables that have the same columns for the same things, less any that only repeats another's rows."""

    def goes_with(table: SideTable) -> bool:
        if table.sections[0].grid is not best.sections[0].grid or keys[table] != keys[best]:
            return False
        own, theirs = set(table.cells.columns), set(best.cells.columns)
        needed = {next(iter(best.playing(role))) for role in wanted if best.playing(role)}
        if table.playing("trade").keys() - theirs or keys[best] is None:
            return own == theirs
        is_alike = own <= theirs or own >= theirs
        return (
            bool(needed & own) and (is_alike or needed <= own or bool(best.playing("weight").keys() & own))
            if needed
            else is_alike
        )

    parts = [table for table in keys if table is best or goes_with(table)]
    if len(parts) == 1:
        return parts
    rows = [set(map(tuple, part.cells.to_numpy())) for part in parts]
    largest = max(rows, key=len)  # the ten largest holdings may be listed again
    return [part for part, own in zip(parts, rows, strict=True) if not (len(own) > 1 and own < largest)]


def _without_totals(table: SideTable) -> SideTable:
    """A total says so in its first cell, or in any if it names no asset; or it has nothing but figures."""
    cells, key, known, lines = table.cells, table.key(), set(table.context.assets), []
    for line, row, name in zip(
        cells.index.tolist(),
        cells.to_numpy().tolist(),
        ["?"] * len(cells) if key is None else cells[key].tolist(),
        strict=True,
    ):
        labels = [cell for cell in row if cell.strip("-")]
        if name in known or not known.isdisjoint(labels[:1]) or not labels:
            continue
        if name.strip("-"):
            labels = [labels[0], name]
        elif not re.search(r"[^\W\d]|\d[-/]\d", re.sub(CURRENCY_CODES, "", " ".join(labels))):
            labels = ["total"]
        is_last = line == cells.index[-1]  # TOTAL has been a ticker
        if any(
            TOTAL.fullmatch(each)
            and (is_last or each != name or not (each.isupper() and each.isalpha() and each.isascii()))
            for each in labels
        ):
            lines.append(line)
    if lines:
        table.note(f"Left out the total on {listed(f'line {line}' for line in lines)}.")
    return replace(table.without(lines), totals=cells.loc[lines])
