"""The search under limits on holdings, apart from its particles: its levels, opening, archive and finish.

Each set of assets has a frontier of its own. Their envelope is the least risk that any set offers at each
return. The search keeps the best portfolio known at each of a number of returns, which are called levels. A
descent is a local search at one level, and a walk is a tabu search that goes on from where a descent ended.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mgsbpso.core.algorithms.exact.base import ExactMethod
from mgsbpso.core.algorithms.exact.goals import Goal
from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.fronts.envelope import SHORTFALL, distinct_front, envelope
from mgsbpso.core.fronts.portfolios import Portfolios, Row, holdings, join, stack, take
from mgsbpso.core.fronts.spreading import even_levels, evenly_spread
from mgsbpso.core.island_model.algorithm import Spread
from mgsbpso.core.island_model.stopping import ENDLESS
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.settings import Settings, option
from mgsbpso.core.weights.envelope_task import Envelope, EnvelopeTask
from mgsbpso.core.weights.optimiser import NO_ASSETS, UNSOLVED
from mgsbpso.core.weights.programmes.screens import passes
from mgsbpso.core.weights.search.local_search import MOVES_TRIED, PROGRESS

# Levels in the search's grid: twice the usual 50 points, since some sets are best over only a short stretch
# of returns.
_LEVELS = 100
# Levels in one task of the opening or the finish: each starts from its neighbour's set, and there are still
# tasks for several CPUs.
_STRETCH = 7
# Holdings up to which the finish solves every move: one swap can then change which limits bind, so that moves
# rank badly.
_FEW_HOLDINGS = 3
# The most fruitless steps of a walk in the finish, and the most of those times the holdings, since a step is
# dearer in a larger set.
_LAST_WALK, _LAST_WALK_WORK = 400, 2400
_ASSETS_A_STEP = 3  # for each of those steps, at least, since a small market hides few sets
# Joint moves drawn at each level in the finish: many, since most break a count and are never solved.
_JOINT_MOVES = 40_000
# The ranges and the levels beyond which fewer are drawn: a draw is less likely to be right among more ranges,
# and the levels share the time.
_FEW_RANGES, _FEW_LEVELS = 32, 4
_PERIODS_A_SOLVE = 20  # periods of a downside risk that cost as much as a solve without any
# A relaxed portfolio that holds more than this times max_assets is no better a start than any other set.
_ROUNDABLE = 4


@dataclass(frozen=True)
class Options:
    """The settings of the exact search that a user may give in `options`."""

    swarm_size: int = option(25, 1, 10_000)
    patience: int = option(10, 1)  # rounds without a worthwhile gain, after which the search ends
    local_search: bool = option(True)
    random_sets: bool = option(False)  # a control: restart every particle every round


class EnvelopeSearch(ExactMethod[Options]):
    """The steps of the exact search that come before and after the rounds of its swarms."""

    Options = Options

    def __init__(self, problem: Problem, settings: Settings, highest_return: Portfolios) -> None:
        super().__init__(problem, settings, highest_return)
        self.steps = ENDLESS if self.options.local_search else 0
        # Under downside risk a step of tabu search is about ten times as dear.
        self.may_walk = self.options.local_search and not self.options.random_sets and not problem.risk
        self.levels = self.target_levels() if settings.target_returns else self._grid()

    def _grid(self) -> Floats:
        """The levels: minus infinity, then even steps from a little under a guess at the safest return."""
        top, anchor = self.highest_return.gain[0], holdings(self.highest_return, 0)[0]
        safest = self.optimiser.descend(anchor, -np.inf, anchor, NO_ASSETS, ENDLESS)
        safest = self.optimiser.descend(safest.assets, -np.inf, anchor, NO_ASSETS, ENDLESS)  # with more room
        bottom = min(safest.gain, top) if safest.risk < np.inf else top
        count = _LEVELS if self.problem.plain else _LEVELS // 4  # other sets are dearer to solve
        return np.unique(np.append(np.linspace(bottom - 0.03 * (top - bottom), top, count), -np.inf))

    def wanted_levels(self, risk: Floats, gain: Floats) -> Flags:
        """Which levels to search, given the envelope at each: all, or those near a goal if there is any."""
        wanted = np.full(len(risk), not self.goals)
        for goal in self.goals:
            wanted[goal.promising(risk, gain)] = True
        return wanted

    def warm_up(self) -> None:
        super().warm_up()
        anchor = holdings(self.highest_return, 0)[0]
        self.optimiser.walk(self.optimiser.descend(anchor, -np.inf, anchor, NO_ASSETS, 0), -np.inf, 0, 0, 0)

    def first_archive(self, relaxed: Portfolios, deadline: float, spread: Spread) -> Portfolios:
        """The first envelope, from a pass down the levels from their relaxed portfolios and one back up."""
        count, kind = len(self.levels), type(self)
        jobs = [
            partial(kind._pass_down, relaxed=relaxed, stretch=each, deadline=deadline)
            for each in _stretches(0, count)
        ]
        front = self.merge([self.highest_return, self._defaults(), *spread(jobs)])
        jobs = [
            partial(kind._pass_up, front=front, stretch=each, deadline=deadline)
            for each in _stretches(1, count)
        ]
        return self.merge([front, *spread(jobs)])

    def _defaults(self) -> Portfolios:
        """The portfolio that makes no trade, or holds cash alone, if that is allowed.

        It is tried on its own, since no single move may lead there.
        """
        members = np.flatnonzero(self.problem.limits.required)
        is_allowed = not self.problem.limits.is_direct and passes(self.optimiser.universe.screens, members)
        return stack([*self.optimiser.trace(members, [-np.inf])] if is_allowed else [])

    def relaxed_starts(self, deadline: float, spread: Spread) -> Portfolios:
        """Each level's relaxed portfolio, as far as it is a useful start and there is time."""
        most_held, halfway = _ROUNDABLE * self.problem.limits.max_assets, (time.time() + deadline) / 2
        try:
            return self.relaxed(self.levels, halfway, spread, most_held)
        except NotFoundError:  # the search can do without
            return stack([UNSOLVED] * len(self.levels))

    def _pass_down(self, relaxed: Portfolios, stretch: range, deadline: float) -> Portfolios:
        """Descend at each level from its relaxed portfolio, or without one from the level above's set."""
        task, top = self._task(self.highest_return, self.levels), holdings(self.highest_return, 0)[0]
        solved = np.flatnonzero(relaxed.risk < np.inf)
        assets = holdings(relaxed, solved[0])[0] if len(solved) else top
        for index in reversed(stretch):
            if index in solved:
                assets = holdings(relaxed, index)[0]
            if time.time() > deadline:  # the last set is the best there is for the levels that are left
                last = task.gains[-1].assets if task.gains else top
                rest = self.optimiser.trace(last, task.levels[: index + 1] if task.gains else task.levels[:1])
                return join([task.portfolios(), stack(list(rest))])
            found = task.descend(assets, index)
            assets = found.assets if found.risk < np.inf else top
        return task.portfolios()

    def _pass_up(self, front: Portfolios, stretch: range, deadline: float) -> Portfolios:
        """Descend at each level from the set that was found at the level below."""
        task = self._task(front, self.levels)
        assets = task.anchor(stretch[0] - 1)
        for index in stretch:
            if time.time() < deadline:
                found = task.descend(assets, index, known=task.ceilings[index])
                assets = found.assets if found.risk < np.inf else task.anchor(index)
        return task.portfolios()

    def _task(self, front: Portfolios, levels: Floats) -> EnvelopeTask:
        return EnvelopeTask(self.optimiser, Envelope(front, levels), ENDLESS, self.steps)

    def merge(self, archives: Sequence[Portfolios]) -> Portfolios:
        """The envelope of several archives.

        A member of the first goes only when it is beaten at its own return, since it may have been found for
        other levels.
        """
        return envelope(join(archives), np.append(self.levels, archives[0].gain))

    def finish(self, archive: Portfolios, deadline: float, spread: Spread) -> Portfolios:
        """Fill in between the levels, pick evenly, and descend once more at each pick."""
        if self.settings.target_returns:
            return self.merge([archive, self._polished(archive, self.levels, deadline, spread)])
        if self.goals:
            return self.with_goals(archive, deadline, spread)
        points, kind = self.settings.points, type(self)
        dense = np.unique(even_levels(archive.risk, archive.gain, 4 * points))

        def filled(front: Portfolios, sources: Portfolios) -> Portfolios:
            parts = [take(sources, list(rows)) for rows in _stretches(0, len(sources.risk))]
            jobs = [partial(kind._traced, sources=part, levels=dense, deadline=deadline) for part in parts]
            return distinct_front(join([front, sources, *spread(jobs)]))

        front = filled(archive, archive)
        picks = front.gain[evenly_spread(front.risk, front.gain, points)]
        front = filled(front, self._polished(front, picks, deadline, spread))
        return self.spread_out(front, deadline)

    def pursue(self, goal: Goal, front: Portfolios, deadline: float) -> Portfolios:
        """From each promising set, move along its own frontier to the goal and descend there, in turns."""
        optimiser, top, rows = self.optimiser, float(self.highest_return.gain[0]), []
        moves = None if self.problem.limits.max_assets <= _FEW_HOLDINGS else MOVES_TRIED
        waiting = [holdings(front, row)[0] for row in goal.promising(front.risk, front.gain)[::-1]]
        seen = set()
        while waiting and time.time() < deadline:
            assets = waiting.pop()
            if (key := frozenset(assets.tolist())) in seen:
                continue
            seen.add(key)
            curve = optimiser.curve(assets)
            if found := goal.along(curve, curve(-np.inf), top):
                rows.append(found)
                risk, gain, held, _ = found
                better = optimiser.descend(held, gain - SHORTFALL, held, NO_ASSETS, self.steps, moves=moves)
                waiting += [better.assets] if better.risk < risk - PROGRESS * abs(risk) else []
        return stack(rows)

    def _traced(self, sources: Portfolios, levels: Floats, deadline: float) -> Portfolios:
        """Each source's set, solved at the levels up to its neighbours on the search grid."""
        rows: list[Row] = []
        step = 1.5 * (self.levels[-1] - self.levels[1]) / max(len(self.levels) - 2, 1)
        for row, gain in enumerate(sources.gain):
            if time.time() < deadline:
                near = levels[abs(levels - gain) <= step].tolist()
                rows += self.optimiser.trace(holdings(sources, row)[0], near)
        return stack(rows)

    def _polished(self, front: Portfolios, levels: Floats, deadline: float, spread: Spread) -> Portfolios:
        polish = partial(type(self)._polish, front=front, levels=levels, deadline=deadline)
        return join(spread([partial(polish, stretch=each) for each in _stretches(0, len(levels))]))

    def _polish(self, front: Portfolios, levels: Floats, stretch: range, deadline: float) -> Portfolios:
        task, size = self._task(front, levels), self.problem.limits.max_assets
        longest = min(_LAST_WALK, _LAST_WALK_WORK // size, len(self.problem.eligible) // _ASSETS_A_STEP)
        walk = longest if self.may_walk else 0
        for index in stretch:
            if time.time() < deadline:
                task.polish(index, size <= _FEW_HOLDINGS, walk, self._joint_moves(len(levels)))
        return task.portfolios()

    def _joint_moves(self, levels: int) -> int:
        """How many joint moves the finish draws at each level.

        The more ranges there are, the less likely is a random move to be the right one.
        """
        if self.problem.limits.is_direct or not self.options.local_search:
            return 0
        share = min(_FEW_RANGES / max(len(self.problem.eligible), 1), 1) ** 3 * min(_FEW_LEVELS / levels, 1)
        return int(share * _JOINT_MOVES / (1 + self.problem.scenarios.shape[1] / _PERIODS_A_SOLVE))


def _stretches(start: int, stop: int) -> list[range]:
    """Cut the levels into short stretches, from the top down.

    Each is searched on its own, so the result is the same on any executor.
    """
    return [range(max(end - _STRETCH, start), end) for end in range(stop, start, -_STRETCH)]
