"""Entries and rows of a covariance that may never be formed whole."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import leaf
from mgsbpso.core.moments import Moments
from mgsbpso.core.structs import Struct
from mgsbpso.core.vectors import long_dot

_MOST_STORED_BYTES = 128 * 2**20  # reserved; only the rows that are used take memory


@dataclass
class Covariance(Struct):
    """One process's view. An entry has the same bits whether or not its row has been stored."""

    rows: Floats  # (assets, assets), or (0, 0) where that would take too much memory
    is_stored: Ints  # (assets,)
    loadings: Floats  # (assets, factors)
    specific: Floats
    variances: Floats


def covariance_of(moments: Moments) -> Covariance:
    size, is_dense = len(moments.mean), len(moments.dense) > 0
    stored = size if not is_dense and 8 * size**2 <= _MOST_STORED_BYTES else 0
    return Covariance(
        moments.dense if is_dense else np.empty((stored, stored)),
        np.full(size, int(is_dense)),
        moments.factors.T,
        moments.specific,
        moments.variances,
    )


@leaf
def fill_entries(covariance: Covariance, asset: int, others: Ints, entries: Floats) -> None:
    """The asset's covariance with each of `others`."""
    if covariance.is_stored[asset]:
        row = covariance.rows[asset]
        for k in range(len(others)):
            entries[k] = row[np.uint64(others[k])]
        return
    for k in range(len(others)):
        other = others[k]
        if covariance.is_stored[other]:
            entries[k] = covariance.rows[other, asset]
        else:
            entries[k] = long_dot(covariance.loadings[asset], covariance.loadings[other])
            entries[k] += covariance.specific[asset] if other == asset else 0.0


@leaf
def store_row(covariance: Covariance, asset: int, everyone: Ints) -> None:
    if len(covariance.rows) and not covariance.is_stored[asset]:
        fill_entries(covariance, asset, everyone, covariance.rows[asset])
        covariance.is_stored[asset] = 1
