"""Estimate means and a covariance from a history of returns.

Products go through einsum because, unlike BLAS, it gives the same bits on any number of threads.
"""

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.moments import Moments, factor_moments
from mgsbpso.estimation.principal_components import factor_model
from mgsbpso.wording import Note, counted

ESTIMATORS = ("auto", "sample", "ledoit-wolf", "factor")


def estimate(
    returns: Floats, estimator: str, half_life: float | None, notes: list[str]
) -> tuple[Moments, str]:
    """Return the moments of returns (periods, assets), and a phrase that names the estimator."""
    returns = np.ascontiguousarray(returns)  # sums depend on the order in memory
    periods, assets = returns.shape
    weights = period_weights(periods, half_life)
    effective_periods = 1 / np.sum(weights**2)
    if effective_periods < 1.5:
        raise InputError(f"half_life {half_life} leaves weight on one period only. Give 1 or more.")
    constant = np.ptp(returns, axis=0) == 0
    mean = np.where(constant, returns[0], np.einsum("t,ti->i", weights, returns))
    deviations = (returns - mean) * np.sqrt(weights)[:, None]

    weighting = "" if half_life is None else f", half-life {half_life:g} periods"
    unbiasing = np.sqrt(1 - 1 / effective_periods)
    if estimator == "factor":
        factors, specific = factor_model(deviations / unbiasing, effective_periods)
        name = f"covariance from {counted(len(factors), 'statistical factor')}{weighting}"
        return factor_moments(mean, factors if len(factors) else np.zeros((1, assets)), specific), name

    too_few = assets > round(effective_periods)
    shortage = f"{assets:,} assets outnumber {round(effective_periods):,} "
    shortage += "periods" if half_life is None else "effective periods"
    if estimator == "sample" or (estimator == "auto" and not too_few):
        if too_few:
            text = f"{shortage}, so the sample covariance understates the risk of large portfolios."
            notes.append(Note(text, "singular"))
        return factor_moments(mean, deviations / unbiasing, np.zeros(assets)), f"sample covariance{weighting}"

    shrinkage, average_variance = _ledoit_wolf(deviations, weights)
    if estimator == "auto":
        text = (
            f"{shortage}, so the covariance was shrunk by {shrinkage:.1%} (Ledoit-Wolf). "
            "--covariance sample turns that off. --covariance factor keeps each asset's own variance, which "
            "often gives less risk in a large market."
        )
        notes.append(Note(text, "shrunk"))
    specific = np.full(assets, shrinkage * average_variance)
    moments = factor_moments(mean, deviations * np.sqrt(1 - shrinkage), specific)
    return moments, f"Ledoit-Wolf covariance{weighting}"


def period_weights(periods: int, half_life: float | None) -> Floats:
    """Return each period's weight, oldest first. They sum to 1, and halve with every `half_life` of age."""
    # A running product, since the last bits of NumPy's powers depend on the processor.
    decay = 1.0 if half_life is None else 0.5 ** (1 / half_life)
    weights = np.cumprod(np.r_[1.0, np.full(periods - 1, decay)])[::-1].copy()
    return np.asarray(weights / weights.sum())


def _ledoit_wolf(deviations: Floats, weights: Floats) -> tuple[float, float]:
    """Return the shrinkage of Ledoit and Wolf (2004), and the variance that it pulls towards.

    With S = deviations' deviations, it is the sampling noise of S over the distance of S from the target.
    Both follow from the smaller of the two Gram matrices.
    """
    periods, assets = deviations.shape
    lengths = np.einsum("ti,ti->t", deviations, deviations)
    if assets > periods:
        gram = np.einsum("ti,si->ts", deviations, deviations)
        alignments = np.einsum("ts,ts->t", gram, gram)
    else:
        sample = np.einsum("ti,tj->ij", deviations, deviations)
        alignments = np.einsum("tj,tj->t", np.einsum("ti,ij->tj", deviations, sample), deviations)
    squared_norm = alignments.sum()
    average_variance = float(lengths.sum() / assets)
    distance = squared_norm - assets * average_variance**2
    noise = np.sum(lengths**2 - 2 * weights * alignments + weights**2 * squared_norm)
    if assets == 1 or distance <= 0:
        return 0.0, average_variance
    return float(np.clip(noise, 0, distance) / distance), average_variance
