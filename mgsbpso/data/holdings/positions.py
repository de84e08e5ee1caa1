"""Sort the rows of a list of holdings into positions, cash, and rows that only restate others."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags
from mgsbpso.data import words
from mgsbpso.data.holdings.amounts import (
    ACCRUED,
    STALE,
    agreeing_amounts,
    are_complete,
    arrays_of,
    fit,
    headed_like,
)
from mgsbpso.data.holdings.repeats import (
    detailing_lines,
    refuse_several_dates,
    repeated_rows,
    restating_lines,
)
from mgsbpso.data.holdings.shorts import marked_short
from mgsbpso.data.holdings.totals import Sums, check_totals, unlabelled_totals
from mgsbpso.data.sides.cash import cash_lines
from mgsbpso.data.sides.namesakes import merged_names, refuse_options_under_tickers
from mgsbpso.data.sides.table import HOLDING_ROLES, SideTable, is_blank
from mgsbpso.wording import listed, quoted

_SMALL = 0.05  # of the account: a larger amount without shares may be a subtotal, or an asset
_CENT = 0.01  # by which a total may be rounded
_MOST_TOTALS = 200  # among more suspect rows, some would be sums by chance


class Holdings:
    """A side table read as positions and cash, by the shares, price and value that agree best.

    `table` and its `figures` are without the rows that are totals or that restate others. `cash` and `shorts`
    are lines of the file, and `headed` has the columns whose headings fit each role.
    """

    def __init__(self, table: SideTable, key: str) -> None:
        self.table, self.key = table, key
        self.cash = cash_lines(table, key)
        whole = (
            table if table.totals is None else replace(table, cells=pd.concat([table.cells, table.totals]))
        )
        figures = whole.readable()
        figures = figures.drop(columns=key) if key in figures else figures
        self.figures, stated_totals = figures[: len(table.lines)], figures[len(table.lines) :]
        self.headed = {role: headed_like(table, self.figures, key, role) for role in HOLDING_ROLES}
        worded = [each for each in table.texts if each not in figures and each != key]

        refuse_several_dates(table, key)
        self._leave_out(
            restating_lines(table, key, worded), "the lots or totals of assets that have other rows,"
        )
        self.amounts = agreeing_amounts(self.table, self.positions, self.headed)
        shares, _, value = self.amounts
        if shares in self.figures:
            self._leave_out(detailing_lines(self.table, key, self.figures[shares]), "the lots")
        self._refuse_two_prices()
        weights = list(self.headed["weight"])
        is_negative = np.any(arrays_of(self.figures, shares, value, *weights[:1]) < 0, axis=0)
        negative = [line for line in self._lines(is_negative) if line not in self.cash]
        self.shorts = {*negative, *marked_short(self.table, worded, bool(negative))} - set(self.cash)

        totals = self._check_totals(stated_totals)
        if shares in self.figures and value in self.figures:
            self._sort_bare_amounts(self.signed(self.figures[value]), totals[value].tolist())

    @property
    def positions(self) -> pd.DataFrame:
        """Return the figures of the rows that are not cash."""
        return self.figures.drop(index=self.cash) if self.cash else self.figures

    @cached_property
    def names(self) -> list[tuple[int, str]]:
        """Return each position's line and asset. Two securities under one ticker are refused."""
        names = merged_names(table := self.table.without(self.cash), self.key)
        refuse_options_under_tickers(table, self.key)
        return names

    def signed(self, figures: "pd.Series[float]") -> "pd.Series[float]":
        """Return figures by line, negative for a short position however the file marks it."""
        return figures.mask(figures.index.isin(self.shorts), -figures.abs()) if self.shorts else figures

    def _lines(self, is_marked: Flags) -> list[int]:
        return [self.table.lines[at] for at in np.flatnonzero(is_marked)]

    def _refuse_two_prices(self) -> None:
        """Refuse an asset whose rows differ in price, though each is worth its shares times its price."""
        table = self.table.without(self.cash)
        if not (repeated := repeated_rows(table, self.key)):
            return
        figures, known = self.positions, table.context.assets
        agrees = are_complete(figures, self.amounts) & fit(figures, self.amounts)
        prices = np.where(agrees, arrays_of(figures, self.amounts.price)[0], np.nan)
        for name, rows in repeated.items():
            rows = sorted((at for at in rows if prices[at] > 0), key=prices.__getitem__)
            if rows and prices[rows[-1]] > (1 + ACCRUED) * prices[rows[0]] and (not known or name in known):
                merged_names(table, self.key)  # to name the two securities, if another column does
                one, other = (f"{prices[at]:g} on line {table.lines[at]}" for at in (rows[0], rows[-1]))
                raise table.column_error(
                    f"{quoted(name)} has the price {one} and {other}, as for two securities or two dates. "
                    "Keep the one that is meant.",
                    "price",
                    "",
                )

    def _unknown_labels(self, is_marked: Flags) -> dict[int, str]:
        """Return the labels of the marked rows that are neither the market's assets nor cash."""
        known, labels = set(self.table.context.assets), self.table.labels(self.key)
        own = {line: labels[line] for line in self._lines(is_marked) if line not in self.cash}
        return {line: name for line, name in own.items() if name not in known and not words.CASH.search(name)}

    def _check_totals(self, stated: pd.DataFrame) -> pd.DataFrame:
        """Leave out the unlabelled totals, check the `stated` ones, and return the figures of both."""
        (shares, _, value), weights, given = self.amounts, list(self.headed["weight"]), self.figures
        amounts = [value, *weights] if value or weights else [shares]
        summed = [each for each in amounts if each and each in given]  # the columns that totals may sum
        if summed and (suspects := self._may_be_totals()):
            self._leave_out(
                unlabelled_totals(self.signed(given[summed[0]]), self.cash, suspects), "the total"
            )
        if len(stated):
            sums = {each: Sums(self.signed(self.figures[each]), self.cash, stated.index) for each in summed}
            check_totals(self.table, stated.sort_index(), sums)
        return pd.concat([stated, given.drop(self.figures.index)])

    def _may_be_totals(self) -> dict[int, bool]:
        """Return the lines that may be unlabelled totals, each with whether it has a word such as total.

        The others lack shares, a price or a ticker. There are none where the weights already sum to one.
        """
        totals = np.nansum(arrays_of(self.figures, None, *self.headed["weight"]), axis=1)
        wholes = np.r_[totals, totals / 100]
        if (abs(wholes - 1) < STALE).any():
            return {}
        names = self.table.texts[self.key]
        amounts = [*filter(None, self.amounts[:2])]
        lacks = (
            np.isnan(arrays_of(self.figures, *amounts)).any(axis=0) if amounts else [*map(is_blank, names)]
        )
        if not amounts and (abs(wholes - 2) < 2 * STALE).any() and self.table.context.assets:
            lacks = [True] * len(names)  # everything is counted twice
        # A bare word for a total has been judged already, with the table's labelled totals.
        is_worded = np.array(
            [bool(words.TOTAL_WORD.search(name)) and " " in name for name in names], dtype=bool
        )
        suspects = self._unknown_labels(is_worded | np.array(lacks, dtype=bool))
        if len(amounts) == 2:  # even an asset's ticker may head the options on it
            is_bare = np.asarray(np.isnan(arrays_of(self.figures, *amounts)).all(axis=0))
            suspects = {line: "" for line in self._lines(is_bare) if line not in self.cash} | suspects
        if len(suspects) > _MOST_TOTALS:
            return {}
        return {line: bool(words.TOTAL_WORD.search(name)) for line, name in suspects.items()}

    def _sort_bare_amounts(self, values: "pd.Series[float]", totals: list[float]) -> None:
        """Count as cash the small amounts without shares or a price, such as accrued dividends.

        They are left out instead if they are subtotals, or if one of the `totals` is right only without them.
        """
        count, price, value = arrays_of(self.figures, *self.amounts)
        has_no_shares = np.isnan(count) | ((count == 0) & (abs(value) > 0))
        labels = self._unknown_labels(has_no_shares & np.isnan(price))
        bare = [line for line, name in labels.items() if " " in name or self.table.context.assets]
        if not bare:
            return
        with_them, without = (
            np.isclose(totals, each.sum(), atol=_CENT).any() for each in (values, values.drop(bare))
        )
        if without and not with_them:
            self._leave_out(bare, "what the total does not include")
            return
        small = [line for line in bare if not abs(values[line]) > _SMALL * values.abs().sum()]
        self._leave_out([line for line in small if words.TOTAL_WORD.match(labels[line])], "the subtotal")
        self.cash = sorted({*self.cash, *small}.intersection(self.table.lines))

    def _leave_out(self, lines: list[int], what: str) -> None:
        if lines:
            self.table.note(f"Left out {what} on {listed(f'line {line}' for line in lines)}.")
            self.table, self.figures = self.table.without(lines), self.figures.drop(index=lines)
            self.cash = [line for line in self.cash if line not in lines]
