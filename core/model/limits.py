"""Constraints as arrays, in the form that kernels take."""

import math
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints, frozen

# Sums of weights carry rounding of about 1e-16 an asset; users are promised 1e-9.
SLACK = 1e-11


class Limits(NamedTuple):
    min_weight: float  # binds held assets only
    upper: Floats  # (assets,) zero where an asset may not be held
    required: Flags  # (assets,)
    min_assets: int
    max_assets: int
    groups: Floats  # (groups, assets) one where the asset belongs
    group_lower: Floats  # (groups,)
    group_upper: Floats  # (groups,)
    group_max_assets: Ints  # (groups,)
    current: Floats  # (assets,) weights held now
    costs: Floats  # (assets,) cost per unit of weight traded
    max_turnover: float  # on the sum of |new - current|; infinite when free


def make_limits(size: int, **given: Any) -> Limits:
    """Limits on `size` assets, free wherever `given` is silent, with the exact types that kernels expect."""
    free = Limits(
        min_weight=0.0,
        upper=np.ones(size),
        required=np.zeros(size, dtype=bool),
        min_assets=1,
        max_assets=size,
        groups=np.empty((0, size)),
        group_lower=np.empty(0),
        group_upper=np.empty(0),
        group_max_assets=np.empty(0, dtype=np.int64),
        current=np.zeros(size),
        costs=np.zeros(size),
        max_turnover=math.inf,
    )
    pairs: list[tuple[Any, Any]] = list(zip(free._replace(**given), free, strict=True))
    limits = Limits._make(
        frozen(value, like.dtype) if isinstance(like, np.ndarray) else type(like)(value)
        for value, like in pairs
    )
    upper = np.where(limits.upper < limits.min_weight, 0.0, np.minimum(limits.upper, 1.0))
    affordable = int((1 + SLACK) / max(limits.min_weight, 1 / (size + 1)))
    most = min(limits.max_assets, affordable, int(np.count_nonzero(upper)))
    needs_all = limits.min_weight > 0 and limits.min_assets >= np.count_nonzero(upper)
    required = limits.required | (needs_all & (upper > 0))
    return limits._replace(upper=frozen(upper), required=frozen(required, np.bool_), max_assets=most)


def is_convex(limits: Limits) -> bool:
    """Whether nothing counts holdings, and no asset has a choice between zero and a smallest weight."""
    eligible = limits.upper > 0
    counts_groups = np.any(limits.group_max_assets < limits.groups[:, eligible].sum(axis=1))
    has_choice = limits.min_weight > 0 and (eligible & ~limits.required).any()
    return bool(not has_choice and limits.max_assets >= eligible.sum() and not counts_groups)


def has_mandate(limits: Limits) -> bool:
    """Whether groups, turnover or costs tie the weights together."""
    return bool(len(limits.groups) or limits.max_turnover < math.inf or limits.costs.any())
