"""Take every strategy through its dates: all at once where they are independent, or else in order."""

from collections import deque
from dataclasses import asdict, replace

import numpy as np

from mgsbpso.backtests.decision import Decision, Request, decide
from mgsbpso.backtests.design import Design, Strategy
from mgsbpso.backtests.history import History
from mgsbpso.backtests.ledger import Ledger
from mgsbpso.backtests.result import EQUAL, Backtest, make_result
from mgsbpso.backtests.store import BacktestStore
from mgsbpso.mandates.binding import bound_values, true_costs
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.runs.fan_out import Progress, fan_out
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.store import digest


class Walk:
    def __init__(self, history: History, design: Design, store: BacktestStore | None) -> None:
        self.history, self.design, self.store = history, design, store
        self.starts = design.schedule.starts(history.dates)
        self.ledgers = {name: self._ledger(strategy) for name, strategy in design.strategies.items()}
        shared = design.input_digest, asdict(design.schedule)
        self.keys = {name: digest(shared, asdict(each)) for name, each in design.strategies.items()}
        self.decisions = {
            (name, period): store.read_decision(self._key(name, period))
            for name in design.strategies
            for period in self.starts
            if store and store.has(self._key(name, period))
        }
        self.waiting: deque[tuple[str, Request]] = deque()
        for name, strategy in design.strategies.items():
            self._catch_up(name)
            for period in () if strategy.is_chained else self.starts:
                if (name, period) not in self.decisions:
                    self.waiting.append(("history", Request(name, strategy, design.schedule, period, None)))

    def _key(self, name: str, period: int) -> str:
        return f"{self.keys[name]}-{period}"

    def _ledger(self, strategy: Strategy) -> Ledger:
        constraints, assets = Constraints(**strategy.constraints), self.history.assets
        held, is_tracker = (
            bound_values(constraints, assets, [])["current"],
            strategy.settings.get("risk") == "tracking-error",
        )
        return Ledger(self.history, self.design.schedule, held, true_costs(constraints, assets), is_tracker)

    def _catch_up(self, name: str) -> None:
        """Enter the decisions that are in. A chained strategy then asks for its next."""
        ledger, strategy = self.ledgers[name], self.design.strategies[name]
        while (period := ledger.next_period) is not None and (name, period) in self.decisions:
            ledger.enter(self.decisions[name, period])
        if period is not None and strategy.is_chained:
            self.waiting.append(
                ("history", Request(name, strategy, self.design.schedule, period, ledger.held))
            )

    @property
    def total(self) -> int:
        return len(self.starts) * len(self.ledgers)

    def complete(self, placement: Placement, on_progress: Progress | None) -> None:
        def deliver(request: Request, decision: Decision | BaseException) -> None:
            if isinstance(decision, BaseException):
                raise decision
            if self.store:
                self.store.write_decision(self._key(request.name, request.period), decision)
            self.decisions[request.name, request.period] = decision
            self._catch_up(request.name)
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
        """Equal weights have the first strategy's dates, costs and exclusions."""
        first = next(iter(self.design.strategies.values()))
        equal, is_allowed = (
            self._ledger(first),
            ~self.history.frame.columns.isin(first.constraints.get("excluded", [])),
        )
        for period in self.starts:
            assets = np.flatnonzero(self.history.universe(period, self.design.schedule.window) & is_allowed)
            equal.enter(Decision(assets, np.ones(len(assets)) / len(assets), np.nan, []))
        return make_result(self.history, self.design, self.ledgers | {EQUAL: equal})
