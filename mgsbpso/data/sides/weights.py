"""Find the weights of a list of holdings: as it states them if its values agree, or else from the values."""

import math

import numpy as np
import pandas as pd

from mgsbpso.data import words
from mgsbpso.data.sides.holdings import Holdings
from mgsbpso.wording import listed, quoted

_WHOLE = 0.1  # weights that sum this near to 1, or to 100, are those of one whole portfolio
_MOST_LEVERAGE = 10  # long and short weights that are larger together are in percent
_ROUNDED = 0.005  # a weight may be given in whole percent
_STALE = 0.05  # of a weight, which may be a few days older than the value
_LEVELS = set(words.of("level"))


def weights_of(holdings: Holdings, lone: str | None) -> "pd.Series[float] | None":
    """Return the weights by line, as fractions, or None if the list has neither weights nor values.

    `lone` is the table's only column of figures, if it may hold weights.
    """
    table, value, ranked = holdings.table, holdings.value, holdings.candidates["weight"]
    if "value" in table.named and value and "weight" not in table.named:
        ranked = {}
    if "weight" in table.named and ranked and "value" not in table.named:
        value = None
    if lone and not ranked and "value" not in table.named and _may_be_weights(holdings, lone, value):
        ranked, value = {lone: (0, False)}, None
    if not ranked:
        return _from_values(holdings, value) if value else None
    if value is None or _is_in_several_currencies(holdings, value):
        column = str(holdings.sole_column("weight", ranked))
        weights, bounded = _stated(holdings, column, has_values=False)
        if bounded:
            names = listed(map(table.labels(holdings.key).get, bounded))
            table.note(f"Counted as 0, since only a bound is given: {names}.")
        return weights

    values = holdings.signed(holdings.figures[value])
    column = next(iter(ranked))
    if len(ranked) > 1:
        column = next((each for each in ranked if not misfits(holdings.figures[each], values)), column)
    weights, bounded = _stated(holdings, column, has_values=True)
    total = math.fsum(weights)
    wrong = misfits(weights, values)
    if total > 1 + _WHOLE and (wrong or abs(total - round(total)) < _WHOLE):
        table.note(f"{quoted(column)} sums to {total:.4g}, as for several accounts.")
        return _from_values(holdings, value)
    if wrong:
        raise table.column_error(
            f"line {wrong[0]}: {quoted(column)} does not agree with {quoted(value)}. To go by the values, "
            "name their column as value.",
            "weight",
            column,
        )
    lacking = values.dropna().index.difference(weights.index.tolist()).union(bounded)
    if not len(lacking):
        return weights
    if abs(total - 1) < _ROUNDED:
        return _from_values(holdings, value)
    table.note(f"Took from {quoted(value)} the weights on {listed(f'line {line}' for line in lacking)}.")
    scale = weights.abs().sum() / (values.reindex(weights.index).abs().sum() or math.inf)
    return (values[lacking] * scale).dropna().combine_first(weights)


def misfits(weights: "pd.Series[float]", values: "pd.Series[float]") -> list[int]:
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


def _may_be_weights(holdings: Holdings, lone: str, value: str | None) -> bool:
    """Tell whether the lone column may hold weights.

    Under the plain heading value, their size must show it.
    """
    if value is None:
        return True
    figures = holdings.figures[lone]
    return words.word(lone) in _LEVELS and (figures.abs().max() <= 1 or abs(figures.sum() / 100 - 1) < _WHOLE)


def _stated(holdings: Holdings, column: str, has_values: bool) -> tuple["pd.Series[float]", list[int]]:
    """Return the weights, and the lines that give only a bound such as <0.01%."""
    table = holdings.table
    bounded = [line for line, cell in zip(table.lines, table.texts[column], strict=True) if cell[:1] == "<"]
    weights = holdings.signed(pd.Series(table.without(bounded).figures(column), dtype=float))
    total, gross = math.fsum(weights), weights.abs().sum()
    is_large = (has_values or (weights < 0).any()) and _MOST_LEVERAGE < gross < 100 * _MOST_LEVERAGE
    if abs(total / 100 - 1) < _WHOLE or is_large:
        table.note(f"Read {quoted(column)} as percent, since it sums to {total:.6g}.")
        weights /= 100
    return weights, bounded


def _is_in_several_currencies(holdings: Holdings, column: str) -> bool:
    """Tell whether a column mixes currencies. Values that are not shares times price have been converted."""
    return len(holdings.currencies(column, with_cash=True)) > 1 and all(holdings.misfits().values())


def _from_values(holdings: Holdings, column: str) -> "pd.Series[float]":
    """Return each value's share of their sum, by line."""
    table = holdings.table
    if not holdings.shares and column in (ranked := holdings.candidates["value"]):
        holdings.sole_column("value", ranked)
    if _is_in_several_currencies(holdings, column):
        currencies = listed(holdings.currencies(column, with_cash=True))
        raise table.column_error(
            f"{quoted(column)} may be in several currencies: {currencies}. Convert them to one. If that has "
            "been done, give --columns currency= with no heading.",
            "value",
            column,
        )
    values = holdings.signed(pd.Series(table.figures(column), dtype=float))
    total, gross = math.fsum(values), values.abs().sum()
    if gross > _MOST_LEVERAGE * total:
        raise table.error(
            f"{quoted(column)} comes to {total:,.10g}, which is too little to be the account's worth beside "
            f"positions of {gross:,.10g}. Add a row of cash, or a column of weights."
        )
    if len(blank := table.cells.index.difference(values.index.tolist())):
        table.note(f"Left out, with no value: {listed(map(table.labels(holdings.key).get, blank))}.")
    table.note(f"Took each weight as its share of the column {quoted(column)}.")
    return values / (total or 1.0)
