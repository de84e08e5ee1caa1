"""Branch and bound after a search: all of it if a proof is asked for, and a little on a small problem."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.algorithms.exact.goals import goals_of
from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.envelope import SHORTFALL
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, holdings, join, row_of, stack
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
_HIGHER_RETURN = 1e-5  # of the span of the means: well above the solver's tolerance on a level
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
        proof, is_asked = self.proof, bool(self.plan.question.prove)
        while True:
            if proof.is_open and time.time() < deadline:
                most_tasks = math.inf if is_asked else _SMALL_PROBLEM_TASKS * len(proof.points)
                self._work(placement if is_asked else Placement("local"), deadline, most_tasks)
            portfolios = self._listed()
            if proof.is_open or not self._follow(portfolios):
                return portfolios

    def _listed(self) -> Portfolios:
        """The proof's portfolios as they are listed.

        If it has found better sets, those move along their own frontiers to any target of risk.
        """
        front, method = efficient(self.proof.portfolios()), self.plan.algorithm
        is_improved, moved = any(point.is_improved for point in self.proof.points), []
        for goal in goals_of(self.plan.settings.goals) if is_improved else ():
            for row in goal.promising(front.risk, front.gain):
                curve = method.optimiser.curve(holdings(front, row)[0])
                if found := goal.along(curve, curve(-math.inf), float(method.highest_return.gain[0])):
                    moved.append(found)
        return picked(self.plan, efficient(join([front, stack(moved)])), [])

    def _follow(self, portfolios: Portfolios) -> bool:
        """Add the points that the listed portfolios still need. False if there are none.

        One may have moved to a return that no point has. One with risk to spare under its target needs a
        point just above its return, where another set may fit within that target.
        """
        proof, before = self.proof, len(self.proof.points)
        with uninterrupted():
            for row in np.flatnonzero(~proof.are_proven(portfolios)).tolist():
                if abs(proof.portfolios().gain - portfolios.gain[row]).min() > SHORTFALL:
                    proof.add(float(portfolios.gain[row]), row_of(portfolios, row))
            is_doubtful = proof.are_proven(portfolios) & ~are_proven(self.plan, proof, portfolios)
            for level in _just_above(self.plan, portfolios.gain[is_doubtful]).tolist():
                if all(point.level != level for point in proof.points):
                    proof.add(level, row_of(self.plan.algorithm.highest_return, 0))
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


def _just_above(plan: Plan, gains: Floats) -> Floats:
    """The least returns that count as higher than these."""
    return gains + max(_HIGHER_RETURN * float(np.ptp(plan.problem.moments.mean)), 100 * SHORTFALL)


def are_proven(plan: Plan, proof: Proof, portfolios: Portfolios) -> Flags:
    """Whether each listed portfolio has the least risk at its return.

    For a target of risk, every portfolio with a higher return must also be shown to need all of that risk.
    """
    is_proven = proof.are_proven(portfolios)
    if caps := plan.settings.goals.risk_caps:
        levels = _just_above(plan, portfolios.gain)
        cutoffs = [proof.prover.cutoff(cap, with_margin=False) for cap in caps]
        is_proven &= (proof.bounds_at(levels) >= cutoffs) | (levels > plan.algorithm.highest_return.gain[0])
    return is_proven


def gaps_to(plan: Plan, risk: Floats, bounds: Floats, rounding: float = 0.0) -> Floats:
    """The share by which each risk exceeds its bound, as the table gives it."""
    is_closed = risk - bounds <= max(rounding, 1e-14 * abs(risk).max()) + 2e-9 * abs(risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        risk, bounds = map(plan.question.as_reported, (risk, bounds))
        return np.where(is_closed, 0.0, (risk - bounds) / abs(bounds))
