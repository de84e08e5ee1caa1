"""A list of holdings, checked against itself: its columns must tell one story."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from mgsbpso.data.layouts import words
from mgsbpso.data.reading.cells import CURRENCY_CODES
from mgsbpso.data.side_tables import HOLDING_ROLES, SideTable
from mgsbpso.data.sides.sections import CASH, TOTAL_WORD
from mgsbpso.data.sides.totals import Sums
from mgsbpso.wording import listed, quoted

MONEY_SIGN = re.compile(rf"[$€£¥₹₩₽元円원]|\b(?:{CURRENCY_CODES})\b")
_STALE = 0.02  # of a value or a total: its price may be a day older, or it may include accrued income
_EXACT = 1e-4  # of a value: this close, a column without a known heading is not so by chance
_SMALL = 0.05  # of the account: a larger amount without shares may be a subtotal, or an asset
_HALF_CENT = 0.005  # by which a price is rounded
_FACE = 100  # bonds are quoted per 100 of face value, and British shares in pence
_SHORT, _LONG, _SALES, _TAX_LOTS = (set(words.of(role)) for role in ("short", "long", "sale", "tax_lot"))


class Holdings:
    """The rows that are positions or cash, and the columns of shares, price and value that agree best."""

    def __init__(self, table: SideTable, key: str) -> None:
        self.table, self.key = table, key
        whole = pd.concat([table.cells, table.totals]).sort_index() if len(table.totals) else table.cells
        self._all = replace(table, cells=whole).readable().drop(columns=key, errors="ignore")
        self.cash = table.cash_lines(key)
        self._leave_out(self._tax_lots(), "the lots of positions that have a row of their own,")
        self.shares, self.price, self.value = self._agreeing_columns()
        self.is_short = self._shorts()
        self._leave_out(self._unlabelled_totals(), "the total")
        self._check_totals()
        self.cash = sorted([*self.cash, *self._balances()])

    @property
    def figures(self) -> pd.DataFrame:
        return self._all.loc[self.table.cells.index]

    def signed(self, figures: "pd.Series[float]") -> "pd.Series[float]":
        """Negative for a short position, however the file marks it."""
        return figures.mask(self.is_short.loc[figures.index], -figures.abs())

    def candidates(self, role: str) -> dict[str, tuple[int, bool]]:
        """The columns of figures whose headings fit a role. A value in percent is a weight."""
        table, found = self.table, self.table.playing(role, self.key)
        if role in table.named:
            return found
        if role == "weight":
            percents = [each for each in table.cells if each == "%" or each in table.playing("value")]
            found |= {
                str(each): (len(words.ROLES[role]), True) for each in percents if self._is_percent(str(each))
            }
        else:
            found = {
                each: rank
                for each, rank in found.items()
                if not (words.is_past(each) or self._is_percent(each))
            }
        found = {each: rank for each, rank in found.items() if each in self._all}
        if role != "value":
            return found
        converted = {each: rank for each, rank in found.items() if words.ONE_CURRENCY.search(each)}
        return (
            converted or {each: rank for each, rank in found.items() if not words.LOCAL.search(each)} or found
        )

    def currencies(self, column: str, with_cash: bool = False) -> list[str]:
        """Those that a column's figures are in. A heading that names one settles it."""
        cells = self.table.cells if with_cash else self.table.cells.drop(index=self.cash)
        found = cells[column].str.findall(MONEY_SIGN).explode().dropna()
        if found.nunique() < 2 and not words.ONE_CURRENCY.search(column):
            coded = (
                str(each) for each, own in cells.items()
                if "currency" not in self.table.named and each != self.key
                and own.str.fullmatch(f"{CURRENCY_CODES}|-*").all() and own.str.strip("-").any()
            )  # fmt: skip
            stated = next(iter(self.table.playing("currency")), None) or next(coded, None)
            found = cells[stated] if stated else found
        return sorted({name if name == "GBp" else name.upper() for name in found if name.strip("-")})

    def misfits(self) -> list[int]:
        """The lines on which shares times price is not the value."""
        if not (self.shares and self.price and self.value):
            return []
        fits = self._fits(self.shares, self.price, self.value, _STALE)
        return [line for line in fits.index[~fits] if line not in self.cash]

    def cost_column(self) -> str | None:
        """One such as Cost Basis that is shares times price on every row, so that the price is an old one."""
        costs = filter(words.is_past, self._all.columns) if self.shares and self.price else ()
        return next(
            (each for each in costs if self._support(str(self.shares), str(self.price), each, False)), None
        )

    def is_per_hundred(self, line: int) -> bool:
        """Whether a row's price is for a hundred of what it counts, or for a hundredth."""
        columns = str(self.shares), str(self.price), str(self.value)
        return any(self._fits(*columns, _STALE, scale).get(line, False) for scale in (_FACE, 1 / _FACE))

    def _is_percent(self, column: str) -> bool:
        return bool(words.PERCENT.search(column)) or bool(self.table.cells[column].str.endswith("%").all())

    def _fits(self, shares: str, price: str, value: str, slack: float, scale: float = 1) -> "pd.Series[bool]":
        """For each line that has all three. Signs do not count, since only one of them may mark a short."""
        rows = self._all.reindex(self.table.cells.index, columns=[shares, price, value]).abs().dropna()
        count, each, worth = rows.to_numpy().T
        rounding = (_HALF_CENT * count / scale).clip(None, 0.5 * worth) + np.where(worth % 1, 0.01, 0.5)
        return pd.Series(abs(count * each / scale - worth) <= slack * worth + rounding, rows.index)

    def _agreeing_columns(self) -> tuple[str | None, ...]:
        """Where two of the three have known headings, their product or ratio finds the third."""
        known = [self.candidates(role) for role in ("shares", "price", "value")]
        roles = dict(zip(("shares", "price", "value"), known, strict=True))
        if all(known):
            return max(product(*known), key=lambda each: self._fits(each[0], each[1], each[2], _STALE).sum())
        if sum(map(bool, known)) == 2 and all(
            own or role not in self.table.named for role, own in roles.items()
        ):
            others = [
                each for each in self._all.columns
                if not any(each in self.table.playing(role) for role in HOLDING_ROLES)
                and not words.is_past(each) and not self._is_percent(each)
            ]  # fmt: skip
            options = [
                (self._support(a, b, c, not known[2]), a, b, c)
                for a, b, c in product(*(own or others for own in known))
            ]
            if options and (best := max(options, key=lambda each: each[0]))[0]:
                return best[1:]
        return tuple(
            self.only(role, own) if role != "value" else next(iter(own), None) for role, own in roles.items()
        )

    def _support(self, shares: str, price: str, value: str, is_check: bool) -> float:
        """Shares or prices must fit on every row. Values that fit on half are there to check the rest."""
        fits = self._fits(shares, price, value, _EXACT).drop(self.cash, errors="ignore")
        if not is_check or fits.empty:
            return float(fits.any() and fits.all())
        per_hundred = self._fits(shares, price, value, _STALE, _FACE)[fits.index]
        is_weight = abs(self.figures[value].sum() - 100) < 1
        is_value = fits.mean() >= 0.5 or ((fits | per_hundred).all() and not is_weight)
        return float(is_value * (1 + fits.mean()))

    def only(self, role: str, ranked: dict[str, tuple[int, bool]]) -> str | None:
        """The best column, which must not have a rival with other figures under the same heading."""
        best = next(iter(ranked), None)
        for rival in (each for each in list(ranked)[1:] if best and ranked[each] == ranked[best]):
            one, other = self.figures[best], self.figures[rival]
            if role == "value":  # each may be in a currency of its own
                one, other = one / one.abs().sum(), other / other.abs().sum()
            if not np.allclose(one, other, rtol=_STALE, atol=1e-4, equal_nan=True):
                raise self.table.column_error(
                    f"{quoted(best)} and {quoted(rival)} could both be the {role}.", role, best
                )
        return best

    def _says(self, column: str, wanted: set[str]) -> "pd.Series[bool]":
        cells = self.table.cells[column]
        return cells.isin([cell for cell in cells.unique() if words.word(cell) in wanted])

    def _worded(self) -> list[str]:
        return [str(each) for each in self.table.cells if each not in self._all and each != self.key]

    def _tax_lots(self) -> list[int]:
        names = self.table.cells[self.key]
        for column in self._worded() if names.duplicated().any() else ():
            if (is_lot := self._says(column, _TAX_LOTS)).any():
                return names.index[is_lot & names.isin(names[~is_lot])].tolist()
        return []

    def _shorts(self) -> "pd.Series[bool]":
        table = self.table
        signed = [
            each
            for each in (self.shares, self.value, *list(self.candidates("weight"))[:1])
            if each in self._all
        ]
        titled = [line for section in table.sections for line in section.shorts]
        is_short = (self.figures[signed] < 0).any(axis=1) | table.cells.index.isin(titled)
        is_short &= ~table.cells.index.isin(self.cash)
        sides, terms = table.playing("side"), table.playing("term")
        for column in self._worded():
            says_short = self._says(column, _SHORT)
            if column in sides:
                is_short |= says_short | (self._says(column, _SALES) & ("side" in table.named))
            is_side = (says_short | self._says(column, _LONG | {""})).all() and table.cells[
                column
            ].str.len().max() > 2
            is_trades = (column in sides or column in table.playing("trade")) and self._says(
                column, _SALES
            ).any()
            is_unclear = is_side and says_short.any() and column not in sides and column not in terms
            if (is_unclear or is_trades) and "side" not in table.named and not is_short.any():
                what = "sales, as in a list of trades" if is_trades else "short positions"
                raise table.column_error(
                    f"{quoted(column)} may mark {what}, which would count as negative. If it does not, "
                    "give --columns side= with no heading.",
                    "side",
                    column,
                )
        return is_short

    def _summed_columns(self) -> list[str]:
        found = [self.value, *self.candidates("weight")]
        return [each for each in (found if any(found) else [self.shares]) if each and each in self._all]

    def _sums(self, column: str, breaks: list[int]) -> Sums:
        lines, figures = self.table.cells.index, self.figures[column]
        after_gaps = lines[1:][np.diff(lines) > 1].tolist()
        return Sums(figures, self.signed(figures), self.cash, [*after_gaps, *breaks])

    def _strangers(self) -> "pd.Series[bool]":
        names = self.table.cells[self.key]
        return (
            ~names.isin(set(self.table.context.assets))
            & ~names.index.isin(self.cash)
            & ~names.str.contains(CASH)
        )

    def _unlabelled_totals(self) -> list[int]:
        """Rows that lack a ticker, shares or a price, or have a word such as total, and sum their neighbours."""
        cells, figures, columns = self.table.cells, self.figures, self._summed_columns()
        labels = self.table.labels(self.key)
        has_word = pd.Series([bool(TOTAL_WORD.search(label)) for label in labels], cells.index, dtype=bool)
        lacks = figures[[each for each in (self.shares, self.price) if each in figures]].isna().any(axis=1)
        lines = cells.index[
            (has_word | lacks | (cells[self.key].str.strip("-") == "")) & self._strangers()
        ].tolist()
        totals = [abs(figures[each].sum()) for each in self.candidates("weight") if each in figures]
        if (
            not lines
            or not columns
            or any(min(abs(total - 1), abs(total / 100 - 1)) < _STALE for total in totals)
        ):
            return []
        found: list[int] = []
        for is_grand in (False, True):  # a total of totals is known only once those are out
            rest = figures[columns[0]].drop(found)
            breaks = [*found, *lines, *(line + 1 for line in lines)]
            sums = Sums(
                rest, self.signed(rest), self.cash, [*breaks, *cells.index[1:][np.diff(cells.index) > 1]]
            )
            found += [
                line for line in lines
                if line not in found and rest[line] and not sums.gap(line, rest[line], 1 if has_word[line] or (is_grand and found) else 2)[0]
            ]  # fmt: skip
        return sorted(found)

    def _check_totals(self) -> None:
        """Of totals that follow one another, one must agree: the others may be converted, or be parts."""
        totals, lines = self.table.totals.index, self.table.cells.index
        sums = {
            column: self._sums(column, totals.tolist()) for column in self._summed_columns() if len(totals)
        }
        for _, group in totals.to_series().groupby(lines.searchsorted(totals)):
            gaps = [
                (*own.gap(line, stated), line, column)
                for column, own in sums.items()
                for line, stated in self._all.loc[group.index, column].dropna().to_dict().items()
            ]
            if gaps and len(lines) and min(gaps)[0]:
                gap, total, line, column = min(gaps)
                fault = (
                    f"line {line}: the total under {quoted(column)} is {quoted(self.table.totals[column][line])}, "
                    f"but its rows come to {total:,.10g}."
                )
                if gap > _STALE:
                    raise self.table.error(f"{fault} Add the rows that are missing, or remove that line.")
                self.table.note(fault.capitalize())

    def _balances(self) -> list[int]:
        """Small amounts without shares or a price, such as accrued dividends, are as good as cash."""
        if self.shares not in self._all or self.value not in self._all:
            return []
        figures, values = self.figures, self.figures[self.value].fillna(0).abs()
        is_bare = figures[[each for each in (self.shares, self.price) if each in figures]].isna().all(axis=1)
        is_phrase = self.table.labels(self.key).str.contains(" ") | bool(self.table.context.assets)
        return values.index[
            is_bare & is_phrase & self._strangers() & (values <= _SMALL * values.sum())
        ].tolist()

    def _leave_out(self, lines: list[int], what: str) -> None:
        if lines:
            self.table.note(f"Left out {what} on {listed(f'line {line}' for line in lines)}.")
            self.table = self.table.without(lines)
            self.cash = [line for line in self.cash if line not in lines]
