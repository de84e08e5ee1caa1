"""A search or a bound that does not run to its end says so."""

import time

import numpy as np
import pytest

import mgsbpso
from helpers.mandate_checks import random_market
from helpers.oracles import check_front
from mgsbpso.cli import app
from mgsbpso.core import compiled
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.weights.optimiser import Optimiser
from mgsbpso.core.weights.programmes import integer
from mgsbpso.runs import front_tables, job

MARKET, LIMITS = mgsbpso.load("demo"), mgsbpso.Constraints(max_assets=5, min_weight=0.01)


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(job, "_LEAST_SECONDS", -1.0)
    monkeypatch.setattr(front_tables, "_BOUND_SECONDS", 0.0)


@pytest.mark.usefixtures("no_grace")
@pytest.mark.parametrize("limits", [[], ["--max-assets", "5"]])
def test_a_time_limit_that_is_spent_before_the_search(tmp_path, capsys, limits):
    app(["solve", "demo", *limits, "--time-limit", "0.001", "--out", str(tmp_path)], standalone_mode=False)
    front, words = mgsbpso.open_run(tmp_path), "cut the search short before it began"
    check_front(front)
    assert front.info["cut_short"]
    assert words in front.notes[0]
    assert words in capsys.readouterr().out
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8").partition('class="lead"')[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"evaluations": 10**12, "time_limit": 0.3}, "The time limit of 0.3 s cut"),
        ({"evaluations": 10**12, "time_limit": 0.3, "inner": "mgpso"}, "The time limit of 0.3 s cut"),
        ({"evaluations": 100}, "The budget of 100 evaluations cut"),
    ],
)
def test_a_search_that_is_stopped_on_its_way(settings, words):
    assert words in mgsbpso.solve(MARKET, LIMITS, executor="local", **settings).notes[0]


@pytest.mark.parametrize("settings", [{}, {"time_limit": 600}, {"inner": "mgpso", "evaluations": 500}])
def test_a_search_that_ends_by_itself_says_nothing(settings):
    front = mgsbpso.solve(MARKET, LIMITS, executor="local", **settings)
    assert "cut_short" not in front.info
    assert not any("short" in note for note in front.notes)


def test_compiling_is_not_search_time(monkeypatch):
    """On a clock that jumps by an hour while a kernel compiles."""
    now, warm_up = time.time, EnvelopeSwarms.warm_up

    def compile_slowly(algorithm):
        warm_up(algorithm)
        monkeypatch.setattr(compiled._compilations, "spans", [(now(), now() + 3600)])
        monkeypatch.setattr(time, "time", lambda: now() + 3600)

    monkeypatch.setattr(EnvelopeSwarms, "warm_up", compile_slowly)
    front = mgsbpso.solve(MARKET, LIMITS, time_limit=600, executor="local")
    assert "cut_short" not in front.info


@pytest.mark.usefixtures("plain_bound")
def test_a_bound_that_fails_leaves_empty_gaps_and_the_front(monkeypatch, tmp_path):
    expected = mgsbpso.solve(MARKET, LIMITS, target_returns=[0.002, 0.003]).table["risk"]

    def fail(*_):
        raise mgsbpso.NotFoundError("The solvers lost accuracy.")

    monkeypatch.setattr(Optimiser, "relaxed", fail)
    mgsbpso.solve(MARKET, LIMITS, target_returns=[0.002, 0.003], out=tmp_path)
    front = mgsbpso.open_run(tmp_path)
    np.testing.assert_allclose(front.table["risk"], expected)
    assert front.table["gap"].isna().all()
    assert "the lower bound failed" in front.notes[0]
    assert "nan%" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_node_limit_that_is_hit_is_noted(monkeypatch):
    monkeypatch.setattr(integer, "MOST_NODES", 1)
    market, random = random_market(0, 60), np.random.default_rng(0)
    groups = {f"G{i}": random.choice(market.assets, 30, replace=False).tolist() for i in range(20)}
    rules = {name: {"lower": 0.35, "upper": 0.65} for name in groups}
    limits = mgsbpso.Constraints(groups=groups, group_limits=rules, max_assets=5, min_weight=0.1)
    notes = mgsbpso.solve(market, limits, points=2, evaluations=50).notes
    assert any("a higher return may be possible" in note for note in notes)
