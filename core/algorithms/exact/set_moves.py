"""The sets from which the exact search's particles descend."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.exact import packing
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.weights.optimiser import NO_ASSETS

# Assets in a random set, unless the level's best set has more or the limit allows far fewer. A descent adds
# any more that it needs, so a larger start would only be slower to solve.
_RANDOM_SIZE = 30
# The most assets in a random set beyond the limit on holdings: rounding has a choice, but must solve again
# for each that it drops.
_SPARE = 8
# How far away the archive's guide may be, as a share of all levels: distant levels hold unrelated assets.
_REACH = 0.25
_MOST_LEAVING = 10  # the most holdings that one move removes: more would make it a restart
# Random assets that a move offers in their place, so that assets which no guide holds are tried.
_NEWCOMERS = 3
# The share of moves that repack where floors fill the budget: ordinary moves are still needed.
_REPACKING = 0.5


class Start(NamedTuple):
    """A set from which to descend, and the number of the level at which to do so."""

    level: int
    assets: Ints
    banned: Ints = NO_ASSETS  # assets that may not return at once
    is_random: bool = False


class SetMoves(NamedTuple):
    """The moves of one swarm in one round, with the sets that guide them."""

    problem: Problem
    levels: Floats
    archived: Callable[[int], sets.Position]  # the envelope's set at each level
    bests: list[sets.Position]  # by particle

    def scattered(self, level: int, random: Random) -> Start:
        """A start from a random set, which owes nothing to what the search has found."""
        size = min(self.problem.limits.max_assets + _SPARE, max(_RANDOM_SIZE, len(self.archived(level))))
        drawn = sets.scattered(size, self.problem.eligible, random)
        return Start(level, sets.completed(drawn, self.problem, random), is_random=True)

    def guided(self, here: sets.Position, level: int, random: Random) -> Start:
        """Take in assets of another particle, and of the envelope at a nearby level. Then swap a few out."""
        if packing.is_full(here, self.problem) and random.random() < _REPACKING:
            return Start(level, packing.repacked(here, self.levels[level], self.problem, random))
        count, balance = len(self.levels), random.random()
        nearby = round(level + (random.random() - random.random()) * _REACH * count)
        social = self.bests[int(random.random() * len(self.bests))] or here
        guide = self.archived(min(max(nearby, 0), count - 1))
        velocity = sets.attraction(2 * balance * random.random(), social, here, random)
        velocity |= sets.attraction(2 * (1 - balance) * random.random(), guide, here, random)
        # Those that leave are banned, so that the descent cannot simply walk back.
        optional = sorted(here - self.problem.required)
        size = min(1 + int(random.random() * min(0.6 * len(optional), _MOST_LEAVING)), len(optional))
        leaving = sets.sample(optional, size, random)
        position = sets.apply(here, sets.only_additions(velocity))
        return self.with_newcomers(position, level, random, leaving)

    def with_newcomers(
        self, position: sets.Position, level: int, random: Random, leaving: list[int]
    ) -> Start:
        """A start from this set with a few random assets added, and with `leaving` removed and banned."""
        newcomers = sets.outsiders(_NEWCOMERS, self.problem.eligible, position, random)
        assets = sets.completed(position.difference(leaving).union(newcomers), self.problem, random)
        return Start(level, assets, np.array(leaving, dtype=np.int64))
