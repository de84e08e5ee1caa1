"""Check, repair and factor a covariance matrix that the user supplies."""

import math

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError

# All three are on the scale of correlations, so that a quiet asset counts as much as a wild one.
FLOAT_NOISE = 1e-10  # what arithmetic leaves in the eigenvalues of a singular matrix
MAX_ASYMMETRY = 1e-3  # a last printed digit that was rounded two ways
MAX_DEFICIT = 0.05  # about what two printed decimals do to the eigenvalues of a hundred assets


def sound_covariance(covariance: Floats, names: list[str], notes: list[str]) -> Floats:
    """Return the matrix symmetric and positive semi-definite: as given, or repaired with a note.

    A fault that is larger than rounding explains is refused.
    """
    variances = np.diag(covariance)
    if variances.min() < 0:
        worst = int(variances.argmin())
        raise _indefinite(covariance, f"The variance of {names[worst]} is {variances[worst]:g}.")
    scales = np.sqrt(np.maximum(variances, max(variances.max() * 1e-16, 1e-200)))
    correlation = covariance / scales / scales[:, None]

    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > MAX_ASYMMETRY:
        i, j = divmod(int(asymmetry.argmax()), len(names))
        raise InputError(
            f"The covariance is not symmetric: ({names[i]}, {names[j]}) is {covariance[i, j]:g} but "
            f"({names[j]}, {names[i]}) is {covariance[j, i]:g}. Correct one of them."
        )
    if asymmetry.max() > FLOAT_NOISE:
        notes.append("The covariance was slightly asymmetric; each pair of entries was averaged.")
    covariance = (covariance + covariance.T) / 2

    eigenvalues = np.linalg.eigvalsh((correlation + correlation.T) / 2)
    deficit = -float(eigenvalues[0])
    if deficit <= FLOAT_NOISE:
        return covariance
    if deficit > min(MAX_DEFICIT, 0.005 * eigenvalues[-1]):
        raise _indefinite(covariance, "That is more than rounding explains.")
    # Rounded up to two digits, so that the last bits of an eigenvalue cannot reach the result. The odd
    # offset keeps a round deficit, which round entries give, away from the point where the rounding flips.
    step = 10.0 ** (math.floor(math.log10(deficit)) - 1)
    shrinkage = math.ceil(deficit / step + 0.123) * step
    notes.append(
        f"The covariance was slightly indefinite (smallest eigenvalue {_smallest(covariance):.3g}), as "
        f"rounding makes it. It was repaired by shrinking every correlation by {100 * shrinkage:.2g}%."
    )
    repaired = covariance / (1 + shrinkage)
    np.fill_diagonal(repaired, variances)
    return repaired


def square_root(covariance: Floats) -> Floats:
    """Return R with R'R = covariance, by pivoted Cholesky steps: fit for singular matrices, and no BLAS."""
    rest = covariance.copy()
    root = np.zeros_like(rest)
    floors = np.diag(covariance) * FLOAT_NOISE
    for row in root:
        remaining = np.where(np.diag(rest) > floors, np.diag(rest), 0)
        pivot = remaining.argmax()
        if remaining[pivot] == 0:
            break
        row[:] = rest[pivot] / np.sqrt(remaining[pivot])
        rest -= np.outer(row, row)
    return root


def _smallest(covariance: Floats) -> float:
    return float(np.linalg.eigvalsh(covariance)[0])


def _indefinite(covariance: Floats, detail: str) -> InputError:
    return InputError(
        f"The covariance is not positive semi-definite: its smallest eigenvalue is "
        f"{_smallest(covariance):.3g}. {detail} Check its entries, or give the returns instead."
    )
