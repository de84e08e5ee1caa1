"""Limits on trading when holdings have left the market, and what they brought in has to be invested."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mgsbpso.core.model.limits import SLACK
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.mandates.values import spread


def reinvesting(limits: dict[str, Any], assets: Sequence[str], freed: float) -> list[Constraints]:
    """The limits, with room to invest the freed weight and no more room to sell. Try them in order.

    Under max_change, the money first goes to the holdings in proportion. Other limits may forbid that, and
    then any asset may take it.
    """
    if freed <= SLACK:
        return [Constraints(**limits)]
    if "max_turnover" in limits:
        limits = limits | {"max_turnover": min(limits["max_turnover"] + freed, 2.0)}
    if "max_change" not in limits:
        return [Constraints(**limits)]
    current, change, floors = (
        spread(name, limits.get(name, default), assets, default)
        for name, default in (("current_weights", 0.0), ("max_change", 1.0), ("min_weight", 0.0))
    )
    stays = current - change > SLACK
    limits = limits | {
        "min_weight": np.where(stays, np.maximum(floors, current - change), floors),
        "required": [*limits.get("required", ()), *np.array(assets, dtype=object)[stays]],
    }
    shares = [current / current.sum(), 1.0] if current.any() else [1.0]
    kept = Constraints(**limits)
    return [replace(kept, max_change=np.minimum(change + freed * each, 1.0)) for each in shares]
