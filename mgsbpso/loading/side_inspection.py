"""What `mgsbpso data inspect` shows of a side table: each column's role, and what each use would read."""

import os
import re
from dataclasses import replace
from pathlib import Path

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.dated_tables import date_column
from mgsbpso.data.holdings.positions import Holdings
from mgsbpso.data.options import LoadOptions
from mgsbpso.data.side_tables import Context, SideTable, find_table, read_side_table
from mgsbpso.data.side_values import read_amounts, read_weights
from mgsbpso.data.sides.table import HOLDING_ROLES
from mgsbpso.dates import DATE_SHAPE
from mgsbpso.wording import counted, listed, quoted

_USES = {"weight": "current_weights", "shares": "current_shares", "price": "prices"}
_OTHER_ROLES = (
    "cap", "floor", "change", "cost", "short_cap", "min_trade", "fixed_cost", "borrow_cost",
    "mean", "lot_size", "side", "currency", "date",
)  # fmt: skip
_CANDLE = set(words.of("other_field")) - {"change", "spread"}
_MOST_COLUMNS = 4  # of a table without holdings, shown as they stand


def side_inspection(
    file: str, options: LoadOptions, most: int
) -> tuple[str, dict[str, str], list[list[str]], str, list[str]] | None:
    """A title, facts, a table, a remark on it and notes; or None if the file is no side table."""
    path = Path(os.path.expanduser(file))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    context = options.context((), [])
    try:
        if not _is_side_table(find_table(path, replace(context, notes=[]), wanted=HOLDING_ROLES)):
            return None
    except InputError:
        return None
    table = read_side_table(path, context, wanted=HOLDING_ROLES)
    key = table.key() or str(table.cells.columns[0])
    roles: dict[str, str | None] = {"asset": key}
    found: dict[str, dict[str, float]] = {}
    if any(map(table.playing, HOLDING_ROLES)) and (
        table.playing("shares") or not date_column("benchmark", table)
    ):
        holdings = Holdings(table, key)
        roles |= {"weight": next(iter(holdings.headed["weight"]), None), **holdings.amounts._asdict()}
        for role, name in _USES.items():
            if roles[role] or (role == "weight" and (roles["value"] or (roles["shares"] and roles["price"]))):
                found[role] = _by_asset(name, path, context)
    for role in ("weight", *_OTHER_ROLES):
        spare = (each for each in table.playing(role) if each not in roles.values())
        roles[role] = roles.get(role) or next(spare, None)
    facts = {"Layout": f"side table, from {listed(section.place for section in table.sections)}"}
    facts |= {
        role.replace("_", " ").capitalize(): quoted(table.titles[each])
        for role, each in roles.items()
        if each
    }
    if others := [quoted(title) for each, title in table.titles.items() if each not in roles.values()]:
        facts["Others"] = f"{listed(others, 30)}; --columns ROLE=HEADING gives one a role"
    if assets := list(dict.fromkeys(asset for own in found.values() for asset in own)):
        forms = {role: ".4%" if role == "weight" else ",.10g" for role in found}
        rows = [["asset", *found]]
        for asset in assets:
            rows.append(
                [
                    asset,
                    *(format(own[asset], forms[role]) if asset in own else "" for role, own in found.items()),
                ]
            )
    else:
        shown = [key, *table.cells.columns.drop(key)][:_MOST_COLUMNS]
        rows = [[table.titles[each] for each in shown], *table.cells[shown].to_numpy().tolist()]
    remark = f"{len(rows) - 1 - most:,} more rows are not shown." if len(rows) - 1 > most else ""
    notes = [note.removeprefix(f"{path.name}: ") for note in dict.fromkeys(context.notes)]
    return (
        f"{path.name}: {counted(len(rows) - 1, 'row')}, and no history",
        facts,
        rows[: most + 1],
        remark,
        notes,
    )


def _is_side_table(table: SideTable) -> bool:
    """Whether the table lists something by asset.

    A faulty history, covariance or day's list of quotes is none, and so keeps its own error.
    """
    key, headings = table.key(), list(table.titles.values())
    if key is None:
        key = str(table.cells.columns[0])
        names = [name for name in table.texts[key] if re.fullmatch(r"[^\W\d]\D*", name)]
        if words.date_word(key) or 2 * len(names) <= len(table.lines):
            return False
    if any(re.match(DATE_SHAPE, each) or each.isdecimal() for each in headings):
        return False
    is_held = any(map(table.playing, ("weight", "shares")))
    if date_column("benchmark", table) is not None:
        return is_held and (not table.playing("price") or words.are_trades(headings))
    is_matrix = len(set(headings) & set(table.cells[key])) > 1
    is_quotes = any(words.known(each, _CANDLE) for each in headings) and bool(table.playing("price"))
    return (is_held or not is_quotes) and not is_matrix


def _by_asset(name: str, path: Path, context: Context) -> dict[str, float]:
    try:
        entries = (read_weights if name == "current_weights" else read_amounts)(name, path, context)
    except InputError as error:
        context.notes.append(f"Refused as --{name.replace('_', '-')}: {str(error).removeprefix(f'{path}: ')}")
        return {}
    figures: dict[str, float] = {}
    for _, asset, figure in entries:
        figures[asset] = figure + (0 if name == "prices" else figures.get(asset, 0))
    return figures
