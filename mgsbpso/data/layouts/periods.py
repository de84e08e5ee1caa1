"""Find the column that says which period each row of a history belongs to."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Ints
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import columns_hint
from mgsbpso.data.reading.cells import DATE, NUMBER, TEXT
from mgsbpso.data.reading.grid import Grid
from mgsbpso.dates import Texts, numeric_dates, parse_dates
from mgsbpso.wording import quoted


@dataclass(frozen=True, eq=False)
class Key:
    """A key is the columns that label a history's rows, with their dates as text, numbers, or neither."""

    columns: list[int]
    dates: Texts | None = None
    numbers: np.ndarray | None = None

    @cached_property
    def periods(self) -> Ints:
        """Return a number for each row, which is the same for rows with the same label."""
        return np.asarray(
            pd.factorize(np.asarray(self.numbers))[0] if self.dates is None else self.dates.codes
        )

    def repeats(self) -> bool:
        """Tell whether many rows share their label with another, as in a long table."""
        is_labelled = self.dates is not None or self.numbers is not None
        return is_labelled and int(self.periods.max()) + 1 < 0.75 * len(self.periods)

    def labels(
        self, grid: Grid, rows: Ints, order: str | None, notes: list[str], row_assets: Ints | None = None
    ) -> pd.Index:
        """Return each row's date or number. `row_assets` gives each row's asset in a long table."""
        if self.dates is not None:
            return parse_dates(self.dates, lambda at: grid.place(rows[at]), order, notes, row_assets)
        if self.numbers is not None:
            periods: pd.Index = pd.Index(self.numbers, name="period")
            return periods
        notes.append("There are no dates, so the rows were taken to run from oldest to newest.")
        return pd.RangeIndex(1, len(rows) + 1, name="period")


def find_key(grid: Grid, rows: Ints, titles: dict[int, str], written: list[int], chosen: int | None) -> Key:
    """Find the rows' labels: written dates, year and month, dates that look like numbers, or a count.

    `titles` heads each column, `written` are those with dates that do not look like numbers, and `chosen` is
    the one that the user named.
    """
    if chosen is not None:
        written = [chosen] if chosen in written else []
    # Where the dates are plain to see, the headings of a very wide table need no look.
    near = {*written, *list(titles)[: words.MOST_FIELDS]} if written else titles
    named = {column: words.date_word(title) for column, title in titles.items() if column in near}
    if chosen is not None:  # by the user
        named = {column: word for column, word in named.items() if word == "time"} | {chosen: "date"}
    by_word = {word: column for column, word in reversed(named.items()) if word}

    def cells(column: int) -> list[str]:
        return grid.texts(grid.codes[rows, column])

    def distinct(column: int) -> Texts:
        places, codes = pd.factorize(grid.codes[rows, column])
        return Texts(places, grid.texts(codes))

    def timed(key: Key) -> Key:
        """Add the column of times of day to the dates, if there is one."""
        clock = by_word.get("time")
        if clock is None or clock in key.columns or key.dates is None:
            return key
        times = [re.sub(r"^(\d?\d)(\d\d)(\d\d)$", r"\1:\2:\3", text) for text in cells(clock)]
        if not all(re.match(r"\d\d?:\d\d", text) for text in times):
            return key
        return Key(
            [*key.columns, clock],
            Texts.of([f"{day} {time}" for day, time in zip(key.dates.each(), times, strict=True)]),
        )

    if written:
        column = min(written, key=lambda at: words.DATES.index(named.get(at) or words.DATES[-1]))
        return timed(Key([column], distinct(column)))
    if {"year", "month"} <= by_word.keys():
        parts = [by_word[word] for word in ("year", "month", "day") if word in by_word]
        return Key(parts, Texts.of(["-".join(each) for each in zip(*map(cells, parts), strict=True)]))

    headed = sorted(by_word.values(), key=lambda at: words.DATES.index(named[at]))
    numbered = None
    trailing = [at for at in list(titles)[-2:] if titles[at] in ("", "t")]
    for column in dict.fromkeys([*headed, *list(titles)[:2], *trailing]):
        is_headed = column in headed and (
            column == min(titles) or not words.looks_like_ticker(titles[column]) or named[column] == "date"
        )
        is_first = column == min(titles)
        texts = distinct(column) if is_headed else Texts(np.arange(len(rows)), cells(column))  # order counts
        if (dates := numeric_dates(texts.distinct, is_headed)) is not None:
            spelled = Texts.of(dates)
            return timed(Key([column], spelled._replace(codes=spelled.codes[texts.codes])))
        numbers = (
            _period_numbers(grid, rows, column, titles[column], is_headed) if is_headed or is_first else None
        )
        if numbers is None and is_headed:
            odd = rows[np.argmax(grid.kinds[rows, column] != NUMBER)]
            raise InputError(
                f"{grid.place(odd)}: {quoted(grid.row(odd)[column])} is not a date. "
                f"Correct it; YYYY-MM-DD is always understood. {columns_hint('date', titles.values())}"
            )
        if numbered is None and numbers is not None:
            numbered = Key([column], numbers=numbers)
    first = min(titles)
    if numbered is None and np.isin(grid.kinds[rows, first], (TEXT, DATE)).mean() > 0.5:
        raise InputError(
            f"{grid.place(rows[0])}: {quoted(cells(first)[0])} is not a date, and no other column has dates. "
            f"Give each row one, such as 2024-01-31. {columns_hint('date', titles.values())}"
        )
    return numbered or Key([])


def _period_numbers(grid: Grid, rows: Ints, column: int, title: str, is_headed: bool) -> np.ndarray | None:
    """Return the labels of a column that counts the rows: 1, 2, 3 or T1, T2, T3."""
    codes = grid.codes[rows, column]
    numbers = grid.cells.point[codes]
    if np.isnan(numbers).any():
        counted = [re.fullmatch(r"(\D{1,12})([0-9]{1,9})", text) for text in grid.texts(codes)]
        if not all(counted) or len({match[1] for match in counted if match}) > 1:
            return None
        return np.array([int(match[2]) for match in counted if match])
    if not (np.abs(numbers) < 1e18).all():
        return None
    steps = np.diff(numbers)
    if (numbers % 1).any():  # such as 2020.083, which is how R writes a month
        are_years = len(steps) > 3 and numbers.min() > 1800 and numbers.max() < 2200 and np.ptp(steps) < 0.011
        is_ordered = (steps >= 0).all() or (steps <= 0).all()
        return numbers if is_ordered and (is_headed or (are_years and steps.all())) else None
    is_label = not title or words.known(title, words.CALENDAR)
    counts = (np.abs(steps) == 1).all() and abs(steps.sum()) == len(steps) and numbers.min() in (0, 1)
    ordered = len(steps) and ((steps > 0).all() or (steps < 0).all())
    return numbers.astype(np.int64) if is_headed or counts or (is_label and ordered) else None
