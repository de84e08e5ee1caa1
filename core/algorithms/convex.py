"""With no limit on holdings there is nothing to search: one job solves the whole frontier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mgsbpso.core.algorithms.base import Outcome, Turn
from mgsbpso.core.algorithms.exact import ExactAlgorithm
from mgsbpso.core.fronts.envelope import distinct_front
from mgsbpso.core.fronts.portfolios import Portfolios, join, no_portfolios
from mgsbpso.core.fronts.spreading import even_levels

_SKETCH_POINTS = 16  # enough to measure distance along a convex curve


@dataclass(frozen=True)
class Options:
    pass


class ConvexFrontier(ExactAlgorithm[Options, tuple[()], int, None]):
    label = "exact convex frontier"
    Options = Options
    Swarm = tuple[()]

    def propose(self, swarm: tuple[()] | None, turn: Turn) -> list[int]:
        return [0]

    def optimise(self, job: int, turn: Turn) -> Outcome[None]:
        if self.settings.target_returns:
            return Outcome(*self.optimiser.relaxed(self.target_levels(), self.richest), None)
        safest, first = self.optimiser.relaxed(np.array([-np.inf]), self.richest)
        if self.settings.points == 1:
            return Outcome(safest, first, None)
        top = self.richest.gain[0]
        # The curve turns fastest near the top, where few assets are left.
        shares = np.linspace(1, 0, _SKETCH_POINTS)[1:] ** 1.5
        sketch, second = self.optimiser.relaxed(top - shares * max(top - safest.gain[0], 0), self.richest)
        sketch = distinct_front(join([safest, sketch]))
        levels = np.minimum(even_levels(sketch.risk, sketch.gain, self.settings.points)[1:], top)
        front, third = self.optimiser.relaxed(levels, self.richest)
        return Outcome(join([safest, front]), first + second + third, None)

    def absorb(
        self, swarm: tuple[()] | None, outcomes: Sequence[Outcome[None] | None], turn: Turn
    ) -> tuple[None, Portfolios]:
        return None, outcomes[0].portfolios if outcomes[0] else no_portfolios()

    def merge(self, archive: Portfolios, candidates: Sequence[Portfolios]) -> Portfolios:
        return distinct_front(join([archive, *candidates]))

    def last_round(self, improved_in: int) -> float:
        return 1
