"""Where the exact search should look next, how hard, and on how many islands."""

import math
from bisect import bisect
from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms.exact import trials
from mgsbpso.core.algorithms.exact.evidence import SAME, Evidence
from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.model.problem import Problem

SMALL_SET = 10  # holdings, up to which a descent from a random set is about as quick as from a near one

_ISLANDS = 8  # the default for a long search: with more, a swarm has too few particles to guide each other
# Holdings times assets from which a search takes some seconds, and so repays the islands' meetings.
_WORTH_ISLANDS = 100_000
_DEARER = 20  # how many times as long a search takes under downside risk, or on a rugged problem
_LONGEST_INTERVAL = 8  # the most rounds between meetings, so that a review falls within the usual patience

# A level's chance is divided by 1 + this times its hits, the searches from random sets that ended on the
# envelope: a set that is found again is probably the best.
_HIT = 10
# Open levels for which each particle tries one set in a round: with more it tries more, so that no level is
# visited less often.
_LEVELS_A_TRY = 100
_FEW_LEVELS = 16  # open levels below which some particles rest, or they would repeat each other's work
_TINY_SET = 5  # holdings, below which moves rank badly and descents are cheap, so more are made
# The particles' excess over the envelope for which each tries one set: the further off they stay, the harder
# the problem.
_EXCESS_A_TRY = 0.005
_MOST_TRIES = 8  # the most sets that a particle tries in a round, so that reviews stay frequent

_WORTH_WALKS = 0.02  # the usual excess of descents, below which a small set is better served by more of them
# The tries with a walk that take the time of one without, for a large set and for a small one.
_WALK_TRIES, _SMALL_WALK_TRIES = 0.4, 0.6
# The least for a particle on average, so that a swarm of 25 still makes four walks a round.
_FEWEST_WALK_TRIES = 0.16
# Fruitless steps that end a walk, at first and at most: short walks settle an easy problem cheaply.
_SHORTEST_WALK, _LONGEST_WALK = 20, 100
# Steps that walks gain for each try that every particle has made at each level: a search that lasts is a hard
# one.
_WALK_GROWTH = 75


class Guidance(NamedTuple):
    """What a review tells every swarm of the run."""

    bounds: Floats  # (levels,) the least risk without limits on holdings, or NaN
    risks: Floats  # (levels,) the envelope's, when it was reviewed
    chances: Floats  # (levels,) of being searched, summed from the lowest level up
    tries: int = 0  # sets that the run tries in a round, trials aside
    walk: int = 0  # fruitless steps of tabu search after each descent
    holds_trials: bool = False

    @property
    def open_levels(self) -> int:
        """How many levels are still being searched."""
        return int(np.count_nonzero(np.diff(self.chances, prepend=0)))

    def level_at(self, share: float) -> int:
        """The level that lies this share of the way through the work that is left."""
        return bisect(self.chances.tolist(), share * self.chances[-1], hi=len(self.chances) - 1)

    def some_level(self, part: int, parts: int, random: Random) -> int:
        """Draw a level from one of so many stretches, which are equal in the work that is left."""
        return self.level_at((part + random.random()) / parts)


def islands_and_interval(problem: Problem) -> tuple[int, int]:
    """The default number of islands, and of rounds between their meetings, from the cost of a round."""
    moments, size = problem.moments, min(problem.limits.max_assets, len(problem.eligible))
    cost, islands = size * len(problem.eligible), _ISLANDS
    # A set that is large beside the rank of a singular covariance can cancel its own risk in countless ways.
    may_be_rugged = not len(moments.dense) and not moments.specific.any() and 10 * size > len(moments.factors)
    if problem.risk:
        cost *= _DEARER
    elif may_be_rugged:  # each island holds a trial, and more than a few at once are seldom needed
        cost, islands = cost * _DEARER, _ISLANDS // 2
    interval = min(math.ceil(_WORTH_ISLANDS / 2 / cost), _LONGEST_INTERVAL)
    return islands if cost >= _WORTH_ISLANDS else 1, interval


def level_chances(bounds: Floats, risks: Floats, wanted: Flags, evidence: Evidence) -> Floats:
    """The running sum of each level's chance of being searched.

    A level that meets its bound is proven, and has none. One whose best set is found again and again is
    nearly done, and has little.
    """
    is_proven = risks - bounds <= SAME * abs(risks)
    return np.cumsum((wanted & ~is_proven) / (1 + _HIT * evidence.hits))


def descents_for_each(problem: Problem, open_levels: int) -> float:
    """The sets that a particle tries in a round, on average, where descents alone do well."""
    each = max(min(open_levels / _FEW_LEVELS, 1), open_levels / _LEVELS_A_TRY)
    each *= max(_TINY_SET / problem.limits.max_assets, 1)
    if problem.risk and problem.risk.name == "cvar":  # it has kinks, so its moves rank badly
        each *= 2
    return max(each, 1) if problem.has_uneven_floors else each  # likewise, once they fill the budget


def effort(
    problem: Problem, open_levels: int, evidence: Evidence, rounds: int, may_walk: bool
) -> tuple[float, int]:
    """The sets that a particle tries in a round, on average, and the length of the walk after each.

    Where descents miss the envelope, walks follow them, and grow as the search goes on. Where walks are of
    no use, there are more descents instead.
    """
    each, usual = descents_for_each(problem, open_levels), evidence.usual_excess
    if problem.limits.max_assets <= SMALL_SET:
        are_walks_useful, share = usual is not None and usual > _WORTH_WALKS, _SMALL_WALK_TRIES
    else:
        are_walks_useful, share = usual is None or usual > SAME, _WALK_TRIES
    if not (may_walk and are_walks_useful) or problem.has_uneven_floors:
        return min(max(each, evidence.excess_of_particles / _EXCESS_A_TRY), _MOST_TRIES), 0
    each = min(max(each * share, _FEWEST_WALK_TRIES), _MOST_TRIES)
    walk = _SHORTEST_WALK + int(_WALK_GROWTH * rounds * each / open_levels)
    return each, min(walk, trials.WALK if evidence.is_rugged else _LONGEST_WALK)
