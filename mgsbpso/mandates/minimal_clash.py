"""Name a few limits that cannot hold together, by dropping every limit that the clash can do without."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.model.limits import make_limits
from mgsbpso.core.weights.programmes.integer import richest_weights
from mgsbpso.mandates.binding import bound_values, groups_of
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.mandates.values import spread
from mgsbpso.wording import counted, listed, printable, shortened

_MOST_NAMED = 12
_MOST_TRIALS = 120  # the set that is left then still clashes, but may not be the smallest


class Limit(NamedTuple):
    """One limit, as the entry of `Limits` that it sets."""

    text: str
    field: str
    place: Any  # in the field's array, or None for a single number
    value: Any


def explain_clash(constraints: Constraints, assets: Sequence[str]) -> str:
    """For constraints that are known to be infeasible."""
    size, values = len(assets), bound_values(constraints, assets, [])
    count = len(values["groups"])
    free = make_limits(size)._asdict() | {
        "groups": values["groups"],
        "group_lower": np.zeros(count),
        "group_upper": np.ones(count),
        "group_max_assets": np.full(count, size),
        "current": values["current"],
    }

    def clashes(limits: Sequence[Limit]) -> bool:
        trial = {name: copy(value) for name, value in free.items()}
        for limit in limits:
            if limit.place is None:
                trial[limit.field] = limit.value
            elif limit.field == "upper":  # both a cap and an exclusion may set it
                trial["upper"][limit.place] = np.minimum(trial["upper"][limit.place], limit.value)
            else:
                trial[limit.field][limit.place] = limit.value
        try:
            return richest_weights(make_limits(size, **trial), np.zeros(size), []) is None
        except NotFoundError:
            return False

    texts = [limit.text for limit in _needed(list(_limits(constraints, assets, values)), clashes)]
    if len(texts) == 1:
        return f"No portfolio can exist: this limit cannot hold: {texts[0]}. Loosen it."
    rest = f"; and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return (
        f"No portfolio can exist: in a fully invested portfolio these {len(texts)} limits clash: "
        f"{'; '.join(texts[:_MOST_NAMED])}{rest}. Loosen one of them."
    )


def _needed(limits: list[Limit], clashes: Callable[[Sequence[Limit]], bool]) -> list[Limit]:
    """A deletion filter that tries large blocks first, since most limits have no part in a clash."""
    block, trials = len(limits), 0
    while block > 1:
        block, start = (block + 1) // 2, 0
        while start < len(limits) and trials < _MOST_TRIALS:
            rest, trials = limits[:start] + limits[start + block :], trials + 1
            if clashes(rest):
                limits = rest
            else:
                start += block
    return limits


def _limits(constraints: Constraints, assets: Sequence[str], values: dict[str, Any]) -> Iterator[Limit]:
    """Counts come first: once they are dropped, the other trials are linear programmes."""
    for name in ("max_assets", "min_assets", "min_weight"):
        if getattr(constraints, name) or (name == "min_weight" and values[name]):
            yield Limit(f"{name} {values[name]:g}", name, None, values[name])
    for place in np.flatnonzero(values["required"]).tolist():
        yield Limit(f"{listed([assets[place]])} is required", "required", place, True)
    for place, group in enumerate(groups_of(constraints)):
        name = printable(shortened(group.name))
        if group.max_assets < len(group.assets):
            yield Limit(f"{name} max_assets {group.max_assets}", "group_max_assets", place, group.max_assets)
        if group.lower > 0:
            yield Limit(f"{name} at least {group.lower:.10g}", "group_lower", place, group.lower)
        if group.upper < 1:
            yield Limit(f"{name} at most {group.upper:.10g}", "group_upper", place, group.upper)
    caps = spread("max_weight", constraints.max_weight, assets, 1.0)
    if np.ptp(caps) == 0 and caps[0] < 1:
        yield Limit(f"max_weight {caps[0]:g}", "upper", slice(None), caps)
    elif (caps < 1).sum() > _MOST_NAMED:
        yield Limit(f"max_weight by asset, from {caps.min():g} to {caps.max():g}", "upper", slice(None), caps)
    else:
        for place in np.flatnonzero(caps < 1).tolist():
            yield Limit(
                f"max_weight of {listed([assets[place]])} {caps[place]:g}", "upper", place, caps[place]
            )
    excluded = set(constraints.excluded)
    for place, asset in enumerate(assets):
        if asset in excluded:
            yield Limit(f"{listed([asset])} is excluded", "upper", place, 0.0)
    if (turnover := values["max_turnover"]) < math.inf:
        current = values["current"]
        held = f"{counted(int(np.count_nonzero(current)), 'current holding')} worth {current.sum():.6g}"
        yield Limit(f"max_turnover {turnover:g}, from {held}", "max_turnover", None, turnover)
