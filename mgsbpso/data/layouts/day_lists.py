"""Recognise one day's list of assets. Several make a history, dated by their files' or sheets' names."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.reading.cells import NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid
from mgsbpso.dates import (
    DATE_ORDERS,
    DATE_SHAPE,
    Texts,
    are_day_numbers,
    numeric_dates,
    parse_dates,
    period_name,
)
from mgsbpso.wording import listed, quoted

LAYOUT = "one day's list"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_IN_A_NAME = re.compile(
    rf"(?i)(?<!\d)(\d{{4}}[-. ]\d\d?[-. ]\d\d?|\d\d?[-. ]\d\d?[-. ](?:\d\d)?\d\d|\d{{8}}|\d{{6}}"
    rf"|\d\d?[-. ]?{_MONTH}[-. ]?(?:\d\d)?\d\d|{_MONTH}[-. ](?:\d\d?,?[-. ])?\d{{4}}|\d{{4}}-\d\d)(?!\d)"
)
_DISTINCT = 0.9  # of the rows' names, since a list may have an asset twice
_HEADED_DISTINCT = 0.6  # the same under a heading such as Symbol; a history has each name three times
_IDENTIFIERS = set(words.of("symbol", "code", "permanent_id"))
_FIRST_ROWS = 200  # enough to tell names from labels of periods


def rows_are_assets(grid: Grid, rows: Ints, titles: dict[int, str], named: str | None = None) -> bool:
    """Tell whether a column gives each row a name or a code of its own.

    `named` is the heading that the user gave for the assets.
    """
    has_price = any(
        words.known(title, words.SURE_PRICES) for title in list(titles.values())[: words.MOST_FIELDS]
    )
    for column in list(titles)[: words.MOST_FIELDS]:
        word = "ticker" if titles[column] == named else words.asset_word(titles[column])
        kind = grid.kinds[rows[0], column]
        codes = pd.unique(grid.codes[rows, column]) if word or kind == TEXT else np.zeros(0, np.int32)
        is_headed = word in _IDENTIFIERS
        if len(codes) < max(2, (_HEADED_DISTINCT if is_headed else _DISTINCT) * len(rows)):
            continue
        if kind == NUMBER:
            numbers = grid.cells.point[codes]
            # In a table with a column for each year, the years stand beside the heading of the codes.
            is_name = has_price or (is_headed and not numeric_dates(grid.texts(codes), is_headed=False))
            is_name &= word != "id"
            is_name &= not ((numbers % 1 > 0).any() or are_day_numbers(numbers))
        else:  # not labels of periods, such as T1 and T2, or dates in an unknown form
            texts = grid.texts(codes[:_FIRST_ROWS])
            is_name = kind == TEXT and (is_headed or len({re.sub(r"[\W\d]", "", text) for text in texts}) > 1)
            is_name &= bool(word) or 2 * sum(bool(re.search(r"\d", text)) for text in texts) < len(texts)
        if is_name:
            return True
    return False


def dates_in(name: str) -> list[str]:
    """Return the parts of a file's or sheet's name that may be dates."""
    untimed = re.sub(r"(?<!\d)((?:19|20)\d{6})\d{4}(\d\d)?(?!\d)", r"\1", name)  # as in 202401311730
    return _IN_A_NAME.findall(re.sub("[_年月년월] ?", "-", untimed))


def dates_in_names(names: list[str], order: str | None, notes: list[str]) -> pd.DatetimeIndex:
    """Return the date in each name of a file or sheet.

    The date is the part of the names that differs. One order of day and month must fit them all.
    """
    found = [dates_in(name) for name in names]
    if not all(found):
        name = names[found.index([])]
        raise InputError(
            f"{name} is one day's list of assets, with no date in it or in its name. Add a column of dates, "
            "or put one in the name, as in prices-2024-01-31.csv."
        )
    for texts in map(list, zip(*found, strict=False)):
        spelled = Texts.of(numeric_dates(texts, is_headed=True) or [text.replace(" ", "-") for text in texts])
        if len(spelled.distinct) < 2 or not all(re.match(DATE_SHAPE, text) for text in spelled.distinct):
            continue
        readings: dict[tuple[pd.Timestamp, ...], str] = {}
        for each in [order] if order else DATE_ORDERS:
            with suppress(InputError):
                readings.setdefault(tuple(parse_dates(spelled, str, each, [])), each)
        # Names do not sort by date, so only the exchange's week can tell 040324 from April the third.
        likely = [dates for dates in readings if all(date.day_of_week < 5 for date in dates)] or [*readings]
        if len(likely) > 1:
            raise InputError(
                f"the date {quoted(texts[0])} in the name {names[0]} can be read in several orders. "
                f"Give {' or '.join(f'--date-order {readings[dates]}' for dates in likely)}."
            )
        if likely:
            notes.append(f"Took the dates from the names, as {period_name(likely[0][0])} from {names[0]}.")
            return pd.DatetimeIndex(likely[0], name="date")
    raise InputError(
        f"{listed(names, 3)} are each one day's list of assets, but their names give no series of dates. "
        "Add a column of dates, or name them as in prices-2024-01-31.csv."
    )
