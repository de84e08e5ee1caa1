"""A working set's least risk at a return level, and the reduced costs that this puts on other assets."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.model.covariance import store_row
from mgsbpso.core.solver.active_set import BOUND_TOLERANCE, FAILED, OPTIMAL, solve
from mgsbpso.core.solver.programme import clear_basis
from mgsbpso.core.solver.tableau import add_curvature
from mgsbpso.core.vectors import add_scaled, long_dot
from mgsbpso.core.weights.programmes.mandate import RETURN
from mgsbpso.core.weights.programmes.universe import CVAR, SEMIVARIANCE, VARIANCE, Universe
from mgsbpso.core.weights.programmes.working_set import WorkingSet

_NEWTON_STEPS = 60  # three or four are usual


@leaf
def _read_weights(scenarios: Floats, working: WorkingSet) -> None:
    """Exactly on the bounds that they touch, so that no dust is held or traded."""
    programme, slots = working.programme, len(working.members)
    working.weights.fill(0.0)
    working.returns.fill(0.0)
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
                total += working.weights[slot] * long_dot(working.weights, matrix[slot, :slots])
        return max(total / 2, 0.0)
    if universe.measure == SEMIVARIANCE:
        return _shortfall(working.returns, 0.0, 2)
    at_risk = working.programme.value[len(matrix) - 1]
    return float(at_risk + _shortfall(working.returns, -at_risk, 1) / universe.tail)


@leaf
def _miscounted(working: WorkingSet) -> float:
    """The squares of the returns that semivariance's quadratic form has on the wrong side of zero."""
    total = 0.0
    for period in range(len(working.returns)):
        if (working.returns[period] < 0.0) != (working.is_below[period] > 0.0):
            total += working.returns[period] ** 2
    return total


@leaf
def _newton_step(scenarios: Floats, working: WorkingSet, is_first: bool) -> None:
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
                vector[variable] = scenarios[working.assets[slot], period]
            if not add_curvature(programme, 2 * change, vector):
                clear_basis(programme)


@leaf
def least_risk(universe: Universe, working: WorkingSet, level: float, cutoff: float) -> float:
    """Scaled. Infinite if the set cannot reach the level or beat `cutoff`, and NaN if the solver failed."""
    programme, mandate = working.programme, universe.mandate
    side = min((mandate.centre - level) / mandate.unit, mandate.sides[RETURN])
    programme.linear[len(programme.matrix) + RETURN] = -side
    for step in range(_NEWTON_STEPS):
        status = solve(programme, np.inf if universe.measure == SEMIVARIANCE else cutoff)
        if status != OPTIMAL:
            clear_basis(programme)
            return np.nan if status == FAILED else np.inf
        _read_weights(universe.scenarios, working)
        risk = _risk(universe, working)
        error = _miscounted(working) if universe.measure == SEMIVARIANCE else 0.0
        if error <= 1e-13 * abs(risk) + 1e-20:
            return risk if risk <= cutoff else np.inf
        if risk - 3 * error > cutoff:  # further steps gain about as much as is miscounted
            return np.inf
        _newton_step(universe.scenarios, working, step == 0)
    return np.nan


@leaf
def _fill_stress(universe: Universe, working: WorkingSet, stress: Floats) -> None:
    """The gradient of risk by each period's return, or by each factor."""
    programme, loadings = working.programme, universe.covariance.loadings
    stress.fill(0.0)
    if universe.measure == VARIANCE:
        for slot in range(len(working.members)):
            scale = 2 * universe.scale * working.weights[slot]
            add_scaled(stress, scale, loadings[working.assets[slot]], len(stress))
    for period in range(len(working.returns)):
        if universe.measure == CVAR:
            stress[period] = -programme.value[len(programme.value) - len(stress) + period]
        else:
            stress[period] = 2 * working.is_below[period] * working.returns[period]


@leaf
def _add_entries(universe: Universe, costs: Floats, scale: float, row: Floats, assets: Ints) -> None:
    if scale != 0.0 and assets is universe.everyone:
        add_scaled(costs, scale, row, len(costs))
    elif scale != 0.0:
        for k in range(len(assets)):
            costs[k] += scale * row[np.uint64(assets[k])]


@leaf
def fill_reduced_costs(universe: Universe, working: WorkingSet, assets: Ints, costs: Floats) -> None:
    """The rise in scaled risk for a first unit of each asset. Those of members mean nothing."""
    covariance, programme = universe.covariance, working.programme
    costs.fill(0.0)
    if universe.measure == VARIANCE and len(covariance.rows):
        for slot in range(len(working.members)):
            if working.weights[slot] > 0.0:
                asset = working.members[slot]
                store_row(covariance, asset, universe.everyone)
                _add_entries(
                    universe,
                    costs,
                    2 * universe.scale * working.weights[slot],
                    covariance.rows[asset],
                    assets,
                )
    else:
        stress = working.scratch[0, : len(universe.by_stress)]
        _fill_stress(universe, working, stress)
        if assets is universe.everyone:
            for term in range(len(stress)):
                _add_entries(universe, costs, stress[term], universe.by_stress[term], assets)
        else:
            exposures = covariance.loadings if universe.measure == VARIANCE else universe.scenarios
            for k in range(len(assets)):
                costs[k] = long_dot(exposures[assets[k]], stress)
    for row in range(len(universe.mandate.sides)):
        _add_entries(
            universe,
            costs,
            programme.value[len(programme.matrix) + row],
            universe.mandate.columns[0, row],
            assets,
        )
