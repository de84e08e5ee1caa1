"""The search under limits on holdings, apart from its particles: its levels, opening, archive and end."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from random import Random

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.base import DetailT, JobT, SwarmT
from mgsbpso.core.algorithms.exact import ExactAlgorithm
from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.fronts.envelope import distinct_front, envelope, rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, holdings, join, stack, take
from mgsbpso.core.fronts.spreading import even_levels, evenly_spread
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.settings import ENDLESS, Settings, option
from mgsbpso.core.weights.envelope_task import Envelope, EnvelopeTask
from mgsbpso.core.weights.optimiser import NO_ASSETS, UNSOLVED
from mgsbpso.core.weights.programmes.working_set import Row

_LEVELS = 100
_ROUNDABLE = 4  # times max_assets: a relaxed portfolio with more holdings is no better a start than any
_WORTHWHILE = 2e-8  # the mean relative gain for an evaluation, below which a round counts as idle


@dataclass(frozen=True)
class Options:
    swarm_size: int = option(25, 1, 10_000)
    patience: int = option(10, 1)  # idle rounds, after which the search ends
    local_search: bool = option(True)
    random_sets: bool = option(False)  # a control: restart every particle every round


class EnvelopeSearch(ExactAlgorithm[Options, SwarmT, JobT, DetailT]):
    Options = Options

    def __init__(self, problem: Problem, settings: Settings, richest: Portfolios) -> None:
        super().__init__(problem, settings, richest)
        self.steps = ENDLESS if self.options.local_search else 0
        self.levels = self.target_levels() if settings.target_returns else self._grid()
        self.relaxed = stack([UNSOLVED] * len(self.levels))

    def _grid(self) -> Floats:
        """No floor at all, then even steps from a little under a first guess at the safest return."""
        top, anchor = self.richest.gain[0], holdings(self.richest, 0)[0]
        safest = self.optimiser.descend(anchor, -np.inf, anchor, NO_ASSETS, ENDLESS)
        safest = self.optimiser.descend(safest.assets, -np.inf, anchor, NO_ASSETS, ENDLESS)  # with more room
        bottom = min(safest.gain, top) if safest.risk < np.inf else top
        count = _LEVELS if self.problem.plain else _LEVELS // 4  # other sets are dearer to solve
        return np.unique(np.append(np.linspace(bottom - 0.03 * (top - bottom), top, count), -np.inf))

    def rehearse(self) -> None:
        super().rehearse()
        anchor = holdings(self.richest, 0)[0]
        self.optimiser.descend(anchor, -np.inf, anchor, NO_ASSETS, 0)

    def prepare(self, deadline: float) -> None:
        most_held, halfway = _ROUNDABLE * self.problem.limits.max_assets, (time.time() + deadline) / 2
        with suppress(NotFoundError):  # the search can do without
            self.relaxed = self.optimiser.relaxed(self.levels, self.richest, halfway, most_held)[0]

    def first_archive(self, deadline: float) -> Portfolios:
        """A pass down the levels from the relaxed portfolios, or else from the last, and a pass back up."""
        task, bounds = self._task(self.richest, self.levels), self.relaxed.risk.tolist()
        assets, count = holdings(self.richest, 0)[0], len(self.levels)
        for visit, index in enumerate([*reversed(range(count)), *range(1, count)]):
            if time.time() > deadline:  # the last set is the best there is for the levels that are left
                rest = stack(list(self.optimiser.trace(assets, task.levels[: max(count - visit, 0)])))
                return self.merge(self.richest, [task.portfolios(), rest])
            if visit < count and bounds[index] < np.inf:
                assets = holdings(self.relaxed, index)[0]
            found = task.descend(assets, index, known=np.inf if visit < count else task.ceilings[index])
            assets = found.assets if found.risk < np.inf else holdings(self.richest, 0)[0]
        return self.merge(self.richest, [task.portfolios()])

    def _task(self, front: Portfolios, levels: Floats) -> EnvelopeTask:
        return EnvelopeTask(self.optimiser, Envelope(front, levels), ENDLESS, self.steps)

    def merge(self, archive: Portfolios, candidates: Sequence[Portfolios]) -> Portfolios:
        """A member goes only when it is beaten at its own return: it may come from other levels."""
        joined = join([archive, *candidates])
        return archive if joined is archive else envelope(joined, np.append(self.levels, archive.gain))

    def emigrants(self, archive: Portfolios, count: int, key: int) -> Portfolios:
        rows = range(len(archive.risk))
        return take(archive, sets.sample(rows, min(count, len(rows)), Random(key)))

    def has_improved(self, before: Portfolios, after: Portfolios, evaluations: int) -> bool:
        old, new = (front.risk[rows_reaching(front, self.levels)] for front in (before, after))
        return bool(np.mean((old - new) / (abs(old) + 1e-300)) > _WORTHWHILE * evaluations)

    def stall_round(self, improved_in: int) -> int:
        return improved_in + max(self.options.patience, improved_in // 2)

    def last_round(self, improved_in: int) -> float:
        if self.settings.evaluations:
            return np.inf
        # Whoever sets a time limit would rather spend it than stop at the first lull.
        lull = 10 * self.options.patience if self.settings.time_limit else 0
        return max(self.stall_round(improved_in), improved_in + lull)

    def finish(self, archive: Portfolios, deadline: float) -> Portfolios:
        """Fill in between the levels, pick evenly, and descend once more at each pick."""
        if self.settings.target_returns:
            return archive
        points = self.settings.points
        dense = np.unique(even_levels(archive.risk, archive.gain, 4 * points))
        front = self._filled(archive, archive, dense, deadline)
        task = self._task(front, front.gain[evenly_spread(front.risk, front.gain, points)])
        for index, anchor in enumerate(task.anchors):
            if time.time() < deadline:
                task.descend(anchor[anchor >= 0], index)
        front = self._filled(front, task.portfolios(), dense, deadline)
        return take(front, evenly_spread(front.risk, front.gain, points))

    def _filled(self, front: Portfolios, sources: Portfolios, levels: Floats, deadline: float) -> Portfolios:
        """`front` with each source's set solved at the levels up to its neighbours on the search grid."""
        rows: list[Row] = []
        step = 1.5 * (self.levels[-1] - self.levels[1]) / max(len(self.levels) - 2, 1)
        for row, gain in enumerate(sources.gain):
            if time.time() < deadline:
                rows += self.optimiser.trace(
                    holdings(sources, row)[0], levels[abs(levels - gain) <= step].tolist()
                )
        return distinct_front(join([front, sources, stack(rows)]))
