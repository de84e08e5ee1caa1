"""Columns of numbers that are no asset's prices or returns: counters, volumes, yields and candles."""

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.headings import Choice
from mgsbpso.data.layouts.parts import Part
from mgsbpso.data.reading.grid import span
from mgsbpso.dates import are_day_numbers
from mgsbpso.sizes import MAX_MAGNITUDE
from mgsbpso.wording import listed, quoted


def whole_numbers(part: Part, columns: list[int], mark: str) -> dict[int, Floats]:
    """The columns that hold nothing else, as counts, dates and volumes do."""
    cells = part.grid.cells
    values = (cells.point if mark == "point" else cells.comma)[part.grid.codes[span(part.rows)][:, columns]]
    is_whole = ((values == np.floor(values)) & np.isfinite(values)).all(axis=0)
    return {columns[at]: values[:, at] for at in np.flatnonzero(is_whole)}


def is_counter(values: Floats, title: str, is_first: bool) -> bool:
    """Whether whole numbers are row numbers, dates or a part of the date."""
    word = words.known(title, words.CALENDAR)
    counts = values.min() in (0, 1) and bool((np.abs(np.diff(values)) == 1).all())
    if counts and (is_first or word or not title):
        return True
    return bool(word and (is_first or word not in ("index", "t"))) or are_day_numbers(values)


def _moves_like_volume(values: Floats) -> bool:
    level = float(np.median(values))
    return len(values) > 9 and level > 1e4 and bool(np.median(np.abs(np.diff(values))) > level / 6)


def only_assets(choice: Choice, whole: dict[int, Floats], others: dict[int, str], notes: list[str]) -> Choice:
    """A plain wide table's columns, less those that are unnamed or are volumes."""
    named, names = dict(zip(choice.columns, choice.names, strict=True)), set(choice.names)
    has_fractions = bool(named.keys() - whole.keys())

    def is_asset(column: int) -> bool:
        if has_fractions and column in whole and _moves_like_volume(whole[column]):
            return False
        return bool(named[column] or len(named) == 1) and not any(
            test(named[column], names) for test in (words.is_volume, words.is_measure)
        )

    kept = {column: name for column, name in named.items() if is_asset(column)}
    if not kept:
        raise InputError(
            f"no column holds named prices or returns: {listed(map(quoted, choice.names))}. Add some."
        )
    ignored = [
        quoted(title) if title else f"column {column + 1} (no name)"
        for column, title in others.items()
        if column not in kept and (title or column in named)
    ]
    if ignored:
        notes.append(f"Ignored columns that are not an asset's prices or returns: {listed(ignored)}.")
    return Choice(list(kept), list(kept.values()), [], choice.layout)


def check_not_candles(values: Floats, names: list[str], is_headed: bool) -> None:
    """Open, high, low and close give themselves away in any language: two bound two that keep crossing."""
    for start in range(len(names) - 3 if len(names) <= 12 else 0):
        four = values[:, start : start + 4]
        four = four[((four > 0) & (four < MAX_MAGNITUDE)).all(axis=1)]
        if len(four) < (10 if is_headed else 3):
            continue
        low, first, second, high = four[:, np.argsort(four.sum(axis=0))].T
        bounded = (low <= np.minimum(first, second)) & (high >= np.maximum(first, second)) & (low < high)
        crossings = np.diff(first > second).mean()
        # In a market that never shuts, each open is the close before.
        follows = max(np.mean(one[1:] == other[:-1]) for one, other in ((first, second), (second, first)))
        is_sure = (bounded.mean() > 0.95 and crossings > 0.2) or (follows > 0.8 and np.ptp(first) > 0)
        is_likely = not is_headed and bounded.mean() > 0.7 and np.median(low / high) > 0.9 and crossings > 0
        if (is_sure or is_likely) and np.median(low / high) > 0.7:
            raise InputError(
                f"{listed(names[start : start + 4])} look like one asset's open, high, low and close. "
                f"Name the column to read, as in --field {quoted(names[start + 3])}."
            )
