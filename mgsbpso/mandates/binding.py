"""Bind constraints to a market's assets, giving the arrays that the search uses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.errors import InfeasibleError, InputError
from mgsbpso.core.model.limits import SLACK, Limits, make_limits
from mgsbpso.mandates.clashes import simple_clashes
from mgsbpso.mandates.constraints import Constraints, given_limits
from mgsbpso.mandates.exposures import Exposure, exposure_rows, limited_exposures
from mgsbpso.mandates.groups import Group, limited_groups, membership
from mgsbpso.mandates.values import places, spread
from mgsbpso.wording import Note, listed

CURRENT_SUM = "current-sum"  # the code of notes on what the current weights add up to
TOKEN_WEIGHT = 1e-6  # what "held" means when holdings are demanded but no smallest weight is set
_ROUNDED = 1e-3  # current weights this close to one in sum were rounded for print


def bind(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Limits:
    for name in (
        "max_turnover",
        "max_change",
    ):  # a backtest brings holdings of its own, so this waits until now
        if getattr(constraints, name) is not None and constraints.current_weights is None:
            raise InputError(f"{name} has no meaning without current_weights. Give both, or neither.")
    given = bound_values(constraints, assets, notes)
    caps = spread("max_weight", constraints.max_weight, assets, 1.0)
    excluded = _flags("excluded", constraints.excluded, assets)
    for clash in simple_clashes(constraints, assets, given["floors"], caps, given["required"], excluded):
        raise InfeasibleError(f"No portfolio can exist: {clash}")
    tighten(given, change_bounds(constraints, assets, given["current"]))
    return make_limits(len(assets), **given)


def bound_values(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> dict[str, Any]:
    """The fields of `Limits` as the user set them, but for max_change."""
    size, groups, exposures = len(assets), groups_of(constraints), exposures_of(constraints)
    caps = spread("max_weight", constraints.max_weight, assets, 1.0)
    required = _flags("required", constraints.required, assets)
    floors = spread("min_weight", constraints.min_weight, assets, 0.0)
    if (floors[required | ((constraints.min_assets or 1) > 1)] < TOKEN_WEIGHT).any():
        floors = np.maximum(floors, TOKEN_WEIGHT)
        notes.append(
            f"With no min_weight, a weight of {TOKEN_WEIGHT:g} counts as held. Set one to avoid dust."
        )
    return {
        "floors": floors,
        "upper": np.where(_flags("excluded", constraints.excluded, assets), 0.0, caps),
        "required": required,
        "min_assets": constraints.min_assets or 1,
        "max_assets": min(constraints.max_assets or size, size),
        "groups": membership(given_limits(constraints).get("groups", {}), groups, assets, notes),
        "group_lower": np.array([group.lower for group in groups]),
        "group_upper": np.array([group.upper for group in groups]),
        "group_max_assets": np.array([min(group.max_assets, size) for group in groups]),
        "exposures": exposure_rows(exposures, assets, list(constraints.excluded), notes),
        "exposure_lower": np.array([exposure.lower for exposure in exposures]),
        "exposure_upper": np.array([exposure.upper for exposure in exposures]),
        "current": _current_weights(constraints.current_weights, assets, notes),
        "costs": true_costs(constraints, assets) / (constraints.holding_periods or 1),
        "max_turnover": math.inf if constraints.max_turnover is None else constraints.max_turnover,
    }


def restricted(constraints: Constraints, assets: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
    """Keywords for the same limits on a part of the assets."""
    inside, given = set(kept), given_limits(constraints)

    def cut(values: Any) -> Any:
        values = dict(zip(assets, values, strict=True)) if isinstance(values, tuple) else values
        return (
            {name: x for name, x in values.items() if name in inside} if isinstance(values, dict) else values
        )

    if missing := sorted(set(constraints.required) - inside):
        raise InfeasibleError(f"No portfolio can exist: the required {listed(missing)} cannot be held.")
    groups = [
        group._replace(assets=[*filter(inside.__contains__, group.assets)])
        for group in groups_of(constraints)
    ]
    if empty := [group.name for group in groups if group.lower > 0 and not group.assets]:
        raise InfeasibleError(f"No portfolio can exist: no member of {listed(empty)} can be held.")
    groups = [group for group in groups if group.assets]
    by_asset = given.keys() & {"min_weight", "max_weight", "max_change", "costs", "current_weights"}
    return (
        given
        | {name: cut(given[name]) for name in by_asset}
        | {
            "excluded": [*filter(inside.__contains__, constraints.excluded)],
            "groups": {group.name: group.assets for group in groups},
            "group_limits": {
                group.name: {
                    "lower": group.lower,
                    "upper": group.upper,
                    "max_assets": min(group.max_assets, len(kept)),
                }
                for group in groups
            },
            "exposures": {name: cut(values) for name, values in given.get("exposures", {}).items()},
        }
    )


def true_costs(constraints: Constraints, assets: Sequence[str]) -> Floats:
    return spread("costs", constraints.costs, assets, 0.0)


def change_bounds(constraints: Constraints, assets: Sequence[str], current: Floats) -> dict[str, Any]:
    """max_change as floors and caps. A holding that cannot be sold in full is required."""
    if constraints.max_change is None:
        return {}
    change = spread("max_change", constraints.max_change, assets, 1.0)
    stays = current - change > SLACK
    return {"floors": np.where(stays, current - change, 0.0), "upper": current + change, "required": stays}


def tighten(values: dict[str, Any], changes: dict[str, Any]) -> None:
    """Bounds by asset only ever narrow, since several limits may set one. Other fields are replaced."""
    for name, value in changes.items():
        narrower = {"floors": np.maximum, "upper": np.minimum, "required": np.logical_or}.get(name)
        values[name] = narrower(values[name], value) if narrower else value


def groups_of(constraints: Constraints) -> list[Group]:
    """In the order of the rows of `Limits.groups`."""
    given = given_limits(constraints)
    return limited_groups(given.get("groups", {}), given.get("group_limits", {}))


def exposures_of(constraints: Constraints) -> list[Exposure]:
    given = given_limits(constraints)
    return limited_exposures(given.get("exposures", {}), given.get("exposure_limits", {}))


def _flags(what: str, names: Any, assets: Sequence[str]) -> Flags:
    flags = np.zeros(len(assets), dtype=bool)
    flags[places(what, names, assets)] = True
    return flags


def _current_weights(given: Any, assets: Sequence[str], notes: list[str]) -> Floats:
    if given is None:
        return np.zeros(len(assets))
    cash = 0.0
    if isinstance(given, dict):
        given = dict(given)
        cash = sum(given.pop(name) for name in list(given) if name.lower() == "cash" and name not in assets)
    remedy = " If it is to be sold, leave it out: its weight then counts as cash."
    current = spread("current_weights", given, assets, 0.0, remedy)
    total = math.fsum(current)
    if total + cash > 1 + _ROUNDED + SLACK:
        raise InputError(f"current_weights sum to {total + cash:.6g}. Give fractions that sum to at most 1.")
    if total < 1 - _ROUNDED - SLACK or (cash and total < 1):
        text = f"current_weights sum to {total:.6g}. The rest is cash, and investing it counts as turnover."
        notes.append(Note(text, CURRENT_SUM))
    elif abs(total - 1) > 1e-13:
        notes.append(Note(f"current_weights sum to {total:.12g}, and were scaled to 1.", CURRENT_SUM))
        current /= total
    return current
