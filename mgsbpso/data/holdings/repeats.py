"""Check assets that have several rows in a list of holdings.

The rows add up only if they are parts of one holding: on one date, and none the sum of others.
"""

import re
from itertools import filterfalse

import numpy as np
import pandas as pd

from mgsbpso.data import words
from mgsbpso.data.sides.table import SideTable, is_blank
from mgsbpso.wording import counted, quoted

_TAX_LOTS = set(words.of("tax_lot"))
_DATE_IN_A_TITLE = re.compile(  # digits alone may be an account's number
    r"\d{4}[-./年]\d\d?[-./月]\d\d?|\d\d?[-./]\d\d?[-./]\d{4}|\d\d?/\d\d?/\d\d"
    r"|(?:\d\d?\.?[- ][^\W\d]{3,}\.?|[^\W\d]{3,}\.? \d\d?),?[- ](?:19|20)\d\d\b"
)


def repeated_rows(table: SideTable, key: str) -> dict[str, list[int]]:
    """Return the positions of the rows of each asset that has several."""
    rows: dict[str, list[int]] = {}
    if len(set(names := table.texts[key])) < len(names):
        for at, name in enumerate(names):
            rows.setdefault(name, []).append(at)
    return {name: own for name, own in rows.items() if len(own) > 1 and not is_blank(name)}


def refuse_several_dates(table: SideTable, key: str) -> None:
    """Refuse a list that gives its holdings on several dates.

    The dates may be in a column, or in the titles of sections.
    """
    if table.named.get("date") == "" or not (repeated := repeated_rows(table, key)):
        return
    names = table.texts[key]
    for column in [*table.playing("date"), *filterfalse(words.is_past, table.dated_columns())]:
        dates = table.texts[column]
        pairs, days, assets = len(set(zip(dates, names, strict=True))), len(set(dates)), len(set(names))
        # The lots of one asset have dates too, but the other assets do not share them.
        if pairs > max(assets, days * assets / 2) and pairs >= 2 * days:
            fault = f"{quoted(column)} lists the holdings on {counted(days, 'date')}."
            raise table.column_error(f"{fault} Keep one date's.", "date", "")
    times = _times_in_titles(table)
    for name, rows in repeated.items():
        stated = {times[at]: table.lines[at] for at in rows if times[at]}
        if len(stated) > 1:
            places = " and ".join(
                f"on line {line} under {quoted(time)}" for time, line in [*stated.items()][:2]
            )
            raise table.column_error(f"{quoted(name)} is listed {places}. Keep one date's.", "date", "")


def _times_in_titles(table: SideTable) -> list[str]:
    """Return, for each row, the last date in a title above it, or else a title such as Opening positions."""
    grid = table.sections[0].grid
    is_title = np.ones(len(grid.lines), dtype=bool)
    for section in table.sections:
        is_title[section.rows] = False
        is_title[section.header or slice(0)] = False
    is_title &= np.count_nonzero(grid.codes, axis=1) <= 2  # a title, or a label and its value
    titles = {
        int(grid.lines[row]): " ".join(grid.row(row)).strip() for row in np.flatnonzero(is_title).tolist()
    }
    times = {line: found[0] for line, title in titles.items() if (found := _DATE_IN_A_TITLE.search(title))}
    if len(set(times.values())) < 2 and any(map(words.OPENING.match, titles.values())):
        times = titles
    known = ["", *times.values()]
    return [known[at] for at in np.searchsorted(list(times), table.lines)]


def detailing_lines(table: SideTable, key: str, shares: "pd.Series[float]") -> list[int]:
    """Return the lines of lots or accounts that follow their asset's own row, and sum to its shares.

    That row lacks the date of purchase or the account that they have. One blank account may be a slip, so
    accounts count only if every one of their rows is under such a row.
    """
    names = table.texts[key]
    lines: list[int] = []
    for column, cells in table.texts.items():
        if words.is_purchase_date(column):
            is_detail = [*map(table.is_date, cells)]
        elif words.ACCOUNT.fullmatch(column):
            is_detail = [*map(bool, cells)]
        else:
            continue
        own: list[int] = []
        for head in (at for at, detail in enumerate(is_detail) if not detail):
            end = head + 1
            while end < len(names) and is_detail[end] and names[end] in ("", names[head]):
                end += 1
            if end > head + 1 and np.isclose(shares.iloc[head + 1 : end].sum(), shares.iloc[head]):
                own += table.lines[head + 1 : end]
        lines += own if words.is_purchase_date(column) or len(own) == sum(is_detail) else []
    return lines


def restating_lines(table: SideTable, key: str, worded: list[str]) -> list[int]:
    """Return the lines that are lots or totals of assets with other rows, and so count the same shares.

    `worded` are the columns of words, in which such a row is marked.
    """
    lines: set[int] = set()
    if not (repeated := repeated_rows(table, key)):
        return []
    for cells in (table.texts[column] for column in worded):
        marks = {each for each in set(cells) if words.word(each) in _TAX_LOTS or words.TOTAL.fullmatch(each)}
        if not marks:
            continue
        for rows in repeated.values():
            marked = [table.lines[at] for at in rows if cells[at] in marks]
            if len(marked) < len(rows):
                lines.update(marked)
    return sorted(lines)
