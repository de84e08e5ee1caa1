"""Proofs on real Ray: the same course as in one process, even when a worker dies."""

import os
import signal

import pandas as pd
import psutil

import mgsbpso
from helpers.mandate_checks import random_market
from mgsbpso import Constraints

MARKET, LIMITS = random_market(3, 70, 150), Constraints(max_assets=10, min_weight=0.02)
SETTINGS = {"points": 3, "prove": True, "options": {"local_search": False}, "evaluations": 1}


def test_the_proof_is_the_same_on_ray_and_after_a_lost_worker(monkeypatch):
    monkeypatch.setattr("mgsbpso.core.proofs.proof.TASK_WORK", 1_000_000)
    monkeypatch.setattr("mgsbpso.runs.proving._SECONDS_BETWEEN_NEWS", 0.0)
    local, killed = mgsbpso.solve(MARKET, LIMITS, executor="local", **SETTINGS), []

    def kill_a_worker(status):
        if hasattr(status, "proof") and not killed:
            ours = psutil.Process().children(recursive=True)
            killed.extend([each.pid for each in ours if "PoolActor" in " ".join(each.cmdline())][:1])
            for pid in killed:
                os.kill(pid, signal.SIGKILL)

    on_ray = mgsbpso.solve(MARKET, LIMITS, executor="ray", cpus=2, on_status=kill_a_worker, **SETTINGS)
    assert killed
    assert local.info["proof"]["nodes"] > 1000
    assert on_ray.info["proof"] == local.info["proof"]
    pd.testing.assert_frame_equal(on_ray.table, local.table, check_exact=True)
    pd.testing.assert_frame_equal(on_ray.weights, local.weights, check_exact=True)
