"""Name a few limits that cannot hold together, by dropping every limit that the clash can do without."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.model.limits import make_limits
from mgsbpso.core.weights.programmes.integer import richest_weights
from mgsbpso.mandates.binding import bound_values, change_bounds, exposures_of, groups_of, tighten
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.mandates.values import spread
from mgsbpso.wording import counted, listed, printable, shortened

_MOST_NAMED = 12
_MOST_TRIALS = 120  # the set that is left then still clashes, but may not be the smallest


class Limit(NamedTuple):
    """One limit, as what it sets in `Limits`."""

    text: str
    changes: dict[str, Any]
    place: int | None = None  # where it sets one entry of an array, and not the whole field


def explain_clash(constraints: Constraints, assets: Sequence[str]) -> str:
    """For constraints that are known to be infeasible."""
    size, values = len(assets), bound_values(constraints, assets, [])
    groups, exposures = len(values["groups"]), len(values["exposures"])
    free = make_limits(size)._asdict() | {name: values[name] for name in ("groups", "exposures", "current")}
    free |= {
        "group_lower": np.zeros(groups),
        "group_upper": np.ones(groups),
        "group_max_assets": np.full(groups, size),
        "exposure_lower": np.full(exposures, -np.inf),
        "exposure_upper": np.full(exposures, np.inf),
    }

    def clashes(limits: Sequence[Limit]) -> bool:
        trial = dict(free)
        for _, changes, place in limits:
            if place is not None:
                changes = {
                    name: np.where(np.arange(len(trial[name])) == place, value, trial[name])
                    for name, value in changes.items()
                }
            tighten(trial, changes)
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
    for name in ("max_assets", "min_assets"):
        if getattr(constraints, name):
            yield Limit(f"{name} {values[name]:g}", {name: values[name]})
    yield from _by_asset("min_weight", "floors", values["floors"], 0.0, assets)
    for place in np.flatnonzero(values["required"]).tolist():
        yield Limit(f"{listed([assets[place]])} is required", {"required": True}, place)
    for place, group in enumerate(groups_of(constraints)):
        name = printable(shortened(group.name))
        if group.max_assets < len(group.assets):
            yield Limit(
                f"{name} max_assets {group.max_assets}", {"group_max_assets": group.max_assets}, place
            )
        if group.lower > 0:
            yield Limit(f"{name} at least {group.lower:.10g}", {"group_lower": group.lower}, place)
        if group.upper < 1:
            yield Limit(f"{name} at most {group.upper:.10g}", {"group_upper": group.upper}, place)
    for place, (name, _, lower, upper) in enumerate(exposures_of(constraints)):
        if lower > -math.inf:
            yield Limit(f"{listed([name])} at least {lower:.10g}", {"exposure_lower": lower}, place)
        if upper < math.inf:
            yield Limit(f"{listed([name])} at most {upper:.10g}", {"exposure_upper": upper}, place)
    caps = spread("max_weight", constraints.max_weight, assets, 1.0)
    yield from _by_asset("max_weight", "upper", caps, 1.0, assets)
    excluded = set(constraints.excluded)
    for place, asset in enumerate(assets):
        if asset in excluded:
            yield Limit(f"{listed([asset])} is excluded", {"upper": 0.0}, place)
    current = values["current"]
    held = f"{counted(int(np.count_nonzero(current)), 'current holding')} worth {current.sum():.6g}"
    if changes := change_bounds(constraints, assets, current):
        size = f"{constraints.max_change:g}" if isinstance(constraints.max_change, float) else "by asset"
        yield Limit(f"max_change {size}, from {held}", changes)
    if (turnover := values["max_turnover"]) < math.inf:
        yield Limit(f"max_turnover {turnover:g}, from {held}", {"max_turnover": turnover})


def _by_asset(name: str, field: str, bounds: Floats, free: float, assets: Sequence[str]) -> Iterator[Limit]:
    places = np.flatnonzero(bounds != free).tolist()
    if places and np.ptp(bounds) == 0:
        yield Limit(f"{name} {bounds[0]:g}", {field: bounds})
    elif len(places) > _MOST_NAMED:
        yield Limit(f"{name} by asset, from {bounds.min():g} to {bounds.max():g}", {field: bounds})
    else:
        for place in places:
            yield Limit(
                f"{name} of {listed([assets[place]])} {bounds[place]:g}", {field: bounds[place]}, place
            )
