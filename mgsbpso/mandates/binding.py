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
from mgsbpso.mandates.groups import UNNAMED, Group, limited_groups, membership
from mgsbpso.mandates.values import places, spread
from mgsbpso.wording import counted

TOKEN_WEIGHT = 1e-6  # what "held" means when holdings are demanded but no smallest weight is set
_ROUNDED = 1e-3  # current weights this close to one in sum were rounded for print


def bind(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Limits:
    given = bound_values(constraints, assets, notes)
    caps = spread("max_weight", constraints.max_weight, assets, 1.0)
    excluded = _flags("excluded", constraints.excluded, assets)
    for clash in simple_clashes(constraints, assets, given["min_weight"], caps, given["required"], excluded):
        raise InfeasibleError(f"No portfolio can exist: {clash}")
    return make_limits(len(assets), **given)


def bound_values(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> dict[str, Any]:
    """The fields of `Limits`, as the user set them."""
    size, groups = len(assets), groups_of(constraints)
    caps = spread("max_weight", constraints.max_weight, assets, 1.0)
    required = _flags("required", constraints.required, assets)
    min_weight = constraints.min_weight
    if min_weight < TOKEN_WEIGHT and (required.any() or (constraints.min_assets or 1) > 1):
        min_weight = TOKEN_WEIGHT
        notes.append(
            f"With no min_weight, a weight of {TOKEN_WEIGHT:g} counts as held. Set one to avoid dust."
        )
    for name, grouping in given_limits(constraints).get("groups", {}).items():
        grouped = set(places("groups", (asset for members in grouping.values() for asset in members), assets))
        is_limited = any(group.assets in grouping.values() for group in groups)
        if len(grouped) < size and is_limited and name != UNNAMED:
            notes.append(f"{name!r} leaves out {counted(size - len(grouped), 'asset')}, free of its limits.")
    return {
        "min_weight": min_weight,
        "upper": np.where(_flags("excluded", constraints.excluded, assets), 0.0, caps),
        "required": required,
        "min_assets": constraints.min_assets or 1,
        "max_assets": min(constraints.max_assets or size, size),
        "groups": membership(groups, assets),
        "group_lower": np.array([group.lower for group in groups]),
        "group_upper": np.array([group.upper for group in groups]),
        "group_max_assets": np.array([min(group.max_assets, size) for group in groups]),
        "current": _current_weights(constraints.current_weights, assets, notes),
        "costs": spread("costs", constraints.costs, assets, 0.0),
        "max_turnover": math.inf if constraints.max_turnover is None else constraints.max_turnover,
    }


def groups_of(constraints: Constraints) -> list[Group]:
    """In the order of the rows of `Limits.groups`."""
    given = given_limits(constraints)
    return limited_groups(given.get("groups", {}), given.get("group_limits", {}))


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
        notes.append(
            f"current_weights sum to {total:.6g}. The rest is cash, and investing it counts as turnover."
        )
    elif abs(total - 1) > 1e-13:
        notes.append(f"current_weights sum to {total:.12g}, and were scaled to 1.")
        current /= total
    return current
