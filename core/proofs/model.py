"""A problem as a choice of one option for each asset: one of its ranges, or its default weight.

    minimise    constant + linear'x + x'Qx + the sum of diagonal * x^2 + the terms of the extra variables
    subject to  rows that are linear in the options, in the sizes x and in the extra variables

A range's entry in a row is given at its *corners*: its least size, any size at which turnover bends, and its
largest size. Between corners it is linear. A default has no size and no entries. The extra variables are the
value at risk for CVaR, and each period's shortfall for semivariance. Risks are scaled as in `Universe`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.structs import Struct
from mgsbpso.core.weights.programmes.mandate import RETURN, MandateRows
from mgsbpso.core.weights.programmes.universe import CVAR, SEMIVARIANCE, VARIANCE, Universe


@dataclass
class Model(Struct):
    """The options are the ranges, and then each asset's default.

    The rows are the mandate's, then the counts, then one for each period of a downside risk.
    """

    asset: Ints  # (options,)
    is_allowed: Flags  # (options,) before any branching
    corners: Floats  # (corners, ranges) sizes, rising
    entries: Floats  # (rows, corners * ranges)
    sides: Floats  # (rows,) a row's sum is at most this. The return's is for no level at all
    least_multiplier: Floats  # (rows,) minus infinity makes a row an equality
    most_multiplier: Floats  # (rows,) a finite one makes a row a penalty
    first_count: int  # the rows that count holdings or trades begin here,
    first_period: int  # and those of the periods here
    constant: float
    linear: Floats  # (ranges,)
    volatilities: Floats  # (ranges,) roughly how much risk a unit of size brings
    extra_entries: Floats  # (extras, rows)
    extra_cost: float  # each extra variable e adds extra_cost * e + extra_curvature * e^2 / 2
    extra_curvature: float
    least_extra: float
    most_extra: float


class _Rows(NamedTuple):
    entries: Floats  # (rows, corners, ranges)
    sides: Floats


def model_of(universe: Universe, limits: Limits) -> Model:
    """The model of a problem, from the form in which the exact optimiser has it."""
    mandate, covariance, periods = universe.mandate, universe.covariance, universe.scenarios.shape[1]
    floors, assets = mandate.floors, np.arange(len(limits.ranges.default))
    corners = np.vstack([floors, np.maximum(mandate.caps.cumsum(axis=0), floors)])
    blocks = [
        _weight_rows(mandate, corners),
        _count_rows(limits, corners),
        _Rows(-universe.scenarios.T.reshape(periods, 1, len(floors)) * corners, universe.default_returns),
    ]
    sides = np.concatenate([block.sides for block in blocks])
    least_multiplier, most_multiplier = np.zeros(len(sides)), np.full(len(sides), np.inf)
    least_multiplier[np.flatnonzero(mandate.is_equality)] = -np.inf
    first_period, measure = len(sides) - periods, universe.measure
    by_period = np.ones((1, periods)) if measure == CVAR else np.eye(periods)
    if measure == CVAR:
        most_multiplier[first_period:] = 1 / universe.tail
    variance_scale = universe.scale * (measure == VARIANCE)
    return Model(
        asset=np.append(limits.ranges.asset, assets),
        is_allowed=np.append(mandate.caps[0] > 0, ~np.isin(assets, limits.ranges.asset[mandate.required])),
        corners=corners,
        entries=np.vstack([block.entries for block in blocks]).reshape(len(sides), -1),
        sides=sides,
        least_multiplier=least_multiplier,
        most_multiplier=most_multiplier,
        first_count=len(mandate.sides),
        first_period=first_period,
        constant=variance_scale * covariance.default_variance,
        linear=2 * variance_scale * covariance.with_default,
        volatilities=np.sqrt(covariance.variances),
        extra_entries=np.hstack([np.zeros((len(by_period), first_period)), -by_period]),
        extra_cost=float(measure == CVAR),
        extra_curvature=2.0 * (measure == SEMIVARIANCE),
        least_extra=-universe.largest_move * (measure == CVAR),
        most_extra=universe.largest_move,
    )


def sides_at(model: Model, mandate: MandateRows, level: float) -> Floats:
    """The sides of the rows, for a net return of at least `level`."""
    sides = model.sides.copy()
    sides[RETURN] = min((mandate.centre - level) / mandate.unit, sides[RETURN])
    return sides


def _weight_rows(mandate: MandateRows, corners: Floats) -> _Rows:
    first = np.minimum(corners, mandate.caps[0])
    entries = mandate.columns[0][:, None] * first + mandate.columns[-1][:, None] * (corners - first)
    return _Rows(entries + mandate.fixed[:, None], mandate.sides)


def _count_rows(limits: Limits, corners: Floats) -> _Rows:
    """A row for each side of a count that some set could break."""
    rows = [
        (sign * count.entries, sign * side)
        for count in limits.counts
        for sign, side in ((1, count.upper), (-1, count.lower))
        if (sign * count.entries).clip(0).sum() > sign * side
    ]
    entries = np.array([np.broadcast_to(entries, corners.shape) for entries, _ in rows])
    return _Rows(entries.reshape(len(rows), *corners.shape), np.array([side for _, side in rows]))
