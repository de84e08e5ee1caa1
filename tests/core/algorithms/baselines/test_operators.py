"""Variation and survival, against pymoo's and against their definitions."""

import numpy as np
import pytest
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from scipy.spatial.distance import cdist
from scipy.stats import ks_2samp

from mgsbpso.core.algorithms.baselines.nsga2 import fronts_and_crowding
from mgsbpso.core.algorithms.baselines.spea2 import density, raw_fitness, truncate
from mgsbpso.core.algorithms.baselines.variation import Population, Rates, breed, crossed, mutated
from mgsbpso.core.streams import new_stream

DRAWS = 4000
BOUNDS = np.zeros(1), np.ones(1)


def sorted_points(seed, count=40, grid=None):
    random = np.random.default_rng(seed)
    risk, gain = random.integers(0, grid, (2, count)).astype(float) if grid else random.random((2, count))
    order = np.lexsort((-gain, risk))
    return risk[order], gain[order]


@pytest.mark.parametrize(("first", "second", "index"), [(0.02, 0.3, 1.0), (0.9, 0.5, 17.0), (0.0, 0.1, 41.0)])
def test_crossover_has_pymoos_distribution(first, second, index):
    random, ones = np.random.default_rng(0), np.ones((DRAWS, 1))
    parents = np.stack([first * ones, second * ones])
    theirs = cross_sbx(parents, *BOUNDS, index * ones, ones, ones / 2, random_state=random)[0, :, 0]
    ours = [crossed(first, second, side < 0.5, index, draw) for side, draw in random.random((DRAWS, 2))]
    assert ks_2samp(ours, theirs).pvalue > 0.001


@pytest.mark.parametrize(("value", "index"), [(0.01, 46.0), (0.5, 5.0), (0.97, 1.0)])
def test_mutation_has_pymoos_distribution(value, index):
    random, ones = np.random.default_rng(0), np.ones(DRAWS)
    theirs = mut_pm(value * ones[:, None], *BOUNDS, index * ones, ones, False, random_state=random)[:, 0]
    assert ks_2samp([mutated(value, index, draw) for draw in random.random(DRAWS)], theirs).pvalue > 0.001


@pytest.mark.parametrize("chance", [0.0, 0.3, 1.0])
def test_each_weight_mutates_with_its_chance(chance):
    population = Population(np.full((2001, 30), 0.5), np.zeros(2001), np.zeros(2001))
    breed(population, np.arange(1), np.arange(1, 2001), Rates(0.0, 20.0, 1.0, chance, 20.0), new_stream(1))
    assert (population.weights[1:] != 0.5).mean(axis=0) == pytest.approx(chance, abs=0.04)


@pytest.mark.parametrize("seed", range(10))
def test_fronts_and_crowding_are_pymoos(seed):
    risk, gain = sorted_points(seed)
    fronts, distances = fronts_and_crowding(risk, gain)
    objectives = np.column_stack([risk, -gain])
    for number, rows in enumerate(NonDominatedSorting().do(objectives)):
        assert (fronts[rows] == number).all()
        expected = 2 * calc_crowding_distance(objectives[rows]) if len(rows) > 2 else np.inf
        assert distances[rows] == pytest.approx(expected)


@pytest.mark.parametrize("grid", [None, 6])
@pytest.mark.parametrize("seed", range(5))
def test_strength_and_density_follow_their_definitions(seed, grid):
    risk, gain = sorted_points(seed, grid=grid)
    distances = cdist(*[np.column_stack([risk, gain])] * 2)
    dominates = (risk[:, None] <= risk) & (gain[:, None] >= gain) & (distances > 0)
    assert raw_fitness(risk, gain).tolist() == (dominates.sum(axis=1) @ dominates).tolist()
    assert density(risk, gain) == pytest.approx(1 / (2 + np.sort(distances)[:, 6]))  # 6 = floor(sqrt(40))


@pytest.mark.parametrize("seed", range(10))
def test_truncation_drops_the_lexicographically_nearest(seed):
    risk, gain = np.sort(np.random.default_rng(seed).random((2, 30)))
    kept, fitness = list(range(30)), np.zeros(30)
    while len(kept) > 8:
        distances = np.sort(cdist(*[np.column_stack([risk, gain])[kept]] * 2)).tolist()
        del kept[distances.index(min(distances))]
    truncate(risk, gain, np.arange(30), 8, fitness)
    assert np.flatnonzero(fitness == 0).tolist() == kept
