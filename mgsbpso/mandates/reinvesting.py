"""Loosen the limits on trading for a first purchase, or to replace holdings that have left the market."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mgsbpso.core.model.rules import SLACK
from mgsbpso.mandates.binding import TRADING_LIMITS, current_weights
from mgsbpso.mandates.constraints import Constraints, budget_range, is_geared, most_turnover
from mgsbpso.mandates.values import asset_values


def first_purchase(limits: dict[str, Any]) -> Constraints:
    """Return the constraints for a purchase from cash.

    It trades everything, so of the limits on trading only the smallest trade still applies.
    """
    kept = {
        name: value for name, value in limits.items() if name not in TRADING_LIMITS or name == "min_trade"
    }
    kept["current_weights"] = None if kept.get("min_trade") is None else {}
    return Constraints(**kept)


def from_holdings(limits: dict[str, Any], assets: Sequence[str], held: dict[str, float]) -> list[Constraints]:
    """Return the constraints to try, in order, when rebalancing exact weights.

    What is held in assets that have left the market is freed, and `reinvesting` makes room for it.
    """
    inside = set(assets)
    current = {name: weight for name, weight in held.items() if weight and name in inside}
    total = math.fsum(current.values())
    # Any spelling of "cash" that is not an asset's name stands for cash.
    cash = next(name for name in ("cash", "Cash", "CASH", "cASH") if name not in inside)
    limits = limits | {"current_weights": current | {cash: 1 - total}}  # stated, so that nothing is scaled
    given = Constraints(**limits)
    least, most = budget_range(given)
    freed = max(least - total, total - most)
    if is_geared(given):  # prices alone move such a portfolio off its budget, and that earns no more room
        freed = min(freed, abs(math.fsum(held.values()) - total))
    return reinvesting(limits, assets, freed)


def reinvesting(limits: dict[str, Any], assets: Sequence[str], freed: float) -> list[Constraints]:
    """Return constraints to try in order, with room to invest the freed weight and no more room to sell.

    Under max_change, the money first goes to the holdings in proportion. Other limits may forbid that, and
    then any asset may take it.
    """
    given = Constraints(**limits)
    if freed <= SLACK:
        return [given]
    if given.max_turnover is not None:
        given = replace(given, max_turnover=min(given.max_turnover + freed, most_turnover(given)))
    if given.max_change is None:
        return [given]
    sizes = abs(current_weights(given, assets, []))
    change = asset_values("max_change", given.max_change, assets, 1.0)
    floors = asset_values("min_weight", given.min_weight, assets, 0.0)
    stays = sizes - change > SLACK  # too large to be sold in full
    kept = replace(
        given,
        min_weight=np.where(stays, np.clip(sizes - change, floors, 1.0), floors),
        required=[*given.required, *np.array(assets, dtype=object)[stays]],
    )
    shares = [sizes / sizes.sum(), 1.0] if sizes.any() else [1.0]
    return [replace(kept, max_change=np.minimum(change + freed * each, 1.0)) for each in shares]
