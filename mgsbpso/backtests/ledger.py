"""What a strategy orders, holds, pays and earns, date by date."""

from typing import NamedTuple

import numpy as np

from mgsbpso.backtests.decision import Decision
from mgsbpso.backtests.history import History
from mgsbpso.backtests.schedule import Schedule
from mgsbpso.core.arrays import Flags, Floats, Ints

NO_TRADE = 1e-12  # a smaller change of weight is rounding


class Fill(NamedTuple):
    """The trades at the start of one period."""

    period: int
    assets: Ints
    before: Floats
    after: Floats


class Rebalancing(NamedTuple):
    decision: Decision
    weights: Floats  # with the orders that still wait counted as filled
    turnover: float
    costs: float
    is_from_cash: bool
    delayed: Ints  # assets whose orders had to wait for a price
    written_off: Ints


class Ledger:
    """Weights are shares of wealth. What they leave short of one is cash, which earns nothing.

    An order waits for its asset's next price, and lapses when new orders are placed. Nothing is borrowed,
    so a purchase also waits for the sales that pay for it.
    """

    def __init__(
        self, history: History, schedule: Schedule, held: Floats, costs: Floats, is_chained: bool
    ) -> None:
        self.history, self.schedule, self.held, self.costs = history, schedule, held, costs
        self.decided = schedule.decisions(history.dates)
        self.starts = [period + schedule.lag for period in self.decided]
        # A portfolio that was chosen from what is held is ordered at once, so its limits bind the orders.
        self._placed = self.decided if is_chained else self.starts
        self._gains, self._paid = np.zeros((2, len(history.dates)))  # by period, as shares of wealth
        self._sales = self._purchases = np.zeros(len(held))
        self.rebalancings: list[Rebalancing] = []
        self.fills: list[Fill] = []

    @property
    def next_decision(self) -> int | None:
        count = len(self.rebalancings)
        return self.decided[count] if count < len(self.decided) else None

    @property
    def gains(self) -> Floats:
        """Each period's return before costs, from the first start on."""
        return self._gains[self.starts[0] :]

    @property
    def returns(self) -> Floats:
        paid = self._paid[self.starts[0] :]
        return np.where(paid > 0, (1 - paid) * (1 + self.gains) - 1, self.gains)

    def enter(self, decision: Decision) -> None:
        """Place a decision's orders, and go on until the next are due."""
        history, number, wait = self.history, len(self.rebalancings), self.schedule.write_off_after
        placed, start = self._placed[number], self.starts[number]
        end = [*self._placed, len(history.dates)][number + 1]
        target = np.zeros(len(self.held))
        target[decision.assets] = decision.weights
        if not len(decision.assets):
            target = self.held * (~history.is_gone(placed, wait) & history.is_member(self.decided[number]))
        ordered, is_from_cash = abs(target - self.held), not self.held.any()
        self._sales, self._purchases = np.maximum(self.held - target, 0), np.maximum(target - self.held, 0)
        for period in range(placed, start):
            self._hold(period)

        has_price, is_open = history.has_price(start), self._sales + self._purchases > NO_TRADE
        is_written_off = history.is_gone(start, wait) & (self._sales > NO_TRADE)
        can_trade = has_price | is_written_off
        if placed == start and can_trade[is_open].all():
            self._sales = self._purchases = unfilled = np.zeros(len(target))
            costs = self._trade(start, target, can_trade)
        else:
            costs, unfilled = self._fill(start, can_trade)
            target = target if placed == start else self.held - self._sales + self._purchases
        for period in range(start, end):
            if period > start and (self._sales.any() or self._purchases.any()):
                cost, left = self._fill(period, history.has_price(period))
                costs, unfilled = costs + cost, unfilled * left
            self._hold(period)
        turnover = float((ordered * (1 - unfilled)).sum())
        delayed, written_off = np.flatnonzero(is_open & ~can_trade), np.flatnonzero(is_written_off)
        self.rebalancings.append(
            Rebalancing(decision, target, turnover, costs, is_from_cash, delayed, written_off)
        )

    def _fill(self, period: int, can_trade: Flags) -> tuple[float, Floats]:
        """Fill what can be filled. Gives the cost, and the share of each order that is left."""
        sold, unsold = self._sales * can_trade, self._sales * ~can_trade
        cash = max(1 - self.held.sum() + sold.sum(), 0.0)
        # The purchases share what the sales bring in, which has changed since they were ordered.
        wanted = self._purchases * ((cash + unsold.sum()) / (self._purchases.sum() or 1.0))
        bought = wanted * can_trade
        bought *= min(cash / (bought.sum() or 1.0), 1.0) * (cash > NO_TRADE)
        self._sales, self._purchases = (each * (each > NO_TRADE) for each in (unsold, wanted - bought))
        left = np.where(self._sales > 0, 1.0, self._purchases / np.where(wanted > 0, wanted, 1.0))
        return self._trade(period, self.held - sold + bought, can_trade), left

    def _trade(self, period: int, weights: Floats, can_trade: Flags) -> float:
        """Move to new weights, and give the cost."""
        changes = abs(weights - self.held)
        if len(assets := np.flatnonzero(changes > NO_TRADE)):
            self.fills.append(Fill(period, assets, self.held[assets], weights[assets]))
        cost, locked = float((changes * self.costs).sum()), float(weights[~can_trade].sum())
        self._paid[period] = 1 - (1 - self._paid[period]) * (1 - cost) if self._paid[period] else cost
        self.held = weights
        if cost and 0 < locked < 1:  # a holding without a price cannot be sold to pay its part
            scales = np.where(can_trade, max(1 - locked / (1 - cost), 0) / (1 - locked), 1 / (1 - cost))
            self.held, self._sales = weights * scales, self._sales * scales
        return cost

    def _hold(self, period: int) -> None:
        returns = self.history.returns[period]
        gain = self._gains[period] = (self.held * returns).sum()
        if self.schedule.drift:
            self.held, self._sales = (
                each * (1 + returns) / (1 + gain or 1.0) for each in (self.held, self._sales)
            )
