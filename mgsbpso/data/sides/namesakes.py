"""Check that the rows of a side table that go by one ticker are one security."""

import re
from collections.abc import Iterator

from mgsbpso.data import words
from mgsbpso.data.columns import likeliest
from mgsbpso.data.sides.table import HOLDING_ROLES, LONGEST_TICKER, SideTable, is_blank
from mgsbpso.wording import quoted

_SECURITY_WORDS = set(words.of("asset"))
_SHORTEST_CUT = 10  # letters: a name that is at least this long may have been cut to fit its column
_LONGEST_ENDING = 4  # letters, as in Corp, by which two spellings of one name may differ


def merged_names(table: SideTable, key: str) -> list[tuple[int, str]]:
    """Return each row's line and asset, where an asset may have several rows that are to be merged."""
    if len(set(table.texts[key])) < len(table.lines):
        _refuse_shared_tickers(table, key)
    return list(table.names(key, unique=False))


def _refuse_shared_tickers(table: SideTable, key: str) -> None:
    """Refuse two securities under one ticker.

    The surest identifier that two rows both have decides, though a company's name does not tell its shares
    from its bonds, options or other listings. Plain groups may give two countries.
    """

    def columns(*roles: str) -> list[str]:
        return [each for role in roles for each in table.playing(role, key)]

    is_held = any(map(table.playing, HOLDING_ROLES))
    ids, terms = columns("id"), columns("option", "terms") if is_held else []
    names = columns("name") or [*_naming_columns(table, key, is_held)]
    kinds = [*terms, *columns("kind", "currency")] if is_held else []
    places = columns("exchange", "country", "sector") if is_held else columns("exchange")
    known = set(table.context.assets)
    firsts: dict[str, int] = {}
    for at, name in enumerate(table.texts[key]):
        first = firsts.setdefault(name, at)
        if first == at or is_blank(name) or (known and name not in known):
            continue
        for column in [*terms, *ids, *kinds, *names, *places]:
            one, other = table.texts[column][first], table.texts[column][at]
            shorter, longer = sorted((words.word(one), words.word(other)), key=len)
            # A name may have been cut short, or lack an ending such as Inc, but not a coupon or a year.
            rest = longer.removeprefix(shorter)
            is_cut = len(shorter) >= _SHORTEST_CUT or len(rest) <= _LONGEST_ENDING
            is_same = longer.startswith(shorter) and is_cut and not re.search(r"\d{3}", rest)
            if shorter != longer if column in terms else shorter and not is_same:
                raise table.column_error(
                    f"two securities share {quoted(name)}: {quoted(one)} on line {table.lines[first]} and "
                    f"{quoted(other)} on line {table.lines[at]}. Remove or rename the one that is not the "
                    "market's, or go by another column.",
                    "asset",
                    column,
                )
            if shorter and len(rest) <= _LONGEST_ENDING and column not in kinds:
                break


def _naming_columns(table: SideTable, key: str, is_held: bool) -> Iterator[str]:
    """Yield the columns that may hold securities' names.

    Their heading ends like a name's or, among holdings, they have words that no two assets share.
    """
    if "name" in table.named:
        return
    for heading, cells in table.texts.items():
        if heading != key and words.word(heading) in _SECURITY_WORDS:
            yield heading
        if heading == key or words.role_of(heading) or words.ACCOUNT.search(heading):
            continue
        is_unshared = len(set(zip(cells, table.texts[key], strict=True))) == len(set(cells)) > 2
        are_words = is_held and is_unshared and all(re.fullmatch(r"[^\W\d]\D{3,}", cell) for cell in cells)
        if are_words or words.asset_word(heading) in words.NAMES:
            yield heading


def refuse_options_under_tickers(table: SideTable, key: str) -> None:
    """Refuse a row that is an option, and goes by a name too short to be anything but its stock's."""
    for column in table.playing("option", key):
        for line, name, term in zip(table.lines, table.texts[key], table.texts[column], strict=True):
            if re.search("(?i)[1-9]|^(p|put|c|call)$", term) and 0 < len(name) <= LONGEST_TICKER:
                raise table.column_error(
                    f"line {line} is an option on {quoted(name)}, and not that asset. Remove the row, or "
                    "go by a column that names the option.",
                    "asset",
                    likeliest("asset", (each for each in table.texts if each != key)),
                )
