"""The exact optimiser for every problem that is not plain."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import Portfolios, stack
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.weights.general.neighbours import Neighbours
from mgsbpso.core.weights.general.relaxation import relaxed_frontier
from mgsbpso.core.weights.general.screens import Screens
from mgsbpso.core.weights.general.solutions import SetSolver, Solution
from mgsbpso.core.weights.moves import NOBODY
from mgsbpso.core.weights.optimiser import Found

MOVES_TRIED = 12  # at each step, before the set counts as a local optimum
_DROPS_TRIED = 3
_PROGRESS = 1e-9  # a smaller relative gain is rounding
_MEMORY_BYTES = 64 * 2**20

Members = tuple[int, ...]  # in rising order


class GeneralOptimiser:
    """Solutions are remembered, but each is found from a cold start and counted whenever it is used."""

    def __init__(self, problem: Problem) -> None:
        self.limits, self.required = problem.limits, problem.required
        self.solver = SetSolver(problem)
        self.screens = Screens(self.solver.mandate)
        self.neighbours = Neighbours(problem, self.solver, self.screens)
        entry_bytes = 1500 + 8 * problem.scenarios.shape[1] + 40 * min(self.limits.max_assets, 200)
        self._solved: Callable[[Members, float, float], Solution | None]
        self._solved = lru_cache(_MEMORY_BYTES // entry_bytes)(self._solve)
        self._moves = lru_cache(4096)(self._rank)

    def descend(self, assets: Ints, level: float, anchor: Ints, banned: Ints, allowance: int) -> Found:
        own, spare, bans = set(assets.tolist()), set(anchor.tolist()), set(banned.tolist())
        members, evaluations = None, 0
        for start in dict.fromkeys(map(_members, (own, own | (spare - bans), own | spare))):
            if members is None:
                members, more = self._trim(start, level)
                evaluations += more
        if members is None:
            members, evaluations = _members(spare), evaluations + 1
        at = self._weighted(members, level)
        if at is None:
            return Found(np.inf, -np.inf, anchor, np.zeros(len(anchor)), evaluations)
        while evaluations < allowance:
            holding, better = set(at.held().assets.tolist()), None
            moves = [move for move in self._moves(members, level) if move[1] not in bans]
            for leaving, entering in moves[: min(MOVES_TRIED, allowance - evaluations)]:
                trial = _members((holding | {entering}) - {leaving, NOBODY})
                tried, evaluations = self._weighted(trial, level), evaluations + 1
                if tried and tried.risk < at.risk - _PROGRESS * abs(at.risk):
                    members, better = trial, tried
                    break
            if better is None and not bans:
                break
            at, bans = (better, bans) if better else (at, set())
        return Found(*at.held()[:4], evaluations)

    def trace(self, assets: Ints, levels: Floats, ceilings: Floats) -> Portfolios:
        members, rows = _members(set(assets.tolist())), []
        for level, ceiling in zip(levels.tolist(), ceilings.tolist(), strict=True):
            at = self._weighted(members, level)
            rows.append(at.held()[:4] if at else (np.inf, -np.inf, assets, np.zeros(len(assets))))
            if not rows[-1][0] < ceiling:
                break
        return stack(rows)

    def relaxed(self, levels: Floats, richest: Portfolios) -> tuple[Portfolios, int]:
        return relaxed_frontier(self.solver, levels, richest)

    def _solve(self, members: Members, level: float, min_weight: float) -> Solution | None:
        return self.solver.solve(np.array(members), level, min_weight)

    def _weighted(self, members: Members, level: float) -> Solution | None:
        """For a set that passes the screens."""
        return self._solved(members, level, self.limits.min_weight)

    def _rank(self, members: Members, level: float) -> list[tuple[int, int]]:
        at = self._weighted(members, level)
        return self.neighbours.ranked(at.held()) if at else []

    def _trim(self, members: Members, level: float) -> tuple[Members | None, int]:
        """Shrink a set to a feasible one: solve it without a smallest weight, drop the lightest, repeat."""
        if self.screens.passes(np.array(members)) and self._weighted(members, level):
            return members, 1
        at, evaluations = self._solved(members, level, 0.0), 1
        while at is not None:
            assets, weights = at.assets, at.weights
            members, crowding = tuple(assets.tolist()), self.screens.crowding(assets)
            free = self.screens.dispensable(assets) & ~self.limits.required[assets]
            is_dusty = (free & (weights <= self.limits.min_weight / 2)).any()
            if not is_dusty and self.screens.passes(assets):
                evaluations += 1
                if self._weighted(members, level):
                    return members, evaluations
            order = np.lexsort((weights, -crowding * (weights > 0), weights > 0))
            source, at = at, None
            for place in order[free[order]][:_DROPS_TRIED].tolist():
                rest = np.arange(len(assets)) != place
                if weights[place] == 0:
                    at = source._replace(assets=assets[rest], weights=weights[rest])
                else:
                    at, evaluations = self._solved(tuple(assets[rest].tolist()), level, 0.0), evaluations + 1
                if at is not None:
                    break
        if self.screens.passes(np.array(members)) and self._weighted(members, level):
            return members, evaluations + 1
        return None, evaluations


def _members(assets: set[int]) -> Members:
    return tuple(sorted(assets))
