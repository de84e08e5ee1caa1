"""Take every strategy through its dates: all at once where they are independent, or else in order."""

from collections import deque
from dataclasses import replace

import numpy as np

from mgsbpso.backtests.decision import Decision, DecisionRequest, decide
from mgsbpso.backtests.design import BacktestDesign
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.backtests.ledger import CostsAndInterest, Ledger
from mgsbpso.backtests.result import EQUAL, Backtest, make_result, risk_free_rates
from mgsbpso.backtests.store import BacktestStore
from mgsbpso.core.arrays import Floats
from mgsbpso.mandates.binding import current_weights, rates_of
from mgsbpso.mandates.constraints import Constraints, is_geared
from mgsbpso.runs.fan_out import Progress, fan_out
from mgsbpso.runs.placement import Placement


class WalkForward:
    """A backtest in progress: the decisions made or stored so far, their ledgers, and the searches due."""

    def __init__(self, history: BacktestHistory, design: BacktestDesign, store: BacktestStore | None) -> None:
        self.history, self.design, self.store = history, design, store
        self.ledgers = {name: self._ledger(name, each.is_chained) for name, each in design.strategies.items()}
        self.keys = {name: design.key(name) for name in design.strategies}
        self.decisions = {
            (name, period): store.read_decision(self._key(name, period))
            for name, ledger in self.ledgers.items()
            for period in ledger.decided
            if store and store.has(self._key(name, period))
        }
        # Each search that is due comes with the name under which `fan_out` shares its data.
        self.waiting: deque[tuple[str, DecisionRequest]] = deque()
        for name, strategy in design.strategies.items():
            self._enter_decisions(name)
            if strategy.is_chained:
                continue
            for period in self.ledgers[name].decided:
                if (name, period) not in self.decisions:
                    self._queue_search(name, period, None)

    def _key(self, name: str, period: int) -> str:
        return f"{self.keys[name]}-{period}"

    def _ledger(self, name: str, is_chained: bool) -> Ledger:
        strategy, schedule = self.design.strategies[name], self.design.schedules[name]
        assets = self.history.assets
        costs = "costs", "fixed_costs", "borrow_costs"
        used = strategy.constraints.keys() & {"current_weights", "max_short", "budget", *costs}
        constraints = Constraints(**{key: strategy.constraints[key] for key in used})
        interest = risk_free_rates(self.history, strategy, schedule.periods_per_year or 1)
        terms = CostsAndInterest(*(rates_of(cost, constraints, assets) for cost in costs))
        terms = terms._replace(interest=interest) if is_geared(constraints) else terms
        return Ledger(self.history, schedule, current_weights(constraints, assets, []), terms, is_chained)

    def _queue_search(self, name: str, period: int, held: Floats | None) -> None:
        strategy, schedule = self.design.strategies[name], self.design.schedules[name]
        is_first = held is None or self.ledgers[name].is_first_purchase
        request = DecisionRequest(name, strategy, schedule, period, held, is_first)
        self.waiting.append(("history", request))

    def _enter_decisions(self, name: str) -> None:
        """Enter a strategy's decisions as far as they are made. A chained one then queues its next."""
        ledger = self.ledgers[name]
        while (period := ledger.next_decision) is not None and (name, period) in self.decisions:
            ledger.enter(self.decisions[name, period])
        if period is not None and self.design.strategies[name].is_chained:
            self._queue_search(name, period, ledger.held)

    @property
    def total(self) -> int:
        """The number of searches in the whole backtest, stored or not."""
        return sum(len(ledger.decided) for ledger in self.ledgers.values())

    def complete(self, placement: Placement, on_progress: Progress | None) -> None:
        """Run every search that is left, and store each decision as it arrives."""

        def deliver(request: DecisionRequest, decision: Decision | BaseException) -> None:
            if isinstance(decision, BaseException):
                raise decision
            if self.store:
                self.store.write_decision(self._key(request.name, request.period), decision)
            self.decisions[request.name, request.period] = decision
            self._enter_decisions(request.name)
            if on_progress:
                on_progress(len(self.decisions), self.total)

        if self.waiting and placement.is_ray:  # compile here, once, and not in every worker at the same time
            request = self.waiting[0][1]
            brief = replace(request.strategy, settings=request.strategy.settings | {"time_limit": 0.01})
            decide(self.history, request._replace(strategy=brief))
        fan_out(
            decide,
            {"history": self.history},
            self.waiting,
            deliver,
            placement,
            lambda: self.total - len(self.decisions),
        )

    def result(self) -> Backtest:
        """Return the finished backtest, with equal weights added for comparison.

        Equal weights have the dates, costs and exclusions of the strategy that starts last.
        """
        name = max(self.ledgers, key=lambda each: self.ledgers[each].starts[0])
        equal = self._ledger(name, is_chained=False)
        schedule = equal.schedule
        excluded = self.design.strategies[name].constraints.get("excluded", [])
        is_allowed = ~self.history.quotes.returns.columns.isin(excluded)
        for period in equal.decided:
            universe = self.history.universe(period, schedule.window, schedule.write_off_after)
            assets = np.flatnonzero(universe & is_allowed)
            equal.enter(Decision(assets, np.ones(len(assets)) / len(assets), np.nan, []))
        return make_result(self.history, self.design, self.ledgers | {EQUAL: equal})
