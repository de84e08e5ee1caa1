"""Check a list of holdings against itself: shares times price is the value, and totals sum their rows."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Flags
from mgsbpso.data import words
from mgsbpso.data.reading.cells import CURRENCY_CODES
from mgsbpso.data.sides.repeats import detailing_lines, refuse_several_dates, repeated_rows, restating_lines
from mgsbpso.data.sides.shorts import marked_short
from mgsbpso.data.sides.table import HOLDING_ROLES, Ranks, SideTable, is_blank
from mgsbpso.data.sides.totals import Sums, check_totals, unlabelled_totals
from mgsbpso.wording import listed, quoted

MONEY_SIGN = re.compile(
    rf"(?<![A-Za-z])(?:[A-Z]{{0,2}}[$€£¥₹₩₽元円원]|(?:{CURRENCY_CODES}|[Kk]r|zł|Kč|Ft|TL|(?<=\d)p)(?![A-Za-z]))"
)
_CODE = re.compile(rf"\b(?:{CURRENCY_CODES})\b")
_STALE = 0.02  # of a value: its price may be a day older, or it may include accrued income
_ACCRUED = 0.1  # of a value: a bond's may include a year's interest
_EXACT = 1e-4  # of a value: this close, a column without a known heading is not so by chance
_SMALL = 0.05  # of the account: a larger amount without shares may be a subtotal, or an asset
_MOST_TOTALS = 200  # among more suspect rows, some would be sums by chance
_HALF_CENT = 0.005  # by which a price is rounded
_FACE = 100  # bonds are quoted per 100 of face value, and British shares in pence


class Holdings:
    """A side table read as positions and cash, by the shares, price and value that agree best.

    `shares`, `price` and `value` are headings, or None. `cash` and `shorts` are lines of the file. `table`
    and its `figures` are without the rows that are totals or that restate others.
    """

    def __init__(self, table: SideTable, key: str) -> None:
        self.table, self.key = table, key
        self.cash = table.cash_lines(key)
        whole = (
            table if table.totals is None else replace(table, cells=pd.concat([table.cells, table.totals]))
        )
        figures = whole.readable()
        figures = figures.drop(columns=key) if key in figures else figures
        self.figures, stated_totals = figures[: len(table.lines)], figures[len(table.lines) :]
        self.candidates = {role: self._candidates(role) for role in HOLDING_ROLES}
        worded = [each for each in table.texts if each not in figures and each != key]

        refuse_several_dates(table, key)
        self._leave_out(
            restating_lines(table, key, worded), "the lots or totals of assets that have other rows,"
        )
        self.shares, self.price, self.value = self._agreeing_columns()
        if self.shares in self.figures:
            self._leave_out(detailing_lines(self.table, key, self.figures[self.shares]), "the lots")
        self._refuse_two_prices()
        weights = list(self.candidates["weight"])
        negative = self._lines(np.any(self._columns(self.shares, self.value, *weights[:1]) < 0, axis=0))
        negative = [line for line in negative if line not in self.cash]
        self.shorts = {*negative, *marked_short(self.table, worded, bool(negative))} - set(self.cash)

        amounts = [self.value, *weights] if self.value or weights else [self.shares]
        summed = [each for each in amounts if each and each in figures]  # the columns that totals may sum
        if summed and (suspects := self._may_be_totals()):
            self._leave_out(
                unlabelled_totals(self.signed(self.figures[summed[0]]), self.cash, suspects), "the total"
            )
        if len(stated_totals):
            sums = {
                each: Sums(self.signed(self.figures[each]), self.cash, stated_totals.index) for each in summed
            }
            check_totals(self.table, stated_totals.sort_index(), sums)
        self.cash = sorted([*self.cash, *self._balances()])

    def signed(self, figures: "pd.Series[float]") -> "pd.Series[float]":
        """Return figures by line, negative for a short position however the file marks it."""
        return figures.mask(figures.index.isin(self.shorts), -figures.abs()) if self.shorts else figures

    def currencies(self, column: str, with_cash: bool = False) -> list[str]:
        """Return the currencies that a column's figures are in, by its cells, its sections or another column.

        A heading that names one for the whole table settles it.
        """
        table = self.table if with_cash else self.table.without(self.cash)
        found = set(MONEY_SIGN.findall(" ".join(table.texts[column])))
        is_settled = words.ONE_CURRENCY.search(column) and all(
            column in each.titles for each in table.sections
        )
        if len(found) < 2 and not is_settled:
            coded = (
                each
                for each, cells in table.texts.items()
                if each != self.key and "currency" not in table.named
                and all(re.fullmatch("[A-Z]{3}|GBp|-*", cell) for cell in cells)
                and any(map(_CODE.fullmatch, cells))
            )  # fmt: skip
            stated = next(iter(table.playing("currency")), None) or next(coded, None)
            found = set(table.texts[stated]) if stated else self._currencies_of_sections() or found
        return sorted({name if name in ("GBp", "p") else name.upper() for name in found if name.strip("-")})

    def _currencies_of_sections(self) -> set[str]:
        """Return the currencies that the sections name in their titles or headings, if they differ."""
        named = set()
        for section in () if "currency" in self.table.named else self.table.sections:
            grid = section.grid
            rows = np.arange(section.header or 0, section.rows.max(initial=0))
            titles = ["".join(grid.row(row)) for row in rows[np.count_nonzero(grid.codes[rows], axis=1) == 1]]
            headings = " ".join(section.titles.values())
            named |= {frozenset(_CODE.findall(f"{title} {headings}")) for title in titles or [section.title]}
        return set().union(*named) if len(named - {frozenset()}) > 1 else set()

    def misfits(self) -> dict[int, bool]:
        """Map each line where shares times price is not the value to whether it is 100 times off."""
        columns = self.shares, self.price, self.value
        if not all(each in self.figures for each in columns):
            return {}
        scales = (1, 1e3, 1e6) if words.SCALE.search(str(self.value)) else (1,)
        fits = max((self._fits(columns, _STALE, scale) for scale in scales), key=np.sum)
        is_off = self._has_figures(columns) & ~fits
        return dict(zip(self._lines(is_off), self._fits_by_hundred(columns)[is_off].tolist(), strict=True))

    def gives_the_cost(self) -> bool:
        """Tell whether shares times price is always a column such as Cost Basis, so that the price is old."""
        costs = filter(words.is_past, self.figures.columns) if self.shares and self.price else ()
        return any(self._fit_score((self.shares, self.price, each)) for each in costs)

    def sole_column(self, role: str, ranked: Ranks) -> str | None:
        """Return the best column for a role. Refuse a rival with other figures under as good a heading."""
        best = next(iter(ranked), None)
        for rival in (each for each in list(ranked)[1:] if best and ranked[each] == ranked[best]):
            one, other = self._columns(best, rival)
            if role == "value":  # each may be in a currency of its own
                one, other = (each / (np.nansum(abs(each)) or 1) for each in (one, other))
            if not np.allclose(one, other, rtol=_STALE, atol=_EXACT, equal_nan=True):
                raise self.table.column_error(
                    f"{quoted(best)} and {quoted(rival)} could both be the {role}.", role, best
                )
        return best

    def _candidates(self, role: str) -> Ranks:
        """Return the columns of figures whose headings fit a role. A value in percent is a weight."""
        table = self.table
        found = table.playing(role, self.key)
        if role in table.named:
            for column in found.keys() - set(self.figures.columns):
                table.numbers(column)  # to name a cell that is no number
            return {each: found[each] for each in found if each in self.figures}
        if role == "weight":
            others = [*table.playing("value"), *table.texts.keys() & {"%"}]
            found |= dict.fromkeys(filter(self._is_percent, others), (len(words.ROLES[role]), True))
        else:
            found = {
                each: found[each] for each in found if not (words.is_past(each) or self._is_percent(each))
            }
        found = {each: found[each] for each in found if each in self.figures}
        if role != "value":
            return found
        converted = {each: found[each] for each in found if words.ONE_CURRENCY.search(each)}
        return converted or {each: found[each] for each in found if not words.LOCAL.search(each)} or found

    def _is_percent(self, column: str) -> bool:
        return bool(words.PERCENT.search(column)) or all(
            "%" in cell for cell in self.table.texts[column] if cell
        )

    def _columns(self, *columns: str | None) -> np.ndarray:
        """Return the figures (columns, rows). A column that is absent is all NaN."""
        blank = np.full(len(self.figures), np.nan)
        return np.array(
            [self.figures[each].to_numpy() if each in self.figures else blank for each in columns]
        )

    def _lines(self, is_marked: Flags) -> list[int]:
        return [self.table.lines[at] for at in np.flatnonzero(is_marked)]

    def _has_figures(self, columns: tuple[str | None, ...]) -> Flags:
        """Mark the positions that have a figure in each of the columns."""
        return np.asarray(
            np.isfinite(self._columns(*columns)).all(axis=0) & ~np.isin(self.table.lines, self.cash)
        )

    def _fits(self, columns: tuple[str | None, ...], slack: float, scale: float = 1) -> Flags:
        """Mark the rows on which shares times price over `scale` is the value, within `slack` and rounding.

        `columns` are those three. Signs do not count, since only one of them may mark a short.
        """
        count, price, value = abs(self._columns(*columns))
        rounding = np.minimum(_HALF_CENT * count / scale, value / 2) + np.where(value % 1, 0.01, 0.5)
        return np.asarray(abs(count * price / scale - value) <= slack * value + rounding)

    def _fits_by_hundred(self, columns: tuple[str | None, ...]) -> Flags:
        return self._fits(columns, _ACCRUED, _FACE) | self._fits(columns, _ACCRUED, 1 / _FACE)

    def _agreeing_columns(self) -> tuple[str | None, ...]:
        """Return the columns of shares, price and value.

        Where two of the three have known headings, their product or ratio finds the third.
        """
        known = [self.candidates[role] for role in ("shares", "price", "value")]
        shares, prices, values = known
        taken = {each for role in HOLDING_ROLES for each in self.table.playing(role)}
        others = [
            each
            for each in self.figures.columns
            if not (each in taken or words.is_past(each) or self._is_percent(each))
        ]
        if all(known):
            best = max(product(*known), key=lambda columns: self._fits(columns, _STALE).sum())
            # The plain heading Price may stand over what was paid, beside today's price under another.
            rivals = [(best[0], each, best[2]) for each in others if "price" not in self.table.named]
            return next((each for each in [best, *rivals] if rivals and self._fit_score(each)), best)
        lacking = [role for role in ("shares", "price", "value") if not self.candidates[role]]
        if len(lacking) == 1 and lacking[0] not in self.table.named:
            options = {
                each: self._fit_score(each, is_check=not values)
                for each in product(*(own or others for own in known))
            }
            if any(options.values()):
                return max(options, key=options.__getitem__)
        return self.sole_column("shares", shares), self.sole_column("price", prices), next(iter(values), None)

    def _fit_score(self, columns: tuple[str | None, ...], is_check: bool = False) -> float:
        """Score how well three columns fit as shares, price and value: 0 if they do not.

        A guess at shares or prices must fit on every row. With `is_check` the guess is at values, which need
        fit on only half, since they are there to check the rest.
        """
        is_whole = self._has_figures(columns)
        fits = self._fits(columns, _EXACT)[is_whole]
        if not is_check or not len(fits):
            return float(fits.any() and fits.all())
        is_weight = abs(np.nansum(self._columns(columns[2])) - 100) < 1
        is_near = self._fits(columns, _STALE) | self._fits_by_hundred(columns)
        by_hundred = is_near[is_whole].all() and not is_weight
        return float((fits.mean() >= 0.5 or by_hundred) * (1 + fits.mean()))

    def _refuse_two_prices(self) -> None:
        """Refuse an asset whose rows differ in price, though each is worth its shares times its price."""
        if not (repeated := repeated_rows(self.table, self.key)):
            return
        columns = self.shares, self.price, self.value
        known = self.table.context.assets
        agrees = self._has_figures(columns) & self._fits(columns, _STALE)
        prices = np.where(agrees, self._columns(self.price)[0], np.nan)
        for name, rows in repeated.items():
            rows = sorted((at for at in rows if prices[at] > 0), key=prices.__getitem__)
            if rows and prices[rows[-1]] > (1 + _ACCRUED) * prices[rows[0]] and (not known or name in known):
                one, other = (f"{prices[at]:g} on line {self.table.lines[at]}" for at in (rows[0], rows[-1]))
                raise self.table.error(
                    f"{quoted(name)} has the price {one} and {other}, as for two securities or two dates. "
                    "Keep the one that is meant. --columns price= with no heading drops this check."
                )

    def _unknown_labels(self, is_marked: Flags) -> dict[int, str]:
        """Return the labels of the marked rows that are neither the market's assets nor cash."""
        known, labels = set(self.table.context.assets), self.table.labels(self.key)
        own = {line: labels[line] for line in self._lines(is_marked) if line not in self.cash}
        return {line: name for line, name in own.items() if name not in known and not words.CASH.search(name)}

    def _may_be_totals(self) -> dict[int, bool]:
        """Return the lines that may be unlabelled totals, each with whether it has a word such as total.

        The others lack shares, a price or a ticker. There are none where the weights already sum to one.
        """
        totals = np.nansum(self._columns(None, *self.candidates["weight"]), axis=1)
        wholes = np.r_[totals, totals / 100]
        if (abs(wholes - 1) < _STALE).any():
            return {}
        names = self.table.texts[self.key]
        amounts = [*filter(None, (self.shares, self.price))]
        lacks = np.isnan(self._columns(*amounts)).any(axis=0) if amounts else [*map(is_blank, names)]
        if not amounts and (abs(wholes - 2) < 2 * _STALE).any() and self.table.context.assets:
            lacks = [True] * len(names)  # everything is counted twice
        is_worded = np.array([bool(words.TOTAL_WORD.search(name)) for name in names], dtype=bool)
        suspects = self._unknown_labels(is_worded | np.array(lacks, dtype=bool))
        if len(suspects) > _MOST_TOTALS:
            return {}
        return {line: bool(words.TOTAL_WORD.search(name)) for line, name in suspects.items()}

    def _balances(self) -> list[int]:
        """Return the lines of small amounts without shares or a price, which are as good as cash.

        Accrued dividends are one example.
        """
        if self.shares not in self.figures or self.value not in self.figures:
            return []
        count, price, value = self._columns(self.shares, self.price, self.value)
        is_small = ~(abs(value) > _SMALL * np.nansum(abs(value)))
        bare = self._unknown_labels(np.isnan(count) & np.isnan(price) & is_small)
        return [line for line, name in bare.items() if " " in name or self.table.context.assets]

    def _leave_out(self, lines: list[int], what: str) -> None:
        if lines:
            self.table.note(f"Left out {what} on {listed(f'line {line}' for line in lines)}.")
            self.table, self.figures = self.table.without(lines), self.figures.drop(index=lines)
            self.cash = [line for line in self.cash if line not in lines]
