"""The rows that bind a set's weights, as solvers take them, and what they demand of the set itself."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.rules import SLACK


class WeightRow(NamedTuple):
    """A linear limit on a set's weights.

    The sum over members of fixed + sign * (slopes . pieces) is at most `side`, or equal to it.
    """

    name: str
    slopes: Floats  # (pieces, ranges)
    fixed: Floats  # (ranges,)
    side: float
    is_equality: bool = False

    def mirrored(self) -> "WeightRow":
        """The row times minus one, which turns "at most" into "at least"."""
        return self._replace(slopes=-self.slopes, fixed=-self.fixed, side=-self.side)


def budget_row(limits: Limits) -> WeightRow:
    """The row that makes the weights and the cash sum to one."""
    return WeightRow(
        "budget", np.ones(limits.pieces.shape), np.zeros(len(limits.upper)), limits.unplaced, True
    )


def weight_rows(limits: Limits) -> list[WeightRow]:
    """Each side that can bind, of every row that is not a count.

    Since the weights and the cash sum to one, a row can be centred. It is also scaled, so that its slopes
    spread like a group's zeros and ones, and one tolerance serves any unit.
    """
    found, eligible = [], limits.upper > 0
    for row in (row for row in limits.rules.rows if not row.term.is_count):
        constant, fixed, slopes = limits.entries(row.term, row.coefficients)
        centre, unit = _centre_and_unit(slopes[:, eligible])
        slopes, fixed = (slopes - centre) / unit * eligible, fixed / unit
        least, most = reach(limits, slopes, fixed)
        lower, upper = (
            min(max((side - constant - centre * limits.unplaced) / unit, least - 1), most + 1)
            for side in (row.lower, row.upper)
        )
        is_equality = row.lower == row.upper
        if upper < most or is_equality:
            found.append(WeightRow(row.upper_name, slopes, fixed, upper, is_equality))
        if lower > least and not is_equality:
            found.append(WeightRow(row.lower_name, slopes, fixed, lower).mirrored())
    return found


def inequalities(rows: list[WeightRow]) -> list[WeightRow]:
    """The same rows, with each equality as two inequalities."""
    return [each for row in rows for each in ((row, row.mirrored()) if row.is_equality else (row,))]


def reach(limits: Limits, slopes: Floats, fixed: Floats) -> tuple[float, float]:
    """A lower and an upper bound on a row's total, over all sets and weights."""
    if limits.is_direct:  # the sizes sum to one
        least, most = slopes.min(), slopes.max()
    else:
        least = -(most := (abs(slopes) * limits.pieces).sum())
    return float(least + fixed.clip(max=0).sum()), float(most + fixed.clip(min=0).sum())


def _centre_and_unit(slopes: Floats) -> tuple[float, float]:
    if not slopes.size:
        return 0.0, 1.0
    if len(values := _extremes_if_only(slopes)):
        centre, spread = values[1] if values[0] else 0.0, values[1] - values[0]
    else:
        centre, spread = float(slopes.mean()), 2 * float(slopes.std())
    return centre, spread if spread > 1e-9 * abs(centre) else abs(centre) or 1.0


def _extremes_if_only(slopes: Floats) -> tuple[float, ...]:
    """The least and the greatest slope, or nothing if there are others between them."""
    least, most = float(slopes.min()), float(slopes.max())
    return (least, most) if ((slopes == least) | (slopes == most)).all() else ()


def necessary_conditions(limits: Limits, rows: list[WeightRow]) -> tuple[Floats, Floats]:
    """The conditions that a set must meet whatever its weights, as (supply, need).

    The members must supply each condition's need. `supply` is (conditions, ranges). A ceiling has a negative
    need, to which members supply negative amounts. A count row is such a condition as it stands. A weight row
    gives one for any multiple of the budget that is taken off it, once each member has the size that suits
    the row best. Conditions that no set can fail are left out, and so is the size of the set.
    """
    eligible, counts, by_weights = limits.upper > 0, [], []
    for count in limits.counts:
        if not (limits.is_direct and count.entries[eligible].all()):  # that is the size of the set
            counts += [(count.entries, count.lower), (-count.entries, -count.upper)]
    for row in inequalities(rows) if eligible.any() else ():
        slopes = _extremes_if_only(row.slopes[:, eligible]) or (row.side * limits.is_direct,)
        multiples = (0.0,) if len(slopes) == 2 and slopes[0] == slopes[1] else slopes
        by_weights += [_best_case(limits, row, multiple) for multiple in multiples]
    kept = [(supply, need) for supply, need in counts if supply.clip(max=0).sum() < need]
    kept += [
        (supply, need)
        for supply, need in by_weights
        if np.sort(supply.clip(max=0))[: limits.max_assets].sum() < need - SLACK
    ]
    supplies = np.array([supply for supply, _ in kept]).reshape(len(kept), len(eligible))
    return supplies, np.array([need for _, need in kept]) - SLACK


def _best_case(limits: Limits, row: WeightRow, multiple: float) -> tuple[Floats, float]:
    """The supply and need of a row less a multiple of the budget, with each member at its best size."""
    slopes, pieces = (row.slopes - multiple) * limits.ranges.sign, limits.pieces
    least = np.minimum(
        slopes[0] * limits.floors, slopes[0] * pieces[0] + (slopes[1:].clip(max=0) * pieces[1:]).sum(axis=0)
    )
    return -least - row.fixed, multiple * limits.unplaced - row.side
