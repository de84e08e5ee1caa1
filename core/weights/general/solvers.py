"""The calls to DAQP, for small dense QPs, and to HiGHS, for linear and integer programmes."""

from typing import Any, NamedTuple

import daqp
import highspy
import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.weights.general.programme import BUDGET, TOLERANCE, Programme

_DAQP_INFINITY, _DAQP_EQUALITY = 1e30, 5
_RIDGE = 1e-9  # of each asset's own variance, for covariances that are singular
_KEPT_RIDGE = 1e-5  # tells an asset's two pieces apart; it moves the risk by about its square
_SAFE_RIDGE = 1e-5  # for a second attempt
_FIRST_TOLERANCE = 1e-8  # a tighter one makes corners look infeasible; `feasible_near` closes the gap
_DUST = 1e-9
_DAQP_INFEASIBLE = -1


class Optimum(NamedTuple):
    pieces: Floats
    duals: Floats  # (rows,) the rise in risk for a unit rise in each row's bound


def _daqp(
    programme: Programme, hessian: Floats, linear: Floats, tolerance: float
) -> tuple[Floats, Floats, int]:
    upper = np.minimum(np.concatenate([programme.upper, programme.row_upper]), _DAQP_INFINITY)
    lower = np.maximum(np.concatenate([programme.lower, programme.row_lower]), -_DAQP_INFINITY)
    sense = np.zeros(len(upper), dtype=np.intc)
    sense[len(linear) + BUDGET] = _DAQP_EQUALITY
    rows = np.ascontiguousarray(programme.rows)
    pieces, _, flag, details = daqp.solve(
        hessian, linear, rows, upper, lower, sense, primal_tol=tolerance, eq_reduction=daqp.EQ_REDUCTION_OFF
    )
    return pieces, -details["lam"][len(linear) :], flag


def feasible_near(programme: Programme, pieces: Floats) -> Floats | None:
    """A solver's answer, moved onto the limits where its own tolerance left it outside."""
    pieces = programme.snapped(pieces, _DUST)
    if programme.allows(pieces):
        return pieces
    for upper in (programme.upper * (pieces > 0), programme.upper):  # zeros stay zero if they can
        room = programme._replace(upper=upper)
        nearest, _, flag = _daqp(room, np.eye(len(pieces)), -pieces, TOLERANCE / 5)
        if flag > 0 and room.allows(nearest := room.snapped(nearest)):
            return nearest
    return None


def least_quadratic(programme: Programme, covariance: Floats) -> Optimum | None:
    """Minimise w'Cw. None if the programme is infeasible."""
    scale = covariance.diagonal().max() or 1.0
    block = covariance[programme.places[:, None], programme.places] / scale
    ridge = block.diagonal() * _RIDGE + programme.kept * (block.diagonal() + 1e-3) * _KEPT_RIDGE
    for extra in (0.0, _SAFE_RIDGE):
        # The budget makes an added constant harmless, and it keeps a riskless asset from being singular.
        hessian = block + 1.0
        hessian.flat[:: len(block) + 1] += ridge + extra
        pieces, duals, flag = _daqp(
            programme, hessian, -ridge * programme.upper * programme.kept, _FIRST_TOLERANCE
        )
        if flag == _DAQP_INFEASIBLE:
            return None
        if flag > 0 and (feasible := feasible_near(programme, pieces)) is not None:
            duals[BUDGET] -= 1.0
            return Optimum(feasible, 2 * scale * duals)
    return None


def new_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for name, value in ({"output_flag": False, "parallel": "off"} | tight | options).items():
        highs.setOptionValue(name, value)
    return highs


def run_highs(
    highs: Any,
    costs: Floats,
    columns: Any,
    bounds: tuple[Floats, Floats],
    row_bounds: tuple[Floats, Floats],
    integers: int = 0,
) -> Any:
    """Minimise from a cold start, and return the status. The last `integers` variables are whole.

    `columns` is the transposed matrix: an array, or SciPy's compressed rows.
    """
    count, height = columns.shape
    if isinstance(columns, np.ndarray):
        starts, indices = np.arange(count) * height, np.tile(np.arange(height), count)
        values = columns.ravel()
    else:
        starts, indices, values = columns.indptr[:-1], columns.indices, columns.data
    whole = np.arange(count) >= count - integers
    matrix = starts.astype(np.int32), indices.astype(np.int32), values
    layout = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    highs.passModel(
        count, height, len(values), *layout, costs, *bounds, *row_bounds, *matrix, whole.astype(np.int32)
    )
    highs.run()
    return highs.getModelStatus()
