"""Find a side table in a file: what goes beside a market, from asset,sector to a broker's positions.

Of the tables in a file, the one that has what is wanted is read, with any others that continue it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.reading.archives import members_of
from mgsbpso.data.reading.cells import CURRENCY_CODES, NUMBER
from mgsbpso.data.reading.formats import blaming, content_of
from mgsbpso.data.reading.grid import Grid
from mgsbpso.data.reading.text import DELIMITERS, text_grid
from mgsbpso.data.sides.choice import best_table
from mgsbpso.data.sides.sections import Section, check_widths, sections_of
from mgsbpso.data.sides.table import HOLDING_ROLES, Context, File, SideTable
from mgsbpso.data.words import heading_words
from mgsbpso.wording import listed, quoted

__all__ = ["Context", "File", "SideTable", "find_table", "heading_words", "read_side_table"]

# The readers of these roles go by the headings.
_RENAMED_ROLES = "start", "end", "group", "exposure", "lower", "upper", "min_assets", "max_assets"
_ROUNDED = 0.005  # by which a sum or a product of rounded figures may be off
_WORD_OR_DATE = re.compile(r"[^\W\d]|\d[-/]\d")


def read_side_table(
    path: File, context: Context, is_headed: bool | None = None, wanted: Sequence[str] = ()
) -> SideTable:
    """Return a file's side table, checked, and without titles, footers and totals.

    `wanted` are the roles that the table should have. Unless `is_headed` says so, the cells tell whether it
    has a header.
    """
    table = find_table(path, context, is_headed, wanted)
    notes: list[str] = []
    if totals := _total_lines(table):
        notes.append(f"Left out the total on {listed(f'line {line}' for line in totals)}.")
        table = replace(table.without(totals), totals=table.cells.loc[totals])
    with blaming(path):
        for section in table.sections:
            check_widths(section, totals, notes)
    _refuse_side_by_side(table)
    if footer := [section.grid.place(row) for section in table.sections for row in section.footer]:
        notes.append(f"Left out what follows the table: {listed(footer)}.")
    for note in notes:
        table.note(note)
    return table


def find_table(
    path: File, context: Context, is_headed: bool | None = None, wanted: Sequence[str] = ()
) -> SideTable:
    """Return a file's side table as `read_side_table` does, but with its totals, and unchecked."""
    notes: list[str] = []
    with blaming(path):
        if len(members := members_of(Path(path), notes)) > 1:
            raise InputError(
                f"it holds several tables: {listed(each.name for each in members)}. Unpack the one meant."
            )
        content = content_of(members[0].content, context.encoding, notes)
        grids = [_grid_of(content)] if isinstance(content, str) else content
        known = set(context.assets)
        named = [each for own in context.columns.wanted.values() for each in own]
        sections = [
            each for grid in grids if len(grid.codes) for each in sections_of(grid, known, named, is_headed)
        ]
        if not sections:
            raise InputError("it holds no table. Give a header and a row for each asset.")
    tables = [_as_side_table(section, path, context) for section in sections]
    table = best_table(tables, wanted, notes) if len(tables) > 1 else tables[0]
    for note in notes:
        table.note(note)
    return table


def _grid_of(text: str) -> Grid:
    """Return a text's cells. Names hold spaces, so those part cells only in a printed table of figures."""
    grid = text_grid(text, DELIMITERS)
    if (grid.kinds == NUMBER).any() or np.median(np.r_[grid.widths, 1]) > 1:
        return grid
    printed = text_grid(text, " ")
    is_regular = np.ptp(printed.widths[1:-1]) == 0 if len(printed.widths) > 2 else True
    has_figures = 2 * (printed.kinds[:, 1:] == NUMBER).any(axis=1).sum() > len(printed.codes)
    is_lined_up = "  " in text or bool(re.search(r"\d[.,]\d", text))
    return printed if is_regular and has_figures and is_lined_up else grid


def _refuse_side_by_side(table: SideTable) -> None:
    """Refuse a second column of other assets under the same heading, since one table would be lost."""
    if "asset" not in table.named and any(" #" in each for each in table.texts) and (key := table.key()):
        for heading, cells in table.texts.items():
            if heading.partition(" #")[0] == key.partition(" #")[0] and cells != table.texts[key]:
                raise table.column_error(
                    f"{quoted(key)} and {quoted(heading)} both list assets, as for tables side by side. Put "
                    "one under the other.",
                    "asset",
                    key,
                )


def _as_side_table(section: Section, path: File, context: Context) -> SideTable:
    """Return a section as a side table, with the columns that the user named for each role."""
    headings = {title: heading for heading, title in section.titles.items()}
    named = {role: title and headings[title] for role, title in context.columns.among(headings).items()}
    renamed = {named[role]: role for role in _RENAMED_ROLES if named.get(role) and role not in section.cells}
    titles = {renamed.get(heading, heading): title for heading, title in section.titles.items()}
    named = {role: renamed.get(heading, heading) for role, heading in named.items()}
    cells = section.cells.rename(columns=renamed) if renamed else section.cells
    return SideTable(cells, path, context, (section,), titles, named)


def _total_lines(table: SideTable) -> list[int]:
    """Return the lines that hold totals.

    A total says so in its first cell or its name, or in any if it has no name; or it is last, and bare. But
    Total has also been a company and a ticker, so a row that reads better as an asset's is none.
    """
    key = table.key()
    known = set(table.context.assets)
    lines = []
    for at, row in enumerate(zip(*table.texts.values(), strict=True)):
        name = "?" if key is None else table.texts[key][at]
        labels = [cell for cell in row if cell.strip("-")]
        if not labels or name in known or labels[0] in known:
            continue
        if name.strip("-"):
            said = [each for each in (name, labels[0]) if words.TOTAL.fullmatch(each)]
            may_be_asset = key and said and not known and words.TOTAL_WORD.fullmatch(said[0])
            is_total = bool(said) and not (may_be_asset and _is_asset(table, str(key), at))
        else:
            is_bare = not _WORD_OR_DATE.search(re.sub(CURRENCY_CODES, "", " ".join(labels)))
            # A pivot table ends each group with a row such as Energy Total.
            group, _, last = labels[0].rpartition(" ")
            labels += [last] if group in table.texts[next(iter(table.texts))] else []
            is_last = at + 1 == len(table.lines) and any(table.texts[str(key)])
            is_total = (is_bare and is_last) or any(map(words.TOTAL.fullmatch, labels))
        if is_total:
            lines.append(table.lines[at])
    return lines


def _is_asset(table: SideTable, key: str, at: int) -> bool:
    """Tell whether a row that is labelled Total is an asset's after all.

    It must not be the sum of the rows that adjoin it. Among holdings, its shares times price must also be its
    value, or the weights must need it to make one whole.
    """
    figures = table.readable().drop(columns=key, errors="ignore")
    weight, value, shares, price = (
        next((each for each in table.playing(role) if each in figures), None) for role in HOLDING_ROLES
    )
    is_other = np.array([not words.TOTAL.fullmatch(name) for name in table.texts[key]])
    own, others = figures.iloc[at], figures.mul(is_other, axis=0).fillna(0)
    sums = pd.concat([others[:at][::-1].cumsum(), others[at + 1 :].cumsum()])
    summed = [*filter(None, (weight, value))] or list(figures.columns)
    if np.isclose(sums[summed], own[summed], rtol=_ROUNDED).any():
        return False
    if value and shares and price:
        is_alone = table.texts[key].count(table.texts[key][at]) == 1 or not is_other[at]
        return is_alone and bool(np.isclose(own[shares] * own[price], own[value], rtol=_ROUNDED))
    if weight:
        without = others[weight].drop(index=table.lines[at]).sum()
        whole = 100 if without + own[weight] > 2 else 1
        return bool(abs((without + own[weight]) / whole - 1) < min(abs(without / whole - 1), _ROUNDED))
    return not (value or shares) and sum(bool(cells[at]) for cells in table.texts.values()) > 1
