"""Collections of portfolios as arrays, which list only the assets held, and the ways to combine them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints

Row = tuple[float, float, Ints, Floats]  # one portfolio's risk, net return, assets and weights


class Portfolios(NamedTuple):
    """Portfolios in rows, each with its two objectives, its assets and their weights."""

    risk: Floats  # (portfolios,)
    gain: Floats  # (portfolios,) expected return, net of costs
    assets: Ints  # (portfolios, width) padded with -1
    weights: Floats  # (portfolios, width) padded with 0


def no_portfolios() -> Portfolios:
    return Portfolios(np.empty(0), np.empty(0), np.empty((0, 0), dtype=np.int64), np.empty((0, 0)))


def stack(rows: Sequence[Row]) -> Portfolios:
    """Put single portfolios together as one collection."""
    shape = len(rows), max((len(row[2]) for row in rows), default=0)
    stacked = Portfolios(np.empty(len(rows)), np.empty(len(rows)), np.full(shape, -1), np.zeros(shape))
    for i, (risk, gain, assets, weights) in enumerate(rows):
        stacked.risk[i], stacked.gain[i] = risk, gain
        stacked.assets[i, : len(assets)], stacked.weights[i, : len(assets)] = assets, weights
    return stacked


def on_one_set(risk: Floats, gain: Floats, assets: Ints, weights: Floats) -> Portfolios:
    """Portfolios whose rows of `weights` all refer to the same `assets`."""
    return Portfolios(risk, gain, np.repeat(assets[None], len(risk), axis=0), weights)


def take(portfolios: Portfolios, rows: Ints | Flags | list[int]) -> Portfolios:
    """The chosen rows, without the columns of padding that none of them needs."""
    assets = portfolios.assets[rows]
    width = int((assets >= 0).any(axis=0).sum())
    weights = portfolios.weights[rows, :width]
    return Portfolios(portfolios.risk[rows], portfolios.gain[rows], assets[:, :width].copy(), weights.copy())


def join(parts: Sequence[Portfolios]) -> Portfolios:
    """The rows of all parts, in order."""
    parts = [part for part in parts if len(part.risk)]
    if len(parts) < 2:
        return parts[0] if parts else no_portfolios()
    risk = np.concatenate([part.risk for part in parts])
    shape = len(risk), max(part.assets.shape[1] for part in parts)
    assets, weights = np.full(shape, -1), np.zeros(shape)
    row = 0
    for part in parts:
        count, width = part.assets.shape
        assets[row : row + count, :width] = part.assets
        weights[row : row + count, :width] = part.weights
        row += count
    return Portfolios(risk, np.concatenate([part.gain for part in parts]), assets, weights)


def holdings(portfolios: Portfolios, row: int) -> tuple[Ints, Floats]:
    """The assets with positive weight in one portfolio, and their weights."""
    held = portfolios.weights[row] > 0
    return portfolios.assets[row][held], portfolios.weights[row][held]


def row_of(portfolios: Portfolios, row: int) -> Row:
    """One portfolio of a collection, in the form that `stack` takes."""
    return float(portfolios.risk[row]), float(portfolios.gain[row]), *holdings(portfolios, row)


def efficient_rows(risk: Floats, gain: Floats) -> Ints:
    """The non-dominated rows by rising risk. Of equal ones, the first stays."""
    order = np.lexsort((-gain, risk))
    order = order[np.isfinite(risk[order])]
    best_before = np.maximum.accumulate(np.concatenate([[-np.inf], gain[order]]))[:-1]
    return order[gain[order] > best_before]


def efficient(portfolios: Portfolios) -> Portfolios:
    """The non-dominated portfolios, by rising risk."""
    return take(portfolios, efficient_rows(portfolios.risk, portfolios.gain))


def pack_sets(sets: Iterable[Iterable[int]]) -> Ints:
    """Sets of assets as sorted rows padded with -1."""
    rows = [sorted(members) for members in sets]
    width = max(map(len, rows), default=0)
    return np.array([row + [-1] * (width - len(row)) for row in rows], dtype=np.int64)


def unpack_set(row: Ints) -> frozenset[int]:
    """The set of assets in one row of `pack_sets`."""
    return frozenset(row.tolist()) - {-1}
