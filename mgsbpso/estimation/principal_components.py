"""Fit a statistical factor model: the principal components that stand out from noise, and a diagonal.

LAPACK's last bits depend on the processor and on the number of threads, and a stored run must find the same
market again. So the matrix is made tridiagonal here, with einsum, and LAPACK gets only that.
"""

import numpy as np

from mgsbpso.core.arrays import Floats


def factor_model(deviations: Floats, periods: float) -> tuple[Floats, Floats]:
    """Return factors (factors, assets) and specific variances, for the covariance deviations' deviations.

    The factors are the components of the correlations above the Marchenko-Pastur edge, which is the largest
    eigenvalue that independent assets would show in so many periods. Each asset keeps its own variance.
    """
    variances = np.einsum("ti,ti->i", deviations, deviations)
    volatilities = np.sqrt(variances)
    scores = deviations / np.where(volatilities > 0, volatilities, 1.0)
    root = 1 + np.sqrt(np.count_nonzero(volatilities) / periods)
    if scores.shape[1] > len(scores):  # the smaller Gram matrix has the same eigenvalues
        _, vectors = _eigenpairs_above(np.einsum("ti,si->ts", scores, scores), root * root)
        loadings = np.einsum("ft,ti->fi", vectors, scores)
    else:
        values, vectors = _eigenpairs_above(np.einsum("ti,tj->ij", scores, scores), root * root)
        loadings = vectors * np.sqrt(values)[:, None]
    factors = loadings * volatilities
    return factors, np.maximum(variances - np.einsum("fi,fi->i", factors, factors), 0)


def _eigenpairs_above(matrix: Floats, edge: float) -> tuple[Floats, Floats]:
    """Return a symmetric matrix's eigenvalues above the edge, largest first, and their vectors as rows."""
    from scipy.linalg import eigh_tridiagonal  # slow to import

    diagonal, beside, reflectors = _tridiagonal(matrix)
    if len(diagonal) == 1:  # its one eigenvalue, of one asset's correlation with itself, is below any edge
        return np.empty(0), np.empty((0, 1))
    values, columns = eigh_tridiagonal(diagonal, beside, lapack_driver="stemr")
    kept = np.flatnonzero(values > edge)[::-1]
    vectors = np.ascontiguousarray(columns.T[kept])
    for reflector in reversed(reflectors):
        tail = vectors[:, -len(reflector) :]
        tail -= 2 * np.einsum("fi,i->f", tail, reflector)[:, None] * reflector
    return values[kept], vectors


def _tridiagonal(matrix: Floats) -> tuple[Floats, Floats, list[Floats]]:
    """Apply Householder's reduction in place.

    Return the diagonal, the entries beside it and the reflectors.
    """
    beside, reflectors = np.zeros(len(matrix) - 1), []
    for step in range(len(beside)):
        reflector, rest = matrix[step, step + 1 :].copy(), matrix[step + 1 :, step + 1 :]
        beside[step] = -np.copysign(np.sqrt(np.sum(reflector * reflector)), reflector[0])
        reflector[0] -= beside[step]
        reflector /= np.sqrt(np.sum(reflector * reflector)) or 1.0
        image = 2 * np.einsum("ij,j->i", rest, reflector)
        image -= np.sum(image * reflector) * reflector
        rest -= reflector[:, None] * image
        rest -= image[:, None] * reflector
        reflectors.append(reflector)
    return matrix.diagonal().copy(), beside, reflectors
