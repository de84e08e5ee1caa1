"""Show that a large job grows a cluster from no workers to its maximum, on Ray's fake provider.

    scripts/offline python scripts/cluster/autoscale.py

It runs `ray start`, whose dashboard asks cloud metadata addresses who it is. So run it offline.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import mgsbpso
from mgsbpso.distributed.session import cluster_cpus, ray_session

MOST_WORKERS = 4
PATIENCE_SECONDS = 120  # for each job to reach that many
PORT = 6379  # the provider knows no other port
JOBS: dict[str, dict[str, Any]] = {
    "8 islands": {"islands": 8},
    "8 runs": {"runs": 8},
    "one island with long rounds": {"options": {"swarm_size": 1500}},
}
HEAD = {
    "RAY_FAKE_CLUSTER": "1",
    "RAY_enable_autoscaler_v2": "1",  # as on AWS and Kubernetes
    "RAY_CLOUD_INSTANCE_ID": "f" * 51 + "00000",  # the id that the fake provider gives its head
}
NO_COMMANDS = "initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray"
CLUSTER = {
    "cluster_name": "fake",
    "max_workers": MOST_WORKERS,
    "idle_timeout_minutes": 5,
    "provider": {
        "type": "external",  # by its own name it needs a file of defaults, which Ray's wheel lacks
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {"resources": {"CPU": 1}, "node_config": {}, "min_workers": 0, "max_workers": MOST_WORKERS},
    },
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
} | {f"{stage}_commands": [] for stage in NO_COMMANDS}


class Grown(Exception):
    """Ends a job once the cluster is at its maximum, or the time for that is up."""


def grow(settings: dict[str, Any]) -> list[str]:
    """Run a job until the cluster is at its maximum, and say when each number of workers was first seen."""
    began, seen = time.time(), {}

    def watch(status: Any) -> None:
        seen.setdefault(cluster_cpus(), time.time() - began)
        if MOST_WORKERS in seen or time.time() > began + PATIENCE_SECONDS:
            raise Grown

    assert cluster_cpus() == 0
    with suppress(Grown):
        mgsbpso.solve(mgsbpso.load("demo"), inner="mgpso", evaluations=10**12, on_status=watch, **settings)
    assert MOST_WORKERS in seen, seen
    return [f"{count} after {seconds:.0f} s" for count, seconds in seen.items()]


def trial(name: str) -> None:
    """Start a head with no workers, let the named job grow the cluster, and end its processes."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "cluster.json")
        path.write_text(json.dumps(CLUSTER))
        # Ray's own AutoscalingCluster would run `ray stop`, and end every other Ray on this machine.
        words = (
            f"start --head --block --num-cpus=0 --port={PORT} --temp-dir={folder} --autoscaling-config={path}"
        )
        command = [sys.executable, "-m", "ray.scripts.scripts", *words.split()]
        with subprocess.Popen(command, env=os.environ | HEAD, stdout=subprocess.PIPE, text=True) as head:
            try:
                next(line for line in head.stdout or () if "Ray runtime started" in line)
                with ray_session(f"127.0.0.1:{PORT}"):
                    print(f"{name}: workers: {', '.join(grow(JOBS[name]))}", flush=True)
            finally:
                for process in [*psutil.Process(head.pid).children(recursive=True), psutil.Process(head.pid)]:
                    with suppress(psutil.Error):
                        process.kill()


if __name__ == "__main__":
    os.environ |= {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_MODE": "disabled",
        "PYTHONUNBUFFERED": "1",
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
    }
    for name in sys.argv[1:] or JOBS:
        trial(name)
