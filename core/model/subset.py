"""The part of a problem that one set of assets sees, in the form that repair and evaluation take."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints, frozen
from mgsbpso.core.model.limits import Limits, make_limits
from mgsbpso.core.model.rules import Weight
from mgsbpso.core.model.weight_rows import WeightRow, inequalities, necessary_conditions, weight_rows
from mgsbpso.core.moments import Moments

COSTS = 0  # the row whose excess over its side comes off the return; every other must have none
SLOPE, BEND, FIXED = range(3)


class SetLimits(NamedTuple):
    """Direct limits as arrays for the kernels.

    A holding adds slope * weight + bend * min(weight, bends_at) + fixed to a row.
    """

    floors: Floats  # (assets,) they bind held assets only
    upper: Floats
    required: Flags
    bends_at: Floats
    rows: Floats  # (rows, 3, assets)
    supply: Floats  # (conditions, assets) the conditions to which all assets add, or from which all take
    sides: Floats  # (rows,)
    is_linear: Flags  # (rows,) it has slopes only
    need: Floats  # (conditions,)
    spare: Floats  # (conditions,) work space
    min_assets: int
    max_assets: int
    keeps_dust: bool  # a small weight may be what a group or an exposure needs


class Subset(NamedTuple):
    """Everything that repair and evaluation need, cut down to `assets`."""

    assets: Ints
    moments: Moments
    limits: SetLimits
    unlimited: bool  # the paper's problem: weights need only be positive and sum to one
    scenarios: Floats  # (assets, periods) where the risk measure reads the history
    risk_address: int  # of the measure's C function; zero for variance
    risk_parameter: float
    scratch: Floats


def set_limits_of(limits: Limits) -> SetLimits:
    """Direct limits in the form that repair and evaluation take, for the whole market."""
    costs, binding = limits.costs, weight_rows(limits)
    rows = [WeightRow("costs", costs.slopes, costs.fixed, -costs.constant), *inequalities(binding)]
    table = np.array([[row.slopes[-1], row.slopes[0] - row.slopes[-1], row.fixed] for row in rows])
    supply, need = necessary_conditions(limits, binding)
    kept = (supply >= 0).all(axis=1) | (supply <= 0).all(axis=1)
    # No asset may enter a row that has no room at all, even one whose floor is zero.
    shut = [-row.slopes[0] for row in binding if row.side == 0 and row.slopes.min() == 0 == row.fixed.min()]
    return SetLimits(
        floors=frozen(limits.floors),
        upper=frozen(limits.upper),
        required=frozen(limits.required, np.bool_),
        bends_at=frozen(limits.pieces[0]),
        rows=frozen(table),
        supply=frozen(np.vstack([supply[kept], *shut])),
        sides=frozen([row.side for row in rows]),
        is_linear=frozen(~table[:, BEND:].any(axis=(1, 2)), np.bool_),
        need=frozen(np.append(need[kept], np.zeros(len(shut)))),
        spare=np.empty(kept.sum() + len(shut)),
        min_assets=limits.min_assets,
        max_assets=limits.max_assets,
        keeps_dust=any(isinstance(row.term, Weight) for row in limits.rules.rows),
    )


def cut_down(limits: SetLimits, assets: Ints) -> SetLimits:
    """The same limits for these assets alone."""
    return limits._replace(
        floors=frozen(limits.floors[assets]),
        upper=frozen(limits.upper[assets]),
        required=frozen(limits.required[assets], np.bool_),
        bends_at=frozen(limits.bends_at[assets]),
        rows=frozen(limits.rows.take(assets, axis=2)),
        supply=frozen(limits.supply.take(assets, axis=1)),
        spare=np.empty(len(limits.spare)),
    )


NO_LIMITS = set_limits_of(make_limits(1))
