"""Shares a job's independent runs among the cluster's CPUs.

A *lane* is a pool of swarm actors, with a thread in the driver, that plays one run at a time and then takes
the next. Lanes work side by side, and their number follows the cluster's size.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from typing import Any, Protocol

from mgsbpso.core.island_model.algorithm import Algorithm, AnyMethod, ResultT
from mgsbpso.core.island_model.costly import Journal
from mgsbpso.core.island_model.run import Executor
from mgsbpso.distributed.actor_pool import ActorPool
from mgsbpso.distributed.actors import SwarmActor
from mgsbpso.distributed.archive import ArchiveClient
from mgsbpso.distributed.executor import LaneClosed, LaneResources, OnRay
from mgsbpso.distributed.kept_actors import KeepingPool, without_cpu
from mgsbpso.distributed.messages import share
from mgsbpso.distributed.nodes import Capacity, ClusterMonitor, CpuDemand
from mgsbpso.distributed.weight_tasks import Dispatcher

_POLL_SECONDS = 0.15  # between checks for a finished lane, or a cluster that has changed
_STARTING_POLL_SECONDS = 0.03  # shorter while no lane plays, so that the first starts promptly
_MOST_WAITING_ACTORS = 8  # for costly jobs: they need no CPU, and each can wait for several islands' tasks


class Runs(Protocol):
    """A job's runs, as the driver sees them."""

    def waiting(self) -> int:
        """How many unfinished runs no lane has taken."""

    def work(self, executor: Executor, lanes: Callable[[], int]) -> None:
        """Take runs until there are none. Put a run back if an exception passes through."""

    def meanwhile(self, has_help: Callable[[], bool]) -> None:
        """Use the time while no actor is ready, such as by searching here until `has_help()`."""


class Driver:
    """Runs one job on Ray: it owns the lanes and the archive actor.

    Use it inside a `ray_session`, and close it.
    """

    def __init__(self, algorithm: AnyMethod, journal: Journal | None = None, ray_stays: bool = False) -> None:
        """The journal is for the outcomes of a costly algorithm. `ray_stays` if Ray outlives this job."""
        # A process that has imported a user's code would not notice if they edited it before the next job.
        self.keeps_actors = ray_stays and not algorithm.calls_user_code
        self.algorithm, self.shared, self.journal = algorithm, share(algorithm), journal
        self.monitor, self.demand = ClusterMonitor(), CpuDemand()
        self.capacity = Capacity(cpus=0, actors=0)
        self.lanes: dict[int, OnRay] = {}
        self.playing: dict[int, Future[None]] = {}
        self.archive: ArchiveClient | None = None

    def start_actors(self) -> None:
        """Start the lanes' actors early, so that they load their kernels during the opening."""
        if isinstance(self.algorithm, Algorithm):
            self._ready_lanes(self.algorithm.layout.runs)

    def spread(self, jobs: Sequence[Callable[[Any], ResultT]]) -> list[ResultT]:
        """Run the jobs that come before or after the runs, and return their results in order.

        They are done in this process for as long as no actor is ready.
        """
        done: list[ResultT] = []
        while len(done) < len(jobs) and self.lanes and not self._idle_actors():
            done.append(jobs[len(done)](self.algorithm))
        starting = sum(len(lane.pool.starting) for lane in self.lanes.values())
        free = self.monitor.capacity().cpus - starting
        helpers = self._idle_actors()
        cpus = max(free, 2 if helpers else 1)
        return done + Dispatcher(self.algorithm, self.shared, cpus, helpers)(jobs[len(done) :])

    def _idle_actors(self) -> list[Any]:
        pools = [lane.pool for lane in self.lanes.values()]
        return [actor for pool in pools for actor in pool.scale_to(len(pool.ready) + len(pool.starting))]

    def fan_out(self, runs: Runs) -> None:
        """Play all waiting runs on the lanes, and return when none is left."""
        with (
            self.monitor.reporting_bad_nodes(),
            closing(self.demand),
            ThreadPoolExecutor(self.algorithm.layout.runs) as self.threads,
        ):
            self.runs = runs
            try:
                while self.playing or runs.waiting():
                    self._step()
            finally:
                self.capacity = Capacity(cpus=0, actors=0)  # which makes every lane raise LaneClosed

    def close(self) -> None:
        """End the job's actors, or let them wait for the next job if Ray stays."""
        for executor in self.lanes.values():
            executor.pool.close()
        if self.archive:
            self.archive.close()

    def _step(self) -> None:
        """Give waiting runs to idle lanes, wait a moment, and raise any lane's error."""
        for lane in self._ready_lanes(self.runs.waiting()):
            self.playing[lane] = self.threads.submit(self._play, lane)
        if not self.playing:
            # A run that this process has in hand is waiting for the actors too.
            self.runs.meanwhile(lambda: bool(self._ready_lanes(self.runs.waiting() + 1)))
            time.sleep(_STARTING_POLL_SECONDS)
        done = wait(self.playing.values(), _POLL_SECONDS, FIRST_COMPLETED).done
        self.playing = {lane: future for lane, future in self.playing.items() if future not in done}
        for future in done:
            future.result()

    def _ready_lanes(self, waiting: int) -> list[int]:
        """Fit the idle lanes to the cluster and to so many waiting runs. Returns those that have an actor."""
        assert isinstance(self.algorithm, Algorithm)  # or no run would be waiting
        self.archive = self.archive or ArchiveClient(
            self.algorithm, self.shared, self.journal, self.keeps_actors
        )
        self.capacity = self.monitor.capacity()
        if self.shared.may_grow:
            self.demand.ask(
                (waiting + len(self.playing)) * self.algorithm.layout.islands - self.capacity.cpus
            )
        wanted = [lane for lane in range(self._lane_count()) if lane not in self.playing][:waiting]
        for lane in self.lanes.keys() - self.playing.keys() - set(wanted):
            self.lanes.pop(lane).pool.close()
        for lane in set(wanted) - self.lanes.keys():
            self.lanes[lane] = OnRay(
                self.algorithm, self._new_pool(), self.archive, partial(self._resources, lane)
            )
        return [lane for lane in wanted if self.lanes[lane].pool.scale_to(self._resources(lane).actors)]

    def _new_pool(self) -> ActorPool:
        """A lane's swarm actors. With costly jobs they only wait for tasks, and leave the CPUs to those."""
        if self.journal:
            return ActorPool(partial(without_cpu, SwarmActor), self.shared)
        if self.keeps_actors:
            return KeepingPool(SwarmActor, self.shared)
        return ActorPool(SwarmActor.remote, self.shared)  # type: ignore[attr-defined]

    def _lane_count(self) -> int:
        """How many runs to play at once: as many as can have an actor for each island."""
        layout, actors = self.algorithm.layout, self.capacity.actors
        return min(max(actors // layout.islands, min(actors, 1)), layout.runs)

    def _resources(self, lane: int) -> LaneResources:
        """A lane's share of the cluster. A lane for which there is no more room gets no actors."""
        capacity = self.capacity
        most = _MOST_WAITING_ACTORS if self.journal else capacity.actors
        actors = min(self.algorithm.layout.islands, most) if lane < self._lane_count() else 0
        return LaneResources(actors, max(capacity.cpus // max(actors * len(self.lanes), 1), 1))

    def _play(self, lane: int) -> None:
        with suppress(LaneClosed):
            self.runs.work(self.lanes[lane], lambda: max(self._lane_count(), 1))
