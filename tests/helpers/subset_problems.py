"""Subset problems for the tests, and their answers by brute force."""

import os
from itertools import combinations

import numpy as np

import mgsbpso


def sums(items, objectives=2, seed=0):
    """A local function, so that it travels to Ray's workers as code."""
    values = np.random.default_rng(seed).normal(size=(items, objectives))
    return lambda subset: values[subset].sum(axis=0)


def select(score, items, **settings):
    return mgsbpso.select(score, items, **{"executor": "local", "progress": False} | settings)


def recording(score, calls):
    def recorded(subset):
        calls.append(tuple(subset))
        return score(subset)

    return recorded


def recording_in(folder, score):
    """For calls in any process, which `calls_in` then lists."""

    def recorded(subset):
        with (folder / f"calls-{os.getpid()}").open("a") as file:
            file.write(" ".join(map(str, subset)) + "\n")
        return score(subset)

    return recorded


def calls_in(folder):
    lines = [line for path in folder.glob("calls-*") for line in path.read_text().splitlines()]
    return [tuple(map(int, line.split())) for line in lines]


def all_subsets(items, min_items=1, max_items=None, sizes=None, capacity=None):
    counts = range(min_items, (max_items or items) + 1)
    subsets = (subset for count in counts for subset in combinations(range(items), count))
    return [subset for subset in subsets if sizes is None or sum(sizes[each] for each in subset) <= capacity]


def unbeaten(score, subsets, signs=1):
    """The non-dominated subsets, by comparing every pair."""
    values = np.array([score(list(subset)) for subset in subsets]) * signs
    return {
        subset
        for subset, own in zip(subsets, values, strict=True)
        if not ((values <= own).all(axis=1) & (values < own).any(axis=1)).any()
    }


def assert_same(found, other):
    assert found.subsets == other.subsets
    assert found.table.equals(other.table)
    assert found.evaluations == other.evaluations
