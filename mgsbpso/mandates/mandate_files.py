"""Read a mandate's files into the plain values that could have been typed instead."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mgsbpso.core.errors import suggestion
from mgsbpso.data import words
from mgsbpso.data.dated_tables import read_by_date
from mgsbpso.data.reading.formats import blaming
from mgsbpso.data.side_tables import Context, File, heading_words, read_side_table
from mgsbpso.data.side_values import open_table, read_figures, read_weights
from mgsbpso.data.sides.cash import cash_lines
from mgsbpso.data.sides.namesakes import merged_names
from mgsbpso.mandates.values import GROUP_SIDES, SIDES, checked_side, fraction, weight_check
from mgsbpso.wording import listed, quoted

_REMARKS = set(words.of("comment"))
_LIMIT_WORDS = {word: side for side in GROUP_SIDES for word in words.of(side)}
BY_ASSET = (  # the limits that take one value for all assets, or one for each
    "min_weight", "max_weight", "max_short_weight", "max_change", "min_trade",
    "costs", "fixed_costs", "borrow_costs",
)  # fmt: skip
FROM_FILES = *BY_ASSET, "current_weights", "groups", "group_limits", "exposures", "exposure_limits"


def read_limit(name: str, path: File, context: Context) -> dict[str, Any]:
    """Read the file given for a limit, which must be one of `FROM_FILES`."""
    match name:
        case "groups":
            return _groups(path, context)
        case "exposures":
            if dated := read_by_date(name, path, context):
                # A table with a column for each asset names no exposure, so it takes the file's name.
                return {field or Path(path).stem: each for field, each in dated.items()}
            return _exposures(path, context)
        case "group_limits" | "exposure_limits":
            return _sides(name.removesuffix("_limits"), path, replace(context, assets=()))
    read = read_weights if name == "current_weights" else read_figures
    entries = read(name, path, context)
    check = weight_check(x for *_, x in entries) if name == "current_weights" else fraction
    with blaming(path):
        return {asset: check(f"line {line}: {name} of {quoted(asset)}", x) for line, asset, x in entries}


def _groups(path: File, context: Context) -> dict[str, dict[str, list[str]]]:
    """Read a column of assets and one for each grouping. An asset may have several rows, and empty cells."""
    table = read_side_table(path, context)
    cells, key = table.cells, table.key()
    if key is None or key.isdecimal() or cells.shape[1] < 2:
        raise table.column_error(
            "found no header with assets and their groups. Give a column named asset and one for each "
            "grouping, such as asset,sector,region.",
            "asset",
            cells.columns[0],
        )
    if limits := [column for column in cells if heading_words(column) & _LIMIT_WORDS.keys()]:
        raise table.error(f"{listed(limits)} belongs in group_limits, a table with a row for each group.")
    groupings: dict[str, dict[str, list[str]]] = {}
    names = merged_names(table.without(cash_lines(table, key)), key)
    for grouping in cells.columns.drop(key):
        labels = cells[grouping].to_dict()
        for line, asset in names:
            if labels[line].strip("-"):
                groupings.setdefault(grouping, {}).setdefault(labels[line], []).append(asset)
    return groupings


def _exposures(path: File, context: Context) -> dict[str, dict[str, float]]:
    """Read a column of assets and one for each exposure. Columns that are mostly words are passed over."""
    table, key = open_table("exposures", path, context)
    table = table.without(cash_lines(table, key))
    names = list(table.names(key))
    exposures = {}
    for column in table.cells.columns.drop(key):
        is_number = table.cells[column].str.fullmatch(r"[^A-Za-z]*(e[-+]?\d+)?", case=False)
        if is_number.sum() > len(names) / 2:
            values = table.numbers(column).dropna().to_dict()
            exposures[column] = {asset: values[line] for line, asset in names if line in values}
    if not exposures:
        raise table.column_error(
            "no column holds numbers. Give a header such as asset,beta,duration.", "asset", key
        )
    return exposures


def _sides(noun: str, path: File, context: Context) -> dict[str, dict[str, float]]:
    """Read a column of groups or exposures, followed by a column for each of their limits."""
    table = read_side_table(path, context)
    allowed = GROUP_SIDES if noun == "group" else SIDES
    key = table.column([noun]) or table.cells.columns[0]
    columns: dict[str, dict[int, float]] = {}
    for column in table.cells.columns.drop(key):
        if not heading_words(column) & _REMARKS:
            side = next((_LIMIT_WORDS[word] for word in heading_words(column) if word in _LIMIT_WORDS), None)
            if side is None or side not in allowed or side in columns:
                hint = "It repeats another." if side in columns else suggestion(column, allowed)
                raise table.column_error(
                    f"the heading {quoted(column)} is not a limit of its own. {hint}",
                    "lower" if "upper" in columns else "upper",
                    column,
                )
            columns[side] = table.figures(column)
    if not columns:
        raise table.column_error(f"it holds no limits. Give the header {noun},{','.join(allowed)}.", "upper")
    names = list(table.names(key, noun))
    with blaming(path):
        return {
            name: {
                side: checked_side(noun, f"line {line}: {side} of {quoted(name)}", side, values[line])
                for side, values in columns.items()
                if line in values
            }
            for line, name in names
        }
