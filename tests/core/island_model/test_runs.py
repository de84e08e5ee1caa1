"""Islands, legs, migration and stopping, apart from any executor."""

import math
from functools import partial
from random import Random

import numpy as np
import pytest

import mgsbpso
from helpers.toy_algorithm import HighestNumbers
from mgsbpso.core.island_model import run
from mgsbpso.core.island_model.algorithm import here
from mgsbpso.core.island_model.island import Leg, play_leg, play_turns
from mgsbpso.core.island_model.stopping import Review, Stopping
from mgsbpso.runs.plan import make_plan

JOBS = {
    "exact": {"options": {"local_search": False, "patience": 9, "swarm_size": 6}},
    "mgpso": {"evaluations": 30_001, "options": {"swarm_size": 9}},
}


def algorithm_for(inner, **settings):
    limits = mgsbpso.Constraints(max_assets=6, min_weight=0.01)
    return make_plan(mgsbpso.load("demo:120"), limits, inner=inner, **JOBS[inner] | settings).algorithm


def bits(portfolios):
    return [part.tobytes() for part in portfolios]


@pytest.mark.parametrize("inner", JOBS)
@pytest.mark.parametrize(("islands", "topology"), [(3, "ring"), (3, "full"), (3, "none"), (1, "full")])
def test_where_legs_end_changes_nothing(inner, islands, topology):
    algorithm = algorithm_for(inner, islands=islands, topology=topology, migration_interval=3)
    expected, random = run.run_in_process(algorithm), Random(0)
    state = run.start_run(algorithm, 0, algorithm.open(math.inf, here(algorithm)))
    while run.goes_on(algorithm, state, math.inf):
        length = min(random.randint(1, 5), run.longest_leg(algorithm.layout, state.round))
        leg = Leg(0, range(state.round, state.round + length), math.inf)
        played = [
            play_leg(algorithm, each, leg, run.arrivals(state, leg, each.number), play_turns)
            for each in state.islands
        ]
        state = run.meet(algorithm, state, played, partial(run.merge_islands, algorithm, was_cut=False)).state
    assert state.round == expected.round > 6
    assert state.evaluations == expected.evaluations > 0
    if inner == "mgpso":  # the exact search has no budget here, and ends when it stalls
        assert state.evaluations == JOBS["mgpso"]["evaluations"]
    assert bits(state.central) == bits(expected.central)


def test_migrants_leave_the_neighbours_at_one_migration_and_arrive_at_the_next():
    joined, apart = [], []
    for topology, states in ("ring", joined), ("none", apart):
        algorithm = algorithm_for("mgpso", islands=5, topology=topology, migration_interval=2, migrants=7)
        run.run_in_process(algorithm, watch=states.append)
    migrants, islands = joined[1].migrants[4][1], joined[1].islands
    assert len(migrants.risk) == 7
    assert np.isin(migrants.risk, np.append(islands[0].archive.risk, islands[2].archive.risk)).all()
    assert bits(joined[3].central) == bits(apart[3].central)
    assert bits(joined[4].central) != bits(apart[4].central)


def test_many_islands_meet_less_often_unless_told_otherwise():
    cases = {"islands": 8}, {"islands": 800}, {"islands": 800, "migration_interval": 5}
    assert [algorithm_for("mgpso", **case).layout.migration_interval for case in cases] == [4, 100, 5]


def test_a_problem_without_portfolios_runs_on_the_same_islands():
    algorithm, states = HighestNumbers(islands=3), []
    last = run.run_in_process(algorithm, watch=states.append)
    assert last.central.numbers.tolist() == sorted(algorithm.problem.tolist())[-3:]
    assert last.round == algorithm.stopping.stall_round(last.review) == len(states)


@pytest.mark.parametrize(
    ("stopping", "review", "spent", "expected"),
    [
        (Stopping(), Review(round=500), 0.25, 0.25),
        (Stopping(patience=10), Review(round=7, improved_in=4), 0.0, 0.5),
        (Stopping(patience=10), Review(round=45, improved_in=40), 0.0, 0.75),
        (Stopping(patience=10), Review(round=30, rounds_wanted=10), 0.0, 0.75),
        (Stopping(patience=10), Review(round=30, rounds_wanted=10), 1.0, 1.0),
        (Stopping(patience=10, persistence=100), Review(round=20), 0.0, 0.2),
        (Stopping(patience=10, persistence=math.inf), Review(round=1, is_settled=True), 0.0, 1.0),
    ],
)
def test_the_stopping_rule(stopping, review, spent, expected):
    assert stopping.progress(review, spent) == expected
