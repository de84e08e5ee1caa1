"""Find the rows of a side table that hold cash."""

import re

from mgsbpso.data import words
from mgsbpso.data.reading.cells import CURRENCY_CODES
from mgsbpso.data.sides.table import LONGEST_TICKER, SideTable, is_blank

_MARGIN = {form(each) for each in words.phrases("margin") for form in (str, str.title, str.upper)}


def cash_lines(table: SideTable, key: str) -> list[int]:
    """Return the lines that hold cash.

    Where the market is not known, a row with a ticker of its own may be a fund in it, and stays.
    """
    known = set(table.context.assets)
    names = table.texts[key]
    descriptions = table.texts[next(iter(table.playing("name", key)), key)]
    lines = []
    # An account's type, cash or margin, says nothing of a holding. Nor does a word that the assets share.
    telling = [
        (cells, {cell for cell, name in zip(cells, names, strict=True) if name in known} if known else ())
        for cells in table.texts.values()
        if _MARGIN.isdisjoint(cells)
    ]
    for at, name in ((at, name) for at, name in enumerate(names) if name not in known):
        is_unnamed = is_blank(name) or bool(re.fullmatch(rf"\$?(?:{CURRENCY_CODES})|US DOLLARS?", name))
        may_be_ticker = not known and name.isalpha() and len(name) <= LONGEST_TICKER
        row = (
            [cells[at] for cells, shared in telling if cells[at] not in shared] if is_unnamed or known else []
        )
        says_cash = any(map(words.CASH.search, row if may_be_ticker else [name, *row]))
        if is_unnamed and not says_cash:
            says_cash = any(
                words.UNNAMED_CASH.search(cell) and not words.COMPANY.search(cell) for cell in row
            )
            # Swiss Franc is cash, but a fund's longer name may end in its currency too.
            is_plain = not is_blank(name) or descriptions[at].count(" ") < 2
            says_cash |= is_plain and bool(words.CURRENCY_NAME.search(descriptions[at]))
        if says_cash:
            lines.append(table.lines[at])
    return lines
