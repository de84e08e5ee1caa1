"""Carry a run's limits over to an account: keep them when rounding, and report what rounding broke."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.allocation.account import Account
from mgsbpso.allocation.rounding import LinearLimits, best_lots
from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.core.model.ranges import minds_trades, ranges_of
from mgsbpso.core.model.rules import Bounds, LimitRow, Rules, Traded, Weight
from mgsbpso.wording import listed

_DRIFT_FOR_LIMITS = 0.02  # the most extra drift that is accepted to keep them
_SLACK = 1e-9  # a limit that is missed by less is missed only by floating point
_BUDGET = "the sum of the weights"


class AccountLimits:
    """A run's rules, which are given on its market's assets, restated on an account's assets."""

    def __init__(self, account: Account, rules: Rules, assets: list[str]) -> None:
        self._places = pd.Index(assets).get_indexer(pd.Index(account.assets))
        self.rules = self._on_account(rules, account)
        is_same = Traded().at(account.target, self._for_account(rules.current)) == 0
        are_trades_limited = self._for_account(minds_trades(rules)) > 0
        self.account = replace(
            account,
            kept=is_same & (account.target * account.current > 0) & are_trades_limited,
            least_cash=round(max(1 - rules.budget[1], min(1 - account.target.sum(), 0.0)), 9),
        )

    def _for_account(self, values: Floats | Flags, otherwise: float = 0.0) -> Floats:
        """Reorder values by market asset for the account, with `otherwise` for assets outside the market."""
        return np.where(self._places >= 0, values[self._places], otherwise)

    def _on_account(self, rules: Rules, account: Account) -> Rules:
        """Return the rules on the account's assets, with trades measured from the shares really held."""
        pairs: list[tuple[Any, Any]] = list(zip(rules.bounds, Bounds(), strict=True))
        bounds = Bounds._make(self._for_account(values, free) for values, free in pairs)
        rows = [
            row._replace(coefficients=self._for_account(row.coefficients, float(row.term.reads_current)))
            for row in rules.rows
        ]
        if rules.budget[0] < rules.budget[1]:
            rows.append(LimitRow(_BUDGET, Weight(), np.ones(len(account.assets)), *rules.budget))
        if rules.current.any() and not account.current.any():
            # A first purchase trades everything, which the limits on a rebalancing were not meant for.
            rows = [row for row in rows if not row.term.reads_current]
            bounds = bounds._replace(max_change=math.inf, min_trade=0.0)
        return Rules(account.current_weights, bounds, tuple(rows))

    def lots(self) -> Ints:
        """Return the closest lots; or, if those break a limit, nearly as close ones that break fewer."""
        account = self.account
        if (closest := best_lots(account)) is None and account.kept.any():
            account = replace(account, kept=np.zeros_like(account.kept))
            closest = best_lots(account)
        if closest is None:
            raise InputError("The cash and all that can be sold do not cover the fees. Give more cash.")
        broken = len(self.breaches(closest))
        if not broken:
            return closest
        for limits in self._limits_to_try():
            lots = best_lots(account, limits)
            is_close = lots is not None and account.drift(lots) <= account.drift(closest) + _DRIFT_FOR_LIMITS
            if lots is not None and is_close and len(self.breaches(lots)) < broken:
                return lots
        return closest

    def _limits_to_try(self) -> list[LinearLimits]:
        """Return the bounds with the rows, then without the budget's row, and then the bounds alone.

        Whole shares all but never add up to a fixed total, so such a row is not tried. Fees may leave too
        little to reach the least of a budget, which is no reason to give up the other rows.
        """
        limits = self._linear()
        has_room = limits.row_lower < limits.row_upper
        is_budget = np.array([row.subject == _BUDGET for row in self._summed_rows], dtype=bool)
        choices = has_room, has_room & ~is_budget, np.zeros_like(has_room)
        return [limits.with_rows(kept) for kept in {each.tobytes(): each for each in choices}.values()]

    @property
    def _summed_rows(self) -> list[LimitRow]:
        """The rows that add up weights or trades, and do not count them."""
        return [row for row in self.rules.rows if not row.term.is_count]

    def _linear(self) -> LinearLimits:
        """Return the rules as linear limits, by keeping each weight in the range that holds its target.

        Within those ranges every count is fixed, and every other row is linear.
        """
        target, current = self.account.target, self.rules.current
        ranges = ranges_of(self.rules)
        chosen = ranges.holding(target)
        rows = self._summed_rows
        on_weights, on_trades = np.zeros((2, len(rows), len(target)))
        units = np.array([_unit(row) for row in rows])
        for at, row in enumerate(rows):
            if row.term.reads_current:
                on_trades[at] = row.coefficients / units[at]
            else:
                slopes = row.term.line(target, current)[1]
                on_weights[at] = row.coefficients * slopes / units[at]
        sides = np.array([row.lower for row in rows]) / units, np.array([row.upper for row in rows]) / units
        return LinearLimits(ranges.lowest[chosen], ranges.highest[chosen], on_weights, on_trades, *sides)

    def breaches(self, lots: Ints) -> list[str]:
        """Describe each limit that the account would break after trading these lots."""
        weights = self.account.weights(lots)
        current = np.where(self.account.trades(lots) == 0, weights, self.rules.current)
        found = [*self._broken_bounds(weights, abs(weights - current))]
        for row in self.rules.rows:
            total, slack = row.total(weights, current), _SLACK * _unit(row)
            if row.term.is_count and not row.lower <= total <= row.upper:
                side = (
                    f"under {row.lower_name} of {row.lower:g}"
                    if total < row.lower
                    else f"over {row.upper_name} of {row.upper:g}"
                )
                found.append(f"{total:g} are {row.subject}, {side}")
            elif np.isin(row.coefficients, (0, 1)).all():
                found += _outside(row.subject, total, row.lower, row.upper)
            elif not row.lower - slack <= total <= row.upper + slack:
                side = f"under {row.lower:g}" if total < row.lower else f"over {row.upper:g}"
                found.append(f"{row.subject} is {total:.6g}, {side}")
        return found

    def _broken_bounds(self, weights: Floats, trades: Floats) -> Iterator[str]:
        columns = np.broadcast_arrays(weights, trades, *self.rules.bounds)
        for asset, weight, trade, *values in zip(self.account.assets, *columns, strict=True):
            name, own = listed([asset]), Bounds(*values)
            if weight > 0:
                yield from _outside(name, weight, own.min_weight, own.max_weight)
            elif weight < 0:
                yield from _outside(
                    f"the short position in {name}", -weight, own.min_weight, own.max_short_weight
                )
            elif own.required:
                yield f"required {name} is not held"
            if trade:
                yield from _outside(f"the trade in {name}", trade, own.min_trade, own.max_change)


def _unit(row: LimitRow) -> float:
    """Return a row's largest coefficient in size, by which it is scaled to suit the tolerances."""
    return float(abs(row.coefficients).max(initial=0)) or 1.0


def _outside(what: str, share: float, lower: Floats | float, upper: Floats | float) -> Iterator[str]:
    """Yield a description of a share of wealth if it is outside its limits."""
    if share < lower - _SLACK:
        yield f"{what} is {share:.4%}, under {100 * lower:g}%"
    if share > upper + _SLACK:
        yield f"{what} is {share:.4%}, over {100 * upper:g}%"
