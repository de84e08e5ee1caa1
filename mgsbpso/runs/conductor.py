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

from mgsbpso.core.algorithms.base import AnyAlgorithm
from mgsbpso.core.errors import ClusterError, InputError
from mgsbpso.core.fronts.metrics import Scale, hypervolume
from mgsbpso.core.search import Executor, InProcess, RunState, advance, progress, start_run
from mgsbpso.core.settings import one_of, whole_number
from mgsbpso.distributed.joining import address_in_environment
from mgsbpso.distributed.session import cluster_cpus, in_ray_worker, ray_is_running, ray_session

log = logging.getLogger("mgsbpso")

# What Ray costs on a small machine, in seconds.
_RAY_START_SECONDS = 10.0  # with its actors and workers
_RAY_STOP_SECONDS = 1.0  # with the wait for the last jobs
_RAY_ROUND_SECONDS = 0.01
_RAY_TASK_SECONDS = 0.05  # of work: a round divides no finer
_PRESUMED_CLUSTER_CPUS = 16  # before it has been joined
_TRIAL_SECONDS = 3.0  # in process, to learn how long the job will be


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
        if self.address is not None and not isinstance(self.address, str):
            raise InputError(f"address is {self.address!r}. Give text: HOST:PORT, or auto.")
        if self.address and self.executor == "local":
            raise InputError("An address needs Ray, but the executor is local. Leave one of them out.")
        if self.address and self.cpus:
            raise InputError(
                "cpus sizes an embedded Ray, not a cluster at an address. Leave one of them out."
            )

        if (self.executor == "ray" or self.address) and in_ray_worker():
            raise InputError(
                "Inside a Ray task or actor, a search on Ray would wait for the CPUs that its caller holds. "
                "Leave executor and address out, and it stays in that process."
            )

    @property
    def is_ray(self) -> bool:
        """Whether Ray is settled on before the job's length is known."""
        return self.executor == "ray" or (
            self.executor == "auto" and (bool(self.address) or (ray_is_running() and not in_ray_worker()))
        )

    @property
    def cores(self) -> int:
        """That a move to Ray would bring."""
        if in_ray_worker():
            return 1
        if address_in_environment() and not self.cpus:
            return _PRESUMED_CLUSTER_CPUS
        here = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.cpus or here or 1


class Conductor:
    """`states` and `history` are whole after every round, so the job can be saved or stopped at any time."""

    def __init__(
        self, algorithm: AnyAlgorithm, began: float, states: list[RunState], history: list[Status]
    ) -> None:
        """`began` is when the job would have started, as time.time(), had it never been interrupted."""
        self.algorithm, self.began, self.states, self.history = algorithm, began, states, history
        self.deadline = began + (algorithm.settings.time_limit or math.inf)
        self.executor = "local"
        self.watchers: list[Callable[[Status], None]] = []
        self._lock = threading.Lock()
        self._waiting: deque[int] = deque()
        self._done = 0.0  # the sum of all runs' progress
        self._recoveries = history[-1].recoveries if history else 0
        # A box that depends on the problem alone, so that every run's hypervolume is on one scale.
        top, means = algorithm.richest, algorithm.problem.moments.mean
        self._scale = Scale(0.0, abs(top.risk[0]) or 1.0, top.gain[0], abs(top.gain[0] - means.min()) or 1.0)

    def start(self) -> None:
        self.algorithm.prepare(self.deadline)
        if not self.states:
            first = self.algorithm.first_archive(self.deadline)
            self.states += [
                start_run(self.algorithm, run, first) for run in range(self.algorithm.settings.runs)
            ]

    def conduct(self, placement: Placement) -> None:
        self._done = sum(progress(self.algorithm, state) for state in self.states)
        self._waiting = deque(state.run for state in self.states if progress(self.algorithm, state) < 1)
        if placement.is_ray:
            self.algorithm.rehearse()
            self._on_ray(placement)
        elif placement.executor == "auto" and placement.cores > 1:
            self._on_whichever_pays(placement)
        else:
            log.info("Executor: local.")
            self._work(InProcess(self.algorithm))

    def _on_whichever_pays(self, placement: Placement) -> None:
        first = len(self.history)  # timing starts after this round, which may have had to compile
        began, cpu = time.time(), time.process_time()

        def ray_pays() -> bool:
            slowdown = (time.time() - began) / max(time.process_time() - cpu, 1e-3)
            return self._ray_pays(first, placement.cores, max(slowdown, 1.0))

        self._work(InProcess(self.algorithm), should_leave=ray_pays)
        if not self._waiting:
            log.info("Executor: local (too short to repay Ray's start-up).")
            return
        try:
            self._on_ray(placement)
        except ClusterError as error:
            log.warning("Executor: local after all. %s", error)
            self.executor = "local"
            self._work(InProcess(self.algorithm))

    def _ray_pays(self, first: int, cores: int, slowdown: float) -> bool:
        """Whether Ray would finish the rest sooner, judging by the history from row `first`.

        Other programs that slow this one down would slow Ray's start as much.
        """
        then, now = self.history[first], self.history[-1]
        spent, done = now.seconds - then.seconds, now.progress - then.progress
        if spent < _TRIAL_SECONDS or done <= 0:
            return False
        left = min(spent * (1 - now.progress) / done, self.deadline - time.time())
        a_round = spent / (len(self.history) - 1 - first)
        lanes = min(cores, len(self._waiting) + 1)
        pieces = max(a_round / _RAY_TASK_SECONDS, 2) if self.algorithm.swarms > 1 else 1
        on_ray = (a_round / min(cores / lanes, pieces) + _RAY_ROUND_SECONDS) / lanes
        return left * (1 - on_ray / a_round) > slowdown * _RAY_START_SECONDS + _RAY_STOP_SECONDS

    def _on_ray(self, placement: Placement) -> None:
        self.deadline -= _RAY_STOP_SECONDS
        if not any(self._has_more_to_do(self.states[run], self.deadline) for run in self._waiting):
            log.info("Executor: local (no time or work is left for Ray).")
            return
        with ray_session(placement.address, placement.cpus) as description:
            from mgsbpso.distributed.driver import fan_out

            self.executor = "ray"
            log.info("Executor: ray (%s, CPUs: %d).", description, cluster_cpus())
            fan_out(self.algorithm, lambda: len(self._waiting), self._work)

    def _work(
        self,
        executor: Executor,
        lanes: Callable[[], int] = lambda: 1,
        should_leave: Callable[[], bool] = lambda: False,
    ) -> None:
        """Take waiting runs until none is left. Each gets an equal part of the time that remains."""
        while True:
            with self._lock:
                if not self._waiting:
                    return
                waves = math.ceil(len(self._waiting) / lanes())
                run = self._waiting.popleft()
            deadline = time.time() + (self.deadline - time.time()) / waves
            try:
                while self._has_more_to_do(self.states[run], deadline):
                    self._play_round(self.states[run], executor, deadline)
                    if should_leave():
                        return
            finally:
                if self._has_more_to_do(self.states[run], deadline):
                    self._waiting.appendleft(run)

    def _has_more_to_do(self, state: RunState, deadline: float) -> bool:
        has_nothing_to_show = state.round == 0 and not len(state.archives.central.risk)
        return progress(self.algorithm, state) < 1 and (time.time() < deadline or has_nothing_to_show)

    def _play_round(self, before: RunState, executor: Executor, deadline: float) -> None:
        began, recoveries = time.time(), executor.recoveries
        state = advance(self.algorithm, before, executor, deadline)
        rate = (state.evaluations - before.evaluations) / max(time.time() - began, 1e-9)
        volume = hypervolume(state.archives.central.risk, state.archives.central.gain, self._scale)
        with self._lock:
            self.states[state.run] = state
            self._recoveries += executor.recoveries - recoveries
            self._done += progress(self.algorithm, state) - progress(self.algorithm, before)
            seconds = time.time() - self.began
            by_work = round(self._done / len(self.states), 9)
            done = min(max(by_work, seconds / (self.algorithm.settings.time_limit or math.inf)), 1.0)
            counts = state.run, state.round, state.evaluations
            status = Status(*counts, seconds, rate, volume, len(executor.workers), self._recoveries, done)
            self.history.append(status)
            for watcher in self.watchers:
                watcher(status)
