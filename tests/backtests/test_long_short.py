"""Backtests and the skfolio estimator with short positions, cash and limits on trades."""

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from mgsbpso import Constraints, InputError, backtest
from mgsbpso.reports.page import render_page
from mgsbpso.skfolio import SparsePortfolio

RETURNS = mgsbpso.load("demo:10").returns[:90]
WALK = {"values": "returns", "window": 30, "every": 12, "executor": "local"}


def in_money(weights, rates, cost=0.0, fee=0.0, borrow=0.0):
    """Each period's return, from the weights at each date."""
    values, cash, path = np.zeros(RETURNS.shape[1]), 1.0, []
    for date, row in RETURNS.loc[weights.index[0] :].iterrows():
        before = wealth = values.sum() + cash
        if date in weights.index:
            target = weights.loc[date].to_numpy()
            trades = abs(target - values / wealth)
            wealth *= 1 - cost * trades.sum() - fee * (trades > 1e-10).sum()
            values, cash = target * wealth, (1 - target.sum()) * wealth
        cash = cash * (1 + rates[date]) + borrow * values[values < 0].sum()
        values = values * (1 + row.to_numpy())
        path.append((values.sum() + cash) / before - 1)
    return path


@pytest.mark.parametrize("budget", [1, 0, (0.5, 1.4)])
def test_cash_earns_the_rate_and_shorts_pay_to_borrow(budget, tmp_path):
    rates = pd.Series(np.linspace(0.0002, 0.001, 90), RETURNS.index)
    limits = Constraints(
        max_short=0.5, budget=budget, max_assets=5, borrow_costs=0.0004, costs=0.001, fixed_costs=1e-4
    )
    result = backtest(RETURNS, limits, pick="best-sharpe", risk_free=rates, out=tmp_path, **WALK)
    expected = in_money(result.weights, rates.shift(), cost=0.001, fee=1e-4, borrow=0.0004)
    np.testing.assert_allclose(result.returns["portfolio"], expected, atol=1e-13)
    rows = result.rebalances.query("strategy == 'portfolio'")
    assert rows["found"].all()
    assert 0.01 < rows["short"].max() <= 0.5 + 1e-9
    assert rows["cash"].between(1 - np.max(budget) - 1e-9, 1 - np.min(budget) + 1e-9).all()
    assert pd.read_csv(tmp_path / "weights.csv")["weight"].min() < 0
    pd.testing.assert_frame_equal(mgsbpso.open_backtest(tmp_path).returns, result.returns, check_freq=False)


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("more", [{}, {"max_short": 0.3, "borrow_costs": 0.0001}, {"budget": (0.8, 0.9)}])
def test_limits_on_trades_bind_the_drifted_weights(more, lag):
    limits = Constraints(max_trades=3, min_trade=0.03, **more)
    result = backtest(RETURNS, limits, pick="best-sharpe", lag=lag, **WALK)
    later = result.trades[result.trades["date"] > result.trades["date"].min()]
    assert result.rebalances["found"].all()
    assert later.groupby("date").size().max() == 3
    assert (later["after"] - later["before"]).abs().min() >= (0.02 if lag else 0.03 - 1e-9)


def test_a_portfolio_of_cash_alone_is_found_and_earns_the_rate(tmp_path):
    result = backtest(RETURNS, Constraints(budget=(0, 1)), risk_free=0.052, annual=True, out=tmp_path, **WALK)
    assert result.rebalances["found"].all()
    np.testing.assert_allclose(result.returns["portfolio"], 0.001)


def test_buying_again_after_choosing_cash_keeps_the_limits_on_trades():
    rates = pd.Series([0.0, 0.5, -0.01], RETURNS.index[[0, 40, 52]])  # nothing beats cash on the second date
    held = dict.fromkeys(RETURNS.columns[:2], 0.5)
    limits = Constraints(budget=(0, 1), current_weights=held, max_turnover=1.2, max_trades=3, max_weight=0.3)
    result = backtest(RETURNS, limits, pick="best-sharpe", risk_free=rates, **WALK)
    rows = result.rebalances.query("strategy == 'portfolio'")
    assert rows["holdings"].tolist()[1:3] == [0, 3]
    assert result.summary.loc["portfolio", "turnover"] == pytest.approx(rows["turnover"].sum() * 52 / 60)


@pytest.mark.parametrize("chained", [{}, {"max_turnover": 1.0}])
def test_ruin_ends_a_strategy_with_a_note(chained, tmp_path):
    returns = RETURNS.copy()
    returns.iloc[50] = -0.45
    result = backtest(returns, Constraints(budget=3, **chained), out=tmp_path, **WALK)
    path = result.returns["portfolio"]
    assert path[returns.index[50]] == -1
    assert not path[returns.index[51] :].any()
    assert not result.weights[returns.index[51] :].any(axis=None)
    assert result.summary.loc["portfolio", ["return", "max_drawdown"]].tolist() == [-1, 1]
    assert [note[:20] for note in result.notes if "No portfolio" in note or "Ruin" in note] == [
        f"Ruined on {returns.index[50]:%Y-%m-%d}"
    ]


def test_a_halted_short_is_covered_at_its_next_price():
    prices = 50 * (1 + RETURNS).cumprod()
    prices.iloc[29:32, 0] = prices.iloc[28, 0] * np.array([1.01, np.nan, np.nan])
    current = {prices.columns[0]: -0.2, prices.columns[1]: 0.6, prices.columns[2]: 0.6}
    limits = Constraints(max_short=0.3, max_short_weight={prices.columns[0]: 0}, current_weights=current)
    result = backtest(prices, limits, window=30, every=100, executor="local")
    own = result.trades[result.trades["asset"] == prices.columns[0]]
    assert own["date"].iloc[0] == prices.index[33]
    assert own["before"].iloc[0] < -0.15
    assert own["after"].iloc[0] >= 0


def test_an_algorithm_that_cannot_keep_a_limit_is_refused_before_any_date():
    with pytest.raises(InputError, match="cannot keep max_trades"):
        backtest(RETURNS, Constraints(max_trades=3), algorithm="nsga2", **WALK)


def test_the_estimator_gives_what_solve_gives():
    market, previous = mgsbpso.Market.from_returns(RETURNS, covariance="sample"), np.full(10, 0.1)
    limits = {
        "max_short": 0.3,
        "budget": (0.9, 1),
        "max_trades": 4,
        "min_trade": 0.02,
        "large_positions": (0.15, 0.5),
    }
    model = SparsePortfolio(previous_weights=previous, **limits).fit(RETURNS)
    front = mgsbpso.solve(market, Constraints(current_weights=previous, **limits), target_returns=[-1])
    assert model.needs_previous_weights
    np.testing.assert_allclose(model.weights_, front.portfolio(0), atol=1e-7)
    first = SparsePortfolio(**limits).fit(RETURNS).weights_
    assert np.count_nonzero(first) > 4
    assert abs(first[first != 0]).min() >= 0.02 - 1e-9


def test_the_estimator_tracks_with_cash():
    index = 0.8 * RETURNS.iloc[:, :2].mean(axis=1)
    model = SparsePortfolio(risk="tracking-error", budget=(0.5, 1)).fit(RETURNS, index)
    np.testing.assert_allclose(model.weights_, [0.4, 0.4] + [0] * 8, atol=1e-7)


def test_the_estimator_keeps_a_previous_weight_above_one():
    previous = np.r_[1.2, -0.2, np.zeros(8)]
    model = SparsePortfolio(max_short=0.3, max_turnover=0.5, previous_weights=previous).fit(RETURNS)
    assert abs(model.weights_ - previous).sum() == pytest.approx(0.5)


def test_the_report_counts_trades_and_draws_the_last_rebalancing_to_the_end(tmp_path, monkeypatch):
    def recording(*arguments, figures, **values):
        drawn.update(figures)
        return render_page(*arguments, figures=figures, **values)

    drawn = {}
    monkeypatch.setattr("mgsbpso.backtests.outputs.render_page", recording)
    result = backtest(RETURNS, Constraints(max_short=0.3, max_trades=2), out=tmp_path, **WALK)
    assert "18 trades: 10 at first, and then at most 2 a date." in (tmp_path / "report.html").read_text()
    gross = drawn["exposure-0"]["data"][0]
    assert gross["x"][-1] == f"{RETURNS.index[-1]:%Y-%m-%d}"
    assert gross["y"].iloc[-1] == pytest.approx(result.weights.iloc[-1].abs().sum(), abs=1e-6)
