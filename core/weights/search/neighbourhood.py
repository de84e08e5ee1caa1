"""A quadratic model of the risk around a solved set, from which moves are ranked without solving them.

Let H be the holdings, w their weights and C the covariance. Each row r of the mandate that binds, with
entries a_r, is kept by a penalty of stiffness s_r. A holding that is on a bound is kept near it by a pin p,
and a small ridge e keeps the matrix invertible:

    M = C + sum over r of s_r a_r a_r'          A = M[H, H] + diag(p + e)

When a candidate j enters with weight t, the holdings' best response is to change by g[:, j] t. That leaves
the candidate the curvature c_j, and k_i is the curvature of forcing holding i away from its weight:

    g[:, j] = -inv(A) M[H, j]          c_j = M[j, j] + M[j, H] g[:, j]          k_i = 1 / inv(A)[i, i]

Let d_j be the candidate's reduced cost, b_i what the holding's bounds cost, f the fixed costs, and u the
scaled risk for a unit of variance. A swap of i for j then changes the scaled risk by

    d_j t + u ((c_j + e) t^2 + k_i (w_i + g[i, j] t)^2 - p_i w_i^2 + f_j - f_i) - b_i

at the best t between the candidate's floor and cap. An add leaves out the terms with i. A drop has t = 0 and
no f_j. `moves.py` works these out. For variance they are exact, but for the finite stiffness, while no
holding is on a bound or meets one and the same rows bind. Other risks borrow the covariance as curvature.

The table holds g for a pool of candidates, and inv(A) in the holdings' own columns. An asset enters or leaves
by one Jordan exchange, so a move needs no new inverse.
"""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints, aligned_rows
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.model.covariance import fill_entries
from mgsbpso.core.solver.tableau import exchange
from mgsbpso.core.structs import Struct
from mgsbpso.core.vectors import add_scaled
from mgsbpso.core.weights.programmes.least_risk import fill_reduced_costs, fixed_cost
from mgsbpso.core.weights.programmes.mandate import BUDGET, RETURN, MandateRows
from mgsbpso.core.weights.programmes.screens import NOBODY
from mgsbpso.core.weights.programmes.universe import CVAR, VARIANCE, Universe
from mgsbpso.core.weights.programmes.working_set import WorkingSet, dismiss

_TABLE = 3000  # the fewest entries in the table: a small set can afford more candidates
# A pin's curvature, in units of its bound's multiplier over its weight: the harder a bound presses, the less
# its holding responds.
_CAUTION = 2.0
# s for the budget and the return level, in units of the holdings' largest variance: so large that they hold
# almost exactly.
_STIFFNESS = 1e4
_RIDGE = 1e-9  # e in the same units, which keeps a singular covariance invertible
# s for other rows, in units of the portfolio's variance: soft, since a move may leave them slack.
_GROUP_STIFFNESS = 3.0
# The share of the covariance's curvature that another measure of risk is credited with: under one, so that
# the model errs towards trying a move.
_TRUST = 0.7


@dataclass
class Neighbourhood(Struct):
    """The model around one solved set. The letters are those of the module's equations."""

    pool: Ints  # the holdings and the candidates; a place in it is a column
    width: int  # places in use
    column: Ints  # (slots,) of each holding, or NOBODY
    table: Floats  # (slots, pool) g, each holding's response; in the holdings' own columns, inv(A)
    curvature: Floats  # (pool,) c, which is left to a candidate once the holdings respond
    pins: Floats  # (slots,) p, the extra curvature that keeps a holding near the bound that it is on
    stays: Ints  # (slots,) steps for which a holding may not leave
    stiffness: Floats  # (rows,) s
    floors: Floats  # (pool,)
    caps: Floats  # (pool,) zero where an asset may not enter
    surplus: Floats  # (pool,) of return, as `_surplus` gives it
    fixed_costs: Floats  # (pool,) f, in variance
    scratch: Floats  # (2, pool)
    scores: Floats  # (assets,)
    is_open: Floats  # (assets + 1,) all ones, except while it marks some
    spare: Floats  # (screens,)
    unit: float  # u, the scaled risk for a unit of variance
    ridge: float  # e
    base_surplus: float  # of the empty set


def neighbourhood(universe: Universe, slots: int, candidates: int) -> Neighbourhood:
    """An empty model for so many slots, with room for at least so many candidates."""
    size, columns = len(universe.all_ranges), slots + max(candidates, _TABLE // slots)
    sides = 2 * universe.covariance.asset + (universe.covariance.sign > 0)
    columns += slots * int(np.bincount(sides).max() > 1)  # for the members' other ranges on the same side
    return Neighbourhood(
        pool=np.zeros(size + 1, np.int64),
        width=0,
        column=np.zeros(slots, np.int64),
        table=aligned_rows(slots, columns),
        curvature=np.zeros(columns),
        pins=np.zeros(slots),
        stays=np.zeros(slots, np.int64),
        stiffness=np.zeros(len(universe.mandate.sides)),
        floors=np.zeros(columns),
        caps=np.zeros(columns),
        surplus=np.zeros(columns),
        fixed_costs=np.zeros(columns),
        scratch=np.zeros((2, columns)),
        scores=np.zeros(size),
        is_open=np.ones(size + 1),
        spare=np.zeros(len(universe.screens.need)),
        unit=1.0,
        ridge=0.0,
        base_surplus=0.0,
    )


@inlined
def _select(scores: Floats, assets: Ints, count: int) -> None:
    """Bring the `count` assets with the lowest scores to the front: quickselect, without branches."""
    start, end = 0, len(assets)
    while start < count < end:
        middle = (start + end) // 2
        chosen, split = assets[middle], start
        assets[middle], threshold = assets[end - 1], scores[chosen]
        for i in range(start, end - 1):
            asset = assets[i]
            assets[i], assets[split] = assets[split], asset
            split += (scores[asset] < threshold) | ((scores[asset] == threshold) & (asset < chosen))
        assets[end - 1], assets[split] = assets[split], chosen
        start, end = (split + 1, end) if split < count else (start, split)


@leaf
def least_between(curvature: float, slope: float, floor: float, cap: float) -> float:
    """The least of curvature t^2 + 2 slope t between the bounds."""
    weight = -slope / curvature
    weight = weight if weight < cap else cap
    weight = weight if weight > floor else floor
    return (curvature * weight + 2.0 * slope) * weight


@leaf
def bound_costs(working: WorkingSet, slot: int) -> tuple[float, float]:
    """What a holding's bounds cost in scaled risk: for a unit of weight, and in all."""
    programme, least, total = working.programme, np.inf, 0.0
    for variable in range(slot, len(programme.matrix) - 1, len(working.members)):
        if programme.upper[variable] > 0.0:
            is_fixed = programme.lower[variable] == programme.upper[variable]
            least = min(least, np.inf if is_fixed else abs(programme.slope[variable]))
            total += programme.slope[variable] * programme.value[variable]
    return least, total


@leaf
def _enter(universe: Universe, working: WorkingSet, around: Neighbourhood, slot: int, column: int) -> None:
    """Give a candidate the slot's empty row of the table, and make it a holding."""
    pool, entries = around.pool[: around.width], around.scratch[0]
    table, row = around.table, around.table[slot]
    asset, columns = pool[column], universe.mandate.columns[0]
    fill_entries(universe.covariance, asset, pool, entries)
    for limit in range(len(around.stiffness)):
        scale = around.stiffness[limit] * columns[limit, asset]
        for j in range(len(pool) if scale != 0.0 else 0):
            entries[j] += scale * columns[limit, np.uint64(pool[j])]
    add_scaled(row, 1.0, entries, len(pool))
    for other in around.column:
        if other != NOBODY:
            row[other] = 0.0
    for other in range(len(table)):
        if around.column[other] != NOBODY:
            add_scaled(row, entries[around.column[other]], table[other], len(pool))
    pin = _CAUTION * bound_costs(working, slot)[0] / (around.unit * working.weights[slot] + 1e-300)
    around.pins[slot] = min(pin, around.ridge / _RIDGE * _STIFFNESS)
    row[column] = max(row[column], 0.0) + around.ridge + around.pins[slot]
    scale = 1.0 / row[column]
    for j in range(len(pool)):
        around.curvature[j] -= scale * row[j] * row[j]
    exchange(table, len(table), len(pool), slot, column)
    around.column[slot], around.caps[column] = column, 0.0


@inlined
def _leave(around: Neighbourhood, slot: int, cap: float) -> None:
    """Take a holding out of the table, and make it a candidate again."""
    table, column, row = around.table, around.column[slot], around.table[slot, : around.width]
    stiffness = 1.0 / row[column]
    for j in range(len(row)):
        around.curvature[j] += stiffness * row[j] * row[j]
    around.curvature[column] = stiffness - around.pins[slot]
    exchange(table, len(table), len(row), slot, column)
    row.fill(0.0)
    around.column[slot], around.caps[column] = NOBODY, cap


@leaf
def _cap(caps: Floats, asset: int) -> float:
    return float(caps[0, asset] + caps[-1, asset] * (len(caps) - 1))


@leaf
def _surplus(mandate: MandateRows, rate: float, asset: int) -> float:
    """The most that an asset can return beyond a rate on the budget that it takes.

    Whatever the rate, a set cannot reach the level if its surplus, with the empty set's, is negative.
    """
    above = rate * mandate.columns[0, BUDGET, asset] - mandate.columns[0, RETURN, asset]
    size = _cap(mandate.caps, asset) if above > 0.0 else mandate.floors[asset]
    return float(above * size - mandate.fixed[RETURN, asset])


@inlined
def _marginal_rate(mandate: MandateRows, working: WorkingSet) -> float:
    """The mean entry in the return's row, for a unit of budget, of the members off their bounds."""
    total, count = 0.0, 1e-300
    for slot in range(len(working.members)):
        if working.programme.is_basic[slot]:
            column = mandate.columns[0, :, working.assets[slot]]
            total, count = total + column[RETURN] * column[BUDGET], count + 1.0
    return total / count


@inlined
def _variance(universe: Universe, working: WorkingSet, risk: float) -> float:
    """The variance of the working set's portfolio, whatever its measure of risk."""
    if universe.measure == VARIANCE:
        return risk / universe.scale
    total, entries = 0.0, working.scratch[1]
    for slot in range(len(working.members)):
        fill_entries(universe.covariance, working.assets[slot], working.assets, entries)
        for other in range(len(working.members)):
            total += working.weights[slot] * entries[other] * working.weights[other]
        total += 2 * working.weights[slot] * universe.covariance.with_default[working.assets[slot]]
    return float(max(total + universe.covariance.default_variance, 0.0))


@inlined
def _favour_rivals(universe: Universe, around: Neighbourhood, members: Ints) -> None:
    """Put the members' other ranges on the same side into the pool.

    Each would replace its member, so its own score says nothing.
    """
    owner, sign, marks = universe.covariance.asset, universe.covariance.sign, around.is_open
    for member in members:
        marks[owner[member]] = 2 * sign[member]
    for asset in range(len(owner)):
        if marks[owner[asset]] == 2 * sign[asset]:
            around.scores[asset] = -np.inf
    for member in members:
        marks[owner[member]] = 1.0


@inlined
def _choose_pool(
    universe: Universe, working: WorkingSet, around: Neighbourhood, variance: float, rate: float
) -> None:
    """Fill the pool with the holdings, then the candidates that would lower the risk most on their own."""
    mandate, variances = universe.mandate, universe.covariance.variances
    scores, pool = around.scores, around.pool
    fill_reduced_costs(universe, working, universe.all_ranges, scores)
    candidates = len(around.curvature) - len(working.members)
    held, surplus, least = 0, around.base_surplus, np.inf
    for asset in working.members:
        if asset != NOBODY:
            pool[held] = asset
            held += 1
            own = _surplus(mandate, rate, asset)
            surplus, least = surplus + own, min(least, own)
    needed = (least if held == universe.max_assets else min(least, 0.0)) - surplus  # by the easiest move
    half, floors, caps = 0.5 / around.unit, mandate.floors, mandate.caps[0]
    for asset in range(len(scores)):
        score = least_between(
            variances[asset] + variance + 1e-300, half * scores[asset], floors[asset] + 1e-9, caps[asset]
        )
        scores[asset] = score if (caps[asset] > 0.0) & (_surplus(mandate, rate, asset) >= needed) else np.inf
    for asset in range(len(scores) if mandate.has_fixed else 0):
        scores[asset] += fixed_cost(mandate, working, asset) / around.unit
    if universe.screens.has_rivals:
        _favour_rivals(universe, around, pool[:held])
    for asset in pool[:held]:
        scores[asset] = np.inf
    count = held
    for asset in range(len(scores)):
        pool[count] = asset
        count += scores[asset] < np.inf
    _select(scores, pool[held:count], candidates)
    around.width = min(count, held + candidates)


@leaf
def build_model(universe: Universe, working: WorkingSet, around: Neighbourhood, risk: float) -> None:
    """Choose the pool and fill the table, around a solved set."""
    mandate, variances = universe.mandate, universe.covariance.variances
    variance, around.unit = _variance(universe, working, risk), universe.scale
    if universe.measure != VARIANCE and variance > 0.0 and risk != 0.0:
        around.unit = _TRUST * abs(risk) / variance / (2.0 if universe.measure == CVAR else 1.0)
    rate = working.level_side if universe.covariance.is_direct else _marginal_rate(mandate, working)
    around.base_surplus = working.level_side - rate * mandate.sides[BUDGET] + 1e-11
    _choose_pool(universe, working, around, variance, rate)
    largest = 1e-6 / around.unit
    for slot in range(len(working.members)):
        around.column[slot], around.pins[slot] = NOBODY, 0.0
        around.table[slot].fill(0.0)
        largest = max(largest, variances[working.members[slot]] * (working.members[slot] != NOBODY))
    around.ridge = _RIDGE * largest
    for row in range(len(around.stiffness)):
        binds = mandate.is_equality[row] or working.programme.value[len(working.programme.matrix) + row] > 0.0
        around.stiffness[row] = binds * (
            _STIFFNESS * largest if row <= RETURN else _GROUP_STIFFNESS * variance
        )
    for j in range(around.width):
        asset = around.pool[j]
        around.curvature[j], around.floors[j] = variances[asset], mandate.floors[asset]
        around.surplus[j] = _surplus(mandate, rate, asset)
        for row in range(len(around.stiffness)):
            around.curvature[j] += around.stiffness[row] * mandate.columns[0, row, asset] ** 2
    column = int(np.int64(0))  # a literal would compile `_enter` twice
    for slot in range(len(working.members)):
        if working.members[slot] != NOBODY:
            _enter(universe, working, around, slot, column)
            column += 1


@leaf
def follow_move(
    universe: Universe, working: WorkingSet, around: Neighbourhood, slot: int, column: int
) -> None:
    """Update the table after a solve in which `column`, unless it is NOBODY, took the slot.

    Members that were left without weight go.
    """
    owner = universe.screens.asset
    for is_first in (True, False):  # a rival goes first, since the table is singular with both
        if column != NOBODY and not is_first:
            _enter(universe, working, around, slot, column)
        for each in range(len(working.members)):
            if around.column[each] != NOBODY and working.weights[each] == 0.0:
                asset = around.pool[around.column[each]]
                if not is_first or (column != NOBODY and owner[asset] == owner[around.pool[column]]):
                    dismiss(universe.mandate, working, each)
                    _leave(around, each, _cap(universe.mandate.caps, asset))


@leaf
def ban(mandate: MandateRows, around: Neighbourhood, banned: Ints) -> None:
    """Let every candidate enter but these. NOBODY may be among them."""
    for asset in banned:
        around.is_open[asset] = 0.0
    for column in range(around.width):
        around.caps[column] = _cap(mandate.caps, around.pool[column]) * around.is_open[around.pool[column]]
    for asset in banned:
        around.is_open[asset] = 1.0
    for column in around.column:
        if column != NOBODY:
            around.caps[column] = 0.0
