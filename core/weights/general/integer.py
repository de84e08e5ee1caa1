"""The highest return under every limit, counts included, as an integer programme."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.model.limits import Limits, is_convex
from mgsbpso.core.weights.general.programme import RETURN, Mandate, Programme
from mgsbpso.core.weights.general.screens import Screens
from mgsbpso.core.weights.general.solvers import feasible_near, new_highs, run_highs

MOST_NODES = 2000  # a count, unlike a time limit, gives the same answer on every run
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


def richest_weights(limits: Limits, mean: Floats) -> tuple[Ints, Floats] | None:
    """None if no portfolio exists. Raises NotFoundError if the solver can tell neither way."""
    mandate, eligible = Mandate(limits, mean), np.flatnonzero(limits.upper)
    if not len(eligible) or limits.required[limits.upper == 0].any():
        return None
    # The relaxation often settles it, and is far quicker in a large market.
    weights = _richest_on(mandate.programme(eligible, -np.inf, 0.0))
    if weights is None:
        return None
    held = eligible[weights > 0]
    is_whole = (weights[weights > 0] >= limits.min_weight).all() and np.isin(
        limits.required.nonzero(), held
    ).all()
    if is_convex(limits) or (is_whole and Screens(mandate).passes(held)):
        return held, weights[weights > 0]
    chosen = _best_set(mandate.programme(eligible, -np.inf, 0.0), limits)
    if chosen is None:
        return None
    weights = _richest_on(mandate.programme(chosen, -np.inf, limits.min_weight))
    if weights is None:
        raise _undecided()
    return chosen[weights > 0], weights[weights > 0]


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


def _richest_on(programme: Programme) -> Floats | None:
    highs, columns = new_highs(), sparse.csr_array(programme.rows.T)
    bounds = (programme.lower, programme.upper), (programme.row_lower, programme.row_upper)
    pieces = _values(highs, run_highs(highs, -programme.rows[RETURN], columns, *bounds))
    if pieces is None:
        return None
    used = programme.snapped(pieces) > 0  # the rest stay at zero, and out of a dense matrix
    cut: dict[str, Any] = {name: getattr(programme, name)[..., used] for name in _BY_PIECE}
    programme = programme._replace(**cut)
    if (pieces := feasible_near(programme, pieces[used])) is None:
        raise _undecided()
    return programme.weights(pieces)


_BY_PIECE = "places", "kept", "lower", "upper", "rows"


def _best_set(programme: Programme, limits: Limits) -> Ints | None:
    """The variables are the pieces, then a switch for each asset."""
    assets, pieces = programme.assets, len(programme.places)
    size, owners = len(assets), (programme.places, np.arange(pieces))
    blocks = [
        [sparse.csr_array(programme.rows), None],
        [sparse.eye_array(pieces), -sparse.csr_array((programme.upper, owners), shape=(size, pieces)).T],
        [sparse.csr_array((np.ones(pieces), owners)), -limits.min_weight * sparse.eye_array(size)],
        [None, sparse.csr_array(np.vstack([np.ones(size), limits.groups[:, assets]]))],
    ]
    fewest = np.append(limits.min_assets, np.zeros(len(limits.groups)))
    most = np.append(limits.max_assets, limits.group_max_assets)
    highs = new_highs(
        mip_max_nodes=MOST_NODES, mip_rel_gap=0.0, mip_abs_gap=1e-9, mip_feasibility_tolerance=1e-9
    )
    status = run_highs(
        highs,
        np.append(-programme.rows[RETURN], np.zeros(size)),
        sparse.block_array(blocks).T.tocsr(),
        (np.append(np.zeros(pieces), limits.required[assets]), np.append(programme.upper, np.ones(size))),
        (
            np.concatenate([programme.row_lower, np.full(pieces, -np.inf), np.zeros(size), fewest]),
            np.concatenate([programme.row_upper, np.zeros(pieces), np.full(size, np.inf), most]),
        ),
        integers=size,
    )
    values = _values(highs, status)
    return None if values is None else assets[values[pieces:] > 0.5]
