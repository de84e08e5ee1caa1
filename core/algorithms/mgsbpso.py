"""MGSBPSO as in the paper's section 4: set swarms for risk and return, and an MGPSO for each set.

Several islands divide the particles, and each takes its guides from its own region of the front.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.base import PaperAlgorithm
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel
from mgsbpso.core.fronts.crowding import TOURNAMENT, Archive, as_archive, crowding, tournament
from mgsbpso.core.fronts.portfolios import (
    Portfolios,
    efficient,
    holdings,
    join,
    no_portfolios,
    take,
    unpack_set,
)
from mgsbpso.core.fronts.spreading import evenly_spread
from mgsbpso.core.island_model.algorithm import Outcome, Turn
from mgsbpso.core.island_model.stopping import Review
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.settings import option
from mgsbpso.core.streams import Stream, below, fill_uniform, new_stream, stream_key, uniform
from mgsbpso.core.weights.mgpso import new_weight_swarms, run_swarms

# Iterations that add nothing to its archive, after which an inner run leaves its evaluations to other sets.
INNER_PATIENCE = 3
RISK_SWARM = 0  # the number of the swarm that minimises risk; the other maximises return
_NO_SET = np.empty(0, np.int64)
# How often the risk swarm's archive guide is the member with the least risk, since that end is the slowest to
# find.
_SAFEST_GUIDE = 0.6
_SAFEST_ISLANDS = 0.2  # the share of the islands whose region is that member alone, for the same reason
# The share of the archive, on each side of the guide, from which inner particles start: an inner run is too
# short to travel far.
_NEAR = 0.1
# The span of a blend of two members, in the way between them: over one, so that it can also lie beyond
# either.
_BLEND_REACH = 1.5
_NUDGED_ASSETS = 3  # the most weights that are nudged in a start: few, so that most zeros stay zero
# The smallest and the largest nudge, drawn evenly in the logarithm, so that both fine and coarse steps are
# tried.
_NUDGES = 0.002, 0.2


@dataclass(frozen=True)
class Options:
    """The settings of the paper's algorithm that a user may give in `options`."""

    swarm_size: int = option(25, 1, 10_000)
    inner_size: int = option(40, 2, 10_000)  # particles in both inner swarms together
    inner_iterations: int = option(5, 1)
    first_set_size: int = option(10, 1)
    max_additions: int = option(20, 0)  # in one exploring step; 0 is the paper's rule, no bound
    whole_guide: bool = option(True)  # take in all of the archive guide's assets; false is the paper's rule
    warm_start: bool = option(True)
    random_sets: bool = option(False)  # a control: ignore every guide


class Particles(NamedTuple):
    """A swarm of sets: each particle's position, its personal best, and that one's fitness."""

    positions: Ints  # (particles, width) packed sets
    bests: Ints
    fitness: Floats


class InnerJob(NamedTuple):
    """One particle's set, whose weights an inner MGPSO is to find within an allowance of evaluations."""

    particle: int
    assets: Ints
    guide: int  # a row of the archive
    allowance: int


class SetFitness(NamedTuple):
    """How good a set proved on its swarm's objective: its least risk, or minus its highest return."""

    fitness: float
    kept: Ints  # the set without its zero-weighted assets


class Mgsbpso(PaperAlgorithm[Options, Particles, InnerJob, SetFitness]):
    """The paper's multi-guide set-based PSO, in which an inner MGPSO finds each set's weights."""

    label = "MGSBPSO with inner MGPSO"
    Options = Options
    Swarm = Particles
    swarms = 2

    def propose(self, swarm: Particles | None, turn: Turn[Portfolios]) -> list[InnerJob]:
        count = len(swarm.fitness) if swarm else math.ceil(self.options.swarm_size / self.layout.islands)
        cap = self.options.inner_size * self.options.inner_iterations
        jobs, archive = [], as_archive(turn.guides)
        social = unpack_set(swarm.bests[swarm.fitness.argmin()]) if swarm else frozenset()
        held = cache(
            lambda row: frozenset(holdings(turn.guides, row)[0].tolist()) if len(turn.guides.risk) else social
        )
        for particle in range(count):
            random = Random(turn.key(particle))
            guide = self._guide(archive, turn, random)
            position = (
                self._moved(swarm, particle, social, held(guide), turn, random)
                if swarm
                else self._scattered(random)
            )
            assets = sets.completed(position, self.problem, random)
            jobs.append(InnerJob(particle, assets, guide, min(cap, turn.share(particle, count))))
        return jobs

    def migrants(self, source: Portfolios, own: Portfolios, island: int, review: Review) -> Portfolios:
        """The portfolios to send an island: half from all along the front, and the rest from its region.

        The first half show the island where its region lies.
        """
        count, rows = self.layout.migrants, np.arange(len(source.risk))
        spread = evenly_spread(source.risk, source.gain, count // 2)
        nearest = np.argsort(abs(rows - self._place(island + 0.5) * len(rows)), kind="stable")
        return take(source, sorted(list(dict.fromkeys([*spread.tolist(), *nearest.tolist()]))[:count]))

    def _place(self, islands: float) -> float:
        """How far up an archive, from 0 to 1, the regions of so many islands reach."""
        return max((islands / self.layout.islands - _SAFEST_ISLANDS) / (1 - _SAFEST_ISLANDS), 0.0)

    def _scattered(self, random: Random) -> sets.Position:
        return sets.scattered(self.options.first_set_size, self.problem.eligible, random)

    def _guide(self, archive: Archive, turn: Turn[Portfolios], random: Random) -> int:
        """Draw the row of the archive that guides a particle.

        The low-risk end holds the most assets and is the slowest to find, so it gets more attention.
        """
        if self.layout.islands > 1 and (members := len(turn.guides.risk)):
            drawn = [int(self._place(turn.island + random.random()) * members) for _ in range(TOURNAMENT)]
            return max(drawn, key=lambda row: crowding(archive, row))
        is_safest = self.options.whole_guide and turn.swarm == RISK_SWARM and random.random() < _SAFEST_GUIDE
        if is_safest or not len(turn.guides.risk):
            return 0
        return tournament(archive, new_stream(random.getrandbits(64)))

    def _moved(
        self,
        swarm: Particles,
        particle: int,
        social: sets.Position,
        guide: sets.Position,
        turn: Turn[Portfolios],
        random: Random,
    ) -> sets.Position:
        """A particle's next set: drawn towards its own best, the swarm's and the guide, with new assets."""
        here, own = unpack_set(swarm.positions[particle]), unpack_set(swarm.bests[particle])
        spent = turn.spent
        balance = stream_key(turn.seed, turn.run, turn.island, turn.swarm, particle) / 2**64  # fixed for life
        universe, bound = self.problem.eligible, self.options.max_additions
        whole, pull = guide, 0.0
        if not self.options.whole_guide:
            whole, pull = frozenset(), (1 - balance) * spent * random.random()
        velocity = (
            sets.attraction(spent * random.random(), own, here, random)
            | sets.attraction(balance * spent * random.random(), social, here, random)
            | sets.attraction(pull, guide, here, random)
            | sets.explore((1 - spent) * random.random(), universe, here | own | social, bound, random)
        )
        position = sets.apply(here, sets.only_additions(velocity)) | whole
        return sets.scattered(len(position), universe, random) if self.options.random_sets else position

    def optimise(self, job: InnerJob, turn: Turn[Portfolios]) -> Outcome[Portfolios, SetFitness]:
        stream = new_stream(turn.key(job.particle, 1))
        guides = turn.guides if self.options.warm_start else no_portfolios()
        allowance = min(job.allowance, 1) if len(job.assets) == 1 else job.allowance
        sizes = self.options.inner_size, self.settings.points, allowance
        columns, evaluations = inner_run(self.problem.subset(job.assets), guides, job.guide, *sizes, stream)
        self.problem.raise_risk_failure()
        found = Portfolios(*columns)
        if not len(found.risk):
            return Outcome(found, evaluations, SetFitness(np.inf, job.assets))
        best = 0 if turn.swarm == RISK_SWARM else -1
        fitness = found.risk[best] if turn.swarm == RISK_SWARM else -found.gain[best]
        return Outcome(found, evaluations, SetFitness(fitness, job.assets[found.weights[best] > 0]))

    def absorb(
        self,
        swarm: Particles | None,
        outcomes: Sequence[Outcome[Portfolios, SetFitness] | None],
        turn: Turn[Portfolios],
    ) -> tuple[Particles, Portfolios]:
        count = len(outcomes)
        positions = list(swarm.positions) if swarm else [_NO_SET] * count
        bests = list(swarm.bests) if swarm else [_NO_SET] * count
        fitness = swarm.fitness.copy() if swarm else np.full(count, np.inf)
        for particle, outcome in enumerate(outcomes):
            if outcome is not None:
                positions[particle] = outcome.detail.kept
                if outcome.detail.fitness < fitness[particle]:
                    bests[particle], fitness[particle] = positions[particle], outcome.detail.fitness
        candidates = efficient(join([outcome.found for outcome in outcomes if outcome]))
        return Particles(_packed(positions), _packed(bests), fitness), candidates


def _packed(rows: list[Ints]) -> Ints:
    """Sorted sets as the rows of one array, padded with -1. Some may be padded already."""
    packed = np.full((len(rows), max(map(len, rows))), -1)
    for row, assets in zip(packed, rows, strict=True):
        row[: len(assets)] = assets
    return packed[:, : int((packed >= 0).any(axis=0).sum())]


@kernel
def inner_run(
    subset: Subset, guides: Portfolios, guide: int, count: int, capacity: int, allowance: int, stream: Stream
) -> tuple[tuple[Floats, Floats, Ints, Floats], int]:
    """Run an MGPSO on one set, and return the columns of its archive and its evaluations.

    It is one kernel, since its swarms are dear to pass to Python.
    """
    swarms = new_weight_swarms(inner_starts(subset.assets, guides, guide, count, stream), capacity, stream)
    run_swarms(
        subset, swarms, stream, allowance, int(np.int64(INNER_PATIENCE))
    )  # a literal would compile it twice
    archive, size = swarms.archive, swarms.archive.size[0]
    assets, weights = np.zeros((size, len(subset.assets)), np.int64), np.zeros((size, len(subset.assets)))
    for row in range(size):
        for i in range(len(subset.assets)):
            assets[row, i], weights[row, i] = subset.assets[i], swarms.archived[archive.slots[row], i]
    return (archive.risk[:size], archive.gain[:size], assets, weights), swarms.evaluations[0]


@kernel
def inner_starts(assets: Ints, guides: Portfolios, guide: int, count: int, stream: Stream) -> Floats:
    """The inner particles' first weights: members near the guide, or blends of two, with a few nudged.

    Nudging every asset would leave none at zero, and sets would only grow.
    """
    starts, members = np.zeros((count, len(assets))), len(guides.risk)
    if not members:
        fill_uniform(stream, starts.reshape(-1))
        return starts
    reach = 1 + int(_NEAR * members) * (guide > 0)
    first = max(guide - reach, 0)
    near = _cut_down(guides, first, min(guide + reach + 1, members), assets)
    for start in starts:
        is_blend = uniform(stream) < 0.5
        share = 0.5 + _BLEND_REACH * (uniform(stream) - 0.5) if is_blend else 1.0
        one = near[0 if guide == 0 and not is_blend else below(stream, len(near))]
        other = near[below(stream, len(near))]
        for i in range(len(assets)):
            start[i] = share * one[i] + (1 - share) * other[i]
        for _ in range(below(stream, _NUDGED_ASSETS) + (not is_blend)):
            i, nudge = below(stream, len(assets)), _NUDGES[0] * (_NUDGES[1] / _NUDGES[0]) ** uniform(stream)
            start[i] += -nudge if start[i] > 0 and uniform(stream) < 0.5 else nudge
    return starts


@kernel
def _cut_down(portfolios: Portfolios, first: int, stop: int, assets: Ints) -> Floats:
    """The weights that rows `first` to `stop` of the portfolios have on these assets."""
    weights = np.zeros((stop - first, len(assets)))
    for row in range(first, stop):
        i = 0
        for j in range(portfolios.assets.shape[1]):  # both lists are sorted
            while i < len(assets) - 1 and assets[i] < portfolios.assets[row, j]:
                i += 1
            if assets[i] == portfolios.assets[row, j]:
                weights[row - first, i] = portfolios.weights[row, j]
    return weights
