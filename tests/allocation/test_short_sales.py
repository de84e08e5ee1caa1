"""Whole shares for portfolios with short positions, cash and limits on trades."""

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.mandate_checks import random_market
from helpers.position_checks import Mandate
from mgsbpso import Constraints, allocate

MARKET = random_market(3, 12)
PRICES = pd.Series(np.random.default_rng(0).uniform(20, 400, 12).round(2), MARKET.assets)


def account(seed, wealth, short):
    """(shares, cash, weights) of eight holdings, of which one may be short."""
    weights = np.random.default_rng(seed).dirichlet(np.full(8, 10.0))
    weights = np.r_[weights[:7] * 1.1 / weights[:7].sum(), -0.1] if short else weights
    shares = (wealth * pd.Series(weights, MARKET.assets[:8]) / PRICES[:8]).astype(int)
    cash = wealth - (shares * PRICES[:8]).sum()
    return shares, cash, (shares * PRICES[:8] / wealth).to_dict() | {"cash": cash / wealth}


@pytest.mark.parametrize("budget", [1, 0, 0.9, 1.3, (0.7, 1)])
def test_short_sales_pay_for_purchases_within_the_budget(budget):
    limits = {
        "max_short": 0.4,
        "max_short_weight": 0.2,
        "max_weight": 0.4,
        "min_weight": 0.05,
        "budget": budget,
    }
    front = mgsbpso.solve(MARKET, Constraints(**limits), points=4, evaluations=200)
    result = allocate(front, cash=200_000, portfolio=2, prices=PRICES, fee=0.001, fixed_fee=3)
    table = result.table
    assert (table["shares"] < 0).any()
    assert (result.trades["side"] == "sell").sum() == (table["shares"] < 0).sum()
    assert result.cash_left == pytest.approx(200_000 - (table["shares"] * table["price"]).sum() - result.fees)
    assert result.cash_left >= (1 - np.max(budget)) * 200_000 - 1e-6
    assert result.drift < 0.01
    assert result.breaches == []
    weights = table["weight"].reindex(MARKET.assets, fill_value=0.0).to_numpy()
    assert Mandate(MARKET, limits | {"budget": (-1, np.max(budget))}).broken(weights) == []


@pytest.mark.parametrize("seed", range(6))
def test_limits_on_trades_are_kept_in_whole_shares(seed):
    shares, cash, current = account(seed, 100_000, short=seed % 2)
    limits = {
        "max_trades": 4,
        "min_trade": 0.04,
        "max_weight": 0.3,
        "large_positions": (0.2, 0.6),
        "costs": 0.001,
    }
    limits |= {"current_weights": current, "fixed_costs": 0.00005} | ({"max_short": 0.2} if seed % 2 else {})
    front = mgsbpso.solve(MARKET, Constraints(**limits), points=4, evaluations=200)
    for row in range(len(front)):
        result = allocate(front, cash=cash, portfolio=row, prices=PRICES, current_shares=shares)
        weights = result.table["weight"].reindex(MARKET.assets, fill_value=0.0).to_numpy()
        assert Mandate(MARKET, limits | {"budget": (0.98, 1)}).broken(weights) == result.breaches == []
        assert result.cash_left >= 0
        np.testing.assert_allclose(result.trades["fee"], 5 + 0.001 * result.trades["value"])


def test_trades_beyond_the_limit_are_named():
    shares, cash, current = account(0, 100_000, short=False)
    front = mgsbpso.solve(MARKET, Constraints(current_weights=current, max_trades=2), target_returns=[-1])
    result = allocate(front, cash=cash, prices=PRICES, current_shares={**shares, "A10": 1, "A11": 1})
    assert [each for each in result.breaches if "are traded, over max_trades of 2" in each]


def test_a_long_only_portfolio_covers_a_brokers_short_position():
    front = mgsbpso.solve(MARKET, Constraints(excluded=["A0"], max_assets=3), target_returns=[-1])
    result = allocate(front, cash=50_000, prices=PRICES, current_shares={"A0": -30})
    assert result.trades.loc["A0", ["side", "shares"]].tolist() == ["buy", 30]
    assert result.wealth == pytest.approx(50_000 - 30 * PRICES["A0"])
    assert result.cash_left >= 0


@pytest.mark.parametrize("held", [{}, {"A0": 10, "A1": -5}])
def test_a_portfolio_of_cash_alone_closes_every_position(held):
    front = mgsbpso.solve(MARKET, Constraints(budget=(0, 1)), target_returns=[-1])
    result = allocate(front, cash=10_000, prices=PRICES, current_shares=held)
    assert result.table.empty
    assert len(result.trades) == len(held)
    assert result.cash_left == pytest.approx(result.wealth)


@pytest.mark.parametrize("budget", [1, (1, 1.4)])
def test_long_positions_pay_the_fees_that_a_full_short_book_cannot(budget):
    limits = Constraints(max_short=0.6, max_assets=3, min_weight=0.05, budget=budget, max_weight=0.8)
    front = mgsbpso.solve(MARKET, limits, points=2, evaluations=200)
    assert front.table[["short", "cash"]].iloc[-1].tolist() == pytest.approx([0.6, 0])
    result = allocate(front, cash=5_000_000, portfolio=1, prices=PRICES, fee=0.002)
    assert -result.table["weight"].clip(upper=0).sum() <= 0.6
    assert [each for each in result.breaches if "the sum of the weights" not in each] == []


def test_a_run_that_starts_from_cash_keeps_its_smallest_trade():
    limits = Constraints(current_weights={"cash": 1}, min_trade=0.15)
    front = mgsbpso.solve(MARKET, limits, target_returns=[-1])
    assert front.weights.min(axis=None) == pytest.approx(0.15)
    assert allocate(front, cash=100_000, prices=PRICES, fee=0.002).table["weight"].min() >= 0.15
