"""What `solve` promises, whichever optimiser is behind it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mgsbpso
from helpers.oracles import KINDS, check_front, random_market
from mgsbpso import Constraints, InfeasibleError, InputError
from mgsbpso.core.fronts.metrics import quality


@st.composite
def feasible_cases(draw):
    """Limits drawn around a portfolio that keeps them."""
    size = draw(st.integers(1, 12))
    market = random_market(draw(st.integers(0, 99)), size, draw(st.sampled_from(KINDS)))
    held = draw(st.integers(1, size))
    order = draw(st.permutations(market.assets))
    cap = draw(st.sampled_from([1.0, 1 / held, min(1.5 / held, 1.0)]))
    by_name = {asset: cap if asset in order[:held] else draw(st.floats(0.01, 1)) for asset in order}
    return market, Constraints(
        min_assets=draw(st.none() | st.integers(1, held)),
        max_assets=draw(st.none() | st.integers(held, size + 1)),
        min_weight=draw(st.sampled_from([0, 0.01, 0.5 / held, 1 / held])),
        max_weight=draw(st.sampled_from([cap, by_name])),
        required=order[: draw(st.integers(0, min(held, 2)))],
        excluded=order[held : held + draw(st.integers(0, 2))],
    )


@pytest.mark.parametrize("inner", ["exact", "mgpso"])
@settings(max_examples=150)
@given(case=feasible_cases(), points=st.sampled_from([1, 2, 10]))
def test_fronts_are_feasible_efficient_and_consistent(inner, case, points):
    market, limits = case
    front = mgsbpso.solve(market, limits, inner=inner, points=points, evaluations=600)
    check_front(front, limits)
    assert len(front) <= points


@pytest.mark.parametrize("limits", [Constraints(), Constraints(max_assets=6, min_weight=0.02)])
def test_points_spread_evenly_from_end_to_end(limits):
    market = mgsbpso.load("demo")
    table = mgsbpso.solve(market, limits, points=30).table
    assert len(table) == 30
    assert table["return"].max() == pytest.approx(market.mean.max())
    steps = np.hypot(*(np.diff(table[name]) / np.ptp(table[name]) for name in ("variance", "return")))
    assert steps.max() < 1.6 * np.median(steps)
    assert steps.min() > 0.5 * np.median(steps)


@pytest.mark.parametrize("inner", ["exact", "mgpso"])
@pytest.mark.parametrize("limits", [Constraints(), Constraints(max_assets=3)])
def test_targets_get_a_row_each_in_order(inner, limits):
    market = random_market(0, 15)
    targets = [0.005, -1.0, market.mean.max(), 0.005, 0.003]
    front = mgsbpso.solve(market, limits, inner=inner, target_returns=targets, evaluations=5000)
    check_front(front, limits, efficient=False)
    assert (front.table["return"] >= np.array(targets) - 1e-9).all()
    assert front.minimum_variance == 1


def test_an_unreachable_target_names_the_highest_return():
    market = mgsbpso.Market.from_moments([0.01, 0.03], np.eye(2))
    with pytest.raises(InfeasibleError, match=r"highest reachable return is 0\.022 "):
        mgsbpso.solve(market, Constraints(max_weight=0.6), target_returns=[0.025])


@pytest.mark.parametrize("evaluations", [1, 49, 7777])
def test_the_papers_budget_counts_every_inner_evaluation(evaluations):
    assert (
        mgsbpso.solve(random_market(0, 20), inner="mgpso", evaluations=evaluations).evaluations == evaluations
    )


@pytest.mark.parametrize("inner", ["exact", "mgpso"])
def test_the_seed_alone_decides(inner):
    market, limits = mgsbpso.load("demo:300"), Constraints(max_assets=5)
    first, again, other = (
        mgsbpso.solve(market, limits, inner=inner, evaluations=4000, seed=s) for s in (1, 1, 2)
    )
    assert first.weights.equals(again.weights)
    assert first.history["evaluations"].equals(again.history["evaluations"])
    assert not (
        first.weights.equals(other.weights)
        and first.history["evaluations"].equals(other.history["evaluations"])
    )


def test_several_runs_give_each_front_and_the_best_of_all():
    front = mgsbpso.solve(random_market(0, 30), inner="mgpso", evaluations=3000, runs=3)
    assert [run.evaluations for run in front.runs] == [3000] * 3
    assert len({run.table["variance"].min() for run in front.runs}) == 3
    assert front.table["variance"].min() == min(run.table["variance"].min() for run in front.runs)


@pytest.mark.parametrize("inner", ["exact", "mgpso"])
def test_a_time_limit_cuts_an_endless_budget_short(inner):
    limits = Constraints(max_assets=5)
    front = mgsbpso.solve(mgsbpso.load("demo"), limits, inner=inner, evaluations=10**12, time_limit=0.2)
    check_front(front, limits)


def test_best_sharpe_follows_the_risk_free_rate():
    market = mgsbpso.Market.from_moments([0.02, 0.03], np.diag([0.01, 0.04]))
    front = mgsbpso.solve(market, points=400, risk_free=0.01)
    tangency = np.array([0.01 / 0.01, 0.02 / 0.04])
    np.testing.assert_allclose(front.weights.loc[front.best_sharpe], tangency / tangency.sum(), atol=0.005)
    losing = mgsbpso.solve(random_market(0, 5, "negative"))
    assert losing.best_sharpe is None
    assert "risk-free rate" in losing.notes[-1]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"algorithm": "nsga"}, "Did you mean 'nsga2'"),
        ({"inner": "exakt"}, "Did you mean 'exact'"),
        ({"points": 0}, "points is 0"),
        ({"evaluations": 2.5}, "whole number"),
        ({"time_limit": float("nan")}, "finite"),
        ({"target_returns": []}, "0 values"),
        ({"executor": "local", "address": "127.0.0.1:1"}, "executor is local"),
        ({"inner": "mgpso", "options": {"swarmsize": 3}}, "Did you mean 'swarm_size'"),
        ({"algorithm": "nsga2", "islands": 2}, "no islands"),
    ],
)
def test_bad_settings_are_explained(given, words):
    with pytest.raises(InputError, match=words):
        mgsbpso.solve(random_market(0, 4), **given)


@pytest.mark.parametrize("port", range(1, 6))
def test_the_papers_algorithm_nears_the_true_front(shared_data, port):
    gain, risk = np.loadtxt(shared_data / "orlib" / f"portef{port}.txt", unpack=True)
    market = mgsbpso.load(shared_data / "orlib" / f"port{port}.txt")
    table = mgsbpso.solve(market, inner="mgpso").table
    found = quality(table["variance"].to_numpy(), table["return"].to_numpy(), risk, gain)
    assert found.hypervolume >= 0.98 * quality(risk, gain, risk, gain).hypervolume
    assert table["variance"].min() <= 1.01 * risk.min()

    # Random sets get almost that hypervolume in the end. Guides show in how soon the least risk is found.
    def early_excess(**options):
        fronts = (
            mgsbpso.solve(market, inner="mgpso", evaluations=30_000, seed=seed, options=options)
            for seed in range(6)
        )
        return np.mean([front.table["variance"].min() / risk.min() - 1 for front in fronts])

    assert early_excess() < 0.8 * early_excess(random_sets=True)
