"""The paper's building blocks, against its own examples and equations."""

from random import Random

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.oracles import random_moments
from mgsbpso.core.algorithms import sets
from mgsbpso.core.algorithms.mgsbpso import InnerJob, Mgsbpso
from mgsbpso.core.algorithms.registry import make_algorithm
from mgsbpso.core.fronts.crowding import as_archive, bounded, tournament
from mgsbpso.core.fronts.portfolios import on_one_set, unpack_set
from mgsbpso.core.island_model.island import turns_of
from mgsbpso.core.island_model.run import run_in_process
from mgsbpso.core.model.limits import make_limits
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.model.repair import repair
from mgsbpso.core.moments import dense_moments
from mgsbpso.core.settings import Settings
from mgsbpso.core.streams import fill_uniform, new_stream, stream_key
from mgsbpso.core.weights.mgpso import is_stable

positions = st.frozensets(st.integers(0, 30))


def free_problem(size, kind="regular"):
    return Problem(dense_moments(*random_moments(1, size, kind)), make_limits(size))


def points(risk, gain):
    return on_one_set(np.array(risk, float), np.array(gain, float), np.arange(1), np.ones((len(risk), 1)))


@pytest.mark.parametrize(
    ("vector", "expected"),
    [([2.34, -3.12, 0.95, 1.84, 5.33], [0.22, 0, 0.09, 0.18, 0.51]), ([-1, 0, -2, 0, 0], [0.2] * 5)],
)
def test_repair(vector, expected):
    weights = np.array(vector, dtype=float)
    assert repair(free_problem(5).subset(np.arange(5)), weights)
    assert weights.round(2).tolist() == expected


def test_stability_reduces_to_the_classic_condition():
    for inertia, c, c3 in np.random.default_rng(0).uniform(0, [1, 2.2, 2], (2000, 3)):
        assert is_stable(inertia, c, c, c3, 1.0) == (2 * c < 24 * (1 - inertia**2) / (7 - 5 * inertia))


@given(positions, positions)
def test_a_difference_turns_one_set_into_the_other(goal, start):
    velocity = sets.difference(goal, start)
    assert sets.apply(start, velocity) == goal
    assert len(velocity) == len(goal ^ start)


@given(positions, positions, st.floats(-1, 2))
def test_scaling_takes_the_floor_of_a_clipped_share(goal, start, factor):
    velocity = sets.difference(goal, start)
    scaled = sets.scale(factor, velocity, Random(0))
    assert scaled <= velocity
    assert len(scaled) == np.floor(np.clip(factor, 0, 1) * len(velocity))


@given(positions, st.floats(0, 1))
def test_the_literal_exploration_adds_a_share_of_all_outsiders(known, factor):
    velocity = sets.explore(factor, range(40), known, 0, Random(0))
    assert len(sets.apply(known, velocity) - known) == len(velocity) == int(factor * (40 - len(known)))


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=40))
def test_a_roomy_archive_is_the_non_dominated_set(pairs):
    risk, gain = np.array(pairs).T
    kept = bounded(points(risk, gain), 50)
    expected = moocore.filter_dominated(np.array(pairs, float), maximise=[False, True])
    assert list(zip(kept.risk, kept.gain, strict=True)) == sorted(map(tuple, expected))


def test_a_full_archive_drops_its_most_crowded_member():
    line = [0, 10, 4, 5, 5.5]
    assert bounded(points(line, line), 4).risk.tolist() == [0, 4, 5.5, 10]


def test_tournaments_of_three_favour_the_least_crowded():
    line = [0, 1, 1.1, 1.2, 10]
    archive, stream = as_archive(points(line, line)), new_stream(1)
    wins = np.bincount([tournament(archive, stream) for _ in range(20_000)]) / 20_000
    assert wins[2] == pytest.approx(0.2**3, abs=0.003)
    assert wins[0] + wins[4] == pytest.approx(1 - 0.6**3, abs=0.01)


def test_streams_are_uniform_and_independent():
    draws = np.empty((2, 50_000))
    for particle in range(2):
        fill_uniform(new_stream(stream_key(0, 0, particle)), draws[particle])
    assert abs(np.histogram(draws, bins=10, range=(0, 1))[0] - 10_000).max() < 400
    assert abs(np.corrcoef(draws)[0, 1]) < 0.02


@pytest.fixture(scope="module")
def midway():
    algorithm = make_algorithm(free_problem(40), Settings(inner="mgpso", evaluations=60_000), [])
    states = []
    run_in_process(algorithm, watch=states.append)
    assert isinstance(algorithm, Mgsbpso)
    (island,) = states[2].islands
    return algorithm, island, turns_of(algorithm, island, 0, island.round, np.inf)


def test_velocities_only_add_assets(midway):
    algorithm, state, turns = midway
    jobs = algorithm.propose(state.swarms[0], turns[0])
    before = [unpack_set(row) for row in state.swarms[0].positions]
    assert all(old <= set(job.assets) for old, job in zip(before, jobs, strict=True))
    assert any(old < set(job.assets) for old, job in zip(before, jobs, strict=True))


def test_fitness_is_the_inner_archives_best_and_zero_weights_leave(midway):
    algorithm, _, turns = midway
    job = InnerJob(0, np.arange(40), 0, 500)
    for_risk, for_return = (algorithm.optimise(job, turn) for turn in turns)
    assert for_risk.detail.fitness == for_risk.found.risk.min()
    assert for_return.detail.fitness == -for_return.found.gain.max()
    assert for_risk.detail.kept.tolist() == np.flatnonzero(for_risk.found.weights[0]).tolist()
    assert len(for_risk.detail.kept) < 40


def test_a_one_asset_set_is_evaluated_directly(midway):
    algorithm, _, turns = midway
    outcome = algorithm.optimise(InnerJob(0, np.array([7]), 0, 500), turns[0])
    assert outcome.evaluations == 1
    assert outcome.found.risk.tolist() == [algorithm.problem.moments.variances[7]]


def test_the_inner_swarm_stops_after_three_fruitless_iterations(midway):
    twins = Problem(dense_moments(np.zeros(2), np.zeros((2, 2))), make_limits(2))
    algorithm = make_algorithm(twins, Settings(inner="mgpso", options={"warm_start": False}), [])
    outcome = algorithm.optimise(InnerJob(0, np.arange(2), 0, 10_000), midway[2][0])
    assert outcome.evaluations == (1 + 3) * algorithm.options.inner_size
