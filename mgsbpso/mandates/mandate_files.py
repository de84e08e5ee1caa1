"""A mandate's files, read into the plain values that could have been typed instead."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import whole_number
from mgsbpso.data.reading.formats import blaming
from mgsbpso.data.side_tables import column_numbers, read_side_table
from mgsbpso.mandates.values import fraction
from mgsbpso.wording import listed, quoted

_ASSET_WORDS = "asset", "ticker", "symbol", "security", "stock", "instrument", "isin", "code", "name", "id"
_VALUE_WORDS = {
    "max_weight": ("max_weight", "cap", "upper", "max", "limit", "weight"),
    "current_weights": ("current_weight", "weight", "current", "allocation"),
    "costs": ("cost", "fee", "spread"),
}
_NOT_FRACTIONS = {"share", "quantity", "unit", "price"}
_REMARKS = {"note", "remark", "comment", "description"}
_LIMIT_WORDS = {
    **dict.fromkeys(("lower", "min", "minimum", "min_weight"), "lower"),
    **dict.fromkeys(("upper", "max", "maximum", "max_weight", "cap"), "upper"),
    **dict.fromkeys(("max_asset", "max_holding"), "max_assets"),
}
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?\s*%?")
_BASIS_POINTS = re.compile(r"(?<![a-z])(bps?|basis points?)\b")
_PERCENT = re.compile(r"%|(?<![a-z])(pct|percent)\b")


def read_per_asset(name: str, path: Any) -> dict[str, float]:
    """A table of assets and fractions. An empty cell leaves its asset at the default."""
    if _NUMBER.fullmatch(str(path)) and not Path(path).exists():
        raise InputError(f"{name} is the text {quoted(path)}. Give a fraction, such as 0.05, or a file.")
    table = read_side_table(path)
    if _NUMBER.fullmatch(last := str(table.columns[-1])):  # no header
        table = read_side_table(path, [last, last.upper()])
    with blaming(path):
        key = _column(table, _ASSET_WORDS) or table.columns[0]
        rest = table.drop(columns=key)
        column = _column(rest, _VALUE_WORDS[name]) or (rest.columns[0] if rest.shape[1] == 1 else None)
        if column is None or _word(column) in _NOT_FRACTIONS:
            raise InputError(
                f"no column holds {name} (found: {listed(table.columns)}). Give the columns asset and "
                f"{_VALUE_WORDS[name][0]}, as fractions of the portfolio."
            )
    values = _fractions(table, column)
    with blaming(path):
        return {
            asset: fraction(f"line {line}: {name} of {quoted(asset)}", values[line])
            for line, asset in _keys(table, key, "asset")
            if not math.isnan(values[line])
        }


def read_groups(path: Any) -> dict[str, dict[str, list[str]]]:
    """A column of assets, and one for each grouping. An asset may have several rows, and empty cells."""
    table = read_side_table(path)
    with blaming(path):
        key = _column(table, ("", *_ASSET_WORDS))
        if key is None or table.shape[1] < 2:
            raise InputError(
                f"the header is {listed(table.columns)}. Give a column named asset and one for each "
                "grouping, such as asset,sector,region."
            )
        if limits := [column for column in table if _word(column) in _LIMIT_WORDS]:
            raise InputError(f"{listed(limits)} belongs in group_limits, a table with a row for each group.")
        groupings: dict[str, dict[str, list[str]]] = {}
        for line, asset in _keys(table, key, "asset", unique=False):
            for grouping, group in table.loc[line].drop(key).items():
                if group:
                    groupings.setdefault(str(grouping), {}).setdefault(group, []).append(asset)
    return groupings


def read_group_limits(path: Any) -> dict[str, dict[str, float]]:
    """A column of groups, then any of lower, upper and max_assets."""
    table = read_side_table(path)
    key = _column(table, ("group",)) or table.columns[0]
    with blaming(path):
        kinds = {
            column: _LIMIT_WORDS.get(_word(column))
            for column in table.columns.drop(key)
            if _word(column) not in _REMARKS
        }
        for column, kind in kinds.items():
            if kind is None or list(kinds.values()).count(kind) > 1:
                hint = "It repeats another." if kind else suggestion(column, ("lower", "upper", "max_assets"))
                raise InputError(f"the heading {quoted(column)} is not a limit of its own. {hint}")
        if not kinds:
            raise InputError("it holds no limits. Give the header group,lower,upper,max_assets.")
    columns = {str(kind): _fractions(table, column) for column, kind in kinds.items()}
    with blaming(path):
        return {
            group: {
                kind: checked_limit(f"line {line}: {kind} of {quoted(group)}", kind, values[line])
                for kind, values in columns.items()
                if not math.isnan(values[line])
            }
            for line, group in _keys(table, key, "group")
        }


def checked_limit(name: str, kind: str, value: Any) -> float:
    return whole_number(name, value, 0) if kind == "max_assets" else fraction(name, value)


def _word(heading: Any) -> str:
    """A heading without its unit, punctuation or plural."""
    bare = _PERCENT.sub("", _BASIS_POINTS.sub("", str(heading)))
    return "_".join(re.findall(r"[^\W_]+", bare)).removesuffix("s")


def _column(table: pd.DataFrame, words: tuple[str, ...]) -> str | None:
    return next((str(column) for word in words for column in table if _word(column) == word), None)


def _fractions(table: pd.DataFrame, column: str) -> dict[Any, float]:
    """By line. A unit in the heading applies to the cells that have none of their own."""
    unit = 10_000 if _BASIS_POINTS.search(column) else 100 if _PERCENT.search(column) else 1
    values = column_numbers(table, column)
    for line in table.index[values.isna() & ~table[column].isin(("", "-"))]:
        raise InputError(  # a failed look-up must not pass for no limit
            f"{table.attrs['path']}: line {line}, under {quoted(column)}: {quoted(table[column][line])} is "
            "not a number. Correct it, or leave the cell empty."
        )
    return dict((values / unit).where(~table[column].str.contains("%"), values).items())


def _keys(table: pd.DataFrame, column: str, noun: str, unique: bool = True) -> Iterator[tuple[int, str]]:
    if table.empty:
        raise InputError(f"it has a header but no rows. Give a row for each {noun}.")
    seen: dict[str, int] = {}
    for line, name in zip(table.index.tolist(), table[column], strict=True):
        if not name:
            raise InputError(f"line {line} names no {noun}. Fill it in, or delete the line.")
        if unique and seen.setdefault(name, line) != line:
            raise InputError(f"line {line} repeats {quoted(name)} from line {seen[name]}. Keep one.")
        yield line, name
