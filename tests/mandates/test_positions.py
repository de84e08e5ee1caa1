"""Short positions, cash, limits on trades and large positions, in `solve` and `sweep`."""

import json
import os

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.mandate_checks import RISKS, index_returns, random_market
from helpers.position_checks import Mandate, random_positions
from mgsbpso import Constraints, InfeasibleError, InputError
from mgsbpso.core.model import covariance
from mgsbpso.runs import job

RATE = 0.0005
MARKET = random_market(0, 12, benchmark=index_returns(60))
A = MARKET.assets
HELD = dict.fromkeys(A[:5], 0.2)
CASES = int(os.environ.get("MGSBPSO_CASES", 0))
# The last seeds need joint moves, or a set that is tried as it is.
SEEDS = range(CASES) if CASES else [0, 1, 2, 3, 5, 6, 7, 8, 9, 11, 14, 17, 19, 86, 150, 174]


def solved(limits, market=MARKET, risk="variance", **settings):
    front = mgsbpso.solve(
        market, Constraints(**limits), risk=risk, risk_free=RATE, executor="local", **settings
    )
    Mandate(market, limits, RATE).check(front, risk)
    return front


@pytest.mark.parametrize("seed", SEEDS)
def test_random_mandates_agree_with_trying_every_state(seed):
    market, risk = random_market(seed, 6 + seed // 4 % 5, 40, benchmark=index_returns(40)), RISKS[seed % 4]
    limits = random_positions(seed, market.assets)
    mandate = Mandate(market, limits, RATE)
    try:
        ends = solved(limits, market, risk, points=2, evaluations=1).table["return"]
    except InfeasibleError:
        assert mandate.best() == np.inf
        return
    assert mandate.best(to_beat=-ends.max() + 1e-8) == pytest.approx(-ends.max(), abs=5e-9)
    target = ends.min() + 0.7 * np.ptp(ends)
    table = solved(limits, market, risk, target_returns=[target]).table
    ours = table["risk"][0]
    assert table["return"][0] >= target - 1e-9
    assert mandate.best(risk, target - 1e-11, ours + 1e-3 * abs(ours) + 1e-9) == pytest.approx(
        ours, rel=1e-5, abs=1e-10
    )
    assert table.get("gap", pd.Series(0))[0] >= 0


@pytest.mark.parametrize("seed", [25, 85])
def test_selling_out_and_unlimited_changes_keep_every_limit(seed):
    market = random_market(seed, 6 + seed // 4 % 5, 40, benchmark=index_returns(40))
    front = solved(random_positions(seed, market.assets), market, RISKS[seed % 4], points=6, evaluations=50)
    assert len(front) > 3


@pytest.mark.parametrize("number", range(6))
def test_optima_that_cplex_has_proven(shared_data, number):
    case = json.loads((shared_data / "positions" / "cases.json").read_text())[number]
    prices = pd.read_csv(shared_data / "tracking" / f"{case['market']}.csv", index_col=0)
    market, points = (
        mgsbpso.Market.from_prices(prices.drop(columns="Index"), "sample"),
        pd.DataFrame(case["points"]),
    )
    assert case["risk_free"] == RATE
    front = solved(case["constraints"], market, target_returns=points["target_return"])
    np.testing.assert_allclose(front.table["risk"], points["best_variance"], rtol=5e-4)


@pytest.mark.parametrize(
    ("seed", "by_cplex"), [(4, 1.493540997e-4), (19, 1.176589328e-4), (29, 1.207906898e-4)]
)
def test_optima_that_no_single_move_leads_to(seed, by_cplex, monkeypatch):
    """Branch and bound would close a problem this small whatever the search found, so it is turned off."""
    monkeypatch.setattr(job, "wanted_prover", lambda plan: None)
    market, weights = random_market(seed, 40, 80), np.random.default_rng(seed).dirichlet(np.full(14, 8.0))
    limits = {"current_weights": dict(zip(market.assets, weights.tolist(), strict=False)), "max_assets": 12}
    limits |= {"max_trades": 6, "min_trade": 0.02, "min_weight": 0.03, "max_weight": 0.12}
    assert solved(limits, market, target_returns=[-1]).table["risk"][0] == pytest.approx(by_cplex, rel=1e-6)


@pytest.mark.parametrize("risk", RISKS)
def test_long_short_with_cash_and_costs_is_convex(risk):
    limits = {"max_short": 0.4, "budget": (0.8, 1.2), "borrow_costs": 0.0003, "max_weight": 0.5}
    limits |= {"current_weights": HELD | {"A4": -0.1}, "max_turnover": 1.5, "costs": 0.001}
    front = solved(limits, risk=risk, points=4)
    assert front.info["method"] == "exact convex frontier"
    assert front.table["short"].max() > 0.05
    for target, ours in front.table[["return", "risk"]][:3].to_numpy():
        least = Mandate(MARKET, limits, RATE).best(risk, target - 1e-11, ours + 1e-3 * abs(ours))
        assert ours == pytest.approx(least, rel=1e-5)


def test_the_table_has_shorts_cash_and_trades():
    front = solved({"max_short": 0.3, "budget": (0.9, 1), "current_weights": HELD, "max_trades": 4}, points=5)
    weights = front.weights.reindex(columns=A, fill_value=0.0)
    trades = (weights - pd.Series(HELD).reindex(A, fill_value=0.0)).abs()
    expected = -weights.clip(upper=0), 1 / 12 - weights, weights.abs(), trades, trades > 0
    for name, parts in zip(("short", "cash", "gross", "turnover", "trades"), expected, strict=True):
        np.testing.assert_allclose(front.table[name], parts.sum(axis=1), atol=1e-11)


@pytest.mark.parametrize("periods", [8, 60])
@pytest.mark.parametrize("estimator", ["sample", "ledoit-wolf"])
def test_tracking_weights_with_cash(periods, estimator):
    returns, basket = MARKET.returns[:periods], pd.Series(1 / 12, A)
    market = mgsbpso.Market.from_returns(returns, covariance=estimator, benchmark=basket.to_dict())
    limits = Constraints(budget=(0.5, 0.8), max_short=0.2, max_assets=4)
    for risk in ("tracking-error", "variance"):
        front = mgsbpso.solve(market, limits, risk=risk, target_returns=[-1])
        active = front.portfolio(0) - basket
        assert front.table["tracking_error"][0] == pytest.approx((active @ market.covariance @ active) ** 0.5)


def test_a_series_tracking_error_counts_cash_under_any_risk():
    front = solved({"budget": 0.6}, points=3)
    errors = [Mandate(MARKET, {}).risk(front.portfolio(row).to_numpy(), "tracking-error") for row in range(3)]
    np.testing.assert_allclose(front.table["tracking_error"], errors)


def test_factors_alone_give_what_stored_rows_give(monkeypatch):
    market = mgsbpso.Market.from_returns(random_market(1, 30, 12).returns, covariance="ledoit-wolf")
    limits = {"max_short": 0.3, "current_weights": HELD, "max_trades": 6, "large_positions": (0.15, 0.6)}
    stored = solved(limits, market, target_returns=[-1, 0.012])
    monkeypatch.setattr(covariance, "_MOST_STORED_BYTES", 0)
    pd.testing.assert_frame_equal(
        solved(limits, market, target_returns=[-1, 0.012]).table, stored.table, atol=1e-9
    )


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("limit", [{"max_trades": 0}, {"max_trades": 1}, {"min_trade": 0.9}])
def test_without_a_possible_trade_the_holdings_stay(risk, limit):
    assert solved({"current_weights": HELD} | limit, risk=risk).weights.to_dict("records") == [HELD]


def test_the_least_risky_neutral_portfolio_is_cash_and_can_be_stored(tmp_path):
    limits = {"budget": 0, "max_short": 1, "max_assets": 4, "min_weight": 0.1}
    for name, wanted in (("alone", {"target_returns": [-1]}), ("front", {"points": 4})):
        front = solved(limits, out=tmp_path / name, **wanted)
        assert front.table.loc[0, ["holdings", "cash", "risk"]].tolist() == [0, 1, 0]
        pd.testing.assert_frame_equal(mgsbpso.open_run(tmp_path / name).table, front.table)
        assert not mgsbpso.open_run(tmp_path / name).portfolio(0).any()


def test_an_interrupted_run_resumes_to_the_same_front(tmp_path):
    def interrupt(status):
        if status.round == 2:
            raise KeyboardInterrupt

    limits = {"max_short": 0.3, "budget": (0.9, 1), "current_weights": HELD, "max_trades": 4}
    limits |= {"large_positions": (0.2, 0.5), "fixed_costs": 0.0001}
    with pytest.raises(KeyboardInterrupt):
        solved(limits, points=5, out=tmp_path, on_status=interrupt)
    Mandate(MARKET, limits, RATE).check(mgsbpso.open_run(tmp_path))
    resumed, whole = mgsbpso.resume(tmp_path, executor="local"), solved(limits, points=5)
    pd.testing.assert_frame_equal(resumed.weights, whole.weights, check_exact=True)


def test_of_equal_sharpe_ratios_the_one_with_least_cash_is_marked():
    invested, free = (solved({"budget": budget}, points=5) for budget in (1, (0, 1)))
    np.testing.assert_allclose(free.portfolio("best-sharpe"), invested.portfolio("best-sharpe"), atol=2e-4)


def test_an_annual_rate_is_divided_before_cash_earns_it():
    market = mgsbpso.Market.from_returns(MARKET.returns, periods_per_year=52)
    front = mgsbpso.solve(market, Constraints(budget=(0, 1)), risk_free=0.052, annual=True, points=2)
    assert front.table["return"][0] == pytest.approx(0.001)


def test_a_sweep_counts_longs_and_shorts():
    table = mgsbpso.sweep(
        MARKET,
        Constraints(max_short=0.3),
        max_assets=[3, 4],
        target_returns=[0.006],
        risk="variance",
        executor="local",
    )
    assert (table["short"] > 0).all()
    for count, risk in table["risk"].items():
        mandate = Mandate(MARKET, {"max_short": 0.3, "max_assets": count})
        assert mandate.best("variance", 0.006, 1.001 * risk) == pytest.approx(risk, rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"max_short": 0.3}, "max_short"),
        ({"budget": (0.9, 1)}, "budget"),
        ({"large_positions": (0.1, 0.4), "max_short": 0.1}, "max_short or large_positions"),
        ({"current_weights": HELD, "max_trades": 3, "max_turnover": 1}, "max_trades"),
        ({"current_weights": HELD, "min_trade": 0.01, "fixed_costs": 0.001}, "min_trade or fixed_costs"),
    ],
)
@pytest.mark.parametrize("how", [{"inner": "mgpso"}, {"algorithm": "nsga2"}, {"risk": np.std}])
def test_searches_on_weights_refuse_by_name(limits, named, how):
    with pytest.raises(InputError, match=f"cannot keep {named}\\. "):
        mgsbpso.solve(MARKET, Constraints(**limits), **how)


@pytest.mark.parametrize("how", [{"inner": "mgpso"}, {"algorithm": "nsga2"}])
def test_searches_on_weights_keep_what_needs_no_ranges(how):
    limits = {
        "groups": {"G": A[:4]},
        "group_limits": {"G": {"min_assets": 3}},
        "min_weight": 0.05,
        "max_assets": 5,
    }
    assert len(solved(limits | {"fixed_costs": 0.0002}, evaluations=2000, **how)) > 5
    covering = {"current_weights": HELD | {"A5": 0.1, "A6": -0.1}, "max_turnover": 0.6, "costs": 0.001}
    assert len(solved(covering, evaluations=2000, **how)) > 5


FROM = "from 5 current holdings worth 1"


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        (
            {"max_weight": 0.15, "current_weights": HELD, "max_trades": 4},
            f"max_trades 4, {FROM}; max_weight 0.15",
        ),
        (
            {"current_weights": HELD, "min_trade": 0.3, "excluded": ["A0"]},
            f"min_trade 0.3, {FROM}; A0 is excluded",
        ),
        ({"large_positions": (0.06, 0.4), "max_assets": 10}, "max_assets 10; large_positions 0.06, 0.4"),
        (
            {"budget": 1.5, "max_assets": 3, "max_weight": 0.4},
            "with a budget of 1.5 these 2 limits clash: max_assets 3; max_weight 0.4",
        ),
        (
            {"max_short": 0.1, "groups": {"G": A[:3]}, "group_limits": {"G": {"upper": -0.2}}},
            "G at most -0.2; max_short 0.1",
        ),
        (
            {"max_assets": 2, "groups": {"G": A[:4]}, "group_limits": {"G": {"min_assets": 3}}},
            "max_assets 2; G min_assets 3",
        ),
        (
            {"current_weights": {"A0": 0.6, "A1": 0.6, "A2": -0.2}, "max_trades": 1},
            "with 1 short position to close, as max_short allows none",
        ),
        ({"budget": -0.5}, "cannot make a long-only portfolio with a budget of -0.5"),
    ],
)
def test_a_clash_names_its_limits_and_no_others(limits, named):
    with pytest.raises(InfeasibleError) as caught:
        mgsbpso.solve(MARKET, Constraints(**{"min_weight": 0.001, "costs": 0.001} | limits))
    assert f" {named}. " in str(caught.value)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_short": 30}, "For 30%, give 0.3"),
        ({"budget": (90, 100)}, "For 90%, give 0.9"),
        ({"budget": (1, 0.9)}, "least first"),
        ({"budget": "all"}, "one number, or the least and the most"),
        ({"large_positions": 0.05}, "a threshold and a total"),
        ({"large_positions": (5, 40)}, "For 5%, give 0.05"),
        ({"large_positions": (0.4, 0.05)}, "Give the threshold first"),
        ({"max_trades": 2.5}, "whole number"),
        ({"max_trades": 2}, "no meaning without current_weights"),
        ({"max_short_weight": -0.1}, "at least 0"),
        ({"current_weights": {"A0": 60, "A1": -60}}, "weights are fractions"),
        ({"current_weights": {"A0": 0.7, "A1": 0.6}}, "sum to 1.3"),
    ],
)
def test_bad_limits_are_refused(limits, message):
    with pytest.raises(InputError, match=message):
        mgsbpso.solve(MARKET, Constraints(**limits))


def test_current_weights_may_be_borrowed():
    current = {"A0": 0.7, "A1": 0.6}
    assert solved({"current_weights": current, "budget": 1.3, "max_turnover": 0}).weights.to_dict(
        "records"
    ) == [current]
    stated = Constraints(current_weights=current | {"cash": -0.3}, max_turnover=0.3)
    np.testing.assert_allclose(mgsbpso.solve(MARKET, stated).table["turnover"], 0.3)


def test_current_weights_that_meet_a_budget_near_one_are_not_scaled():
    current = {"A0": 0.5, "A1": 0.4995}
    front = mgsbpso.solve(MARKET, Constraints(current_weights=current, budget=0.9995, max_trades=0))
    assert front.weights.to_dict("records") == [current]
