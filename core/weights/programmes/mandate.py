"""A mandate and its return as linear rows over bounded variables: the pieces of each range."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.weight_rows import WeightRow, budget_row, reach
from mgsbpso.core.structs import Struct

BUDGET, RETURN = 0, 1  # then come the weight rows


@dataclass
class MandateRows(Struct):
    """The budget, the return and the limits on weights, as the rows of a linear programme.

    Row r says that the members' sum of fixed[r] + columns[:, r] . pieces is at most sides[r], or equal.
    """

    columns: Floats  # (pieces, rows, ranges)
    fixed: Floats  # (rows, ranges)
    has_fixed: int  # whether any of those is not zero
    sides: Floats  # (rows,) the return's is for no level at all
    is_equality: Flags
    caps: Floats  # (pieces, ranges) the first piece fills first; zero where a range may not be chosen
    floors: Floats  # (ranges,) on a member's whole size
    required: Flags
    centre: float  # net return = centre - unit * the return row's sum
    unit: float


def mandate_of(limits: Limits, mean: Floats, rows: list[WeightRow]) -> MandateRows:
    """The limits and the net return as rows. `rows` are the weight rows of these limits."""
    ranges, costs = limits.ranges, limits.costs
    gains = mean[ranges.asset] - costs.slopes
    # Centred, so that close means stay apart, and scaled, so that one tolerance serves every row.
    middle = float(gains.max() + gains.min()) / 2
    unit = min(max(float(np.ptp(gains)) / 2, 1e-2 * abs(middle)), 0.5) or 0.5
    losses = (middle - gains) / unit, costs.fixed / unit
    rows = [budget_row(limits), WeightRow("return", *losses, reach(limits, *losses)[1] + 1), *rows]
    fixed = np.array([row.fixed for row in rows])
    return MandateRows(
        columns=np.stack([row.slopes for row in rows], axis=1) * ranges.sign,
        fixed=fixed,
        has_fixed=int(fixed.any()),
        sides=np.array([row.side for row in rows]),
        is_equality=np.array([row.is_equality for row in rows]),
        caps=limits.pieces,
        floors=limits.floors,
        required=limits.required,
        centre=middle * limits.unplaced + float((mean * ranges.default).sum()) - costs.constant,
        unit=unit,
    )


class Polytope(NamedTuple):
    """The mandate on one set, for general solvers: row_lower <= rows @ pieces <= row_upper, within bounds."""

    members: Ints
    places: Ints  # (pieces,) where in `members` each belongs
    lower: Floats
    upper: Floats
    rows: Floats  # (rows, pieces)
    row_lower: Floats
    row_upper: Floats

    def sizes(self, pieces: Floats) -> Floats:
        """Each member's size, which is the sum of its pieces."""
        return np.asarray(np.bincount(self.places, pieces, len(self.members)), dtype=np.float64)


def polytope_of(mandate: MandateRows, members: Ints, level: float) -> Polytope:
    """The weights that these members may have if they are to reach a level."""
    caps, floors = mandate.caps[:, members], mandate.floors[members]
    lower = np.array([np.minimum(floors, caps[0]), np.maximum(floors - caps[0], 0.0)])
    piece, places = np.nonzero(caps)
    sides = mandate.sides.copy()
    sides[RETURN] = min((mandate.centre - level) / mandate.unit, sides[RETURN])
    sides -= mandate.fixed[:, members].sum(axis=1)
    return Polytope(
        members,
        places,
        lower[piece, places],
        caps[piece, places],
        mandate.columns[piece, :, members[places]].T,
        np.where(mandate.is_equality, sides, -np.inf),
        sides,
    )
