"""Decide whether a table's numbers are prices, returns as fractions, or returns in percent."""

import warnings

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.data import words
from mgsbpso.data.series.table import HistoryTable
from mgsbpso.estimation.history import frequency
from mgsbpso.wording import listed

_REMEDY = "Give --values prices, --values returns (0.01 is 1%) or --values percent (1.0 is 1%)."

# Prices or returns. A step is the usual change from row to row, as a share of the usual size.
_OFTEN_NEGATIVE = 0.25  # of the values: about half of all returns are, and only a stray price
_SOMETIMES_NEGATIVE = 0.05  # enough where the values are small, as a bond fund's returns are
_SMALL = 0.2  # few prices are below it, and few returns above
_PRICE_STEP = 0.3  # a price's step is smaller even from year to year; that of returns is near 1
_RETURN_STEP = 0.45  # above it, values that are never negative are still no prices
_SMALL_RETURN_STEP = 0.15  # the same where all are below 1, as interest rates are
_LARGE_QUANTILE = 0.95  # the quantile of the returns' sizes that stands for the largest, without outliers
_LEVEL_OVER_RETURNS = 3  # times a large return, a value is a level and not a return
_LEAST_LEVEL = 0.5  # no asset returns this much in every period
_FEWEST_SIGNED = 0.25  # of the columns: where fewer look like returns, the table is mixed
# Gross returns, such as 1.01:
_NEAR_ONE = 0.05
_FEWEST_GROSS = 20  # rows; over fewer, a price near 1 can look like independent draws
_INDEPENDENT_STEPS = (
    1.1  # the spread of steps over that of values: 1.41 for independent draws, far less for a price
)

# Fractions or percent. A size is the root mean square of an asset's returns.
_OFTEN_BELOW_MINUS_ONE = 0.002  # of the values are below -1, which is more than slips in fractions
_LEAST_PERCENT = 0.15  # a size below it, with such values, is one of fractions with slips
_MOST_PERCENT = 60  # a size above it is no return in either unit
_MOST_FRACTION = 0.6  # a size above it is too large for fractions, even yearly ones
_VOLATILE = 0.7  # a year: the typical stock of no market is above it, though coins are
_TOO_VOLATILE = 1.5  # a year: nor are coins
_USUAL_PER_YEAR = 12  # for undated rows


def meaning_of(table: HistoryTable, given: str | None, notes: list[str]) -> str:
    """Return "prices", "returns" or "percent", or refuse a doubt. `given` is the user's option `values`."""
    if table.has_percent_signs:
        if given == "prices":
            raise InputError("the values have percent signs, so they are not prices. Leave out --values.")
        return "percent"
    if given:
        return given
    if table.stated == "price" or (
        not table.stated and table.fields and all(words.known(field, words.PRICES) for field in table.fields)
    ):
        return "prices"
    frame = table.frame.loc[:, table.frame.notna().any()]
    if frame.empty:
        return "prices"
    with warnings.catch_warnings(action="ignore"):  # columns with one value, or with absurd ones
        if (
            table.stated
            or any(words.known(field, words.RETURNS) for field in table.fields)
            or _are_returns(frame)
        ):
            return _unit(frame, table.hints_percent, notes)
    return "prices"


def without_levels(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop index levels from among returns. They are positive, move little, and are far larger."""
    lowest = returns.min()
    signed = returns.loc[:, lowest < 0].abs().to_numpy()
    large_return = float(np.nanquantile(signed, _LARGE_QUANTILE)) if signed.size else 0.0
    suspects = returns.loc[:, lowest > max(_LEVEL_OVER_RETURNS * large_return, _LEAST_LEVEL)]
    levels = suspects.columns[suspects.diff().abs().median() < _PRICE_STEP * suspects.median()]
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
    """Tell returns, which take both signs, from prices, which are positive and stay near the one before."""
    values = frame.to_numpy()
    negative = (values < 0).sum(axis=0) / (~np.isnan(values)).sum(axis=0)
    levels = _medians(np.where(values == 0, np.nan, np.abs(values)))
    steps = _medians(np.abs(np.diff(frame.ffill().to_numpy(), axis=0))) / levels
    signed = (negative > _OFTEN_NEGATIVE) | ((negative > 0) & (steps > _PRICE_STEP))
    signed |= (negative > _SOMETIMES_NEGATIVE) & (levels < _SMALL)
    if signed.any():
        large_return = np.nanquantile(np.abs(values[:, signed]), _LARGE_QUANTILE)
        priced = ~signed & (levels > _LEVEL_OVER_RETURNS * large_return) & (steps < _PRICE_STEP)
        if priced.any() or signed.mean() < _FEWEST_SIGNED:
            others = frame.columns[priced if priced.any() else ~signed]
            raise InputError(
                f"{listed(frame.columns[signed], 3)} look like returns, but {listed(others, 3)} like prices. "
                f"Keep one kind in a file. {_REMEDY}"
            )
        return True
    step = np.nanmedian(steps)
    if step > _RETURN_STEP or (np.nanmax(values) < 1 and step > _SMALL_RETURN_STEP):
        raise InputError(
            f"the values are never negative, like prices, but jump about like returns. {_REMEDY}"
        )
    near_one = len(values) >= _FEWEST_GROSS and (np.abs(levels - 1) < _NEAR_ONE).all()
    if (
        near_one
        and np.nanmedian(np.nanstd(np.diff(values, axis=0), axis=0) / np.nanstd(values, axis=0))
        > _INDEPENDENT_STEPS
    ):
        raise InputError(
            "the values look like gross returns (1.01 for 1%). Subtract 1, or give --values prices."
        )
    return False


def _unit(frame: pd.DataFrame, hints_percent: bool, notes: list[str]) -> str:
    """Return "percent" or "returns" by the size of the returns, or refuse a size that may be either."""
    values = frame.to_numpy()
    size = float(np.median(np.sqrt(np.nanmean(values**2, axis=0))))
    per_year = frequency(frame.index, []) if len(frame) > 1 else None
    yearly = size * np.sqrt(per_year or _USUAL_PER_YEAR)  # the volatility, if these are fractions
    below_minus_one = np.mean(values[~np.isnan(values)] < -1)
    loses_too_much = below_minus_one > _OFTEN_BELOW_MINUS_ONE and size > _LEAST_PERCENT
    if size < _MOST_PERCENT and (loses_too_much or (yearly > _VOLATILE and hints_percent)):
        cause = (
            "the headings say so" if hints_percent else "as fractions they would lose more than everything"
        )
        notes.append(f"Read the returns as percent, since {cause}. --values returns reads them as fractions.")
        return "percent"
    if yearly <= _TOO_VOLATILE and size < _MOST_FRACTION:
        if yearly > _VOLATILE:
            notes.append(
                "As fractions, these returns are very volatile. If 1.0 is 1%, give --values percent."
            )
        return "returns"
    raise InputError(f"the returns are typically {size:.3g}, which may be a fraction or percent. {_REMEDY}")
