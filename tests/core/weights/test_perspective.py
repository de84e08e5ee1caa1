"""The perspective bound, against the conic relaxation in cvxpy and against enumeration."""

import os
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import mgsbpso
from helpers.mandate_checks import index_returns, random_market
from helpers.position_checks import random_positions
from mgsbpso import Constraints, Market
from mgsbpso.core.moments import dense_moments, separable_diagonal
from mgsbpso.core.weights.optimiser import Optimiser


def factor_market(size, seed):
    random = np.random.default_rng(seed)
    loadings, specific = random.normal(0.01, 0.01, (size, 3)), random.uniform(1e-4, 2e-3, size)
    specific[: seed % 3] = 0  # some assets have nothing to give
    return (
        Market.from_factors(random.normal(0.002, 0.002, size), loadings, specific_variance=specific),
        loadings,
        specific,
    )


def bounds_of(front):
    return (front.table["variance"] / (1 + front.table["gap"])).to_numpy()


@pytest.mark.parametrize("seed", range(6))
def test_the_gap_is_near_that_of_the_conic_relaxation_and_never_below_it(seed):
    market, loadings, specific = factor_market(60, seed)
    most, floor, cap = 4 + 2 * seed, (0.0, 0.02, 0.05)[seed % 3], (1.0, 0.3)[seed % 2]
    limits = Constraints(max_assets=most, min_weight=floor, max_weight=cap)
    front = mgsbpso.solve(market, limits, points=5, executor="local")
    x, z, squares, level = *(cp.Variable(60, nonneg=True) for _ in range(3)), cp.Parameter()
    rows = [cp.sum(x) == 1, market.mean.to_numpy() @ x >= level, cp.sum(z) <= most, z <= 1]
    rows += [x >= floor * z, x <= cap * z, cp.SOC(squares + z, cp.vstack([2 * x, squares - z]))]
    relaxation = cp.Problem(cp.Minimize(1e4 * (cp.sum_squares(loadings.T @ x) + specific @ squares)), rows)
    for gain, variance, gap in front.table[["return", "variance", "gap"]].to_numpy()[:-1]:
        level.value = gain
        conic_gap = 1e4 * variance / relaxation.solve(solver="CLARABEL") - 1
        assert conic_gap - 1e-5 <= gap <= 1.25 * conic_gap + 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_of_a_poor_search_is_below_the_best_of_all_sets(seed):
    random = np.random.default_rng(seed)
    returns = (random.normal(size=(40, 9)) + random.normal(size=(40, 1))) * 10 ** random.uniform(-3, -1, 9)
    market, current = Market.from_returns(returns), dict(zip("012", (0.5, 0.3, 0.2), strict=True))
    current = {market.assets[int(place)]: weight for place, weight in current.items()}
    more = [
        {},
        {"required": market.assets[:1]},
        {"current_weights": current, "costs": 0.002},
        {"max_short": 0.2},
    ]
    limits = {"min_weight": 0.05, "max_weight": 0.8} | more[seed % 4]
    poor = {"options": {"local_search": False}, "evaluations": 1, "points": 4, "executor": "local"}
    front = mgsbpso.solve(market, Constraints(max_assets=3, **limits), **poor)
    x, level = cp.Variable(9), cp.Parameter()
    low, high = cp.Parameter(9), cp.Parameter(9)
    gain = market.mean.to_numpy() @ x - limits.get("costs", 0) * cp.norm1(
        x - np.r_[0.5, 0.3, 0.2, np.zeros(6)]
    )
    rows = [
        cp.sum(x) == 1,
        gain >= level,
        x >= low,
        x <= high,
        cp.sum(cp.neg(x)) <= limits.get("max_short", 0),
    ]
    one_set = cp.Problem(cp.Minimize(1e4 * cp.quad_form(x, market.covariance.to_numpy())), rows)
    sets = [each for count in (2, 3) for each in combinations(range(9), count) if 0 in each or seed % 4 != 1]
    for row in 0, len(front) // 2:
        level.value, least = front.table["return"][row] - 1e-9, np.inf
        for members in sets:
            for short in [None, *members] if "max_short" in limits else [None]:
                is_held, is_short = np.isin(range(9), members), np.arange(9) == short
                low.value, high.value = (
                    np.where(is_short, -own, other * is_held) for own, other in ((0.8, 0.05), (0.05, 0.8))
                )
                least = min(least, one_set.solve(solver="CLARABEL") / 1e4)
        assert bounds_of(front)[row] <= least * (1 + 1e-5) < np.inf


@pytest.mark.parametrize("periods", [5, 30, 31, 200])
def test_a_dense_matrix_stays_positive_semi_definite_without_its_diagonal(periods):
    random = np.random.default_rng(periods)
    returns = (random.normal(size=(periods, 30)) + random.normal(size=(periods, 1))) * np.logspace(-5, 0, 30)
    covariance = np.cov(np.c_[returns, np.zeros(periods)].T)
    diagonal = separable_diagonal(dense_moments(np.zeros(31), covariance))
    scales = np.sqrt(covariance.diagonal()[:30])
    assert (
        np.linalg.eigvalsh((covariance - np.diag(diagonal))[:30, :30] / scales / scales[:, None])[0] > -1e-13
    )
    assert diagonal[30] == 0
    assert diagonal[:30].all() == (periods > 30)


def test_thirty_of_2196_stocks_have_a_gap_of_a_few_per_cent(shared_data):
    """Clarabel gives the perspective relaxation a gap of 5.4%, and the plain one 376%."""
    market = mgsbpso.load(shared_data / "prices" / "nasdaq2196.csv", covariance="ledoit-wolf")
    limits = Constraints(max_assets=30, min_weight=0.01)
    assert (
        0.05 < mgsbpso.solve(market, limits, target_returns=[-1], executor="local").table["gap"][0] < 0.0675
    )


@pytest.mark.parametrize("seed", range(int(os.environ.get("MGSBPSO_CASES", 24))))
def test_no_portfolio_of_a_random_mandate_beats_its_bound(seed, monkeypatch):
    """The table would show such a gap as zero, so this looks at the bounds themselves."""
    market, bounds, excesses = random_market(seed, 9, 40, benchmark=index_returns(40)), Optimiser.bounds, []

    def watched(optimiser, portfolios, *rest):
        assert optimiser.diagonal.any()
        found = bounds(optimiser, portfolios, *rest)
        excesses.extend(found - portfolios.risk * (1 + 1e-8))
        return found

    monkeypatch.setattr(Optimiser, "bounds", watched)
    limits = Constraints(**{"min_weight": 0.03} | random_positions(seed, market.assets))
    risk = ("variance", "tracking-error")[seed % 2]
    try:
        mgsbpso.solve(market, limits, risk=risk, points=6, evaluations=300, executor="local")
    except mgsbpso.InfeasibleError:
        return
    assert max(excesses) <= 1e-14
