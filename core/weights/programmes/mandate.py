"""A mandate as linear rows over bounded variables.

Under turnover or costs a weight is split at the current holding, into a piece that is kept and a piece that
is bought. Both are then linear in the pieces, and an asset outside a set simply has none.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.structs import Struct

RETURN = 1  # the row after the budget's; then come those of groups, exposures and turnover


@dataclass
class Mandate(Struct):
    """Row r says that the sum of columns[piece, r, asset] * pieces is at most sides[r], or equal to it."""

    columns: Floats  # (pieces, rows, assets)
    sides: Floats  # (rows,) the return's is for no level at all
    is_equality: Flags
    caps: Floats  # (pieces, assets) the first piece fills first; zero where an asset may not be held
    floors: Floats  # (assets,) on the whole weight of a held asset
    required: Flags
    centre: float  # net return = centre - unit * the return row's sum
    unit: float


def linear_limits(limits: Limits) -> list[tuple[Floats, float, float]]:
    return [
        *zip(limits.groups, limits.group_lower, limits.group_upper, strict=True),
        *zip(limits.exposures, limits.exposure_lower, limits.exposure_upper, strict=True),
    ]


def mandate_of(limits: Limits, mean: Floats) -> Mandate:
    size, is_limited = len(mean), limits.max_turnover < math.inf
    keepable = np.minimum(limits.current, limits.upper) * (is_limited | (limits.costs > 0))
    is_kept = np.array([keepable > 0, np.zeros(size, dtype=bool)][: 1 + int(keepable.any())])
    first_caps = np.where(keepable > 0, keepable, limits.upper)
    gains = mean + np.where(is_kept, limits.costs, -limits.costs)
    # Centred, so that close means stay apart, and scaled, so that one tolerance serves every row.
    middle = float(gains.max() + gains.min()) / 2
    unit = min(max(float(np.ptp(gains)) / 2, 1e-2 * abs(middle)), 0.5) or 0.5
    losses = (middle - gains) / unit
    rows = [(np.ones(size), 1.0, True), (losses, float(losses.max()) + 1, False)]
    for values, lower, upper in linear_limits(limits):
        rows += [(values, upper, lower == upper)] if upper < values.max() or lower == upper else []
        rows += [(-values, -lower, False)] if lower > values.min() and lower != upper else []
    if is_limited:  # turnover is 1 + sum(current) - 2 sum(kept)
        rows.append((-1.0 * is_kept, (limits.max_turnover - 1 - limits.current.sum()) / 2, False))
    columns, sides, is_equality = zip(*rows, strict=True)
    return Mandate(
        columns=(np.stack([np.broadcast_to(column, is_kept.shape) for column in columns], axis=1)),
        sides=np.array(sides, dtype=float),
        is_equality=np.array(is_equality),
        caps=np.array([first_caps, limits.upper - first_caps][: len(is_kept)]),
        floors=limits.floors,
        required=limits.required,
        centre=middle - float((limits.costs * limits.current).sum()),
        unit=unit,
    )


class Polytope(NamedTuple):
    """The mandate on one set, for general solvers: row_lower <= rows @ pieces <= row_upper, within bounds."""

    assets: Ints
    places: Ints  # (pieces,) where in `assets` each belongs
    lower: Floats
    upper: Floats
    rows: Floats  # (rows, pieces)
    row_lower: Floats
    row_upper: Floats

    def weights(self, pieces: Floats) -> Floats:
        return np.asarray(np.bincount(self.places, pieces, len(self.assets)), dtype=np.float64)


def polytope_of(mandate: Mandate, assets: Ints, floors: Floats, level: float) -> Polytope:
    caps = mandate.caps[:, assets]
    lower = np.array([np.minimum(floors, caps[0]), np.maximum(floors - caps[0], 0.0)])
    piece, places = np.nonzero(caps)
    sides = mandate.sides.copy()
    sides[RETURN] = min((mandate.centre - level) / mandate.unit, sides[RETURN])
    return Polytope(
        assets,
        places,
        lower[piece, places],
        caps[piece, places],
        mandate.columns[piece, :, assets[places]].T,
        np.where(mandate.is_equality, sides, -np.inf),
        sides,
    )
