"""`select` in one process, against brute force and exact fronts."""

import math
import runpy
import time
import traceback
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.subset_problems import all_subsets, assert_same, recording, select, sums, unbeaten
from mgsbpso import InfeasibleError, InputError, NotFoundError


@pytest.mark.parametrize("seed", range(40))
def test_a_small_problem_ends_when_each_subset_has_been_tried_once(seed):
    random, calls = np.random.default_rng(seed), []
    items, objectives = int(random.integers(1, 11)), int(random.integers(2, 7))
    fewest = int(random.integers(0, items // 2 + 2))
    limits = {"min_items": fewest, "max_items": int(random.integers(max(fewest, 1), items + 1))}
    if seed % 2:
        sizes = random.integers(0, 20, items)
        limits |= {"sizes": sizes, "capacity": int(np.sort(sizes)[:fewest].sum() + random.integers(0, 40))}
    table, maximize = random.random((2**items, objectives)), random.random(objectives) < 0.5

    def score(subset):
        return table[sum(2**item for item in subset)]

    found = select(recording(score, calls), items, maximize=maximize, islands=1 + seed % 3, **limits)
    allowed = all_subsets(items, **limits)
    assert sorted(calls) == sorted(allowed)
    assert set(map(tuple, found.subsets)) == unbeaten(score, allowed, np.where(maximize, -1, 1))
    np.testing.assert_array_equal(found.table, [score(subset) for subset in found.subsets])
    assert "Every subset" in found.notes[0]


@pytest.mark.parametrize(("evaluations", "islands"), [(1, 1), (2, 5), (137, 1), (1234, 3)])
def test_the_budget_is_kept_and_the_front_is_that_of_all_calls(evaluations, islands):
    calls, score, sizes = [], sums(60, 3), np.linspace(0.1, 3, 60)
    limits = {"min_items": 5, "max_items": 9, "sizes": sizes, "capacity": 4.5}
    found = select(recording(score, calls), 60, evaluations=evaluations, islands=islands, **limits)
    assert len(calls) == len(set(calls)) == found.evaluations == evaluations
    assert all(5 <= len(each) <= 9 and sizes[list(each)].sum() <= 4.5 + 1e-9 for each in calls)
    assert set(map(tuple, found.subsets)) == unbeaten(score, calls)
    assert "budget ended" in found.notes[0]


def test_the_few_subsets_that_fit_among_many_items_are_all_found():
    sizes, calls = np.r_[np.full(995, 100.0), 1, 1, 1, 1, 1], []
    select(recording(sums(1000), calls), 1000, min_items=3, sizes=sizes, capacity=50)
    assert len(set(calls)) == len(calls) == math.comb(5, 3) + math.comb(5, 4) + 1


def test_sizes_fit_despite_rounding_but_whole_numbers_get_no_allowance():
    def subsets(sizes, capacity):
        return select(lambda subset: (-len(subset), subset[0]), 2, sizes=sizes, capacity=capacity).subsets

    assert subsets([0.1, 0.2], 0.3) == [[0, 1]]
    assert subsets([10**13, 10**13 + 1], 2 * 10**13) == [[0]]


@pytest.mark.parametrize("name", ["negative_2D_100_1", "random_2D_500_1", "random_4D_50_1"])
def test_knapsacks_come_close_to_their_exact_fronts(shared_data, name):
    lines = (shared_data / "knapsack" / f"{name}.txt").read_text().splitlines()
    items, objectives = map(int, lines[0].split())
    table, limit = np.loadtxt(lines[2 : 2 + items]), int(lines[1])
    found = select(
        lambda subset: table[subset, 1:].sum(axis=0), items, maximize=True, sizes=table[:, 0], capacity=limit
    )
    fronts = found.table.to_numpy(), np.loadtxt(lines[3 + items :])
    ours, exact = (moocore.hypervolume(each, ref=np.zeros(objectives), maximise=True) for each in fronts)
    assert 0.995 < ours / exact <= 1


def test_it_finds_the_front_of_a_function_that_is_no_sum():
    """Leading ones against trailing zeros: only the sets 0, 1... k are non-dominated."""

    def score(subset):
        return next(k for k in range(31) if k not in subset), 29 - max(subset, default=-1)

    found = select(score, 30, min_items=0, maximize=True, evaluations=10_000)
    assert found.subsets == [list(range(k)) for k in range(30, -1, -1)]


def test_a_seed_decides_the_search():
    first, again, other = (select(sums(80), 80, evaluations=600, seed=seed) for seed in (1, 1, 2))
    assert_same(first, again)
    assert first.subsets != other.subsets


@pytest.mark.parametrize(
    "refusal", [None, math.nan, (1, None), [math.nan, 0], (math.inf, -9), (-math.inf, 0)]
)
def test_infeasible_subsets_are_left_out(refusal):
    score = sums(8)
    found = select(lambda subset: score(subset) if 3 in subset else refusal, 8)
    assert set(map(tuple, found.subsets)) == unbeaten(score, [each for each in all_subsets(8) if 3 in each])
    assert any("infinite" in note for note in found.notes) == ("inf" in str(refusal))


def test_no_feasible_subset_is_an_error_that_says_whether_one_may_exist():
    with pytest.raises(InfeasibleError, match="Every subset"):
        select(lambda subset: None, 5)
    with pytest.raises(NotFoundError, match="after 300 evaluations"):
        select(lambda subset: None, 50, evaluations=300)


def test_labels_come_back_as_they_were_given_and_sizes_follow_them():
    labels = [("a", 1), ("b", 2), ("c", 3)]
    sizes = {("c", 3): 9, ("a", 1): 1, ("b", 2): 1, "unused": 0}
    found = select(lambda subset: (-len(subset), 0), labels, sizes=sizes, capacity=2)
    assert found.subsets == [[("a", 1), ("b", 2)]]
    for sizes in (pd.Series({"z": 1, "x": 9, "y": 1}), pd.Series([9, 1, 1])):
        found = select(lambda subset: (-len(subset), 0), pd.Index(["x", "y", "z"]), sizes=sizes, capacity=2)
        assert found.subsets == [["y", "z"]]


def test_of_subsets_that_tie_the_smallest_is_listed():
    assert select(lambda subset: (2 not in subset, 0), 6).subsets == [[2]]


def test_a_function_may_change_the_list_that_it_is_given():
    score = sums(7)

    def emptying(subset):
        values = score(subset)
        subset.clear()
        return values

    assert_same(select(emptying, 7), select(score, 7))


def test_an_exception_stops_the_search_with_the_subset_the_traceback_and_the_front():
    calls, score = [], sums(40)

    def fragile(subset):
        return score(subset) if len(calls) < 180 else 1 / 0

    with pytest.raises(InputError, match="score raised ZeroDivisionError for the subset") as caught:
        select(recording(fragile, calls), 40)
    assert len(calls) == 180
    assert caught.value.subset == list(calls[-1])
    assert "in fragile" in "".join(traceback.format_exception(caught.value))
    assert set(map(tuple, caught.value.found.subsets)) == unbeaten(score, calls[:-1])


def test_a_time_limit_is_kept_and_reported(caplog):
    def slow(subset):
        time.sleep(0.05)
        return len(subset), -sum(subset)

    found = select(slow, 30, time_limit=0.2)
    assert 1 <= found.evaluations <= 5
    assert "time limit cut" in found.notes[0]
    assert "time limit cut" in caplog.text


def test_a_long_search_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("mgsbpso.subsets.select._QUIET_SECONDS", 0)
    select(sums(30), 30, evaluations=100, progress=True)
    assert "of 100 evaluations" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"score": 5}, "Give a function"),
        ({"score": lambda subset: 1.0}, "returned 1.0 for the subset .*2 to 6 numbers"),
        ({"score": lambda subset: range(7)}, "2 to 6 numbers"),
        ({"score": lambda subset: ("1", "2")}, "2 to 6 numbers"),
        ({"score": lambda subset: {1: 2, 3: 4}}, "2 to 6 numbers"),
        ({"score": lambda subset: [0] * (2 + (1 in subset))}, "Return as many every time"),
        ({"maximize": [True, True, False]}, "returned 2 objectives .* maximize has 3"),
        ({"maximize": ["yes", "no"]}, "Give True or False"),
        ({"items": 0}, "items is 0"),
        ({"items": "abc"}, "Give a list of labels"),
        ({"items": {1, 2}}, "is a set"),
        ({"items": ["a", "b", "a"]}, "a more than once"),
        ({"sizes": [1] * 5}, "Give both"),
        ({"sizes": [1] * 4, "capacity": 2}, "4 values for 5 items"),
        ({"sizes": {0: 1}, "capacity": 2}, "no value for 1, 2, 3, 4"),
        ({"sizes": [1, 1, -1, 1, 1], "capacity": 2}, "size of 2 is -1"),
        ({"sizes": [1, 1, math.nan, 1, 1], "capacity": 2}, "size of 2 is nan"),
        ({"evaluations": 0}, "evaluations is 0"),
        ({"executor": "dask"}, "executor"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        select(**{"score": sums(5), "items": 5} | arguments)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"min_items": 6}, "at most 5 items"),
        ({"min_items": 3, "max_items": 2}, "at most 2 items"),
        ({"min_items": 2, "sizes": [5, 4, 3, 9, 9], "capacity": 6}, "at least 7, but capacity is 6"),
    ],
)
def test_limits_that_nothing_meets_are_named(limits, message):
    with pytest.raises(InfeasibleError, match=message):
        select(sums(5), 5, **limits)


@pytest.mark.parametrize("name", ["knapsack", "feature_selection"])
def test_the_examples_run(name, tmp_path, monkeypatch):
    whole = mgsbpso.select
    brief = {"evaluations": 60, "executor": "local"}
    monkeypatch.setattr(mgsbpso, "select", lambda *given, **more: whole(*given, **more | brief))
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(Path(__file__).parents[2] / "examples" / f"{name}.py")["found"].subsets
