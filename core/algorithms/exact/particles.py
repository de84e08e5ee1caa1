"""The exact search's particles, and how each keeps a personal best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import pack_sets, unpack_set
from mgsbpso.core.weights.search.local_search import PROGRESS

_FOREVER = 10**6  # so many idle rounds that a particle starts again by any rule
# The share of a set's holdings that another must have to be its rival: a clear majority, so that unlike sets
# survive side by side.
_ALIKE = 0.6


class Particles(NamedTuple):
    """A swarm's personal bests, with the results that show how far the search can be trusted."""

    bests: Ints  # (particles, width) packed sets
    risks: Floats
    levels: Ints
    idle: Ints  # rounds since each found a better set
    restarts: Floats = np.empty((0, 3))  # the latest from random sets: level, risk after descent, after walk
    trials: Floats = np.empty((0, 3))  # of each, the one under way included: level, least risk, particles
    trial_idle: int = -1  # rounds since the trial under way found a better set; negative if there is none


class ParticleResult(NamedTuple):
    """What came of a particle's tries in one round."""

    particle: int
    level: int
    is_new: bool  # it started again, so it forgets its best
    risk: float  # of the best set that it found at its own level
    assets: Ints
    restarts: list[tuple[int, float, float]]


def new_particles(count: int) -> Particles:
    """A swarm that has found nothing yet, so that every particle starts from a random set."""
    bests, levels = np.empty((count, 0), np.int64), np.zeros(count, np.int64)
    return Particles(bests, np.full(count, np.inf), levels, np.full(count, _FOREVER))


def with_bests(swarm: Particles, results: Sequence[ParticleResult], compete: bool) -> Particles:
    """The swarm with its personal bests updated from a round's results.

    A better set replaces its particle's best, unless all are at one level and `compete`. Then it replaces the
    best that is most like it, which keeps the swarm diverse, or else the worst.
    """
    bests = [unpack_set(row) for row in swarm.bests]
    risks, levels, idle = swarm.risks.copy(), swarm.levels.copy(), swarm.idle.copy()
    idle[[result.particle for result in results]] += 1
    for result in results:
        found, rival = unpack_set(result.assets), result.particle
        if compete and not result.is_new:
            common = [len(found & best) for best in bests]
            rival = common.index(max(common)) if max(common) >= _ALIKE * len(found) else int(risks.argmax())
        if result.is_new or result.risk + PROGRESS * abs(result.risk) < risks[rival]:
            bests[rival], risks[rival], levels[rival] = found, result.risk, result.level
            idle[rival] = 0 if result.risk < np.inf else _FOREVER
    return swarm._replace(bests=pack_sets(bests), risks=risks, levels=levels, idle=idle)
