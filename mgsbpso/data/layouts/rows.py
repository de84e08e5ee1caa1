"""Decide what the rows of a table are: periods, one day's assets, or something that is no history."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import columns_hint, matching
from mgsbpso.data.layouts import day_lists, table_bounds
from mgsbpso.data.layouts.headings import Choice
from mgsbpso.data.layouts.parts import Part
from mgsbpso.data.layouts.periods import Key, find_key
from mgsbpso.data.options import LoadOptions
from mgsbpso.wording import counted, quoted

_UNRELATED = 0.5  # the usual step in the logarithm of prices, above which they are not one asset's
_MOST_FIELDS_EACH = 12  # columns for one asset of a wide table


def named_heading(part: Part, options: LoadOptions, role: str, columns: Collection[int]) -> str | None:
    """Return the heading that the user gave for a role, if one of these columns has it, or all end in it."""
    if role not in options.columns.wanted:
        return None
    headings = list(part.headings(columns))
    fields = {*map(words.word, options.columns.wanted[role])} if role in ("price", "return") else set()
    splits = [split[1] for heading in headings if fields and (split := words.split_heading(heading, fields))]
    is_pattern = len(splits) > 1 and _MOST_FIELDS_EACH * len(splits) >= len(headings)
    return options.columns.among(headings + splits * is_pattern, [role]).get(role) or None


def key_and_titles(part: Part, dated: list[int], options: LoadOptions) -> tuple[Key, dict[int, str]]:
    """Return what labels the rows, and each column's heading. A list of assets has one undated period."""
    heading = named_heading(part, options, "date", part.columns.tolist())
    titles = part.titles([heading])
    if dated and not heading and len(titles) < words.MOST_FIELDS:
        dated = _dates_of_periods(part, titles, dated)
    named = None if dated or heading else options.id_column or named_heading(part, options, "asset", titles)
    named = named and matching(named, titles.values())
    if not dated and not heading and day_lists.rows_are_assets(part.grid, part.rows, titles, named):
        is_dated = (
            words.date_word(title) in words.ROLES["date"]
            for title in titles.values()
            if words.word(title) != "time" and not words.is_maturity_or_purchase(title, titles.values())
        )
        if not any(is_dated):
            return Key([], numbers=np.ones(len(part.rows), dtype=int)), titles
    chosen = part.headings(titles)[heading] if heading else None
    return find_key(part.grid, part.rows, titles, dated, chosen), titles


def _dates_of_periods(part: Part, titles: dict[int, str], dated: list[int]) -> list[int]:
    """Return the columns of dates that may be a history's. Refuse a list of bonds, lots or trades."""
    periods = [at for at in dated if not words.is_maturity_or_purchase(titles[at], titles.values())]
    if periods and words.are_trades(titles.values()):
        listing = "an account's trades or lots"
    elif not periods and not day_lists.rows_are_assets(part.grid, part.rows, titles):
        listing = f"bonds or lots by {quoted(titles[dated[0]])}"
    else:
        return periods
    raise table_bounds.NoTableError(
        f"it lists {listing}, and is no history. If it is one, name its dates. "
        + columns_hint("date", titles.values(), titles[(periods or dated)[0]])
    )


def check_rows_are_dates(
    part: Part, titles: dict[int, str], key: Key, index: pd.Index, choice: Choice
) -> None:
    """Refuse a table that was taken to have a row for each date, if its rows look like assets instead."""
    others = {column: title for column, title in titles.items() if column not in key.columns}
    is_ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    codes = part.grid.codes[part.rows][:, choice.columns]
    jumps = False
    if any(words.known(field, words.PRICES) for field in choice.fields):
        prices = np.fmax(part.grid.cells.point[codes[:, 0]], part.grid.cells.comma[codes[:, 0]])
        steps = abs(np.diff(np.log(prices[prices > 0])))
        jumps = len(steps) > 1 and bool(np.median(steps) > _UNRELATED)
    if (not is_ordered or (jumps and key.dates)) and day_lists.rows_are_assets(part.grid, part.rows, others):
        raise table_bounds.NoTableError(
            f"its rows are {counted(len(index), 'asset')}, each with a date of its own, and not a history. "
            "Give a row for each date."
        )
    likely = next((title for column, title in others.items() if not words.known(title, words.FIELDS)), None)
    if jumps and key.dates is None:
        raise InputError(
            "it has no dates, and its prices jump from row to row as in a list of assets, which is no "
            f"history. Give a row for each date. {columns_hint('asset', titles.values(), likely)}"
        )
    # A few dates that come twice are merged later.
    if key.repeats() and 2 * len(np.unique(np.c_[key.periods, codes], axis=0)) > 3 * (key.periods.max() + 1):
        raise InputError(
            "the dates come more than once, with different values, and no column names the assets. "
            + columns_hint("asset", titles.values(), likely)
        )
