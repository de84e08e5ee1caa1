"""The embedded Ray, which each solve here finds already running, as a caller's would be."""

import os
import sys
import threading
import time

import psutil
import pytest
import ray  # before any session, as in a user's program
from numba.core.dispatcher import Dispatcher
from ray._private import auto_init_hook

import mgsbpso
from helpers.ray_runs import alive, assert_identical, hosts_of_sockets, solve, spy_on_steps, wait_until
from mgsbpso.distributed import nodes
from mgsbpso.distributed.session import cluster_cpus, ray_session


@pytest.fixture(scope="class")
def session(request):
    environment, before = dict(os.environ), set(psutil.Process().children(recursive=True))
    with ray_session(cpus=request.cls.cpus):
        assert cluster_cpus() == request.cls.cpus
        yield
        started = set(psutil.Process().children(recursive=True)) - before
    wait_until(lambda: not alive(started), seconds=2)
    assert {name for name in os.environ.keys() - environment.keys() if name.startswith("RAY_ENABLE")} == set()


def test_ray_cannot_start_by_itself_while_any_session_is_open(monkeypatch):
    monkeypatch.setattr(auto_init_hook, "enable_auto_connect", True)
    monkeypatch.setattr(ray, "is_initialized", lambda: True)
    monkeypatch.setattr(nodes.NodeChecks, "wait", lambda _: None)
    first, second = ray_session(), ray_session()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert not auto_init_hook.enable_auto_connect
    assert auto_init_hook.enable_auto_connect


@pytest.mark.usefixtures("session")
class TestOneCpu:
    cpus = 1

    @pytest.mark.parametrize("inner", ["exact", "mgpso"])
    def test_runs_are_identical_to_those_in_process(self, inner):
        front, expected = solve(inner, runs=2, executor="auto"), solve(inner, runs=2)
        assert front.info["executor"] == "ray"
        assert ray.is_initialized()
        assert front.history["round"].max() > 2
        for run, other in zip([front, *front.runs], [expected, *expected.runs], strict=True):
            assert_identical(run, other)

    def test_a_time_limit_does_not_wait_for_a_stuck_task(self, monkeypatch, tmp_path):
        solve("exact")
        release = tmp_path / "release"
        spy_on_steps(monkeypatch, lambda step, turn: [time.sleep(0.1) for _ in iter(release.exists, True)])
        try:
            front = solve("exact", executor="ray", time_limit=4)
        finally:
            release.touch()
        assert (front.info["executor"], front.evaluations) == ("ray", 0)
        assert len(front) > 10

    def test_a_risk_function_that_cannot_travel_is_named(self):
        lock = threading.Lock()
        with pytest.raises(mgsbpso.ClusterError, match=r"(?s)risk function cannot be sent.*local executor"):
            solve(executor="ray", risk=lambda weights: float(weights @ weights + lock.locked()))


@pytest.mark.usefixtures("session")
class TestTwoCpus:
    cpus = 2

    @pytest.mark.parametrize("inner", ["exact-rough", "mgpso"])
    @pytest.mark.parametrize("topology", ["ring", "full", "none"])
    def test_islands_are_identical_to_those_in_process(self, inner, topology, monkeypatch):
        # With room for three actors, the four swarms share two. test_faults.py gives each its own.
        monkeypatch.setattr(nodes, "_ACTOR_BYTES", ray.cluster_resources()["memory"] / 7)
        settings = {"islands": 2, "topology": topology, "migration_interval": 1}
        front = solve(inner, executor="ray", **settings)
        assert front.history["hypervolume"].nunique() > 2
        assert_identical(front, solve(inner, **settings))

    @pytest.mark.parametrize("inner", ["exact-rough", "mgpso"])
    def test_each_part_has_its_own_process_and_compiles_nothing(self, inner, monkeypatch, tmp_path):
        def record(step, turn):
            part = f"swarm{turn.swarm}" if step == "propose" else step
            (tmp_path / f"{part} {os.getpid()}").touch()
            for name, module in list(sys.modules.items()):
                for kernel in vars(module).values() if name.startswith("mgsbpso.core") else ():
                    assert not (isinstance(kernel, Dispatcher) and kernel.stats.cache_misses), kernel

        spy_on_steps(monkeypatch, record)
        front = solve(inner, executor="ray")
        seen = [path.name.split() for path in tmp_path.iterdir()]
        assert {part for part, _ in seen} == {"swarm0", "swarm1", "optimise", "merge"}
        assert len({process for _, process in seen}) == len(seen)
        assert_identical(front, solve(inner))
        actors = [int(process) for part, process in seen if part != "optimise"]
        wait_until(lambda: not any(map(psutil.pid_exists, actors)))  # the caller's Ray is left as it was

    def test_solve_inside_more_tasks_than_cpus_stays_in_each(self):
        @ray.remote(num_cpus=1)
        def inside(executor):
            try:
                return mgsbpso.solve(mgsbpso.load("demo:20"), points=3, executor=executor).info["executor"]
            except mgsbpso.InputError as error:
                return str(error)

        *used, refusal = ray.get([inside.remote(each) for each in ["auto"] * 4 + ["ray"]], timeout=200)
        assert used == ["local"] * 4
        assert "Inside a Ray task" in refusal

    def test_every_socket_is_on_loopback(self):
        hosts = hosts_of_sockets([psutil.Process(), *psutil.Process().children(recursive=True)])
        assert hosts
        assert all(host.is_loopback for host in hosts), hosts
