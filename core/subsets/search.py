"""MGSBPSO on a subset problem, as an algorithm of the island model.

An island's particles wait in a queue. A round evaluates the first half of them, and those move and join the
end. The next round's subsets are so known a round early, and workers need not wait for this one to end.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints, frozen
from mgsbpso.core.island_model.algorithm import Layout, Opening, Outcome, Spread, Turn
from mgsbpso.core.island_model.costly import CostlyAlgorithm
from mgsbpso.core.island_model.run import RunState
from mgsbpso.core.island_model.stopping import ENDLESS, Stopping
from mgsbpso.core.streams import new_stream, stream_key
from mgsbpso.core.subsets.archive import ARCHIVE_SIZE, NO_SUBSETS, Subsets, merged
from mgsbpso.core.subsets.effects import learn, worths
from mgsbpso.core.subsets.guides import Guides, attracted, choose_guides, directions, scale_of
from mgsbpso.core.subsets.moves import Novelty, claim, vary
from mgsbpso.core.subsets.scoring import Scorer, Values, is_feasible
from mgsbpso.core.subsets.space import Bits, Space, in_order, most_subsets, packed, unpacked

PARTICLES = 100  # of an island, in all of its swarms
_ROUND = PARTICLES // 2  # particles that one round evaluates; the rest are the next round's, known early

Scored = Outcome[Subsets, Values]


class Swarms(NamedTuple):
    """All swarms of an island. Scores have no columns until a subset has been feasible, and NaN for none."""

    queue: Ints  # particles whose positions await their scores; empty when every subset has been tried
    positions: Bits
    starts: Bits  # of the moves that led to those
    start_scores: Floats
    bests: Bits
    best_scores: Floats
    effects: Floats  # (items, objectives)
    doubts: Floats  # (items,) the variance of each item's estimated effects
    seen: Ints  # the sorted keys of all subsets that were proposed
    cursor: Flags  # the subset up to which all have been tried, in the order of `in_order`


class SubsetSearch(CostlyAlgorithm[Subsets, Swarms, Values]):
    """The search behind `select`. A job is one subset, and doing it is one call of the user's function."""

    Swarm = Swarms
    keeps_archive = False  # the swarms need the new archive for their move, so they make it
    problem: Space

    def __init__(self, scorer: Scorer, space: Space, evaluations: int, seed: int, islands: int) -> None:
        self.scorer, self.problem = scorer, space
        self.layout = Layout(seed, 1, islands, "full", 1, migrants=ARCHIVE_SIZE, review_interval=ENDLESS)
        self.stopping, self.most_jobs = Stopping(evaluations), most_subsets(space, evaluations)

    def open(self, deadline: float, spread: Spread) -> Opening[Subsets]:
        return Opening(NO_SUBSETS)

    def merge(self, archives: Sequence[Subsets]) -> Subsets:
        return archives[0] if len(archives) == 1 else merged(archives)

    def hypervolume(self, archive: Subsets) -> float:
        return math.nan  # a black box gives no point to measure it from

    def warm_up(self) -> None:
        flags, nothing = np.zeros((0, self.problem.items), np.bool_), np.zeros((0, 2))
        learn(nothing, np.zeros(0), flags, flags, nothing)
        self._first_swarms(Turn(0, 0, 0, 0, 0, 0.0, 0, math.inf, NO_SUBSETS))

    def describe(self, job: bytes) -> str:
        return self.scorer.describe(job)

    def propose(self, swarm: Swarms | None, turn: Turn[Subsets]) -> list[bytes]:
        return self._waiting(swarm, turn)[: _round_size(swarm)]

    def foresee(self, swarm: Swarms | None, turn: Turn[Subsets]) -> list[bytes]:
        return self._waiting(swarm, turn)[_round_size(swarm) :]

    def _waiting(self, swarm: Swarms | None, turn: Turn[Subsets]) -> list[bytes]:
        """The subsets in the queue, as far as the turn's allowance reaches."""
        swarm = swarm or self._first_swarms(turn)
        return list(map(bytes, swarm.positions[swarm.queue[: turn.allowance]]))

    def optimise(self, job: bytes, turn: Turn[Subsets]) -> Scored:
        return Outcome(NO_SUBSETS, 1, self.scorer(job))

    def absorb(
        self, swarm: Swarms | None, outcomes: Sequence[Scored | None], turn: Turn[Subsets]
    ) -> tuple[Swarms, Subsets]:
        swarm = Swarms._make(part.copy() for part in swarm or self._first_swarms(turn))
        queue = swarm.queue.tolist()
        scored = {particle: each.detail for particle, each in zip(queue, outcomes, strict=False) if each}
        swarm = swarm._replace(queue=np.array([each for each in queue if each not in scored], np.int64))
        feasible = {particle: values for particle, values in scored.items() if is_feasible(values)}
        objectives = turn.guides.scores.shape[1] or len(next(iter(feasible.values()), ()))
        for particle, values in feasible.items():
            if len(values) != objectives:
                self.scorer.check_count(bytes(swarm.positions[particle]), values, objectives)
        movers = np.array(list(scored), np.int64)
        if not objectives:
            return self._moved(swarm, movers, None, turn), NO_SUBSETS
        if not swarm.effects.size:
            swarm = _with_objectives(swarm, objectives)
        particles = np.array(list(feasible), np.int64)
        scores = self.scorer.minimised(list(feasible.values())) if feasible else np.empty((0, objectives))
        archive = merged([turn.guides, Subsets(swarm.positions[particles], scores)])
        scale = scale_of(archive, swarm.best_scores)
        aims = directions(stream_key(turn.seed, turn.island), PARTICLES, objectives)
        self._remember(swarm, particles, scores, aims[particles] / scale.span)
        bests = Subsets(swarm.bests, swarm.best_scores)
        guides = choose_guides(movers, aims, bests, archive, scale, new_stream(turn.key(0)))
        return self._moved(swarm, movers, guides, turn), archive

    def _remember(self, swarm: Swarms, particles: Ints, scores: Floats, weights: Floats) -> None:
        """Update the items' effects and the personal bests, in place."""
        has_start = ~np.isnan(swarm.start_scores[particles, 0])
        moved, items = particles[has_start], self.problem.items
        moves = unpacked(swarm.positions[moved], items), unpacked(swarm.starts[moved], items)
        learn(swarm.effects, swarm.doubts, *moves, scores[has_start] - swarm.start_scores[moved])
        is_no_worse = ~(((scores - swarm.best_scores[particles]) * weights).sum(axis=1) > 0)  # or the first
        better = particles[is_no_worse]
        swarm.bests[better], swarm.best_scores[better] = swarm.positions[better], scores[is_no_worse]

    def _first_swarms(self, turn: Turn[Subsets]) -> Swarms:
        items, no_scores, none = self.problem.items, np.empty((PARTICLES, 0)), np.empty(0, np.int64)
        empty = packed(np.zeros((PARTICLES, items), np.bool_))
        swarm = Swarms(
            queue=none,
            positions=empty,
            starts=empty.copy(),
            start_scores=no_scores,
            bests=empty.copy(),
            best_scores=no_scores,
            effects=np.empty((items, 0)),
            doubts=np.ones(items),
            seen=none,
            cursor=np.zeros(items, np.bool_),
        )
        return self._moved(swarm, np.arange(PARTICLES), None, turn._replace(round=-1))

    def _moved(self, swarm: Swarms, movers: Ints, guides: Guides | None, turn: Turn[Subsets]) -> Swarms:
        """Send these particles to new subsets, and to the end of the queue. It changes the swarm's arrays."""
        space = self.problem._replace(
            sizes=frozen(self.problem.sizes), keys=frozen(self.problem.keys, np.int64)
        )
        stream, weights = new_stream(turn.key(1)), np.zeros((len(movers), 0))
        if guides:
            swarm.starts[movers], swarm.start_scores[movers] = guides.members[:, 0], guides.start_scores
            weights = guides.weights
        starts = unpacked(swarm.starts[movers], space.items)
        positions = attracted(guides.members, space.items, Random(turn.key(2))) if guides else starts.copy()
        worth = worths(swarm.effects, swarm.doubts, weights, space, stream)
        fresh, count = np.zeros(len(movers), np.int64), np.zeros(1, np.int64)
        novelty = Novelty(swarm.seen, fresh, count, turn.island, self.layout.islands)
        has_moved = vary(positions, starts, np.full(len(movers), bool(guides)), worth, space, novelty, stream)
        if not has_moved.all():  # few subsets are left, so they are found by going through all
            untried = (
                flags for flags in in_order(space, swarm.cursor) if _tries(flags, swarm, space, novelty)
            )
            for row, flags in zip(np.flatnonzero(~has_moved), untried, strict=False):
                positions[row], has_moved[row] = flags, True
        swarm.positions[movers] = packed(positions)
        fresh = np.sort(fresh[: count[0]])
        seen = np.insert(swarm.seen, np.searchsorted(swarm.seen, fresh), fresh)
        return swarm._replace(queue=np.concatenate([swarm.queue, movers[has_moved]]), seen=seen)


def has_tried_all(state: RunState) -> bool:
    """Whether every subset within the limits has been evaluated."""
    swarms: list[Any] = [island.swarms[0] for island in state.islands]
    return all(
        not len(swarm.queue) if swarm else island.exhausted
        for island, swarm in zip(state.islands, swarms, strict=True)
    )


def _round_size(swarm: Swarms | None) -> int:
    """How many subsets a round evaluates.

    The first round is played whatever the time limit, so it has one subset.
    """
    return _ROUND if swarm else 1


def _with_objectives(swarm: Swarms, objectives: int) -> Swarms:
    """The swarms with a column for each objective, once the first feasible subset shows how many."""
    unknown = np.full((PARTICLES, objectives), np.nan)
    effects = np.zeros((len(swarm.doubts), objectives))
    return swarm._replace(start_scores=unknown, best_scores=unknown.copy(), effects=effects)


def _tries(flags: Flags, swarm: Swarms, space: Space, novelty: Novelty) -> bool:
    """Move the cursor to this subset, and claim it if it is new."""
    swarm.cursor[:] = flags
    return claim(flags, space, novelty)
