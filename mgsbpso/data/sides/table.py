"""A side table holds its cells as text, and tells which column plays which role and what its figures are."""

import math
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import Columns, columns_hint
from mgsbpso.data.reading.cells import DATE
from mgsbpso.data.reading.formats import blaming
from mgsbpso.data.reading.grid import Grid, grid_from_rows
from mgsbpso.data.sides.sections import Section
from mgsbpso.wording import quoted

File = str | os.PathLike[str]
Ranks = dict[str, tuple[int, bool]]  # by column, best first: its word's place, and whether it is qualified

HOLDING_ROLES = "weight", "value", "shares", "price"
_KEY_RANKS = {word: words.ASSET_KEYS.index(word) for word in words.ASSET_KEYS}
_CODES = set(words.of("code"))
LONGEST_TICKER = 5  # letters


def is_blank(name: str) -> bool:
    """Tell whether a name is empty, or only a stand-in such as - or N/A."""
    return name.strip("-#").lower() in ("", "n/a")


@dataclass(frozen=True)
class Context:
    """A context is what a reader of side tables needs besides the file, with the list for its notes."""

    assets: Collection[str] = ()
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    columns: Columns = field(default_factory=Columns)
    prices: Mapping[str, float] = field(default_factory=dict)  # at which share counts will be valued


@dataclass(frozen=True, eq=False)
class SideTable:
    """A side table goes beside a market, as holdings or limits do. Its rows go by their lines in the file."""

    cells: pd.DataFrame  # trimmed text by line, under headings in lower case, or "1", "2"... without a header
    path: File
    context: Context
    sections: tuple[Section, ...]  # where in the file the rows come from
    titles: dict[str, str]  # each heading as it was written
    named: dict[str, str]  # the user's column for each role, or "" for none
    totals: pd.DataFrame | None = None  # rows that were taken out of `cells`

    @cached_property
    def lines(self) -> list[int]:
        """Return each row's line in the file."""
        return self.cells.index.tolist()

    @cached_property
    def texts(self) -> dict[str, list[str]]:
        """Return the cells by column, as lists, which are far quicker than pandas for small tables."""
        return dict(zip(self.cells.columns, self.cells.to_numpy().T.tolist(), strict=True))

    def error(self, message: str) -> InputError:
        """Return an error that names the file."""
        return InputError(f"{self.path}: {message}")

    def column_error(self, message: str, role: str, likely: str | None = None) -> InputError:
        """Return an error that naming a column settles.

        `likely` is the column to try for the role, or "" if the way out is to say that none plays it.
        """
        title = self.titles.get(likely, likely) if likely else likely
        return self.error(f"{message} {columns_hint(role, self.titles.values(), title)}")

    def note(self, message: str) -> None:
        """Add a note that names the file."""
        if (note := f"{Path(self.path).name}: {message}") not in self.context.notes:
            self.context.notes.append(note)

    def without(self, lines: Collection[int]) -> "SideTable":
        """Return the table without the rows on these lines."""
        return replace(self, cells=self.cells.drop(index=list(lines))) if len(lines) else self

    def column(self, wanted: Sequence[str], besides: str | None = None) -> str | None:
        """Return the heading that is the first of the wanted words, whatever its unit or plural."""
        return next(iter(self._ranked(wanted, {besides})), None)

    def playing(self, role: str, besides: str | None = None) -> Ranks:
        """Return the column that the user named for a role, or else those that are headed like it."""
        if role in self.named:
            return {self.named[role]: (0, False)} if self.named[role] else {}
        taken = {besides, *filter(None, self.named.values())}
        ranked = self._ranked(words.ROLES[role], taken)
        if ranked or role not in HOLDING_ROLES:
            return ranked
        composed = (each for each in self.cells.columns.tolist() if each not in taken)
        return {each: (len(words.ROLES[role]), True) for each in composed if words.is_made_of(each, role)}

    def _ranked(self, wanted: Sequence[str], besides: Collection[str | None]) -> Ranks:
        ranks = {}
        for heading in self.cells.columns.tolist():
            own = heading.partition(" #")[0] if heading[-1:].isdigit() else heading  # a repeated heading
            if heading not in besides and (found := words.heading_words(own).intersection(wanted)):
                ranks[heading] = min(map(wanted.index, found)), "(" in own.replace("(%)", "")
        return dict(sorted(ranks.items(), key=lambda pair: pair[1]))

    def is_date(self, cell: str) -> bool:
        """Tell whether one of the table's cells is a written date."""
        section = self.sections[0]
        return bool(section.grid.cells.kinds[section.codes.get(cell, 0)] == DATE)

    def dated_columns(self) -> list[str]:
        """Return the columns that begin with a written date."""
        return [each for each, cells in self.texts.items() if cells and self.is_date(cells[0])]

    def key(self) -> str | None:
        """Return the column that names most of the market's assets, or else is headed like one of assets."""
        if self.named.get("asset"):
            return self.named["asset"]
        known = set(self.context.assets)
        ranked: list[tuple[float, bool, int, bool, int, str]] = []  # the least is the best
        for heading, cells in self.texts.items():
            names = set(cells)
            exact = _KEY_RANKS.keys() & words.heading_words(heading)
            parts = [*map(words.word, re.split(r"[\W_]+", heading))]
            loose = {
                "ticker" if words.mentions(heading, "symbol") else parts[-1],
                *_CODES.intersection(parts[:1]),
            }
            own = exact or (_KEY_RANKS.keys() & loose if 2 * len(names) > len(cells) else set())
            are_numbers = not own and all(map(str.isdecimal, names))  # such as the rows' own
            matches = 0 if are_numbers else len(known & names)
            if own or matches or heading == "":
                # Options are not their underlying, so its column yields to any other that names an asset.
                score = min(matches, 0.5) if words.mentions(heading, "underlying") else matches
                # A first column without a heading is likely to be pandas' index, unless it only counts.
                unheaded = len(words.ASSET_KEYS) if are_numbers else -1 if heading == "" else 0
                rank = min((_KEY_RANKS[word] for word in own), default=unheaded)
                ranked.append((-score, len(names) == 1, rank, not exact, len(ranked), heading))
        return min(ranked)[-1] if ranked else None

    def labels(self, column: str) -> dict[int, str]:
        """Return a column's cells by line. A holding without a ticker goes by its name."""
        names = self.texts[column]
        if (described := next(iter(self.playing("name", besides=column)), None)) is not None:
            pairs = zip(names, self.texts[described], strict=True)
            names = [other if is_blank(name) else name for name, other in pairs]
        return dict(zip(self.lines, names, strict=True))

    def names(self, column: str, noun: str = "asset", unique: bool = True) -> Iterator[tuple[int, str]]:
        """Yield each row's line and name. Blank names are refused, and so are repeats if `unique`."""
        if self.cells.empty:
            raise self.error(f"it has a header but no rows. Give a row for each {noun}.")
        names = self.labels(column).values() if noun == "asset" else self.texts[column]
        seen: dict[str, int] = {}
        for line, name in zip(self.lines, names, strict=True):
            if not name:
                raise self.error(f"line {line} names no {noun}. Fill it in, or delete the line.")
            if unique and seen.setdefault(name, line) != line:
                raise self.error(f"line {line} repeats {quoted(name)} from line {seen[name]}. Keep one.")
            yield line, name

    def _parsed(self, column: str) -> tuple[Grid, str | None]:
        """Return a grid of one column, and its decimal mark or else that of the other columns."""
        section, cells = self.sections[0], self.texts[column]
        try:
            codes = np.array([section.codes[cell] for cell in cells], dtype=np.int32)[:, None]
            grid = replace(section.grid, codes=codes, lines=np.array(self.lines), row_word="line")
        except KeyError:  # The cells were edited. A label keeps the rows whose cell is empty.
            rows = ((line, [cell, "label"]) for line, cell in zip(self.lines, cells, strict=True))
            grid = grid_from_rows(rows).columns(0, 1)
        mark = grid.evident_mark(grid.codes) or section.mark
        return replace(grid, delimiter=section.grid.delimiter or ","), mark

    def numbers(self, column: str) -> "pd.Series[float]":
        """Return a column's numbers by line: 5% is 0.05, and a missing value is NaN."""
        grid, mark = self._parsed(column)
        with blaming(self.path):
            try:
                mark = grid.decimal_mark(grid.codes, mark, [])
            except InputError as error:
                raise InputError(
                    f"{str(error).partition('. Give')[0]}. Write it without a thousands mark, or add a "
                    "decimal."
                ) from None
            values, percent = grid.numbers(np.arange(len(self.cells)), np.array([0]), [column], mark)
        return pd.Series(np.where(percent, values / 100, values)[:, 0], index=self.cells.index, name=column)

    def figures(self, column: str) -> dict[int, float]:
        """Return a column's numbers by line, without empty cells, and refuse stand-ins such as #N/A.

        A unit in the heading applies where a cell has none of its own.
        """
        unit = self.unit(column)
        found = {}
        for line, cell, value in zip(
            self.lines, self.texts[column], self.numbers(column).tolist(), strict=True
        ):
            if not math.isnan(value):
                found[line] = value if "%" in cell else value / unit
            elif cell.lower() == "nil":
                found[line] = 0.0
            elif cell.strip("-\N{EN DASH}\N{EM DASH}"):
                raise self.error(  # a failed look-up must not pass for no limit
                    f"line {line}, under {quoted(column)}: {quoted(cell)} is not a number. "
                    "Correct it, or leave the cell empty."
                )
        return found

    def readable(self) -> pd.DataFrame:
        """Return the figures of every column that has some, with NaN for any other cell.

        Nothing is refused.
        """
        found = {}
        for column in self.texts:
            grid, mark = self._parsed(column)
            values = (grid.cells.comma if mark == "comma" else grid.cells.point)[grid.codes[:, 0]]
            if np.isfinite(values).any():
                found[column] = values / np.where(
                    grid.cells.percent[grid.codes[:, 0]], 100, self.unit(column)
                )
        return pd.DataFrame(found, self.cells.index)

    def unit(self, column: str) -> int:
        """Return what a heading says that its figures are to be divided by."""
        title = self.titles[column]
        return 10_000 if words.BASIS_POINTS.search(title) else 100 if words.PERCENT.search(title) else 1

    def is_percent(self, column: str) -> bool:
        """Tell whether a column's heading, or each of its cells, says percent."""
        return bool(words.PERCENT.search(column)) or all("%" in cell for cell in self.texts[column] if cell)
