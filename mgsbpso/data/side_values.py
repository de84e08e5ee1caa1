"""Numbers by asset from a side table: which column holds them, and which rows are cash."""

import math
import re
from pathlib import Path

from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts import words
from mgsbpso.data.reading.cells import CURRENCY_CODES
from mgsbpso.data.side_tables import Context, File, SideTable, heading_words, read_side_table
from mgsbpso.wording import listed, quoted

Entry = tuple[int, str, float]  # a line, its asset and its value

CASH = "cash"
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?\s*%?")
_MONEY_SIGN = re.compile(rf"[$€£¥₹₩₽元円원]|\b(?:{CURRENCY_CODES})\b")
_MONEY_WORD = re.compile(
    rf"(?i)val|wert|amount|balance|worth|cost|price|weight|notional|exposure|mkt|market|\bmv\b|[%$€£¥]"
    rf"|\b(?:{CURRENCY_CODES})\b"
)
_HEADING = {"prices": "price", "lot_size": "lot size"}
_PAST_PRICE = re.compile(r"purchas|bought|buy|paid|cost|acqui|entry|av(era)?g|kauf|einstand")


def open_table(name: str, path: File, context: Context) -> tuple[SideTable, str]:
    """The table and its column of assets."""
    if _NUMBER.fullmatch(str(path)) and not Path(path).exists():
        raise InputError(f"{name} is the text {quoted(path)}. Give a fraction, such as 0.05, or a file.")
    table = read_side_table(path, context)
    key = table.key()
    return table, str(table.cells.columns[0]) if key is None else key


def value_column(table: SideTable, key: str, name: str) -> str:
    """By its heading; or the only other column, unless its heading means something else."""
    wanted, others = words.SIDE_VALUES[name], [str(heading) for heading in table.cells if heading != key]
    if column := table.column(wanted, besides=key):
        return column
    is_count = name in ("current_shares", "lot_size")
    foreign = {*words.SHARES, *words.LAST_PRICES, *words.MARKET_VALUES, *words.LOTS}
    if name in ("prices", "current_shares", "lot_size"):
        foreign |= set(words.WEIGHTS)
    is_lone = len(others) == 1 and foreign.isdisjoint(heading_words(others[0]))
    if is_lone and not (is_count and _MONEY_WORD.search(others[0])):
        return others[0]
    raise table.error(
        f"no column holds {name}: it has {listed(table.cells.columns, 12)}. "
        f"Give a row for each asset under the headings asset, {_HEADING.get(name, wanted[0])}."
    )


def read_figures(name: str, path: File, context: Context) -> list[Entry]:
    """One number for each asset. Rows whose cell is empty are left out."""
    table, key = open_table(name, path, context)
    figures = table.figures(value_column(table, key, name))
    return [(line, asset, figures[line]) for line, asset in table.names(key) if line in figures]


def read_weights(name: str, path: File, context: Context) -> list[Entry]:
    """Holdings as fractions, from weights or else from market values. Cash rows are named CASH."""
    table, key = open_table(name, path, context)
    values = None if table.column(words.SIDE_VALUES[name], key) else table.column(words.MARKET_VALUES, key)
    column, cash = values or value_column(table, key, name), table.cash_lines(key)
    figures = table.figures(column)
    total = math.fsum(figures.values())
    if values:
        _refuse_several_currencies(table, column)
        table.note(f"Took each weight as its share of the column {quoted(column)}.")
    elif is_percent := 90 < total < 110:
        table.note(f"Read {quoted(column)} as percent, since it sums to {total:.6g}.")
    unit = (total or 1.0) if values else 100 if is_percent else 1
    entries: dict[str, Entry] = {}
    for line, asset in table.without(cash).names(key, unique=False):
        if line in figures:
            if asset in entries:
                table.note(f"Added up the rows of {quoted(asset)}.")
            entries[asset] = line, asset, figures[line] / unit + entries.get(asset, (0, "", 0.0))[2]
    if others := [name for name in table.cells[key][cash] if name.strip("-") and name.lower() != CASH]:
        table.note(f"Counted as cash: {listed(others)}.")
    in_cash = math.fsum(figures.get(line, 0.0) for line in cash) / unit
    return [*entries.values(), *([(cash[0], CASH, in_cash)] if in_cash > 0 else [])]


def read_amounts(name: str, path: File, context: Context) -> list[Entry]:
    """Prices, share counts or lot sizes. Orders rest on them, so a doubtful column is refused."""
    table, key = open_table(name, path, context)
    column = value_column(table, key, name)
    if cash := table.cash_lines(key):
        rows = listed(quoted(table.cells[key][line] or f"line {line}") for line in cash)
        table.note(f"Left out as cash: {rows}." + " Count it in cash." * (name == "current_shares"))
        table = table.without(cash)
    cells = table.cells[column]
    if (percents := cells.str.contains("%", regex=False)).any():
        raise table.error(f"line {percents.idxmax()}: {name} cannot be a percentage. Give a plain number.")
    if name == "prices":
        _check_prices(table, column)
    elif (signs := cells.str.contains(_MONEY_SIGN)).any():
        raise table.error(
            f"line {signs.idxmax()}, under {quoted(column)}: {quoted(cells[signs].iloc[0])} is money, not a "
            "number of shares. Give a column headed shares."
        )
    elif len(currencies := _currencies(table, column)) > 1:
        table.note(f"Its holdings are in {listed(currencies)}. Check that all prices are in one currency.")
    if not column.isdecimal():
        table.note(f"Read {name.replace('_', ' ')} from the column {quoted(column)}, by {quoted(key)}.")
    values = table.numbers(column)
    return [(line, asset, float(values[line])) for line, asset in table.names(key, unique=False)]


def _currencies(table: SideTable, column: str) -> list[str]:
    stated = table.column(words.CURRENCIES)
    found = table.cells[stated] if stated else table.cells[column].str.findall(_MONEY_SIGN).explode().dropna()
    return sorted({name if name == "GBp" else name.upper() for name in found if name.strip("-")})


def _refuse_several_currencies(table: SideTable, column: str) -> None:
    if len(currencies := _currencies(table, column)) > 1:
        raise table.error(
            f"{quoted(column)} is in several currencies: {listed(currencies)}. Convert it to one of them."
        )


def _check_prices(table: SideTable, column: str) -> None:
    _refuse_several_currencies(table, column)
    shares, values = table.column(words.SHARES), table.column(words.MARKET_VALUES)
    remedy = "Give today's prices, in the account's currency, under the heading last price."
    if shares and values:
        stated = table.numbers(values)
        if (
            is_off := abs(table.numbers(shares) * table.numbers(column) - stated) > 0.05 * abs(stated) + 1
        ).any():
            raise table.error(
                f"line {is_off.idxmax()}: {quoted(shares)} times {quoted(column)} is not {quoted(values)}. "
                f"{remedy}"
            )
        return
    dated = [
        str(heading) for heading in table.cells if "date" in str(heading) and _PAST_PRICE.search(str(heading))
    ]
    if _PAST_PRICE.search(column) or (dated and "price" in heading_words(column)):
        raise table.error(f"{quoted(column)} may be the price at which each was bought. {remedy}")
