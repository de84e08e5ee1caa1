"""Short histories, round-number limits and mixed scales, on real data."""

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.mandate_checks import assert_keeps_limits, oracle
from helpers.oracles import check_front, least_variance, random_market


@pytest.fixture(scope="module")
def prices(shared_data):
    return pd.read_csv(shared_data / "prices" / "sp457.csv").select_dtypes("number").iloc[:, -457:]


def solved(prices, limits, **settings):
    market = mgsbpso.Market.from_prices(prices.reset_index(drop=True), covariance="sample")
    front = mgsbpso.solve(market, mgsbpso.Constraints(**limits), executor="local", **settings)
    assert_keeps_limits(front, limits)
    return front


def first_at_least(prices, count, share, cap):
    return {
        "max_weight": cap,
        "groups": {"G": [*prices.columns[:count]]},
        "group_limits": {"G": {"lower": share}},
    }


def assert_least(front, limits, risk):
    for row, target in ((0, None), (2, front.table["return"][2])):
        least = oracle(front.market, limits, risk, target, [np.ones(len(front.market.assets))])
        assert front.table["risk"][row] == pytest.approx(least, rel=1e-5)


def test_a_singular_window_has_a_whole_frontier(prices):
    front = solved(prices.iloc[88:115], first_at_least(prices, 50, 0.3, 0.05))
    assert len(front) == 50
    assert front.table["volatility"][0] == pytest.approx(0.0098, abs=5e-5)


@pytest.mark.parametrize("risk", ["variance", "semivariance"])
@pytest.mark.parametrize("start", [0, 100, 200])
def test_a_floor_that_is_a_multiple_of_the_cap(prices, start, risk):
    limits = first_at_least(prices, 100, 0.4, 0.01)
    assert_least(solved(prices.iloc[start : start + 61], limits, risk=risk, points=5), limits, risk)


def test_turnover_from_two_hundred_equal_holdings(prices):
    limits = first_at_least(prices, 100, 0.4, 0.01)
    limits |= {"current_weights": dict.fromkeys(prices.columns[:200], 0.005), "max_turnover": 0.4}
    assert_least(solved(prices.iloc[:61], limits, points=5), limits, "variance")


@pytest.mark.usefixtures("plain_bound")
def test_mixed_volatilities_keep_their_run_and_their_gaps(shared_data):
    market = mgsbpso.load(shared_data / "hard" / "mixed_volatilities.csv", values="returns")
    limits = {"max_assets": 10, "min_weight": 0.02, "max_weight": 0.3, "max_turnover": 0.8, "costs": 0.0005}
    limits["current_weights"] = dict.fromkeys(market.assets[::3], 0.1)
    front = mgsbpso.solve(market, mgsbpso.Constraints(**limits), evaluations=1500)
    assert_keeps_limits(front, limits)
    assert (front.table["gap"] >= 0).all()
    middle, relaxed = front.table.iloc[len(front) // 2], limits | {"min_weight": 0}
    bound = oracle(market, relaxed, "variance", middle["return"], [np.ones(30)])
    assert middle["risk"] / (1 + middle["gap"]) == pytest.approx(bound, rel=1e-5)


def test_requiring_every_asset_is_a_convex_problem(prices):
    front = solved(prices, {"min_weight": 0.001, "required": [*prices.columns]}, points=5)
    assert front.info["method"] == "exact convex frontier"
    moments = front.market.mean.to_numpy(), front.market.covariance.to_numpy()
    assert front.table["risk"][0] == pytest.approx(least_variance(*moments, -np.inf, 0.001), rel=1e-7)


@pytest.mark.usefixtures("plain_bound")
def test_the_bound_has_the_floors_of_required_assets():
    market = random_market(0, 20)
    limits = mgsbpso.Constraints(max_assets=14, min_weight=0.05, required=market.assets[:10])
    front = mgsbpso.solve(market, limits, points=5)
    check_front(front, limits)
    moments, floors = (market.mean.to_numpy(), market.covariance.to_numpy()), np.repeat([0.05, 0], 10)
    bounds = [least_variance(*moments, level - 1e-14, floors) for level in front.table["return"]]
    np.testing.assert_allclose(front.table["gap"], front.table["risk"] / bounds - 1, atol=1e-6)


@pytest.mark.parametrize("case", ["sp457-50", "nasdaq-30"])
def test_real_size_frontiers(shared_data, case):
    best = pd.read_csv(shared_data / "hard" / "frontiers.csv").query("case == @case")
    first = best.iloc[0]
    market = mgsbpso.load(
        shared_data / "prices" / f"{first.market}.csv", covariance="ledoit-wolf", log_returns=True
    )
    limits = mgsbpso.Constraints(
        max_assets=int(first.max_assets), min_weight=first.min_weight, max_weight=first.max_weight
    )
    front = mgsbpso.solve(market, limits, target_returns=best["target_return"], executor="local")
    check_front(front, limits, efficient=False)
    assert (front.table["risk"] / best["best_variance"].to_numpy() - 1).mean() <= 5e-4


@pytest.mark.parametrize("name", ["orl200_005_c", "orl300_005_a"])
def test_uneven_floors_that_fill_the_budget_reach_the_published_value(shared_data, name):
    given = np.load(shared_data / "buy_in" / f"{name}.npz")
    best = pd.read_csv(shared_data / "buy_in" / "best_known.csv", index_col="instance").loc[name]
    limits = mgsbpso.Constraints(min_weight=given["min_weight"], max_weight=given["max_weight"])
    market = mgsbpso.Market.from_moments(given["mean"], given["covariance"])
    front = mgsbpso.solve(market, limits, target_returns=[best["target_return"]])
    assert best["lower_bound"] <= front.table["variance"][0] <= best["best_variance"] * 1.0001
