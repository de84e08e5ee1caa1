"""A dual active-set method that starts from any basis, and needs no strict convexity.

It restores one broken optimality condition at a time: the dual ones first (reduced costs and multipliers),
then the primal ones (bounds and rows), never breaking a dual one that holds. With curvature this is the
method of Goldfarb and Idnani, and without it the dual simplex method. An optimum is checked against the
matrix itself, not its inverse, and so is a proof of infeasibility.
"""

import numpy as np

from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.solver.programme import OUTSIDE, Programme, clear_basis, multiply
from mgsbpso.core.solver.tableau import attach, detach, pivot
from mgsbpso.core.vectors import add_scaled

OPTIMAL, CUT_OFF, INFEASIBLE, FAILED, _RESTORED = range(5)

BOUND_TOLERANCE = 2e-12  # rounding in a variable
ROW_TOLERANCE = 1e-11  # rounding in a row, which sums many variables
_DUAL_TOLERANCE = 1e-10  # of the objective: a smaller reduced cost cannot lower it noticeably
_ROUNDING = 1e-14  # of the terms in a sum
_FLAT = 1e-10  # of the terms in a curvature: a smaller one is taken as none
_SMALLEST_PIVOT = 1e-11  # of the step's largest part
_DRIFT = 1e-7  # a smaller breach may only be rounding that has built up since the last refresh
_LEEWAY = 1e-10  # on every condition in a second attempt, for corners that rounding alone keeps breaking
_REFINEMENTS = 5  # attempts to refine the basic values, before the basis counts as unsound
_RESTORES_A_REFRESH = 64  # conditions restored before the slopes are worked out afresh, to shed rounding


@leaf
def _lagrangian(programme: Programme) -> float:
    """The Lagrangian's value, which is a lower bound on the optimum whenever the dual conditions hold."""
    total = 0.0
    for item in range(len(programme.value)):
        total += programme.value[item] * (programme.slope[item] + programme.linear[item])
    return total / 2


@leaf
def _refresh(programme: Programme) -> float:
    """Work out the slopes afresh, and refine the basic values. Returns the dual tolerance, or NaN."""
    matrix, value, slope, correction = programme.matrix, programme.value, programme.slope, programme.response
    for item in range(len(value)):
        if not programme.is_basic[item]:
            value[item] = min(max(value[item], programme.lower[item]), programme.upper[item])
    size = programme.size
    for refinement in range(_REFINEMENTS):
        multiply(matrix, value, slope)
        magnitude = 4.0
        for item in range(len(value)):
            slope[item] += programme.linear[item]
            magnitude += abs(value[item]) * (1.0 + matrix[item, item] if item < len(matrix) else 1.0)
        tolerance = _DUAL_TOLERANCE * abs(_lagrangian(programme)) + _ROUNDING * magnitude
        row_rounding = _ROUNDING * (10 if refinement else 0.1)  # refine once even for a trace
        correction[:size].fill(0.0)
        is_exact = True
        for place in range(size):
            item = programme.item[place]
            if not abs(slope[item]) <= (tolerance if item < len(matrix) else row_rounding):
                add_scaled(correction, slope[item], programme.tableau[place], size)
                is_exact = False
        if is_exact:
            return tolerance
        for place in range(size):
            value[programme.item[place]] -= correction[place]
    return np.nan


@leaf
def _is_dual(programme: Programme, item: int) -> bool:
    """Whether the item's condition is on a reduced cost or a multiplier."""
    return bool((item < len(programme.matrix)) != (programme.is_basic[item] == 1))


@leaf
def _most_broken(programme: Programme, tolerance: float, leeway: float) -> tuple[int, float]:
    """The item whose condition is furthest from holding, and by how much, or OUTSIDE if all hold.

    Dual conditions come before primal ones.
    """
    worst_dual = worst_primal = OUTSIDE
    dual, primal, variables = max(tolerance, leeway), leeway, len(programme.matrix)
    for item in range(len(programme.value)):
        value, is_row = programme.value[item], item >= variables
        if is_row and value == programme.lower[item] and programme.slope[item] <= 0.0:
            continue  # most rows, and so the quick way out
        below, above = programme.lower[item] - value, value - programme.upper[item]
        if programme.is_basic[item]:
            breach = max(below, above)
        else:
            rising = programme.slope[item] if is_row else -programme.slope[item]
            breach = abs(rising) if (above if rising > 0.0 else below) < 0.0 else 0.0
        if is_row == (programme.is_basic[item] == 1):
            if breach > dual:
                worst_dual, dual = item, breach
        elif breach > (ROW_TOLERANCE if is_row else BOUND_TOLERANCE):
            breach = np.inf if below == above == -np.inf else breach  # equalities first
            if breach > primal:
                worst_primal, primal = item, breach
    return (worst_primal, primal) if worst_dual == OUTSIDE else (worst_dual, dual)


@leaf
def _find_step(programme: Programme, item: int, change: float) -> float:
    """Set `step` and `response` for a change in the item's input. Returns the step's largest part."""
    column, largest = programme.place[item], 0.0
    programme.step.fill(0.0)
    for place in range(programme.size):
        other = programme.item[place]
        if programme.is_basic[other]:
            programme.step[other] = change * programme.tableau[place, column]
        elif other == item:
            programme.step[other] = change
        largest = max(largest, abs(programme.step[other]))
    multiply(programme.matrix, programme.step, programme.response)
    return largest


@leaf
def _take_step(programme: Programme, length: float) -> None:
    add_scaled(programme.value, length, programme.step, len(programme.value))
    add_scaled(programme.slope, length, programme.response, len(programme.value))


@leaf
def _ratio_test(programme: Programme, driven: int, tolerance: float, smallest: float) -> tuple[int, float]:
    """The first dual condition that the step would break. Of near ties, the one with the largest pivot."""
    blocker, length, least = OUTSIDE, np.inf, np.inf
    variables = len(programme.matrix)
    for index in range(variables + programme.size):
        item = index if index < variables else programme.item[index - variables]
        if item == driven or (index >= variables) != (item >= variables) or not _is_dual(programme, item):
            continue
        rate = programme.response[item] if item < variables else programme.step[item]
        to_lower = programme.value[item] - programme.lower[item]
        to_upper = programme.upper[item] - programme.value[item]
        if item >= variables:
            slack = to_upper if rate > 0.0 else to_lower
        elif rate > 0.0:
            slack = -programme.slope[item] if to_lower > 0.0 else np.inf
        else:
            slack = programme.slope[item] if to_upper > 0.0 else np.inf
        rate = abs(rate)
        if rate > smallest and slack >= -tolerance and max(slack + tolerance / 4, 0.0) < least * rate:
            blocker, length, least = item, max(slack, 0.0) / rate, max(slack + tolerance / 4, 0.0) / rate
    return blocker, length


@leaf
def _is_flat(programme: Programme, item: int) -> bool:
    """Whether a variable could not enter the basis alone, or a row leave it, for want of curvature."""
    column, noise = programme.place[item], 0.0
    for place in range(programme.size):
        other = programme.item[place]
        if other < len(programme.matrix) and (programme.is_basic[other] or other == item):
            part = 1.0 if other == item else programme.tableau[place, column]
            noise += part * part * (_FLAT * programme.matrix[other, other] + _ROUNDING)
    curvature = programme.tableau[column, column]
    return bool((curvature if item < len(programme.matrix) else -curvature) <= noise)


@leaf
def _proves_infeasible(programme: Programme) -> bool:
    """Farkas's test: whether the rows, combined by the step, are broken everywhere within the bounds."""
    variables, ray, combined = len(programme.matrix), programme.step, programme.response
    excess = size = 0.0
    for item in range(len(ray)):
        bound = programme.upper[item] if ray[item] > 0.0 else programme.lower[item]
        if item < variables or abs(bound) < np.inf:
            ray[item] = 0.0
        excess, size = excess + ray[item] * programme.linear[item], max(size, abs(ray[item]))
    multiply(programme.matrix, ray, combined)
    for i in range(variables):
        excess += min(combined[i] * programme.lower[i], combined[i] * programme.upper[i])
    return excess > 10 * _ROUNDING * size


@leaf
def _nearest_bound(programme: Programme, item: int) -> float:
    value, lower, upper = programme.value[item], programme.lower[item], programme.upper[item]
    return float(lower if value - lower < upper - value else upper)


@inlined
def _restore_condition(programme: Programme, item: int, tolerance: float) -> int:
    """Change the item's input until its condition holds, pivoting wherever a dual condition would break."""
    sign = 1.0 if item < len(programme.matrix) else -1.0  # variables minimise, multipliers maximise
    was_basic, is_dual = programme.is_basic[item] == 1, _is_dual(programme, item)
    if was_basic:
        bound = _nearest_bound(programme, item)
        sense = sign if bound > programme.value[item] else -sign
    else:
        sense = -sign if programme.slope[item] > 0.0 else sign
        bound = programme.upper[item] if sense > 0.0 else programme.lower[item]
        attach(programme, item)
    for _ in range(10 + 2 * len(programme.value)):
        if programme.size + 2 > len(programme.tableau):  # rounding has let dependent rows into the basis
            return FAILED
        smallest = _SMALLEST_PIVOT * _find_step(programme, item, sense)
        blocker, length = _ratio_test(programme, item, tolerance, smallest)
        rate = sign * programme.tableau[programme.place[item], programme.place[item]]
        to_bound = abs(bound - programme.value[item])
        to_pivot, to_flip = (to_bound, np.inf) if was_basic else (abs(programme.slope[item]), to_bound)
        to_pivot = np.inf if rate <= 0.0 or (is_dual and _is_flat(programme, item)) else to_pivot / rate
        if blocker == OUTSIDE and to_flip == np.inf and not is_dual:
            if _proves_infeasible(programme):
                return INFEASIBLE
            _find_step(programme, item, sense)
        is_blocked = length < min(to_pivot, to_flip)
        if is_blocked and not programme.is_basic[blocker]:
            attach(programme, blocker)
        is_paired = is_blocked and _is_flat(programme, blocker)
        if is_paired and is_dual:  # only rounding lets two such conditions meet
            is_blocked = is_paired = False
        length = length if is_blocked else min(to_pivot, to_flip)
        if length == np.inf or (not is_blocked and to_flip == np.inf and rate < _SMALLEST_PIVOT):
            return FAILED
        _take_step(programme, length)
        if is_blocked or to_pivot < to_flip:
            entering = blocker if is_blocked else item
            pivot(programme, entering, item if is_paired else entering)
        if is_paired:  # the rest of the way has no curvature, so it leaves the dual conditions alone
            rest = bound - programme.value[item] if was_basic else -programme.slope[item]
            _find_step(programme, item, rest)
            _take_step(programme, 1.0)
        is_restored = is_paired or not is_blocked
        for each in (blocker, item if is_restored else OUTSIDE):
            if each != OUTSIDE and programme.place[each] != OUTSIDE and not programme.is_basic[each]:
                if each >= len(programme.matrix) or each == item:
                    programme.value[each] = _nearest_bound(programme, each)
                detach(programme, each)
        if is_restored:
            return _RESTORED
    return FAILED


@leaf
def solve(programme: Programme, cutoff: float) -> int:
    """Solve from the present basis, and return OPTIMAL, CUT_OFF, INFEASIBLE or FAILED.

    Stops early, with CUT_OFF, once the optimum is known to be above `cutoff`.

    Unless it returns OPTIMAL, the basis must be cleared or restored before the next solve.
    """
    for attempt in range(2):
        leeway = _LEEWAY * attempt
        if attempt:
            clear_basis(programme)
        is_stale, restores, tolerance = True, 0, 0.0
        for _ in range(100 + 20 * len(programme.value)):
            if is_stale:
                tolerance, restores = _refresh(programme), 0
            if not tolerance < np.inf:
                break
            item, breach = _most_broken(programme, tolerance, leeway)
            is_bound = cutoff < np.inf and (item == OUTSIDE or not _is_dual(programme, item))
            if is_bound and _lagrangian(programme) > cutoff:
                return CUT_OFF
            is_stale = restores == _RESTORES_A_REFRESH or (restores > 0 and breach < _DRIFT)
            if is_stale:
                continue
            if item == OUTSIDE:
                return OPTIMAL
            status = _restore_condition(programme, item, max(tolerance, leeway))
            restores += 1
            if status == INFEASIBLE:
                return INFEASIBLE
            if status == FAILED:
                break
    return FAILED
