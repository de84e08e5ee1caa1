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
from mgsbpso.core.weights.search.neighbourhood import ban, survey

_MOVES_TRIED = 4
# A walk leaves the place for which its candidates were chosen, so it takes more, and chooses them anew.
_CANDIDATES = 200  # at least, or three for each holding
_STEPS_A_SURVEY = 16  # at least, or one for every two holdings: a survey costs as much as so many steps
_LONGEST_STAY = 5  # steps, of an asset that has entered
_LONGEST_BAR = 10  # steps, of one that has left


@dataclass
class Walk(Struct):
    space: Workspace
    best: Ints  # (slots,) the members of the best set so far
    last: Ints  # (slots,) the members before this step
    barred: Ints  # assets that have left and may not return yet, or NOBODY: by the step that frees each


def walk_space(universe: Universe, slots: int) -> Walk:
    best, last, barred = (np.zeros(size, np.int64) for size in (slots, slots, 2 * _LONGEST_BAR))
    return Walk(workspace(universe, slots, _MOVES_TRIED, max(_CANDIDATES, 3 * slots)), best, last, barred)


@inlined
def _remember(universe: Universe, walk: Walk, step: int, stream: Stream) -> None:
    """For a few steps, what has just entered stays, and what has just left stays out."""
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
    universe: Universe, walk: Walk, assets: Ints, level: float, patience: int, allowance: int, stream: Stream
) -> int:
    """From a feasible set, until `patience` steps bring no better one. Returns the evaluations."""
    space, around, members = walk.space, walk.space.around, walk.space.working.members
    start_with(universe, space.working, assets, len(assets) > 0)  # a literal True would compile it twice
    risk, space.evaluations = least_risk(universe, space.working, level, np.inf), 1
    walk.barred.fill(NOBODY)
    around.stays.fill(0)
    for slot in range(len(members)):
        walk.best[slot] = walk.last[slot] = members[slot]
    least, step, best_step = risk, 0, 0
    while risk < np.inf and step - best_step < patience and space.evaluations < allowance:
        if step % max(_STEPS_A_SURVEY, len(members) // 2) == 0:
            survey(universe, space.working, around, risk)
        ban(universe.mandate, around, walk.barred)
        risk = take_move(universe, space, level, risk, int(np.int64(NOBODY)), -np.inf, allowance)
        step += 1
        _remember(universe, walk, step, stream)
        if risk < least - PROGRESS * abs(least):
            least, best_step = risk, step
            for slot in range(len(members)):
                walk.best[slot] = members[slot]
    return space.evaluations
