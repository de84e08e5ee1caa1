"""Move a general solver's answer onto the limits, where its own tolerance left it outside."""

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.solver.active_set import BOUND_TOLERANCE, OPTIMAL, ROW_TOLERANCE, solve
from mgsbpso.core.solver.programme import programme_on
from mgsbpso.core.weights.programmes.mandate import Polytope


def feasible_near(polytope: Polytope, pieces: Floats, dust: float) -> Floats | None:
    """The nearest point of the polytope to these pieces, or None if none was found.

    Pieces within `dust` of a bound end on it, if they can.
    """
    pieces = _snapped(polytope, pieces, dust)
    totals = np.einsum("rp,p->r", polytope.rows, pieces)
    if np.maximum(polytope.row_lower - totals, totals - polytope.row_upper).max() <= ROW_TOLERANCE / 100:
        return pieces
    inside = (polytope.lower < pieces) & (pieces < polytope.upper)
    for moving in (inside, pieces > 0, np.ones(len(pieces), dtype=bool)):
        count, rows = int(moving.sum()), polytope.rows
        programme = programme_on(np.ascontiguousarray(np.hstack([np.eye(count), rows[:, moving].T])))
        fixed = np.einsum("rp,p->r", rows[:, ~moving], pieces[~moving])
        programme.linear[:] = np.append(-pieces[moving], fixed - polytope.row_upper)
        programme.lower[:] = np.append(
            polytope.lower[moving], np.where(polytope.row_lower > -np.inf, -np.inf, 0)
        )
        programme.upper[:] = np.append(polytope.upper[moving], np.full(len(rows), np.inf))
        if solve(programme, np.inf) == OPTIMAL:
            pieces[moving] = programme.value[:count]
            return _snapped(polytope, pieces, BOUND_TOLERANCE)
    return None


def _snapped(polytope: Polytope, pieces: Floats, within: float) -> Floats:
    pieces = np.where(pieces > polytope.upper - within, polytope.upper, pieces)
    return np.where(pieces < polytope.lower + within, polytope.lower, pieces)
