import os

import numpy as np
import pytest

import mgsbpso
from helpers.mandate_checks import (
    RISKS,
    assert_keeps_limits,
    awkward_convex_case,
    convex_error,
    index_returns,
    oracle,
    random_mandate,
    random_market,
)
from mgsbpso.core.weights.optimiser import Optimiser
from mgsbpso.runs.plan import make_plan

CASES = int(os.environ.get("MGSBPSO_CASES", 40))


@pytest.mark.parametrize("seed", range(CASES))
def test_exact_weights_agree_with_trying_every_set(seed):
    market, risk = random_market(seed, 6, benchmark=index_returns(60)), RISKS[seed % 4]
    limits = random_mandate(seed, market.assets)
    constraints, highest = mgsbpso.Constraints(**limits), oracle(market, limits)
    if np.isnan(highest):
        with pytest.raises(mgsbpso.InfeasibleError, match="No portfolio can exist"):
            mgsbpso.solve(market, constraints, risk=risk)
        return
    front = mgsbpso.solve(market, constraints, risk=risk, points=5, executor="local")
    assert_keeps_limits(front, limits)
    assert front.table["return"].max() == pytest.approx(highest, abs=1e-8)
    middle = front.table.iloc[(len(front) - 1) // 2]
    assert middle["risk"] == pytest.approx(oracle(market, limits, risk, middle["return"] - 1e-11), rel=1e-5)

    cap = front.table["risk"].iloc[[0, -1]] @ [0.8, 0.2]
    if cap > front.table["risk"].iloc[0] + 1e-4 * abs(cap):
        capped = mgsbpso.solve(market, constraints, risk=risk, target_risks=[cap], executor="local")
        assert_keeps_limits(capped, limits)
        assert capped.table["risk"][0] <= cap + 1e-9 * abs(cap)
        assert capped.table["return"][0] == pytest.approx(oracle(market, limits, risk, within=cap), abs=1e-7)


@pytest.mark.parametrize("algorithm", ["mgsbpso", "mgpso", "sbpso", "nsga2", "spea2"])
def test_swarms_on_weights_keep_every_limit(algorithm):
    found = 0
    for seed in range(CASES):
        market = random_market(seed, 12, benchmark=index_returns(60))
        limits = random_mandate(seed, market.assets)
        settings = {"inner": "mgpso" if algorithm == "mgsbpso" else "auto", "risk": RISKS[seed % 4]}
        try:
            front = mgsbpso.solve(
                market,
                mgsbpso.Constraints(**limits),
                algorithm=algorithm,
                evaluations=1500,
                bound=False,
                **settings,
            )
        except mgsbpso.InfeasibleError:
            continue
        assert_keeps_limits(front, limits)
        found += 1
    assert found > CASES / 3


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("periods", [25, 300])
def test_convex_frontier_is_exact(risk, periods):
    """With 25 periods the covariance is singular."""
    market = random_market(1, 50, periods, benchmark=index_returns(periods))
    limits = {
        "groups": {"G": market.assets[:25], "H": market.assets[15:30]},
        "group_limits": {"G": {"lower": 0.6}, "H": {"lower": 0.2, "upper": 0.2}},
        "current_weights": dict.fromkeys(market.assets[::5], 0.1),
        "max_turnover": 0.9,
        "costs": 0.001,
        "max_weight": 0.2,
    }
    front = mgsbpso.solve(market, mgsbpso.Constraints(**limits), risk=risk, points=8)
    assert_keeps_limits(front, limits)
    for row in (0, 4):
        best = oracle(market, limits, risk, front.table["return"][row] - 1e-11, sets=[np.ones(50)])
        assert front.table["risk"][row] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("seed", range(2 * CASES))
def test_singular_degenerate_and_badly_scaled_mandates_agree_with_clarabel(seed):
    assert convex_error(*awkward_convex_case(seed)) <= 1e-6


@pytest.mark.parametrize("risk", RISKS)
def test_a_descent_does_not_depend_on_earlier_calls(risk):
    market, random = random_market(2, 30, benchmark=index_returns(60)), np.random.default_rng(0)
    limits = {"max_assets": 5, "current_weights": dict.fromkeys(market.assets[:4], 0.25), "max_turnover": 1.2}
    plan = make_plan(market, mgsbpso.Constraints(**limits), risk=risk)
    anchor, level = plan.algorithm.highest_return.assets[0], plan.algorithm.highest_return.gain[0] - 0.003
    starts = [np.sort(random.choice(30, 7, replace=False)) for _ in range(8)]

    def results(optimiser, order):
        found = {i: optimiser.descend(starts[i], level, anchor, anchor[:1], 1000) for i in order}
        return {i: (each.risk, each.weights.tobytes(), each.evaluations) for i, each in found.items()}

    used = Optimiser(plan.problem)
    first = results(used, range(8))
    assert first == results(used, range(8)) == results(Optimiser(plan.problem), range(7, -1, -1))
    assert all(np.isfinite(found[0]) for found in first.values())
