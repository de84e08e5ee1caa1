"""Advance a job's runs round by round, on whichever executor suits, keeping their history."""

import logging
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mgsbpso.core.algorithms.base import Algorithm
from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.metrics import Scale, hypervolume
from mgsbpso.core.search import Executor, InProcess, RunState, advance, progress, start_run, turns_of
from mgsbpso.core.settings import one_of, whole_number
from mgsbpso.distributed.session import cluster_cpus, ray_is_running, ray_session

log = logging.getLogger("mgsbpso")

_RAY_START_SECONDS = 12.0  # with its actors and workers, on a small machine
_RAY_STOP_SECONDS = 2.5
_TRIAL_SECONDS = 3.0  # in process, to learn how long the job will be
_SHORTEST_ROUND_FOR_RAY = 0.05  # seconds; Ray adds about 10 ms to each


class Status(NamedTuple):
    """A row of the history."""

    run: int
    round: int
    evaluations: int  # of this run
    seconds: float  # since the job began
    evaluations_per_second: float
    hypervolume: float
    workers: int
    recoveries: int
    progress: float  # of the whole job, from 0 to 1


@dataclass(frozen=True)
class Placement:
    executor: str = "auto"
    address: str | None = None
    cpus: int | None = None

    def __post_init__(self) -> None:
        one_of("executor", self.executor, ("auto", "local", "ray"))
        if self.cpus is not None:
            whole_number("cpus", self.cpus, 1, 4096)
        if self.address and self.executor == "local":
            raise InputError("An address needs Ray, but the executor is local. Leave one of them out.")
        if self.address and self.cpus:
            raise InputError(
                "cpus sizes an embedded Ray, not a cluster at an address. Leave one of them out."
            )

    @property
    def is_ray(self) -> bool:
        """Whether Ray is settled on before the job's length is known."""
        return self.executor == "ray" or (
            self.executor == "auto" and (bool(self.address) or ray_is_running())
        )

    @property
    def cores(self) -> int:
        here = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.cpus or here or 1


class Conductor:
    """`states` and `history` are whole after every round, so the job can be saved or stopped at any time."""

    def __init__(
        self, algorithm: Algorithm, began: float, states: list[RunState], history: list[Status]
    ) -> None:
        """`began` is when the job would have started, as time.time(), had it never been interrupted."""
        self.algorithm, self.began, self.states, self.history = algorithm, began, states, history
        self.deadline = began + (algorithm.settings.time_limit or math.inf)
        self.executor = "local"
        self.watchers: list[Callable[[Status], None]] = []
        self._lock = threading.Lock()
        self._waiting: deque[int] = deque()
        self._recoveries = history[-1].recoveries if history else 0
        # A box that depends on the problem alone, so that every run's hypervolume is on one scale.
        top, means = algorithm.richest, algorithm.problem.moments.mean
        self._scale = Scale(0.0, abs(top.risk[0]) or 1.0, top.gain[0], abs(top.gain[0] - means.min()) or 1.0)

    def start(self) -> None:
        if not self.states:
            first = self.algorithm.first_archive(self.deadline)
            self.states += [
                start_run(self.algorithm, run, first) for run in range(self.algorithm.settings.runs)
            ]

    def conduct(self, placement: Placement) -> None:
        if not placement.is_ray:
            trial = placement.executor == "auto" and placement.cores > 1
            if self._in_process(placement.cores if trial else None):
                log.info("Executor: local%s.", " (too short to repay Ray's start-up)" if trial else "")
                return
        self._on_ray(placement)

    def _in_process(self, cores: int | None) -> bool:
        """False if it broke off because Ray, on so many `cores`, would finish the rest sooner."""
        first = len(self.history)  # timing starts after this round, which may have had to compile

        def ray_would_pay() -> bool:
            then, now = self.history[first], self.history[-1]
            spent, done = now.seconds - then.seconds, now.progress - then.progress
            if cores is None or spent < _TRIAL_SECONDS or done <= 0:
                return False
            left = spent * (1 - now.progress) / done
            long_rounds = spent / (len(self.history) - 1 - first) > _SHORTEST_ROUND_FOR_RAY
            divisible = self.algorithm.swarms > 1 or len(self._waiting) > 0
            return long_rounds and divisible and left * (1 - 1 / cores) > _RAY_START_SECONDS

        self._queue_unfinished()
        return self._work(InProcess(self.algorithm), 1, ray_would_pay)

    def _on_ray(self, placement: Placement) -> None:
        from mgsbpso.distributed.driver import fan_out

        if not self.history:
            self._rehearse()
        if not placement.address and not ray_is_running():
            self.deadline -= _RAY_STOP_SECONDS
        with ray_session(placement.address, placement.cpus) as description:
            self.executor = "ray"
            log.info("Executor: ray (%s, %d CPUs).", description, cluster_cpus())
            self._queue_unfinished()
            if self._waiting:
                fan_out(self.algorithm, len(self._waiting), self._work)

    def _rehearse(self) -> None:
        """Compile here, once, rather than in every worker at the same time."""
        turn = turns_of(self.algorithm, self.states[0], math.inf)[0]._replace(allowance=1000)
        if self.algorithm.problem.plain or not self.algorithm.exact:
            outcome = self.algorithm.optimise(self.algorithm.propose({}, turn)[0], turn)
            self.algorithm.merge(self.algorithm.richest, [outcome.portfolios])

    def _queue_unfinished(self) -> None:
        self._waiting = deque(state.run for state in self.states if progress(self.algorithm, state) < 1)

    def _work(self, executor: Executor, lanes: int, should_leave: Callable[[], bool] = lambda: False) -> bool:
        """Take waiting runs until none is left. Each gets an equal part of the time that remains."""
        while True:
            with self._lock:
                if not self._waiting:
                    return True
                waves = math.ceil(len(self._waiting) / lanes)
                state = self.states[self._waiting.popleft()]
            deadline = time.time() + (self.deadline - time.time()) / waves
            while progress(self.algorithm, state) < 1 and (time.time() < deadline or self._is_empty(state)):
                before, began, recoveries = state, time.time(), executor.recoveries
                state = advance(self.algorithm, state, executor, deadline)
                rate = (state.evaluations - before.evaluations) / max(time.time() - began, 1e-9)
                self._record(state, rate, len(executor.workers), executor.recoveries - recoveries)
                if should_leave():
                    return False

    def _is_empty(self, state: RunState) -> bool:
        return state.round == 0 and not len(state.archives.central.risk)

    def _progress(self) -> float:
        return sum(progress(self.algorithm, state) for state in self.states) / len(self.states)

    def _record(self, state: RunState, rate: float, workers: int, recoveries: int) -> None:
        front, seconds = state.archives.central, time.time() - self.began
        volume = hypervolume(front.risk, front.gain, self._scale)
        with self._lock:
            self.states[state.run] = state
            self._recoveries += recoveries
            done = min(max(self._progress(), seconds / (self.algorithm.settings.time_limit or math.inf)), 1.0)
            counts = state.run, state.round, state.evaluations
            status = Status(*counts, seconds, rate, volume, workers, self._recoveries, done)
            self.history.append(status)
            for watcher in self.watchers:
                watcher(status)
