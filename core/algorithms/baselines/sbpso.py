"""SBPSO as in the paper's section 3.2: a set swarm for each of `points` evenly spaced trade-off values."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.base import PaperAlgorithm
from mgsbpso.core.algorithms.baselines.pso import minimise
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import (
    Portfolios,
    efficient,
    join,
    pack_sets,
    stack,
    take,
    unpack_set,
)
from mgsbpso.core.island_model.algorithm import Outcome, Turn, equal_share
from mgsbpso.core.island_model.stopping import Stopping
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.settings import Settings, option
from mgsbpso.core.streams import fill_uniform, new_stream

_EVALUATIONS_A_JOB = 250  # at least; a job ends with a whole iteration of its swarm


@dataclass(frozen=True)
class Options:
    """The `options` of SBPSO. The inner ones are those of the PSO that finds a set's weights."""

    swarm_size: int = option(5, 1, 10_000)  # for each trade-off value
    inner_size: int = option(5, 1, 10_000)
    inner_iterations: int = option(20, 1)
    first_set_size: int = option(10, 1)
    max_additions: int = option(0, 0)  # in one exploring step; 0 is the paper's rule, no bound
    full_budget: bool = option(False)  # give each trade-off value the whole budget


class Search(NamedTuple):
    """The set swarm of one trade-off value."""

    number: int
    spent: int
    positions: list[sets.Position]
    bests: list[sets.Position]
    fitness: list[float]
    champion: Portfolios  # the best portfolio so far, if there is one


class Searches(NamedTuple):
    """Every trade-off value's `Search`, as arrays."""

    spent: Ints
    positions: Ints
    bests: Ints
    fitness: Floats
    owners: Ints  # the search that found each of the champions
    champions: Portfolios


class Sbpso(PaperAlgorithm[Options, Searches, Search, Search]):
    """Set-based PSO on a weighted sum of risk and return. A job advances one trade-off value's swarm."""

    label = "SBPSO"
    Options = Options
    Swarm = Searches
    keeps_archive = False

    def __init__(self, problem: Problem, settings: Settings, highest_return: Portfolios) -> None:
        super().__init__(problem, settings, highest_return)
        if self.options.full_budget:
            self.stopping = Stopping(self.stopping.budget * settings.points)

    def propose(self, swarm: Searches | None, turn: Turn[Portfolios]) -> list[Search]:
        return [self._unpacked(swarm, number) for number in range(self.settings.points)]

    def optimise(self, job: Search, turn: Turn[Portfolios]) -> Outcome[Portfolios, Search]:
        options, points = self.options, self.settings.points
        trade_off = 1 - job.number / max(points - 1, 1)
        budget = equal_share(self.stopping.budget, job.number, points)
        spent, champion = job.spent, job.champion
        positions, bests, fitness = list(job.positions), list(job.bests), list(job.fitness)
        random, stream = Random(turn.key(job.number)), new_stream(turn.key(job.number, 1))
        record = (trade_off * champion.risk - (1 - trade_off) * champion.gain).min(initial=np.inf)
        particle = 0
        while spent < budget and (particle or spent < job.spent + _EVALUATIONS_A_JOB):
            social = bests[fitness.index(min(fitness))] or unpack_set(champion.assets.ravel())
            moved = self._moved(positions[particle], bests[particle], social, spent / budget, random)
            assets = sets.completed(moved, self.problem, random)
            allowance = options.inner_size * options.inner_iterations if len(assets) > 1 else 1
            starts = np.empty((options.inner_size, len(assets)))
            fill_uniform(stream, starts.reshape(-1))
            risk, gain, weights, evaluations = minimise(
                self.problem.subset(assets), trade_off, starts, stream, min(allowance, budget - spent)
            )
            spent += evaluations
            held = weights > 0
            positions[particle] = unpack_set(assets[held])
            value = trade_off * risk - (1 - trade_off) * gain if risk < np.inf else np.inf
            if value < fitness[particle]:
                bests[particle], fitness[particle] = positions[particle], value
            if value < record:
                record, champion = value, stack([(risk, gain, assets[held], weights[held])])
            particle = (particle + 1) % options.swarm_size
        self.problem.raise_risk_failure()
        return Outcome(
            champion, spent - job.spent, Search(job.number, spent, positions, bests, fitness, champion)
        )

    def _moved(
        self, here: sets.Position, own: sets.Position, social: sets.Position, spent: float, random: Random
    ) -> sets.Position:
        """A particle's next set. As `spent` nears one, it follows its guides more and explores less."""
        universe, bound = self.problem.eligible, self.options.max_additions
        if not here:
            first = frozenset(random.sample(universe, min(self.options.first_set_size, len(universe))))
            return first | social if self.problem.limits.has_mandate else first
        velocity = (
            sets.scale(spent * random.uniform(0, 2), sets.difference(own, here), random)
            | sets.scale(spent * random.uniform(0, 2), sets.difference(social, here), random)
            | sets.explore((1 - spent) * random.uniform(0, 2), universe, here | own | social, bound, random)
        )
        return sets.apply(here, sets.only_additions(velocity))

    def absorb(
        self,
        swarm: Searches | None,
        outcomes: Sequence[Outcome[Portfolios, Search] | None],
        turn: Turn[Portfolios],
    ) -> tuple[Searches, Portfolios]:
        searches = [
            outcome.detail if outcome else self._unpacked(swarm, number)
            for number, outcome in enumerate(outcomes)
        ]
        champions = join([search.champion for search in searches])
        packed = Searches(
            spent=np.array([search.spent for search in searches]),
            positions=pack_sets(members for search in searches for members in search.positions),
            bests=pack_sets(members for search in searches for members in search.bests),
            fitness=np.array([search.fitness for search in searches]),
            owners=np.flatnonzero([len(search.champion.risk) for search in searches]),
            champions=champions,
        )
        return packed, efficient(champions)

    def _unpacked(self, swarm: Searches | None, number: int) -> Search:
        """One trade-off value's search, from the arrays or as it is before the first round."""
        size = self.options.swarm_size
        if not swarm:
            nowhere: list[sets.Position] = [frozenset()] * size
            return Search(number, 0, nowhere, nowhere, [np.inf] * size, self.first_archive)
        rows = slice(number * size, (number + 1) * size)
        return Search(
            number,
            int(swarm.spent[number]),
            [unpack_set(row) for row in swarm.positions[rows]],
            [unpack_set(row) for row in swarm.bests[rows]],
            swarm.fitness[number].tolist(),
            take(swarm.champions, swarm.owners == number),
        )
