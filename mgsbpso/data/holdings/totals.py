"""Check stated totals against their rows, and find rows that sum their neighbours without saying so."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.data import words
from mgsbpso.data.reading.cells import NUMBER, TEXT
from mgsbpso.data.sides.table import SideTable
from mgsbpso.wording import quoted

_UNLISTED = 0.02  # of a total, which may include accrued income and the like
_MOST_LABELS = 200  # outside the table; more are the rows of other tables, and no summary


class Sums:
    """The sums that a total in one column may state: net, without cash, gross, long or short."""

    def __init__(self, signed: "pd.Series[float]", cash: Collection[int], breaks: Collection[int]) -> None:
        """Take figures by line. A run of rows may begin or end at `breaks`, and where lines were left out."""
        self.lines = signed.index.to_numpy()
        net = np.asarray(signed.fillna(0), dtype=np.float64)
        ways = net, np.where(signed.index.isin(cash), 0, net), abs(net), net.clip(0), net.clip(None, 0)
        self.running = np.cumsum(np.c_[np.zeros(len(ways)), ways], axis=1)
        gaps = np.flatnonzero(np.diff(self.lines) > 1) + 1
        at_breaks = np.searchsorted(self.lines, list(breaks))
        self.edges = np.unique(np.r_[0, len(net), gaps, at_breaks]).astype(int)
        self.digit = last_digit(net)

    def gap(self, line: int, stated: float, fewest: int = 1) -> tuple[float, float]:
        """Return how far a total is from the best run of rows that adjoins it, and that run's sum.

        The gap is a share of the total, beyond what rounding explains. A run has at least `fewest` rows.
        """
        above, below = np.searchsorted(self.lines, [line, line + 1])
        earlier, later = self.edges[self.edges <= above - fewest], self.edges[self.edges >= below + fewest]
        starts, ends = np.r_[earlier, np.full(len(later), below)], np.r_[np.full(len(earlier), above), later]
        if not len(starts):
            return np.inf, 0.0
        sums = self.running[:, ends] - self.running[:, starts]
        # Errors of rounding mostly cancel, so they grow with the root of the count.
        gaps = abs(abs(sums) - abs(stated)) - self.digit * np.sqrt(ends - starts)
        gaps = np.maximum(gaps, 0) / max(abs(stated), self.digit)
        return float(gaps.min()), float(sums[0, gaps.min(axis=0).argmin()])


def last_digit(values: Floats) -> float:
    """Return the unit to which figures were rounded.

    Money may be whole; a round weight is more likely exact.
    """
    size = float(np.abs(values).max(initial=0))
    places = 0 if size > 100 else 2 if size > 2 else 3
    while places < 7 and not np.allclose(values.round(places), values, rtol=0, atol=1e-9):
        places += 1
    return 10.0**-places


def unlabelled_totals(
    signed: "pd.Series[float]", cash: Collection[int], suspects: dict[int, bool]
) -> list[int]:
    """Return the suspect lines that sum two rows or more.

    For one that is worded like a total, one will do.
    """
    found: list[int] = []
    breaks = [line + step for line in suspects for step in (0, 1)]
    for _ in range(3):  # subtotals show that one row may have its own, and only then is their total known
        sums = Sums(signed.drop(found), cash, breaks)
        fewest = 1 if found else 2
        found += [
            line
            for line, is_worded in suspects.items()
            if line not in found
            and signed[line]
            and not sums.gap(line, signed[line], 1 if is_worded else fewest)[0]
        ]
    return sorted(found)


def check_totals(table: SideTable, stated: pd.DataFrame, sums: dict[str, Sums]) -> None:
    """Refuse a stated total that is far from the sum of its rows, and note one that is a little off.

    Of totals that follow one another, one must agree: the others may be converted, or be parts.
    """
    for _, group in stated.groupby(table.cells.index.searchsorted(stated.index)):
        gaps = [
            (*own.gap(line, figure), line, column, figure)
            for column, own in sums.items()
            for line, figure in zip(group.index.tolist(), group[column], strict=True)
            if not np.isnan(figure)
        ]
        if gaps and table.lines and min(gaps)[0]:
            gap, total, line, column, figure = min(gaps)
            fault = f"the total under {quoted(column)} is {figure:,.10g}, but its rows come to {total:,.10g}."
            if gap > _UNLISTED:
                raise table.error(f"line {line}: {fault} Correct the rows, or remove that line.")
            table.note(f"On line {line}, {fault}")


class Stated(NamedTuple):
    """An amount that a file states outside its table of holdings, such as in a summary above it."""

    line: int
    label: str
    figure: float


def cash_outside(table: SideTable, values: "pd.Series[float]", cash: Collection[int]) -> Stated | None:
    """Return cash that is stated outside the table, if with the `values` it makes up a stated total.

    Other cash, and a total that the values do not come to, are noted. They may be of anything, so they are
    not refused.
    """
    stated = [*_stated_outside(table)]
    if not stated:
        return None
    amounts = [each for each in stated if words.mentions(each.label, "cash")]
    totals = [each for each in stated if each not in amounts]
    net = float(values.sum())
    in_cash = values[values.index.isin(cash)].sum()
    is_in_rows = any(np.isclose(in_cash, each.figure, rtol=_UNLISTED) for each in amounts)
    amounts = [] if is_in_rows else amounts
    rounding = last_digit(np.asarray(values, dtype=np.float64)) * np.sqrt(len(values))
    for amount in amounts:
        if abs(amount.figure) > rounding and any(
            abs(net + amount.figure - each.figure) <= rounding for each in totals
        ):
            return amount
    sums = net, net - in_cash, values.abs().sum()
    labelled = [each for each in totals if words.TOTAL.fullmatch(each.label)]
    amounts = [each for each in amounts if words.CASH.search(each.label)]
    if amounts:
        table.note(f"Left out the cash on line {amounts[0].line}, which is outside the table of holdings.")
    elif labelled and not any(np.isclose(sums, each.figure, rtol=_UNLISTED).any() for each in labelled):
        line, label, figure = labelled[0]
        table.note(f"On line {line}, {quoted(label)} is {figure:,.10g}, but the rows come to {net:,.10g}.")
    return None


def _stated_outside(table: SideTable) -> Iterator[Stated]:
    """Yield the figures outside the table that stand after or under a word for cash or a total."""
    grid, mark = table.sections[0].grid, table.sections[0].mark
    is_outside = np.ones(len(grid.lines), dtype=bool)
    for section in table.sections:
        is_outside[section.rows] = False
    numbers = grid.cells.comma if mark == "comma" else grid.cells.point
    is_figure = (grid.kinds == NUMBER) & is_outside[:, None] & ~grid.cells.percent[grid.codes]
    is_label = (grid.kinds == TEXT) & is_outside[:, None]
    for down, right in ((0, 1), (1, 0)):
        height, width = len(is_label) - down, is_label.shape[1] - right
        rows, columns = np.nonzero(is_label[:height, :width] & is_figure[down:, right:])
        labels = grid.texts(grid.codes[rows, columns][:_MOST_LABELS])
        for row, column, label in zip(rows + down, columns + right, labels, strict=False):
            figure = float(numbers[grid.codes[row, column]])
            is_wanted = words.mentions(label, "cash") or words.mentions(label, "total")
            if is_wanted and abs(figure) > 0:
                yield Stated(int(grid.lines[row]), label, figure)
