"""A user's tables beside the market, from asset,sector to a fund's holdings or a broker's positions."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts import words
from mgsbpso.data.reading.archives import members_of
from mgsbpso.data.reading.cells import CURRENCY_CODES, EMPTY, MISSING, NUMBER, TEXT
from mgsbpso.data.reading.formats import blaming, content_of
from mgsbpso.data.reading.grid import Grid, grid_from_rows
from mgsbpso.data.reading.text import DELIMITERS, text_grid
from mgsbpso.files import unguard_text
from mgsbpso.wording import listed, quoted

File = str | os.PathLike[str]

_BASIS_POINTS = re.compile(r"(?<![a-z])(bps?|basis points?)\b")
_PERCENT = re.compile(r"%|(?<![a-z])(pct|percent(age)?)\b")
_TOTAL = re.compile(
    r"((account|grand|portfolio|fund|positions?|net) |sub-?)?(totals?|sum|summe|gesamt)"
    r"( (of|for) .*| (net |market |account |portfolio )?(assets|value|holdings|portfolio|investments))?:?"
)
_CASH = re.compile(
    r"(?i)^cash(?![a-z])|(?<![a-z])cash$|money market|^(net )?other assets|^pending activity"
    r"|\b(treasury|trsy|government|govt) oblig"
)
_LONGEST_PREAMBLE = 60  # rows


@dataclass(frozen=True)
class Context:
    """What is known when a table is read, and where its notes go."""

    assets: Collection[str] = ()
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class SideTable:
    cells: pd.DataFrame  # trimmed text by line, under headings in lower case, or "1", "2"... without a header
    path: File
    delimiter: str
    context: Context
    titles: dict[str, str] = field(default_factory=dict)  # each heading as it was written

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def note(self, message: str) -> None:
        self.context.notes.append(f"{Path(self.path).name}: {message}")

    def column(self, wanted: Sequence[str], besides: str | None = None) -> str | None:
        """The heading that is the first of the wanted words, whatever its unit or plural."""
        readings = {str(heading): heading_words(heading) for heading in self.cells if heading != besides}
        return next((heading for word in wanted for heading in readings if word in readings[heading]), None)

    def key(self) -> str | None:
        """The column of assets: the one that names most of the market's, or else by its heading."""
        known, ranked = set(self.context.assets), list[tuple[int, bool, int, bool, int, str]]()
        for heading, cells in self.cells.items():
            exact = next((word for word in words.ASSET_KEYS if word in heading_words(heading)), None)
            last = words.word(re.split(r"[\W_]+", str(heading))[-1])
            word = exact or (last if last in words.ASSET_KEYS and 2 * cells.nunique() > len(cells) else None)
            matches = len(known.intersection(cells)) if word or not cells.str.isdecimal().all() else 0
            if word or matches or heading == "":
                rank = words.ASSET_KEYS.index(word) if word else -(heading == "")
                ranked.append((-matches, cells.nunique() == 1, rank, not exact, len(ranked), str(heading)))
        return min(ranked)[-1] if ranked else None

    def names(self, column: str, noun: str = "asset", unique: bool = True) -> Iterator[tuple[int, str]]:
        """Each row's line and name. A holding without a ticker goes by its description."""
        if self.cells.empty:
            raise self.error(f"it has a header but no rows. Give a row for each {noun}.")
        seen, names = dict[str, int](), self.cells[column]
        if noun == "asset" and (described := self.column(words.DESCRIPTIONS, besides=column)):
            names = names.where(names.str.strip("-") != "", self.cells[described])
        for line, name in zip(self.cells.index.tolist(), names, strict=True):
            if not name:
                raise self.error(f"line {line} names no {noun}. Fill it in, or delete the line.")
            if unique and seen.setdefault(name, line) != line:
                raise self.error(f"line {line} repeats {quoted(name)} from line {seen[name]}. Keep one.")
            yield line, name

    def numbers(self, column: str) -> "pd.Series[float]":
        """By line: 5% is 0.05, and a missing value is NaN."""
        cells = self.cells[column]
        if cells.empty:
            return pd.Series(index=cells.index, name=column, dtype=float)
        # The label keeps rows whose cell is empty.
        rows = ((int(line), ["label", cell]) for line, cell in zip(cells.index, cells, strict=True))
        grid = grid_from_rows(rows, delimiter=self.delimiter)
        with blaming(self.path):
            try:
                mark = grid.decimal_mark(grid.codes, None, [])
            except InputError as error:
                raise InputError(
                    f"{str(error).partition('. Give')[0]}. Write it without a thousands mark, or add a "
                    "decimal."
                ) from None
            values, percent = grid.numbers(np.arange(len(cells)), np.array([1]), [column], mark)
        return pd.Series(np.where(percent, values / 100, values)[:, 0], index=cells.index, name=column)

    def figures(self, column: str) -> dict[int, float]:
        """By line, without empty cells. A unit in the heading applies where a cell has none of its own."""
        values, cells = self.numbers(column), self.cells[column]
        for line in cells.index[values.isna() & (cells.str.strip("-") != "")]:
            raise self.error(  # a failed look-up must not pass for no limit
                f"line {line}, under {quoted(column)}: {quoted(cells[line])} is not a number. "
                "Correct it, or leave the cell empty."
            )
        unit = 10_000 if _BASIS_POINTS.search(column) else 100 if _PERCENT.search(column) else 1
        values = (values / unit).where(~cells.str.contains("%"), values).dropna()
        return dict(zip(values.index.tolist(), values.tolist(), strict=True))

    def cash_lines(self, key: str) -> list[int]:
        """Where the market is not known, a row with a ticker of its own may be a fund in it, and stays."""
        known, lines, cells = set(self.context.assets), [], self.cells
        # An account's type, cash or margin, says nothing of a holding. Nor does a word that the assets share.
        telling = cells.mask(cells.apply(lambda own: own.isin(own[cells[key].isin(known)])), "")
        telling = telling.loc[:, ~cells.apply(lambda own: own.str.lower() == "margin").any()]
        for line, name, row in zip(cells.index.tolist(), cells[key], telling.to_numpy(), strict=True):
            is_unnamed = not name.strip("-") or bool(re.fullmatch(CURRENCY_CODES, name))
            is_label = bool(_CASH.search(name)) and (bool(known) or not name.isalpha())
            says_cash = any(_CASH.search(cell) or (is_unnamed and "dollar" in cell.lower()) for cell in row)
            if name not in known and (is_label or (says_cash and (is_unnamed or bool(known)))):
                lines.append(line)
        return lines

    def without(self, lines: Collection[int]) -> "SideTable":
        return replace(self, cells=self.cells.drop(index=list(lines)))


def heading_words(heading: object) -> set[str]:
    """Qty (Quantity) reads as both words, and Weights (%) as weight."""
    bare = _PERCENT.sub("", _BASIS_POINTS.sub("", str(heading).lower()))
    parts = [bare, *re.split(r"[(\[]", bare)[:1], *re.findall(r"\((.*?)\)", bare[:200])]
    return {form for part in map(words.word, parts) if part for form in (part, part.removesuffix("s"))}


def read_side_table(path: File, context: Context, is_headed: bool | None = None) -> SideTable:
    """Without its preamble, footer, totals and any later table. By default its cells tell if it is headed."""
    with blaming(path):
        notes: list[str] = []
        if len(members := members_of(Path(path), notes)) > 1:
            raise InputError(
                f"it holds several tables: {listed(each.name for each in members)}. Unpack the one meant."
            )
        content = content_of(members[0].content, context.encoding, notes)
        grids = [text_grid(content, DELIMITERS)] if isinstance(content, str) else content
        if not (grids := [grid for grid in grids if len(grid.codes)]):
            raise InputError("it holds no table. Give a header and a row for each asset.")
        grid = max(grids, key=lambda each: _heading_counts(each).max() > 1)  # past a cover sheet
        cells = _cells(grid, set(context.assets), is_headed, notes)
    titles = {title.lower(): title for title in cells.columns}
    table = SideTable(
        cells.set_axis(list(titles), axis="columns"), path, grid.delimiter or ",", context, titles
    )
    for note in notes:
        table.note(note)
    return table


def _heading_counts(grid: Grid) -> np.ndarray:
    """For each of the first rows without figures, how many of its cells are headings that we know."""
    counts = np.zeros(len(grid.codes[:_LONGEST_PREAMBLE]), dtype=int)
    for at in np.flatnonzero(~(grid.kinds[: len(counts)] == NUMBER).any(axis=1)).tolist():
        cells = [cell for cell in grid.row(at) if cell and not cell.endswith(":")]
        counts[at] = sum(not words.SIDE_HEADINGS.isdisjoint(heading_words(cell)) for cell in cells)
    return counts


def _header_row(grid: Grid, widths: np.ndarray) -> int | None:
    """It is about as wide as the rows under it, which a preamble's label and value are not.

    A ticker or a sector may be a known word too, so a later row wins only by being wider.
    """
    counts, best = _heading_counts(grid), None
    for at in np.flatnonzero(counts * (2 * widths[: len(counts)] > np.median(widths[widths > 0]))).tolist():
        begins = at == 0 or grid.lines[at] > grid.lines[at - 1] + 1 or widths[at] > widths[at - 1]
        if (
            (begins or counts[at] > 1)
            if best is None
            else (counts[best] < 2 <= counts[at] and widths[at] > widths[best])
        ):
            best = at
    return best


def _cells(grid: Grid, known: set[str], is_headed: bool | None, notes: list[str]) -> pd.DataFrame:
    rows = [[*map(unguard_text, grid.row(at))] for at in range(len(grid.codes))]
    filled = (grid.kinds != EMPTY).sum(axis=1)
    names_asset = np.array([not known.isdisjoint(row) for row in rows])
    is_full = (filled > 1) | names_asset | (filled.max() == 1)
    header = _header_row(grid, filled * is_full)
    top = int(is_full.argmax()) if header is None else header
    if is_headed is None:
        is_headed = header is not None or not (names_asset[top] or grid.kinds[top, -1] == NUMBER)
    body = _body(grid, top, is_headed, is_full, names_asset, notes)
    totals = [at for at in body if not names_asset[at] and _is_total(rows[at], at == body[-1])]
    if totals:
        notes.append(f"Left out the total on {listed(map(grid.place, totals))}.")
    kept = [top] * is_headed + [at for at in body if at not in totals]
    table = pd.DataFrame([rows[at] for at in kept], index=pd.Index(grid.lines[kept], name="line"), dtype=str)
    table = table.loc[:, (table != "").any()]
    if not is_headed:
        return table.set_axis([str(at + 1) for at in range(table.shape[1])], axis="columns")
    table = table.iloc[1:].set_axis(table.iloc[0].tolist(), axis="columns")
    if (headings := table.columns.str.lower()).has_duplicates:
        repeated = listed(map(repr, headings[headings.duplicated()]))
        raise InputError(f"{grid.place(top)}: headings are repeated ({repeated}). Give each column its own.")
    if table.columns[-1] == "":
        line = (table.iloc[:, -1] != "").idxmax()
        raise InputError(f"line {line} has more cells than the header. Quote cells that hold the delimiter.")
    return table


def _body(
    grid: Grid, top: int, is_headed: bool, is_full: np.ndarray, names_asset: np.ndarray, notes: list[str]
) -> list[int]:
    """The rows of data. After an empty line may come a footer, the header again, or another table."""
    width, has_figures = np.count_nonzero(grid.codes[top]), np.isin(grid.kinds, (NUMBER, MISSING)).sum(axis=1)
    body, has_gap = list[int](), False
    for at in range(top + is_headed, len(grid.codes)):
        row = grid.row(at)
        has_gap |= bool(body) and grid.lines[at] > grid.lines[at - 1] + 1
        if not names_asset[at] and not has_figures[at]:
            cells = [cell for cell in row if cell]
            is_prose = all(" " in cell for cell in cells) and " ".join(cells).count(" ") > 7
            if (is_headed and np.array_equal(grid.codes[at], grid.codes[top])) or row[0].startswith("#"):
                continue
            if not is_full[at] and (width > 2 or not is_full[at:].any()):
                continue
            if has_gap and sum(not words.SIDE_HEADINGS.isdisjoint(heading_words(cell)) for cell in row) > 2:
                notes.append(f"Left out another table, from {grid.place(at)} on.")
                break
            if is_prose and (has_gap or has_figures[top:at].any()) and not has_figures[at:].any():
                break
        elif not is_full[at] and (grid.kinds[at] != TEXT).all():  # a page number or a date
            continue
        body.append(at)
        has_gap = False
    return body


def _is_total(row: list[str], is_last: bool) -> bool:
    """TOTAL has been a ticker."""
    label = next((cell for cell in row if cell.strip("-")), "")
    return bool(_TOTAL.fullmatch(label.lower())) and (is_last or not (label.isupper() and " " not in label))
