"""Plays one run of a study, in any process, and records how its front grew."""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.fronts.portfolios import efficient_rows
from mgsbpso.market import Market
from mgsbpso.runs.conductor import Status
from mgsbpso.runs.job import Job, run_quietly
from mgsbpso.studies.design import Trial

_MOST_SNAPSHOTS = 40  # of a run's front; beyond this every other one is dropped, to keep its file small
_WARM_UP_EVALUATIONS = 200  # enough to reach an algorithm's kernels
_warmed_up: set[tuple[str, str, str]] = set()


class Record(NamedTuple):
    """What is stored of a run: fronts, not scores, since a pooled reference changes with each run."""

    front: Floats  # rows of (risk, return, variance)
    stages: Floats  # rows of (evaluations, processor seconds, points); the last is the end of the run
    snapshots: Floats  # rows of (risk, return): each stage's points, one stage after another


def warm_up(market: Market, trial: Trial) -> None:
    """Compile or load an algorithm's kernels, once a process, so that no run's time includes that."""
    kind = trial.market, trial.settings["algorithm"], trial.settings["inner"]
    if kind not in _warmed_up:
        _warmed_up.add(kind)
        brief = {"evaluations": _WARM_UP_EVALUATIONS, "runs": 1, "islands": 1, "time_limit": None}
        with suppress(Exception):  # the run itself will report it
            plan = trial._replace(settings=trial.settings | brief).plan(market)
            run_quietly(Job(plan, None, time.time()))


def run_trial(market: Market, trial: Trial) -> Record:
    """Play one run, and record the same front as `solve` gives for the trial's settings."""
    warm_up(market, trial)
    began = time.process_time()  # unlike the clock, it does not count waiting for a busy machine
    job = Job(trial.plan(market), None, time.time())
    kept: list[tuple[int, float, Floats]] = []
    stride = 1

    def take_snapshot(status: Status) -> None:
        nonlocal stride
        if (len(job.conductor.history) - 1) % stride:
            return
        states = job.conductor.states
        points = np.concatenate([np.column_stack(state.central[:2]) for state in states])
        points[:, 0] = job.plan.question.as_reported(points[:, 0])
        spent = sum(state.evaluations for state in states)
        kept.append((spent, time.process_time() - began, points[efficient_rows(*points.T)]))
        if len(kept) > _MOST_SNAPSHOTS:
            kept[:] = kept[::2]
            stride *= 2

    front = run_quietly(job, take_snapshot)
    table = front.table[["risk", "return", "variance"]].to_numpy()
    stages = [stage for stage in kept if stage[0] < front.evaluations]
    stages.append((front.evaluations, time.process_time() - began, table[:, :2]))
    return Record(
        front=table,
        stages=np.array([(spent, seconds, len(points)) for spent, seconds, points in stages]),
        snapshots=np.concatenate([points for _, _, points in stages]),
    )
