"""MGSBPSO under limits on holdings: set swarms that improve the whole envelope, with exact weights.

Each particle works at one return level, and its fitness is its risk over the envelope's there. The risk
swarm takes the low levels and the return swarm the rest.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.base import Outcome, Turn
from mgsbpso.core.algorithms.exact import ExactAlgorithm
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.envelope import distinct_front, envelope, rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, holdings, join, pack_sets, take, unpack_set
from mgsbpso.core.fronts.spreading import even_levels, evenly_spread
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.settings import ENDLESS, Settings, option
from mgsbpso.core.weights.envelope_task import NO_ASSETS, EnvelopeTask

_LEVELS = 100
_LIFE = 4  # rounds without a better set, after which a particle is reborn at a new level
_MOST_LEAVING = 6  # holdings that one kick removes
_STRANGERS = 3  # random assets that it offers in their place


@dataclass(frozen=True)
class Options:
    swarm_size: int = option(25, 1, 10_000)
    patience: int = option(10, 1)  # rounds without improvement
    local_search: bool = option(True)
    random_sets: bool = option(False)  # a control: restart every particle every round


class Particles(NamedTuple):
    bests: Ints  # (particles, width) packed sets
    risks: Floats
    levels: Ints
    idle: Ints  # rounds since each found a better set


class Job(NamedTuple):
    level: int
    reborn: bool
    starts: list[tuple[int, Ints, Ints]]  # (level, set, assets that may not return at once)
    allowance: int


class Landing(NamedTuple):
    level: int
    reborn: bool
    risk: float
    assets: Ints


class EnvelopeSwarms(ExactAlgorithm[Options, Particles, Job, Landing]):
    label = "MGSBPSO with exact weights"
    Options = Options
    Swarm = Particles
    swarms = 2
    has_islands = True

    def __init__(self, problem: Problem, settings: Settings, richest: Portfolios) -> None:
        super().__init__(problem, settings, richest)
        self.steps = np.inf if self.options.local_search else 0
        self.levels = self.target_levels() if settings.target_returns else self._grid()
        # Larger universes hide more local optima, so each particle tries more sets in a round.
        self.tries = min(2 + len(problem.eligible) // 300, 8) if problem.plain else 1

    def _grid(self) -> Floats:
        """No floor at all, then even steps from a little under a first guess at the safest return."""
        top, anchor = self.richest.gain[0], holdings(self.richest, 0)[0]
        safest = self.optimiser.descend(anchor, -np.inf, anchor, NO_ASSETS, ENDLESS)
        bottom = min(safest.gain, top) if safest.risk < np.inf else top
        count = _LEVELS if self.problem.plain else _LEVELS // 4  # general solvers are far slower
        return np.unique(np.append(np.linspace(bottom - 0.03 * (top - bottom), top, count), -np.inf))

    def first_archive(self, deadline: float) -> Portfolios:
        """One pass down the levels and one back up, each level starting from the last."""
        task = EnvelopeTask(self.optimiser, self.richest, self.levels, ENDLESS)
        assets = holdings(self.richest, 0)[0]
        for index in [*reversed(range(len(self.levels))), *range(1, len(self.levels))]:
            found, _ = task.descend(assets, index, steps=self.steps if time.time() < deadline else 0)
            assets = found.assets if found.risk < np.inf else assets
        return self.merge(self.richest, [task.portfolios()])

    def propose(self, swarm: Particles | None, turn: Turn) -> list[Job]:
        count, jobs = self.options.swarm_size, []
        rows = rows_reaching(turn.guides, self.levels)
        for particle in range(count):
            random = Random(turn.key(particle))
            reborn = not swarm or self.options.random_sets or swarm.idle[particle] >= _LIFE
            home = self._some_level(turn, random) if reborn or not swarm else int(swarm.levels[particle])
            starts = []
            for attempt in range(self.tries):
                # Some sets are best at a single level, so every other try visits one at random.
                roams = (attempt + particle + turn.round) % 2 == 1
                level = self._some_level(turn, random) if roams else home
                if self.options.random_sets or (reborn and not roams):
                    start = self._scattered(random)
                else:
                    here = turn.guides.assets[rows[level]] if roams or not swarm else swarm.bests[particle]
                    start = self._moved(unpack_set(here), level, swarm, turn.guides, rows, random)
                starts.append((level, *start))
            jobs.append(Job(home, bool(reborn), starts, turn.share(particle, count)))
        return jobs

    def _some_level(self, turn: Turn, random: Random) -> int:
        """Squaring crowds particles at low returns, where limits on holdings bind hardest."""
        return int(((turn.swarm + random.random()) / self.swarms) ** 2 * len(self.levels))

    def _scattered(self, random: Random) -> tuple[Ints, Ints]:
        drawn = sets.scattered(min(3 * self.problem.limits.max_assets, 30), self.problem.eligible, random)
        return sets.completed(drawn, self.problem, random), NO_ASSETS

    def _moved(
        self,
        here: sets.Position,
        level: int,
        swarm: Particles | None,
        guides: Portfolios,
        rows: Ints,
        random: Random,
    ) -> tuple[Ints, Ints]:
        """Drawn towards the particle nearest to one nearby level, and the archive's set at another."""
        first, second = (level + (random.random() - random.random()) * len(rows) / 4 for _ in range(2))
        social = unpack_set(swarm.bests[abs(swarm.levels - first).argmin()]) if swarm else here
        guide = unpack_set(guides.assets[rows[min(max(round(second), 0), len(rows) - 1)]])
        balance = random.random()
        velocity = sets.attraction(2 * balance * random.random(), social, here, random)
        velocity |= sets.attraction(2 * (1 - balance) * random.random(), guide, here, random)
        return self._kicked(here, sets.apply(here, sets.only_additions(velocity)), random)

    def _kicked(self, here: sets.Position, position: sets.Position, random: Random) -> tuple[Ints, Ints]:
        """Swap a few holdings out for strangers, so that the descent cannot simply walk back."""
        optional = sorted(here - self.problem.required)
        count = min(1 + int(random.random() * min(0.6 * len(optional), _MOST_LEAVING)), len(optional))
        leaving = sets.sample(optional, count, random)
        strangers = sets.outsiders(_STRANGERS, self.problem.eligible, position, random)
        assets = sets.completed(position.difference(leaving).union(strangers), self.problem, random)
        return assets, np.array(leaving, dtype=np.int64)

    def optimise(self, job: Job, turn: Turn) -> Outcome[Landing]:
        task = EnvelopeTask(self.optimiser, turn.guides, self.levels, job.allowance)
        landing = Landing(job.level, job.reborn, np.inf, NO_ASSETS)
        for level, assets, banned in job.starts:
            if task.left > 0:
                found = task.explore(assets, level, banned, self.steps)
                if level == job.level and found.risk < landing.risk:
                    landing = landing._replace(risk=found.risk, assets=found.assets)
        return Outcome(task.portfolios(), task.evaluations, landing)

    def absorb(
        self, swarm: Particles | None, outcomes: Sequence[Outcome[Landing] | None], turn: Turn
    ) -> tuple[Particles, Portfolios]:
        count = len(outcomes)
        bests = [unpack_set(row) for row in swarm.bests] if swarm else [frozenset()] * count
        risks = swarm.risks.copy() if swarm else np.full(count, np.inf)
        levels = swarm.levels.copy() if swarm else np.zeros(count, dtype=np.int64)
        idle = swarm.idle + 1 if swarm else np.full(count, _LIFE)
        for particle, outcome in enumerate(outcomes):
            if outcome and (
                outcome.detail.reborn or outcome.detail.risk < risks[particle] - 1e-9 * abs(risks[particle])
            ):
                levels[particle], _, risks[particle], assets = outcome.detail
                bests[particle] = unpack_set(assets)
                idle[particle] = 0 if risks[particle] < np.inf else _LIFE
        found = join([outcome.portfolios for outcome in outcomes if outcome])
        changes = envelope(found, self.levels) if len(found.risk) else found
        return Particles(pack_sets(bests), risks, levels, idle), changes

    def merge(self, archive: Portfolios, candidates: Sequence[Portfolios]) -> Portfolios:
        joined = join([archive, *candidates])
        return archive if joined is archive else envelope(joined, self.levels)

    def emigrants(self, archive: Portfolios, count: int, key: int) -> Portfolios:
        rows = range(len(archive.risk))
        return take(archive, sets.sample(rows, min(count, len(rows)), Random(key)))

    def has_improved(self, before: Portfolios, after: Portfolios) -> bool:
        old, new = (front.risk[rows_reaching(front, self.levels)] for front in (before, after))
        return bool(np.any(old - new > 1e-6 * abs(old)))

    def last_round(self, improved_in: int) -> float:
        if self.settings.evaluations:
            return np.inf
        # Whoever sets a time limit would rather spend it than stop at the first lull.
        patience = self.options.patience * (10 if self.settings.time_limit else 1)
        return float(improved_in + max(patience, improved_in // 2))

    def finish(self, archive: Portfolios, deadline: float) -> Portfolios:
        """Fill in between the levels, pick evenly, and descend once more at each pick."""
        if self.settings.target_returns:
            return archive
        points = self.settings.points
        dense = np.unique(even_levels(archive.risk, archive.gain, 4 * points))
        front = self._filled(archive, archive, dense)
        picks = front.gain[evenly_spread(front.risk, front.gain, points)]
        task = EnvelopeTask(self.optimiser, front, picks, ENDLESS)
        for index, row in enumerate(task.rows):
            if time.time() < deadline:
                task.descend(holdings(front, row)[0], index, steps=self.steps)
        front = self._filled(front, task.portfolios(), dense)
        return take(front, evenly_spread(front.risk, front.gain, points))

    def _filled(self, front: Portfolios, sources: Portfolios, levels: Floats) -> Portfolios:
        """`front` with each source's set solved at the levels up to its neighbours on the search grid."""
        parts = [front, sources]
        step = 1.5 * (self.levels[-1] - self.levels[1]) / max(len(self.levels) - 2, 1)
        for row, gain in enumerate(sources.gain):
            near = levels[abs(levels - gain) <= step]
            parts.append(self.optimiser.trace(holdings(sources, row)[0], near, np.full(len(near), np.inf)))
        return distinct_front(join(parts))
