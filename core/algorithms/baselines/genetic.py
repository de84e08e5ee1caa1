"""The generations that NSGA-II and SPEA2 share. The two differ in who survives."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mgsbpso.core.algorithms.baselines.variation import Population, Rates, assess, breed
from mgsbpso.core.algorithms.baselines.whole_market import WholeMarket
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, on_one_set
from mgsbpso.core.island_model.algorithm import Outcome
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.settings import Settings, option, read_options
from mgsbpso.core.streams import Stream

PAPER_POPULATION = 50
# What the paper tunes, over which ranges (section 5.5), in the order of its tables 3 and 4.
TUNED = {
    "crossover_probability": (0.0, 1.0),
    "crossover_index": (1.0, 50.0),
    "mutation_probability": (0.0, 1.0),
    "mutation_index": (1.0, 50.0),
}


@dataclass(frozen=True)
class Options:
    """The `options` of NSGA-II and SPEA2. A preset is the paper's tuned values for one market."""

    population: int = option(0, 0, 10_000)  # 0 is the paper's 50, or `points` if that is more
    crossover_probability: float = option(0.9, 0, 1)
    crossover_index: float = option(20.0, 0, 1000)
    mutation_probability: float = option(1.0, 0, 1)
    mutation_index: float = option(20.0, 0, 1000)
    # What mutation_probability picks: children, in which one weight mutates on average, or single weights.
    mutation_per: str = option("child", choices=("child", "weight"))
    preset: str = option("none", choices=("none", "hangseng", "dax100", "ftse100", "sp100", "nikkei225"))


class Genetic(WholeMarket[Options, Population]):
    """A genetic algorithm in which parents and children compete to survive, in the order of `ranked`."""

    Options = Options
    Swarm = Population
    presets: ClassVar[Mapping[str, tuple[float, float, float, float]]]

    def __init__(self, problem: Problem, settings: Settings, highest_return: Portfolios) -> None:
        super().__init__(problem, settings, highest_return)
        preset = dict(zip(TUNED, self.presets.get(self.options.preset, ()), strict=False))
        self.options = options = read_options(Options, {**preset, **settings.options})
        self.size = options.population or max(PAPER_POPULATION, settings.points)
        chances = options.mutation_probability, min(1 / len(problem.eligible), 0.5)
        if options.mutation_per == "weight":
            chances = 1.0, options.mutation_probability
        self.rates = Rates(
            options.crossover_probability, options.crossover_index, *chances, options.mutation_index
        )

    @abstractmethod
    def ranked(self, risk: Floats, gain: Floats) -> Ints:
        """The indices of feasible points, fittest first. They come sorted by risk, then by falling gain."""

    def advance(
        self, state: Population | None, subset: Subset, stream: Stream, allowance: int
    ) -> Outcome[Portfolios, Population]:
        size, spent = self.size, 0
        population = Population(
            np.zeros((2 * size, len(subset.assets))), np.full(2 * size, np.inf), np.full(2 * size, -np.inf)
        )
        if state:
            for values, survivors in zip(population, state, strict=True):
                values[:size] = survivors
            rows = np.arange(2 * size)
        else:
            population.weights[:size] = self.scattered(size, subset, stream)
            spent = min(size, allowance)
            assess(subset, population, np.arange(spent))
            rows = self._fittest_first(population)
        goal = min(allowance, self.round_length)
        while spent < goal:
            children = rows[size : size + allowance - spent]
            breed(population, rows[:size], children, self.rates, stream)
            assess(subset, population, children)
            spent += len(children)
            rows = self._fittest_first(population)
            population.risk[rows[size:]] = np.inf  # or a short last generation could bring the losers back
        weights, risk, gain = (values[rows[:size]] for values in population)
        front = efficient(on_one_set(risk, gain, subset.assets, weights))
        return Outcome(front, spent, Population(weights, risk, gain))

    def _fittest_first(self, population: Population) -> Ints:
        rows = np.lexsort((-population.gain, population.risk))
        feasible = rows[: np.count_nonzero(population.risk < np.inf)]
        if len(feasible):
            feasible[:] = feasible[self.ranked(population.risk[feasible], population.gain[feasible])]
        return rows
