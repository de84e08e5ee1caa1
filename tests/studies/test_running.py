import json
import os
import shutil
import subprocess
import sys
import time
from collections import deque

import pandas as pd
import pytest

import mgsbpso
from mgsbpso.distributed.session import ray_session
from mgsbpso.distributed.task_pool import run_tasks
from mgsbpso.files import read_csv
from mgsbpso.runs.folder import locked
from mgsbpso.studies import runner

pytestmark = pytest.mark.usefixtures("no_pictures")


def study(source, out, **options):
    return mgsbpso.study(source, out, **{"executor": "local"} | options)


def assert_same_numbers(one, other):
    for name in ("runs", "fronts", "convergence"):
        tables = (getattr(each, name).drop(columns="seconds", errors="ignore") for each in (one, other))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_each_row_is_what_solve_gives_with_its_seed(grid, tmp_path):
    results = study(grid, tmp_path)
    assert results.runs["seed"].nunique() == 8
    row = results.runs.query("market == 'few' and algorithm == 'nsga2'").iloc[1]
    market, limits = mgsbpso.load("demo:12"), mgsbpso.Constraints(max_assets=3)
    table = mgsbpso.solve(market, limits, algorithm="nsga2", seed=row["seed"], **grid["settings"]).table
    assert row[["mean_return", "mean_variance", "evaluations"]].tolist() == pytest.approx(
        [table["return"].mean(), table["variance"].mean(), 300], rel=1e-12
    )
    truth = results.references.query("market == 'few'")[["risk", "return"]]
    found = (table[["risk", "return"]] / (truth.max() - truth.min())).to_numpy()
    truth = (truth / (truth.max() - truth.min())).to_numpy()
    squares = [min(((point - truth) ** 2).sum(axis=1)) for point in found]
    assert row["gd"] == pytest.approx(sum(squares) ** 0.5 / len(found))
    stored = read_csv(tmp_path / "results.csv")
    pd.testing.assert_frame_equal(stored, results.runs, check_exact=True)


def test_the_reference_front_is_named(grid, tmp_path, shared_data, monkeypatch):
    monkeypatch.setenv("MGSBPSO_DATA", str(shared_data))
    (tmp_path / "front.csv").write_text("return,variance\n0.001,0.0001\n0.004,0.002\n")
    grid["markets"] += [
        "hangseng",
        {"name": "capped", "data": "hangseng", "max_weight": 0.2},
        {"name": "own", "data": "demo:12", "true_front": tmp_path / "front.csv"},
    ]
    results = study(grid, tmp_path / "out", seeds=1)
    assert results.references.groupby("market")["kind"].first().to_dict() == {
        "demo:12": "the exact convex front",
        "few": "the pooled best of all runs",
        "hangseng": "OR-Library's true front",
        "capped": "the exact convex front",
        "own": "the given true front",
    }
    assert results.runs.query("market != 'own'")["hypervolume_share"].max() <= 1


def test_follows_the_risk_measure(grid, tmp_path):
    results = study(grid | {"markets": [{"data": "demo:12", "risk": "cvar"}]}, tmp_path, seeds=1)
    exact = mgsbpso.solve(mgsbpso.load("demo:12"), risk="cvar", points=2).table
    assert results.references["risk"].min() == pytest.approx(exact["risk"].min())
    assert (results.runs["mean_risk"] > exact["risk"].min()).all()
    assert (results.runs["mean_variance"] < results.runs["mean_risk"] / 5).all()


def test_interrupting_and_extending_repeat_no_run(grid, tmp_path):
    def interrupt(ended, total):
        if ended == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(grid, tmp_path / "a", on_progress=interrupt)
    assert mgsbpso.open_study(tmp_path / "a").unfinished == 5
    grid["algorithms"].insert(0, "spea2")
    counts = []
    extended = study(grid, tmp_path / "a", seeds=3, on_progress=lambda ended, total: counts.append(ended))
    assert counts == list(range(4, 19))
    assert_same_numbers(extended, study(grid, tmp_path / "b", seeds=3))


def test_a_failed_run_is_reported_and_tried_again(grid, tmp_path, monkeypatch):
    run_trial = runner.run_trial

    def fails_once(market, trial):
        return 1 / 0 if trial[:3] == ("few", "mgpso", 1) else run_trial(market, trial)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "run_trial", fails_once)
        results = study(grid, tmp_path)
    assert len(results.runs) == 7
    assert results.failures["error"].tolist() == ["ZeroDivisionError: division by zero"]
    results = study(grid, tmp_path)
    assert (len(results.runs), len(results.failures)) == (8, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": {"evaluations": 301, "points": 8}}, "evaluations was 300 and is now 301"),
        ({"algorithms": [{"algorithm": "mgpso", "options": {"swarm_size": 3}}]}, "swarm_size was 25"),
        ({"markets": [{"name": "few", "data": "demo:12", "max_assets": 4}]}, "max_assets was 3"),
        ({"markets": [{"name": "few", "data": "demo:13", "max_assets": 3}]}, "other data for few"),
    ],
)
def test_refuses_to_mix(grid, tmp_path, change, message):
    before = study(grid, tmp_path, seeds=1)
    with pytest.raises(mgsbpso.InputError, match=message):
        study(grid | change, tmp_path)
    assert_same_numbers(before, mgsbpso.open_study(tmp_path))


def test_guards_its_folder(grid, tmp_path):
    with locked(tmp_path), pytest.raises(mgsbpso.InputError, match="in use"):
        study(grid, tmp_path)
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(mgsbpso.InputError, match="is no study"):
        study(grid, tmp_path)
    folder = study(grid, tmp_path / "out", seeds=1).folder
    next((folder / "runs").iterdir()).write_bytes(b"PK")
    with pytest.raises(mgsbpso.InputError, match=r"damaged.*Delete it"):
        mgsbpso.open_study(folder)
    (folder / "study.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(mgsbpso.InputError, match="Upgrade"):
        mgsbpso.open_study(folder)


def test_survives_a_kill_and_the_loss_of_its_inputs(tmp_path):
    inputs, out = tmp_path / "inputs", tmp_path / "out"
    inputs.mkdir()
    mgsbpso.load("demo:6").returns.to_csv(inputs / "returns.csv")
    (inputs / "grid.toml").write_text('seeds = 12\ndata = "returns.csv"\n[settings]\nalgorithm = "mgpso"')
    undisturbed = study(inputs / "grid.toml", tmp_path / "whole", seeds=4)
    command = [sys.executable, "-m", "mgsbpso", "study", inputs / "grid.toml", "--out", out]
    with subprocess.Popen([*command, "--seeds", "4", "--executor", "local"]) as process:
        while process.poll() is None and not list(out.glob("runs/*.npz")):
            time.sleep(0.005)
        process.kill()
    assert mgsbpso.open_study(out).unfinished > 0
    shutil.rmtree(inputs)
    assert_same_numbers(runner.resume_study(out, runner.Placement("local")), undisturbed)


def test_on_ray(grid, tmp_path):
    """One test, since Ray is slow to start."""

    def work(folder, task):
        if task == "dies once" and not (folder / "died").exists():
            (folder / "died").touch()
            os._exit(1)
        time.sleep(0.6 * (task == "slow"))
        return 1 / 0 if task == "raises" else task

    def deliver(task, result):
        assert task not in delivered
        delivered[task] = result

    # Among quick tasks, so that each odd one travels in a batch.
    names = [*range(40), "slow", *range(40, 80), "dies once", *range(80, 120), "raises", *range(120, 200)]
    delivered, tasks = {}, [("folder", task) for task in names]
    grid["algorithms"] += ["sbpso", "spea2"]
    local = study(grid, tmp_path / "local")
    with ray_session(cpus=2):
        run_tasks(work, {"folder": tmp_path}, deque(tasks), deliver)
        assert_same_numbers(study(grid, tmp_path / "ray", executor="ray"), local)
        sweeps = [
            mgsbpso.sweep(mgsbpso.load("demo:20"), max_assets=[2, 5], executor=each)
            for each in ("ray", "local")
        ]
    assert sweeps[0].equals(sweeps[1])
    assert isinstance(delivered.pop("raises"), ZeroDivisionError)
    assert delivered == {task: task for task in names if task != "raises"}
