"""Exact weights, against Clarabel, brute force and published frontiers."""

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.oracles import KINDS, brute_force, check_front, least_variance, random_market, random_moments
from mgsbpso import Constraints
from mgsbpso.core.fronts.metrics import quality


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cap", [1.0, 0.25, 0.17])
def test_the_convex_frontier_agrees_with_clarabel(kind, cap):
    for seed in range(4):
        mean, covariance = random_moments(seed, 30, kind)
        limits = Constraints(max_weight=cap)
        front = mgsbpso.solve(mgsbpso.Market.from_moments(mean, covariance), limits, points=8)
        check_front(front, limits)
        expected = [
            least_variance(mean, covariance, level - 1e-14, upper=cap) for level in front.table["return"]
        ]
        np.testing.assert_allclose(front.table["variance"], expected, rtol=1e-5, atol=1e-12)
        safest = least_variance(mean, covariance, -np.inf, upper=cap)
        assert front.table["variance"][0] == pytest.approx(safest, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("least", "most", "lower", "upper", "required"),
    [
        (1, 3, 0.05, 1.0, ()),
        (3, 3, 0.1, 0.5, ()),
        (1, 2, 0.0, 1.0, ()),
        (1, 4, 0.2, 0.6, (2,)),
        (1, 1, 0.0, 1.0, ()),
    ],
)
def test_limited_frontiers_agree_with_brute_force(kind, least, most, lower, upper, required):
    mean, covariance = random_moments(3, 9, kind)
    market = mgsbpso.Market.from_moments(mean, covariance)
    names = [market.assets[asset] for asset in required]
    limits = Constraints(
        min_assets=least, max_assets=most, min_weight=lower, max_weight=upper, required=names
    )
    front = mgsbpso.solve(market, limits, points=5)
    check_front(front, limits)
    search = mean, covariance
    rules = range(least, most + 1), lower, upper, required
    levels = [-np.inf, *front.table["return"][1:] - 1e-13]
    expected = [brute_force(*search, level, *rules) for level in levels]
    np.testing.assert_allclose(front.table["variance"], expected, rtol=1e-5, atol=1e-12)
    assert brute_force(*search, front.table["return"].max() + 1e-6, *rules) == np.inf


@pytest.mark.usefixtures("plain_bound")
def test_the_gap_is_to_the_relaxed_frontier():
    mean, covariance = random_moments(0, 30)
    limits = Constraints(max_assets=3, max_weight=0.6)
    table = mgsbpso.solve(mgsbpso.Market.from_moments(mean, covariance), limits, points=6).table
    bounds = [least_variance(mean, covariance, level - 1e-14, upper=0.6) for level in table["return"]]
    np.testing.assert_allclose(table["gap"], table["variance"] / bounds - 1, atol=1e-6)
    assert table["gap"][0] > 0.01
    assert "gap" not in mgsbpso.solve(random_market(0, 30), limits, bound=False).table


def test_factors_and_their_dense_covariance_give_one_frontier():
    random = np.random.default_rng(0)
    mean, loadings, specific = (
        random.normal(0.002, 0.002, 80),
        random.normal(0.01, 0.02, (80, 6)),
        np.full(80, 4e-4),
    )
    markets = (
        mgsbpso.Market.from_factors(mean, loadings, specific),
        mgsbpso.Market.from_moments(mean, loadings @ loadings.T + np.diag(specific)),
    )
    for limits in (Constraints(), Constraints(max_assets=3)):
        fronts = [mgsbpso.solve(market, limits, target_returns=[0.002, 0.004, 0.005]) for market in markets]
        check_front(fronts[0], limits)
        np.testing.assert_allclose(fronts[0].table["variance"], fronts[1].table["variance"], rtol=1e-8)


@pytest.mark.parametrize("port", range(1, 6))
def test_the_published_unconstrained_frontiers(shared_data, port):
    market = mgsbpso.load(shared_data / "orlib" / f"port{port}.txt")
    gain, risk = np.loadtxt(shared_data / "orlib" / f"portef{port}.txt", unpack=True)
    np.testing.assert_allclose(mgsbpso.solve(market, target_returns=gain).table["variance"], risk, rtol=1e-4)
    table = mgsbpso.solve(market, risk_free=1).table  # even points, since none has a best Sharpe ratio
    assert len(table) == 50
    assert mgsbpso.solve(market).table["return"].isin(table["return"]).sum() == 49
    assert quality(table["variance"].to_numpy(), table["return"].to_numpy(), risk, gain).igd <= 0.00023


@pytest.mark.parametrize("most", [5, 10])
@pytest.mark.parametrize("port", range(1, 6))
def test_the_best_known_limited_frontiers(shared_data, port, most):
    best = pd.read_csv(shared_data / "best_known" / f"port{port}_k{most}.csv")
    market, limits = (
        mgsbpso.load(shared_data / "orlib" / f"port{port}.txt"),
        Constraints(max_assets=most, min_weight=0.01),
    )
    front = mgsbpso.solve(market, limits, target_returns=best["target_return"])
    check_front(front, limits, efficient=False)
    assert (front.table["return"] >= best["target_return"] - 1e-9).all()
    excess = front.table["variance"] / best["best_variance"] - 1
    assert excess.mean() <= 1e-4
    assert excess.max() <= 5e-3


def test_thousands_of_assets(shared_data):
    best = pd.read_csv(shared_data / "best_known" / "nasdaq2196_k5.csv")
    market = mgsbpso.load(shared_data / "prices" / "nasdaq2196.csv", covariance="sample", log_returns=True)
    limits = Constraints(max_assets=5, min_weight=0.01)
    front = mgsbpso.solve(market, limits, target_returns=best["target_return"], executor="local")
    check_front(front, limits, efficient=False)
    assert (front.table["return"] >= best["target_return"] - 1e-9).all()
    assert (front.table["variance"] / best["best_variance"] - 1).clip(lower=0).mean() <= 1e-3
