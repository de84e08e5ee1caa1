"""The set operators of the paper's appendix A.

A particle's position is a set of assets, and its velocity is a set of additions and removals.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from random import Random
from typing import TypeVar

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.model.rules import SLACK

Item = TypeVar("Item")
Position = frozenset[int]
Velocity = frozenset[tuple[int, int]]  # (ADD or REMOVE, asset); velocities add by union, `|`
ADD, REMOVE = 1, -1


def difference(goal: Position, start: Position) -> Velocity:
    """The operations that turn `start` into `goal`."""
    return frozenset(chain(zip(repeat(ADD), goal - start), zip(repeat(REMOVE), start - goal)))


def sample(items: Iterable[Item], count: int, random: Random) -> list[Item]:
    """Draw `count` items without replacement.

    It is quicker than `random.sample`, and uses the one draw that Python keeps the same in every version.
    """
    pool = list(items)
    for place in range(count):
        other = place + int(random.random() * (len(pool) - place))
        pool[place], pool[other] = pool[other], pool[place]
    return pool[:count]


def _share(factor: float, count: int) -> int:
    return int(min(max(factor, 0.0), 1.0) * count)


def scale(factor: float, velocity: Velocity, random: Random) -> Velocity:
    """floor(factor |velocity|) of the operations, drawn at random."""
    count = _share(factor, len(velocity))
    if count == len(velocity):
        return velocity
    return frozenset(sample(sorted(velocity), count, random) if count else ())


def attraction(factor: float, goal: Position, start: Position, random: Random) -> Velocity:
    """`scale(factor, difference(goal, start))`, with the same draws in a fraction of the time."""
    leaving, entering = start - goal, goal - start
    if not (count := _share(factor, len(leaving) + len(entering))):
        return frozenset()
    steps = [*zip(repeat(REMOVE), sorted(leaving)), *zip(repeat(ADD), sorted(entering))]
    return frozenset(steps if count == len(steps) else sample(steps, count, random))


def apply(position: Position, velocity: Velocity) -> Position:
    """The position after a velocity's additions and removals."""
    added = {asset for operation, asset in velocity if operation == ADD}
    return (position | added) - {asset for operation, asset in velocity if operation == REMOVE}


def only_additions(velocity: Velocity) -> Velocity:
    """The velocity without its removals."""
    return frozenset(step for step in velocity if step[0] == ADD)


def outsiders(count: int, universe: Sequence[int], known: Position, random: Random) -> list[int]:
    """Up to `count` random assets outside `known`, at a cost that does not grow with the universe."""
    if 2 * (count + len(known)) > len(universe):
        pool = [asset for asset in universe if asset not in known]
        return sample(pool, min(count, len(pool)), random)
    drawn: dict[int, None] = {}
    while len(drawn) < count:
        if (asset := universe[int(random.random() * len(universe))]) not in known:
            drawn[asset] = None
    return list(drawn)


def explore(factor: float, universe: Sequence[int], known: Position, bound: int, random: Random) -> Velocity:
    """factor * A, where A adds the assets outside `known`: all of them, or `bound` if that is positive."""
    available = len(universe) - len(known)
    count = _share(factor, min(available, bound) if bound else available)
    return frozenset((ADD, asset) for asset in outsiders(count, universe, known, random))


def scattered(count: int, universe: Sequence[int], random: Random) -> Position:
    """A position of up to `count` random assets."""
    return frozenset(outsiders(count, universe, frozenset(), random))


def completed(position: Position, problem: Problem, random: Random) -> Ints:
    """A position, sorted, with the required assets and enough random ones to be fully invested."""
    limits, members = problem.limits, position | problem.required
    missing = max(limits.min_assets - len(members), 0)
    while True:
        if missing:
            members = members.union(outsiders(missing, problem.eligible, members, random))
        assets = np.array(sorted(members), dtype=np.int64)
        if problem.uncapped or len(members) == len(problem.eligible):
            return assets
        if sum(sorted(limits.upper[assets].tolist())[-limits.max_assets :]) >= 1 - SLACK:
            return assets
        missing = 1 + len(members) // 4
