"""What the methods with exact weights share."""

from abc import abstractmethod
from functools import cached_property, partial

import numpy as np

from mgsbpso.core.algorithms.base import OptionsT, PortfolioMethod
from mgsbpso.core.algorithms.exact.goals import BestSharpe, Goal, goals_of
from mgsbpso.core.arrays import Floats
from mgsbpso.core.fronts.envelope import distinct_front
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, join, take
from mgsbpso.core.fronts.spreading import evenly_spread
from mgsbpso.core.island_model.algorithm import Spread


class ExactMethod(PortfolioMethod[OptionsT]):
    """The base of the methods that solve weights exactly, and so can aim at a return, a risk or a ratio."""

    def warm_up(self) -> None:
        self.optimiser.relaxed(self.highest_return.gain, self.highest_return)

    def target_levels(self) -> Floats:
        """The user's target returns, in rising order and no higher than can be reached."""
        return np.unique(np.minimum(self.settings.target_returns or (), self.highest_return.gain[0]))

    @cached_property
    def goals(self) -> list[Goal]:
        return goals_of(self.settings.goals)

    @abstractmethod
    def pursue(self, goal: Goal, front: Portfolios, deadline: float) -> Portfolios:
        """Portfolios nearer to the goal than a sorted front's, if there are any."""

    def with_goals(self, front: Portfolios, deadline: float, spread: Spread) -> Portfolios:
        """The front with the best portfolio that can be found for each goal added to it."""
        jobs = [partial(type(self).pursue, goal=goal, front=front, deadline=deadline) for goal in self.goals]
        return efficient(join([front, *spread(jobs)]))

    def spread_out(self, front: Portfolios, deadline: float) -> Portfolios:
        """Pick even points with both ends, and put the best Sharpe ratio in place of the one nearest it."""
        points, risk_free = self.settings.points, self.settings.goals.risk_free
        if risk_free is None or points < 3 or front.gain[-1] <= risk_free:
            return take(front, evenly_spread(front.risk, front.gain, points))
        goal = BestSharpe(risk_free)
        both = join([front, self.pursue(goal, front, deadline)])
        best = take(both, goal.promising(both.risk, both.gain)[:1])
        front = take(front, (front.risk <= best.risk) | (front.gain >= best.gain))
        rows = evenly_spread(front.risk, front.gain, points)
        merged = distinct_front(join([take(front, rows), best]))
        if len(merged.risk) <= points:
            return merged
        inner = take(front, rows[1:-1])
        gaps = (inner.risk - best.risk) / np.ptp(front.risk), (inner.gain - best.gain) / np.ptp(front.gain)
        nearest = 1 + int(np.hypot(*gaps).argmin())
        return distinct_front(join([take(front, np.delete(rows, nearest)), best]))
