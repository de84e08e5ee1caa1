"""Read numbers by asset from a side table: find the column that holds them, and the rows that are cash.

Throughout, `name` is the input that is being read, such as "current_weights", and `key` is the heading of the
column of assets.
"""

import math
import re
from pathlib import Path

import numpy as np

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.side_tables import Context, File, SideTable, heading_words, read_side_table
from mgsbpso.data.sides.holdings import MONEY_SIGN, Holdings
from mgsbpso.data.sides.repeats import repeated_rows
from mgsbpso.data.sides.weights import misfits, weights_of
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
_DENOMINATION = 1000  # nearly all bonds are held in multiples of this face value
_NEAR_PAR = 50, 150  # and are priced in this range
_OPTION_NAME = re.compile(r"\d{6} ?[CP]\d|\d\d [\d.]+ (?i:[CP]|call|put)\b")  # with an expiry and a strike
_CONTRACTS = set(words.phrases("contract"))
_BOND_NAME = re.compile(r"(?=.*\d).{9,}")  # a CUSIP, an ISIN, or a name with a coupon or a year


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
        sizes = table.readable().abs().sum()
        unknown = [str(each) for each in sizes.index if each != key and not words.role_of(str(each))]
        if role == "weight" and unknown and sizes[unknown].min() > 110:  # too large even for percent
            role, unknown = "value", unknown[::-1]
        raise table.column_error(f"no column holds {name}.", role, next(iter(unknown), "HEADING"))
    return column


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
    positions = table.without(cash)
    names = list(positions.names(key, unique=False)) if positions.lines or not cash else []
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
    labels = table.labels(key)
    if others := [labels[line] for line in cash if labels[line].strip("-").lower() not in ("", CASH)]:
        table.note(f"Counted as cash: {listed(others)}.")
    in_cash = math.fsum(figures.get(line, 0.0) for line in cash)
    is_stated = in_cash > 0 or (in_cash < 0 and name == "current_weights")  # an account may be in debt
    return [*entries.values(), *([(cash[0], CASH, in_cash)] if is_stated else [])]


def read_amounts(name: str, path: File, context: Context) -> list[Entry]:
    """Read prices, lot sizes or share counts, negative if short. Orders rest on them, so doubt is refused."""
    table, key = open_table(name, path, context)
    holdings = Holdings(table, key)
    table = holdings.table
    found = {"prices": holdings.price, "current_shares": holdings.shares}.get(name)
    column = found or _column_of(table, key, name)
    if cash := holdings.cash:
        labels = table.labels(key)
        rows = listed(quoted(labels[line] or f"line {line}") for line in cash)
        advice = " Count it in cash." if name == "current_shares" else ""
        table.note(f"Left out as cash: {rows}.{advice}")
        table = table.without(cash)
    cells = table.cells[column]
    if (percents := cells.str.contains("%", regex=False)).any():
        raise table.error(f"line {percents.idxmax()}: {name} cannot be a percentage. Give a plain number.")
    if name != "prices" and (signs := cells.str.contains(MONEY_SIGN)).any():
        raise table.column_error(
            f"line {signs.idxmax()}, under {quoted(column)}: {quoted(cells[signs].iloc[0])} is money, not a "
            "number of shares.",
            words.INPUTS[name],
        )
    if words.SCALE.search(column):
        raise table.error(f"{quoted(column)} is in thousands or millions. Give the whole figures.")
    values = table.numbers(column)
    if name == "prices":
        _check_prices(holdings, column)
    elif name == "current_shares":
        _check_shares(holdings, column)
        values = holdings.signed(values)
        if repeated := repeated_rows(table, key):
            table.note(f"Added up the rows of {listed(map(quoted, repeated))}.")
    if not column.isdecimal():
        table.note(f"Read {name.replace('_', ' ')} from the column {quoted(column)}, by {quoted(key)}.")
    figures = values.to_dict()
    return [(line, asset, float(figures[line])) for line, asset in table.names(key, unique=False)]


def _check_prices(holdings: Holdings, column: str) -> None:
    """Refuse prices that may not be today's, for one unit, and in one currency."""
    table = holdings.table
    if len(currencies := holdings.currencies(column)) > 1:
        raise table.column_error(
            f"{quoted(column)} is in several currencies: {listed(currencies)}. Give prices in one of them.",
            "price",
        )
    # A future is listed with a price, but no value.
    _refuse_misfits(holdings, [line for line in holdings.misfits() if holdings.figures[holdings.value][line]])
    if (
        holdings.shares
        and "value" not in table.named
        and (holdings.value or not holdings.candidates["weight"])
    ):
        _refuse_likely_contracts(holdings, holdings.shares, column)
    if {"GBX", "GBp", "p"} & {*currencies} or {"p", "pence", "gbx"} & heading_words(column):
        table.note("Its prices are in pence, so cash and fees must be too.")
    if "price" in table.named or (holdings.shares and heading_words(holdings.value) & _MARKET_VALUES):
        return
    is_of_lots = any(map(words.is_purchase_date, table.texts)) or (
        not holdings.value and holdings.gives_the_cost()
    )
    if words.is_past(column) or (is_of_lots and "price" in heading_words(column)):
        raise table.column_error(
            f"{quoted(column)} may be the price at which each was bought. Give today's prices.",
            "price",
            column,
        )


def _refuse_likely_contracts(holdings: Holdings, shares: str, price: str) -> None:
    """Refuse a row that has no value to check its price by, and looks like a bond, an option or a future.

    A cell or a multiplier may say so. Otherwise a bond is held in thousands, is priced near 100 and has no
    ticker.
    """
    table = holdings.table
    size = next(iter(table.playing("contract_size")), None)
    counts, prices, values, sizes = (
        holdings.figures.reindex(columns=[each]).iloc[:, 0] for each in (shares, price, holdings.value, size)
    )
    if not (is_unchecked := counts.notna() & prices.notna() & values.isna()).any():
        return
    is_like_bond = (counts % _DENOMINATION == 0) & prices.between(*_NEAR_PAR)
    is_multiplied = (sizes > 0) & (sizes != 1)
    worded = table.cells.drop(columns=[holdings.key, *holdings.figures.columns])
    kinds = [cell for cell in set(worded.to_numpy().flat) if cell.lower().removesuffix("s") in _CONTRACTS]
    rows = np.array([is_unchecked, is_multiplied, is_like_bond, worded.isin(kinds).any(axis=1)]).T.tolist()
    for (line, name), (unchecked, multiplied, like_bond, said) in zip(
        table.labels(holdings.key).items(), rows, strict=True
    ):
        looks_so = said or (like_bond and _BOND_NAME.fullmatch(name)) or _OPTION_NAME.search(name)
        if unchecked and (multiplied or (looks_so and name not in table.context.assets)):
            raise table.error(
                f"line {line}: {quoted(name)} may be a bond, an option or a future, whose price is not that "
                "of one unit. Give that, or remove the row. --columns value= with no heading drops this "
                "check."
            )


def _check_shares(holdings: Holdings, column: str) -> None:
    """Refuse share counts that disagree with their prices and values.

    Prices may come from elsewhere, so a value in another currency than its price is no fault here.
    """
    table, wrong = holdings.table, holdings.misfits()
    currencies = holdings.currencies(holdings.price or column)
    if len(currencies) == 1 and wrong and (converted := MONEY_SIGN.search(table.titles[str(holdings.value)])):
        currencies = sorted({*currencies, *filter(str.isalpha, [converted[0]])})
    if len(currencies) > 1:
        table.note(f"Its holdings are in {listed(currencies)}. Check that all prices are in one currency.")
    _refuse_misfits(
        holdings, [line for line, by_hundred in wrong.items() if by_hundred or len(currencies) < 2]
    )


def _refuse_misfits(holdings: Holdings, wrong: list[int]) -> None:
    """Refuse the first of the `wrong` lines.

    Shares times price must be the value; or, where there is none, be in proportion to the weight.
    """
    table, figures, stated = holdings.table, holdings.figures, holdings.value
    if not (holdings.shares in figures and holdings.price in figures):
        return
    worth = figures[holdings.shares] * figures[holdings.price]
    role, verb = "value", "is not"
    if stated is None and holdings.candidates["weight"] and len(holdings.currencies(str(holdings.price))) < 2:
        stated = next(iter(holdings.candidates["weight"]))
        is_one_account = min(abs(figures[stated].sum() / unit - 1) for unit in (1, 100)) < 0.1
        wrong = misfits(figures[stated], worth) if is_one_account else []
        role, verb = "weight", "is out of proportion to"
    if wrong:
        line = wrong[0]
        raise table.column_error(
            f"line {line}: {quoted(holdings.shares)} times {quoted(holdings.price)} is {worth[line]:,.2f}, "
            f"which {verb} {quoted(stated)}, {quoted(table.cells[stated][line])}. The price may be for 100 "
            "of face value, in pence or in another currency: give that of one unit in the account's "
            f"currency, or remove the row. --columns {role}= with no heading drops this check.",
            "price",
            holdings.price,
        )
