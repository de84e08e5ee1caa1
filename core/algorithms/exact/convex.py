"""With no limit on holdings there is nothing to search: the whole frontier is solved at once."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mgsbpso.core.algorithms.exact.base import ExactMethod
from mgsbpso.core.algorithms.exact.goals import Goal
from mgsbpso.core.arrays import Floats
from mgsbpso.core.fronts.envelope import distinct_front
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, holdings, join, row_of, stack
from mgsbpso.core.fronts.spreading import even_levels
from mgsbpso.core.island_model.algorithm import Opening, Spread
from mgsbpso.core.island_model.stopping import Review

# Levels in a first sketch of the frontier: enough to measure distance along a convex curve.
_SKETCH_POINTS = 16


@dataclass(frozen=True)
class Options:
    """The convex frontier has no options."""


class ConvexFrontier(ExactMethod[Options]):
    """The method for a convex problem, which solves each level exactly and needs no rounds of search."""

    label = "exact convex frontier"
    Options = Options

    def open(self, deadline: float, spread: Spread) -> Opening[Portfolios]:
        solved: list[tuple[Portfolios, int]] = []

        def solve(levels: Floats) -> Portfolios:
            solved.append(self.optimiser.relaxed(levels, self.highest_return, deadline))
            return efficient(solved[-1][0])

        targets = self.settings.target_returns
        front = solve(self.target_levels()) if targets else self._spread(solve, deadline)
        evaluations = sum(evaluations for _, evaluations in solved)
        return Opening(self.merge([self.highest_return, front]), Review(1, evaluations, is_settled=True))

    def _spread(self, solve: Callable[[Floats], Portfolios], deadline: float) -> Portfolios:
        """Evenly spaced portfolios along the frontier, or as much of it as is known when time runs out."""
        points, top = self.settings.points, self.highest_return.gain[0]
        safest = solve(np.array([-np.inf]))
        if (points == 1 and not self.goals) or not len(safest.risk):
            return safest
        # The curve turns fastest near the top, where few assets are left.
        shares = np.linspace(1, 0, _SKETCH_POINTS)[1:]
        shares *= np.sqrt(shares)  # a root has the same last bit on every CPU, and a power does not
        sketch = distinct_front(join([safest, solve(top - shares * max(top - safest.gain[0], 0))]))
        if self.goals:
            return sketch
        front = solve(np.minimum(even_levels(sketch.risk, sketch.gain, points)[1:], top))
        return join([safest if time.time() < deadline else sketch, front])

    def merge(self, archives: Sequence[Portfolios]) -> Portfolios:
        return distinct_front(join(archives))

    def finish(self, archive: Portfolios, deadline: float, spread: Spread) -> Portfolios:
        if self.settings.target_returns:
            return archive
        return (
            self.with_goals(archive, deadline, spread) if self.goals else self.spread_out(archive, deadline)
        )

    def pursue(self, goal: Goal, front: Portfolios, deadline: float) -> Portfolios:
        nearest = int(goal.promising(front.risk, front.gain)[0])
        low, high = max(nearest - 1, 0), min(nearest + 1, len(front.risk) - 1)
        curve = self.optimiser.relaxed_curve(holdings(front, high)[0], deadline)
        found = goal.along(curve, row_of(front, low), float(front.gain[high]))
        return stack([found] if found else [])
