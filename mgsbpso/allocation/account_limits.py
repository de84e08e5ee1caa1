"""The run's limits on an account: what to keep when rounding, and what rounding broke."""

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
from mgsbpso.core.model.rules import Bounds, Row, Rules, Traded, Weight
from mgsbpso.wording import listed

_DRIFT_FOR_LIMITS = 0.02  # the most extra drift that is accepted to keep them
_SLACK = 1e-9


class AccountLimits:
    def __init__(self, account: Account, rules: Rules, assets: list[str]) -> None:
        """`rules` are on `assets`, the run's market."""
        self._places = pd.Index(assets).get_indexer(pd.Index(account.assets))
        self.rules = self._on_account(rules, account)
        is_same = Traded().at(account.target, self._own(rules.current)) == 0
        self.account = replace(
            account,
            kept=is_same & (account.target * account.current > 0) & (self._own(minds_trades(rules)) > 0),
            least_cash=round(max(1 - rules.budget[1], min(1 - account.target.sum(), 0.0)), 9),
        )

    def _own(self, values: Floats | Flags, otherwise: float = 0.0) -> Floats:
        """For the account's assets, some of which the run may not know."""
        return np.where(self._places >= 0, values[self._places], otherwise)

    def _on_account(self, rules: Rules, account: Account) -> Rules:
        """Trades are measured from the shares that are really held."""
        pairs: list[tuple[Any, Any]] = list(zip(rules.bounds, Bounds(), strict=True))
        bounds = Bounds._make(self._own(values, free) for values, free in pairs)
        rows = [
            row._replace(coefficients=self._own(row.coefficients, float(row.term.reads_current)))
            for row in rules.rows
        ]
        if rules.budget[0] < rules.budget[1]:
            rows.append(Row("the sum of the weights", Weight(), np.ones(len(account.assets)), *rules.budget))
        if (
            not account.current.any()
        ):  # a first purchase trades everything, which the limits were not meant for
            rows = [row for row in rows if not row.term.reads_current]
            bounds = bounds._replace(max_change=math.inf, min_trade=0.0)
        return Rules(account.current_weights, bounds, tuple(rows))

    def lots(self) -> Ints:
        """The closest lots; or, if those break a limit, nearly as close ones that break fewer."""
        account = self.account
        if (closest := best_lots(account)) is None and account.kept.any():
            account = replace(account, kept=np.zeros_like(account.kept))
            closest = best_lots(account)
        if closest is None:
            raise InputError("The cash and all that can be sold do not cover the fees. Give more cash.")
        broken = len(self.breaches(closest))
        for limits in self._ever_fewer_limits() if broken else ():
            lots = best_lots(account, limits)
            is_close = lots is not None and account.drift(lots) <= account.drift(closest) + _DRIFT_FOR_LIMITS
            if lots is not None and is_close and len(self.breaches(lots)) < broken:
                return lots
        return closest

    def _ever_fewer_limits(self) -> list[LinearLimits]:
        """Whole shares all but never add up to a fixed total, so such a row is not tried."""
        limits = self._linear()
        has_room = limits.row_lower < limits.row_upper
        return [limits.with_rows(has_room), limits.with_rows(np.zeros_like(has_room))][
            : 1 + int(has_room.any())
        ]

    def _linear(self) -> LinearLimits:
        """Each weight stays in the range that holds its target. There counts are fixed and rows linear."""
        target, current, ranges = self.account.target, self.rules.current, ranges_of(self.rules)
        chosen, rows = ranges.holding(target), [row for row in self.rules.rows if not row.term.is_count]
        on_weights, on_trades = np.zeros((2, len(rows), len(target)))
        units = np.array([_unit(row) for row in rows])
        for at, row in enumerate(rows):
            slopes = 1.0 if row.term.reads_current else row.term.line(target, current)[1]
            (on_trades if row.term.reads_current else on_weights)[at] = row.coefficients * slopes / units[at]
        sides = np.array([row.lower for row in rows]) / units, np.array([row.upper for row in rows]) / units
        return LinearLimits(ranges.lowest[chosen], ranges.highest[chosen], on_weights, on_trades, *sides)

    def breaches(self, lots: Ints) -> list[str]:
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


def _unit(row: Row) -> float:
    return float(abs(row.coefficients).max(initial=0)) or 1.0


def _outside(what: str, share: float, lower: Floats | float, upper: Floats | float) -> Iterator[str]:
    if share < lower - _SLACK:
        yield f"{what} is {share:.4%}, under {100 * lower:g}%"
    if share > upper + _SLACK:
        yield f"{what} is {share:.4%}, over {100 * upper:g}%"
