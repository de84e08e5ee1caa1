"""Islands divide one search: its particles, its levels and the regions of its front."""

import math
import os
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.oracles import check_front
from mgsbpso import Constraints
from mgsbpso.core.algorithms.exact.evidence import Evidence
from mgsbpso.core.algorithms.exact.guidance import level_chances
from mgsbpso.core.algorithms.exact.particles import new_particles
from mgsbpso.core.island_model.algorithm import here
from mgsbpso.core.island_model.island import turns_of
from mgsbpso.core.island_model.run import run_in_process, start_run
from mgsbpso.runs.plan import make_plan

MARKET, LIMITS = mgsbpso.load("demo:400"), Constraints(max_assets=6, min_weight=0.01)


def jobs_by_island(algorithm, state):
    return [
        [
            job
            for swarm, turn in zip(island.swarms, turns_of(algorithm, island, 0, 0, math.inf), strict=True)
            for job in algorithm.propose(swarm, turn)
        ]
        for island in state.islands
    ]


def first_levels(islands, chances=None):
    """Those that each island tries in its first round."""
    algorithm = make_plan(MARKET, LIMITS, islands=islands).algorithm
    opening = algorithm.open(math.inf, here(algorithm))
    if chances is not None:
        guidance = opening.review.guidance._replace(chances=chances(len(algorithm.levels)))
        opening = opening._replace(review=opening.review._replace(guidance=guidance))
    proposed = jobs_by_island(algorithm, start_run(algorithm, 0, opening))
    return [[start.level for job in jobs for start in job.starts] for jobs in proposed]


def test_islands_try_no_more_sets_than_one_would_and_each_has_its_own_levels():
    (whole,), parts = first_levels(1), first_levels(8)
    assert sum(map(len, parts)) == len(whole) > 16
    assert all(max(lower) <= min(higher) for lower, higher in pairwise(parts))


def test_islands_whose_levels_are_done_move_to_those_that_are_not():
    def all_but_the_lowest_done(count):
        found = [(level, 1.0, 1.0) for level in range(5, count) for _ in range(100)]
        swarm, risks = new_particles(1)._replace(restarts=np.array(found)), np.ones(count)
        return level_chances(risks / 2, risks, risks > 0, Evidence([swarm], risks, 0.0))

    assert min(first_levels(8)[6]) > 30
    assert max(first_levels(8, all_but_the_lowest_done)[6]) < 5


def test_the_papers_islands_take_guides_from_their_own_regions():
    algorithm = make_plan(MARKET, None, inner="mgpso", islands=5, evaluations=50_000).algorithm
    state = run_in_process(algorithm)
    state = state._replace(
        islands=[each._replace(archive=state.central, evaluations=0) for each in state.islands]
    )
    guides = [[job.guide for job in jobs] for jobs in jobs_by_island(algorithm, state)]
    assert [len(each) for each in guides] == [10] * 5
    assert set(guides[0]) == {0}
    assert all(max(lower) <= min(higher) for lower, higher in pairwise(guides))
    assert max(guides[-1]) > 0.8 * len(state.central.risk)


@pytest.mark.parametrize("topology", ["full", "ring", "none"])
def test_eight_islands_find_the_front_of_one_for_about_the_same_work(shared_data, topology):
    best = pd.read_csv(shared_data / "hard" / "frontiers.csv").query("case == 'nasdaq-30'")
    market = mgsbpso.load(
        shared_data / "prices" / "nasdaq2196.csv", covariance="ledoit-wolf", log_returns=True
    )
    limits = Constraints(max_assets=30, min_weight=0.01)
    front = mgsbpso.solve(
        market, limits, target_returns=best["target_return"], islands=8, topology=topology, executor="local"
    )
    check_front(front, limits, efficient=False)
    assert (front.table["variance"].to_numpy() / best["best_variance"].to_numpy() - 1).mean() < 3e-4
    assert front.evaluations < 80_000  # one island takes 30,000 to 60,000, by its seed


def test_a_tracker_of_hundreds_of_stocks_ends_by_itself(shared_data):
    prices = pd.read_csv(shared_data / "tracking" / "indtrack7.csv", index_col=0)
    market = mgsbpso.Market.from_prices(prices, "ledoit-wolf", benchmark="Index")
    best = pd.read_csv(shared_data / "hard" / "large_trackers.csv", index_col="max_assets").loc[400]
    limits = Constraints(max_assets=400, min_weight=best["min_weight"])
    front = mgsbpso.solve(market, limits, risk="tracking-error", target_returns=[-1], executor="local")
    assert front.table["risk"][0] ** 2 < 1.001 * best["best_variance"]
    assert front.evaluations < 20_000
    assert not any("settled" in note or "short" in note for note in front.notes)


def test_the_number_of_islands_follows_from_the_problem_and_is_recorded(monkeypatch):
    def islands(name, **settings):
        return make_plan(mgsbpso.load(name), Constraints(max_assets=30), **settings).algorithm.layout.islands

    for cpus in 1, 64:
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cpus=cpus: set(range(cpus)), raising=False)
        assert [islands("demo:200"), islands("demo:5000")] == [1, 8]
    assert islands("demo:200", risk="cvar") == 8
    assert [islands("demo:5000", islands=3), islands("demo:5000", inner="mgpso")] == [3, 1]
    front = mgsbpso.solve(mgsbpso.load("demo:5000"), Constraints(max_assets=30), evaluations=100, points=2)
    assert front.info["settings"]["islands"] == 8


@pytest.mark.usefixtures("plain_bound")
def test_lower_bounds_are_the_same_in_stretches():
    whole, parts = (mgsbpso.solve(MARKET, LIMITS, islands=islands, points=12) for islands in (1, 8))
    for front in whole, parts:
        convex = mgsbpso.solve(MARKET, target_returns=front.table["return"]).table["variance"]
        np.testing.assert_allclose(front.table["gap"], front.table["variance"] / convex - 1, atol=1e-6)
