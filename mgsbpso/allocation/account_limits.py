"""The run's limits on an account: what to keep when rounding, and what rounding broke."""

import math

import numpy as np
import pandas as pd

from mgsbpso.allocation.account import Account
from mgsbpso.allocation.rounding import Ranges, best_lots
from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InputError
from mgsbpso.core.model.limits import Limits
from mgsbpso.mandates.binding import exposures_of, groups_of
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.mandates.exposures import exposure_rows
from mgsbpso.wording import listed

_DRIFT_FOR_LIMITS = 0.02  # the most extra drift that is accepted to keep them
_SLACK = 1e-9


class AccountLimits:
    def __init__(self, account: Account, limits: Limits, constraints: Constraints, assets: list[str]) -> None:
        """`limits` are on `assets`, the run's market."""
        self.account, self.limits = account, limits
        self.groups, self.exposures = groups_of(constraints), exposures_of(constraints)
        values = exposure_rows(self.exposures, assets, list(constraints.excluded), [])
        self.units = np.maximum(abs(values).max(axis=1), 1e-300)
        self.places = pd.Index(assets).get_indexer(pd.Index(account.assets))
        self.ranges = Ranges(
            lower=np.where(account.target > 0, self._own(limits.floors), 0.0),
            upper=self._own(limits.upper),
            groups=self._own(np.vstack([limits.groups, values / self.units[:, None]])),
            group_lower=np.append(limits.group_lower, [each.lower for each in self.exposures] / self.units),
            group_upper=np.append(limits.group_upper, [each.upper for each in self.exposures] / self.units),
            # A first purchase turns over everything; the limit was meant for the holdings that the run knew.
            max_turnover=limits.max_turnover if account.current.any() else math.inf,
        )

    def _own(self, values: Floats) -> Floats:
        return np.where(self.places >= 0, values[..., self.places], 0.0)

    def lots(self) -> Ints:
        """The closest lots; or, if those break a limit, nearly as close ones that break fewer."""
        account, closest = self.account, best_lots(self.account)
        if closest is None:
            raise InputError("The cash and all that can be sold do not cover the fees. Give more cash.")
        broken = len(self.breaches(closest))
        for ranges in self._ever_fewer_ranges() if broken else ():
            lots = best_lots(account, ranges)
            is_close = lots is not None and account.drift(lots) <= account.drift(closest) + _DRIFT_FOR_LIMITS
            if lots is not None and is_close and len(self.breaches(lots)) < broken:
                return lots
        return closest

    def _ever_fewer_ranges(self) -> list[Ranges]:
        """Whole shares all but never add up to a fixed total, so such a group is not tried."""
        ranges = self.ranges
        has_room = ranges.group_lower < ranges.group_upper
        tried = [_with_groups(ranges, has_room)]
        if has_room.any() or ranges.max_turnover < math.inf:
            tried.append(_with_groups(ranges, np.zeros_like(has_room))._replace(max_turnover=math.inf))
        return tried

    def breaches(self, lots: Ints) -> list[str]:
        """Rounding adds no asset, so it cannot pass a limit on the most holdings."""
        ranges, names, weights = self.ranges, self.account.assets, self.account.weights(lots)
        held, found = weights > 0, []

        def compare(what: str, value: float, lower: float, upper: float) -> None:
            if value < lower - _SLACK:
                found.append(f"{what} is {value:.4%}, under {100 * lower:g}%")
            if value > upper + _SLACK:
                found.append(f"{what} is {value:.4%}, over {100 * upper:g}%")

        for at in np.flatnonzero(held):
            compare(listed([names[at]]), weights[at], ranges.lower[at], ranges.upper[at])
        totals, of_exposures = np.split(ranges.groups @ weights, [len(self.groups)])
        for group, total in zip(self.groups, totals, strict=True):
            compare(f"group {listed([group.name])}", total, group.lower, group.upper)
        for (name, _, lower, upper), total, unit in zip(
            self.exposures, of_exposures, self.units, strict=True
        ):
            if not lower / unit - _SLACK <= total <= upper / unit + _SLACK:
                side = f"under {lower:g}" if total * unit < lower else f"over {upper:g}"
                found.append(f"{listed([name])} is {total * unit:.6g}, {side}")
        compare("turnover", self.account.turnover(lots), 0, ranges.max_turnover)
        required = self._own(self.limits.required.astype(float)) > 0
        found += [f"required {listed([names[at]])} is not held" for at in np.flatnonzero(required & ~held)]
        if held.sum() < self.limits.min_assets > 1:
            found.append(f"{held.sum()} are held, under min_assets of {self.limits.min_assets}")
        return found


def _with_groups(ranges: Ranges, kept: Flags) -> Ranges:
    return ranges._replace(
        groups=ranges.groups[kept], group_lower=ranges.group_lower[kept], group_upper=ranges.group_upper[kept]
    )
