"""Clarabel, for the rare programme on which the active-set method fails its checks."""

import clarabel
import numpy as np
from scipy import sparse

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.weights.programmes.mandate import Polytope, polytope_of
from mgsbpso.core.weights.programmes.projection import feasible_near
from mgsbpso.core.weights.programmes.universe import CVAR, SEMIVARIANCE, Universe

_DUST = 1e-8  # an interior point is never quite on a bound


def robust_weights(universe: Universe, assets: Ints, floors: Floats, level: float) -> Floats | None:
    """The least risky weights, or None if Clarabel proves that there are none."""
    polytope = polytope_of(universe.mandate, assets, floors, level)
    count, is_equality = len(polytope.places), polytope.row_lower == polytope.row_upper
    hessian, linear, links = _objective(universe, polytope)
    bounds = sparse.eye_array(count, len(linear))
    rows = sparse.csr_array(polytope.rows) @ bounds
    equalities = links.shape[0] * (universe.measure not in (SEMIVARIANCE, CVAR)) + int(is_equality.sum())
    matrix = sparse.vstack([rows[is_equality], links, rows[~is_equality], bounds, -bounds], format="csc")
    limits = polytope.row_upper
    sides = [
        limits[is_equality],
        np.zeros(links.shape[0]),
        limits[~is_equality],
        polytope.upper,
        -polytope.lower,
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(matrix.shape[0] - equalities)]
    upper_half = sparse.triu(hessian, format="csc")
    answer = clarabel.DefaultSolver(
        upper_half, linear, matrix, np.concatenate(sides), cones, settings
    ).solve()
    if answer.status == clarabel.SolverStatus.PrimalInfeasible:
        return None
    is_solved = answer.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    if not is_solved or (pieces := feasible_near(polytope, np.array(answer.x[:count]), _DUST)) is None:
        raise NotFoundError(
            f"Two solvers lost accuracy at the return {level:.6g}. Loosen any limit that leaves almost no "
            "room, or use inner='mgpso'."
        )
    return polytope.weights(pieces)


def _objective(universe: Universe, polytope: Polytope) -> tuple[sparse.sparray, Floats, sparse.sparray]:
    """(hessian, linear, links) on the pieces and extra variables, which the rows in `links` define."""
    assets, covariance = polytope.assets[polytope.places], universe.covariance
    count, eye, zeros = len(assets), sparse.eye_array, sparse.csr_array
    if universe.measure == CVAR:
        losses, periods = -universe.scenarios[assets].T, universe.scenarios.shape[1]
        linear = np.concatenate([np.zeros(count), [1.0], np.full(periods, 1 / universe.tail)])
        links = [[zeros(losses), zeros(-np.ones((periods, 1))), -eye(periods)], [None, None, -eye(periods)]]
        return zeros((len(linear), len(linear))), linear, sparse.block_array(links)
    if universe.measure == SEMIVARIANCE:
        terms, own = -universe.scenarios[assets].T, zeros((count, count))
    elif covariance.loadings.size:
        owners = zeros((np.sqrt(covariance.specific[assets]), (polytope.places, np.arange(count))))
        terms, own = np.sqrt(universe.scale) * covariance.loadings[assets].T, owners.T @ owners
    else:
        terms, own = np.empty((0, count)), zeros(covariance.rows[np.ix_(assets, assets)])
    hessian = 2 * sparse.block_diag([universe.scale * own, eye(len(terms))])
    return hessian, np.zeros(count + len(terms)), sparse.hstack([zeros(terms), -eye(len(terms))])
