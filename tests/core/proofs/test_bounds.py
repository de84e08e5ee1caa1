"""No bound of a branch and bound may ever pass the optimum, which an independent enumeration supplies."""

import os
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from helpers.mandate_checks import RISKS, index_returns, random_market
from helpers.position_checks import Mandate, random_positions
from mgsbpso import Constraints, InfeasibleError, Market
from mgsbpso.core.fronts.portfolios import row_of
from mgsbpso.core.proofs import prover, tree
from mgsbpso.core.proofs.proof import Proof
from mgsbpso.core.proofs.prover import Prover
from mgsbpso.core.solver.active_set import CUT_OFF
from mgsbpso.runs.plan import make_plan

RATE, GAP = 0.0005, 1e-4
CASES = int(os.environ.get("MGSBPSO_CASES", 0))


def awkward_market(seed):
    """Plain, with fewer periods than assets, with twin assets, or with volatilities 100 times apart."""
    size, kind = 6 + seed % 3, seed // 4 % 4
    periods = 5 if kind == 1 and RISKS[seed % 4] != "cvar" else 40
    returns = random_market(seed, size, periods).returns.copy()
    if kind == 2:
        returns["A1"], returns["A2"] = returns["A0"], (returns["A3"] + returns["A4"]) / 2
    if kind == 3:
        returns *= np.random.default_rng(seed).permutation(np.logspace(-1.7, 0.3, size))
    return Market.from_returns(returns, covariance="sample", benchmark=index_returns(periods))


def proven_from_the_top(plan, level, work=3000):
    """It starts from the portfolio with the highest return, in tiny tasks. Gives every bound on the way."""
    proof = Proof(Prover(plan.problem, GAP))
    proof.add(level, row_of(plan.algorithm.highest_return, 0))
    proof.new_orders()
    bounds = []
    while proof.orders:
        order = proof.orders[0]
        proof.take(order, proof.prover.work_on(order.task._replace(work=work)))
        bounds.append(proof.point_bounds()[0])
    return proof, np.array(bounds)


@pytest.mark.parametrize("seed", range(CASES or 96))
def test_random_mandates_are_proven_truly(seed, monkeypatch):
    market, risk = awkward_market(seed), RISKS[seed % 4]
    limits = {"min_weight": 0.03} | random_positions(seed, market.assets)
    mandate, plan = (
        Mandate(market, limits, RATE),
        make_plan(market, Constraints(**limits), risk=risk, risk_free=RATE),
    )
    try:
        top = plan.algorithm.highest_return.gain[0]
    except InfeasibleError:
        assert mandate.best() == np.inf
        return
    level = top - (0.0002, 0.001, 0.003, 0.05)[seed // 16 % 4]
    proof, bounds = proven_from_the_top(plan, level)
    best = proof.portfolios()
    weights = plan.problem.limits.ranges.net_weights(*row_of(best, 0)[2:])[: len(market.assets)]
    assert mandate.broken(np.where(abs(weights) > 1e-14, weights, 0)) == []
    assert mandate.net_return(weights) >= level - 1e-9
    assert proof.are_proven(best).all()
    ours, noise = mandate.risk(weights, risk), {"tracking-error": 2e-7, "cvar": 1e-9}.get(risk, 1e-12)
    least = mandate.best(risk, level, ours + 1e-3 * abs(ours) + noise)
    assert ours <= least + 1.01 * GAP * abs(least) + noise
    # A proof that is kept from finding portfolios must not close what it cannot explain.
    monkeypatch.setattr(Prover, "_portfolio", lambda *_: None)
    blind_bounds = proven_from_the_top(plan, level, work=10**6)[1]
    highest = plan.question.as_reported(np.append(bounds, blind_bounds)).max()
    assert highest <= least + 1e-6 * abs(least) + noise


def equal_weights(seed, size=24, held=4):
    """The plan, a level, and the least variance there among all sets."""
    market = random_market(seed, size, (12, 60)[seed % 2])
    plan = make_plan(market, Constraints(min_weight=1 / held, max_weight=1 / held))
    sets = np.array([*combinations(range(size), held)])
    gains = market.mean.to_numpy()[sets].mean(axis=1)
    variances = market.covariance.to_numpy()[sets[:, :, None], sets[:, None]].mean(axis=(1, 2))
    level = np.sort(gains)[int(len(gains) * (0.2, 0.9, 0.99)[seed % 3])]  # a set lies exactly on it
    return plan, level, variances[gains >= level].min()


@pytest.mark.parametrize("seed", range(CASES or 120))
def test_equal_weights_agree_with_every_set(seed):
    plan, level, least = equal_weights(seed, size=16)
    proof, bounds = proven_from_the_top(plan, level, work=10**5)
    assert bounds.max() <= least * (1 + 1e-12)
    assert proof.portfolios().risk[0] <= least * (1 + GAP)
    assert proof.are_proven(proof.portfolios()).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_working_set_that_may_not_grow_proves_nothing_false(seed, monkeypatch):
    monkeypatch.setattr(prover, "_MOST_RANGES", 0)
    plan, level, least = equal_weights(seed, size=10)
    proof, bounds = proven_from_the_top(plan, level, work=10**6)
    assert bounds.max() <= least * (1 + 1e-12)
    assert proof.are_proven(proof.portfolios())[0] <= (proof.portfolios().risk[0] <= least * (1 + GAP))


def feed_the_loop(monkeypatch, solver):
    """The loop then runs as plain Python, to let another solver in."""
    monkeypatch.setattr(tree, "solve", solver)
    for name, function in vars(tree).items():
        if hasattr(function, "py_func") and function.py_func.__module__ == tree.__name__:
            monkeypatch.setattr(tree, name, function.py_func)
    monkeypatch.setattr(prover, "explore", tree.explore)
    monkeypatch.setattr(prover, "tally", tree.tally)


@pytest.mark.parametrize("seed", range(6))
def test_a_solver_that_lies_proves_nothing_false(seed, monkeypatch):
    """It claims any status, and leaves any values."""
    random, (plan, level, least) = np.random.default_rng(seed), equal_weights(seed, size=8, held=2)

    def lying(programme, cutoff):
        programme.value[:], programme.step[:] = random.normal(size=(2, len(programme.value))) ** 3
        programme.value[random.integers(len(programme.value))] = random.choice([0, 1e9, np.nan])
        return random.integers(4)

    feed_the_loop(monkeypatch, lying)
    proof, bounds = proven_from_the_top(plan, level, work=10**5)
    assert proof.nodes > 3
    assert bounds.max() <= least * (1 + 1e-12)


def test_volatilities_ten_thousand_times_apart():
    random = np.random.default_rng(0)
    returns = (random.normal(size=(60, 12)) + random.normal(size=(60, 1))) * np.logspace(-5, -1, 12)
    market = Market.from_returns(pd.DataFrame(returns), covariance="sample")
    plan = make_plan(market, Constraints(min_weight=1 / 3, max_weight=1 / 3))
    covariance = market.covariance.to_numpy()
    least = min(covariance[np.ix_(each, each)].mean() for each in combinations(range(12), 3))
    proof, bounds = proven_from_the_top(plan, -np.inf)
    assert least * (1 - 2 * GAP) <= bounds.max() <= least * (1 + 1e-9)
    assert proof.portfolios().risk[0] == pytest.approx(least, rel=GAP)


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_off_that_the_bound_does_not_confirm_is_solved_again(seed, monkeypatch):
    plan, level, least = equal_weights(seed, size=8, held=2)
    solve = tree.solve
    feed_the_loop(
        monkeypatch, lambda programme, cutoff: CUT_OFF if cutoff < np.inf else solve(programme, cutoff)
    )
    proof, _ = proven_from_the_top(plan, level, work=10**5)
    assert proof.are_proven(proof.portfolios()).all()
    assert proof.portfolios().risk[0] == pytest.approx(least, rel=GAP)
