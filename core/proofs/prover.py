"""A fixed amount of branch and bound on one subtree. Its result depends on its arguments alone."""

import hashlib
import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import Row
from mgsbpso.core.island_model.stopping import ENDLESS
from mgsbpso.core.model.covariance import fill_entries, store_row
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.proofs.certificate import certificate_for
from mgsbpso.core.proofs.model import Model, model_of, sides_at
from mgsbpso.core.proofs.relaxation import NodeProgramme, price_implied, relaxation_on
from mgsbpso.core.proofs.tree import (
    BEST_FIRST_NODES,
    HAS_CANDIDATE,
    PAUSED,
    WANTS_RANGES,
    Tree,
    explore,
    tally,
)
from mgsbpso.core.weights.optimiser import NO_ASSETS, Optimiser
from mgsbpso.core.weights.programmes.screens import passes
from mgsbpso.core.weights.programmes.universe import CVAR, VARIANCE

_MOST_RANGES = 800  # in a working set, whose matrix and tableaus then take 120 MB
_SPARE_NODES = 256  # that a task may add to its subtree
_ROUNDING = 1e-11  # in scaled risk, which is about one for a typical asset
_CACHED_BYTES = 32 * 2**20
_TUNINGS = 3  # of the price, at the first node of a task,
_SAME_PRICE = 0.2  # until it changes by less than this share
_WORK_A_NODE = 2000  # beside its matrices


class Subtree(NamedTuple):
    """Open nodes, with what their last task learned about solving them."""

    nodes: NDArray[np.uint8]  # (nodes, bytes) a bit for each option that is allowed
    bounds: Floats  # (nodes,) on the risk
    ranges: Ints  # a working set to start from
    price: float  # of a holding, in scaled risk


class Task(NamedTuple):
    """A piece of work on one subtree."""

    level: float  # the least net return
    risk: float  # of the best portfolio that is known
    subtree: Subtree
    work: int  # entries of matrices that it may read, roughly


class TaskResult(NamedTuple):
    """What came of a task: the nodes that are still open, and any better portfolio."""

    rest: Subtree
    closed_at: float  # the least bound of all that it closed
    better: Row | None
    nodes: int


class Prover:
    """Closes the nodes that cannot beat the best portfolio by more than the share `gap` of their risk."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self.problem, self.gap = problem, gap

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process builds its own caches."""
        return Prover, (self.problem, self.gap)

    @cached_property
    def optimiser(self) -> Optimiser:
        return Optimiser(self.problem)

    @cached_property
    def model(self) -> Model:
        return model_of(self.optimiser.universe, self.problem.limits)

    @cached_property
    def diagonal(self) -> Floats:
        """Each range's part of the covariance that the perspective bound can use, scaled."""
        return self.optimiser.universe.scale * self.optimiser.diagonal[self.problem.limits.ranges.asset]

    @cached_property
    def _curvature_row(self) -> Any:
        return lru_cache(_CACHED_BYTES // self.diagonal.nbytes)(self._new_curvature_row)

    def _new_curvature_row(self, member: int) -> Floats:
        """One range's row of 2 Q."""
        universe, row = self.optimiser.universe, np.zeros(len(self.diagonal))
        if universe.measure == VARIANCE:
            covariance = universe.covariance
            store_row(covariance, int(covariance.asset[member]))
            fill_entries(covariance, member, universe.all_ranges, row)
            signs = covariance.sign * covariance.sign[member] * (covariance.asset == covariance.asset[member])
            row = 2 * (universe.scale * row - signs * self.diagonal)
        return row

    def cutoff(self, risk: float, with_margin: bool = True) -> float:
        """The least bound that closes a portfolio's gap. Nodes need a margin, which rounding cannot undo."""
        share = 0.99 if with_margin else 1.0
        relative = risk / (1 + math.copysign(share * self.gap, risk))
        return min(relative, risk - share * self.rounding)

    @property
    def rounding(self) -> float:
        """The difference of risks that counts as none, so that a risk of zero can be proven too."""
        return _ROUNDING / self.optimiser.universe.scale

    @property
    def subtree_bytes(self) -> int:
        """The memory that a large subtree takes."""
        return 2 * BEST_FIRST_NODES * (len(self.model.asset) // 8 + 9)

    @cached_property
    def options_digest(self) -> str:
        """A digest of the options. A stored node means the same only while their order is the same."""
        ranges = self.problem.limits.ranges
        parts = ranges.asset, ranges.lowest, ranges.highest, ranges.default
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    def root(self, portfolio: Row) -> Subtree:
        """The whole tree, to be begun from the best portfolio that is known."""
        _, _, members, sizes = portfolio
        price = float(np.mean(self.diagonal[members] * sizes * sizes)) if len(members) else 0.0
        bound = -math.inf if self.optimiser.universe.measure == CVAR else 0.0
        return Subtree(np.packbits(self.model.is_allowed)[None], np.array([bound]), np.sort(members), price)

    def warm_up(self, portfolio: Row) -> None:
        """Compile or load the kernels."""
        self.work_on(Task(-math.inf, portfolio[0], self.root(portfolio), 1))

    def work_on(self, task: Task) -> TaskResult:
        """Explore a subtree until it is closed or the work is spent.

        The kernel returns here whenever it wants a larger working set or has found a portfolio.
        """
        model, universe, subtree = self.model, self.optimiser.universe, task.subtree
        tree, sides = self._tree(subtree), sides_at(model, universe.mandate, task.level)
        risk, better, work, solves = task.risk, None, task.work, 0
        ranges, price, status = subtree.ranges, subtree.price, WANTS_RANGES
        tunings = _TUNINGS if self.diagonal.any() else 0
        while work > 0 and 0 < tally(tree)[0] < len(tree.bounds):
            if status == WANTS_RANGES:
                relaxation = self._relaxation(ranges, sides, price)
                each = relaxation.programme.matrix.size + relaxation.curvature.size // 4 + _WORK_A_NODE
            most = solves + (1 if tunings else work // each + 1)
            cutoff, may_grow = universe.scale * self.cutoff(risk), len(ranges) < _MOST_RANGES
            status = explore(model, relaxation, tree, cutoff, most, may_grow, status == HAS_CANDIDATE)
            work, solves = work - each * (tally(tree)[1] - solves), tally(tree)[1]
            if status != PAUSED:  # the node in hand is solved again, and no task may end without progress
                work += each
            if status == HAS_CANDIDATE:
                if found := self._portfolio(ranges[relaxation.sizes > 1e-9], task.level, risk):
                    risk, better = found[0], found
            elif status == WANTS_RANGES:
                ranges = _grown(ranges, tree.gains)
            elif tunings:
                implied, tunings = price_implied(model, relaxation), tunings - 1
                if abs(implied - price) > _SAME_PRICE * price:
                    price, status = implied, WANTS_RANGES
                else:
                    tunings = 0
        count, _, closed_at = tally(tree)
        used = np.flatnonzero(tree.is_used) if tree.is_used.any() else ranges
        rest = Subtree(
            np.packbits(tree.nodes[:count], axis=1), tree.bounds[:count] / universe.scale, used, price
        )
        return TaskResult(rest, closed_at / universe.scale, better, solves)

    def _tree(self, subtree: Subtree) -> Tree:
        model, count = self.model, len(subtree.bounds)
        bounds = np.zeros(count + _SPARE_NODES)
        nodes = np.zeros((len(bounds), len(model.asset)), bool)
        nodes[:count] = np.unpackbits(subtree.nodes, axis=1, count=len(model.asset))
        bounds[:count] = subtree.bounds * self.optimiser.universe.scale
        ranges = len(model.linear)
        return Tree(nodes, bounds, certificate_for(model), np.zeros(ranges), np.zeros(ranges, bool), count)

    def _relaxation(self, ranges: Ints, sides: Floats, price: float) -> NodeProgramme:
        rows = np.array([*map(self._curvature_row, ranges.tolist())]).reshape(len(ranges), len(self.diagonal))
        return relaxation_on(self.model, ranges, sides, rows, self.diagonal, price)

    def _portfolio(self, members: Ints, level: float, to_beat: float) -> Row | None:
        """The set's own optimum, improved by local search, if it beats the best that is known."""
        optimiser, screens = self.optimiser, self.optimiser.universe.screens
        if not passes(screens, members):
            return None
        row = optimiser.curve(members)(level)
        if not (row[0] < to_beat - 1e-9 * abs(to_beat) and passes(screens, row[2])):
            return None
        found = optimiser.descend(row[2], level, row[2], NO_ASSETS, ENDLESS)
        return found[:4] if found.risk < row[0] else row


def _grown(ranges: Ints, gains: Floats) -> Ints:
    """A working set with the ranges that bring the most. A new programme is dear, so many come at once."""
    most = min(16 + len(ranges) // 2, int(np.count_nonzero(gains)))
    return np.union1d(ranges, np.argsort(-gains, kind="stable")[:most])
