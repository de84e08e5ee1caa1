"""What a strategy holds, pays and earns, date by date."""

from typing import Any

import numpy as np

from mgsbpso.backtests.decision import Decision
from mgsbpso.backtests.design import Schedule
from mgsbpso.backtests.history import History
from mgsbpso.core.arrays import Floats


class Ledger:
    """Weights are shares of wealth. What they leave short of one is cash, which earns nothing."""

    def __init__(
        self, history: History, schedule: Schedule, held: Floats, costs: Floats, is_tracker: bool
    ) -> None:
        self.history, self.schedule, self.held, self.costs = history, schedule, held, costs
        self.is_tracker = is_tracker
        self.starts = schedule.starts(history.dates)
        self.returns: list[float] = []
        self.before: list[Floats] = []
        self.after: list[Floats] = []
        self.rows: list[dict[str, Any]] = []
        self.stopped: list[tuple[str, int]] = []  # holdings sold for want of a price, and when

    @property
    def next_period(self) -> int | None:
        return self.starts[len(self.rows)] if len(self.rows) < len(self.starts) else None

    def enter(self, decision: Decision) -> None:
        """Trade, and hold until the next date."""
        history, start = self.history, self.starts[len(self.rows)]
        end = [*self.starts, len(history.dates)][len(self.rows) + 1]
        is_trading = history.is_trading(start)
        self.stopped += [(name, start) for name in history.frame.columns[(self.held > 0) & ~is_trading]]
        target = np.zeros(len(self.held)) if len(decision.assets) else self.held * is_trading
        target[decision.assets] = decision.weights
        trades = abs(target - self.held)
        cost = float((trades * self.costs).sum())
        self.before.append(self.held)
        self.after.append(target)
        gains = self._hold(target, history.returns[start:end])
        self.returns += [(1 - cost) * (1 + gains[0]) - 1 if cost else gains[0], *gains[1:]]
        if self.is_tracker and history.benchmark_returns is not None:
            gains = gains - history.benchmark_returns[start:end]
        self.rows.append(
            {
                "holdings": int(np.count_nonzero(target)),
                "turnover": float(trades.sum()),
                "costs": cost,
                "predicted_risk": decision.predicted_risk,
                "realised_risk": float(np.sqrt(np.mean(gains**2))),
                "found": bool(len(decision.assets)),
                "notes": " ".join(decision.notes),
            }
        )

    def _hold(self, weights: Floats, returns: Floats) -> Floats:
        gains = np.empty(len(returns))
        for period, each in enumerate(returns):
            gains[period] = (weights * each).sum()
            if self.schedule.drift:
                weights = weights * (1 + each) / (1 + gains[period] or 1.0)
        self.held = weights
        return gains
