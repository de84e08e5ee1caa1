"""Find the currencies that a column of a list of holdings is in."""

import re

import numpy as np
import pandas as pd

from mgsbpso.data import words
from mgsbpso.data.holdings.positions import Holdings
from mgsbpso.data.holdings.totals import last_digit
from mgsbpso.data.reading.cells import CURRENCY_CODES
from mgsbpso.data.sides.table import SideTable

MONEY_SIGN = re.compile(
    rf"(?<![A-Za-z])(?:[A-Z]{{0,2}}[$€£¥₹₩₽元円원]|(?:{CURRENCY_CODES}|[Kk]r|zł|Kč|Ft|TL|(?<=\d)p)(?![A-Za-z]))"
)
POUNDS = {"GBX": "GBP", "GBp": "GBP", "p": "£"}  # for each way to write pence
_CODE = re.compile(rf"\b(?:{CURRENCY_CODES})\b")
_NEAR_PARITY = 0.01  # two currencies are seldom closer


def currencies_of(holdings: Holdings, column: str, with_cash: bool = False) -> list[str]:
    """Return the currencies that a column's figures are in, by its cells, another column or its sections.

    A heading that names one for the whole table settles it.
    """
    table = holdings.table if with_cash else holdings.table.without(holdings.cash)
    found = set(MONEY_SIGN.findall(" ".join(table.texts[column])))
    is_settled = words.ONE_CURRENCY.search(column) and all(column in each.titles for each in table.sections)
    if len(found) < 2 and not is_settled:
        if stated := _currency_column(table, holdings.key):
            found = set(table.texts[stated]) if not _are_converted(holdings, table.cells[stated]) else found
        elif "currency" not in table.named:
            found = _currencies_of_sections(table) or found
    return sorted({name if name in POUNDS else name.upper() for name in found if name.strip("-")})


def _currency_column(table: SideTable, key: str) -> str | None:
    """Return the column that is headed like one of currencies, or else holds only their codes."""
    coded = (
        each
        for each, cells in table.texts.items()
        if each != key and "currency" not in table.named
        and all(re.fullmatch("[A-Z]{3}|GBp|-*", cell) for cell in cells)
        and any(map(_CODE.fullmatch, cells))
    )  # fmt: skip
    return next(iter(table.playing("currency")), None) or next(coded, None)


def _are_converted(holdings: Holdings, currencies: "pd.Series[str]") -> bool:
    """Tell whether the weights show all values to be in one currency, whatever each asset is listed in."""
    weight, value = next(iter(holdings.headed["weight"]), None), holdings.amounts.value
    if weight is None or value is None or currencies.nunique() < 2:
        return False
    figures = holdings.figures[[weight, value]].abs().dropna()
    groups = figures.groupby(currencies)
    weights, values = groups.sum().to_numpy().T
    rounding = last_digit(figures[weight].to_numpy()) * np.sqrt(groups.size().to_numpy())
    is_telling = (rounding < 2 * _NEAR_PARITY * weights) & (values > 0)
    if is_telling.sum() < 2:
        return False
    implied = values * weights[is_telling].sum() / values[is_telling].sum()
    return bool((abs(implied - weights) <= rounding + _NEAR_PARITY / 2 * weights).all())


def _currencies_of_sections(table: SideTable) -> set[str]:
    """Return the currencies that the sections name in their titles or headings, if they differ."""
    named = set()
    for section in table.sections:
        grid = section.grid
        rows = np.arange(section.header or 0, section.rows.max(initial=0))
        titles = ["".join(grid.row(row)) for row in rows[np.count_nonzero(grid.codes[rows], axis=1) == 1]]
        headings = " ".join(section.titles.values())
        named |= {frozenset(_CODE.findall(f"{title} {headings}")) for title in titles or [section.title]}
    return set().union(*named) if len(named - {frozenset()}) > 1 else set()
