"""Read numbers by asset from a side table: find the column that holds them, and the rows that are cash.

Throughout, `name` is the input that is being read, such as "current_weights", and `key` is the heading of the
column of assets.
"""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import likeliest
from mgsbpso.data.holdings.amounts import fit
from mgsbpso.data.holdings.currencies import MONEY_SIGN
from mgsbpso.data.holdings.positions import Holdings
from mgsbpso.data.holdings.prices import check_shares, checked_prices
from mgsbpso.data.holdings.repeats import repeated_rows
from mgsbpso.data.holdings.totals import cash_outside
from mgsbpso.data.holdings.weights import weights_of
from mgsbpso.data.side_tables import Context, File, SideTable, heading_words, read_side_table
from mgsbpso.wording import listed, quoted

Entry = tuple[int, str, float]  # a line, its asset and its value

CASH = "cash"
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?\s*%?")
# The roles to look for among the tables of a file, where others can supply or check the one that is needed.
_WANTED = {
    "weight": ("weight", "value"),
    "shares": ("shares", "price", "value"),
    "price": ("price", "shares", "value"),
}
_MARKET_VALUES = set(words.of("value"))
_MOST_PERCENT = 110  # weights sum to no more, even in percent


def open_table(name: str, path: File, context: Context) -> tuple[SideTable, str]:
    """Return the side table that holds an input, and the heading of its column of assets."""
    if _NUMBER.fullmatch(str(path)) and not Path(path).exists():
        raise InputError(f"{name} is the text {quoted(path)}. Give a fraction, such as 0.05, or a file.")
    role = words.INPUTS.get(name)
    table = read_side_table(path, context, wanted=_WANTED.get(role, (role,)) if role else ())
    key = table.key()
    return table, str(table.cells.columns[0]) if key is None else key


def _lone_column(table: SideTable, key: str, role: str) -> str | None:
    """Return the only column besides the assets, unless its heading means something else."""
    if len(others := table.cells.columns.drop(key)) != 1 or role in table.named:
        return None
    lone = str(others[0])
    amounts = {"shares", "price", "lot_size"}
    foreign = {*amounts, "weight"} - {role} if role in amounts else amounts
    is_money = bool(words.MONEY.search(lone) or words.ONE_CURRENCY.search(lone) or table.playing("value"))
    if any(lone in table.playing(each) for each in foreign) or heading_words(lone) & _MARKET_VALUES:
        return None
    return None if is_money and role in ("shares", "lot_size") else lone


def _column_of(table: SideTable, key: str, name: str) -> str:
    """Return the column that is headed like an input, or else the only one besides the assets."""
    role = words.INPUTS[name]
    ranked = table.playing(role, besides=key)
    if len(ranked) > 1:
        best, rival, *_ = ranked
        if ranked[best] == ranked[rival] and table.figures(best) != table.figures(rival):
            raise table.column_error(
                f"{quoted(best)} and {quoted(rival)} could both be the {role}.", role, best
            )
    if (column := next(iter(ranked), None) or _lone_column(table, key, role)) is None:
        raise _no_column_error(table, key, name)
    return column


def _no_column_error(table: SideTable, key: str, name: str) -> InputError:
    """Return the error for a table without an input's column, which suggests the likeliest of the others."""
    role, figures = words.INPUTS[name], table.readable()
    # A column that counts the rows, or never changes, has the same step throughout.
    is_telling = (figures if len(figures) < 3 else figures.diff()).nunique() >= min(len(figures), 2)
    unknown = [
        each for each in map(str, figures.columns[is_telling]) if each != key and not words.role_of(each)
    ]
    likely = likeliest(role, unknown)
    if role == "weight" and likely and figures[likely].abs().sum() > _MOST_PERCENT:
        role, likely = "value", likeliest("value", unknown)
    return table.column_error(f"no column holds {name}.", role, likely or "HEADING")


def read_figures(name: str, path: File, context: Context) -> list[Entry]:
    """Read one number for each asset. Rows whose cell is empty are left out."""
    table, key = open_table(name, path, context)
    figures = table.figures(_column_of(table, key, name))
    return [(line, asset, figures[line]) for line, asset in table.names(key) if line in figures]


def read_weights(name: str, path: File, context: Context) -> list[Entry]:
    """Read weights as fractions, negative if short, from weights or else values. Cash is named CASH."""
    table, key = open_table(name, path, context)
    holdings = Holdings(table, key)
    table, cash = holdings.table, holdings.cash
    names = [] if cash and cash == table.lines else holdings.names
    lone = _lone_column(table, key, "weight")
    weights = weights_of(holdings, lone if lone in holdings.figures else None)
    if weights is None or weights.empty:
        column = _column_of(table, key, name)
        table.figures(column)  # to name a cell that is no number
        raise table.column_error(
            f"the column {quoted(column)} holds no weights. Fill it in.", "weight", "HEADING"
        )
    figures = weights.to_dict()
    entries: dict[str, Entry] = {}
    for line, asset in names:
        if line in figures:
            if asset in entries:
                table.note(f"Added up the rows of {quoted(asset)}.")
            earlier = entries[asset][2] if asset in entries else 0.0
            entries[asset] = line, asset, figures[line] + earlier
    if name == "benchmark":
        _note_several_funds(table, key)
    labels = table.labels(key)
    if others := [labels[line] for line in cash if labels[line].strip("-").lower() not in ("", CASH)]:
        table.note(f"Counted as cash: {listed(others)}.")
    cash = weights.index.difference([line for line, _ in names]).tolist()  # some may be outside the table
    in_cash = math.fsum(figures[line] for line in cash)
    is_stated = in_cash > 0 or (in_cash < 0 and name == "current_weights")  # an account may be in debt
    return [*entries.values(), *([(cash[0], CASH, in_cash)] if is_stated else [])]


def _note_several_funds(table: SideTable, key: str) -> None:
    """Note a column that divides a benchmark's rows among funds or accounts."""
    for column in filter(words.ACCOUNT.search, table.texts):
        if 1 < len(funds := set(table.texts[column]) - {""}) < len(set(table.texts[key])):
            table.note(f"Read as one benchmark, though {quoted(column)} has {listed(sorted(funds), 3)}.")


def read_amounts(name: str, path: File, context: Context) -> list[Entry]:
    """Read prices, lot sizes or share counts, negative if short. Orders rest on them, so doubt is refused."""
    table, key = open_table(name, path, context)
    holdings = Holdings(table, key)
    table = holdings.table
    found = {"prices": holdings.amounts.price, "current_shares": holdings.amounts.shares}.get(name)
    column = found or _column_of(table, key, name)
    if cash := holdings.cash:
        labels = table.labels(key)
        rows = listed(quoted(labels[line] or f"line {line}") for line in cash)
        advice = " Count it in cash." if name == "current_shares" else ""
        table.note(f"Left out as cash: {rows}.{advice}")
        table = table.without(cash)
    cells = table.cells[column]
    is_confirmed = name == "prices" and fit(holdings.positions, holdings.amounts)  # as a bond's may be
    if (percents := cells.str.contains("%", regex=False) & ~np.asarray(is_confirmed)).any():
        raise table.error(f"line {percents.idxmax()}: {name} cannot be a percentage. Give a plain number.")
    if name != "prices" and (signs := cells.str.contains(MONEY_SIGN)).any():
        raise table.column_error(
            f"line {signs.idxmax()}, under {quoted(column)}: {quoted(cells[signs].iloc[0])} is money, not a "
            "number of shares.",
            words.INPUTS[name],
        )
    if words.SCALE.search(column):
        raise table.error(f"{quoted(column)} is in thousands or millions. Give the whole figures.")
    names = holdings.names
    values = checked_prices(holdings, column) if name == "prices" else table.numbers(column)
    if name == "current_shares":
        values = _checked_shares(holdings, column, values)
    if not column.isdecimal():
        table.note(f"Read {name.replace('_', ' ')} from the column {quoted(column)}, by {quoted(key)}.")
    figures = values.to_dict()
    return [(line, asset, float(figures[line])) for line, asset in names]


def _checked_shares(holdings: Holdings, column: str, shares: "pd.Series[float]") -> "pd.Series[float]":
    """Return the share counts by line, negative if short, and note what they leave out or add up."""
    table = holdings.table
    check_shares(holdings, column)
    if len(blank := shares.index[shares.isna()]) and (name := table.labels(holdings.key)[blank[0]]):
        raise table.error(
            f"line {blank[0]}: {quoted(name)} has no number of shares. Give it, or remove the row."
        )
    if holdings.amounts.value in holdings.figures:
        values = holdings.signed(holdings.figures[holdings.amounts.value]).dropna()
        if outside := cash_outside(table, values, holdings.cash):
            table.note(f"Left out as cash: {outside.figure:,.10g} on line {outside.line}. Count it in cash.")
    if repeated := repeated_rows(table.without(holdings.cash), holdings.key):
        table.note(f"Added up the rows of {listed(map(quoted, repeated))}.")
    return holdings.signed(shares)
