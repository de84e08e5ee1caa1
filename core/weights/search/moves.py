"""Rank every add, drop and swap in a neighbourhood, without solving any of them."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.structs import Struct
from mgsbpso.core.weights.programmes.least_risk import fill_reduced_costs, fixed_cost
from mgsbpso.core.weights.programmes.screens import NOBODY, fill_spare, passes_after, rival_of
from mgsbpso.core.weights.programmes.universe import Universe
from mgsbpso.core.weights.programmes.working_set import WorkingSet
from mgsbpso.core.weights.search.neighbourhood import Neighbourhood, bound_costs, least_between


@dataclass
class Moves(Struct):
    """A short list of moves, with the most promising first."""

    change: Floats  # in scaled risk
    leaving: Ints  # a slot, or NOBODY
    entering: Ints  # a column, or NOBODY; where both are, the list has ended
    is_exhaustive: int  # it also lists those that promise nothing


def no_moves(count: int, is_exhaustive: bool) -> Moves:
    """An empty list with room for so many moves."""
    return Moves(np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64), int(is_exhaustive))


@inlined
def _offer(moves: Moves, change: float, leaving: int, entering: int) -> None:
    """Insert a move in order of its change in risk, and drop the last of the list."""
    place = len(moves.change) - 1
    while place > 0 and moves.change[place - 1] > change:
        moves.change[place] = moves.change[place - 1]
        moves.leaving[place], moves.entering[place] = moves.leaving[place - 1], moves.entering[place - 1]
        place -= 1
    moves.change[place], moves.leaving[place], moves.entering[place] = change, leaving, entering


@leaf
def _fill_changes(
    around: Neighbourhood, slot: int, stiffness: float, weight: float, needed: float, limit: float
) -> int:
    """Work out what each candidate adds to a drop's change in variance, and count those under `limit`.

    The equation is in neighbourhood.py. A candidate is left out unless it has the `needed` surplus of return.
    """
    costs, changes, gives, count = around.scratch[0], around.scratch[1], around.table[slot], 0
    half, ridge = 0.5 / around.unit, around.ridge
    for j in range(around.width):
        curvature = around.curvature[j] + ridge + stiffness * gives[j] * gives[j]
        slope = half * costs[j] + stiffness * weight * gives[j]
        change = least_between(curvature, slope, around.floors[j], around.caps[j]) + around.fixed_costs[j]
        changes[j] = change = change if (around.caps[j] > 0.0) & (around.surplus[j] >= needed) else np.inf
        count += change < limit
    return count


@leaf
def rank_moves(
    universe: Universe,
    working: WorkingSet,
    around: Neighbourhood,
    moves: Moves,
    forced: int,
    threshold: float,
) -> None:
    """List the moves that promise a change in scaled risk under `threshold`.

    If a slot is `forced`, only those that empty it are listed.
    """
    changes, unit, held, surplus = around.scratch[1], around.unit, 0, around.base_surplus
    fill_reduced_costs(universe, working, around.pool[: around.width], around.scratch[0])
    for column in range(around.width if universe.mandate.has_fixed else 0):
        around.fixed_costs[column] = fixed_cost(universe.mandate, working, around.pool[column]) / unit
    fill_spare(universe.screens, working.members, around.spare)
    moves.change.fill(np.inf if moves.is_exhaustive else threshold)
    moves.leaving.fill(NOBODY)
    moves.entering.fill(NOBODY)
    for column in around.column:
        if column != NOBODY:
            held, surplus = held + 1, surplus + around.surplus[column]
    for slot in range(NOBODY if held < universe.max_assets else 0, len(working.members)):
        if forced != NOBODY and slot != forced:
            continue
        asset, stiffness, weight, drop, needed = NOBODY, 0.0, 0.0, 0.0, -surplus
        if slot != NOBODY:
            asset, weight = working.members[slot], working.weights[slot]
            if asset == NOBODY or universe.mandate.required[asset] or around.stays[slot]:
                continue
            stiffness = 1.0 / around.table[slot, around.column[slot]]
            drop = unit * (stiffness - around.pins[slot]) * weight * weight - bound_costs(working, slot)[1]
            drop -= unit * around.fixed_costs[around.column[slot]]
            needed += around.surplus[around.column[slot]]
        limit = (moves.change[-1] - drop) / unit
        promising = _fill_changes(around, max(slot, 0), stiffness, weight, needed, limit)
        for column in range(NOBODY if needed <= 0.0 else 0, around.width if promising else 0):
            change = drop if column == NOBODY else drop + unit * changes[column]
            if change < moves.change[-1]:
                entering = NOBODY if column == NOBODY else around.pool[column]
                if passes_after(universe.screens, around.spare, asset, entering):
                    rival = rival_of(universe.screens, working.members, entering)
                    if rival in (NOBODY, asset):
                        _offer(moves, change, slot, column)
