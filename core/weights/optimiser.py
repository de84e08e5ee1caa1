"""The exact weight optimiser. Its results depend on their arguments alone, whatever it has cached."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.fronts.portfolios import Portfolios, Row, holdings, stack
from mgsbpso.core.island_model.stopping import ENDLESS
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.moments import separable_diagonal
from mgsbpso.core.streams import Stream, new_stream
from mgsbpso.core.weights.programmes.convex import ColumnGeneration
from mgsbpso.core.weights.programmes.least_risk import least_risk
from mgsbpso.core.weights.programmes.perspective import Perspective
from mgsbpso.core.weights.programmes.screens import passes
from mgsbpso.core.weights.programmes.universe import Universe, tightened, universe_of
from mgsbpso.core.weights.programmes.working_set import portfolio_of, start_with
from mgsbpso.core.weights.search.joint_moves import MOST_CHANGES, first_joint_move, ranges_by_asset
from mgsbpso.core.weights.search.local_search import (
    MOVES_TRIED,
    PROGRESS,
    Workspace,
    local_optimum,
    workspace,
)
from mgsbpso.core.weights.search.tabu_search import tabu_walk, walk_space

NO_ASSETS = np.empty(0, dtype=np.int64)
UNSOLVED: Row = math.nan, math.nan, NO_ASSETS, np.empty(0)
OUT_OF_REACH: Row = math.inf, -math.inf, NO_ASSETS, np.empty(0)
_ROOM_TO_GROW = 32  # holdings that a work space has room for, beyond doubling the set
# A plain relaxation that holds more than this times max_assets is slow, and the perspective bound beats it.
_TOO_SPREAD = 4
# Draws in search of one feasible joint move: most break a count, and cost next to nothing.
_TRIES_FOR_A_MOVE = 10_000
# An iterated descent moves on to a local optimum that is this near the best, so that it can cross a plateau.
_ACCEPTED_EXCESS = 0.003
_NOISE = 1e-15  # a smaller gain in scaled risk is rounding


class SolvedSet(NamedTuple):
    """A set with its best weights at one level, and the work that it took. Every listed asset is held."""

    risk: float  # infinite if nothing feasible was found
    gain: float
    assets: Ints
    weights: Floats
    evaluations: int  # sets whose weights were solved on the way
    is_borrowed: bool = False  # the set that it was given could not reach the level


class Optimiser:
    """Solves the weights of sets exactly, and searches among sets, for one problem.

    A level is a lower bound on net return, and may be minus infinity.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self._untightened = problem, universe_of(problem, problem.limits)
        self.universe = tightened(self._untightened, problem.limits)
        self._workspaces = lru_cache(32)(partial(workspace, self.universe))
        self._walks = lru_cache(8)(partial(walk_space, self.universe))

    @cached_property
    def _relaxed_limits(self) -> Limits:
        """The limits under which lower bounds are solved.

        Direct limits serve as their own relaxation, in which floors and screens are left out.
        """
        limits = self.problem.limits
        return limits if limits.is_direct and not self.universe.mandate.has_fixed else limits.relaxed

    @cached_property
    def _relaxed_universe(self) -> Universe:
        if self._relaxed_limits is self.problem.limits:
            return self._untightened
        return universe_of(self.problem, self._relaxed_limits, sharing=self.universe)

    @cached_property
    def _choices(self) -> tuple[Ints, Ints]:
        """What a joint move draws from: each asset's ranges, and the assets whose default is not zero."""
        return ranges_by_asset(self.universe), np.flatnonzero(self.problem.limits.ranges.default)

    def descend(
        self,
        assets: Ints,
        level: float,
        anchor: Ints,
        banned: Ints,
        allowance: int,
        known: float = math.inf,
        moves: int | None = MOVES_TRIED,
    ) -> SolvedSet:
        """Round `assets`, which include the required ones, to a feasible set, and improve it by local search.

        Where they cannot reach the level, borrow from `anchor`, a packed set that can. `banned` assets may
        not enter until the first dead end. The search tries at most `allowance` sets. It ends when it meets
        `known`, the risk of a local optimum that was found before, or has no prospect of doing so.
        """
        universe, evaluations = self.universe, 0
        # Rounding leaves out fixed entries and floors at first, and so may lose a set that is good as it is.
        is_whole = not self.problem.limits.is_direct and len(assets) > 0 and passes(universe.screens, assets)
        for start, is_feasible in _starts(assets, is_whole, anchor, banned):
            size = len(start)
            room = max(size, min(universe.max_assets, 2 * size + _ROOM_TO_GROW))
            space = self._workspace(room + 2, moves)
            left = allowance - evaluations
            risk, more = local_optimum(universe, space, start, is_feasible, level, banned, left, known)
            row, evaluations = portfolio_of(universe, space.working, risk), evaluations + more
            if math.isnan(risk) and passes(universe.screens, start):
                row = self._by_fallback(start, level)
            if room <= len(row[2]) < universe.max_assets and row[0] < np.inf and evaluations < allowance:
                # It has only run out of room, and is no local optimum yet.
                grown = self.descend(
                    NO_ASSETS, level, row[2], NO_ASSETS, allowance - evaluations, known, moves
                )
                evaluations += grown.evaluations
                if grown.risk < row[0]:
                    row = grown[:4]
            if row[0] < np.inf:
                return SolvedSet(*row, evaluations, start is not assets)
        return SolvedSet(*OUT_OF_REACH, evaluations)

    def walk(self, start: SolvedSet, level: float, patience: int, allowance: int, key: int) -> SolvedSet:
        """The best set on a tabu walk from a local optimum, which may be that one."""
        slots = min(self.universe.max_assets, len(start.assets) + _ROOM_TO_GROW) + 2
        walk = self._walks(slots + -slots % 4)
        spent = tabu_walk(self.universe, walk, start.assets, level, patience, allowance - 1, new_stream(key))
        best = np.sort(walk.best[walk.best >= 0])
        if not np.array_equal(best, np.sort(start.assets)):
            (row,) = self.trace(best, [level])
            if row[0] < start.risk:
                return SolvedSet(*row, spent + 1, start.is_borrowed)
        return start._replace(evaluations=spent)

    def after_joint_moves(self, start: SolvedSet, level: float, tries: int, key: int) -> SolvedSet:
        """The best set that so many random joint moves reach from a local optimum, which may be that one."""
        best, stream, spent = start, new_stream(key), 0
        while tries > 0:
            moved, used = self._joint_move(best, level, best.risk - PROGRESS * abs(best.risk), tries, stream)
            tries, spent = tries - used, spent + moved.evaluations
            if moved.risk < best.risk:
                found = self.descend(NO_ASSETS, level, moved.assets, NO_ASSETS, ENDLESS)
                spent += found.evaluations
                best = found if found.risk < moved.risk else moved
        return best._replace(evaluations=spent)

    def iterated_descent(self, start: SolvedSet, level: float, patience: int, key: int) -> SolvedSet:
        """Make any feasible joint move and descend from there, until `patience` descents bring nothing."""
        best, here, stream, spent, idle = start, start, new_stream(key), 0, 0
        while idle < patience:
            moved, _ = self._joint_move(here, level, math.inf, _TRIES_FOR_A_MOVE, stream)
            if moved.risk == math.inf:
                break
            gone = np.array(sorted(set(here.assets.tolist()).difference(moved.assets.tolist())), np.int64)
            found = self.descend(NO_ASSETS, level, moved.assets, gone, ENDLESS, here.risk)
            spent, idle = spent + moved.evaluations + found.evaluations, idle + 1
            if found.risk < best.risk + _ACCEPTED_EXCESS * abs(best.risk):
                here = found
            if found.risk < best.risk - PROGRESS * abs(best.risk) - _NOISE / self.universe.scale:
                best, idle = found, 0
        return best._replace(evaluations=spent)

    def _joint_move(
        self, start: SolvedSet, level: float, cutoff: float, tries: int, stream: Stream
    ) -> tuple[SolvedSet, int]:
        """The first random joint move to a set whose risk is under `cutoff`, and the tries that it took."""
        universe, space = self.universe, self._workspace(len(start.assets) + MOST_CHANGES + 1)
        trial, cutoff = np.empty_like(space.working.members), cutoff * universe.scale - _NOISE
        risk, used, evaluations = first_joint_move(
            universe, space, start.assets, trial, *self._choices, level, cutoff, tries, stream
        )
        row = portfolio_of(universe, space.working, risk) if risk < math.inf else OUT_OF_REACH
        return SolvedSet(*row, evaluations), used

    def curve(self, assets: Ints) -> Callable[[float], Row]:
        """The frontier of one set that keeps the limits on counts. Make no other call while it is in use."""
        universe, working = self.universe, self._workspace(len(assets)).working
        start_with(universe, working, assets, True)

        def at(level: float) -> Row:
            if math.isnan(risk := least_risk(universe, working, level, math.inf)):
                return self._by_fallback(assets, level)
            return portfolio_of(universe, working, risk)

        return at

    def trace(self, assets: Ints, levels: Iterable[float]) -> Iterator[Row]:
        """One set's best portfolio at each level in turn. Make no other call until the last is taken."""
        return map(self.curve(assets), levels)

    def relaxed_curve(self, reaching: Ints, deadline: float) -> Callable[[float], Row]:
        """The frontier of a convex problem, as far up as the set `reaching` goes."""
        relaxation = ColumnGeneration(self._relaxed_universe, reaching)

        def at(level: float) -> Row:
            relaxation.offer(reaching)
            return self._relaxed_at(relaxation, level, deadline, math.inf) or OUT_OF_REACH

        return at

    def relaxed(
        self,
        levels: Floats,
        highest_return: Portfolios,
        deadline: float = math.inf,
        most_held: float = math.inf,
    ) -> tuple[Portfolios, int]:
        """The optimum without combinatorial limits at each of the rising levels, and the evaluations.

        It works downwards, so that each answer can reach the next level. The risk is NaN at the levels that
        are left when time runs out, or when more than `most_held` assets would be held. Each portfolio is
        given in the ranges that are nearest to its weights.
        """
        top, _ = _translated(*holdings(highest_return, 0), self.problem.limits, self._relaxed_limits)
        relaxation = ColumnGeneration(self._relaxed_universe, top)
        rows = [UNSOLVED] * len(levels)
        for index, level in reversed(list(enumerate(levels.tolist()))):
            if (row := self._relaxed_at(relaxation, level, deadline, most_held)) is None:
                break
            rows[index] = row
        return stack(rows), relaxation.evaluations

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal that the perspective bound can take out of the covariance, which may be zero."""
        problem = self.problem
        return np.zeros(problem.size) if problem.risk else separable_diagonal(problem.moments)

    def bounds(self, portfolios: Portfolios, highest_return: Portfolios, deadline: float) -> Floats:
        """A lower bound on the risk at each of these portfolios' rising returns, or NaN for want of time."""
        bounds = np.full(len(portfolios.risk), np.nan)
        if self.diagonal.any():
            relaxation = Perspective(
                self.problem, self.universe, self.diagonal, holdings(portfolios, len(bounds) - 1)[0]
            )
            for row in reversed(range(len(bounds))):
                level, risk = portfolios.gain[row], portfolios.risk[row]
                bounds[row] = relaxation.bound(level, risk, *holdings(portfolios, row), deadline)
        # The perspective lets an asset have several ranges at once, which the plain relaxation does not.
        limits, is_missing = self.problem.limits, np.isnan(bounds)
        if len(rows := np.flatnonzero(is_missing | (not limits.is_direct))):
            most_held = math.inf if is_missing.any() else _TOO_SPREAD * limits.max_assets
            plain, _ = self.relaxed(portfolios.gain[rows], highest_return, deadline, most_held)
            bounds[rows] = np.fmax(bounds[rows], plain.risk)
        return bounds

    def _relaxed_at(
        self, relaxation: ColumnGeneration, level: float, deadline: float, most_held: float
    ) -> Row | None:
        row, limits = relaxation.solve(level, deadline, most_held), self._relaxed_limits
        if row is None:
            return None
        if not row[0] < np.inf:  # the level can be reached, so rounding is to blame
            mandate = relaxation.universe.mandate
            universe = replace(
                relaxation.universe, mandate=replace(mandate, floors=mandate.floors * mandate.required)
            )
            row = self._robustly(universe, limits, np.flatnonzero(limits.upper), level)
            if row[0] == np.inf:
                raise NotFoundError(
                    f"The limits leave too little room to solve in at the return {level:.10g}. "
                    "Loosen the tightest of them."
                )
            relaxation.restart(row[2])
        if self.problem.limits.is_direct:
            return row
        # Netting an asset's long and short ranges may save costs.
        weights = limits.ranges.net_weights(row[2], row[3])
        gain = float((weights * self.problem.moments.mean).sum()) - limits.cost_of(weights)
        return row[0], gain, *_translated(row[2], row[3], limits, self.problem.limits)

    def _workspace(self, slots: int, moves: int | None = MOVES_TRIED) -> Workspace:
        return self._workspaces(max(slots + -slots % 4, 4), moves)

    def _by_fallback(self, assets: Ints, level: float) -> Row:
        """Solve a set on which the active-set method failed.

        If Clarabel fails too, the set is passed over, like any other that the search does not try.
        """
        try:
            return self._robustly(self.universe, self.problem.limits, assets, level)
        except NotFoundError:
            return OUT_OF_REACH

    def _robustly(self, universe: Universe, limits: Limits, assets: Ints, level: float) -> Row:
        from mgsbpso.core.weights.programmes.fallback import robust_weights  # SciPy is slow to import

        if (sizes := robust_weights(universe, assets, level)) is None:
            return OUT_OF_REACH
        return replace(self.problem, limits=limits).portfolio(assets[sizes > 0], sizes[sizes > 0])


def _translated(members: Ints, sizes: Floats, source: Limits, target: Limits) -> tuple[Ints, Floats]:
    """The same weights, or the nearest, in the ranges of other limits."""
    if source.is_direct and target.is_direct:
        return members, sizes
    return target.ranges.nearest(source.ranges.net_weights(members, sizes))


def _starts(assets: Ints, is_whole: bool, anchor: Ints, banned: Ints) -> Iterator[tuple[Ints, bool]]:
    """The sets from which a descent tries to start in turn, and whether each is known to be feasible."""
    if is_whole:
        yield assets, True
    if len(assets):
        yield assets, False
    anchor = anchor[anchor >= 0]
    borrowed = set(anchor.tolist()).difference(banned.tolist(), assets.tolist())
    if borrowed:
        yield np.append(assets, sorted(borrowed)), False
    yield anchor, True
