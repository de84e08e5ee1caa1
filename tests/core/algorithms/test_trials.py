"""Tabu walks, trials, and what a result says of how settled it is."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.oracles import check_front
from helpers.ray_runs import assert_identical
from mgsbpso.core.algorithms.exact import trials
from mgsbpso.core.algorithms.exact.particles import Landing, Particles, landed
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
    optimiser, least, anchor = algorithm.optimiser, least_variance_of(market, 4), algorithm.richest.assets[0]
    descents = [
        optimiser.descend(np.arange(4) + first, -1.0, anchor, NO_ASSETS, 10**6) for first in range(20)
    ]
    walks = [optimiser.walk(found, -1.0, 2000, 10**6, key) for key, found in enumerate(descents)]
    assert sum(found.risk > 1.01 * least for found in descents) >= 5
    np.testing.assert_allclose([found.risk for found in walks], least)
    assert optimiser.walk(descents[0], -1.0, 300, 7, 0).evaluations <= 7


def test_trials_keep_every_limit(monkeypatch):
    monkeypatch.setattr(trials, "is_rugged", lambda *_: True)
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
    assert front.evaluations <= 30_300
    assert front.weights.loc[0, "S7"] >= 0.05 - 1e-9
    assert front.weights.reindex(columns=groups["G"]).sum(axis=1)[0] >= 0.4 - 1e-9


def test_a_rugged_search_goes_on_until_trials_agree_and_resumes_to_the_same_front(tmp_path):
    def stop(status):
        if status.round == 8:
            raise KeyboardInterrupt

    market, limits = rugged(90, 10), mgsbpso.Constraints(max_assets=4)
    front = mgsbpso.solve(market, limits, **LEAST_RISK)
    assert front.table["risk"][0] == pytest.approx(least_variance_of(market, 4))
    assert 2 <= front.info["agreeing_searches"] <= front.info["independent_searches"] <= 17
    assert not any("settled" in note for note in front.notes)
    with pytest.raises(KeyboardInterrupt):
        mgsbpso.solve(market, limits, out=tmp_path, on_status=stop, **LEAST_RISK)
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
    front = mgsbpso.solve(rugged(12, 60), mgsbpso.Constraints(**limits), points=5, executor="local")
    assert any("fix every holding's weight" in note for note in front.notes) == is_fixed


def after(*verdicts):
    rows = np.array([(0, risk, before, number) for number, (risk, before) in enumerate(verdicts)])
    record = trials.Trials(descents=np.tile([0, 9.0], (20, 1)), verdicts=rows)
    return [record], trials.Ceiling(np.array([1.0]), 0.0)


def left(*verdicts):
    return trials.rounds_left(*after(*verdicts))


def test_verdicts_that_disagree_ask_for_more_that_agree():
    gain, same, worse = (1.0, 1.2), (1.0, 1.0), (1.1, 1.0)
    assert left(gain, worse, same, same) > left(gain, worse, same, same, same) == 0
    assert left(gain, *[worse] * 5, *[same] * 3) > left(gain, *[worse] * 5, *[same] * 4) == 0
    assert trials.support(*after(gain, worse, same, same)).is_doubtful
    assert not trials.support(*after(gain, *[worse] * 13, same, same)).is_doubtful
    assert trials.support(*after(gain, *[worse] * 14, same)).is_doubtful


def test_only_verdicts_after_the_last_gain_confirm_it():
    assert left((1.2, 1.2), (1.2, 1.2), (1.0, 1.2)) > left((1.0, 1.2), (1.1, 1.0), (1.0, 1.0)) > 0
    assert left((1.0, 1.2), (1.0, 1.2), (1.0, 1.0)) == 0


def test_a_set_replaces_the_best_that_is_like_it_or_else_the_worst():
    bests = np.array([[0, 1, 2], [3, 4, 5], [6, 7, 8]])
    swarm = Particles(bests, np.array([1.0, 2.0, 3.0]), np.zeros(3, int), np.zeros(3, int), trials.Trials())

    def risks_after(risk, assets):
        return landed(swarm, [Landing(0, False, risk, np.array(assets), []), None, None], True).risks.tolist()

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
    quick, patient = (mgsbpso.solve(market, limits, options=options) for options in ({}, {"patience": 30}))
    assert len(quick.history) < 10 < 30 <= len(patient.history)
    assert "cut_short" not in quick.info
    np.testing.assert_allclose(quick.table["risk"], patient.table["risk"], rtol=1e-7)
