"""Islands, legs and migration, apart from any executor."""

import math
from functools import partial
from random import Random

import numpy as np
import pytest

import mgsbpso
from mgsbpso.core import search
from mgsbpso.core.algorithms.base import here
from mgsbpso.core.islands import Leg, play_leg, play_turns
from mgsbpso.runs.plan import make_plan

JOBS = {
    "exact": {"options": {"local_search": False, "patience": 3, "swarm_size": 2}},
    "mgpso": {"evaluations": 30_001, "options": {"swarm_size": 3}},
}


def algorithm_for(inner, **settings):
    limits = mgsbpso.Constraints(max_assets=6, min_weight=0.01)
    return make_plan(mgsbpso.load("demo:120"), limits, inner=inner, **JOBS[inner] | settings).algorithm


def bits(portfolios):
    return [part.tobytes() for part in portfolios]


@pytest.mark.parametrize("inner", JOBS)
@pytest.mark.parametrize("topology", ["ring", "full", "none"])
def test_where_legs_end_changes_nothing(inner, topology):
    algorithm, random = algorithm_for(inner, islands=3, topology=topology, migration_interval=3), Random(0)
    expected, period = search.run_in_process(algorithm), search.migration_period(algorithm.settings)
    state = search.start_run(algorithm, 0, algorithm.first_archive(math.inf, here(algorithm)))
    while search.goes_on(algorithm, state, math.inf):
        length = min(random.randint(1, 5), period - state.round % period)
        leg = Leg(0, range(state.round, state.round + length), math.inf)
        played = [
            play_leg(algorithm, each, leg, search.arrivals(state, leg, each.number), play_turns)
            for each in state.islands
        ]
        state = search.meet(state, played, partial(search.merge_islands, algorithm)).state
    assert state.round == expected.round > 6
    assert state.evaluations == expected.evaluations == (algorithm.budget or state.evaluations)
    assert bits(state.central) == bits(expected.central)


def test_migrants_leave_a_neighbour_at_one_migration_and_arrive_at_the_next():
    joined, apart = [], []
    for topology, states in ("ring", joined), ("none", apart):
        algorithm = algorithm_for("mgpso", islands=3, topology=topology, migration_interval=2)
        search.run_in_process(algorithm, watch=states.append)
    assert np.isin(joined[1].migrants[4][1].risk, joined[1].islands[0].archive.risk).all()
    assert bits(joined[3].central) == bits(apart[3].central)
    assert bits(joined[4].central) != bits(apart[4].central)


def test_many_islands_meet_less_often_unless_told_otherwise():
    cases = {"islands": 8}, {"islands": 800}, {"islands": 800, "migration_interval": 5}
    assert [algorithm_for("mgpso", **case).settings.migration_interval for case in cases] == [10, 100, 5]
