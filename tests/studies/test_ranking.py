import numpy as np
import pandas as pd
import pytest

from mgsbpso.studies.ranking import (
    contest,
    rank_parameter_sets,
    rankings,
    significant,
    too_few_runs,
    with_ranks,
)


def test_ranks_are_those_of_the_papers_table_14():
    hypervolume = pd.DataFrame({"wins": [0, 1, 1, 4, 2], "losses": [4, 1, 2, 0, 1]})
    overall = pd.DataFrame({"wins": [6, 1, 5, 10, 4], "losses": [5, 9, 4, 1, 7]})
    assert with_ranks(hypervolume)["rank"].tolist() == [5, 3, 4, 1, 2]
    assert with_ranks(overall)["rank"].tolist() == [2, 4, 2, 1, 3]


def test_holm_steps_down_and_stops_at_the_first_failure():
    p_values = np.array([0.03, 0.012, 0.016, 0.04])  # in order, against 0.0125, 0.0167, 0.025 and 0.05
    assert significant(p_values, holm=True).tolist() == [False, True, True, False]
    assert significant(p_values, holm=False).all()


def test_the_test_is_one_tailed():
    samples = {"a": np.array([1, 2, 3, 5.0]), "b": np.array([4, 6, 7, 8.0])}  # p = 2 / 70
    assert contest(samples, holm=False).to_numpy().tolist() == [[1, 0, 0], [0, 1, 0]]
    assert contest(samples, holm=True)["draws"].tolist() == [1, 1]


def test_identical_samples_draw():
    assert contest({"a": np.ones(9), "b": np.ones(9)}, holm=False)["draws"].tolist() == [1, 1]


def test_low_distances_and_high_hypervolume_win():
    values = np.arange(10.0)
    runs = pd.DataFrame({"market": "m", "algorithm": ["low"] * 5 + ["high"] * 5})
    runs = runs.assign(gd=values, igd=values, hypervolume=values)
    table = rankings(runs, holm=False).set_index(["algorithm", "measure"])
    assert table.loc["low", "difference"].to_dict() == {"gd": 1, "igd": 1, "hypervolume": -1, "overall": 1}
    assert rank_parameter_sets(runs)[["algorithm", "rank_sum"]].to_numpy().tolist() == [
        ["low", 4],
        ["high", 5],
    ]


@pytest.mark.parametrize("holm", [False, True])
@pytest.mark.parametrize("algorithms", [2, 4, 6])
def test_seeds_are_too_few_exactly_when_a_clean_sweep_cannot_win(algorithms, holm):
    for runs in range(2, 8):
        samples = {str(place): 100.0 * place + np.arange(runs) for place in range(algorithms)}
        assert bool(too_few_runs(algorithms, runs, holm)) == (contest(samples, holm)["wins"].sum() == 0)
