"""Clarabel, for the rare programme on which the active-set method fails its checks."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.solver.active_set import ROW_TOLERANCE
from mgsbpso.core.weights.programmes.integer import highest_return_pieces
from mgsbpso.core.weights.programmes.mandate import RETURN, Polytope, polytope_of
from mgsbpso.core.weights.programmes.projection import feasible_near
from mgsbpso.core.weights.programmes.universe import CVAR, SEMIVARIANCE, Universe

_DUST = 1e-8  # an interior point is never quite on a bound
_ACCURACY = 1e-7  # of an answer's optimality conditions, on a programme that is scaled to about one
_MOST_MOVED = 1e-5  # an answer that is further outside the limits belongs to another programme


class _Objective(NamedTuple):
    """A risk as a quadratic in the pieces, followed by extra variables.

    Those are defined by links @ variables <= sides, or equal.
    """

    hessian: sparse.sparray
    linear: Floats
    links: sparse.sparray
    sides: Floats


def robust_weights(universe: Universe, members: Ints, level: float) -> Floats | None:
    """The least risky sizes, or None if there are none. Raises NotFoundError if neither can be shown."""
    polytope = polytope_of(universe.mandate, members, level)
    # An interior-point method cannot tell a level just out of reach from one just within. The simplex can.
    highest_return = highest_return_pieces(polytope_of(universe.mandate, members, -np.inf))
    if highest_return is None:
        return None
    least_loss = float((polytope.rows[RETURN] * highest_return).sum())
    if least_loss > polytope.row_upper[RETURN] + ROW_TOLERANCE:
        return None
    if not len(highest_return):
        return np.zeros(len(members))
    polytope.row_upper[RETURN] = max(polytope.row_upper[RETURN], least_loss)
    for room in (0.0, _DUST):  # at the highest return there is no interior, unless it is given some
        answer = _by_clarabel(universe, polytope, room)
        found = np.array(answer.x[: len(highest_return)])
        pieces = feasible_near(polytope, found, _DUST) if _is_accurate(answer) else None
        if pieces is not None and abs(pieces - found).max() <= _MOST_MOVED:
            return polytope.sizes(pieces)
    raise NotFoundError(
        f"Two solvers lost accuracy at the return {level:.6g}. Loosen any limit that leaves almost no room."
    )


def _is_accurate(answer: Any) -> bool:
    """Whether an answer's residuals are small.

    Clarabel's status is not enough, since it calls an answer almost solved when it is within 1e-4.
    """
    if answer.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return False
    gap = abs(answer.obj_val - answer.obj_val_dual) / max(abs(answer.obj_val), 1e-2)
    return bool(max(gap, answer.r_prim, answer.r_dual) <= _ACCURACY)


def _by_clarabel(universe: Universe, polytope: Polytope, room: float) -> Any:
    count, is_equality = len(polytope.places), polytope.row_lower == polytope.row_upper
    hessian, linear, links, link_sides = _objective(universe, polytope)
    bounds = sparse.eye_array(count, len(linear))
    rows = sparse.csr_array(polytope.rows) @ bounds
    equal_links = 0 if universe.measure in (SEMIVARIANCE, CVAR) else links.shape[0]
    equalities = equal_links + int(is_equality.sum())
    matrix = sparse.vstack([rows[is_equality], links, rows[~is_equality], bounds, -bounds], format="csc")
    limits = polytope.row_upper
    sides = [limits[is_equality], link_sides, limits[~is_equality] + room, polytope.upper, -polytope.lower]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(matrix.shape[0] - equalities)]
    upper_half = sparse.triu(hessian, format="csc")
    return clarabel.DefaultSolver(upper_half, linear, matrix, np.concatenate(sides), cones, settings).solve()


def _objective(universe: Universe, polytope: Polytope) -> _Objective:
    ranges, covariance = polytope.members[polytope.places], universe.covariance
    count, eye, zeros = len(ranges), sparse.eye_array, sparse.csr_array
    if universe.measure == CVAR:
        losses, periods = -universe.scenarios[ranges].T, universe.scenarios.shape[1]
        linear = np.concatenate([np.zeros(count), [1.0], np.full(periods, 1 / universe.tail)])
        links = [[zeros(losses), zeros(-np.ones((periods, 1))), -eye(periods)], [None, None, -eye(periods)]]
        sides = np.append(universe.default_returns, np.zeros(periods))
        return _Objective(zeros((len(linear), len(linear))), linear, sparse.block_array(links), sides)
    assets, sign = covariance.asset[ranges], covariance.sign[ranges]
    linear = 2 * universe.scale * covariance.with_default[ranges]
    sides = np.zeros(covariance.loadings.shape[1])
    if universe.measure == SEMIVARIANCE:
        terms, own = -universe.scenarios[ranges].T, zeros((count, count))
        linear, sides = np.zeros(count), universe.default_returns
    elif covariance.loadings.size:
        owners = zeros((sign * np.sqrt(covariance.specific[assets]), (assets, np.arange(count))))
        terms, own = np.sqrt(universe.scale) * sign * covariance.loadings[assets].T, owners.T @ owners
    else:
        terms = np.empty((0, count))
        own = zeros(covariance.rows[np.ix_(assets, assets)] * np.outer(sign, sign))
    hessian = 2 * sparse.block_diag([universe.scale * own, eye(len(terms))])
    links = sparse.hstack([zeros(terms), -eye(len(terms))])
    return _Objective(hessian, np.append(linear, np.zeros(len(terms))), links, sides)
