"""The fan-out of independent runs over lanes of actors, whose number follows the cluster's size."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import ray

from mgsbpso.core.algorithms.base import AnyAlgorithm
from mgsbpso.core.errors import ClusterError
from mgsbpso.distributed.embedded import ray_is_embedded
from mgsbpso.distributed.executor import Dismissed, OnRay
from mgsbpso.distributed.messages import share
from mgsbpso.distributed.nodes import Layout, NodeChecks, plan_layout

log = logging.getLogger("mgsbpso")

_SURVEY_SECONDS = 1.0
_REMINDER_SECONDS = 60.0
_STOPPED = Layout(lanes=0, swarm_actors=0)

Work = Callable[[OnRay, Callable[[], int]], object]


def fan_out(algorithm: AnyAlgorithm, waiting: Callable[[], int], work: Work) -> None:
    """Call `work(executor, lanes)` in several threads, until no run is `waiting` or in progress.

    `work` takes runs until there are none, and puts its run back if an exception passes through it.
    """
    _Driver(algorithm, waiting, work).drive()


class _Driver:
    def __init__(self, algorithm: AnyAlgorithm, waiting: Callable[[], int], work: Work) -> None:
        self.algorithm, self.waiting, self.work = algorithm, waiting, work
        self.shared = share(algorithm)
        self.checks = NodeChecks()
        self.layout = _STOPPED
        self.lanes: dict[int, Future[None]] = {}
        self.next_reminder = 0.0

    def drive(self) -> None:
        try:
            with ThreadPoolExecutor(self.algorithm.settings.runs) as threads:
                try:
                    while self.lanes or self.waiting():
                        self._survey()
                        free = [lane for lane in range(self.layout.lanes) if lane not in self.lanes]
                        for lane in free[: self.waiting()]:
                            self.lanes[lane] = threads.submit(self._lane, lane)
                        self._collect()
                finally:
                    self.layout = _STOPPED
        except Exception:
            self._blame_a_node()
            raise

    def _survey(self) -> None:
        if self.layout is not _STOPPED and ray_is_embedded():
            return  # it neither grows nor shrinks
        self.checks.poll()
        resources, settings = ray.cluster_resources(), self.algorithm.settings
        cpus = int(resources.get("CPU", 0))
        layout = plan_layout(cpus, resources.get("memory", 0), settings.islands, self.algorithm.swarms)
        self.layout = layout._replace(lanes=min(layout.lanes, settings.runs))
        if cpus:
            self.next_reminder = 0.0
        elif time.monotonic() >= self.next_reminder:
            self.next_reminder = time.monotonic() + _REMINDER_SECONDS
            log.warning("The cluster has no CPUs yet. Waiting for workers to join: see `ray status`.")

    def _collect(self) -> None:
        done = wait(self.lanes.values(), _SURVEY_SECONDS, FIRST_COMPLETED).done
        self.lanes = {lane: future for lane, future in self.lanes.items() if future not in done}
        for future in done:
            future.result()

    def _lane(self, lane: int) -> None:
        def swarm_actors() -> int:
            layout = self.layout
            return layout.swarm_actors if lane < layout.lanes else 0

        executor = OnRay(self.algorithm, self.shared, swarm_actors, lambda: len(self.checks.dead))
        try:
            self.work(executor, lambda: max(self.layout.lanes, 1))
        except Dismissed:
            pass
        finally:
            executor.close()

    def _blame_a_node(self) -> None:
        """A node that has just joined without this package fails in many ways. Name the real cause."""
        try:
            self.checks.wait()
        except ClusterError as cause:
            raise cause from None
