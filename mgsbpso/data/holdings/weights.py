"""Find the weights of a list of holdings: as it states them if its values agree, or else from the values."""

import math

import numpy as np
import pandas as pd

from mgsbpso.data import words
from mgsbpso.data.holdings.amounts import STALE, sole_column
from mgsbpso.data.holdings.currencies import currencies_of
from mgsbpso.data.holdings.positions import Holdings
from mgsbpso.data.holdings.prices import checked_prices, misfits_of, out_of_proportion
from mgsbpso.data.holdings.totals import cash_outside
from mgsbpso.wording import listed, quoted

_WHOLE = 0.1  # weights that sum this near to 1, or to 100, are those of one whole portfolio
_EXACTLY_WHOLE = 0.005  # this near, they leave nothing out, and do not sum so by chance
_MOST_LEVERAGE = 10  # long and short weights that are larger together are in percent
_FEWEST_DISTINCT = 3  # figures; fewer may be in proportion to the values by chance
_LEVELS = set(words.of("level"))


def weights_of(holdings: Holdings, lone: str | None) -> "pd.Series[float] | None":
    """Return the weights by line, as fractions, or None if the list has nothing that gives them.

    `lone` is the table's only column of figures, if it may hold weights.
    """
    table, (shares, price, value), ranked = holdings.table, holdings.amounts, holdings.headed["weight"]
    if "value" in table.named and value and "weight" not in table.named:
        return _from_values(holdings, value)
    if "weight" in table.named and ranked and "value" not in table.named:
        value = None
    if lone and not ranked and "value" not in table.named and _may_be_weights(holdings, lone, value):
        ranked, value = {lone: (0, False)}, None
    if not ranked and "weight" not in table.named and (found := _unheaded_weights(holdings)):
        table.note(f"Took {quoted(found)} as the weights, since its figures are those of a portfolio.")
        ranked = {found: (0, False)}
    if not ranked and value:
        return _from_values(holdings, value)
    if not ranked and shares and price and not table.playing("weight"):
        return _from_shares(holdings, shares, price)
    if not ranked:
        return None
    if value is None or _is_in_several_currencies(holdings, value):
        return _unchecked(holdings, str(sole_column(table, holdings.figures, "weight", ranked)))
    return _checked_by_values(holdings, list(ranked), value)


def _unchecked(holdings: Holdings, column: str) -> "pd.Series[float]":
    """Return weights that no values can check. Those of several accounts give way to shares times price."""
    table, (shares, price, value) = holdings.table, holdings.amounts
    weights, bounded = _stated(holdings, column, has_values=False)
    total = math.fsum(weights)
    groupings = (weights.groupby(table.cells[each]).sum() for each in table.texts if each != column)
    if (
        shares
        and price
        and not value
        and any(len(sums) > 1 and (abs(sums - 1) < _WHOLE).all() for sums in groupings)
    ):
        table.note(f"{quoted(column)} sums to {total:.4g}, as for several accounts.")
        return _from_shares(holdings, shares, price)
    if bounded:
        names = listed(map(table.labels(holdings.key).get, bounded))
        table.note(f"Counted as 0, since only a bound is given: {names}.")
    return weights


def _checked_by_values(holdings: Holdings, columns: list[str], value: str) -> "pd.Series[float]":
    """Return the weights in the first of the columns that agrees with the values, which fill any gaps."""
    table, values = holdings.table, holdings.signed(holdings.figures[value])
    agreeing = (
        each for each in columns if len(columns) > 1 and not out_of_proportion(holdings.figures[each], values)
    )
    column = next(agreeing, columns[0])
    weights, bounded = _stated(holdings, column, has_values=True)
    total = math.fsum(weights)
    wrong = out_of_proportion(weights, values)
    if total > 1 + _WHOLE and (wrong or abs(total - round(total)) < _WHOLE):
        table.note(f"{quoted(column)} sums to {total:.4g}, as for several accounts.")
        return _from_values(holdings, value)
    if wrong:
        raise table.column_error(
            f"line {wrong[0]}: {quoted(column)} does not agree with {quoted(value)}. To go by one of them "
            "alone, name it.",
            "weight",
            column,
        )
    lacking = values.dropna().index.difference(weights.index.tolist()).union(bounded)
    if not len(lacking):
        return weights
    if abs(total - 1) < _EXACTLY_WHOLE:
        return _from_values(holdings, value)
    table.note(f"Took from {quoted(value)} the weights on {listed(f'line {line}' for line in lacking)}.")
    scale = weights.abs().sum() / (values.reindex(weights.index).abs().sum() or math.inf)
    return (values[lacking] * scale).dropna().combine_first(weights)


def _unheaded_weights(holdings: Holdings) -> str | None:
    """Return a column like one of weights that is in proportion to the values, or else sums to 100%."""
    table, figures, (shares, price, value) = holdings.table, holdings.figures, holdings.amounts
    for column in figures.columns:
        is_like = table.is_percent(column) or words.mentions(column, "weight") or "percent" in column
        weights = figures[column].dropna()
        is_other = words.is_past(column) or words.mentions(column, "outcome") or column in holdings.amounts
        if not is_like or is_other or weights.nunique() < _FEWEST_DISTINCT:
            continue
        total = weights.sum() / (100 if weights.abs().sum() > _MOST_LEVERAGE else 1)
        if value is None:
            is_sure = (
                abs(total - 1) < _EXACTLY_WHOLE and len(weights) == len(figures) and not (shares and price)
            )
        else:
            values = figures[value].reindex(weights.index)
            implied = values * weights.sum() / (values.sum() or math.inf)
            is_sure = 0 < total < 1 + _WHOLE and np.allclose(
                weights, implied, rtol=0, atol=STALE * weights.max()
            )
        if is_sure:
            return str(column)
    return None


def _may_be_weights(holdings: Holdings, lone: str, value: str | None) -> bool:
    """Tell whether the lone column may hold weights.

    Under the plain heading value, their size must show it.
    """
    if value is None:
        return True
    figures = holdings.figures[lone]
    return words.word(lone) in _LEVELS and (figures.abs().max() <= 1 or abs(figures.sum() / 100 - 1) < _WHOLE)


def _stated(holdings: Holdings, column: str, has_values: bool) -> tuple["pd.Series[float]", list[int]]:
    """Return the weights, and the lines that give only a bound such as <0.01%.

    Where there are values to go by, so do those with any other remark in place of a weight.
    """
    table = holdings.table
    cells = zip(table.lines, table.texts[column], holdings.figures[column].isna(), strict=True)
    bounded = [line for line, cell, is_text in cells if cell[:1] == "<" or (cell and is_text and has_values)]
    weights = holdings.signed(pd.Series(table.without(bounded).figures(column), dtype=float))
    total, gross = math.fsum(weights), weights.abs().sum()
    is_sure = column in holdings.headed["weight"] or has_values or (weights < 0).any()  # to be weights at all
    is_large = is_sure and _MOST_LEVERAGE < gross < 100 * _MOST_LEVERAGE
    if abs(total / 100 - 1) < _WHOLE or is_large:
        table.note(f"Read {quoted(column)} as percent, since it sums to {total:.6g}.")
        weights /= 100
    elif table.unit(column) == 100 and "%" not in "".join(table.texts[column]):
        # A workbook holds the fractions that it shows as percentages.
        if abs(100 * total - 1) < STALE:
            table.note(f"Read {quoted(column)} as fractions, since it sums to {100 * total:.6g}.")
            weights *= 100
        elif 0 < 100 * gross < _MOST_LEVERAGE:
            table.note(f"As percent, {quoted(column)} sums to only {total:.3%}. If it is not, rename it.")
    return weights, bounded


def _is_in_several_currencies(holdings: Holdings, column: str) -> bool:
    """Tell whether a column mixes currencies. Values that are not shares times price have been converted."""
    return len(currencies_of(holdings, column, with_cash=True)) > 1 and not misfits_of(holdings).unexplained


def _from_values(holdings: Holdings, column: str) -> "pd.Series[float]":
    """Return the weights by line that a column of values gives."""
    table = holdings.table
    if not holdings.amounts.shares and column in (ranked := holdings.headed["value"]):
        sole_column(table, holdings.figures, "value", ranked)
    if _is_in_several_currencies(holdings, column):
        currencies = listed(currencies_of(holdings, column, with_cash=True))
        raise table.column_error(
            f"{quoted(column)} may be in several currencies: {currencies}. Convert them to one.",
            "currency",
            "",
        )
    return _as_fractions(
        holdings, pd.Series(table.figures(column), dtype=float), f"the column {quoted(column)}"
    )


def _from_shares(holdings: Holdings, shares: str, price: str) -> "pd.Series[float]":
    """Return the weights by line that the shares and prices give."""
    prices = holdings.figures[price].fillna(dict.fromkeys(holdings.cash, 1.0))  # cash may be given in units
    prices.update(checked_prices(holdings, price))
    values = (holdings.table.numbers(shares) * prices).dropna()
    return _as_fractions(holdings, values, f"{quoted(shares)} times {quoted(price)}")


def _as_fractions(holdings: Holdings, values: "pd.Series[float]", source: str) -> "pd.Series[float]":
    """Return each value's share of their sum, with any cash that the file states outside the table."""
    table, values = holdings.table, holdings.signed(values)
    if len(blank := table.cells.index.difference(values.index.tolist())):
        table.note(f"Left out, with no value: {listed(map(table.labels(holdings.key).get, blank))}.")
    if outside := cash_outside(table, values, holdings.cash):
        table.note(
            f"Counted the cash of {outside.figure:,.10g} on line {outside.line}, which the total includes."
        )
        values = pd.concat([values, pd.Series({outside.line: outside.figure})])
    total, gross = math.fsum(values), values.abs().sum()
    if gross > _MOST_LEVERAGE * total:
        raise table.error(
            f"{source} comes to {total:,.10g}, which is too little to be the account's worth beside "
            f"positions of {gross:,.10g}. Add a row of cash, or a column of weights."
        )
    table.note(f"Took each weight as its share of {source}.")
    return values / (total or 1.0)
