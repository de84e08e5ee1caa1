"""Everything that decides a front, as opposed to where it is computed."""

import math
import time
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from mgsbpso.core.algorithms.base import AnyPortfolioMethod
from mgsbpso.core.algorithms.exact.base import ExactMethod
from mgsbpso.core.algorithms.registry import make_algorithm
from mgsbpso.core.arrays import frozen
from mgsbpso.core.errors import InfeasibleError, InputError
from mgsbpso.core.model.feasibility import ClashError
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.risks.custom import CustomRisk
from mgsbpso.core.risks.registry import SCENARIO_RISKS
from mgsbpso.core.settings import Settings
from mgsbpso.estimation.benchmark import Index
from mgsbpso.mandates.binding import bind
from mgsbpso.mandates.cash import active_with_cash, with_cash
from mgsbpso.mandates.constraints import Constraints, given_limits
from mgsbpso.mandates.groups import refuse_measurements
from mgsbpso.market import Market, details_of
from mgsbpso.run_info import RunInfo, SearchKeywords
from mgsbpso.runs.question import TRACKING, Question
from mgsbpso.wording import Note

_MOST_ASSETS_FOR_BOUND = 5000  # above this the relaxed frontier can take longer than the search
_TARGET_SLACK = 1e-9  # the tolerance promised on every constraint
RISK_SLACK = 1e-9  # as a share of the risk


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked request: the market, its limits, what is asked of it, and how to search."""

    market: Market
    constraints: Constraints
    settings: Settings
    question: Question
    notes: list[str] = field(default_factory=list, init=False)

    @cached_property
    def problem(self) -> Problem:
        """The market, limits and risk as the arrays that the search takes."""
        market, risk, confidence = self.market, self.question.risk, self.question.confidence
        limits = bind(self.constraints, market.assets, self.notes)
        has_cash, rate = limits.rules.has_cash, self.question.risk_free / self.question.periods(market)
        if risk == TRACKING:
            self._check_benchmark()
            return Problem(
                active_with_cash(market, rate) if has_cash else details_of(market).active_moments, limits
            )
        moments = with_cash(details_of(market).moments, rate) if has_cash else details_of(market).moments
        if callable(risk):
            return Problem(moments, limits, CustomRisk(risk, len(market.assets)))
        if risk == "variance":
            return Problem(moments, limits)
        if market.returns is None:
            raise InputError(
                f"risk={risk!r} is measured on past returns, but {market.name} has only means and a "
                "covariance. Load prices or returns, or use variance."
            )
        if risk == "cvar" and (1 - confidence) * len(market.returns) < 1 - 1e-9:
            text = f"With {len(market.returns)} periods, CVaR at {confidence:g} is the single worst loss."
            self.notes.append(Note(text, "worst-loss"))
        scenarios = market.returns.to_numpy().T
        if has_cash:
            scenarios = np.vstack([scenarios, np.full(len(market.returns), rate)])
        return Problem(moments, limits, SCENARIO_RISKS[risk](confidence), frozen(scenarios))

    def _check_benchmark(self) -> None:
        benchmark, size = details_of(self.market).benchmark, len(self.market.assets)
        if benchmark is None:
            raise InputError(
                "risk='tracking-error' needs a benchmark. Give one when you load the market: --benchmark, or "
                "benchmark=, with a column's name, a file or weights by asset."
            )
        if isinstance(benchmark, Index) and benchmark.estimator == "sample" and size > len(benchmark.returns):
            text = (
                f"Tracking error is measured on the {len(benchmark.returns):,} past returns as they are. "
                f"With {size:,} assets to choose from, expect much more in future. --covariance ledoit-wolf "
                "guards against such overfitting."
            )
            self.notes.append(Note(text, "overfitted"))

    @cached_property
    def algorithm(self) -> AnyPortfolioMethod:
        """The method that will search.

        Asking for it raises any InputError or InfeasibleError, before any search.
        """
        try:
            algorithm = make_algorithm(self.problem, self.settings, self.notes)
        except ClashError:
            from mgsbpso.mandates.minimal_clash import explain_clash  # HiGHS is slow to import

            raise InfeasibleError(explain_clash(self.problem.limits.rules, self.market.assets)) from None
        self._refuse_unreachable(algorithm)
        return algorithm

    def _refuse_unreachable(self, algorithm: AnyPortfolioMethod) -> None:
        """Raise an error for a target that no portfolio can meet."""
        question, highest = self.question, float(algorithm.highest_return.gain[0])
        if max(self.settings.target_returns or [-math.inf]) > highest + _TARGET_SLACK:
            target, highest = max(question.target_returns or ()), highest * question.periods(self.market)
            unit = "a year." if question.annual else "a period. If the target is per year, add annual."
            raise InfeasibleError(
                f"No portfolio reaches the target return {target:.10g}: the highest reachable return is "
                f"{highest:.10g} {unit} Lower the target, or loosen the limits."
            )
        if (caps := self.settings.goals.risk_caps) and isinstance(algorithm, ExactMethod):
            deadline = time.time() + (self.settings.time_limit or math.inf) / 2
            safest, _ = algorithm.optimiser.relaxed(np.array([-np.inf]), algorithm.highest_return, deadline)
            if min(caps) < (least := float(safest.risk[0])) - RISK_SLACK * abs(least):
                raise InfeasibleError(
                    f"No portfolio can have {question.tightest_cap}: none has less than "
                    f"{question.as_cap(least, self.market):.10g}. Raise the target, or loosen the limits."
                )

    @property
    def wants_bound(self) -> bool:
        """Whether the table gets a `gap` column."""
        problem = self.problem
        if self.question.prove:
            return True
        if problem.convex or (problem.risk and not problem.risk.solvable):
            return False
        return problem.size <= _MOST_ASSETS_FOR_BOUND if self.question.bound is None else self.question.bound

    def described(self) -> RunInfo:
        """The `data`, `constraints` and `settings` tables of run.json and of a config file."""
        return {
            "data": details_of(self.market).source,
            "constraints": given_limits(self.constraints),
            "settings": self._search_settings() | self.question.described(),
        }

    def chosen_settings(self) -> SearchKeywords:
        """The search's settings, with what the algorithm chose for those that were left open."""
        layout = self.algorithm.layout
        return self._search_settings() | {
            "islands": layout.islands,
            "migration_interval": layout.migration_interval,
            "migrants": layout.migrants,
        }

    def _search_settings(self) -> SearchKeywords:
        """The settings to store, with the targets as they were given, which may be per year."""
        settings = {name: value for name, value in asdict(self.settings).items() if name != "goals"}
        targets = self.question.described()["target_returns"]
        return cast(SearchKeywords, settings) | {"target_returns": targets}


def make_plan(
    market: Market,
    constraints: Constraints | None,
    *,
    is_stored: bool = False,
    **given: Any,
) -> Plan:
    """A plan from `solve`'s keywords, or any field of `Question`. None stands for the default."""
    if not isinstance(market, Market):
        raise InputError("The first argument must be a Market. Make one with mgsbpso.load(...).")
    if not isinstance(constraints, Constraints | None):
        raise InputError("The second argument must be mgsbpso.Constraints(...), or None.")
    given = {name: value for name, value in given.items() if value is not None}
    question = Question(
        **{each.name: given.pop(each.name) for each in fields(Question) if each.name in given}
    )
    settings = Settings(**given, **question.per_period(market))
    constraints = constraints or Constraints()
    if not is_stored:  # an earlier release took such groups, and its work must still open
        limits = given_limits(constraints)
        refuse_measurements(limits.get("groups", {}), limits.get("group_limits", {}))
    if not details_of(market).left_out.isdisjoint(constraints.excluded):
        constraints = replace(constraints, excluded=set(constraints.excluded) - details_of(market).left_out)
    return Plan(market, constraints, settings, question)
