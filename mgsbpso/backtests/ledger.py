"""Keep a strategy's accounts: what it orders, holds, pays and earns, date by date."""

from typing import NamedTuple

import numpy as np

from mgsbpso.backtests.decision import NO_DECISION, Decision
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.backtests.schedule import Schedule
from mgsbpso.core.arrays import Flags, Floats, Ints

NO_TRADE = 1e-12  # a smaller change of weight is rounding


class Fill(NamedTuple):
    """The trades at the start of one period, as the weights of the traded assets before and after."""

    period: int
    assets: Ints
    before: Floats
    after: Floats


class Rebalancing(NamedTuple):
    """The record of one decision: the weights that it led to, and what reaching and holding them cost."""

    decision: Decision
    weights: Floats  # with the orders that still wait counted as filled
    turnover: float
    costs: float
    is_first_purchase: bool
    delayed: Ints  # assets whose orders had to wait for a price
    written_off: Ints


class CostsAndInterest(NamedTuple):
    """What a strategy pays and earns, beside its assets' returns."""

    costs: Floats  # (assets,) for a unit of weight traded
    fixed_costs: Floats  # (assets,) for a trade
    borrow_costs: Floats  # (assets,) for a unit of weight that is short, each period
    interest: Floats | None = None  # (periods,) on cash. Without it cash earns nothing, and none is planned


class Ledger:
    """One strategy's accounts. Weights are shares of wealth, and what they leave short of one is cash.

    An order waits for its asset's next price, and lapses when new orders are placed. Nothing is borrowed
    beyond what the portfolio plans, so a purchase also waits for the sales that pay for it. Sales are orders
    for a number of shares. They include short sales, and as negative sales the shorts that are covered.
    """

    def __init__(
        self,
        history: BacktestHistory,
        schedule: Schedule,
        held: Floats,
        terms: CostsAndInterest,
        is_chained: bool,
    ) -> None:
        self.history, self.schedule, self.held, self.terms = history, schedule, held, terms
        self.decided = schedule.decisions(history.dates)
        self.starts = [period + schedule.lag for period in self.decided]
        # A portfolio that was chosen from what is held is ordered at once, so its limits bind the orders.
        self._placed = self.decided if is_chained else self.starts
        self._gains, self._paid = np.zeros((2, len(history.dates)))  # by period, as shares of wealth
        self._sales = self._purchases = np.zeros(len(held))
        self._reserve = 0.0  # the cash that the orders leave alone
        self._has_sold_out = False  # the strategy held assets, and then chose cash alone
        self.ruined_in: int | None = None  # the period in which all wealth was lost
        self.rebalancings: list[Rebalancing] = []
        self.fills: list[Fill] = []

    @property
    def next_decision(self) -> int | None:
        """The period of the first decision that has not been entered, or None when all have."""
        count = len(self.rebalancings)
        return self.decided[count] if count < len(self.decided) else None

    @property
    def is_first_purchase(self) -> bool:
        """Whether the next trades start from cash that the strategy did not itself sell out to."""
        return not (self.held.any() or self._has_sold_out)

    @property
    def gains(self) -> Floats:
        """Each period's return before the costs of trading, from the first start on."""
        return self._gains[self.starts[0] :]

    @property
    def returns(self) -> Floats:
        """Each period's return after all costs, from the first start on."""
        paid = self._paid[self.starts[0] :]
        return np.where(paid > 0, (1 - paid) * (1 + self.gains) - 1, self.gains)

    def enter(self, decision: Decision) -> None:
        """Place a decision's orders, and go on until the next are due."""
        history, wait = self.history, self.schedule.write_off_after
        number = len(self.rebalancings)
        placed, start = self._placed[number], self.starts[number]
        end = [*self._placed, len(history.dates)][number + 1]
        decision = decision if self.ruined_in is None else NO_DECISION
        target = np.zeros(len(self.held))
        target[decision.assets] = decision.weights
        if not decision.is_found:
            target = self.held * (~history.is_gone(placed, wait) & history.is_member(self.decided[number]))
        ordered = abs(target - self.held)
        is_first = self.is_first_purchase
        if decision.is_found:
            self._has_sold_out = not (is_first or target.any())
        long = np.maximum(self.held, 0)
        self._sales, self._purchases = self.held - np.minimum(target, long), np.maximum(target - long, 0)
        self._reserve = 0.0 if self.terms.interest is None else 1 - target.sum()
        borrowing = sum(self._hold(period) for period in range(placed, start))

        is_open = abs(self._sales) + self._purchases > NO_TRADE
        is_written_off = history.is_gone(start, wait) & (abs(self._sales) > NO_TRADE)
        can_trade = history.has_price(start) | is_written_off
        if placed == start and can_trade[is_open].all():
            self._sales = self._purchases = unfilled = np.zeros(len(target))
            costs = self._trade(start, target, can_trade)
        else:
            costs, unfilled = self._fill(start, can_trade)
            target = target if placed == start else self.held - self._sales + self._purchases
        for period in range(start, end):
            if period > start and (self._sales.any() or self._purchases.any()):
                cost, left = self._fill(period, history.has_price(period))
                costs += cost
                unfilled = unfilled * left
            borrowing += self._hold(period)
        turnover = float((ordered * (1 - unfilled)).sum())
        delayed, written_off = np.flatnonzero(is_open & ~can_trade), np.flatnonzero(is_written_off)
        self.rebalancings.append(
            Rebalancing(decision, target, turnover, costs + borrowing, is_first, delayed, written_off)
        )

    def _fill(self, period: int, can_trade: Flags) -> tuple[float, Floats]:
        """Fill what orders can be filled, and return the cost and the share of each order that is left."""
        sold, unsold = self._sales * can_trade, self._sales * ~can_trade
        cash = 1 - self.held.sum() - self._reserve + sold.sum()
        # The purchases share what the sales bring in, which has changed since they were ordered.
        wanted = self._purchases * (max(cash + unsold.sum(), 0.0) / (self._purchases.sum() or 1.0))
        bought = wanted * can_trade
        bought *= min(cash / (bought.sum() or 1.0), 1.0) if cash > NO_TRADE else 0.0
        self._sales, self._purchases = (each * (abs(each) > NO_TRADE) for each in (unsold, wanted - bought))
        left = np.where(self._sales != 0, 1.0, self._purchases / np.where(wanted > 0, wanted, 1.0))
        return self._trade(period, self.held - sold + bought, can_trade), left

    def _trade(self, period: int, weights: Floats, can_trade: Flags) -> float:
        """Move to new weights, and return the cost."""
        changes = abs(weights - self.held)
        if len(assets := np.flatnonzero(changes > NO_TRADE)):
            self.fills.append(Fill(period, assets, self.held[assets], weights[assets]))
        cost = min(float((changes * self.terms.costs).sum() + self.terms.fixed_costs[assets].sum()), 1.0)
        locked = float(weights[~can_trade].sum())
        self._paid[period] = 1 - (1 - self._paid[period]) * (1 - cost) if self._paid[period] else cost
        self.held = weights
        if cost == 1:
            self._ruin(period)
        elif cost and locked and locked < 1:  # a holding without a price cannot be sold to pay its part
            scales = np.where(can_trade, max(1 - locked / (1 - cost), 0) / (1 - locked), 1 / (1 - cost))
            self.held, self._sales = weights * scales, self._sales * scales
        return cost

    def _hold(self, period: int) -> float:
        """Let a period pass, and return the cost of borrowing what is short."""
        if self.ruined_in is not None:
            return 0.0
        returns = self.history.returns[period]
        rate = 0.0 if self.terms.interest is None else self.terms.interest[period]
        fees = float((np.maximum(-self.held, 0) * self.terms.borrow_costs).sum())
        gain = (self.held * returns).sum() + (1 - self.held.sum()) * rate - fees
        self._gains[period] = max(gain, -1.0)
        if gain < -1 or (gain == -1 and self.terms.interest is not None):
            self._ruin(period)
        elif self.schedule.drift:
            self.held, self._sales = (
                each * (1 + returns) / (1 + gain or 1.0) for each in (self.held, self._sales)
            )
            self._reserve = (self._reserve * (1 + rate) - fees) / (1 + gain or 1.0)
        return fees

    def _ruin(self, period: int) -> None:
        """Record that all wealth was lost, and drop every holding and order."""
        self.ruined_in = period
        self.held = self._sales = self._purchases = np.zeros(len(self.held))
