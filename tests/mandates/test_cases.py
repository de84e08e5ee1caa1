import numpy as np
import pytest

import mgsbpso
from helpers.mandate_checks import assert_keeps_limits, random_market
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.weights.programmes import integer

MARKET = random_market(0, 36)
A = MARKET.assets


def solved(limits, market=MARKET, **settings):
    settings = {"points": 6, "evaluations": 600, "executor": "local"} | settings
    front = mgsbpso.solve(market, mgsbpso.Constraints(**limits), **settings)
    assert_keeps_limits(front, limits)
    return front


@pytest.mark.parametrize("counts", [{}, {"max_assets": 6, "min_weight": 0.02}])
def test_three_overlapping_groupings_with_fixed_totals(counts):
    groups, rules = {}, {}
    for name, stride, totals in [("S", 1, (0.6, 0.3, 0.1)), ("R", 3, (0.2, 0.3, 0.5)), ("T", 9, (0.5, 0.5))]:
        for place, total in enumerate(totals):
            groups[f"{name}{place}"] = [a for i, a in enumerate(A) if i // stride % len(totals) == place]
            rules[f"{name}{place}"] = {"lower": total, "upper": total}
    assert len(solved({"groups": groups, "group_limits": rules} | counts)) == 6


def test_ten_to_thirty_holdings_under_cvar():
    front = solved({"min_assets": 10, "max_assets": 30, "min_weight": 0.01}, risk="cvar")
    assert front.table["holdings"].iloc[-1] == 10
    assert front.table["gap"].iloc[0] < 0.01


def test_twenty_of_a_hundred_assets():
    limits = {"min_assets": 20, "max_assets": 20, "min_weight": 0.02, "max_weight": 0.2}
    assert len(solved(limits, random_market(0, 100))) == 6


@pytest.mark.parametrize("risk", ["variance", "semivariance", "cvar"])
@pytest.mark.parametrize("counts", [{}, {"max_assets": 4}])
def test_zero_turnover_returns_the_current_portfolio(risk, counts):
    current = {"A3": 0.1, "A7": 0.2, "A20": 0.7}
    front = solved({"current_weights": current, "max_turnover": 0, "costs": 0.01} | counts, risk=risk)
    assert front.weights.to_dict("records") == [current]


def test_no_best_sharpe_when_every_mean_is_negative():
    front = solved({"max_assets": 3, "costs": 0.001}, random_market(0, 8, drift=-0.05))
    assert front.best_sharpe is None
    assert any("best Sharpe" in note for note in front.notes)


def test_unequal_caps_with_a_count_reach_the_highest_return():
    """The two assets of highest return cannot fill the budget, and the best pair skips the second."""
    market = mgsbpso.Market.from_moments([0.04, 0.03, 0.02, 0.01], np.eye(4))
    limits = {"max_assets": 2, "max_weight": dict(zip(market.assets, [0.3, 0.3, 0.7, 1.0], strict=True))}
    assert solved(limits, market).table["return"].max() == pytest.approx(0.3 * 0.04 + 0.7 * 0.02)


@pytest.mark.parametrize("risk", ["variance", "semivariance", "cvar"])
def test_riskless_and_repeated_assets(risk):
    returns = MARKET.returns.iloc[:, :6].assign(copy=MARKET.returns["A0"], bill=0.0005, deposit=0.0004)
    market = mgsbpso.Market.from_returns(returns, covariance="sample")
    front = solved({"current_weights": {"bill": 0.5, "A0": 0.5}, "max_turnover": 1.5}, market, risk=risk)
    assert front.table["risk"][0] == pytest.approx(-0.0005 if risk == "cvar" else 0, abs=1e-12)


def test_cash_is_invested_and_counts_as_turnover():
    front = solved({"current_weights": {"A0": 0.5, "A1": 0.3}, "max_turnover": 0.2})
    np.testing.assert_allclose(front.table["turnover"], 0.2)
    assert any("The rest is cash" in note for note in front.notes)


def test_rounded_current_weights_are_scaled():
    constraints = mgsbpso.Constraints(current_weights=dict.fromkeys(A[:3], 0.3333), max_turnover=0)
    np.testing.assert_allclose(mgsbpso.solve(MARKET, constraints).weights, 1 / 3)


GROUPS = {"Tech": A[:6], "Banks": A[6:12], "Oil": A[12:18], "Large": A[:12]}
IDLE = {"Oil": {"upper": 0.9}}


@pytest.mark.parametrize(
    ("limits", "rules", "named"),
    [
        ({}, {"Tech": {"lower": 0.6}, "Banks": {"lower": 0.5}}, "Banks at least 0.5; Tech at least 0.6"),
        ({}, {"Tech": {"lower": 0.6}, "Large": {"upper": 0.5}}, "Large at most 0.5; Tech at least 0.6"),
        (
            {"max_weight": 0.2},
            {"Tech": {"lower": 0.5, "max_assets": 2}},
            "Tech max_assets 2; Tech at least 0.5; max_weight 0.2",
        ),
        (
            {"required": ["A1"], "min_weight": 0.1},
            {"Tech": {"upper": 0.05}},
            "min_weight 0.1; A1 is required; Tech at most 0.05",
        ),
        (
            {"current_weights": {"A0": 1}, "max_turnover": 0.5, "excluded": ["A0", "A1"]},
            {},
            "A0 is excluded; max_turnover 0.5, from 1 current holding worth 1",
        ),
    ],
)
def test_a_clash_names_its_limits_and_no_others(limits, rules, named):
    constraints = mgsbpso.Constraints(max_assets=10, groups=GROUPS, group_limits=IDLE | rules, **limits)
    with pytest.raises(mgsbpso.InfeasibleError) as caught:
        mgsbpso.solve(MARKET, constraints)
    assert f"limits clash: {named}. Loosen" in str(caught.value)


def test_an_undecided_mandate_is_not_called_impossible(monkeypatch):
    monkeypatch.setattr(integer, "MOST_NODES", 0)
    random = np.random.default_rng(0)
    groups = {f"G{i}": random.choice(A, 18, replace=False).tolist() for i in range(12)}
    limits = {"groups": groups, "group_limits": {name: {"lower": 0.5, "upper": 0.5} for name in groups}}
    with pytest.raises(NotFoundError, match="one may exist"):
        solved(limits | {"max_assets": 6, "min_weight": 0.1})
