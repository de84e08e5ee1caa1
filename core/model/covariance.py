"""Rows and blocks of a covariance that may never be formed whole."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel, leaf
from mgsbpso.core.moments import Moments

_CACHE_BYTES = 32 * 2**20


class RowCache(NamedTuple):
    """Recently computed rows of a factor covariance. Asset i can only be in slot i % slots."""

    owners: Ints
    rows: Floats


def new_row_cache(moments: Moments) -> RowCache:
    size = len(moments.mean)
    slots = 0 if len(moments.dense) else max(min(size // 2, _CACHE_BYTES // (8 * size)), 1)
    return RowCache(np.full(slots, -1), np.empty((slots, size)))


@leaf
def _factor_row(factors: Floats, asset: int, row: Floats) -> None:
    """Four factors a pass, because storing the row is the slow part."""
    row.fill(0.0)
    whole = len(factors) // 4 * 4
    for f in range(0, whole, 4):
        a, b, c, d = factors[f], factors[f + 1], factors[f + 2], factors[f + 3]
        on_a, on_b, on_c, on_d = a[asset], b[asset], c[asset], d[asset]
        for j in range(len(row)):
            row[j] += (on_a * a[j] + on_b * b[j]) + (on_c * c[j] + on_d * d[j])
    for f in range(whole, len(factors)):
        on_a = factors[f, asset]
        for j in range(len(row)):
            row[j] += on_a * factors[f, j]


@leaf
def copy_row(moments: Moments, cache: RowCache, asset: int, row: Floats) -> None:
    if len(moments.dense):
        for j in range(len(row)):
            row[j] = moments.dense[asset, j]
        return
    slot = asset % len(cache.owners)
    if cache.owners[slot] != asset:
        _factor_row(moments.factors, asset, cache.rows[slot])
        cache.rows[slot, asset] += moments.specific[asset]
        cache.owners[slot] = asset
    for j in range(len(row)):
        row[j] = cache.rows[slot, j]


@kernel
def covariance_block(moments: Moments, assets: Ints) -> Floats:
    size = len(assets)
    block, loadings = np.zeros((size, size)), np.zeros(size)
    if len(moments.dense):
        for i in range(size):
            for j in range(size):
                block[i, j] = moments.dense[assets[i], assets[j]]
        return block
    for factor in range(len(moments.factors)):
        for i in range(size):
            loadings[i] = moments.factors[factor, assets[i]]
        for i in range(size):
            scale = loadings[i]
            for j in range(size):
                block[i, j] += scale * loadings[j]
    for i in range(size):
        block[i, i] += moments.specific[assets[i]]
    return block


@kernel
def marginal_risks(moments: Moments, assets: Ints, weights: Floats) -> Floats:
    """The covariance times a sparse portfolio, for every asset."""
    total = np.zeros(len(moments.mean))
    for factor in range(len(moments.factors)):
        exposure = 0.0
        for i in range(len(assets)):
            exposure += weights[i] * moments.factors[factor, assets[i]]
        for j in range(len(total)):
            total[j] += exposure * moments.factors[factor, j]
    for i in range(len(assets)):
        asset, weight = assets[i], weights[i]
        if len(moments.dense):
            for j in range(len(total)):
                total[j] += weight * moments.dense[asset, j]
        else:
            total[asset] += weight * moments.specific[asset]
    return total
