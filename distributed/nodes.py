"""Watches a cluster's nodes: what they offer, whether each has this mgsbpso, and asking for more."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mgsbpso.core.errors import ClusterError
from mgsbpso.distributed.autoscaler import launch_failure
from mgsbpso.distributed.embedded import ray_is_embedded
from mgsbpso.distributed.release import differences, mismatch, release

log = logging.getLogger("mgsbpso")

_ACTOR_BYTES = 250 * 2**20  # an actor's memory, as measured in docs/scaling.md, with room to spare
_ANSWER_SECONDS = 20  # the wait for nodes to say which release they have
_REFRESH_SECONDS = 1.0  # between questions to Ray about the cluster's size
_REMINDER_SECONDS = 60.0  # between warnings that the cluster has no CPUs
_MOST_ASKED = 1000  # CPUs at a time; the rest are asked for once those have come
_UNEXPECTED_TERMINATION = 2  # a node's DeathReason, when it was neither stopped nor drained


class Capacity(NamedTuple):
    """How many CPUs the cluster has, and how many actors it can hold."""

    cpus: int
    actors: int  # one for each CPU, as far as memory allows


def beside_the_driver() -> NodeAffinitySchedulingStrategy:
    """Where to put an actor that needs no CPU: on the one node without which the job could not go on."""
    return NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)


def failed_nodes() -> set[str]:
    """The ids of the nodes that died unexpectedly, and were not stopped or drained."""
    nodes = ray.nodes()  # type: ignore[no-untyped-call]
    return {node["NodeID"] for node in nodes if node["DeathReason"] == _UNEXPECTED_TERMINATION}


def _node_probe() -> Callable[[str], tuple[str, dict[str, str]]]:
    """Make the function that reports a node's release and arithmetic.

    A local function travels as code, so a node can run it without having this package.
    """

    def installed(wanted: str) -> tuple[str, dict[str, str]]:
        try:
            from mgsbpso.distributed import release as there

            return there.release(), there.arithmetic() if there.release() == wanted else {}
        except Exception as error:
            return f"no mgsbpso that works ({error})", {}

    return installed


_probe = ray.remote(num_cpus=0, max_retries=0)(_node_probe())


@cache
def _warn_once(note: str) -> None:
    log.warning("%s", note)


class NodeChecks:
    """Checks once that each node runs the driver's code. An embedded Ray needs no check."""

    def __init__(self) -> None:
        self.asked: set[str] = set()
        self.pending: dict[Any, str] = {}
        self.notes: list[str] = []  # one for each kind of node whose arithmetic may differ

    def poll(self, seconds: float = 0.0) -> None:
        """Ask any new nodes, and read the answers that have come. Raises ClusterError for other code."""
        if ray_is_embedded():
            return
        for node in ray.nodes():  # type: ignore[no-untyped-call]
            if node["Alive"] and node["NodeID"] not in self.asked:
                self.asked.add(node["NodeID"])
                there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
                answer = _probe.options(scheduling_strategy=there).remote(release())
                self.pending[answer] = node["NodeManagerAddress"]
        if not self.pending:
            return
        for answer in ray.wait(list(self.pending), num_returns=len(self.pending), timeout=seconds)[0]:
            host = self.pending.pop(answer)
            try:
                found, arithmetic = ray.get(answer)
            except RayError:
                continue  # it died; each worker checks itself as well
            if found != release():
                raise mismatch(host, found, release())
            if unlike := differences(arithmetic):
                self._note(unlike)

    def _note(self, unlike: str) -> None:
        note = (
            f"A node differs from the driver's ({unlike}). The results are valid, but may not repeat bit for "
            "bit. For that, give all nodes one kind of CPU and the same libraries."
        )
        if note not in self.notes:
            self.notes.append(note)
            _warn_once(note)

    def wait(self) -> None:
        """Poll until every node has answered, or `_ANSWER_SECONDS` have passed."""
        patience = time.monotonic() + _ANSWER_SECONDS
        self.poll()
        while self.pending and time.monotonic() < patience:
            self.poll(0.2)


class ClusterMonitor:
    """Follows a cluster as nodes come and go."""

    def __init__(self) -> None:
        self.checks = NodeChecks()
        self.latest = Capacity(0, 0)
        self.next_check = self.next_reminder = 0.0
        self.failure = ""

    def capacity(self) -> Capacity:
        """The cluster's size, refreshed about once a second. New nodes are checked on the way."""
        now = time.monotonic()
        if now >= self.next_check:
            self.checks.poll()
            resources = ray.cluster_resources()
            cpus = int(resources.get("CPU", 0))
            self.latest = Capacity(cpus, min(cpus, max(int(resources.get("memory", 0) / _ACTOR_BYTES), 1)))
            self.next_check = now + _REFRESH_SECONDS
            if cpus:
                self.next_reminder = 0.0
            else:
                self._explain_wait(now)
        return self.latest

    def _explain_wait(self, now: float) -> None:
        """Warn that there are no CPUs: once a minute, and whenever the reason changes."""
        failure = launch_failure()
        if now >= self.next_reminder or failure != self.failure:
            self.next_reminder, self.failure = now + _REMINDER_SECONDS, failure
            reason = "Waiting for workers: see `ray status`."
            if failure:
                reason = f"The autoscaler could not launch a worker: {failure}"
            log.warning("The cluster has no CPUs yet. %s", reason)

    @contextmanager
    def reporting_bad_nodes(self) -> Iterator[None]:
        """If the block fails and some node has other code, raise that as the cause.

        A node that has just joined without this package fails in many ways, none of which names the reason.
        """
        try:
            yield
        except Exception:
            try:
                self.checks.wait()
            except ClusterError as cause:
                raise cause from None
            raise


_want_a_cpu = ray.remote(num_cpus=1, max_retries=0)(lambda: None)


class CpuDemand:
    """Asks the autoscaler for more CPUs, by queueing empty tasks that want one each.

    Unlike `request_resources`, they replace nobody's request, and end with their owner, however it ends.
    """

    def __init__(self) -> None:
        self.queued: list[Any] = []

    def ask(self, cpus: int) -> None:
        """Queue tasks until this many are waiting for a CPU."""
        if cpus <= 0 or ray_is_embedded():
            return
        if self.queued:
            self.queued = ray.wait(self.queued, num_returns=len(self.queued), timeout=0)[1]
        self.queued += [_want_a_cpu.remote() for _ in range(min(cpus, _MOST_ASKED) - len(self.queued))]

    def close(self) -> None:
        while self.queued:
            ray.cancel(self.queued.pop())
