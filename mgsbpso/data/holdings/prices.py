"""Check that a list's prices are today's, in one currency, and for one of the units that are held.

Orders rest on them, so doubt is refused.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.data import words
from mgsbpso.data.holdings.amounts import (
    ACCRUED,
    always_fit,
    are_complete,
    arrays_of,
    fit,
    fit_in_other_units,
)
from mgsbpso.data.holdings.currencies import MONEY_SIGN, POUNDS, currencies_of
from mgsbpso.data.holdings.positions import Holdings
from mgsbpso.wording import listed, quoted

_ROUNDED = 0.005  # a weight may be given in whole percent
_STALE = 0.05  # of a weight, which may be a few days older than the value
_WHOLE = 0.1  # weights that sum this near to 1, or to 100, are those of one account
_DENOMINATION = 1000  # nearly all bonds are held in multiples of this face value
_NEAR_PAR = 50, 150  # and are priced in this range
_OPTION_NAME = re.compile(r"\d{6} ?[CP]\d|\d\d [\d.]+ (?i:[CP]|call|put)\b")  # with an expiry and a strike
_BOND_NAME = re.compile(r"(?=.*\d).{9,}")  # a CUSIP, an ISIN, or a name with a coupon or a year
_CONTRACTS = set(words.phrases("contract"))
_MARKET_VALUES = set(words.of("value"))
_PENCE = set(words.of("pence"))


class Misfits(NamedTuple):
    """The positions on which shares times price is not the value, by line."""

    unit_prices: "pd.Series[float]"  # value over shares, where the price is for another unit than is held
    unexplained: list[int]


def misfits_of(holdings: Holdings) -> Misfits:
    """Return the positions on which shares times price is not the value."""
    figures, amounts = holdings.positions, holdings.amounts
    scales = (1, 1e3, 1e6) if words.SCALE.search(str(amounts.value)) else (1,)
    fits = max((fit(figures, amounts, units=scale) for scale in scales), key=np.sum)
    is_off = are_complete(figures, amounts) & ~fits
    shares, value, size = arrays_of(figures, amounts.shares, amounts.value, _size_column(holdings))
    has_size = size > 1
    fits_by_size = has_size & fit(figures, amounts, ACCRUED, 1 / np.where(has_size, size, 1))
    is_explained = is_off & (fit_in_other_units(figures, amounts) | fits_by_size) & (shares != 0)
    if is_explained.any():
        # It may be the values that are off, unless other rows fit or something shows the prices' unit.
        is_sure = fits.any() or has_size.any() or is_in_pence(holdings, str(amounts.price))
        is_explained &= is_sure and len(scales) == 1
    unit_prices = pd.Series(abs(value[is_explained] / shares[is_explained]), figures.index[is_explained])
    return Misfits(unit_prices, figures.index[is_off & ~is_explained].tolist())


def out_of_proportion(weights: "pd.Series[float]", values: "pd.Series[float]") -> list[int]:
    """Return the lines on which weights and values are out of proportion, the worst first."""
    sizes = abs(np.array([weights.to_numpy(), values.reindex(weights.index).to_numpy()], dtype=float))
    is_whole = np.isfinite(sizes).all(axis=0)
    stated, implied = (each / (each.sum() or 1) for each in sizes[:, is_whole])
    if not len(off := np.flatnonzero(abs(stated - implied) > _ROUNDED + _STALE * stated)):
        return []
    ratios = np.log((implied + _ROUNDED) / (stated + _ROUNDED))
    errors = abs(ratios - np.median(ratios))
    worst_first = off[np.argsort(-errors[off])]
    return [int(line) for line in weights.index[is_whole][worst_first]]


def _size_column(holdings: Holdings) -> str | None:
    return next(iter(holdings.table.playing("contract_size")), None)


def is_in_pence(holdings: Holdings, column: str) -> bool:
    """Tell whether a column's heading, or the currency of some of its rows, says pence."""
    return bool(_PENCE & words.heading_words(column) or POUNDS.keys() & {*currencies_of(holdings, column)})


def checked_prices(holdings: Holdings, column: str) -> "pd.Series[float]":
    """Return the price of one unit of each position, by line."""
    table = holdings.table.without(holdings.cash)
    prices = table.numbers(column)
    unit_prices, unexplained = misfits_of(holdings)
    labels = table.labels(holdings.key)
    # The market's assets are no contracts, so one that is worth 100 times its price has a wrong figure.
    dearer = unit_prices.index[unit_prices > abs(prices[unit_prices.index])]
    unexplained += [line for line in dearer if labels[line] in table.context.assets]
    currencies = currencies_of(holdings, column)
    if len(unit_prices):
        currencies = sorted({POUNDS.get(each, each) for each in currencies})
    if len(currencies) > 1:
        raise table.column_error(
            f"{quoted(column)} is in several currencies: {listed(currencies)}. Give prices in one of them.",
            "currency",
            "",
        )
    # A future is listed with a price, but no value.
    _refuse_misfits(
        holdings, [line for line in unexplained if holdings.figures[holdings.amounts.value][line]]
    )
    if "value" not in table.named and (holdings.amounts.value or not holdings.headed["weight"]):
        _refuse_likely_contracts(holdings, column)
    if "price" not in table.named and _may_be_old(holdings, column):
        raise table.column_error(
            f"{quoted(column)} may be the price at which each was bought. Give today's prices.",
            "price",
            column,
        )
    if len(unit_prices):
        changes = (
            f"{labels[line]} ({price:.6g}, not {prices[line]:g})"
            for line, price in zip(unit_prices.index, unit_prices, strict=True)
        )
        table.note(
            "Took value over shares as the price, where it is quoted in pence, per 100 of face value or for "
            f"part of a contract: {listed(changes, 3)}."
        )
    elif is_in_pence(holdings, column):
        table.note("Its prices are in pence, so cash and fees must be too.")
    prices.update(unit_prices)
    return prices


def _may_be_old(holdings: Holdings, column: str) -> bool:
    """Tell whether a column may hold what was paid: by its heading, or as the only price of dated lots."""
    figures, amounts = holdings.positions, holdings.amounts
    if amounts.shares and words.heading_words(amounts.value) & _MARKET_VALUES:
        return False
    costs = [each for each in figures.columns if words.is_past(each) and not words.is_purchase_date(each)]
    is_dated = any(map(words.is_purchase_date, holdings.table.texts))
    if any(always_fit(figures, amounts._replace(value=each)) for each in costs):
        is_of_lots = is_dated or not amounts.value
    else:  # beside a value and a cost of its own, the price is today's
        is_of_lots = is_dated and not (costs and amounts.value)
    return words.is_past(column) or (is_of_lots and "price" in words.heading_words(column))


def _refuse_likely_contracts(holdings: Holdings, price: str) -> None:
    """Refuse a row that has no value to check its price by, and looks like a bond, an option or a future.

    A cell or a multiplier may say so. Otherwise a bond is held in thousands, is priced near 100 and has no
    ticker.
    """
    table, (shares, _, value) = holdings.table, holdings.amounts
    counts, prices, values, sizes = arrays_of(holdings.figures, shares, price, value, _size_column(holdings))
    if not (is_unchecked := np.isfinite(counts * prices) & np.isnan(values)).any():
        return
    is_like_bond = (counts % _DENOMINATION == 0) & (prices >= _NEAR_PAR[0]) & (prices <= _NEAR_PAR[1])
    worded = table.cells.drop(columns=[holdings.key, *holdings.figures.columns])
    kinds = [cell for cell in set(worded.to_numpy().flat) if cell.lower().removesuffix("s") in _CONTRACTS]
    is_said = worded.isin(kinds).any(axis=1).to_numpy()
    for at, (line, name) in enumerate(table.labels(holdings.key).items()):
        looks_so = (
            is_said[at] or (is_like_bond[at] and _BOND_NAME.fullmatch(name)) or _OPTION_NAME.search(name)
        )
        is_multiplied = 0 < sizes[at] != 1
        if is_unchecked[at] and (is_multiplied or (looks_so and name not in table.context.assets)):
            raise table.column_error(
                f"line {line}: {quoted(name)} may be a bond, an option or a future, whose price is not that "
                "of one unit. Give that, or remove the row.",
                "value",
                "",
            )


def check_shares(holdings: Holdings, column: str) -> None:
    """Refuse share counts that disagree with their values, at the file's prices or those that will be used.

    Prices may come from elsewhere, so a value in another currency than its price is no fault here.
    """
    table, figures, amounts = holdings.table, holdings.positions, holdings.amounts
    unit_prices, unexplained = misfits_of(holdings)
    labels = table.labels(holdings.key)
    for line, price in zip(unit_prices.index, unit_prices, strict=True):
        used, quote = table.context.prices.get(labels[line], price), abs(figures[amounts.price][line])
        if used > 0 and abs(np.log(used / quote)) < abs(np.log(used / price)):
            raise table.error(
                f"line {line}: by {quoted(amounts.value)}, one unit of {quoted(labels[line])} is worth "
                f"{price:.6g}, but its price would be taken as {used:g}, which may be in pence or per 100 "
                "of face value. Give prices for one unit, such as this file's."
            )
    currencies = sorted({POUNDS.get(each, each) for each in currencies_of(holdings, amounts.price or column)})
    if len(currencies) > 1:
        table.note(f"Its holdings are in {listed(currencies)}. Check that all prices are in one currency.")
    foreign = _foreign_lines(holdings, currencies).intersection(unexplained) if unexplained else set()
    _refuse_misfits(holdings, [line for line in unexplained if line not in foreign])
    if foreign and len(currencies) < 2:
        table.note(f"Some of its prices are not in the currency of {quoted(amounts.value)}. Check yours.")


def _foreign_lines(holdings: Holdings, currencies: list[str]) -> set[int]:
    """Return the lines whose price may be in another currency than their value.

    The prices' `currencies` and the values' heading may show it, or other values that do agree.
    """
    table, figures, amounts = holdings.table, holdings.positions, holdings.amounts
    headed = filter(str.isalpha, MONEY_SIGN.findall(table.titles[str(amounts.value)]))
    if currencies and len({*currencies, *headed}) > 1:
        return set(figures.index[~fit_in_other_units(figures, amounts)])
    local = [
        amounts._replace(value=each)
        for each in figures.columns
        if each not in amounts and words.mentions(each, "value") and not words.is_past(each)
    ]
    return {line for each in local for line in figures.index[fit(figures, each)]}


def _refuse_misfits(holdings: Holdings, wrong: list[int]) -> None:
    """Refuse the first of the `wrong` lines.

    Shares times price must be the value; or, where there is none, be in proportion to the weight.
    """
    table, figures, (shares, price, stated) = holdings.table, holdings.figures, holdings.amounts
    if not (shares in figures and price in figures):
        return
    worth = figures[shares] * figures[price]
    role, verb = "value", "is not"
    if stated is None and holdings.headed["weight"] and len(currencies_of(holdings, str(price))) < 2:
        stated = next(iter(holdings.headed["weight"]))
        is_one_account = min(abs(figures[stated].sum() / unit - 1) for unit in (1, 100)) < _WHOLE
        wrong = out_of_proportion(figures[stated], worth) if is_one_account else []
        role, verb = "weight", "is out of proportion to"
    if wrong:
        line = wrong[0]
        raise table.column_error(
            f"line {line}: {quoted(shares)} times {quoted(price)} is {worth[line]:,.2f}, which {verb} "
            f"{quoted(stated)}, {quoted(table.cells[stated][line])}. The price may be in another currency, "
            "in pence, per 100 of face value or for part of a contract: give that of one unit in the "
            "account's currency, or remove the row.",
            role,
            "",
        )
