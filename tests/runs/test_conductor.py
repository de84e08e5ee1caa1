"""How executor="auto" decides, on a clock of the test's own."""

from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import mgsbpso
from helpers.ray_runs import assert_identical, solve
from mgsbpso.runs import conductor, job


@pytest.fixture
def choose(monkeypatch):
    """Solve as if each round took so many seconds, and say whether Ray was asked for. It refuses."""

    def run(seconds_a_round, share_of_a_core=1.0, **settings):
        now, asked = [job.time.time()], []

        @contextmanager
        def refuse(*_):
            asked.append(True)
            raise mgsbpso.ClusterError("Ray could not start.")
            yield

        clock = SimpleNamespace(time=lambda: now[-1], process_time=lambda: share_of_a_core * now[-1])
        monkeypatch.setattr(conductor, "time", clock)
        monkeypatch.setattr(conductor, "ray_session", refuse)
        tick = {"on_status": lambda _: now.append(now[-1] + seconds_a_round)}
        return solve(**{"executor": "auto", "cpus": 2} | tick | settings), bool(asked)

    return run


def test_a_long_job_asks_for_ray_and_finishes_in_process_if_it_cannot_start(choose):
    front, asked = choose(10.0, runs=2)
    assert asked
    assert front.info["executor"] == "local"
    assert_identical(front, solve(runs=2))


@pytest.mark.parametrize(
    ("seconds_a_round", "settings"),
    [
        (0.3, {}),
        (10.0, {"cpus": 1}),
        (10.0, {"runs": 2, "share_of_a_core": 0.01}),
        (2.0, {"time_limit": 9, "runs": 2}),
    ],
)
def test_ray_is_not_started_where_it_cannot_pay(choose, seconds_a_round, settings):
    assert not choose(seconds_a_round, **settings)[1]


def test_ray_is_not_started_when_no_time_is_left(choose):
    front, asked = choose(1.0, inner="exact", executor="ray", time_limit=0.5)
    assert not asked
    assert len(front) > 10
