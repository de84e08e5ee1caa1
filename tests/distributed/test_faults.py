"""One cluster of several nodes on loopback. Each test leaves it with the workers that it found, or more."""

import os
import runpy
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import pytest
import ray

import mgsbpso
from helpers.ray_runs import assert_identical, command, solve, spy_on_steps, wait_until
from mgsbpso import core, distributed
from mgsbpso.distributed import executor
from mgsbpso.distributed.session import cluster_cpus, ray_session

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


def test_a_cluster_without_cpus_says_so_and_waits(cluster, caplog):
    for node in cluster.workers:
        cluster.kill(node)
    wait_until(lambda: cluster_cpus() == 0)
    run = Background()
    wait_until(lambda: "no CPUs yet" in caplog.text)
    assert not run.history
    cluster.add()
    assert_identical(run.finish(), solve())


@pytest.mark.usefixtures("workers")
@pytest.mark.parametrize(
    ("victim", "inner"), [("optimise", "exact-rough"), ("propose", "mgpso"), ("merge", "mgpso")]
)
def test_a_process_killed_in_mid_step_changes_nothing(victim, inner, monkeypatch, tmp_path):
    expected, armed = solve(inner), tmp_path / "armed"

    def die_once(step, turn):
        if step == victim and armed.exists():
            armed.unlink(missing_ok=True)
            os.kill(os.getpid(), signal.SIGKILL)

    spy_on_steps(monkeypatch, die_once)
    front = solve(inner, executor="ray", on_status=lambda status: status.round == 2 and armed.touch())
    assert front.history["recoveries"].iloc[1] == 0 < front.history["recoveries"].iloc[-1]
    assert_identical(front, expected)


@pytest.mark.usefixtures("workers")
def test_islands_spread_over_nodes_and_survive_the_loss_of_one(cluster, monkeypatch, tmp_path):
    settings = {"islands": 2, "migration_interval": 1, "evaluations": 100_000}
    expected = solve(**settings)
    cluster.add()

    def record(step, turn):
        (tmp_path / f"{step} {ray.get_runtime_context().get_node_id()}").touch()

    spy_on_steps(monkeypatch, record)
    run = Background(**settings)
    run.wait()
    assert len(list(tmp_path.glob("propose *"))) > 1
    hosts = [node for node in cluster.workers if (tmp_path / f"propose {node.node_id}").exists()]
    cluster.kill(hosts[0])
    front = run.finish()
    assert front.history["recoveries"].iloc[-1] > 0
    assert_identical(front, expected)


@pytest.mark.usefixtures("workers")
def test_a_node_that_joins_gets_tasks_and_another_run_starts(cluster, monkeypatch, tmp_path):
    def record(step, turn):
        if step == "optimise":
            (tmp_path / ray.get_runtime_context().get_node_id()).touch()

    def stop_once_seen(status):
        runs.add(status.run)
        if len(runs) > lanes and any((tmp_path / node.node_id).exists() for node in late):
            raise InterruptedError

    wait_until(lambda: cluster_cpus() == len(cluster.workers))
    runs, late, lanes = set(), [], cluster_cpus()
    spy_on_steps(monkeypatch, record)
    endless = {"runs": lanes + 1, "evaluations": 10**12, "time_limit": 600}
    future = ThreadPoolExecutor(1).submit(solve, executor="ray", on_status=stop_once_seen, **endless)
    wait_until(lambda: len(runs) == lanes)
    late.append(cluster.add())
    assert isinstance(future.exception(timeout=300), InterruptedError)


@pytest.mark.usefixtures("workers")
def test_an_error_in_our_code_surfaces_once_with_its_cause(monkeypatch, tmp_path):
    def divide_badly(step, turn):
        if step == "optimise" and turn.swarm == 1 and turn.round == 1:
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
@pytest.mark.parametrize(("victim", "name"), [("merge", "An actor"), ("optimise", "A weight task")])
def test_retries_are_bounded(victim, name, monkeypatch, tmp_path):
    def die(step, turn):
        if step == victim and (turn is None or turn.swarm == 0):
            (tmp_path / str(os.getpid())).touch()
            os.kill(os.getpid(), signal.SIGKILL)

    spy_on_steps(monkeypatch, die)
    with pytest.raises(mgsbpso.ClusterError, match=f"{name} died {executor.MOST_ATTEMPTS} times in a row"):
        solve(executor="ray", options={"swarm_size": 1})
    assert len(list(tmp_path.iterdir())) == executor.MOST_ATTEMPTS


@pytest.mark.usefixtures("workers")
def test_a_late_node_without_the_package_is_named(cluster, tmp_path):
    (tmp_path / "mgsbpso.py").write_text("raise ModuleNotFoundError(\"No module named 'mgsbpso'\")")
    run = Background(evaluations=10**12, time_limit=300)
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
