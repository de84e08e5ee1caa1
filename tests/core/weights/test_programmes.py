"""One set's weights: by the active-set method, from any earlier basis, and by its fallback."""

import math

import numpy as np
import pytest

import mgsbpso
from helpers.mandate_checks import (
    RISKS,
    assert_keeps_limits,
    awkward_convex_case,
    index_returns,
    oracle,
    random_market,
)
from helpers.oracles import KINDS, least_variance, random_moments
from helpers.position_checks import Mandate, Programme
from mgsbpso.core.model.limits import make_limits
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.moments import dense_moments
from mgsbpso.core.weights import optimiser
from mgsbpso.core.weights.optimiser import Optimiser
from mgsbpso.core.weights.programmes import convex, fallback
from mgsbpso.runs.plan import make_plan


@pytest.fixture(params=["active set", "fallback"])
def solver(request, monkeypatch):
    if request.param == "fallback":
        for module in (optimiser, convex):
            monkeypatch.setattr(module, "least_risk", lambda *_: math.nan)
    else:
        monkeypatch.delattr(Optimiser, "_robustly")
    return request.param


def traced(mean, covariance, levels, lower=0.0, upper=1.0):
    size = len(mean)
    limits = make_limits(size, min_weight=lower, max_weight=upper)
    return Optimiser(Problem(dense_moments(mean, covariance), limits)).trace(np.arange(size), levels)


@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_clarabel_from_level_to_level(kind, solver):
    feasible = 0
    for seed in range(60 if solver == "active set" else 12):
        random = np.random.default_rng(seed)
        size = int(random.integers(1, 25))
        mean, covariance = random_moments(seed, size, kind)
        lower = random.choice([0, 0, 0.01, 1 / size])
        upper = np.maximum(
            random.choice([1, 1, 0.5, 0.25, 2 / size], size if seed % 2 else 1), lower
        ) * np.ones(size)
        levels = random.permutation([-np.inf, *random.uniform(mean.min(), mean.max() + 1e-4, 3)]).tolist()
        for level, row in zip(levels, traced(mean, covariance, levels, lower, upper), strict=True):
            risk, gain, assets, weights = row
            assert risk == pytest.approx(
                least_variance(mean, covariance, level, lower, upper), rel=1e-6, abs=1e-12
            )
            if np.isfinite(risk):
                feasible += 1
                assert weights.sum() == pytest.approx(1, abs=1e-11)
                assert gain == pytest.approx(weights @ mean[assets], abs=1e-13)
                assert gain >= level - 1e-12
                assert (lower <= weights).all()
                assert (weights <= upper[assets]).all()
    assert feasible > 10


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_units_do_not_matter(scale):
    mean, covariance = random_moments(0, 12)
    answers = [next(traced(mean * s, covariance * s**2, [0.004 * s], 0.01)) for s in (1.0, scale)]
    np.testing.assert_allclose(answers[0][3], answers[1][3], atol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_frontier_under_a_mandate(seed, solver):
    market, limits, risk = awkward_convex_case(seed + 4)
    front = mgsbpso.solve(market, mgsbpso.Constraints(**limits), risk=risk, points=2)
    assert_keeps_limits(front, limits)
    least = oracle(market, limits, risk, sets=[np.ones(len(market.assets))])
    assert front.table["risk"][0] == pytest.approx(least, rel=1e-5, abs=1e-9)


def test_a_set_that_the_solver_fails_on_is_not_thrown_away(monkeypatch):
    monkeypatch.setattr(optimiser, "local_optimum", lambda *_: (math.nan, 1))
    mean, covariance = random_moments(0, 8)
    problem = Problem(dense_moments(mean, covariance), make_limits(8, max_assets=3))
    found = Optimiser(problem).descend(np.arange(3), -np.inf, np.array([7]), optimiser.NO_ASSETS, 10)
    assert found.risk == pytest.approx(least_variance(mean[:3], covariance[:3, :3], -np.inf))


@pytest.mark.parametrize("kind", KINDS)
def test_a_return_just_above_the_highest_is_out_of_reach(kind, solver):
    for seed in range(4):
        mean, covariance = random_moments(seed, 8, kind)
        highest = np.sort(mean)[::-1][:4] @ [0.3, 0.3, 0.3, 0.1]
        levels = highest + np.array([1e-6, 1e-7, 1e-8, 1e-9, 0, -1e-9])
        risks = [row[0] for row in traced(mean, covariance, levels, upper=0.3)]
        assert np.isfinite(risks).tolist() == [False] * 4 + [True] * 2


def test_an_answer_that_is_only_almost_solved_is_not_taken(monkeypatch):
    def hasty():
        settings = defaults()
        settings.max_iter = 4
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1.0
        settings.reduced_tol_ktratio = 1.0
        return settings

    defaults, (mean, covariance) = fallback.clarabel.DefaultSettings, random_moments(0, 8)
    monkeypatch.setattr(fallback.clarabel, "DefaultSettings", hasty)
    universe = Optimiser(Problem(dense_moments(mean, covariance), make_limits(8))).universe
    with pytest.raises(mgsbpso.NotFoundError, match="lost accuracy"):
        fallback.robust_weights(universe, np.arange(8), -np.inf)


@pytest.mark.parametrize("risk", RISKS)
def test_one_set_with_shorts_cash_and_fixed_costs(risk, solver):
    market = random_market(0, 6, benchmark=index_returns(60))
    limits = {"max_short": 0.3, "budget": (0.8, 1.1), "fixed_costs": 0.0002, "min_trade": 0.02}
    limits["current_weights"] = dict.fromkeys(market.assets[:4], 0.25)
    plan, mandate = make_plan(market, mgsbpso.Constraints(**limits), risk=risk), Mandate(market, limits)
    ranges = plan.problem.limits.ranges
    members, _ = ranges.nearest(np.array([0.25, -0.1, 0.5, 0.1, 0.2, 0.0, 0.05]))
    ((found, gain, members, sizes),) = Optimiser(plan.problem).trace(members, [0.002])
    weights = ranges.net_weights(members, sizes)[:6]
    assert mandate.broken(weights) == []
    assert gain == pytest.approx(mandate.net_return(weights), abs=1e-12)
    states = np.array(
        [
            (0.25, 0.25, 1, 0, 0),
            (-1, 0, 1, 1, 0),
            (0.27, 1, 1, 1, 0),
            (0, 0.23, 1, 1, 0),
            (0.02, 1, 1, 1, 0),
            (0, 0, 0, 0, 0),
        ]
    )
    least = Programme(mandate, risk, 0.002).solve(states)[0]
    assert found ** (0.5 if risk == "tracking-error" else 1) == pytest.approx(least, rel=1e-6)
