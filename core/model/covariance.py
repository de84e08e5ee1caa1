"""Entries and rows of the covariance of ranges, which is never formed whole."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.moments import Moments, covariance_times
from mgsbpso.core.structs import Struct
from mgsbpso.core.vectors import long_dot

_MOST_STORED_BYTES = 128 * 2**20  # reserved; only the rows that are used take memory


@dataclass
class Covariance(Struct):
    """One process's view of the covariance, whose rows are stored as they are needed.

    An entry has the same bits whether or not its row has been stored.
    """

    rows: Floats  # (assets, assets), or (0, 0) where that would take too much memory
    is_stored: Ints  # (assets,)
    loadings: Floats  # (assets, factors)
    row_sum: Floats  # work space, as long as a row
    specific: Floats  # (assets,)
    asset: Ints  # (ranges,)
    sign: Floats
    variances: Floats  # (ranges,)
    with_default: Floats  # (ranges,) the covariance with the portfolio of default weights
    default_variance: float
    is_direct: int  # whether range i is simply asset i


def covariance_of(moments: Moments, limits: Limits, sharing: Covariance | None = None) -> Covariance:
    """The covariance of these limits' ranges.

    `sharing` is a view of the same moments, whose stored rows serve both.
    """
    size, is_dense, ranges = len(moments.mean), len(moments.dense) > 0, limits.ranges
    if sharing:
        by_asset = sharing.rows, sharing.is_stored, sharing.loadings
    else:
        stored = size if not is_dense and 8 * size**2 <= _MOST_STORED_BYTES else 0
        rows = moments.dense if is_dense else np.empty((stored, stored))
        by_asset = rows, np.full(size, int(is_dense)), moments.factors.T
    with_default = covariance_times(moments, ranges.default) if ranges.default.any() else ranges.default
    return Covariance(
        *by_asset,
        row_sum=np.zeros(len(by_asset[0])),
        specific=moments.specific,
        asset=ranges.asset,
        sign=ranges.sign,
        variances=moments.variances[ranges.asset],
        with_default=ranges.sign * with_default[ranges.asset],
        default_variance=float((with_default * ranges.default).sum()),
        is_direct=int(limits.is_direct),
    )


@inlined
def _entry(covariance: Covariance, asset: int, other: int) -> float:
    if covariance.is_stored[asset]:
        return float(covariance.rows[asset, other])
    if covariance.is_stored[other]:
        return float(covariance.rows[other, asset])
    entry = long_dot(covariance.loadings[asset], covariance.loadings[other])
    return float(entry + (covariance.specific[asset] if other == asset else 0.0))


@leaf
def fill_entries(covariance: Covariance, member: int, others: Ints, entries: Floats) -> None:
    """Fill `entries` with one range's covariance with each of `others`."""
    asset, sign = covariance.asset[member], covariance.sign[member]
    if covariance.is_direct and covariance.is_stored[asset]:
        row = covariance.rows[asset]
        for k in range(len(others)):
            entries[k] = row[np.uint64(others[k])]
    elif covariance.is_stored[asset]:
        row, signs, owners = covariance.rows[asset], covariance.sign, covariance.asset
        for k in range(len(others)):
            other = np.uint64(others[k])
            entries[k] = sign * signs[other] * row[np.uint64(owners[other])]
    else:
        for k in range(len(others)):
            other = np.uint64(others[k])
            entries[k] = sign * covariance.sign[other] * _entry(covariance, asset, covariance.asset[other])


@leaf
def store_row(covariance: Covariance, asset: int) -> None:
    """Work out an asset's row of the covariance and keep it, if there is room for rows."""
    if len(covariance.rows) and not covariance.is_stored[asset]:
        for other in range(len(covariance.rows)):
            covariance.rows[asset, other] = _entry(covariance, asset, other)
        covariance.is_stored[asset] = 1
