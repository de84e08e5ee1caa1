"""What the methods for portfolios share, beyond the island model's interface."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.crowding import bounded
from mgsbpso.core.fronts.metrics import Scale, hypervolume
from mgsbpso.core.fronts.portfolios import Portfolios, join, no_portfolios, take
from mgsbpso.core.island_model.algorithm import (
    Algorithm,
    DetailT,
    JobT,
    Layout,
    Method,
    Opening,
    Spread,
    SwarmT,
    Turn,
)
from mgsbpso.core.island_model.stopping import ENDLESS, Stopping
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.risks.custom import CustomRisk
from mgsbpso.core.settings import Settings, read_options
from mgsbpso.core.weights.optimiser import Optimiser

PAPER_BUDGET = 250_000  # evaluations that the paper's algorithms spend, unless they are given a budget
_PAPER_INTERVAL = 4  # rounds between migrations: few, since an island's guides soon go out of date
# Portfolios sent to an island, which is most of an archive: with fewer, each island works from a front that
# is out of date.
_PAPER_MIGRANTS = 30
# The most tasks into which the lower bound's levels are cut: each starts cold, which costs as much as several
# levels.
_MOST_STRETCHES = 8
# Islands that the archive can hear from in a round's time, so more islands meet less often.
_ISLANDS_A_ROUND = 8

OptionsT = TypeVar("OptionsT")


class PortfolioMethod(Method[Portfolios], Generic[OptionsT]):
    """A way to find a front of portfolios: its problem, options, islands and rule for stopping."""

    label: ClassVar[str]
    Options: type[OptionsT]  # a dataclass of `option` fields
    problem: Problem

    def __init__(self, problem: Problem, settings: Settings, highest_return: Portfolios) -> None:
        """Set the method up. `highest_return` is the feasible portfolio with the highest return."""
        self.problem = problem
        self.settings = settings
        self.calls_user_code = isinstance(problem.risk, CustomRisk)
        self.highest_return = highest_return
        self.options = read_options(self.Options, settings.options)
        self.layout = self.laid_out(islands=1, interval=_PAPER_INTERVAL)
        self.stopping = Stopping(settings.evaluations or PAPER_BUDGET)
        span = abs(highest_return.gain[0] - problem.moments.mean.min())
        self.scale = Scale(0.0, abs(highest_return.risk[0]) or 1.0, highest_return.gain[0], span or 1.0)

    @cached_property
    def optimiser(self) -> Optimiser:
        return Optimiser(self.problem)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the optimiser out of a pickle: each process builds its own, with its own caches."""
        return {name: value for name, value in vars(self).items() if name != "optimiser"}

    def relaxed(
        self, levels: Floats, deadline: float, spread: Spread, most_held: float = math.inf
    ) -> Portfolios:
        """The portfolios of `Optimiser.relaxed`, whose risks are lower bounds, solved in several tasks."""
        jobs = [partial(_relaxed, levels[rows], deadline, most_held) for rows in self._stretches(len(levels))]
        return join(spread(jobs)[::-1])

    def bounds(self, portfolios: Portfolios, deadline: float, spread: Spread) -> Floats:
        """The lower bounds of `Optimiser.bounds`, worked out in several tasks."""
        parts = [take(portfolios, rows) for rows in self._stretches(len(portfolios.risk))]
        return np.concatenate(spread([partial(_bounds, part, deadline) for part in parts])[::-1])

    def _stretches(self, count: int) -> list[Ints]:
        """Cut the rows into a stretch for each island.

        The highest levels are the quickest, so they come first in case time runs out.
        """
        return np.array_split(np.arange(count), min(self.layout.islands, _MOST_STRETCHES, count))[::-1]

    def laid_out(self, islands: int, interval: int, migrants: int = 10) -> Layout:
        """The islands and their migration, from the user's settings or else these defaults.

        `interval` is the rounds between meetings.
        """
        given = self.settings
        islands = given.islands or islands
        interval = max(interval, islands // _ISLANDS_A_ROUND)
        migrants = migrants if given.migrants is None else given.migrants
        migration = given.topology, given.migration_interval or interval, migrants
        return Layout(given.seed, given.runs, islands, *migration, review_interval=interval)

    def merge(self, archives: Sequence[Portfolios]) -> Portfolios:
        return bounded(join(archives), self.settings.points)

    def hypervolume(self, archive: Portfolios) -> float:
        return hypervolume(archive.risk, archive.gain, self.scale)

    def finish(self, archive: Portfolios, deadline: float, spread: Spread) -> Portfolios:
        """The non-dominated portfolios to report, by rising risk."""
        return archive


class PaperAlgorithm(PortfolioMethod[OptionsT], Algorithm[Portfolios, SwarmT, JobT, DetailT]):
    """The base of the paper's five algorithms, which use no exact solver and spend their whole budget."""

    def __init__(self, problem: Problem, settings: Settings, highest_return: Portfolios) -> None:
        super().__init__(problem, settings, highest_return)
        if self.layout.islands > 1:
            self.layout = self.laid_out(self.layout.islands, _PAPER_INTERVAL, _PAPER_MIGRANTS)
        self.layout = self.layout._replace(review_interval=ENDLESS)
        # Random portfolios seldom satisfy a mandate, so under one the search is given one that does.
        self.first_archive = highest_return if problem.limits.has_mandate else no_portfolios()

    def open(self, deadline: float, spread: Spread) -> Opening[Portfolios]:
        return Opening(self.first_archive)

    def warm_up(self) -> None:
        turn = Turn(self.settings.seed, 0, 0, 0, 0, 0.0, 1000, math.inf, no_portfolios())
        jobs = self.propose(None, turn)
        swarm, found = self.absorb(None, [self.optimise(jobs[0], turn)] * len(jobs), turn)
        self.propose(swarm, turn._replace(guides=self.merge([self.highest_return, found])))


AnyPortfolioMethod = PortfolioMethod[Any]


def _relaxed(levels: Floats, deadline: float, most_held: float, method: AnyPortfolioMethod) -> Portfolios:
    return method.optimiser.relaxed(levels, method.highest_return, deadline, most_held)[0]


def _bounds(portfolios: Portfolios, deadline: float, method: AnyPortfolioMethod) -> Floats:
    return method.optimiser.bounds(portfolios, method.highest_return, deadline)
