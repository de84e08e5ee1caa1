"""Constraints as arrays, in the form that kernels take."""

import math
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints, frozen

# Sums of weights carry rounding of about 1e-16 an asset; users are promised 1e-9.
SLACK = 1e-11


class Limits(NamedTuple):
    floors: Floats  # (assets,) they bind held assets only
    upper: Floats  # (assets,) zero where an asset may not be held
    required: Flags  # (assets,)
    min_assets: int
    max_assets: int
    groups: Floats  # (groups, assets) one where the asset belongs
    group_lower: Floats  # (groups,)
    group_upper: Floats  # (groups,)
    group_max_assets: Ints  # (groups,)
    exposures: Floats  # (exposures, assets) centred and scaled, as are their limits
    exposure_lower: Floats  # (exposures,)
    exposure_upper: Floats  # (exposures,)
    current: Floats  # (assets,) weights held now
    costs: Floats  # (assets,) of trading a unit of weight: the part that falls on one period
    max_turnover: float  # on the sum of |new - current|; infinite when free


def make_limits(size: int, **given: Any) -> Limits:
    """Limits on `size` assets, free wherever `given` is silent, with the exact types that kernels expect."""
    free = Limits(
        floors=np.zeros(size),
        upper=np.ones(size),
        required=np.zeros(size, dtype=bool),
        min_assets=1,
        max_assets=size,
        groups=np.empty((0, size)),
        group_lower=np.empty(0),
        group_upper=np.empty(0),
        group_max_assets=np.empty(0, dtype=np.int64),
        exposures=np.empty((0, size)),
        exposure_lower=np.empty(0),
        exposure_upper=np.empty(0),
        current=np.zeros(size),
        costs=np.zeros(size),
        max_turnover=math.inf,
    )
    pairs: list[tuple[Any, Any]] = list(zip(free._replace(**given), free, strict=True))
    limits = Limits._make(
        frozen(value, like.dtype) if isinstance(like, np.ndarray) else type(like)(value)
        for value, like in pairs
    )
    upper = np.where(limits.upper < limits.floors, 0.0, np.minimum(limits.upper, 1.0))
    floors = limits.floors[upper > 0]
    needs_all = floors.all() and limits.min_assets >= len(floors)
    return _standardised(limits)._replace(
        upper=frozen(upper),
        required=frozen(limits.required | (needs_all & (upper > 0)), np.bool_),
        max_assets=min(limits.max_assets, affordable(floors)),
    )


def affordable(floors: Floats) -> int:
    """The most assets whose floors fit into one portfolio."""
    return int(np.searchsorted(np.cumsum(np.sort(floors)), 1 + SLACK, side="right"))


def _standardised(limits: Limits) -> Limits:
    """Exposures that spread like a group's zeros and ones, so that one tolerance serves any unit."""
    rows = limits.exposures
    centre, spread = rows.mean(axis=1), 2 * rows.std(axis=1)
    unit = np.where(spread > 1e-9 * abs(centre), spread, abs(centre) + (centre == 0))
    rows = (rows - centre[:, None]) / unit[:, None]
    lower, upper = (
        np.clip((side - centre) / unit, rows.min(axis=1) - 1, rows.max(axis=1) + 1)
        for side in (limits.exposure_lower, limits.exposure_upper)
    )
    return limits._replace(exposures=frozen(rows), exposure_lower=frozen(lower), exposure_upper=frozen(upper))


def is_convex(limits: Limits) -> bool:
    """Whether nothing counts holdings, and no asset has a choice between zero and a smallest weight."""
    eligible = limits.upper > 0
    counts_groups = np.any(limits.group_max_assets < limits.groups[:, eligible].sum(axis=1))
    has_choice = limits.floors[eligible & ~limits.required].any()
    return bool(not has_choice and limits.max_assets >= eligible.sum() and not counts_groups)


def has_fixed_weights(limits: Limits) -> bool:
    """Whether a set of assets leaves no choice of weights, as when all holdings must be equal."""
    floors, upper = limits.floors[limits.upper > 0], limits.upper[limits.upper > 0]
    caps_just_fill = np.sort(upper)[-limits.max_assets :].sum() < 1 + 1e-9
    floors_just_fill = np.sort(floors)[: limits.min_assets].sum() > 1 - 1e-9
    return bool(caps_just_fill or floors_just_fill or np.allclose(floors, upper))


def has_mandate(limits: Limits) -> bool:
    """Whether groups, exposures, turnover or costs tie the weights together."""
    return bool(
        len(limits.groups) or len(limits.exposures) or limits.max_turnover < math.inf or limits.costs.any()
    )
