"""Numbers by asset, from a mapping, a Series or a user's table."""

import math
import os
from collections.abc import Collection, Mapping
from typing import TypeAlias

import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import number
from mgsbpso.data.side_tables import column_numbers, read_side_table
from mgsbpso.wording import listed, quoted

ByAsset: TypeAlias = "Mapping[str, float] | pd.Series[float] | str | os.PathLike[str]"

# The headings that brokers' exports use, best first.
_HEADINGS = {
    "asset": ("asset", "ticker", "symbol", "code", "name"),
    "prices": ("price", "prices", "last price", "last", "close"),
    "lot_size": ("lot size", "lot_size", "lot", "board lot"),
    "current_shares": ("shares", "current_shares", "quantity", "qty", "units", "position"),
}


def by_asset(what: str, given: ByAsset, assets: Collection[str]) -> dict[str, float]:
    """Numbers of at least zero. Repeated share counts add up, as when a broker lists each purchase."""
    if isinstance(given, str | os.PathLike):
        entries = _read(what, given, assets)
    elif isinstance(given, Mapping | pd.Series):
        entries = [(what, str(asset), value) for asset, value in given.items()]
    else:
        raise InputError(f"{what} is {quoted(given)}. Give a file, or a dict or Series by asset name.")
    values: dict[str, float] = {}
    for place, asset, value in entries:
        if what == "prices" and isinstance(value, float) and math.isnan(value):
            continue  # a list of quotes may have gaps that do not matter here
        value = number(f"{place}: the value for {quoted(asset)}", value, 0)
        if what == "current_shares":
            values[asset] = round(values.get(asset, 0.0) + value, 12)
        elif values.setdefault(asset, value) != value:
            raise InputError(f"{place}: {quoted(asset)} has two different values. Keep one.")
    return values


def _read(what: str, path: str | os.PathLike[str], assets: Collection[str]) -> list[tuple[str, str, float]]:
    table = read_side_table(path, assets)
    names = next((heading for heading in _HEADINGS["asset"] if heading in table), table.columns[0])
    others = table.columns.drop(names).tolist()
    column = next((heading for heading in _HEADINGS[what] if heading in others), None)
    if column is None and len(others) == 1 and not _means_something_else(others[0]):
        column = others[0]
    if column is None:
        raise InputError(
            f"{path}: no column is headed {_HEADINGS[what][0]!r}; it has {listed(table.columns)}. "
            f"Give a row for each asset under the headings asset, {_HEADINGS[what][0]}."
        )
    if (percents := table[column].str.contains("%", regex=False)).any():
        raise InputError(
            f"{path}, line {percents.idxmax()}: {what} cannot be a percentage. Give a plain number."
        )
    rows = zip(table.index, table[names], column_numbers(table, column), strict=True)
    return [(f"{path}, line {line}", asset, value) for line, asset, value in rows]


def _means_something_else(heading: str) -> bool:
    """A table of weights or values must not be taken for share counts."""
    return any(word in heading for word in ("weight", "value", "amount")) or any(
        heading in headings for headings in _HEADINGS.values()
    )
