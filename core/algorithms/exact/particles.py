"""The exact search's particles, and how each keeps a personal best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms.exact.trials import Trials
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import pack_sets, unpack_set
from mgsbpso.core.weights.search.local_search import PROGRESS

FOREVER = 10**6  # rounds of idleness, after which a particle is reborn by any rule
_ALIKE = 0.6  # the share of holdings that two sets have in common


class Particles(NamedTuple):
    bests: Ints  # (particles, width) packed sets
    risks: Floats
    levels: Ints
    idle: Ints  # rounds since each found a better set
    trials: Trials


class Landing(NamedTuple):
    """Where a particle's tries took it."""

    level: int
    reborn: bool
    risk: float
    assets: Ints
    descents: list[tuple[int, float]]  # (level, risk) of those that began at a random set


def unborn(count: int, trials: Trials) -> Particles:
    nothing = np.empty((count, 0), np.int64)
    return Particles(
        nothing, np.full(count, np.inf), np.zeros(count, np.int64), np.full(count, FOREVER), trials
    )


def landed(swarm: Particles, landings: Sequence[Landing | None], compete: bool) -> Particles:
    """A better set replaces its particle's best, unless all are at one level and `compete`.

    Then it replaces the best that is most like it, which keeps the swarm diverse, or else the worst.
    """
    bests = [unpack_set(row) for row in swarm.bests]
    risks, levels, idle = swarm.risks.copy(), swarm.levels.copy(), swarm.idle + 1
    for particle, landing in enumerate(landings):
        if landing is None:
            continue
        found, rival = unpack_set(landing.assets), particle
        if compete and not landing.reborn:
            common = [len(found & best) for best in bests]
            rival = common.index(max(common)) if max(common) >= _ALIKE * len(found) else int(risks.argmax())
        if landing.reborn or landing.risk + PROGRESS * abs(landing.risk) < risks[rival]:
            bests[rival], risks[rival], levels[rival] = found, landing.risk, landing.level
            idle[rival] = 0 if landing.risk < np.inf else FOREVER
    return Particles(pack_sets(bests), risks, levels, idle, swarm.trials)
