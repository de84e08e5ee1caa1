"""What a driver learns from a cluster's nodes and its autoscaler, on one real cluster."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import ray

from mgsbpso.distributed import nodes
from mgsbpso.distributed.messages import FAULTS
from mgsbpso.distributed.session import ray_session

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts" / "cluster"


@pytest.fixture(scope="module")
def cluster():
    """It never has a CPU."""
    with (
        runpy.run_path(SCRIPTS / "loopback.py")["loopback_cluster"]() as cluster,
        ray_session(cluster.address),
    ):
        yield cluster


def test_a_node_with_another_kind_of_cpu_is_noted_once(cluster, caplog):
    instructions = np.show_config(mode="dicts")["SIMD Extensions"].get("found")
    if not instructions:
        pytest.skip("this CPU has no optional instructions to switch off")
    checks = nodes.NodeChecks()
    checks.wait()
    assert (checks.notes, checks.pending) == ([], {})
    cluster.add(cpus=0, NPY_DISABLE_CPU_FEATURES=instructions[-1])
    checks.wait()
    nodes.NodeChecks().wait()
    (note,) = checks.notes
    assert note.count(instructions[-1]) == 1
    assert caplog.messages == [note]


def test_a_waiting_run_shows_the_autoscalers_reason_once(cluster, caplog, monkeypatch):
    monkeypatch.setattr(nodes, "_REFRESH_SECONDS", 0)
    monitor = nodes.ClusterMonitor()
    monitor.capacity()
    refused = "Failed to launch 1 nodes of type worker: Node Launch Exception (Quota): exceeded"
    for line in (refused, "Launching 1 nodes of type worker.", refused, "Launched 1 nodes of type worker."):
        with Path(cluster.head.get_logs_dir_path(), "monitor.log").open("a") as log:
            print(f"2026-12-24 18:25:43,742\tINFO node_provider.py:478 -- {line}", file=log)
        monitor.capacity()
    assert [message.partition("no CPUs yet. ")[2] for message in caplog.messages] == [
        "Waiting for workers: see `ray status`.",
        "The autoscaler could not launch a worker: Node Launch Exception (Quota): exceeded",
        "Waiting for workers: see `ray status`.",
    ]


def test_a_job_finds_rays_python_whatever_is_on_the_path(cluster):
    words = runpy.run_path(SCRIPTS / "submit.py")["_FIND_PYTHON"] + '; printf %s "$python"'
    shell = ray.remote(num_cpus=0)(
        lambda: subprocess.check_output(words, shell=True, env={"PATH": "/usr/bin:/bin"}, text=True)
    )
    assert ray.get(shell.remote()) == (sys.executable if sys.platform == "linux" else "python3")


def test_files_that_a_node_cannot_download_count_as_a_fault(cluster):
    task = ray.remote(num_cpus=0, runtime_env={"working_dir": "gcs://_ray_pkg_lost.zip"})(lambda: None)
    with pytest.raises(FAULTS, match="runtime environment"):
        ray.get(task.remote())
