"""The highest return under every limit, counts included, as an integer programme."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.rules import SLACK
from mgsbpso.core.model.weight_rows import weight_rows
from mgsbpso.core.solver.active_set import ROW_TOLERANCE
from mgsbpso.core.solver.highs import new_highs, run_highs
from mgsbpso.core.weights.programmes.mandate import RETURN, MandateRows, Polytope, mandate_of, polytope_of
from mgsbpso.core.weights.programmes.projection import feasible_near

# Where branch and bound gives up: a count, unlike a time limit, gives the same answer on every run.
MOST_NODES = 2000
_DUST = 1e-9  # a piece that HiGHS leaves this near a bound is put on it
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


def highest_return_weights(limits: Limits, mean: Floats, notes: list[str]) -> tuple[Ints, Floats] | None:
    """The members and sizes of the portfolio with the highest return, or None if no portfolio exists.

    Raises NotFoundError if the solver can tell neither way.
    """
    if limits.required[limits.upper == 0].any():
        return None
    # The relaxation often settles it, and is far quicker in a large market.
    relaxed = limits.relaxed
    polytope = polytope_of(
        mandate_of(relaxed, mean, weight_rows(relaxed)), np.flatnonzero(relaxed.upper), -np.inf
    )
    if (pieces := highest_return_pieces(polytope)) is None:
        return None
    weights = relaxed.ranges.net_weights(polytope.members, polytope.sizes(pieces))
    if found := _as_set(limits, weights):
        return found
    mandate = mandate_of(limits, mean, weight_rows(limits))
    if (chosen := _best_set(limits, mandate, notes)) is None:
        return None
    polytope = polytope_of(mandate, chosen, -np.inf)
    if (pieces := highest_return_pieces(polytope)) is None:
        raise _undecided()
    sizes = polytope.sizes(pieces)
    return chosen[sizes > 0], sizes[sizes > 0]


def _as_set(limits: Limits, weights: Floats) -> tuple[Ints, Floats] | None:
    """Relaxed weights as members and sizes, if they keep the either-or limits too, and at no further cost."""
    ranges, rules = limits.ranges, limits.rules
    members, sizes = ranges.nearest(weights)
    allowed = ranges.default.copy()
    allowed[ranges.asset[members]] = ranges.weights(members, sizes)
    if abs(allowed - weights).max() > SLACK / 10 or limits.required.sum() > limits.required[members].sum():
        return None
    own = allowed[: len(rules.current)]
    either_or = [row for row in rules.rows if not (row.term.is_convex or row.term.is_count)]
    keeps = all(row.lower - SLACK <= row.total(own, rules.current) <= row.upper + SLACK for row in either_or)
    keeps &= all(count.lower <= count.entries[members].sum() <= count.upper for count in limits.counts)
    is_free = not any(cost.total(own, rules.current) for cost in rules.costs if not cost.term.is_convex)
    return (members, sizes.clip(limits.floors[members], limits.upper[members])) if keeps and is_free else None


def _undecided() -> NotFoundError:
    return NotFoundError(
        "No portfolio was found within the solver's budget, though one may exist: the limits leave little "
        "or no room. Loosen the counts, min_weight or the tightest group."
    )


def _values(highs: Any, status: Any) -> Floats | None:
    if status in _INFEASIBLE:
        return None
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        raise _undecided()
    return np.array(highs.getSolution().col_value)


def highest_return_pieces(polytope: Polytope) -> Floats | None:
    """The point of a polytope with the highest return, or None if it is empty."""
    if not len(polytope.places):  # HiGHS does not judge the rows of a programme that has no variables
        return (
            np.empty(0)
            if np.maximum(polytope.row_lower, -polytope.row_upper).max() <= ROW_TOLERANCE
            else None
        )
    highs, columns = new_highs(), sparse.csr_array(polytope.rows.T)
    bounds = (polytope.lower, polytope.upper), (polytope.row_lower, polytope.row_upper)
    pieces = _values(highs, run_highs(highs, polytope.rows[RETURN], columns, *bounds))
    if pieces is not None and (pieces := feasible_near(polytope, pieces, _DUST)) is None:
        raise _undecided()
    return pieces


def _contenders(limits: Limits, mandate: MandateRows) -> Ints:
    """The ranges that the highest return may need.

    Of those that differ in their return alone, a set of K members needs only the best K: the other members
    can stand in the way of K - 1 at most.
    """
    eligible = np.flatnonzero(limits.upper)
    returns, columns = mandate.columns[:, RETURN], np.delete(mandate.columns, RETURN, axis=1)
    traits = np.vstack(
        [
            *columns,
            returns - returns[0],
            mandate.fixed,
            mandate.caps,
            limits.floors,
            limits.required * np.arange(1, len(limits.upper) + 1),
            *(count.entries for count in limits.counts),
        ]
    )[:, eligible]
    order = np.lexsort([returns[0, eligible], *traits])
    is_new = np.append(True, (traits[:, order[1:]] != traits[:, order[:-1]]).any(axis=0))
    places = np.arange(len(order))
    ranks = places - np.maximum.accumulate(places * is_new)
    return np.sort(eligible[order[ranks < limits.max_assets]])


def _best_set(limits: Limits, mandate: MandateRows, notes: list[str]) -> Ints | None:
    """The members of the set with the highest return, by HiGHS, or None if there is no feasible set.

    The variables are the pieces, then a switch for each range.
    """
    if not limits.upper.any() or limits.max_assets < 1:
        return None  # there was nothing to choose, and the relaxed portfolio broke a limit
    members = _contenders(limits, mandate)
    polytope, fixed = polytope_of(mandate, members, -np.inf), mandate.fixed[:, members]
    size, pieces = len(members), len(polytope.places)
    owners, asset = (polytope.places, np.arange(pieces)), limits.ranges.asset[members]
    rivals = sparse.csr_array((np.ones(size), (asset, np.arange(size))))[
        np.flatnonzero(np.bincount(asset) > 1)
    ]
    rows: list[tuple[Any, Any, Any, Any]] = [  # on the pieces, on the switches, and the two sides
        (polytope.rows, fixed, np.where(mandate.is_equality, mandate.sides, -np.inf), mandate.sides),
        (
            sparse.eye_array(pieces),
            -sparse.csr_array((polytope.upper, owners), shape=(size, pieces)).T,
            -np.inf,
            0,
        ),
        (sparse.csr_array((np.ones(pieces), owners)), sparse.diags_array(-limits.floors[members]), 0, np.inf),
        (None, rivals, 0, 1),
        *((None, count.entries[None, members], count.lower, count.upper) for count in limits.counts),
    ]
    blocks = [[None if block is None else sparse.csr_array(block) for block in row[:2]] for row in rows]
    lower, upper = (
        np.concatenate([np.full(row[1].shape[0], row[side], float) for row in rows]) for side in (2, 3)
    )
    highs = new_highs(
        mip_max_nodes=MOST_NODES, mip_rel_gap=0.0, mip_abs_gap=1e-9, mip_feasibility_tolerance=1e-9
    )
    status = run_highs(
        highs,
        np.append(polytope.rows[RETURN], fixed[RETURN]),
        sparse.block_array(blocks).T.tocsr(),
        (np.append(np.zeros(pieces), limits.required[members]), np.append(polytope.upper, np.ones(size))),
        (lower, upper),
        integers=size,
    )
    values = _values(highs, status)
    if values is not None and status != highspy.HighsModelStatus.kOptimal:
        notes.append(
            f"The search for the highest return stopped at its limit of {MOST_NODES:,} nodes. The front ends "
            "at the best that it found, and a higher return may be possible."
        )
    return None if values is None else members[values[pieces:] > 0.5]
