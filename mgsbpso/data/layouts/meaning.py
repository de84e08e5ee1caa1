"""Whether a table's numbers are prices, returns as fractions, or returns in percent."""

import warnings

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.data.layouts import words
from mgsbpso.data.layouts.joining import Table
from mgsbpso.estimation.history import frequency
from mgsbpso.wording import listed

_SETTLE = "Give --values prices, --values returns (0.01 is 1%) or --values percent (1.0 is 1%)."


def meaning_of(table: Table, given: str | None, notes: list[str]) -> str:
    """One of prices, returns and percent."""
    if table.has_percent_signs:
        if given == "prices":
            raise InputError("the values have percent signs, so they are not prices. Leave out --values.")
        return "percent"
    if given:
        return given
    if table.fields and all(words.known(field, words.PRICES) for field in table.fields):
        return "prices"
    frame = table.frame.loc[:, table.frame.notna().any()]
    if frame.empty:
        return "prices"
    with warnings.catch_warnings(action="ignore"):  # columns with one value, or with absurd ones
        if any(words.known(field, words.RETURNS) for field in table.fields) or _are_returns(frame):
            return _unit(frame, table.hints_percent, notes)
    return "prices"


def without_levels(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """An index level among returns is positive, moves little, and dwarfs them."""
    lowest = returns.min()
    signed = returns.loc[:, lowest < 0].abs().to_numpy()
    reach = float(np.nanquantile(signed, 0.95)) if signed.size else 0.0
    suspects = returns.loc[:, lowest > max(3 * reach, 0.5)]
    levels = suspects.columns[suspects.diff().abs().median() < 0.3 * suspects.median()]
    if len(levels) == returns.shape[1]:
        raise InputError(
            f"{listed(levels, 3)} look like prices, or gross returns. Give --values prices, or subtract 1."
        )
    if len(levels):
        notes.append(
            f"Left out, since they look like prices or index levels and not returns: {listed(levels)}."
        )
    return returns.drop(columns=levels)


def _medians(values: Floats) -> Floats:
    return np.asarray(np.nanmedian(values, axis=0) if np.isnan(values).any() else np.median(values, axis=0))


def _are_returns(frame: pd.DataFrame) -> bool:
    """Returns take both signs and forget the period before; prices are positive and remember it."""
    values = frame.to_numpy()
    negative = (values < 0).sum(axis=0) / (~np.isnan(values)).sum(axis=0)
    levels = _medians(np.where(values == 0, np.nan, np.abs(values)))
    steps = _medians(np.abs(np.diff(frame.ffill().to_numpy(), axis=0))) / levels
    signed = (negative > 0.25) | ((negative > 0) & ((steps > 0.3) | ((levels < 0.2) & (negative > 0.05))))
    if signed.any():
        reach = np.nanquantile(np.abs(values[:, signed]), 0.95)
        priced = ~signed & (levels > 3 * reach) & (steps < 0.3)
        if priced.any() or signed.mean() < 0.25:
            others = frame.columns[priced if priced.any() else ~signed]
            raise InputError(
                f"{listed(frame.columns[signed], 3)} look like returns, but {listed(others, 3)} like prices. "
                f"Keep one kind in a file. {_SETTLE}"
            )
        return True
    step = np.nanmedian(steps)
    if step > 0.45 or (np.nanmax(values) < 1 and step > 0.15):
        raise InputError(
            f"the values are never negative, like prices, but jump about like returns. {_SETTLE}"
        )
    near_one = len(values) >= 20 and (np.abs(levels - 1) < 0.05).all()
    # Steps between independent draws are as wide as the draws themselves; those of a price are far narrower.
    if (
        near_one
        and np.nanmedian(np.nanstd(np.diff(values, axis=0), axis=0) / np.nanstd(values, axis=0)) > 1.1
    ):
        raise InputError(
            "the values look like gross returns (1.01 for 1%). Subtract 1, or give --values prices."
        )
    return False


def _unit(frame: pd.DataFrame, hints_percent: bool, notes: list[str]) -> str:
    values = frame.to_numpy()
    size = float(np.median(np.sqrt(np.nanmean(values**2, axis=0))))
    per_year = frequency(frame.index, []) if len(frame) > 1 else None
    yearly = size * np.sqrt(per_year or 12)  # the volatility, if these are fractions
    ruinous = np.mean(values[~np.isnan(values)] < -1)
    if size < 60 and ((ruinous > 0.002 and size > 0.15) or (yearly > 0.7 and hints_percent)):
        cause = (
            "the headings say so" if hints_percent else "as fractions they would lose more than everything"
        )
        notes.append(f"Read the returns as percent, since {cause}. --values returns reads them as fractions.")
        return "percent"
    if yearly <= 1.5 and size < 0.6:
        if yearly > 0.7:
            notes.append(
                "As fractions, these returns are very volatile. If 1.0 is 1%, give --values percent."
            )
        return "returns"
    raise InputError(f"the returns are typically {size:.3g}, which may be a fraction or percent. {_SETTLE}")
