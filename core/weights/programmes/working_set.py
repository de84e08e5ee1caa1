"""A set with its weight programme, which stays warm as members come and go.

Here and in the search an "asset" is one of an asset's ranges, and its "weight" is that range's size, which is
never negative. In a long-only, fully invested mandate they are the real ones.

Each member has a slot. The programme's variables are every slot's first piece, then any second pieces, then
the value at risk. Its rows are the mandate's, then for CVaR one for each period (Rockafellar and Uryasev).
"""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import leaf
from mgsbpso.core.fronts.portfolios import Row
from mgsbpso.core.model.covariance import fill_entries
from mgsbpso.core.solver.programme import Programme, clear_basis, copy_basis, programme_on
from mgsbpso.core.structs import Struct
from mgsbpso.core.vectors import add_scaled, long_dot
from mgsbpso.core.weights.programmes.mandate import RETURN, MandateRows
from mgsbpso.core.weights.programmes.screens import NOBODY
from mgsbpso.core.weights.programmes.universe import CVAR, SEMIVARIANCE, VARIANCE, Universe


@dataclass
class WorkingSet(Struct):
    """The members of a set, each in a slot, and the programme that solves their weights."""

    programme: Programme
    members: Ints  # (slots,) an asset, or NOBODY
    assets: Ints  # (slots,) the asset whose figures are in the matrix: a member, or one that has left
    weights: Floats  # (slots,) as of the last solve
    is_below: Floats  # (periods,) one where semivariance's quadratic form counts the period
    returns: Floats  # (periods,) of the weights
    scratch: Floats  # (2, enough)
    level_side: float = 0.0  # of the return's row in the last solve, before the members' fixed entries
    has_floors: int = 0  # or else it is a relaxation, in which a member may be as good as absent


@leaf
def set_floor(mandate: MandateRows, working: WorkingSet, slot: int, floor: float) -> None:
    """Give the member in a slot its least size, which fills its pieces in order."""
    for piece in range(len(mandate.caps)):
        variable = slot + piece * len(working.members)
        working.programme.lower[variable] = min(floor, working.programme.upper[variable])
        floor -= working.programme.lower[variable]


@leaf
def dismiss(mandate: MandateRows, working: WorkingSet, slot: int) -> None:
    """Take the member in a slot out of the set, by fixing its pieces at zero."""
    working.members[slot] = NOBODY
    for piece in range(len(mandate.caps)):
        variable = slot + piece * len(working.members)
        working.programme.lower[variable] = working.programme.upper[variable] = 0.0


@leaf
def free_slot(working: WorkingSet) -> int:
    """A slot for a new member, or NOBODY. One whose asset has left is not free while it is in the basis."""
    slots, variables = len(working.members), len(working.programme.matrix)
    for slot in range(slots):
        is_basic = working.programme.is_basic[slot] + working.programme.is_basic[variables - 1 - slots + slot]
        if working.members[slot] == NOBODY and not is_basic:
            return slot
    return NOBODY


@leaf
def admit(universe: Universe, working: WorkingSet, slot: int, asset: int, floor: float) -> None:
    """Put an asset into a free slot, and write its part of the programme."""
    mandate, programme, slots = universe.mandate, working.programme, len(working.members)
    matrix, rows, curvature = programme.matrix, len(mandate.sides), working.scratch[0]
    working.members[slot] = working.assets[slot] = asset
    curvature.fill(0.0)
    with_default = 0.0
    if universe.measure == VARIANCE:
        fill_entries(universe.covariance, asset, working.assets, curvature)
        with_default = universe.covariance.with_default[asset]
    elif universe.measure == SEMIVARIANCE:
        downside = working.scratch[1, : len(working.is_below)]
        for period in range(len(downside)):
            downside[period] = working.is_below[period] * universe.scenarios[asset, period]
        for other in range(slots):
            curvature[other] = long_dot(downside, universe.scenarios[working.assets[other]])
        with_default = long_dot(downside, universe.default_returns)
    scale = 2 * universe.scale if universe.measure == VARIANCE else 2.0
    for piece in range(len(mandate.caps)):
        variable = slot + piece * slots
        programme.upper[variable], programme.value[variable] = mandate.caps[piece, asset], 0.0
        programme.linear[variable] = scale * with_default
        for other in range(len(matrix) - 1):
            entry = scale * curvature[other if other < slots else other - slots]
            matrix[variable, other] = matrix[other, variable] = entry
        for row in range(rows):
            matrix[variable, len(matrix) + row] = mandate.columns[piece, row, asset]
        for period in range(matrix.shape[1] - len(matrix) - rows):
            matrix[variable, len(matrix) + rows + period] = -universe.scenarios[asset, period]
    set_floor(mandate, working, slot, floor)


def working_set(universe: Universe, slots: int, backup_of: WorkingSet | None = None) -> WorkingSet:
    """An empty working set with so many slots.

    Only semivariance changes the matrix in a solve, so a backup can otherwise share it.
    """
    mandate, periods = universe.mandate, universe.scenarios.shape[1]
    variables, rows = len(mandate.caps) * slots + 1, len(mandate.sides)
    if backup_of and universe.measure != SEMIVARIANCE:
        matrix = backup_of.programme.matrix
    else:
        matrix = np.zeros((variables, variables + rows + (periods if universe.measure == CVAR else 0)))
    programme, limits = programme_on(matrix), slice(variables, variables + rows)
    programme.linear[limits], programme.upper[limits] = -mandate.sides, np.inf
    programme.lower[limits] = np.where(mandate.is_equality, -np.inf, 0.0)
    if universe.measure == CVAR:
        at_risk = variables - 1
        matrix[at_risk, -periods:], programme.upper[-periods:] = -1.0, 1 / universe.tail
        programme.linear[at_risk], programme.linear[-periods:] = 1.0, -universe.default_returns
        programme.lower[at_risk], programme.upper[at_risk] = -universe.largest_move, universe.largest_move
    return WorkingSet(
        programme,
        members=np.full(slots, NOBODY),
        assets=np.zeros(slots, np.int64),
        weights=np.zeros(slots),
        is_below=np.zeros(periods),
        returns=np.zeros(periods),
        scratch=np.zeros((2, max(variables, periods, universe.covariance.loadings.shape[1]))),
    )


@leaf
def start_with(universe: Universe, working: WorkingSet, assets: Ints, with_floors: bool) -> None:
    """Make `assets` the members, and forget all that came before.

    Required assets have their floors even without `with_floors`.
    """
    mandate, periods = universe.mandate, len(working.returns)
    clear_basis(working.programme)
    working.has_floors = int(with_floors)
    working.returns.fill(0.0)
    add_scaled(working.returns, float(len(assets)), universe.default_returns, periods)
    for asset in assets[: len(assets) if periods else 0]:
        add_scaled(working.returns, 1.0, universe.scenarios[asset], periods)
    for period in range(periods):  # a first guess, from equal weights
        working.is_below[period] = working.returns[period] < 0.0
    for slot in range(len(working.members)):
        working.assets[slot] = assets[0] if len(assets) else 0
        dismiss(mandate, working, slot)
    for slot in range(len(assets)):
        asset = assets[slot]
        admit(
            universe, working, slot, asset, mandate.floors[asset] * (with_floors or mandate.required[asset])
        )


@leaf
def copy_set(measure: int, source: WorkingSet, copy: WorkingSet) -> None:
    """Copy all that a move and its solve can change, so that the move can be undone."""
    copy_basis(source.programme, copy.programme)
    for slot in range(len(source.members)):
        copy.members[slot], copy.weights[slot] = source.members[slot], source.weights[slot]
    if measure == SEMIVARIANCE:
        for period in range(len(source.returns)):
            copy.is_below[period], copy.returns[period] = source.is_below[period], source.returns[period]
        for i in range(len(source.programme.matrix)):
            copy.programme.linear[i] = source.programme.linear[i]
            for j in range(len(source.programme.matrix)):
                copy.programme.matrix[i, j] = source.programme.matrix[i, j]


@leaf
def net_return(mandate: MandateRows, working: WorkingSet) -> float:
    """The return of the last solve's weights, less costs."""
    loss = 0.0
    for slot in range(len(working.members)):
        asset, weight = working.assets[slot], working.weights[slot]
        first = min(weight, mandate.caps[0, asset])
        loss += (
            first * mandate.columns[0, RETURN, asset] + (weight - first) * mandate.columns[-1, RETURN, asset]
        )
        loss += mandate.fixed[RETURN, asset] * (weight > 0.0)
    return mandate.centre - mandate.unit * loss


def portfolio_of(universe: Universe, working: WorkingSet, risk: float) -> Row:
    """The portfolio that the last solve found, given its scaled risk."""
    held = working.weights.nonzero()
    return (
        risk / universe.scale,
        net_return(universe.mandate, working),
        working.members[held],
        working.weights[held],
    )
