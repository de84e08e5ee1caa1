"""A real Ray cluster of several nodes on this machine's loopback, for the tests and the soak."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import psutil
import yaml
from ray._raylet import AuthenticationTokenLoader, Config
from ray.cluster_utils import Cluster

from mgsbpso.distributed.embedded import loopback_only

_RETRIES = 2  # of a node that fails to start
_LAUNCHER_FILE = Path(__file__).resolve().parents[2] / "cluster.yaml"


def health_checks() -> dict[str, str]:
    """How soon a silent node counts as dead: the settings that cluster.yaml gives its head."""
    words = " ".join(yaml.safe_load(_LAUNCHER_FILE.read_text())["head_start_ray_commands"]).split()
    return dict(word.split("=") for word in words if word.startswith("RAY_health_check"))


class LoopbackCluster:
    """A cluster whose head has no CPUs, as in cluster.yaml. A worker dies with the thread that added it."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self.head = self.add(cpus=0)
        self.address: str = cluster.address

    @property
    def workers(self) -> list[Any]:
        return sorted(self._cluster.worker_nodes, key=lambda node: _raylet(node).pid)

    def add(self, cpus: int = 1, **environment: str) -> Any:
        """Start a node.

        A busy machine can take longer to start a node's agent than Ray allows, so this tries again.
        """
        options = {"num_cpus": cpus, "resources": {"TPU": 0}, "include_dashboard": False}
        with mock.patch.dict(os.environ, environment):
            for _ in range(_RETRIES):
                with suppress(Exception):
                    return self._cluster.add_node(**options)
            return self._cluster.add_node(**options)

    def kill(self, node: Any) -> None:
        """End a node as a pre-emption does: every process at once, with no warning."""
        raylet = _raylet(node)
        for process in [raylet, *raylet.children(recursive=True)]:
            with suppress(psutil.Error):
                process.kill()
        self._cluster.remove_node(node, allow_graceful=False)

    @contextmanager
    def silenced(self, node: Any) -> Iterator[None]:
        """Freeze a node as a cut link does: its connections stay open, and nothing answers. Then kill it."""
        raylet = _raylet(node)
        for process in [raylet, *raylet.children(recursive=True)]:
            with suppress(psutil.Error):
                process.suspend()
        try:
            yield
        finally:
            self.kill(node)

    def processes(self, title: str) -> list[psutil.Process]:
        """This cluster's processes that run `title`, such as SwarmActor or weight_task."""
        found = []
        for node in [self.head, *self.workers]:
            for process in _raylet(node).children():
                with suppress(psutil.Error):
                    if "".join(process.cmdline()).startswith(f"ray::{title}"):
                        found.append(process)
        return found


def _raylet(node: Any) -> psutil.Process:
    return psutil.Process(node.all_processes["raylet"][0].process.pid)


@contextmanager
def loopback_cluster() -> Iterator[LoopbackCluster]:
    """Yield a new cluster with its own folder and token, and shut it down afterwards."""
    # Ray's sockets need short paths.
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        own = {
            "RAY_TMPDIR": folder,
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_AUTH_MODE": "token",
        } | health_checks()
        with loopback_only(), mock.patch.dict(os.environ, own):
            cluster = Cluster()
            try:
                yield LoopbackCluster(cluster)
            finally:
                cluster.shutdown()
    Config.initialize("")  # the next Ray in this process has another token
    AuthenticationTokenLoader.instance().reset_cache()
