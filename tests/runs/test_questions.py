"""Risk budgets, the best Sharpe ratio, annual terms, forecasts and the caller's labels."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.mandate_checks import TIGHT, random_market
from helpers.oracles import check_front
from mgsbpso import Constraints, InputError, Market, solve
from mgsbpso.cli import app

DEMO = mgsbpso.load("demo:20")


def best_sharpe(market, risk_free, sets, floor=0.0, cap=1.0):
    """By Clarabel, on the usual change of variables."""
    mean, root = 100 * (market.mean.to_numpy() - risk_free), 100 * np.linalg.cholesky(market.covariance)
    scaled, held = cp.Variable(len(mean)), cp.Parameter(len(mean))
    rules = [
        mean @ scaled == 1,
        scaled >= floor * held * cp.sum(scaled),
        scaled <= cap * held * cp.sum(scaled),
    ]
    problem, least = cp.Problem(cp.Minimize(cp.sum_squares(root.T @ scaled)), [*rules, scaled >= 0]), np.inf
    for assets in sets:
        held.value = np.isin(range(len(mean)), assets).astype(float)
        own = mean[list(assets)]
        if floor * own.sum() + (1 - floor * len(own)) * own.max() > 0.005:  # or else no ratio is positive
            least = min(least, problem.solve("CLARABEL", warm_start=False, **TIGHT))
    return least**-0.5


def with_quiet_fund(seed, size, volatility):
    returns = random_market(seed, size, drift=0.004).returns
    return Market.from_returns(returns.assign(A0=0.0006 + volatility * np.sin(np.arange(60)) ** 3))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("volatility", [0.03, 0.0008])
def test_a_convex_front_holds_the_best_sharpe_ratio(seed, volatility):
    market, limits = with_quiet_fund(seed, 25, volatility), Constraints(max_weight=[1, 0.3][seed % 2])
    front = solve(market, limits, points=5, risk_free=0.0003)
    check_front(front, limits)
    expected = best_sharpe(market, 0.0003, [range(25)], cap=limits.max_weight)
    assert front.sharpe[front.best_sharpe] == pytest.approx(expected, rel=1e-7)
    ends = solve(market, limits, points=2).table["return"]
    assert len(front) == 5
    assert front.table["return"].iloc[[0, -1]].tolist() == pytest.approx(ends.tolist())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("volatility", [0.03, 0.0008])
def test_a_limited_front_holds_the_best_sharpe_ratio(seed, volatility):
    market, limits = with_quiet_fund(seed, 9, volatility), Constraints(max_assets=3, min_weight=0.04)
    front = solve(market, limits, points=6, risk_free=0.0003)
    check_front(front, limits)
    sets = [assets for size in (1, 2, 3) for assets in combinations(range(9), size)]
    assert front.sharpe.max() == pytest.approx(best_sharpe(market, 0.0003, sets, floor=0.04), rel=1e-7)
    assert len(front) == 6


def test_a_riskless_asset_that_beats_the_rate_is_remarked():
    market = Market.from_returns(DEMO.returns.assign(CASH=0.0005))
    market.prices = pd.Series(10.0, market.assets)
    front = solve(market, points=6)
    assert front.sharpe.max() == np.inf
    assert "in CASH, is all but riskless" in front.notes[-1]
    assert any("riskless" in note for note in mgsbpso.allocate(front, cash=1000).notes)
    fair = solve(market, points=6, risk_free=0.0005)
    assert fair.notes == []
    assert fair.sharpe.max() == pytest.approx(
        solve(Market.from_returns(DEMO.returns), risk_free=0.0005).sharpe.max()
    )


@pytest.mark.parametrize("limits", [None, Constraints(max_assets=4)])
def test_volatility_targets_come_in_order_and_are_used_up(limits):
    front = solve(DEMO, limits, target_volatilities=[0.025, 0.02, 0.5])
    assert front.table["volatility"][:2].tolist() == pytest.approx([0.025, 0.02], rel=1e-9)
    assert (front.table["volatility"][:2] <= [0.025, 0.02]).all()
    assert front.table["return"][2] == pytest.approx(DEMO.mean.max())
    assert "per year, add annual" in front.notes[0]
    with pytest.raises(
        mgsbpso.InfeasibleError, match=r"volatility of at most 0.001: none has less than 0.01"
    ):
        solve(DEMO, limits, target_volatilities=[0.001])


def test_a_budget_that_a_search_cannot_keep_is_refused():
    relaxed = solve(DEMO, points=1).table["volatility"][0]
    with pytest.raises(mgsbpso.NotFoundError, match="found no portfolio with a volatility"):
        solve(DEMO, Constraints(max_assets=2), target_volatilities=[1.01 * relaxed])
    assert (
        solve(DEMO, inner="mgpso", evaluations=5000, target_volatilities=[0.025]).table["volatility"][0]
        <= 0.025
    )


def test_annual_terms_give_the_same_front_per_period():
    for name, divisor in (("target_returns", 52), ("target_volatilities", 52**0.5), ("target_risks", 52)):
        target = {"target_returns": 0.1, "target_volatilities": 0.16, "target_risks": 0.03}[name]
        annual = solve(DEMO, annual=True, risk_free=0.04, **{name: [target]})
        weekly = solve(DEMO, risk_free=0.04 / 52, **{name: [target / divisor]})
        pd.testing.assert_frame_equal(annual.table, weekly.table)
        pd.testing.assert_series_equal(annual.sharpe, weekly.sharpe)
    assert "Is it annual?" in solve(DEMO, points=3, risk_free=0.04).notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"annual": True}, "Give periods_per_year"),
        ({"target_risks": [1], "target_returns": [0]}, "Give one of them"),
        ({"target_volatilities": [0.1], "risk": "cvar"}, "give target_risks"),
        ({"target_volatilities": [-0.1]}, "at least 0"),
        ({"risk": "tracking-error"}, "needs a benchmark"),
    ],
)
def test_bad_questions(settings, message):
    with pytest.raises(InputError, match=message):
        solve(random_market(0, 4), **settings)


def test_own_forecasts_keep_the_history_and_prices(caplog):
    forecasts = pd.Series(np.linspace(0.001, 0.003, 20), DEMO.assets)
    market = DEMO.with_mean(forecasts[::-1])
    assert market.mean.tolist() == forecasts.tolist() != DEMO.mean.tolist()
    front = solve(market, risk="cvar", points=3)
    assert front.portfolio(2).idxmax() == DEMO.assets[-1]
    assert mgsbpso.allocate(front, cash=10_000).cash_left >= 0
    assert "look annual" not in caplog.text
    assert "look annual" in DEMO.with_mean(forecasts * 52).notes[0]
    assert "look annual" in caplog.text
    assert DEMO.with_mean(forecasts * 52, annual=True).mean.tolist() == pytest.approx(forecasts.tolist())
    with pytest.raises(InputError, match="lack 1 asset: TECH001"):
        DEMO.with_mean(forecasts[1:])


def test_annual_forecasts_from_a_file_repeat_from_run_json(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.Series(np.linspace(0.04, 0.1, 20), DEMO.assets).rename_axis("ticker").rename("mean").to_csv("mine.csv")
    app(
        ["solve", "demo:20", "--expected-returns", "mine.csv", "--annual", "--points", "4", "--out", "one"],
        standalone_mode=False,
    )
    assert "10.00%" in capsys.readouterr().out
    first = mgsbpso.open_run("one")
    (tmp_path / "one" / "market.npz").unlink()
    app(["solve", "--config", "one/run.json", "--out", "two"], standalone_mode=False)
    pd.testing.assert_frame_equal(first.table, mgsbpso.open_run("two").table)
    assert first.table["return"].max() == pytest.approx(0.1 / 52)


@pytest.mark.parametrize("labels", [[10107, 14593, 7, 93436], range(4), list("abcd")])
def test_a_portfolio_comes_under_the_callers_labels(labels, tmp_path):
    returns = random_market(0, 4).returns.set_axis(labels, axis="columns")
    for market in (Market.from_returns(returns), Market.from_moments(returns.mean(), returns.cov())):
        solve(market.with_mean(returns.mean()[::-1]), points=3, out=tmp_path, overwrite=True)
        weights = mgsbpso.open_run(tmp_path).portfolio(2)
        assert weights.index.tolist() == list(labels)
        assert weights.reindex(returns.columns).tolist() == (returns.mean() == returns.mean().max()).tolist()


def test_costs_are_spread_in_the_search_and_charged_in_full():
    held = dict.fromkeys(DEMO.assets[:4], 0.25)
    spread = solve(DEMO, Constraints(current_weights=held, costs=0.002, holding_periods=52), points=4)
    divided = solve(DEMO, Constraints(current_weights=held, costs=0.002 / 52), points=4)
    pd.testing.assert_frame_equal(spread.table, divided.table)
    orders = mgsbpso.allocate(spread, cash=1e6)
    assert orders.fees == pytest.approx(0.002 * orders.trades["value"].sum())
    assert not any("too small" in note for note in orders.notes)
    assert any("too small" in note for note in mgsbpso.allocate(divided, cash=1e6).notes)
