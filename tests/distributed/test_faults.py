"""One cluster of several nodes on loopback. Each test leaves it with the workers that it found, or more."""

import os
import runpy
import shutil
import signal
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import pytest
import ray

import mgsbpso
from helpers.ray_runs import assert_identical, command, solve, spy_on_steps, wait_until
from helpers.subset_problems import assert_same, select, sums
from mgsbpso import core, distributed
from mgsbpso.distributed import messages
from mgsbpso.distributed.session import cluster_cpus, ray_session
from mgsbpso.distributed.task_pool import run_tasks

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Away from the checkout, which Ray would put on every node's path."""
    loopback_cluster = runpy.run_path(SCRIPTS / "cluster" / "loopback.py")["loopback_cluster"]
    with (
        chdir(tmp_path_factory.mktemp("driver")),
        loopback_cluster() as cluster,
        ray_session(cluster.address),
    ):
        yield cluster


@pytest.fixture
def workers(cluster):
    if not cluster.workers:
        cluster.add()


class Background:
    """A solve on Ray that stands still after its second round until `finish`."""

    def __init__(self, **settings):
        self.history, self.is_held = [], True
        self.future = ThreadPoolExecutor(1).submit(solve, executor="ray", on_status=self._hold, **settings)

    def _hold(self, status):
        self.history.append(status)
        wait_until(lambda: len(self.history) < 2 or not self.is_held)

    def wait(self):
        wait_until(lambda: len(self.history) >= 2 or self.future.done())

    def finish(self):
        self.is_held = False
        return self.future.result(timeout=300)


def with_workers(cluster, count):
    for node in cluster.workers[count:]:
        cluster.kill(node)
    while len(cluster.workers) < count:
        cluster.add()
    wait_until(lambda: cluster_cpus() == count)


def test_a_cluster_without_cpus_is_waited_for_unless_time_is_limited(cluster, caplog):
    with_workers(cluster, 0)
    assert_identical(solve(executor="ray", time_limit=300), solve())
    caplog.clear()
    run = Background()
    wait_until(lambda: "no CPUs yet" in caplog.text)
    assert not run.history
    cluster.add()
    assert_identical(run.finish(), solve())


@pytest.mark.parametrize(
    ("victim", "inner", "islands"),
    [
        ("weight_task optimise", "mgpso", 1),
        ("SwarmActor propose", "exact-rough", 2),
        ("ArchiveActor merge", "mgpso", 2),
    ],
)
def test_a_process_killed_in_mid_step_changes_nothing(cluster, victim, inner, islands, monkeypatch, tmp_path):
    with_workers(cluster, 2)
    budget = {"mgpso": 150_000, "exact-rough": 30_000}[inner]
    settings = {"islands": islands, "migration_interval": 2, "evaluations": budget}
    expected, dead = solve(inner, **settings), tmp_path / "dead"

    def die_once(step, turn):
        time.sleep(0.02 * (islands == 1 and step == "SwarmActor optimise" and not dead.exists()))
        if step == victim and not dead.exists() and (turn is None or islands == 1 or turn.round == 5):
            dead.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    spy_on_steps(monkeypatch, die_once)
    front = solve(inner, executor="ray", **settings)
    assert front.history["recoveries"].iloc[-1] > 0
    assert_identical(front, expected)


def test_islands_move_to_a_node_that_joins_and_survive_its_loss(cluster, monkeypatch, tmp_path):
    with_workers(cluster, 1)
    settings = {"islands": 2, "migration_interval": 2, "evaluations": 1_500_000}
    expected, hosts, hurry = solve(**settings), tmp_path / "hosts", tmp_path / "hurry"
    hosts.mkdir()

    def record(step, turn):
        if step == "SwarmActor propose":
            (hosts / ray.get_runtime_context().get_node_id()).touch()
            time.sleep(0.1 * (not hurry.exists()))

    spy_on_steps(monkeypatch, record)
    future = ThreadPoolExecutor(1).submit(solve, executor="ray", **settings)
    wait_until(lambda: any(hosts.iterdir()))
    late = cluster.add()
    wait_until(lambda: (hosts / late.node_id).exists() or future.done())
    cluster.kill(late)
    hurry.touch()
    front = future.result(timeout=300)
    assert not (hosts / cluster.head.node_id).exists()
    assert front.history["recoveries"].iloc[-1] > 0
    assert_identical(front, expected)


def test_another_run_starts_on_a_node_that_joins(cluster):
    def stop_once_seen(status):
        runs.add(status.run)
        if len(runs) == 2:
            raise InterruptedError

    with_workers(cluster, 1)
    runs, endless = set(), {"runs": 2, "evaluations": 10**12}
    future = ThreadPoolExecutor(1).submit(solve, executor="ray", on_status=stop_once_seen, **endless)
    wait_until(lambda: runs)
    cluster.add()
    assert isinstance(future.exception(timeout=300), InterruptedError)


def test_a_pooled_task_on_a_silent_node_is_run_again(cluster, tmp_path):
    def work(folder, number):
        node = ray.get_runtime_context().get_node_id()
        (folder / node).touch()
        while not (folder / "silent").exists():
            time.sleep(0.05)
        return number**2

    with_workers(cluster, 2)
    results, tasks = {}, [("folder", number) for number in range(4)]
    future = ThreadPoolExecutor(1).submit(
        run_tasks, work, {"folder": tmp_path}, deque(tasks), results.__setitem__
    )
    wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
    with cluster.silenced(cluster.workers[0]):
        (tmp_path / "silent").touch()
        future.result(timeout=120)
    assert results == {0: 0, 1: 1, 2: 4, 3: 9}


def test_a_costly_job_on_a_silent_node_is_run_again(cluster, tmp_path):
    score = sums(20)

    def waiting(subset):
        (tmp_path / ray.get_runtime_context().get_node_id()).touch()
        while not (tmp_path / "silent").exists():
            time.sleep(0.05)
        return score(subset)

    # With one worker, Ray's requests for more workers are waiting on the node that falls silent as well.
    with_workers(cluster, 1)
    future = ThreadPoolExecutor(1).submit(select, waiting, 20, evaluations=200, executor="ray")
    wait_until(lambda: any(tmp_path.iterdir()) or future.done())
    with cluster.silenced(cluster.workers[0]):
        (tmp_path / "silent").touch()
        cluster.add()
        assert_same(future.result(timeout=120), select(score, 20, evaluations=200))


@pytest.mark.usefixtures("workers")
@pytest.mark.parametrize("victim", ["SwarmActor", "ArchiveActor"])
def test_a_selection_outlives_its_actors(cluster, victim, tmp_path):
    score = sums(20)

    def waiting(subset):
        while len(subset) == 9 and not (tmp_path / "killed").exists():
            (tmp_path / "waiting").touch()
            time.sleep(0.05)
        return score(subset)

    future = ThreadPoolExecutor(1).submit(select, waiting, 20, evaluations=400, executor="ray")
    wait_until(lambda: ((tmp_path / "waiting").exists() and cluster.processes(victim)) or future.done())
    for process in cluster.processes(victim):  # any that waits from an earlier job too
        process.kill()
    (tmp_path / "killed").touch()
    assert_same(future.result(timeout=120), select(score, 20, evaluations=400))


@pytest.mark.usefixtures("workers")
def test_an_error_in_our_code_surfaces_with_its_cause_and_is_not_retried(monkeypatch, tmp_path):
    def divide_badly(step, turn):
        if step == "SwarmActor optimise" and turn.swarm == 0 and turn.round == 1:
            with (tmp_path / "calls").open("a") as calls:
                calls.write(f"{os.getpid()}\n")
            return 1 / 0

    spy_on_steps(monkeypatch, divide_badly)
    with pytest.raises(ZeroDivisionError) as caught:
        solve(executor="ray", options={"swarm_size": 1})
    assert type(caught.value) is ZeroDivisionError
    assert len(caught.value.__notes__) == 1
    assert "divide_badly" in caught.value.__notes__[0]
    assert len((tmp_path / "calls").read_text().split()) == 1


@pytest.mark.usefixtures("workers")
@pytest.mark.parametrize("victim", ["ArchiveActor merge", "SwarmActor propose"])
def test_retries_are_bounded(victim, monkeypatch, tmp_path):
    def die(step, turn):
        if step == victim:
            (tmp_path / str(os.getpid())).touch()
            os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(messages, "MOST_ATTEMPTS", 2)
    spy_on_steps(monkeypatch, die)
    with pytest.raises(mgsbpso.ClusterError, match=r"An actor died \d times in a row"):
        solve(executor="ray", islands=1 + victim.startswith("Archive"), options={"swarm_size": 1})
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.usefixtures("workers")
def test_a_late_node_without_the_package_is_named(cluster, tmp_path):
    (tmp_path / "mgsbpso.py").write_text("raise ModuleNotFoundError(\"No module named 'mgsbpso'\")")
    run = Background(evaluations=10**12)
    run.wait()
    bare = cluster.add(PYTHONPATH=str(tmp_path))
    try:
        with pytest.raises(mgsbpso.ClusterError, match=r"has no mgsbpso .*Install the same wheel"):
            run.finish()
    finally:
        cluster.kill(bare)


def test_a_node_with_another_version_is_refused_at_the_start(cluster, tmp_path):
    for package in (core, distributed):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__.replace(".", "/"))
    (tmp_path / "mgsbpso" / "__init__.py").touch()
    (tmp_path / "mgsbpso" / "core" / "__init__.py").write_text('__version__ = "0.0.1"')
    old = cluster.add(PYTHONPATH=str(tmp_path))
    try:
        with pytest.raises(mgsbpso.ClusterError, match=r"has mgsbpso 0\.0\.1 .* needs mgsbpso"):
            solve(executor="ray")
    finally:
        cluster.kill(old)


@pytest.mark.usefixtures("workers")
def test_the_cluster_in_ray_address_is_joined(cluster, tmp_path):
    words = "solve", "demo:20", "--executor", "ray", "--out", tmp_path
    with command(*words, env=os.environ | {"RAY_ADDRESS": cluster.address}) as process:
        output = process.communicate(timeout=300)[0]
    assert process.returncode == 0, output
    assert f"the Ray cluster at {cluster.address}" in output


def test_a_refused_token_gets_a_remedy(cluster, tmp_path):
    words = "solve", "demo", "--address", cluster.address, "--out", tmp_path
    with command(*words, env=os.environ | {"RAY_AUTH_TOKEN": "from-another-cluster"}) as process:
        output = process.communicate(timeout=300)[0]
    assert process.returncode == 2
    assert "refused this machine's token" in output
    assert "Traceback" not in output
