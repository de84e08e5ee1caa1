"""MGSBPSO as in the paper's section 4: set swarms for risk and return, and an MGPSO for each set."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.base import Algorithm, Outcome, Spread, Turn
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel
from mgsbpso.core.fronts.crowding import as_archive, tournament
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, join, no_portfolios, pack_sets, unpack_set
from mgsbpso.core.model.limits import has_mandate
from mgsbpso.core.settings import option
from mgsbpso.core.streams import Stream, below, fill_uniform, new_stream, stream_key, uniform
from mgsbpso.core.weights.mgpso import archived_portfolios, fly, new_flock

INNER_PATIENCE = 3
RISK_SWARM = 0
_NUDGED_ASSETS = 3
_LARGEST_NUDGE = 0.5


@dataclass(frozen=True)
class Options:
    swarm_size: int = option(25, 1, 10_000)
    inner_size: int = option(10, 2, 10_000)  # particles in both inner swarms together
    inner_iterations: int = option(20, 1)
    first_set_size: int = option(10, 1)
    max_additions: int = option(20, 0)  # in one exploring step; 0 is the paper's rule, no bound
    warm_start: bool = option(True)
    random_sets: bool = option(False)  # a control: ignore every guide


class Particles(NamedTuple):
    positions: Ints  # (particles, width) packed sets
    bests: Ints
    fitness: Floats


class Job(NamedTuple):
    particle: int
    assets: Ints
    allowance: int


class Verdict(NamedTuple):
    fitness: float
    kept: Ints  # the set without its zero-weighted assets


class Mgsbpso(Algorithm[Options, Particles, Job, Verdict]):
    label = "MGSBPSO with inner MGPSO"
    Options = Options
    Swarm = Particles
    swarms = 2
    has_islands = True

    def first_archive(self, deadline: float, spread: Spread) -> Portfolios:
        # Random sets seldom satisfy a mandate, so the swarms get one portfolio that does.
        return self.richest if has_mandate(self.problem.limits) else no_portfolios()

    def propose(self, swarm: Particles | None, turn: Turn) -> list[Job]:
        count = self.options.swarm_size
        cap = self.options.inner_size * self.options.inner_iterations
        jobs = []
        for particle in range(count):
            random = Random(turn.key(particle))
            position = self._moved(swarm, particle, turn, random) if swarm else self._scattered(random)
            assets = sets.completed(position, self.problem, random)
            jobs.append(Job(particle, assets, min(cap, turn.share(particle, count))))
        return jobs

    def _scattered(self, random: Random) -> sets.Position:
        return sets.scattered(self.options.first_set_size, self.problem.eligible, random)

    def _moved(self, swarm: Particles, particle: int, turn: Turn, random: Random) -> sets.Position:
        here, own = unpack_set(swarm.positions[particle]), unpack_set(swarm.bests[particle])
        social = guide = unpack_set(swarm.bests[swarm.fitness.argmin()])
        if len(turn.guides.risk):
            winner = tournament(as_archive(turn.guides), new_stream(random.getrandbits(64)))
            guide = unpack_set(turn.guides.assets[winner])
        spent = turn.spent
        balance = stream_key(turn.seed, turn.run, turn.island, turn.swarm, particle) / 2**64  # fixed for life
        universe, bound = self.problem.eligible, self.options.max_additions
        velocity = (
            sets.attraction(spent * random.random(), own, here, random)
            | sets.attraction(balance * spent * random.random(), social, here, random)
            | sets.attraction((1 - balance) * spent * random.random(), guide, here, random)
            | sets.explore((1 - spent) * random.random(), universe, here | own | social, bound, random)
        )
        position = sets.apply(here, sets.only_additions(velocity))
        return sets.scattered(len(position), universe, random) if self.options.random_sets else position

    def optimise(self, job: Job, turn: Turn) -> Outcome[Verdict]:
        stream = new_stream(turn.key(job.particle, 1))
        guides = turn.guides if self.options.warm_start else no_portfolios()
        starts = inner_starts(job.assets, guides, self.options.inner_size, stream)
        flock = new_flock(starts, self.settings.points, stream)
        allowance = min(job.allowance, 1) if len(job.assets) == 1 else job.allowance
        fly(self.problem.subset(job.assets), flock, stream, allowance, INNER_PATIENCE)
        found, evaluations = archived_portfolios(flock, job.assets), int(flock.evaluations[0])
        if not len(found.risk):
            return Outcome(found, evaluations, Verdict(np.inf, job.assets))
        best = 0 if turn.swarm == RISK_SWARM else -1
        fitness = found.risk[best] if turn.swarm == RISK_SWARM else -found.gain[best]
        return Outcome(found, evaluations, Verdict(fitness, job.assets[found.weights[best] > 0]))

    def absorb(
        self, swarm: Particles | None, outcomes: Sequence[Outcome[Verdict] | None], turn: Turn
    ) -> tuple[Particles, Portfolios]:
        count = len(outcomes)
        positions = [unpack_set(row) for row in swarm.positions] if swarm else [frozenset()] * count
        bests = [unpack_set(row) for row in swarm.bests] if swarm else list(positions)
        fitness = swarm.fitness.copy() if swarm else np.full(count, np.inf)
        for particle, outcome in enumerate(outcomes):
            if outcome is not None:
                positions[particle] = unpack_set(outcome.detail.kept)
                if outcome.detail.fitness < fitness[particle]:
                    bests[particle], fitness[particle] = positions[particle], outcome.detail.fitness
        candidates = efficient(join([outcome.portfolios for outcome in outcomes if outcome]))
        return Particles(pack_sets(positions), pack_sets(bests), fitness), candidates


@kernel
def inner_starts(assets: Ints, guides: Portfolios, count: int, stream: Stream) -> Floats:
    """Inner particles start from archived portfolios cut down to the set, with a few assets nudged up.

    Nudging every asset would leave none at zero, and sets would only grow.
    """
    starts = np.zeros((count, len(assets)))
    for particle in range(count):
        if not len(guides.risk):
            fill_uniform(stream, starts[particle])
            continue
        for _ in range(1 + below(stream, _NUDGED_ASSETS)):
            starts[particle, below(stream, len(assets))] = _LARGEST_NUDGE * uniform(stream) ** 2
        guide, i = below(stream, len(guides.risk)), 0
        for j in range(guides.assets.shape[1]):  # both lists are sorted
            while i < len(assets) - 1 and assets[i] < guides.assets[guide, j]:
                i += 1
            if assets[i] == guides.assets[guide, j]:
                starts[particle, i] += guides.weights[guide, j]
    return starts
