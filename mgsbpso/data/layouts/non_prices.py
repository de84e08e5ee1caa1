"""Recognise columns that are no asset's prices or returns: counters, volumes, yields, highs and lows."""

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.columns import columns_hint
from mgsbpso.data.layouts.headings import Choice
from mgsbpso.data.layouts.measures import measures_by_name, move_together, suspects_among
from mgsbpso.data.layouts.parts import Part
from mgsbpso.data.layouts.table_bounds import NoTableError
from mgsbpso.data.reading.grid import span
from mgsbpso.dates import are_day_numbers
from mgsbpso.estimation.history import frequency
from mgsbpso.sizes import MAX_MAGNITUDE
from mgsbpso.wording import listed, quoted

_TOTALS = set(words.phrases("total"))
_ROUNDING = 1e-3  # of a total, whose parts may have been rounded

# Whole numbers without a known heading, among prices with decimals:
_FEWEST_WHOLE = 5  # rows; with fewer, the usual step says little
_WEEKLY = 52  # rows a year; over a few longer periods, or over years, a coin may be as wild as a volume
_LEAST_VOLUME = 1e4  # smaller ones are as likely prices in yen or won
_VOLUME_STEP = 1 / 6  # the usual step, as a share of the level, above which they may be volumes
_TOO_VOLATILE = 0.75  # that step over a year, which is a volatility above 110%: no price moves so

# Open, high, low and close:
_MOST_FIELDS = 12  # one asset's table has no more columns
_FEWEST_ROWS = 10  # over fewer, four assets may be so ordered by chance
_FEWEST_BARE_ROWS = 3  # without a header, there are no names to speak against it
_BOUNDED = 0.95  # of the rows, on which high and low enclose the others; vendors' files have a few slips
_CROSSING = 0.2  # of the rows, on which open and close change places; two assets' prices seldom do
_FOLLOWING = 0.8  # of the rows, on which the open is the close before, as in a market that never shuts
_LOW_TO_HIGH = 0.7  # a usual low is at least this share of its high, even over a month
_BARE_BOUNDED, _BARE_LOW_TO_HIGH = 0.7, 0.9  # without a header, a narrow range makes up for more slips


def whole_numbers(part: Part, columns: list[int], mark: str) -> dict[int, Floats]:
    """Return the values of the columns that hold only whole numbers, as counts, dates and volumes do."""
    cells = part.grid.cells
    values = (cells.point if mark == "point" else cells.comma)[part.grid.codes[span(part.rows)][:, columns]]
    is_whole = ((values == np.floor(values)) & np.isfinite(values)).all(axis=0)
    return {columns[at]: values[:, at] for at in np.flatnonzero(is_whole)}


def is_counter(values: Floats, title: str, is_first: bool) -> bool:
    """Tell whether whole numbers are row numbers, dates or a part of the date."""
    word = words.known(title, words.CALENDAR)
    counts = values.min() in (0, 1) and bool((np.abs(np.diff(values)) == 1).all())
    if counts and (is_first or word or not title):
        return True
    return bool(word and (is_first or word not in ("index", "t"))) or are_day_numbers(values)


def _usual_step(values: Floats) -> float:
    """Return the median change as a share of the median, or 0 for values too few or small to judge."""
    level = float(np.median(values))
    is_telling = len(values) >= _FEWEST_WHOLE and level > _LEAST_VOLUME
    return float(np.median(np.abs(np.diff(values)))) / level if is_telling else 0.0


def only_assets(
    choice: Choice, whole: dict[int, Floats], others: dict[int, str], index: pd.Index, notes: list[str]
) -> Choice:
    """Return a plain wide table's columns, less those that are unnamed, or are volumes or other measures."""
    named = dict(zip(choice.columns, choice.names, strict=True))
    steps = {at: _usual_step(whole[at]) for at in whole if at in named} if named.keys() - whole.keys() else {}
    steps = {at: step for at, step in steps.items() if step > _VOLUME_STEP}
    per_year = (frequency(index.unique().sort_values(), []) if steps else None) or 252
    is_telling = per_year >= _WEEKLY or (per_year > 1 and len(index) >= _FEWEST_ROWS)
    measures = measures_by_name(set(choice.names))

    def is_asset(column: int) -> bool:
        name = named[column]
        if is_telling and steps.get(column, 0) * per_year**0.5 > _TOO_VOLATILE:
            return False
        return bool(name or len(named) == 1) and name not in measures

    kept = {column: name for column, name in named.items() if is_asset(column)}
    if not kept:
        raise NoTableError(
            f"no column holds named prices or returns. {columns_hint('price', others.values())}"
        )
    if doubted := [name for column, name in kept.items() if column in steps]:
        notes.append(f"Read as prices, though they may be volumes: {listed(doubted)}. If so, remove them.")
    ignored = [
        quoted(title) if title else f"column {column + 1} (no name)"
        for column, title in others.items()
        if column not in kept and (title or column in named)
    ]
    if ignored:
        notes.append(f"Ignored columns that are not an asset's prices or returns: {listed(ignored)}.")
    return choice._replace(columns=list(kept), names=list(kept.values()))


def without_measures(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the series that are named after another's prices and mention a measure. Note others so named."""
    names, values = frame.columns.tolist(), frame.to_numpy()
    pairs = [(at, own) for at, own in suspects_among(names).items() if not (values[:, own] < 0).any()]
    suspects = [names[at] for at, _ in pairs]
    if measures := [
        names[at]
        for at, own in pairs
        if words.mentions(names[at], "measure") and not move_together(values[:, at], values[:, own])
    ]:
        notes.append(f"Left out, since they are named like measures of other assets: {listed(measures)}.")
    if doubted := sorted(set(suspects) - set(measures)):
        notes.append(
            f"Read as assets, though they may be measures of others: {listed(doubted)}. If so, remove them."
        )
    return frame.drop(columns=measures) if measures else frame


def without_totals(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop a series that is named like a total and is the sum of the others. Total was also a company."""
    for name in (each for each in frame.columns.tolist() if each.casefold() in _TOTALS):
        others = frame.drop(columns=name)
        if others.shape[1] > 1 and np.allclose(frame[name], others.sum(axis=1), rtol=_ROUNDING):
            notes.append(f"Left out {quoted(name)}, which is the sum of the others.")
            return others
    return frame


def check_not_candles(values: Floats, names: list[str], is_headed: bool) -> None:
    """Refuse columns that are one asset's open, high, low and close, whatever their headings.

    They are known by their numbers: two columns enclose two others that keep crossing.
    """
    if len(names) > _MOST_FIELDS:
        return
    for start in range(len(names) - 3):
        four = values[:, start : start + 4]
        four = four[((four > 0) & (four < MAX_MAGNITUDE)).all(axis=1)]
        if len(four) < (_FEWEST_ROWS if is_headed else _FEWEST_BARE_ROWS):
            continue
        low, first, second, high = four[:, np.argsort(four.sum(axis=0))].T
        bounded = (low <= np.minimum(first, second)) & (high >= np.maximum(first, second)) & (low < high)
        crossings = np.diff(first > second).mean()
        follows = max(np.mean(one[1:] == other[:-1]) for one, other in ((first, second), (second, first)))
        share = bounded.mean()
        depth = np.median(low / high)
        is_sure = (share > _BOUNDED and crossings > _CROSSING) or (follows > _FOLLOWING and np.ptp(first) > 0)
        is_likely = not is_headed and share > _BARE_BOUNDED and depth > _BARE_LOW_TO_HIGH and crossings > 0
        if (is_sure or is_likely) and depth > _LOW_TO_HIGH:
            middle = np.sort(np.argsort(four.sum(axis=0))[1:3])  # the open comes before the close
            raise InputError(
                f"{listed(names[start : start + 4])} look like one asset's open, high, low and close. "
                + columns_hint("price", names, names[start + middle[1]])
            )
