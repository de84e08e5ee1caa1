"""Answers from outside the project, and checks that use none of its code."""

from itertools import combinations

import clarabel
import numpy as np
from scipy import sparse

import mgsbpso

TOLERANCE = 1e-9


def random_moments(seed, size, kind="regular"):
    random = np.random.default_rng(seed)
    periods = max(size // 2, 1) if kind == "singular" else 3 * size + 5
    returns = random.normal(0, 0.03, (periods, size)) + random.normal(0, 0.02, (periods, 1))
    mean = random.normal(0.003, 0.004, size)
    if kind == "duplicates":
        returns[:, -1], mean[-1] = returns[:, 0], mean[0]
        returns[:, size // 2] = returns[:, 0]
    if kind == "tied":
        mean = random.choice([0.001, 0.004], size)
    if kind == "flat":
        mean[:] = 0.002
    if kind == "negative":
        mean = -abs(mean)
    if kind == "riskless":
        returns[:, 0], mean[0] = 0.0, 0.0005
    return mean, returns.T @ returns / periods


KINDS = ("regular", "singular", "duplicates", "tied", "flat", "negative", "riskless")


def random_market(seed, size, kind="regular"):
    return mgsbpso.Market.from_moments(*random_moments(seed, size, kind))


def least_variance(mean, covariance, level, lower=0.0, upper=1.0):
    """By Clarabel; infinite if infeasible."""
    size, scale = len(mean), 1 / (covariance.diagonal().max() or 1.0)
    rows = np.vstack([np.ones(size), -100 * mean, -np.eye(size), np.eye(size)])
    bounds = np.concatenate(
        [[1, -100 * max(level, mean.min() - 1)], -np.ones(size) * lower, np.ones(size) * upper]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 * size + 1)]
    quadratic = sparse.csc_matrix(np.triu(2 * scale * covariance))
    answer = clarabel.DefaultSolver(
        quadratic, np.zeros(size), sparse.csc_matrix(rows), bounds, cones, settings
    ).solve()
    return answer.obj_val / scale if "Solved" in str(answer.status) else np.inf


def brute_force(mean, covariance, level, sizes, lower, upper=1.0, required=()):
    caps = np.ones(len(mean)) * upper
    subsets = (
        list(s) for size in sizes for s in combinations(range(len(mean)), size) if set(required) <= set(s)
    )
    return min(least_variance(mean[s], covariance[np.ix_(s, s)], level, lower, caps[s]) for s in subsets)


def check_front(front, constraints=None, efficient=True):
    """Every portfolio keeps the limits on holdings, and its figures agree with its weights."""
    market, table, limits = front.market, front.table, constraints or mgsbpso.Constraints()
    frame = front.weights.reindex(columns=market.assets, fill_value=0.0)
    weights, held = frame.to_numpy(), frame.to_numpy() > 0
    assert len(weights) > 0
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=0, atol=TOLERANCE)
    assert weights[held].min() >= limits.min_weight - TOLERANCE
    caps = limits.max_weight
    caps = [caps.get(asset, 1) for asset in market.assets] if isinstance(caps, dict) else caps
    assert (weights <= np.asarray(caps) + TOLERANCE).all()
    assert (held.sum(axis=1) <= (limits.max_assets or np.inf)).all()
    assert (held.sum(axis=1) >= (limits.min_assets or 1)).all()
    assert (frame[list(limits.required)] > 0).all(axis=None)
    assert (frame[list(limits.excluded)] == 0).all(axis=None)
    variance = np.einsum("pi,ij,pj->p", weights, market.covariance.to_numpy(), weights, optimize=True)
    np.testing.assert_allclose(table["variance"], variance, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(table["volatility"] ** 2, variance, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(table["return"], weights @ market.mean.to_numpy(), rtol=0, atol=1e-12)
    assert table["holdings"].tolist() == held.sum(axis=1).tolist()
    if efficient:
        assert (np.diff(table["return"]) > 0).all()
        assert (np.diff(table["variance"]) > 0).all()
