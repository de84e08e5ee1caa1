"""Choose, among a file's tables, the one that has what is wanted, and join to it those that continue it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mgsbpso.data import words
from mgsbpso.data.sides.table import HOLDING_ROLES, SideTable, is_blank
from mgsbpso.wording import listed

_WHOLE = 0.01  # weights that sum this near to 1, or to 100, leave nothing for another table
_SAME_WORTH = 1e-3  # two accounts are hardly ever worth so nearly the same


def best_table(tables: list[SideTable], wanted: Sequence[str], notes: list[str]) -> SideTable:
    """Return the best of a file's tables, joined with those that continue it, and note what was left out."""
    best = max(tables, key=lambda table: _merit(table, wanted))
    parts = {table: cells for table in tables if (cells := _as_part_of(best, table, wanted)) is not None}
    continuing = set(parts)
    for table in _restating(parts, best, wanted):
        notes.append(f"Left out the table on {table.sections[0].place}, since another has the same holdings.")
        del parts[table]
    others = [
        table.sections[0].place
        for at, table in enumerate(tables)
        if table not in continuing and table.lines and (at > tables.index(best) or table.key() is not None)
    ]
    if others:
        notes.append(f"Read the table on {next(iter(parts)).sections[0].place}, and not {listed(others)}.")
    if len(parts) > 1:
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
    return [table for table in parts if table not in kept or (best in kept and _looks_through(table, best))]


def _looks_through(table: SideTable, best: SideTable) -> bool:
    """Tell whether a table shows what the best one's holdings hold, as those of a fund of funds do.

    The best one's weights are then a whole portfolio. Under the same title, the other's are not, or it is
    worth as much.
    """

    def total(own: SideTable, role: str) -> float:
        figures = own.readable()
        column = next((each for each in own.playing(role) if each in figures), None)
        is_total = [bool(words.TOTAL.fullmatch(name)) for name in own.texts[str(own.key())]]
        return np.nan if column is None else float(figures[column][~np.array(is_total, dtype=bool)].sum())

    def is_whole(weight: float) -> bool:
        return abs(weight - 1) < _WHOLE or abs(weight / 100 - 1) < _WHOLE

    if table is best or not table.sections[0].title == best.sections[0].title != "" or best.key() is None:
        return False
    if best.playing("side") or any(map(words.ACCOUNT.fullmatch, best.texts)):  # which tell the tables apart
        return False
    if not is_whole(total(best, "weight")) or not (weight := total(table, "weight")) > 0:
        return False
    is_part = weight < (1 - _WHOLE) * total(best, "weight")
    return is_part or bool(np.isclose(total(table, "value"), total(best, "value"), rtol=_SAME_WORTH))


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
    if own == theirs:
        return table.cells
    key, own_key = best.key(), table.key()
    if key is None or own_key is None:
        return None
    taken = best.labels(key).values() if own_key == key else best.cells.to_numpy().flat
    are_new = set(table.texts[own_key]).isdisjoint(taken)
    # Funds may go by name where stocks have tickers. So may accounts, but those have no shares.
    if own_key != key and not (are_new and wanted and table.playing("shares") and key not in own):
        return None
    needed = {role for role in wanted if best.playing(role)}
    if not needed:
        is_alike = own <= theirs or own >= theirs or (are_new and len(own & theirs) > 1)
        return table.cells.rename(columns={own_key: key}) if is_alike else None
    pairs = {
        role: (next(iter(table.playing(role))), next(iter(best.playing(role))))
        for role in (*wanted, *(HOLDING_ROLES if are_new else ()))
        if table.playing(role) and best.playing(role)
    }
    renamed = {one: other for one, other in pairs.values() if other not in own}
    # Under other headings, the same assets are another view of them. Nor may a heading's unit be lost.
    is_other = any(not are_new or table.unit(one) != best.unit(other) for one, other in renamed.items())
    # Other dates beside the same assets are those of their dividends or lots.
    is_other |= not are_new and not theirs >= set(table.dated_columns())
    is_whole = needed <= pairs.keys() or "weight" in needed & pairs.keys()
    return table.cells.rename(columns=renamed | {own_key: key}) if is_whole and not is_other else None
