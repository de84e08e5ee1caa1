"""A working set's least risk at a return level, and the reduced costs that this puts on other assets."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.model.covariance import store_row
from mgsbpso.core.solver.active_set import BOUND_TOLERANCE, FAILED, OPTIMAL, solve
from mgsbpso.core.solver.programme import clear_basis
from mgsbpso.core.solver.tableau import add_curvature
from mgsbpso.core.vectors import add_scaled, long_dot
from mgsbpso.core.weights.programmes.mandate import RETURN, MandateRows
from mgsbpso.core.weights.programmes.screens import NOBODY
from mgsbpso.core.weights.programmes.universe import CVAR, SEMIVARIANCE, VARIANCE, Universe
from mgsbpso.core.weights.programmes.working_set import WorkingSet

_NEWTON_STEPS = 60  # a guard on a solve under semivariance, where three or four steps are usual
# Picking an entry out of a row takes about as long as adding so many in order. The sums are the same.
_PICKING_COST = 5


@leaf
def _read_weights(universe: Universe, working: WorkingSet) -> None:
    """Read the weights and their returns from the solved programme.

    A weight that touches a bound is put exactly on it, so that no dust is held or traded.
    """
    programme, slots, scenarios = working.programme, len(working.members), universe.scenarios
    working.weights.fill(0.0)
    working.returns.fill(0.0)
    add_scaled(working.returns, 1.0, universe.default_returns, len(working.returns))
    for variable in range(len(programme.matrix) - 1):
        value, slot = programme.value[variable], variable if variable < slots else variable - slots
        value = programme.upper[variable] if value > programme.upper[variable] - BOUND_TOLERANCE else value
        value = programme.lower[variable] if value < programme.lower[variable] + BOUND_TOLERANCE else value
        working.weights[slot] += value
        if value > 0.0 and len(scenarios):
            add_scaled(working.returns, value, scenarios[working.members[slot]], len(working.returns))


@leaf
def _shortfall(returns: Floats, edge: float, power: int) -> float:
    total = 0.0
    for value in returns:
        short = max(edge - value, 0.0)
        total += short * short if power == 2 else short
    return total


@inlined
def _risk(universe: Universe, working: WorkingSet) -> float:
    matrix, slots = working.programme.matrix, len(working.members)
    if universe.measure == VARIANCE:
        total = 0.0
        for slot in range(slots):
            if working.weights[slot] > 0.0:
                slope = long_dot(working.weights, matrix[slot, :slots]) + 2 * working.programme.linear[slot]
                total += working.weights[slot] * slope
        return float(max(total / 2 + universe.scale * universe.covariance.default_variance, 0.0))
    if universe.measure == SEMIVARIANCE:
        return _shortfall(working.returns, 0.0, 2)
    at_risk = working.programme.value[len(matrix) - 1]
    return float(at_risk + _shortfall(working.returns, -at_risk, 1) / universe.tail)


@leaf
def _miscounted(working: WorkingSet) -> float:
    """The sum of the squared returns that semivariance's quadratic form has on the wrong side of zero."""
    total = 0.0
    for period in range(len(working.returns)):
        if (working.returns[period] < 0.0) != (working.is_below[period] > 0.0):
            total += working.returns[period] ** 2
    return total


@leaf
def _newton_step(universe: Universe, working: WorkingSet, is_first: bool) -> None:
    """Count the periods below the mean at the next point. Full steps can cycle, so halve a bad one."""
    programme, periods, slots = working.programme, len(working.returns), len(working.members)
    vector, here, there = working.scratch[0], working.scratch[1, :periods], working.returns
    start = np.inf if is_first else _shortfall(here, 0.0, 2)
    for _ in range(30):
        if _shortfall(there, 0.0, 2) < start:
            break
        for period in range(periods):
            there[period] = (here[period] + there[period]) / 2
    vector.fill(0.0)
    for period in range(periods):
        here[period], change = there[period], (there[period] < 0.0) - working.is_below[period]
        if change != 0.0:
            working.is_below[period] += change
            for variable in range(len(programme.matrix) - 1):
                slot = variable if variable < slots else variable - slots
                vector[variable] = universe.scenarios[working.assets[slot], period]
            add_scaled(
                programme.linear,
                2 * change * universe.default_returns[period],
                vector,
                len(programme.matrix) - 1,
            )
            if not add_curvature(programme, 2 * change, vector):
                clear_basis(programme)


@inlined
def _set_sides(mandate: MandateRows, working: WorkingSet, level: float) -> None:
    """Set the rows' sides for a level, less the members' fixed entries.

    A relaxation takes off only the entries that make room.
    """
    sides = working.programme.linear[len(working.programme.matrix) :]  # negated
    working.level_side = min((mandate.centre - level) / mandate.unit, mandate.sides[RETURN])
    sides[RETURN] = -working.level_side
    for row in range(RETURN, len(mandate.sides) if mandate.has_fixed else 0):
        sides[row] = -(working.level_side if row == RETURN else mandate.sides[row])
        for member in working.members:
            if member != NOBODY:
                fixed = mandate.fixed[row, member]
                sides[row] += fixed if working.has_floors or mandate.required[member] else min(fixed, 0.0)


@leaf
def least_risk(universe: Universe, working: WorkingSet, level: float, cutoff: float) -> float:
    """Solve the working set at a level, and return its scaled risk.

    That is infinite if the set cannot reach the level or beat `cutoff`, and NaN if the solver failed.
    """
    programme = working.programme
    _set_sides(universe.mandate, working, level)
    constant = universe.scale * universe.covariance.default_variance if universe.measure == VARIANCE else 0.0
    for step in range(_NEWTON_STEPS):
        status = solve(programme, np.inf if universe.measure == SEMIVARIANCE else cutoff - constant)
        if status != OPTIMAL:
            clear_basis(programme)
            return np.nan if status == FAILED else np.inf
        _read_weights(universe, working)
        risk = _risk(universe, working)
        error = _miscounted(working) if universe.measure == SEMIVARIANCE else 0.0
        if error <= 1e-13 * abs(risk) + 1e-20:
            return risk if risk <= cutoff else np.inf
        if risk - 3 * error > cutoff:  # further steps gain about as much as is miscounted
            return np.inf
        _newton_step(universe, working, step == 0)
    return np.nan


@leaf
def _add_entries(universe: Universe, costs: Floats, scale: float, row: Floats, assets: Ints) -> None:
    if scale != 0.0 and assets is universe.all_ranges:
        add_scaled(costs, scale, row, len(row))
    elif scale != 0.0:
        for k in range(len(assets)):
            costs[k] += scale * row[np.uint64(assets[k])]


@inlined
def _add_downside_slopes(universe: Universe, working: WorkingSet, assets: Ints, costs: Floats) -> None:
    """Add each asset's slope of a downside risk, by way of the gradient by each period's return."""
    programme, gradient = working.programme, working.scratch[0, : len(working.returns)]
    for period in range(len(gradient)):
        if universe.measure == CVAR:
            gradient[period] = -programme.value[len(programme.value) - len(gradient) + period]
        else:
            gradient[period] = 2 * working.is_below[period] * working.returns[period]
    if assets is universe.all_ranges:
        for period in range(len(gradient)):
            _add_entries(universe, costs, gradient[period], universe.by_period_or_factor[period], assets)
    else:
        for k in range(len(assets)):
            costs[k] = long_dot(universe.scenarios[assets[k]], gradient)


@inlined
def _add_variance_slopes(universe: Universe, working: WorkingSet, assets: Ints, costs: Floats) -> None:
    """Add each range's slope of variance. Slopes are worked out by real asset, then given to its ranges."""
    covariance, owner, is_whole = (
        universe.covariance,
        universe.covariance.asset,
        assets is universe.all_ranges,
    )
    gradient = working.scratch[0, : len(universe.by_period_or_factor)]  # of risk, by each factor
    gradient.fill(0.0)
    row_sum = covariance.row_sum
    sums_rows = not is_whole and 0 < len(row_sum) < _PICKING_COST * len(assets)
    if sums_rows:
        row_sum.fill(0.0)
    for slot in range(len(working.members)):
        if working.weights[slot] > 0.0:
            asset = owner[working.assets[slot]]
            scale = 2 * universe.scale * working.weights[slot] * covariance.sign[working.assets[slot]]
            store_row(covariance, asset)
            if not len(covariance.rows):
                add_scaled(gradient, scale, covariance.loadings[asset], len(gradient))
                for k in range(len(assets) if universe.screens.has_rivals else 0):
                    costs[k] += scale * covariance.specific[asset] * (owner[assets[k]] == asset)
            elif sums_rows:
                add_scaled(row_sum, scale, covariance.rows[asset], len(row_sum))
            elif is_whole or covariance.is_direct:
                _add_entries(universe, costs, scale, covariance.rows[asset], assets)
            else:
                row = covariance.rows[asset]
                for k in range(len(assets)):
                    costs[k] += scale * row[np.uint64(owner[np.uint64(assets[k])])]
    if sums_rows:
        for k in range(len(assets)):
            costs[k] = row_sum[owner[assets[k]]]
    elif is_whole:
        for factor in range(0 if len(covariance.rows) else len(gradient)):
            _add_entries(universe, costs, gradient[factor], universe.by_period_or_factor[factor], assets)
    else:
        for k in range(0 if len(covariance.rows) else len(assets)):
            costs[k] += long_dot(covariance.loadings[owner[assets[k]]], gradient)
    # Backwards, since an asset's first range holds the slope that its other ranges read.
    for k in range(-1 if covariance.is_direct else len(assets) - 1, -1, -1):
        slope = covariance.sign[assets[k]] * costs[owner[k] if is_whole else k]
        costs[k] = slope + 2 * universe.scale * covariance.with_default[assets[k]]


@leaf
def fill_reduced_costs(universe: Universe, working: WorkingSet, assets: Ints, costs: Floats) -> None:
    """Fill `costs` with the rise in scaled risk for a first unit of each asset. A member's means nothing."""
    programme, columns = working.programme, universe.mandate.columns[0]
    costs.fill(0.0)
    if universe.measure == VARIANCE:
        _add_variance_slopes(universe, working, assets, costs)
    else:
        _add_downside_slopes(universe, working, assets, costs)
    for row in range(len(columns)):
        _add_entries(universe, costs, programme.value[len(programme.matrix) + row], columns[row], assets)


@leaf
def fixed_cost(mandate: MandateRows, working: WorkingSet, asset: int) -> float:
    """The rise in scaled risk that a member's fixed entries cause, to first order."""
    multipliers, total = working.programme.value[len(working.programme.matrix) :], 0.0
    for row in range(len(mandate.sides)):
        total += multipliers[row] * mandate.fixed[row, asset]
    return total
