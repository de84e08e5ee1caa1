"""Trials: independent searches by a whole swarm, for problems on which no one descent can be trusted.

A swarm starts from random sets at one level, and is never told the best set known. Its particles move
towards each other until the swarm stalls. Trials that end on the same risk are evidence that it is the least.
"""

from collections.abc import Sequence
from random import Random

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.exact.particles import ParticleResult, Particles, new_particles, with_bests
from mgsbpso.core.fronts.portfolios import unpack_set

_SMALLEST_SWARM = 8  # the fewest particles in a trial: fewer grow alike too soon
# Fruitless steps of tabu search after each descent: long, since on a rugged problem a descent ends far from
# the best.
WALK = 60
LARGE_SET = 80  # holdings, from which trials stay small and their walks short, since each step is dear
LARGE_SET_WALK = 30  # the length of those short walks
STALL = 8  # rounds without a better set, after which a trial ends: its particles have grown alike by then
# How often the guide is the swarm's best, and not any other particle's: seldom, to keep the swarm diverse.
_LEADER = 0.2


def is_under_way(swarm: Particles) -> bool:
    """Whether the swarm is in the middle of a trial."""
    return swarm.trial_idle >= 0


def size_of_next(swarm: Particles, swarm_size: int, islands: int, is_large: bool) -> int:
    """The number of particles in a swarm's next trial.

    Islands divide one swarm for their first trials, which settle an easy problem. Later ones have a whole
    swarm, since small ones too often agree on a second-best set.
    """
    return max(swarm_size if len(swarm.trials) and not is_large else swarm_size // islands, _SMALLEST_SWARM)


def moved(swarm: Particles, particle: int, random: Random) -> sets.Position:
    """A particle's next set, which lies halfway from its own best set to another's."""
    own, count = unpack_set(swarm.bests[particle]), len(swarm.risks)
    other = (particle + 1 + int(random.random() * (count - 1))) % count
    guide = unpack_set(swarm.bests[swarm.risks.argmin() if random.random() < _LEADER else other])
    return sets.apply(own, sets.attraction(0.5, guide, own, random))


def after_round(swarm: Particles, results: Sequence[ParticleResult], size: int) -> Particles:
    """The swarm after a round of a trial of `size` particles.

    If no trial was under way, this round has begun one.
    """
    if not is_under_way(swarm):
        trials = np.vstack([swarm.trials, (results[0].level, np.inf, size)])
        swarm = new_particles(size)._replace(restarts=swarm.restarts, trials=trials)
    swarm = with_bests(swarm, results, compete=True)
    trials = swarm.trials.copy()
    best = swarm.risks.min()
    idle = 0 if best + 1e-6 * abs(best) < trials[-1, 1] else swarm.trial_idle + 1
    trials[-1, 1] = best
    return swarm._replace(trials=trials, trial_idle=idle if idle < STALL else -1)
