"""The highest return under every limit, counts included, as an integer polytope."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.solver.highs import new_highs, run_highs
from mgsbpso.core.weights.programmes.mandate import RETURN, Polytope, mandate_of, polytope_of
from mgsbpso.core.weights.programmes.projection import feasible_near
from mgsbpso.core.weights.programmes.screens import passes, screens_of

MOST_NODES = 2000  # a count, unlike a time limit, gives the same answer on every run
_DUST = 1e-9
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


def richest_weights(limits: Limits, mean: Floats, notes: list[str]) -> tuple[Ints, Floats] | None:
    """None if no portfolio exists. Raises NotFoundError if the solver can tell neither way."""
    eligible = np.flatnonzero(limits.upper)
    if not len(eligible) or limits.required[limits.upper == 0].any():
        return None
    # The relaxation often settles it, and is far quicker in a large market.
    mandate = mandate_of(limits, mean)
    relaxation = polytope_of(mandate, eligible, (mandate.floors * limits.required)[eligible], -np.inf)
    weights = _richest_on(relaxation)
    if weights is None:
        return None
    held, weights = eligible[weights > 0], weights[weights > 0]
    has_required = np.isin(limits.required.nonzero(), held).all()
    if has_required and (weights >= mandate.floors[held]).all() and passes(screens_of(limits), held):
        return held, weights
    chosen = _best_set(polytope_of(mandate, eligible, np.zeros(len(eligible)), -np.inf), limits, notes)
    if chosen is None:
        return None
    weights = _richest_on(polytope_of(mandate, chosen, mandate.floors[chosen], -np.inf))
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


def _richest_on(polytope: Polytope) -> Floats | None:
    highs, columns = new_highs(), sparse.csr_array(polytope.rows.T)
    bounds = (polytope.lower, polytope.upper), (polytope.row_lower, polytope.row_upper)
    pieces = _values(highs, run_highs(highs, polytope.rows[RETURN], columns, *bounds))
    if pieces is None:
        return None
    if (pieces := feasible_near(polytope, pieces, _DUST)) is None:
        raise _undecided()
    return polytope.weights(pieces)


def _best_set(polytope: Polytope, limits: Limits, notes: list[str]) -> Ints | None:
    """The variables are the pieces, then a switch for each asset."""
    assets, pieces = polytope.assets, len(polytope.places)
    size, owners = len(assets), (polytope.places, np.arange(pieces))
    blocks = [
        [sparse.csr_array(polytope.rows), None],
        [sparse.eye_array(pieces), -sparse.csr_array((polytope.upper, owners), shape=(size, pieces)).T],
        [sparse.csr_array((np.ones(pieces), owners)), sparse.diags_array(-limits.floors[assets])],
        [None, sparse.csr_array(np.vstack([np.ones(size), limits.groups[:, assets]]))],
    ]
    fewest = np.append(limits.min_assets, np.zeros(len(limits.groups)))
    most = np.append(limits.max_assets, limits.group_max_assets)
    highs = new_highs(
        mip_max_nodes=MOST_NODES, mip_rel_gap=0.0, mip_abs_gap=1e-9, mip_feasibility_tolerance=1e-9
    )
    status = run_highs(
        highs,
        np.append(polytope.rows[RETURN], np.zeros(size)),
        sparse.block_array(blocks).T.tocsr(),
        (np.append(np.zeros(pieces), limits.required[assets]), np.append(polytope.upper, np.ones(size))),
        (
            np.concatenate([polytope.row_lower, np.full(pieces, -np.inf), np.zeros(size), fewest]),
            np.concatenate([polytope.row_upper, np.zeros(pieces), np.full(size, np.inf), most]),
        ),
        integers=size,
    )
    values = _values(highs, status)
    if values is not None and status != highspy.HighsModelStatus.kOptimal:
        notes.append(
            f"The search for the highest return stopped at its limit of {MOST_NODES:,} nodes. The front ends "
            "at the best that it found, and a higher return may be possible."
        )
    return None if values is None else assets[values[pieces:] > 0.5]
