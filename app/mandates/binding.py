"""Bind constraints to a market's assets, giving the arrays that the search uses."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.model.limits import Limits, make_limits
from mgsbpso.mandates.clashes import refuse_clashes
from mgsbpso.mandates.constraints import Constraints

TOKEN_WEIGHT = 1e-6  # what "held" means when holdings are demanded but no smallest weight is set


def bind(constraints: Constraints, assets: Sequence[str], notes: list[str]) -> Limits:
    size = len(assets)
    upper = spread("max_weight", constraints.max_weight, assets, 1.0)
    required = np.zeros(size, dtype=bool)
    required[places("required", constraints.required, assets)] = True
    excluded = np.zeros(size, dtype=bool)
    excluded[places("excluded", constraints.excluded, assets)] = True
    min_weight = constraints.min_weight
    if min_weight < TOKEN_WEIGHT and (required.any() or (constraints.min_assets or 1) > 1):
        min_weight = TOKEN_WEIGHT
        notes.append(
            f"With no min_weight, a weight of {TOKEN_WEIGHT:g} counts as held. Set one to avoid dust."
        )
    refuse_clashes(constraints, assets, min_weight, upper, required, excluded)
    return make_limits(
        size,
        min_weight=min_weight,
        upper=np.where(excluded, 0.0, upper),
        required=required,
        min_assets=constraints.min_assets or 1,
        max_assets=min(constraints.max_assets or size, size),
    )


def places(what: str, names: Iterable[str], assets: Sequence[str]) -> list[int]:
    names = list(names)
    index = {asset: place for place, asset in enumerate(assets)} if names else {}
    for name in names:
        if name not in index:
            raise InputError(f"{what} names {name!r}, which is not in the market. {suggestion(name, assets)}")
    return [index[name] for name in names]


def spread(what: str, given: Any, assets: Sequence[str], otherwise: float) -> Floats:
    """A checked `per_asset` value as one number for each asset."""
    values = np.full(len(assets), otherwise)
    if isinstance(given, dict):
        values[places(what, given, assets)] = list(given.values())
    elif isinstance(given, tuple) and len(given) != len(assets):
        raise InputError(
            f"{what} has {len(given)} values for {len(assets)} assets. Give one each, or use names."
        )
    else:
        values[:] = given
    return values
