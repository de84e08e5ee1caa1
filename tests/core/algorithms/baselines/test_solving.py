"""What `solve` promises, for each of the four."""

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.mandate_checks import assert_keeps_limits, random_mandate, random_market
from mgsbpso.core.algorithms.baselines.pso import minimise
from mgsbpso.core.fronts.metrics import quality
from mgsbpso.core.streams import new_stream
from mgsbpso.runs.plan import make_plan

MARKET = random_market(0, 8)
each_algorithm = pytest.mark.parametrize("algorithm", ["mgpso", "sbpso", "nsga2", "spea2"])


def solve(algorithm, limits=None, market=MARKET, **settings):
    constraints = mgsbpso.Constraints(**limits or {})
    return mgsbpso.solve(market, constraints, algorithm=algorithm, executor="local", bound=False, **settings)


def objectives(front):
    return front.table[["risk", "return"]].to_numpy().T


@each_algorithm
@pytest.mark.parametrize(("evaluations", "points"), [(1, 50), (49, 1), (51, 2), (5077, 7), (900, 120)])
def test_budgets_are_exact_and_points_bound_the_front(algorithm, evaluations, points):
    front = solve(algorithm, evaluations=evaluations, points=points)
    assert front.evaluations == evaluations
    assert 1 <= len(front) <= points


@each_algorithm
def test_every_evaluation_is_counted(algorithm):
    calls = []

    def risk(weights):
        calls.append(1)
        return float(weights @ weights)

    solve(algorithm, risk=risk, evaluations=100)
    overhead = len(calls) - 100
    calls.clear()
    solve(algorithm, risk=risk, evaluations=777)
    assert len(calls) == 777 + overhead


@each_algorithm
@pytest.mark.parametrize("risk", ["variance", "cvar"])
def test_comes_close_to_the_exact_front(algorithm, risk):
    truth = objectives(solve("mgsbpso", risk=risk))
    front = solve(algorithm, risk=risk, evaluations=30_000)
    least = 0.85 if algorithm == "sbpso" else 0.97  # even trade-offs crowd one end
    assert quality(*objectives(front), *truth).hypervolume > least * quality(*truth, *truth).hypervolume
    assert front.table["risk"].min() >= truth[0].min() * (1 - 1e-6)


@each_algorithm
def test_keeps_random_mandates(algorithm):
    solved = 0
    for seed in range(15):
        limits = random_mandate(seed, MARKET.assets)
        try:
            front = solve(algorithm, limits, evaluations=400, points=5)
        except mgsbpso.InfeasibleError:
            continue
        assert_keeps_limits(front, limits)
        solved += 1
    assert solved >= 5


@each_algorithm
@pytest.mark.parametrize("size", [1, 3])
def test_one_asset_or_identical_ones(algorithm, size):
    market = mgsbpso.Market.from_moments(np.full(size, 0.01), np.full((size, size), 0.04))
    table = solve(algorithm, market=market, evaluations=300).table
    assert table[["return", "variance"]].to_numpy().tolist() == [pytest.approx([0.01, 0.04])]


@each_algorithm
def test_resumes_to_the_same_front(algorithm, tmp_path, monkeypatch):
    monkeypatch.setattr("mgsbpso.reports.write_reports", lambda *_: None)

    def interrupt(status):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(algorithm, evaluations=11_000, points=10, out=tmp_path, on_status=interrupt)
    assert mgsbpso.open_run(tmp_path).evaluations < 11_000
    undisturbed = solve(algorithm, evaluations=11_000, points=10)
    resumed = mgsbpso.resume(tmp_path, executor="local")
    pd.testing.assert_frame_equal(resumed.weights, undisturbed.weights, check_exact=True)


def test_sbpso_can_give_each_trade_off_the_whole_budget():
    assert solve("sbpso", evaluations=300, points=7, options={"full_budget": True}).evaluations == 2100


def test_inner_pso_finds_the_two_asset_optimum():
    market = mgsbpso.Market.from_moments([0.01, 0.03], np.diag([0.02, 0.06]))
    subset, starts = (
        make_plan(market, None).problem.subset(np.arange(2)),
        np.random.default_rng(0).random((30, 2)),
    )
    *_, weights, spent = minimise(subset, 0.5, starts, new_stream(0), 10**6)
    assert weights == pytest.approx([0.625, 0.375], abs=2e-3)  # 0.04 w - 0.12 (1 - w) + 0.02 = 0
    assert spent < 10**4


def test_a_preset_yields_to_explicit_options():
    plan = make_plan(MARKET, None, algorithm="spea2", options={"preset": "dax100", "mutation_index": 7})
    assert tuple(plan.algorithm.rates) == (0.0078, 33.0, 0.5234, 1 / 8, 7.0)
