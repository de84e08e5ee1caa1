"""Branch and bound after a search: all of it if a proof is asked for, and a little on a small problem."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms.exact.base import ExactMethod
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.envelope import SHORTFALL
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, row_of
from mgsbpso.core.island_model.algorithm import here
from mgsbpso.core.model.ranges import minds_trades
from mgsbpso.core.proofs.proof import Order, Proof, carry_out
from mgsbpso.core.proofs.prover import Prover, TaskResult
from mgsbpso.distributed.signals import uninterrupted
from mgsbpso.runs.fan_out import EndFanOut, fan_out
from mgsbpso.runs.picks import picked
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.plan import Plan

_FEW_ASSETS = 12  # among which a mandate can leave sets that no descent finds
_FEW_TRADED_ASSETS = 100  # likewise under limits on trades, whose trees are small
_FEW_SETS = 10**7  # of fixed weights, on which descents do badly. More would seldom be closed in time
_FEW_PERIODS = 300  # of a downside risk, each of which is a row in every node
_MOST_PERIODS = 2000  # of semivariance, which has a variable for each too: one node then takes seconds
_SMALL_PROBLEM_TASKS = 2  # for each portfolio, on average
_SMALL_PROBLEM_GAP = 1e-6
_SECONDS_BETWEEN_NEWS = 0.25


class ProofProgress(NamedTuple):
    """How far a proof has come, for a progress line."""

    proven: int  # portfolios
    portfolios: int
    worst_gap: float
    nodes: int


def wanted_prover(plan: Plan) -> Prover | None:
    """The prover for a proof that was asked for, or for a small problem. Otherwise None."""
    problem, method = plan.problem, plan.algorithm
    if problem.convex:
        return None
    periods = problem.scenarios.shape[1]
    if plan.question.prove:
        if plan.question.risk == "semivariance" and periods > _MOST_PERIODS:
            raise InputError(
                f"prove covers semivariance for up to {_MOST_PERIODS:,} periods, and {plan.market.name} has "
                f"{periods:,}. Use fewer, as with resample, or leave prove out."
            )
        return Prover(problem, plan.question.search_gap)
    is_usual = isinstance(method, EnvelopeSwarms) and method.options == method.Options()
    if not is_usual or periods > _FEW_PERIODS or plan.settings.evaluations or plan.question.only_best_sharpe:
        return None
    is_small = problem.size <= _FEW_ASSETS and (not problem.plain or problem.has_uneven_floors)
    if not problem.risk and minds_trades(problem.limits.rules).any():
        is_small |= problem.size <= _FEW_TRADED_ASSETS
    if problem.limits.has_fixed_weights:
        choices = len(problem.eligible)
        is_small |= math.comb(choices, min(problem.limits.max_assets, choices // 2)) <= _FEW_SETS
    return Prover(problem, _SMALL_PROBLEM_GAP) if is_small else None


class Proving:
    """Carries out the proof of a front. `proof` is consistent at every moment at which Ctrl-C can arrive."""

    def __init__(self, plan: Plan, proof: Proof) -> None:
        self.plan, self.proof = plan, proof
        self.watchers: list[Callable[[ProofProgress], None]] = []
        self.used_ray = False

    def begin(self, portfolios: Portfolios) -> None:
        """Give the proof a point for each listed portfolio: at its target, or else at its own return."""
        settings, levels = self.plan.settings, portfolios.gain.copy()
        if settings.target_returns:
            levels = np.minimum(levels, settings.target_returns)
        elif not settings.goals.risk_caps:
            levels[0] = -math.inf
        with uninterrupted():
            for row in np.unique(levels, return_index=True)[1].tolist():
                self.proof.add(float(levels[row]), row_of(portfolios, row))

    def run(self, placement: Placement, deadline: float) -> Portfolios:
        """Work until the proof or the time ends, and return the portfolios to list."""
        proof = self.proof
        most_tasks = math.inf if self.plan.question.prove else _SMALL_PROBLEM_TASKS * len(proof.points)
        while True:
            if proof.is_open and time.time() < deadline:
                self._work(
                    placement if self.plan.question.prove else Placement("local"), deadline, most_tasks
                )
            portfolios = self._listed(deadline)
            if proof.is_open or not self._follow(portfolios):
                return portfolios

    def _listed(self, deadline: float) -> Portfolios:
        """The proof's portfolios as they are listed.

        One for a target of risk moves on if its set has changed.
        """
        front, method = efficient(self.proof.portfolios()), self.plan.algorithm
        is_improved = any(point.is_improved for point in self.proof.points)
        if is_improved and isinstance(method, ExactMethod) and method.goals:
            front = method.with_goals(front, deadline, here(method))
        return picked(self.plan, front, [])

    def _follow(self, portfolios: Portfolios) -> bool:
        """Add points for the portfolios that have moved to a return that no point has. False if none has."""
        proof, before = self.proof, len(self.proof.points)
        with uninterrupted():
            for row in np.flatnonzero(~proof.are_proven(portfolios)).tolist():
                if abs(proof.portfolios().gain - portfolios.gain[row]).min() > SHORTFALL:
                    proof.add(float(portfolios.gain[row]), row_of(portfolios, row))
        return len(proof.points) > before

    def _work(self, placement: Placement, deadline: float, most_tasks: float) -> None:
        """Do the proof's tasks, here or on Ray, until none is left or a limit is reached."""
        proof, began, first, news_due = (
            self.proof,
            time.time(),
            self.proof.tasks - len(self.proof.orders),
            0.0,
        )
        with uninterrupted():
            proof.new_orders()
        waiting = deque(("prover", order) for order in proof.orders)

        def deliver(order: Order, result: TaskResult | BaseException) -> None:
            nonlocal news_due
            if isinstance(result, BaseException):
                raise result
            with uninterrupted():
                waiting.extend(("prover", new) for new in proof.take(order, result))
            if self.watchers and (time.time() >= news_due or not proof.is_open):
                news_due, progress = time.time() + _SECONDS_BETWEEN_NEWS, self._progress()
                for watcher in self.watchers:
                    watcher(progress)
            if time.time() >= deadline or order.number + 1 >= most_tasks:
                raise EndFanOut

        def tasks_left() -> int:
            """A tree that is still open is likely to take several times as long again."""
            done = max(proof.tasks - len(proof.orders) - first, 1)
            return int(done * min(4, (deadline - time.time()) / (time.time() - began)))

        shared = {"prover": proof.prover}
        self.used_ray |= fan_out(carry_out, shared, waiting, deliver, placement, tasks_left, branches=True)

    def _progress(self) -> ProofProgress:
        portfolios = self.proof.portfolios()
        gaps = gaps_to(self.plan, portfolios.risk, self.proof.bounds_at(portfolios.gain))
        proven = int(self.proof.are_proven(portfolios).sum())
        return ProofProgress(
            proven, len(gaps), float(np.nan_to_num(gaps, nan=np.inf).max()), self.proof.nodes
        )


def gaps_to(plan: Plan, risk: Floats, bounds: Floats, rounding: float = 0.0) -> Floats:
    """The share by which each risk exceeds its bound, as the table gives it."""
    is_closed = risk - bounds <= max(rounding, 1e-14 * abs(risk).max()) + 2e-9 * abs(risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        risk, bounds = map(plan.question.as_reported, (risk, bounds))
        return np.where(is_closed, 0.0, (risk - bounds) / abs(bounds))
