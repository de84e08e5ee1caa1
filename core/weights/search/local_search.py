"""Local search on sets at one return level, with exact weights for every set that is tried."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.structs import Struct
from mgsbpso.core.weights.programmes.least_risk import least_risk
from mgsbpso.core.weights.programmes.screens import (
    NOBODY,
    ceilings_relieved,
    fill_spare,
    passes_after,
    rival_of,
)
from mgsbpso.core.weights.programmes.universe import CVAR, Universe
from mgsbpso.core.weights.programmes.working_set import (
    WorkingSet,
    admit,
    copy_set,
    dismiss,
    free_slot,
    set_floor,
    start_with,
    working_set,
)
from mgsbpso.core.weights.search.moves import Moves, no_moves, rank_moves
from mgsbpso.core.weights.search.neighbourhood import (
    Neighbourhood,
    ban,
    build_model,
    follow_move,
    neighbourhood,
)

PROGRESS = 1e-9  # a smaller relative gain is rounding
# The best-ranked moves that are solved at each step before the set counts as a local optimum. The ranking is
# exact or nearly so, and solving every move would be far too slow.
MOVES_TRIED = 16
# The fewest assets that are ranked for entry, or as many as the holdings: a step's cost grows with them, and
# the reduced costs rule most others out.
_CANDIDATES = 96
# Drops in a row that may prove infeasible before rounding gives a set up, since each costs a solve.
_DROPS_TRIED = 3


@dataclass
class Workspace(Struct):
    """The arrays that a local search works in, which are made once and used for many searches."""

    working: WorkingSet
    backup: WorkingSet  # as it was before the change that is being tried
    around: Neighbourhood
    moves: Moves
    is_needed: Ints  # (slots,) the set has failed without it
    evaluations: int


def workspace(
    universe: Universe, slots: int, moves: int | None = MOVES_TRIED, candidates: int = 0
) -> Workspace:
    """A workspace that tries so many moves at each step, or with None every move in the neighbourhood."""
    working = working_set(universe, slots)
    around = neighbourhood(universe, slots, candidates or max(_CANDIDATES, slots))
    backup = working_set(universe, slots, backup_of=working)
    return Workspace(
        working, backup, around, no_moves(moves or around.table.size, not moves), np.zeros(slots, np.int64), 0
    )


@leaf
def _next_to_drop(universe: Universe, space: Workspace) -> int:
    """The slot of a member without weight, or else of the lightest of those that break most ceilings."""
    best, best_score = NOBODY, -np.inf
    for slot in range(len(space.is_needed)):
        asset, weight = space.working.members[slot], space.working.weights[slot]
        if asset != NOBODY and not universe.mandate.required[asset] and not space.is_needed[slot]:
            count = ceilings_relieved(universe.screens, space.around.spare, asset)
            if count >= 0 and rival_of(universe.screens, space.working.members, asset) != NOBODY:
                count += 1
            score = count - weight if weight > 0.0 else np.inf
            if count >= 0 and score > best_score:
                best, best_score = slot, score
    return best


@inlined
def _is_allowed(universe: Universe, space: Workspace) -> bool:
    """Whether the set passes the screens, and has one range of each asset."""
    members, nobody = space.working.members, int(np.int64(NOBODY))  # a literal would compile the callee twice
    holds = passes_after(universe.screens, space.around.spare, nobody, nobody)
    for member in members:
        holds = holds and rival_of(universe.screens, members, member) == NOBODY
    return holds


@inlined
def _round(universe: Universe, space: Workspace, level: float, risk: float) -> float:
    """Make a set feasible that has been solved without floors: drop the lightest, solve again, and repeat."""
    mandate, working, members = universe.mandate, space.working, space.working.members
    space.is_needed.fill(0)
    refusals = 0
    while risk < np.inf:
        fill_spare(universe.screens, members, space.around.spare)
        slot = _next_to_drop(universe, space) if refusals < _DROPS_TRIED else NOBODY
        is_dust = slot != NOBODY and working.weights[slot] <= mandate.floors[members[slot]] / 2
        if is_dust and working.weights[slot] == 0.0:
            dismiss(mandate, working, slot)
            continue
        copy_set(universe.measure, working, space.backup)
        if not is_dust and _is_allowed(universe, space):
            is_above, working.has_floors = not mandate.has_fixed, 1
            for each in range(len(members)):
                set_floor(mandate, working, each, mandate.floors[members[each]])
                is_above &= members[each] == NOBODY or working.weights[each] >= mandate.floors[members[each]]
            floored = (
                risk if is_above and len(mandate.caps) == 1 else least_risk(universe, working, level, np.inf)
            )
            if floored != np.inf:
                return floored
            working.has_floors = 0
            copy_set(universe.measure, space.backup, working)
        if slot == NOBODY:
            return np.inf
        dismiss(mandate, working, slot)
        space.evaluations += 1
        dropped = least_risk(universe, working, level, np.inf)
        if dropped < np.inf:
            risk, refusals = dropped, 0
        else:
            copy_set(universe.measure, space.backup, working)
            space.is_needed[slot], refusals = 1, refusals + 1
    return risk


@inlined
def _try_move(
    universe: Universe, space: Workspace, leaving: int, column: int, slot: int, level: float, cutoff: float
) -> float:
    """The risk once the candidate in `column` has taken the free `slot`, and `leaving` has gone."""
    working, around, upper = space.working, space.around, space.working.programme.upper
    if column != NOBODY:
        admit(universe, working, slot, around.pool[column], around.floors[column])
    cap = upper[slot]
    # With no curvature a newcomer first jumps to its cap, and the way back takes many pivots.
    is_held_back = universe.measure == CVAR and column != NOBODY and leaving != NOBODY
    if is_held_back:
        upper[slot] = min(cap, around.floors[column] + 2 * working.weights[leaving])
    if leaving != NOBODY:
        dismiss(universe.mandate, working, leaving)
    risk = least_risk(universe, working, level, cutoff)
    if is_held_back and risk < np.inf:
        upper[slot] = cap
        risk = least_risk(universe, working, level, cutoff)
    return risk


@leaf
def take_move(
    universe: Universe,
    space: Workspace,
    level: float,
    risk: float,
    forced: int,
    needed: float,
    allowance: int,
) -> float:
    """Take the most promising move that gains what is `needed`, and empties any `forced` slot."""
    working, around, moves = space.working, space.around, space.moves
    rank_moves(universe, working, around, moves, forced, -needed)
    copy_set(universe.measure, working, space.backup)
    slot = free_slot(working)
    for move in range(len(moves.change)):
        leaving, column = moves.leaving[move], moves.entering[move]
        if leaving == column == NOBODY or space.evaluations >= allowance:
            break
        if column != NOBODY and slot == NOBODY:
            continue
        space.evaluations += 1
        tried = _try_move(universe, space, leaving, column, slot, level, risk - needed)
        if tried < np.inf:
            follow_move(universe, working, around, slot, column)
            # Members that were left without weight have gone, and may have taken fixed entries with them.
            return least_risk(universe, working, level, np.inf) if universe.mandate.has_fixed else tried
        copy_set(universe.measure, space.backup, working)
    return risk


@inlined
def _slot_of(working: WorkingSet, asset: int) -> int:
    slot = NOBODY
    for each in range(len(working.members)):
        slot = each if working.members[each] == asset else slot
    return slot


@leaf
def local_optimum(
    universe: Universe,
    space: Workspace,
    assets: Ints,
    is_feasible: bool,
    level: float,
    banned: Ints,
    allowance: int,
    known: float,
) -> tuple[float, int]:
    """Descend from a set, and return the risk, as `least_risk` gives it, and the evaluations.

    `Optimiser.descend` explains the arguments. A set that `is_feasible` is not rounded. Instead its banned
    members are moved out, one by one.
    """
    start_with(universe, space.working, assets, is_feasible)
    risk, space.evaluations = least_risk(universe, space.working, level, np.inf), 1
    if not is_feasible:
        risk = _round(universe, space, level, risk)
    known, built_at, is_stuck = known * universe.scale, np.inf, True
    to_force = len(banned) if is_feasible else 0
    while risk < np.inf and space.evaluations < allowance:
        if not to_force and abs(risk - known) <= PROGRESS * abs(risk):
            break
        if is_stuck and len(banned) and built_at < np.inf:
            banned = banned[:0]
        elif is_stuck:
            # A fresh pool seldom gains as much as the last did, so a search that needs more is given up.
            if risk == built_at or risk - known > abs(built_at - risk):
                break
            build_model(universe, space.working, space.around, risk)
            built_at = risk
        if is_stuck or is_feasible:
            ban(universe.mandate, space.around, banned)
        # A literal would compile `take_move` twice.
        forced = int(np.int64(_slot_of(space.working, banned[to_force - 1]) if to_force else NOBODY))
        needed = PROGRESS * abs(risk) + 1e-15 if forced == NOBODY else -np.inf
        before, risk = risk, take_move(universe, space, level, risk, forced, needed, allowance)
        is_stuck, to_force = risk == before and not to_force, max(to_force - 1, 0)
    return risk, space.evaluations
