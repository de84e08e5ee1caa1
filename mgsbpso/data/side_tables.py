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
from mgsbpso.data.sides.sections import Section, check_widths, sections_of
from mgsbpso.data.sides.table import Context, File, SideTable, is_blank
from mgsbpso.data.words import heading_words
from mgsbpso.wording import listed, quoted

__all__ = ["Context", "File", "SideTable", "find_table", "heading_words", "read_side_table"]

_RENAMED_ROLES = "start", "end", "group", "exposure", "lower", "upper"  # their readers go by these headings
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
    table = _best_table(tables, wanted, notes) if len(tables) > 1 else tables[0]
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


def _best_table(tables: list[SideTable], wanted: Sequence[str], notes: list[str]) -> SideTable:
    """Return the best of a file's tables, joined with those that continue it, and note what was left out."""
    best = max(tables, key=lambda table: _merit(table, wanted))
    parts = {table: cells for table in tables if (cells := _as_part_of(best, table, wanted)) is not None}
    continuing = set(parts)
    for table in _restating(parts, best, wanted):
        notes.append(f"Left out the table on {table.sections[0].place}, since another has the same rows.")
        del parts[table]
    others = [
        table.sections[0].place
        for at, table in enumerate(tables)
        if table not in continuing and table.lines and (at > tables.index(best) or table.key() is not None)
    ]
    if others:
        notes.append(f"Read the table on {next(iter(parts)).sections[0].place}, and not {listed(others)}.")
    if len({tuple(part.texts) for part in parts}) > 1:
        notes.append(f"Joined the tables on {listed(part.sections[0].place for part in parts)}.")
    cells = pd.concat(parts.values()).fillna("")
    titles = {heading: title for part in [*parts, best] for heading, title in part.titles.items()}
    sections = tuple(part.sections[0] for part in parts)
    return replace(
        best, cells=cells, sections=sections, titles={each: titles[each] for each in cells.columns}
    )


def _restating(
    parts: dict[SideTable, pd.DataFrame], best: SideTable, wanted: Sequence[str]
) -> list[SideTable]:
    """Return the tables that list again what others hold, as a top ten or a view of all accounts does.

    Such a table has some of another's rows, or of its amounts under other headings, or the sums of the rest.
    """
    key = best.key()
    amount = next((each for role in wanted for each in best.playing(role)), "")
    rows = {table: set(map(tuple, cells.to_numpy())) for table, cells in parts.items()}
    held: dict[SideTable, pd.Series[float]] = {}  # by asset
    for table, cells in parts.items() if key and len(parts) > 1 else ():
        figures = table.readable().rename(columns=dict(zip(table.texts, cells.columns, strict=True)))
        if amount in figures:
            is_asset = [not (is_blank(name) or words.TOTAL.fullmatch(name)) for name in cells[key]]
            held[table] = figures[amount][is_asset].groupby(cells[key]).sum()

    def agrees(table: SideTable, others: list[SideTable]) -> bool:
        if not held.keys() >= {table, *others} or held[table].empty:
            return False
        sums = pd.concat([held[other] for other in others]).groupby(level=0).sum()
        return bool(np.allclose(held[table], sums.reindex(held[table].index)))

    kept = sorted(parts, key=lambda table: (-len(rows[table]), table is not best))
    for table in kept[:0:-1]:
        if any(
            len(rows[table]) > 1 and rows[table] <= rows[other]
            if table.texts.keys() == other.texts.keys()
            else agrees(table, [other])
            for other in kept[: kept.index(table)]
        ):
            kept.remove(table)
    whole = max(kept[::-1], key=lambda table: held[table].abs().sum() if table in held else 0)
    if len(kept) > 2 and agrees(whole, [table for table in kept if table is not whole]):
        kept.remove(whole)
    return [table for table in parts if table not in kept]


def _signs_of_trades(table: SideTable) -> set[str]:
    """Return the headings and the title that show a table to list trades or the like, and not holdings."""
    return {*table.playing("trade"), *filter(words.NOT_HELD.search, [table.sections[0].title])}


def _merit(table: SideTable, wanted: Sequence[str]) -> tuple[int, ...]:
    """Return a key by which the table that has what is wanted ranks highest.

    Of equals the first is read. A preamble's labels and values are a table too, but a narrow one.
    """
    key = table.key()
    is_trades = bool(_signs_of_trades(table))
    roles = 0 if key is None else sum(bool(table.playing(role)) for role in wanted)
    return (
        bool(table.lines),
        sum(map(bool, table.named.values())),  # the user's own headings
        roles > 0,
        key is not None and not (wanted and is_trades),
        key is not None and not set(table.context.assets).isdisjoint(table.texts[key]),  # the market's assets
        not is_trades,
        roles,
        min(len({*map(words.role_of, table.texts)} - {""}), 2),  # known headings
        not (wanted and table.playing("date")),  # beside undated holdings, dated rows are trades
        min(len(table.texts), 3),  # columns
        min(len(table.lines), 2),  # rows
    )


def _as_part_of(best: SideTable, table: SideTable, wanted: Sequence[str]) -> pd.DataFrame | None:
    """Return a table's cells under the best one's headings, or None if it does not continue that one.

    It does so if it lists another account or class of assets.
    """
    # A plain Date is that of a trade, but a Price Date is a holding's.
    dates = [each for each in table.playing("date") if wanted and " " not in each]
    if (
        table.sections[0].grid is not best.sections[0].grid
        or _signs_of_trades(table) - _signs_of_trades(best)
        or {*table.playing("order"), *dates} - best.texts.keys()
    ):
        return None
    own, theirs = table.texts.keys(), best.texts.keys()
    key = best.key()
    if own == theirs:
        return table.cells
    if key is None or table.key() != key:
        return None
    needed = {role: column for role in wanted for column in list(best.playing(role))[:1]}
    are_new = set(table.texts[key]).isdisjoint(best.labels(key).values())
    if not needed:
        return table.cells if own <= theirs or own >= theirs or (are_new and len(own & theirs) > 1) else None
    found = {role: column for role in needed for column in list(table.playing(role))[:1]}
    renamed = {found[role]: needed[role] for role in found if needed[role] not in own}
    # Under other headings, the same assets are another view of them. Nor may a heading's unit be lost.
    is_other = any(not are_new or table.unit(one) != best.unit(other) for one, other in renamed.items())
    # Other dates beside the same assets are those of their dividends or lots.
    is_other |= not are_new and not theirs >= set(table.dated_columns())
    is_whole = found.keys() == needed.keys() or "weight" in found
    return table.cells.rename(columns=renamed) if is_whole and not is_other else None


def _total_lines(table: SideTable) -> list[int]:
    """Return the lines that hold totals.

    A total says so in its first cell or its name, or in any if it has no name; or it is last, and bare.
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
            # TOTAL has been a ticker.
            may_be_ticker = name.isascii() and name.isalpha() and name.isupper() and at + 1 < len(table.lines)
            telling = {labels[0]} - {name} if may_be_ticker else {labels[0], name}
            is_total = any(map(words.TOTAL.fullmatch, telling))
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
