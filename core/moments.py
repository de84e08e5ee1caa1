"""A market's means and covariance, dense or as factors plus a diagonal."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints, frozen

_MOST_FACTORISED = 1200  # assets: a larger dense matrix takes longer to factorise than a search does
_SINGULAR = 1e-6  # a smaller share of a variance may be rounding


class Moments(NamedTuple):
    """A market's mean returns and covariance, per period.

    The covariance is `dense` where that has rows, and otherwise factors.T @ factors + diag(specific).
    """

    mean: Floats  # (assets,)
    variances: Floats  # (assets,) the covariance's diagonal
    dense: Floats  # (assets, assets) or (0, 0)
    factors: Floats  # (factors, assets) or (0, 0)
    specific: Floats  # (assets,) or (0,)


def dense_moments(mean: Floats, covariance: Floats) -> Moments:
    """Moments whose covariance is a whole matrix."""
    parts = mean, np.diag(covariance), covariance, np.empty((0, 0)), np.empty(0)
    return Moments(*map(frozen, parts))


def factor_moments(mean: Floats, factors: Floats, specific: Floats) -> Moments:
    """The moments of a factor model, kept as factors or as a whole matrix, whichever is smaller."""
    if len(factors) >= len(mean):
        # einsum, unlike BLAS, gives the same bits on any number of threads.
        return dense_moments(mean, np.einsum("fi,fj->ij", factors, factors) + np.diag(specific))
    variances = np.einsum("fi,fi->i", factors, factors) + specific
    return Moments(*map(frozen, (mean, variances, np.empty((0, 0)), factors, specific)))


def moments_of(moments: Moments, assets: Ints) -> Moments:
    """The moments of these assets alone."""
    if len(moments.dense):
        block = moments.dense.take(assets[:, None] * len(moments.mean) + assets)  # quicker than two indices
        parts = moments.mean[assets], moments.variances[assets], block
        for part in parts:
            part.setflags(write=False)
        return Moments(*parts, moments.factors, moments.specific)
    return factor_moments(moments.mean[assets], moments.factors[:, assets], moments.specific[assets])


def covariance_times(moments: Moments, weights: Floats) -> Floats:
    """The product of weights (..., assets) and the covariance, which is not formed."""
    if len(moments.dense):
        return np.asarray(np.einsum("...i,ij->...j", weights, moments.dense))
    exposures = np.einsum("...i,fi->...f", weights, moments.factors)
    return np.asarray(np.einsum("...f,fi->...i", exposures, moments.factors) + weights * moments.specific)


def separable_diagonal(moments: Moments) -> Floats:
    """A diagonal that can be taken from the covariance and leave it positive semi-definite. It may be zero.

    For a dense matrix it is a multiple of each asset's variance that the others do not explain. Those figures
    are rounded, because LAPACK's last bits depend on the number of threads.
    """
    if not len(moments.dense):
        return moments.specific
    diagonal, risky = np.zeros(len(moments.mean)), np.flatnonzero(moments.variances > 0)
    if not 0 < len(risky) <= _MOST_FACTORISED:
        return diagonal
    volatilities = np.sqrt(moments.variances[risky])
    correlations = moments.dense[np.ix_(risky, risky)] / volatilities / volatilities[:, None]
    try:
        inverse_root = np.linalg.inv(np.linalg.cholesky(correlations))
    except np.linalg.LinAlgError:
        return diagonal
    unexplained = _rounded_down(1 / np.einsum("ki,ki->i", inverse_root, inverse_root))
    share = np.linalg.eigvalsh(correlations / np.sqrt(unexplained * unexplained[:, None]))[0]
    if unexplained.min() > _SINGULAR and share > _SINGULAR:
        diagonal[risky] = _rounded_down(share * 0.999) * unexplained * moments.variances[risky]
    return diagonal


def _rounded_down(values: Floats) -> Floats:
    """To ten significant bits, by way of a factor that keeps round numbers from lying on a step."""
    fractions, exponents = np.frexp(values * 0.99991)
    return np.asarray(np.ldexp(np.floor(fractions * 1024) / 1024, exponents))
