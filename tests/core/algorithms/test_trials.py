"""Tabu walks, trials, and what a result says of how settled it is."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.oracles import check_front
from helpers.ray_runs import assert_identical
from mgsbpso.core.algorithms.exact import trials
from mgsbpso.core.algorithms.exact.evidence import Evidence
from mgsbpso.core.algorithms.exact.particles import ParticleResult, Particles, new_particles, with_bests
from mgsbpso.core.weights.optimiser import NO_ASSETS
from mgsbpso.runs.plan import make_plan

LEAST_RISK = {"target_returns": [-1.0], "executor": "local", "bound": False}


def rugged(assets, periods, seed=0):
    """Independent stocks with a short history, in which chance sets cancel each other's moves."""
    returns = pd.DataFrame(np.random.default_rng(seed).normal(0, 0.02, (periods, assets))).add_prefix("S")
    return mgsbpso.Market.from_returns(returns, covariance="sample")


def least_variance_of(market, size):
    """By enumeration. Where a set's best weights are not all positive, a smaller set is as good."""
    every = np.array(list(combinations(range(len(market.assets)), size)))
    blocks = np.asarray(market.covariance)[every[:, :, None], every[:, None, :]]
    weights = np.linalg.solve(blocks, np.ones((len(every), size, 1)))[..., 0]
    return 1 / weights[(weights > 0).all(axis=1)].sum(axis=1).max()


def test_a_walk_leaves_local_optima_for_the_global_one():
    market = rugged(40, 12)
    algorithm = make_plan(market, mgsbpso.Constraints(max_assets=4), target_returns=[-1.0]).algorithm
    optimiser, least, anchor = (
        algorithm.optimiser,
        least_variance_of(market, 4),
        algorithm.highest_return.assets[0],
    )
    descents = [
        optimiser.descend(np.arange(4) + first, -1.0, anchor, NO_ASSETS, 10**6) for first in range(20)
    ]
    walks = [optimiser.walk(found, -1.0, 2000, 10**6, key) for key, found in enumerate(descents)]
    assert sum(found.risk > 1.01 * least for found in descents) >= 5
    np.testing.assert_allclose([found.risk for found in walks], least)
    assert optimiser.walk(descents[0], -1.0, 300, 7, 0).evaluations <= 7


def test_trials_keep_every_limit(monkeypatch):
    rounds, after_round = [], trials.after_round
    monkeypatch.setattr(Evidence, "is_rugged", True)
    monkeypatch.setattr(trials, "after_round", lambda *given: rounds.append(given) or after_round(*given))
    market = rugged(60, 30)
    groups = {"G": list(market.assets[:20])}
    limits = mgsbpso.Constraints(
        min_assets=4,
        max_assets=6,
        min_weight=0.05,
        required=["S7"],
        groups=groups,
        group_limits={"G": {"lower": 0.4}},
    )
    front = mgsbpso.solve(market, limits, evaluations=30_000, **LEAST_RISK)
    check_front(front, limits)
    assert len(rounds) > 3
    # The front may come from the other swarm, so the sets that the trials found are checked as well.
    found = [set(each.assets) for _, results, _ in rounds for each in results if each.risk < np.inf]
    assert len(found) >= 25
    assert all(4 <= len(held) <= 6 and 7 in held for held in found)
    assert front.evaluations <= 30_300
    assert front.weights.loc[0, "S7"] >= 0.05 - 1e-9
    assert front.weights.reindex(columns=groups["G"]).sum(axis=1)[0] >= 0.4 - 1e-9


@pytest.mark.parametrize("islands", [1, 4])
def test_a_rugged_search_goes_on_until_trials_agree_and_resumes_to_the_same_front(tmp_path, islands):
    def stop(status):
        if status.round == 6:
            raise KeyboardInterrupt

    market, limits = rugged(90, 10), mgsbpso.Constraints(max_assets=4)
    settings = LEAST_RISK | {"islands": islands, "migration_interval": 1}
    front = mgsbpso.solve(market, limits, **settings)
    assert front.table["risk"][0] == pytest.approx(least_variance_of(market, 4))
    assert 2 <= front.info["agreeing_searches"] <= front.info["independent_searches"] <= 17
    assert not any("settled" in note for note in front.notes)
    with pytest.raises(KeyboardInterrupt):
        mgsbpso.solve(market, limits, out=tmp_path, on_status=stop, **settings)
    assert any("not settled" in note for note in mgsbpso.open_run(tmp_path).notes)
    assert_identical(mgsbpso.resume(tmp_path, executor="local"), front)


def test_an_easy_frontier_holds_no_trials():
    front = mgsbpso.solve(mgsbpso.load("demo"), mgsbpso.Constraints(max_assets=10), executor="local")
    assert front.history["round"].max() < 20
    assert front.info["agreeing_searches"] > front.info["independent_searches"] / 2 > 20


@pytest.mark.parametrize(
    ("limits", "is_fixed"),
    [
        ({"min_weight": 0.25, "max_weight": 0.25}, True),
        ({"max_assets": 3, "max_weight": 1 / 3}, True),
        ({"min_assets": 5, "min_weight": 0.2}, True),
        ({"max_assets": 4, "max_weight": 0.3}, False),
        ({"min_assets": 4, "min_weight": 0.2}, False),
        ({"max_weight": 1 / 12}, False),  # there is one portfolio, so no search
    ],
)
def test_limits_that_fix_the_weights_come_with_a_warning(limits, is_fixed):
    """It is left out of a proven front. A budget of evaluations turns the default branch and bound off."""
    searched, by_default = (
        mgsbpso.solve(rugged(12, 60), mgsbpso.Constraints(**limits), points=5, executor="local", **budget)
        for budget in ({"evaluations": 2000}, {})
    )
    assert any("fix every holding's weight" in note for note in searched.notes) == is_fixed
    assert not any("fix every holding's weight" in note for note in by_default.notes)
    if is_fixed:
        assert by_default.table["gap"].max() <= 1e-6 < searched.table["gap"].max()


BEST, WORSE = 1.0, 1.1


def evidence(*risks, particles=25, under_way=False, is_large=False):
    """Of one swarm's trials at one level."""
    rows = np.array([(0, risk, particles) for risk in risks])
    swarm = new_particles(1)._replace(trials=rows, trial_idle=0 if under_way else -1)
    return Evidence([swarm], np.array([BEST]), 0.0, is_large)


@pytest.mark.parametrize(("disagreeing", "needed"), [(0, 2), (1, 3), (2, 4), (8, 4)])
def test_trials_that_disagree_ask_for_more_that_agree(disagreeing, needed):
    assert evidence(*[WORSE] * disagreeing, *[BEST] * needed).is_confirmed
    short = evidence(*[WORSE] * disagreeing, *[BEST] * (needed - 1))
    assert short.wants_more_trials
    assert short.support() == (disagreeing + needed - 1, needed - 1, True)


def test_small_trials_count_for_less_and_one_under_way_cannot_yet_disagree():
    assert not evidence(*[BEST] * 6, particles=8).is_confirmed
    assert evidence(*[BEST] * 7, particles=8).is_confirmed
    assert evidence(BEST, BEST, WORSE, under_way=True).is_confirmed
    assert not evidence(BEST, BEST, WORSE, under_way=True).do_trials_agree


@pytest.mark.parametrize(
    ("agreeing", "others", "is_enough"), [(6, 2, True), (5, 3, False), (6, 0, False), (8, 0, True)]
)
def test_most_of_a_large_sets_trials_must_agree_and_there_must_be_enough(agreeing, others, is_enough):
    large = evidence(*[BEST] * agreeing, *[WORSE] * others, particles=8, is_large=True)
    assert large.do_trials_agree == is_enough


def test_trials_are_given_up_in_the_end_and_doubt_remains_unless_two_agree():
    lonely, backed = evidence(*[WORSE] * 15, BEST), evidence(*[WORSE] * 14, BEST, BEST)
    assert not lonely.wants_more_trials
    assert (lonely.support().is_doubtful, backed.support().is_doubtful) == (True, False)


def test_a_set_replaces_the_best_that_is_like_it_or_else_the_worst():
    bests = np.array([[0, 1, 2], [3, 4, 5], [6, 7, 8]])
    swarm = Particles(bests, np.array([1.0, 2.0, 3.0]), np.zeros(3, int), np.zeros(3, int))

    def risks_after(risk, assets):
        return with_bests(
            swarm, [ParticleResult(0, 0, False, risk, np.array(assets), [])], True
        ).risks.tolist()

    assert risks_after(1.5, [3, 4, 9]) == [1.0, 1.5, 3.0]
    assert risks_after(2.5, [3, 4, 9]) == [1.0, 2.0, 3.0]
    assert risks_after(2.5, [3, 9, 10]) == [1.0, 2.0, 2.5]


def test_two_holdings_against_every_pair(shared_data):
    market = mgsbpso.load(shared_data / "prices" / "sp457.csv", covariance="sample", log_returns=True)
    mean, covariance = market.mean.to_numpy(), np.asarray(market.covariance)
    high, low = np.nonzero(mean[:, None] > mean)
    upper, lower, both = covariance[high, high], covariance[low, low], covariance[high, low]
    safest, levels, least = (
        np.clip((lower - both) / (upper + lower - 2 * both), 0, 1),
        np.linspace(0, 0.99 * mean.max(), 30),
        [],
    )
    for level in levels:
        weight = np.maximum(safest, (level - mean[low]) / (mean[high] - mean[low]))
        risks = weight**2 * upper + (1 - weight) ** 2 * lower + 2 * weight * (1 - weight) * both
        least.append(risks[weight <= 1].min())
    front = mgsbpso.solve(market, mgsbpso.Constraints(max_assets=2), target_returns=levels, executor="local")
    np.testing.assert_allclose(front.table["risk"], least, rtol=1e-7)


def test_unanimous_descents_end_an_easy_search_early_and_lose_nothing():
    market, limits = mgsbpso.load("demo:30"), mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    patient = mgsbpso.solve(market, limits, options={"patience": 30})
    quick = min(
        (mgsbpso.solve(market, limits, seed=seed) for seed in range(3)), key=lambda run: run.evaluations
    )
    assert len(quick.history) < 10 < 30 <= len(patient.history)
    assert "cut_short" not in quick.info
    np.testing.assert_allclose(quick.table["risk"], patient.table["risk"], rtol=1e-7)
