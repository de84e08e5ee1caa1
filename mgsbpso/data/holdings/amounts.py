"""Find the columns of shares, price and value: by their headings, and since shares times price is the value.

Throughout, `figures` has a row for each position and a column for each heading that stands over numbers.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.data import words
from mgsbpso.data.sides.table import HOLDING_ROLES, Ranks, SideTable
from mgsbpso.wording import quoted

STALE = 0.02  # of a value: its price may be a day older, or it may include accrued income
ACCRUED = 0.1  # of a value: a bond's may include a year's interest
_EXACT = 1e-4  # of a value: this close, a column without a known heading is not so by chance
_HALF_CENT = 0.005  # by which a price is rounded
# How many of the units held a price may be for. Bonds are quoted per 100 of face value, British shares in
# pence, Japanese funds per 10,000 units, and options per share of the 100 in a contract. A thousand is left
# out, since that is the mark of a misread decimal.
_QUOTED_UNITS = 100, 10_000, 1 / 100


class Amounts(NamedTuple):
    """The headings of a list's shares, prices and values. Each is None if no column holds it."""

    shares: str | None
    price: str | None
    value: str | None


def arrays_of(figures: pd.DataFrame, *columns: str | None) -> Floats:
    """Return the figures (columns, rows). A column that is absent is all NaN."""
    blank = np.full(len(figures), np.nan)
    return np.array([figures[each].to_numpy() if each in figures else blank for each in columns])


def are_complete(figures: pd.DataFrame, amounts: Amounts) -> Flags:
    """Mark the rows that have shares, a price and a value."""
    return np.asarray(np.isfinite(arrays_of(figures, *amounts)).all(axis=0))


def fit(figures: pd.DataFrame, amounts: Amounts, slack: float = STALE, units: float | Floats = 1) -> Flags:
    """Mark the rows on which shares times price over `units` is the value, within `slack` and rounding.

    Signs do not count, since only one of the three may mark a short.
    """
    count, price, value = abs(arrays_of(figures, *amounts))
    # A rounded price is off by at most half of itself, unless it was rounded to zero.
    rounding = np.minimum(_HALF_CENT * count / units, np.where(price > 0, value / 2, np.inf))
    rounding += np.where(value % 1, 0.01, 0.5)
    return np.asarray(abs(count * price / units - value) <= slack * value + rounding)


def fit_in_other_units(figures: pd.DataFrame, amounts: Amounts) -> Flags:
    """Mark the rows that fit if their price is for another unit than the one held."""
    is_telling = abs(arrays_of(figures, amounts.value)[0]) >= 1  # anything rounds to a smaller value
    fits = [fit(figures, amounts, ACCRUED, units) for units in _QUOTED_UNITS]
    return np.asarray(is_telling & np.any(fits, axis=0))


def always_fit(figures: pd.DataFrame, amounts: Amounts) -> bool:
    """Tell whether the rows that have all three amounts fit: some exactly, and the rest in other units."""
    fits, is_complete = fit(figures, amounts, _EXACT), are_complete(figures, amounts)
    return bool(fits.any() and (fits | fit_in_other_units(figures, amounts))[is_complete].all())


def headed_like(table: SideTable, figures: pd.DataFrame, key: str, role: str) -> Ranks:
    """Return the columns of figures whose headings fit a role. A value in percent is a weight."""
    found = table.playing(role, key)
    if role in table.named:
        for column in found.keys() - set(figures.columns):
            table.numbers(column)  # to name a cell that is no number
    elif role == "weight":
        others = [*table.playing("value"), *table.texts.keys() & {"%"}]
        found |= dict.fromkeys(filter(table.is_percent, others), (len(words.ROLES[role]), True))
    else:
        found = {each: found[each] for each in found if not (words.is_past(each) or table.is_percent(each))}
    found = {each: found[each] for each in found if each in figures}
    if role != "value":
        return found
    converted = {each: found[each] for each in found if words.ONE_CURRENCY.search(each)}
    return converted or {each: found[each] for each in found if not words.LOCAL.search(each)} or found


def sole_column(table: SideTable, figures: pd.DataFrame, role: str, ranked: Ranks) -> str | None:
    """Return the best column for a role. Refuse a rival with other figures under as good a heading."""
    best = next(iter(ranked), None)
    for rival in (each for each in list(ranked)[1:] if best and ranked[each] == ranked[best]):
        one, other = arrays_of(figures, best, rival)
        if role == "value":  # each may be in a currency of its own
            one, other = (each / (np.nansum(abs(each)) or 1) for each in (one, other))
        if not np.allclose(one, other, rtol=STALE, atol=_EXACT, equal_nan=True):
            raise table.column_error(
                f"{quoted(best)} and {quoted(rival)} could both be the {role}.", role, best
            )
    return best


def agreeing_amounts(table: SideTable, figures: pd.DataFrame, headed: dict[str, Ranks]) -> Amounts:
    """Return the columns that agree best. `headed` has those whose headings fit each role.

    Where two of the three have known headings, their product or ratio finds the third.
    """
    known = shares, prices, values = [headed[role] for role in Amounts._fields]
    taken = {each for role in HOLDING_ROLES for each in table.playing(role)}
    others = [
        each
        for each in figures.columns
        if not (each in taken or words.is_past(each) or table.is_percent(each))
    ]
    lacking = [role for role in Amounts._fields if not headed[role]]
    options = (
        [Amounts(*each) for each in product(*(own or others for own in known))] if len(lacking) < 2 else []
    )
    if not lacking:
        best = max(options, key=lambda each: fit(figures, each).sum())
        # The plain heading Price may stand over what was paid, beside today's price under another.
        rivals = [best._replace(price=each) for each in others if "price" not in table.named]
        return next((each for each in [best, *rivals] if rivals and always_fit(figures, each)), best)
    if lacking[0] not in table.named:
        scores = {
            each: always_fit(figures, each) if values else _merit_as_value(figures, each) for each in options
        }
        if any(scores.values()):
            return max(scores, key=scores.__getitem__)
    return Amounts(
        sole_column(table, figures, "shares", shares),
        sole_column(table, figures, "price", prices),
        next(iter(values), None),
    )


def _merit_as_value(figures: pd.DataFrame, amounts: Amounts) -> float:
    """Score a column with an unknown heading as the value: 0 if it is none.

    It need not fit on every row, since it is there to check them.
    """
    is_complete = are_complete(figures, amounts)
    if not is_complete.any():
        return 0.0
    exact = fit(figures, amounts, _EXACT)[is_complete].mean()
    is_weight = abs(np.nansum(arrays_of(figures, amounts.value)) - 100) < 1
    is_near = (fit(figures, amounts) | fit_in_other_units(figures, amounts))[is_complete].all()
    is_volume = words.known(str(amounts.value), words.VOLUMES)
    return float(1 + exact if exact >= 0.5 or (is_near and not (is_weight or is_volume)) else 0)
