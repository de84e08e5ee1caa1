"""Advance a job's runs on whichever executor suits, keeping their history."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, NamedTuple

from mgsbpso.core.errors import CannotSendError, ClusterError
from mgsbpso.core.island_model.algorithm import Algorithm, AnyMethod, Spread, here
from mgsbpso.core.island_model.costly import CostlyAlgorithm, JobRunner, Journal, RoundAbandoned
from mgsbpso.core.island_model.run import (
    Executor,
    InProcess,
    Meeting,
    RunState,
    goes_on,
    opening_meeting,
    progress,
    start_run,
)
from mgsbpso.core.island_model.stopping import ENDLESS
from mgsbpso.distributed import costs
from mgsbpso.distributed.internals import UnguardedError
from mgsbpso.distributed.session import (
    checkout_hides_install,
    cluster_cpus,
    import_ray,
    ray_is_running,
    ray_session,
)
from mgsbpso.runs.placement import Placement

if TYPE_CHECKING:
    from mgsbpso.distributed.driver import Driver

log = logging.getLogger("mgsbpso")

_TRIAL_SECONDS = 0.5  # in process, to learn how long the job will be


class Status(NamedTuple):
    """A row of the history: where one run stood after one round."""

    run: int
    round: int
    evaluations: int  # of this run
    seconds: float  # since the job began
    evaluations_per_second: float
    hypervolume: float
    workers: int
    recoveries: int
    progress: float  # of the whole job, from 0 to 1


class Conductor:
    """Plays a job's runs to their end, in this process or on Ray.

    `states` and `history` are consistent after every leg, so the job can be saved or stopped at any time.
    """

    def __init__(
        self,
        algorithm: AnyMethod,
        time_limit: float | None,
        began: float,
        states: list[RunState],
        history: list[Status],
        journal: Journal | None = None,
    ) -> None:
        """`began` is when the job would have started, as time.time(), had it never been interrupted.

        A costly algorithm needs the journal, in which it keeps and looks up its jobs' outcomes.
        """
        self.journal = journal
        self.algorithm, self.began, self.states, self.history = algorithm, began, states, history
        self.time_limit = time_limit or math.inf
        self.deadline = began + self.time_limit
        self.executor = "local"
        self.notes: list[str] = []
        self.watchers: list[Callable[[Status], None]] = []
        self._session = ExitStack()
        self._actors = ExitStack()
        self._driver: Driver | None = None
        self._searches_meanwhile = time_limit is not None
        self._lock = threading.Lock()
        self._waiting: deque[int] = deque()
        self._done = 0.0  # the sum of all runs' progress
        self._recoveries = history[-1].recoveries if history else 0

    def spread(self) -> Spread:
        """The function that shares out the work before and after the runs, on the present executor."""
        return self._driver.spread if self._driver else here(self.algorithm)

    def dismiss_actors(self) -> None:
        """Stay on Ray, and leave its CPUs to other work."""
        self._driver = None
        self._actors.close()

    def close(self) -> None:
        """Leave Ray."""
        self._driver = None
        self._session.close()

    def start(self, placement: Placement) -> float:
        """Start Ray if it is settled on, and make the runs' first states.

        Returns the seconds that the states took.
        """
        algorithm = self.algorithm
        needed = costs.STOP_SECONDS + (0 if ray_is_running() else costs.START_SECONDS)
        if placement.is_ray and self.deadline - time.time() < needed:
            log.info("The time limit leaves no time for Ray.")
        elif placement.is_ray:
            algorithm.warm_up()
            self._enter_ray(placement, UnguardedError)
        began = time.time()
        if not self.states:
            opening = algorithm.open(self.deadline, self.spread())
            self.states += [start_run(algorithm, run, opening) for run in range(algorithm.layout.runs)]
        return time.time() - began

    def conduct(self, placement: Placement) -> None:
        """Play every unfinished run until it ends, or until the deadline."""
        self._done = sum(progress(self.algorithm, state) for state in self.states)
        self._waiting = deque(state.run for state in self.states if progress(self.algorithm, state) < 1)
        if not self._waiting and not self.history:  # the opening left nothing to search for
            self._done = 0.0
            for state in self.states:
                self._record(opening_meeting(self.algorithm, state), time.time() - self.began)
        is_free_to_choose = placement.executor == "auto" and not placement.is_ray
        if is_free_to_choose and placement.cores > 1:
            (self._move_if_jobs_are_slow if self.journal else self._move_if_ray_pays)(placement)
        if self._driver:
            self.deadline -= costs.STOP_SECONDS
            try:
                self._driver.fan_out(self)
                self.notes += self._driver.monitor.checks.notes
            except CannotSendError as error:
                if not is_free_to_choose:
                    raise
                self._stay_here(error)
        if not self._driver:
            log.info("Executor: local.")
            self._work_here()

    def _enter_ray(self, placement: Placement, bearable: type[ClusterError]) -> None:
        """Start or join Ray. After an error of the `bearable` kind, the job stays in this process."""
        ray_stays = ray_is_running()
        try:
            description = self._session.enter_context(ray_session(placement.address, placement.cpus))
            from mgsbpso.distributed.driver import Driver

            self._session.push(self._actors)
            self._driver = self._actors.enter_context(
                closing(Driver(self.algorithm, self.journal, ray_stays))
            )
            self.executor = "ray"
            self._driver.start_actors()
            log.info("Executor: ray (%s, CPUs: %d).", description, cluster_cpus())
        except bearable as error:
            self._stay_here(error)

    def _stay_here(self, reason: ClusterError) -> None:
        self.close()
        self.executor = "local"
        self.notes.append(f"The run stayed in one process. {reason}")
        log.warning("%s", self.notes[-1])

    def _move_if_ray_pays(self, placement: Placement) -> None:
        """Search here until the pace shows that Ray would finish sooner, and then start it."""
        first = len(self.history)  # timing starts after this round, which may have had to compile
        began, cpu = time.time(), time.process_time()

        def ray_pays() -> bool:
            slowdown = (time.time() - began) / max(time.process_time() - cpu, 1e-3)
            return self._ray_pays(first, placement.cores, max(slowdown, 1.0))

        self._work_here(ray_pays)
        if self._waiting:
            self._searches_meanwhile = True
            with nullcontext() if checkout_hides_install() else self._searching_in_a_thread():
                self._enter_ray(placement, ClusterError)

    def _move_if_jobs_are_slow(self, placement: Placement) -> None:
        """Do costly jobs here until their pace shows that Ray would finish sooner, and then start it.

        A round of those may take hours, so it judges by single jobs, and leaves in mid-round.
        """
        assert self.journal and isinstance(self.algorithm, CostlyAlgorithm)
        outcomes, most = self.journal.outcomes, self.algorithm.most_jobs
        before, began = len(outcomes), time.time()
        first_seconds = 0.0  # up to a point, these are put down to the function's imports and caches

        def ray_pays() -> bool:
            nonlocal first_seconds
            done, spent = len(outcomes) - before, time.time() - began
            if done == 1 and not first_seconds:
                first_seconds = min(spent, costs.READY_SECONDS)
            if not done or spent - first_seconds < _TRIAL_SECONDS:
                return False
            each = (spent - first_seconds) / max(done - 1, 1)
            left = min(each * (most - len(outcomes)), self.deadline - time.time())
            return costs.is_worth_starting(left, left, costs.queue_speed_up(placement.cores, each))

        self._work_here(ray_pays)
        if self._waiting:
            self._enter_ray(placement, ClusterError)

    def _ray_pays(self, first: int, cores: int, slowdown: float) -> bool:
        """Whether Ray would finish the rest sooner, judging by the history from row `first`."""
        algorithm, then, now = self.algorithm, self.history[first], self.history[-1]
        spent = now.seconds - then.seconds
        if spent < _TRIAL_SECONDS or not now.progress:
            return False
        least = likely = now.seconds * (1 / now.progress - 1)
        if algorithm.stopping.budget == ENDLESS:  # it ends when it stalls, which may take as long again
            likely = max(least, now.seconds)
        islands, spreads = algorithm.layout.islands, isinstance(algorithm, Algorithm) and algorithm.spreads
        a_round = spent / (len(self.history) - 1 - first) / islands if spreads else 0.0
        gain, allowed = (
            costs.speed_up(cores, islands * (len(self._waiting) + 1), a_round),
            self.deadline - time.time(),
        )
        return costs.is_worth_starting(min(least, allowed), min(likely, allowed), gain, slowdown)

    @contextmanager
    def _searching_in_a_thread(self) -> Iterator[None]:
        """Go on searching while the block starts Ray, which needs the main thread and mostly waits."""
        import_ray()  # beside a busy thread, an import takes many times as long
        has_ended = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            search = thread.submit(self._work_here, has_ended.is_set)
            try:
                yield
            finally:
                has_ended.set()
        search.result()

    def waiting(self) -> int:
        """The number of unfinished runs that no executor has in hand."""
        return len(self._waiting)

    def meanwhile(self, has_help: Callable[[], bool]) -> None:
        """Search in this process until `has_help` says that an actor is ready, if time is short."""
        # One costly job here could keep a whole cluster waiting.
        if self._searches_meanwhile and not (self.journal and cluster_cpus()):
            self._work_here(has_help)

    def _work_here(self, should_leave: Callable[[], bool] = lambda: False) -> None:
        if isinstance(self.algorithm, Algorithm):
            runner = JobRunner(self.journal, should_leave) if self.journal else None
            with suppress(RoundAbandoned):
                self.work(InProcess(self.algorithm, runner), should_leave=should_leave)

    def work(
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
            began = time.time()
            deadline = began + (self.deadline - began) / waves
            try:
                for meeting in executor.play(self.states[run], deadline):
                    seconds, began = time.time() - began, time.time()
                    self._record(meeting, seconds)
                    if should_leave():
                        return
            finally:
                if goes_on(self.algorithm, self.states[run], deadline):
                    self._waiting.appendleft(run)

    def _record(self, meeting: Meeting, duration: float) -> None:
        """Add a row to the history for each round of a leg.

        The rows share its time, rate, workers and recoveries.
        """
        state, (before, *marks) = meeting.state, meeting.marks.tolist()
        rate = (meeting.marks[-1, 0] - before[0]) / max(duration, 1e-9)
        with self._lock:
            self.states[state.run] = state
            self._recoveries += meeting.recoveries
            seconds, others, rows = time.time() - self.began, self._done - before[1], []
            for number, (evaluations, share, volume) in enumerate(marks, state.round - len(marks) + 1):
                self._done = others + share
                by_work = round(self._done / len(self.states), 9)
                done = min(max(by_work, seconds / self.time_limit), 1.0)
                counts = state.run, number, int(evaluations)
                rows.append(
                    Status(*counts, seconds, float(rate), volume, meeting.workers, self._recoveries, done)
                )
            self.history += rows
            for status in rows:
                for watcher in self.watchers:
                    watcher(status)
