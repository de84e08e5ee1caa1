"""Decide from the header rows which column holds which asset's prices or returns.

A field is one kind of figure about an asset, such as Open, Adj Close or Volume.
"""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import NamedTuple

from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import columns_hint, likeliest
from mgsbpso.data.layouts.table_bounds import NoTableError
from mgsbpso.dates import DATE_SHAPE
from mgsbpso.wording import listed, quoted

_UNIT = re.compile(r"[A-Z]{0,2}[$€£¥](/.*)?|%|\(.*\)|\[.*\]|")
_TELLING_CELLS = 20  # of a row, enough to compare it with the others


class Choice(NamedTuple):
    """A choice lists the columns to read, with the asset that each holds."""

    columns: list[int]
    names: list[str]  # "" stands for the file's name
    fields: list[str]  # the headings, such as Adj Close, that were read; none in a plain wide table
    layout: str


class FieldPreference(NamedTuple):
    """Which of an asset's fields the user prefers: one by name, or returns, or neither."""

    field: str | None
    returns_first: bool
    seen: Collection[str] = ()  # all the table's headings, which errors list

    def vocabulary(self) -> set[str]:
        """Return the words that count as fields, with the user's own."""
        return words.FIELDS | ({words.word(self.field)} - {""}) if self.field else words.FIELDS

    def pick(self, headings: dict[int, str]) -> int | None:
        """Return the best of one asset's columns, or None if none will do."""
        if self.field:
            exact = [column for column, heading in headings.items() if heading == self.field]
            wanted = words.word(self.field)
            alike = [column for column, heading in headings.items() if words.word(heading) == wanted != ""]
            return next(iter(exact + alike), None)
        order = [*words.RETURNS, *words.PREFERENCE] if self.returns_first else words.PREFERENCE
        found = {column: words.known(heading, order) for column, heading in headings.items()}
        ranked = sorted((order.index(word), column) for column, word in found.items() if word)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            rivals = listed(quoted(headings[column]) for _, column in ranked[:2])
            raise InputError(
                f"two columns could be the price: {rivals}. Rename one if they are spelled alike. "
                + self._hint(headings.values(), headings[ranked[0][1]])
            )
        return ranked[0][1] if ranked else None

    def failure(self, headings: list[str]) -> InputError:
        """Return the error for headings among which no column could be picked."""
        distinct = list(dict.fromkeys(filter(None, headings)))
        if self.field:
            fault = f"no column of numbers is headed {quoted(self.field)}."
            close = get_close_matches(self.field, distinct, 1)
            return InputError(f"{fault} {self._hint(distinct, next(iter(close), None))}")
        unknown = [
            each for each in distinct if not words.known(each, words.FIELDS) and not words.role_of(each)
        ]
        likely = max(unknown, key=lambda each: words.mentions(each, "price"), default=None)
        kind = InputError if unknown else NoTableError
        return kind(f"cannot tell which column holds the prices. {self._hint(distinct, likely)}")

    def _hint(self, headings: Collection[str], likely: str | None) -> str:
        seen = self.seen if {*headings} <= {*self.seen} else [*headings, *self.seen]
        return columns_hint("price", seen, likely or likeliest("price", headings))


def note_unread(headings: dict[int, str], read: int, preference: FieldPreference, notes: list[str]) -> None:
    """Note an asset's other columns that may be the one wanted: under an unknown heading, or the same."""
    others = [heading for column, heading in headings.items() if column != read]
    unknown = [each for each in others if not (words.known(each, words.FIELDS) or words.is_factor(each))]
    if headings[read] in others:
        notes.append(f"Several columns are headed {quoted(headings[read])}, and the first was read.")
    elif unknown and not preference.field:
        notes.append(
            f"Read the column {quoted(headings[read])}, and ignored: {listed(map(quoted, unknown))}."
        )


def choose_columns(
    header: list[list[str]], columns: list[int], preference: FieldPreference, notes: list[str]
) -> Choice:
    """Choose a column for each asset of a table that has a row for each date.

    `header` has the nearest row first, and `columns` are those that hold numbers.
    """
    vocabulary = preference.vocabulary()
    field_rows = [row for row in header if _is_field_row([row[at] for at in columns], vocabulary, preference)]
    if field_rows:
        fields = max(field_rows, key=lambda row: _field_merit([row[at] for at in columns], vocabulary))
        if names := _asset_row(header, fields, columns):
            return _best_of_each(names, _filled_right(fields, columns), preference, "multi-row header", notes)
        own = {column: fields[column] for column in columns}
        if not _names_many(own, vocabulary):
            labelled = (
                row[columns[0]] for row in header if row is not fields and words.known(row[0], words.SYMBOLS)
            )
            names = dict.fromkeys(columns, next(labelled, ""))
            choice = _best_of_each(names, own, preference, "one asset", notes)
            note_unread(own, choice.columns[0], preference, notes)
            return choice
    names_row = main_row(header, columns)
    headings = {column: names_row[column] for column in columns}
    if splits := _assets_and_fields(headings, vocabulary):
        return _from_splits(headings, splits, preference, notes)
    if preference.field:
        raise preference.failure(list(headings.values()))
    return Choice(columns, list(headings.values()), [], "wide table")


def main_row(header: list[list[str]], columns: list[int]) -> list[str]:
    """Return the header row that best tells the columns apart. A row of units or dates names nothing."""
    if len(header) == 1:
        return header[0]

    def merit(row: list[str]) -> tuple[int, ...]:
        cells = [row[column] for column in columns[:_TELLING_CELLS]]
        is_dated = bool(words.known(row[0], words.DATES))  # as in Date,USD,EUR
        own = [row[column] for column in columns[:_TELLING_CELLS] if column] or cells
        are_units = all(_UNIT.fullmatch(cell) or words.word(cell) in words.UNITS for cell in own)
        return (
            not any(re.match(DATE_SHAPE, cell) for cell in cells),
            is_dated or not (are_units or words.known(row[0], words.REMARKS)),
            len({row[column] for column in columns} - {""}),
            bool(words.known(row[0], words.SYMBOLS)),
            is_dated or bool(words.date_word(row[0])),
            bool(words.known(row[0], words.ROLES["date"])),  # Date, rather than a format such as YYYYMMDD
            bool(words.known(row[0], words.TICKERS)),
            sum(bool(words.known(cell, words.FIELDS) or words.known(cell, words.TICKERS)) for cell in cells),
        )

    return max(header, key=merit)


def _is_field_row(headings: list[str], vocabulary: set[str], preference: FieldPreference) -> bool:
    """Tell whether a header row names fields rather than assets."""
    given = [heading for heading in headings if heading]
    found = [words.known(heading, vocabulary) for heading in given]
    sure = {word for heading, word in zip(given, found, strict=True) if not words.looks_like_ticker(heading)}
    if preference.field and words.word(preference.field) in set(found) - {""}:
        return True
    count = sum(map(bool, found))
    if {"open", "high", "low"} <= set(found) or (sure & words.SURE_PRICES and (count > 1 or len(given) < 7)):
        return True
    are_ranks = set(found) <= {"low", "mid", "high", "value", ""} and len(set(found)) > 1  # sorted portfolios
    return count > len(given) / 2 and max(map(len, sure), default=0) > 1 and not are_ranks


def _field_merit(headings: list[str], vocabulary: set[str]) -> tuple[bool, int]:
    """Return a key by which the row with a sure price, and then with most fields, ranks highest."""
    found = [words.known(heading, vocabulary) for heading in headings]
    return not words.SURE_PRICES.isdisjoint(found), sum(map(bool, found))


def _filled_right(row: list[str], columns: list[int]) -> dict[int, str]:
    """Return each column's heading, where a heading reaches right over empty cells as a merged cell does."""
    reached, current = [], ""
    for at, cell in enumerate(row):
        is_label = at < columns[0] and words.known(
            cell, [*words.DATES, *words.TICKERS, "attributes", "price"]
        )
        current = current if is_label else cell or current
        reached.append(current)
    return {column: reached[column] for column in columns}


def _asset_row(header: list[list[str]], fields: list[str], columns: list[int]) -> dict[int, str] | None:
    """Return the assets' names from another header row, if that tells apart columns with the same field."""
    spread_fields = _filled_right(fields, columns)
    has_repeats = len(set(spread_fields.values())) < len(columns)
    best, most = None, 0
    for row in sorted(header, key=lambda row: not words.known(row[0], words.SYMBOLS)):
        names = _filled_right(row, columns)
        if row is fields or not all(names.values()) or words.known(row[0], words.REMARKS):
            continue
        is_asset_row = has_repeats or words.known(row[0], words.SYMBOLS)
        pairs = len({(names[column], spread_fields[column]) for column in columns})
        if is_asset_row and len(set(names.values())) > 1 and pairs > most:
            best, most = names, pairs
    return best


def _assets_and_fields(headings: dict[int, str], vocabulary: set[str]) -> dict[int, tuple[str, str]]:
    """Return the asset and field of each heading that has both, if the header is made that way."""
    telling = {word for word in vocabulary if len(word) > 2}
    splits = {
        column: split
        for column, heading in headings.items()
        if words.word(heading) not in vocabulary and (split := words.split_heading(heading, telling))
    }
    found = {words.word(field) for _, field in splits.values()}
    has_several = len({name for name, _ in splits.values()}) < len(splits)
    is_whole = len(splits) == len(headings)
    # A name such as "Gold Price" or "Total Return" is split only where the other names show a pattern.
    if found & (words.SURE_PRICES | (vocabulary - words.FIELDS)):
        is_pattern = (has_several and 2 * len(splits) >= len(headings)) or (is_whole and len(found) == 1)
    else:
        is_pattern = has_several and is_whole and bool(found & {"return", "ret", "nav", "last"})
    return splits if is_pattern else {}


def _names_many(headings: dict[int, str], vocabulary: set[str]) -> bool:
    """Tell whether headings name several assets, as Close (AAPL), Close (MSFT) do.

    Close (USD), Open (USD) name one.
    """
    splits = _assets_and_fields(headings, vocabulary)
    return len(splits) == len(headings) and len({name for name, _ in splits.values()}) > 1


def _from_splits(
    headings: dict[int, str],
    splits: dict[int, tuple[str, str]],
    preference: FieldPreference,
    notes: list[str],
) -> Choice:
    rest = [heading for column, heading in headings.items() if column not in splits]
    if rest:
        notes.append(
            f"Ignored columns that do not name both an asset and a field: {listed(map(quoted, rest))}."
        )
    names = {column: name for column, (name, _) in splits.items()}
    fields = {column: field for column, (_, field) in splits.items()}
    return _best_of_each(names, fields, preference, "wide table", notes)


def _best_of_each(
    names: dict[int, str], fields: dict[int, str], preference: FieldPreference, layout: str, notes: list[str]
) -> Choice:
    """Choose the best field of each asset, and note the assets that have none."""
    by_asset: dict[str, dict[int, str]] = {}
    for column, name in names.items():
        by_asset.setdefault(name, {})[column] = fields[column]
    picks = {name: preference.pick(own) for name, own in by_asset.items()}
    chosen = {name: column for name, column in picks.items() if column is not None}
    if not chosen:
        raise preference.failure(list(fields.values()))
    if len(chosen) < len(picks):
        notes.append(
            f"Dropped, with no column of prices: {listed(name for name in picks if name not in chosen)}."
        )
    read = list(dict.fromkeys(fields[column] for column in chosen.values()))
    return Choice(list(chosen.values()), list(chosen), read, layout)
