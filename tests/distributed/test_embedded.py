"""The embedded Ray, which each solve here finds already running, as a caller's would be."""

import math
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import psutil
import pytest
import ray  # before any session, as in a user's program
from numba.core.dispatcher import Dispatcher
from ray._private import auto_init_hook

import mgsbpso
from helpers.ray_runs import alive, assert_identical, hosts_of_sockets, solve, spy_on_steps, wait_until
from mgsbpso.distributed import executor, kept_actors, nodes, weight_tasks
from mgsbpso.distributed.driver import Driver
from mgsbpso.distributed.session import cluster_cpus, ray_session


@pytest.fixture(scope="class")
def session(request):
    environment, before = dict(os.environ), set(psutil.Process().children(recursive=True))
    affinity = mock.patch("os.sched_getaffinity", return_value=set(range(request.cls.cpus)), create=True)
    with affinity, ray_session():  # Ray itself would count the whole machine's CPUs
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

    def test_a_time_limit_does_not_wait_for_a_stuck_actor(self, monkeypatch, tmp_path):
        solve("exact")

        def get_stuck(step, turn):
            if step.startswith("SwarmActor"):
                (tmp_path / "stuck").touch()
                time.sleep(600)

        spy_on_steps(monkeypatch, get_stuck)
        front = solve("exact", executor="ray", time_limit=12, evaluations=10**12)
        assert (tmp_path / "stuck").exists()  # the driver searched until then, and handed the run over
        assert (front.info["executor"], front.info["cut_short"]) == ("ray", True)
        assert len(front) > 10

    def test_a_risk_function_that_cannot_travel_is_named(self):
        lock = threading.Lock()
        with pytest.raises(mgsbpso.ClusterError, match=r"(?s)function cannot be sent.*local executor"):
            solve(executor="ray", risk=lambda weights: float(weights @ weights + lock.locked()))


@pytest.mark.usefixtures("session")
class TestTwoCpus:
    cpus = 2

    @pytest.mark.parametrize(
        ("inner", "topology", "islands"),
        [("exact-rough", "ring", 3), ("mgpso", "full", 2), ("mgpso", "none", 2)],
    )
    def test_islands_are_identical_to_those_in_process(self, inner, topology, islands):
        budget = {"mgpso": 150_000, "exact-rough": 30_000}[inner]
        settings = {"islands": islands, "topology": topology, "migration_interval": 2, "evaluations": budget}
        front = solve(inner, executor="ray", **settings)
        assert front.history["hypervolume"].nunique() > 2
        assert_identical(front, solve(inner, **settings))

    @pytest.mark.parametrize("inner", ["exact-rough", "mgpso"])
    def test_one_island_sends_out_its_jobs_and_no_process_compiles(self, inner, monkeypatch, tmp_path):
        def record(step, turn):
            (tmp_path / f"{step} {os.getpid()}").touch()
            time.sleep(0.004 * (step == "SwarmActor optimise"))  # so that help is worth having
            for name, module in list(sys.modules.items()) if step.endswith("propose") else ():
                for kernel in vars(module).values() if name.startswith("mgsbpso.core") else ():
                    assert not (isinstance(kernel, Dispatcher) and kernel.stats.cache_misses), kernel

        settings = {"evaluations": {"mgpso": 300_000, "exact-rough": 40_000}[inner]}
        expected = solve(inner, **settings)
        spy_on_steps(monkeypatch, record)
        front = solve(inner, executor="ray", **settings)
        assert any(tmp_path.glob("weight_task optimise *"))
        assert front.history["workers"].max() == 2
        assert_identical(front, expected)

    @pytest.fixture
    def actors_of(self, monkeypatch, tmp_path):
        """Solves on Ray, checks the front and the CPUs, and returns the actors' process ids."""

        def record(step, turn):
            if step in ("SwarmActor propose", "ArchiveActor merge"):
                (tmp_path / str(os.getpid())).touch()

        def run(inner, **settings):
            expected = solve(inner, islands=2, **settings)
            with monkeypatch.context() as patch:
                spy_on_steps(patch, record)
                patch.setattr(executor, "_STRAGGLER_SECONDS", 300)
                patch.setattr(kept_actors, "_ANSWER_SECONDS", 300)
                front = solve(inner, islands=2, executor="ray", on_status=holds_all_cpus, **settings)
            assert_identical(front, expected)
            assert not front.history["recoveries"].any()
            wait_until(lambda: ray.available_resources().get("CPU") == self.cpus, seconds=30)
            recorded = list(tmp_path.iterdir())
            for path in recorded:
                path.unlink()
            return {int(path.name) for path in recorded}

        def holds_all_cpus(status):
            wait_until(lambda: not ray.available_resources().get("CPU"), seconds=30)

        return run

    def test_the_next_job_takes_over_the_actors_or_replaces_dead_ones(self, actors_of):
        first = actors_of("mgpso")
        assert len(first) == 3
        assert actors_of("exact-rough") == first
        for pid in first:
            psutil.Process(pid).kill()
        assert len(actors_of("mgpso") - first) == 3

    def test_actors_that_ran_a_users_code_end_with_their_job(self, actors_of):
        own = actors_of("mgpso", risk=lambda weights: float(weights @ weights), evaluations=3000)
        assert len(own) == 3
        wait_until(lambda: not any(map(psutil.pid_exists, own)), seconds=30)

    def test_an_actor_that_is_still_busy_is_not_kept(self, monkeypatch, tmp_path, actors_of):
        def get_stuck(step, turn):
            if step == "SwarmActor propose" and turn.round >= 1:
                (tmp_path / str(os.getpid())).touch()
                time.sleep(600)

        def interrupt(status):
            wait_until(lambda: any(tmp_path.iterdir()))
            raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            spy_on_steps(patch, get_stuck)
            solve(executor="ray", on_status=interrupt)
        (stuck,) = tmp_path.iterdir()
        wait_until(lambda: not psutil.pid_exists(int(stuck.name)), seconds=30)
        stuck.unlink()
        assert len(actors_of("mgpso")) == 3

    def test_a_job_waits_for_cpus_that_the_caller_holds(self):
        solve(executor="ray")
        held = ray.util.placement_group([{"CPU": self.cpus}])
        assert held.wait(30)
        rounds = []
        future = ThreadPoolExecutor(1).submit(solve, executor="ray", on_status=rounds.append)
        time.sleep(2)
        played_meanwhile = len(rounds)
        ray.util.remove_placement_group(held)
        assert_identical(future.result(timeout=120), solve())
        assert not played_meanwhile

    def test_the_opening_and_the_finish_are_spread(self, monkeypatch, tmp_path):
        expected, phase, spread = solve("exact"), tmp_path / "phase", weight_tasks.Dispatcher.__call__

        start_actors = Driver.start_actors

        def waiting_for_help(dispatcher, jobs):
            dispatcher.seconds = math.inf
            return spread(dispatcher, jobs)

        def started(self):
            start_actors(self)
            wait_until(self._idle_actors)

        def record(step, turn):
            if step == "SwarmActor descend":
                (tmp_path / ("finish" if phase.exists() else "opening")).touch()

        monkeypatch.setattr(weight_tasks, "_PATIENCE", 10**6)
        monkeypatch.setattr(weight_tasks.Dispatcher, "__call__", waiting_for_help)
        monkeypatch.setattr(Driver, "start_actors", started)
        spy_on_steps(monkeypatch, record)
        front = solve(
            "exact", executor="ray", on_status=lambda status: status.progress == 1 and phase.touch()
        )
        assert {"opening", "finish"} <= {path.name for path in tmp_path.iterdir()}
        assert_identical(front, expected)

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
