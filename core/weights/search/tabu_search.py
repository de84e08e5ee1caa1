"""Tabu search on sets at one return level: always take the best move, even uphill, but do not turn back."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.streams import Stream, below
from mgsbpso.core.structs import Struct
from mgsbpso.core.weights.programmes.least_risk import least_risk
from mgsbpso.core.weights.programmes.screens import NOBODY
from mgsbpso.core.weights.programmes.universe import Universe
from mgsbpso.core.weights.programmes.working_set import start_with
from mgsbpso.core.weights.search.local_search import PROGRESS, Workspace, take_move, workspace
from mgsbpso.core.weights.search.neighbourhood import ban, build_model

_MOVES_TRIED = 4  # moves listed at each step: few, since a walk takes the first that is feasible
# A walk leaves the place for which its candidates were chosen, so it takes more, and chooses them anew.
_CANDIDATES = 200  # at least, or three for each holding
# The fewest steps before the neighbourhood is built anew, or one for every two holdings: building it costs as
# much as so many steps.
_STEPS_TO_REBUILD = 16
# An asset that has entered stays for a random number of steps below this, or the next move would undo the
# last.
_LONGEST_STAY = 5
# The most steps for which one that has left stays out: longer, since outsiders are many and holdings few.
_LONGEST_BAR = 10


@dataclass
class TabuState(Struct):
    """What a tabu search remembers from step to step, and the arrays that it works in."""

    space: Workspace
    best: Ints  # (slots,) the members of the best set so far
    last: Ints  # (slots,) the members before this step
    barred: Ints  # assets that have left and may not return yet, or NOBODY: by the step that frees each


def walk_space(universe: Universe, slots: int) -> TabuState:
    """The arrays for walks among sets that fit into so many slots."""
    best, last, barred = (np.zeros(size, np.int64) for size in (slots, slots, 2 * _LONGEST_BAR))
    return TabuState(
        workspace(universe, slots, _MOVES_TRIED, max(_CANDIDATES, 3 * slots)), best, last, barred
    )


@inlined
def _remember(universe: Universe, walk: TabuState, step: int, stream: Stream) -> None:
    """Note the last move, so that for a few steps what has entered stays and what has left stays out."""
    members, stays, barred = walk.space.working.members, walk.space.around.stays, walk.barred
    barred[step % len(barred)] = NOBODY
    for slot in range(len(members)):
        stays[slot] = max(stays[slot] - 1, 0)
        if members[slot] != walk.last[slot] and members[slot] != NOBODY:
            stays[slot] = below(stream, min(_LONGEST_STAY, universe.max_assets))
        elif members[slot] != walk.last[slot]:
            freed = step + 1 + below(stream, _LONGEST_BAR)
            while barred[freed % len(barred)] != NOBODY and freed < step + len(barred) - 1:
                freed += 1
            barred[freed % len(barred)] = walk.last[slot]
        walk.last[slot] = members[slot]


@leaf
def tabu_walk(
    universe: Universe,
    walk: TabuState,
    assets: Ints,
    level: float,
    patience: int,
    allowance: int,
    stream: Stream,
) -> int:
    """Walk from a feasible set until `patience` steps bring no better one, and return the evaluations.

    The best set is left in `walk.best`.
    """
    space, around, members = walk.space, walk.space.around, walk.space.working.members
    start_with(universe, space.working, assets, len(assets) > 0)  # a literal True would compile it twice
    risk, space.evaluations = least_risk(universe, space.working, level, np.inf), 1
    walk.barred.fill(NOBODY)
    around.stays.fill(0)
    for slot in range(len(members)):
        walk.best[slot] = walk.last[slot] = members[slot]
    least, step, best_step = risk, 0, 0
    while risk < np.inf and step - best_step < patience and space.evaluations < allowance:
        if step % max(_STEPS_TO_REBUILD, len(members) // 2) == 0:
            build_model(universe, space.working, around, risk)
        ban(universe.mandate, around, walk.barred)
        risk = take_move(universe, space, level, risk, int(np.int64(NOBODY)), -np.inf, allowance)
        step += 1
        _remember(universe, walk, step, stream)
        if risk < least - PROGRESS * abs(least):
            least, best_step = risk, step
            for slot in range(len(members)):
                walk.best[slot] = members[slot]
    return space.evaluations
