import os

import pytest

from mgsbpso.distributed import cpus
from mgsbpso.runs.placement import Placement


@pytest.fixture(autouse=True)
def machine_of_64(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cpus, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(cpus, "_CGROUPS", tmp_path)
    for name in ("SLURM_CPUS_ON_NODE", "RAY_ADDRESS"):
        monkeypatch.delenv(name, raising=False)


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 64),
        ({"own": "0::/\n", "cpu.max": "max 100000\n"}, 64),
        ({"own": "0::/\n", "cpu.max": "50000 100000\n"}, 1),
        ({"own": "0::/\n", "cpu.max": "9900000 100000\n"}, 64),
        ({"own": "0::/job/step\n", "job/cpu.max": "250000 100000\n", "job/step/cpu.max": "max 100000\n"}, 3),
        ({"own": "0::/mine\n", "other/cpu.max": "100000 100000\n"}, 64),
        ({"own": "1:cpu:/\n"} | version_1("cpu", -1), 64),
        # A container sees its own group at the top, but under the host's name for it.
        ({"own": "4:memory:/\n2:cpu,cpuacct:/docker/1a\n"} | version_1("cpu,cpuacct", 400000), 4),
    ],
)
def test_cgroup_quotas_limit_the_cores(tmp_path, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert Placement().cores == expected


def test_slurms_allocation_limits_the_cores_unless_cpus_are_given(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "6")
    assert (Placement().cores, Placement(cpus=8).cores) == (6, 8)
