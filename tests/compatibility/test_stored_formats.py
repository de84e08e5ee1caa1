"""What a release stored opens whole in every later one. The format folders must never change."""

import json
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import mgsbpso
from helpers.oracles import check_front
from mgsbpso.backtests.runner import resume_backtest
from mgsbpso.cli import app
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.market import details_of
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.stored_market import read_market

LIMITS = mgsbpso.Constraints(max_assets=3, min_weight=0.05)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored")


def assert_same_but_for_tighter_gaps(table, stored, atol):
    pd.testing.assert_frame_equal(table.drop(columns="gap"), stored.drop(columns="gap"), atol=atol)
    assert (table["gap"] <= stored["gap"] + atol).all()


def test_annual_targets_that_were_stored_per_period_are_annual_again(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format-3") / "annual-targets", tmp_path / "run")
    assert mgsbpso.open_run(folder).info["settings"]["target_returns"] == pytest.approx([0.1, 0.12])
    app(
        ["solve", "--config", str(folder / "run.json"), "--out", str(tmp_path / "again")],
        standalone_mode=False,
    )
    mgsbpso.resume(folder)
    for front in map(mgsbpso.open_run, (folder, tmp_path / "again")):
        assert front.info["settings"]["target_returns"] == pytest.approx([0.1, 0.12])
        assert front.table["return"][1] * 52 == pytest.approx(0.12)


def test_a_finished_run_opens_whole(stored):
    front = mgsbpso.open_run(stored / "finished")
    check_front(front, LIMITS)
    assert (len(front), len(front.runs), front.market.returns.shape) == (6, 2, (208, 8))
    assert front.history["evaluations"].groupby(front.history["run"]).max().sum() == front.evaluations
    assert front.info["constraints"]["group_limits"] == {"first": {"upper": 0.6}}
    assert 0 <= mgsbpso.allocate(front, cash=10_000).cash_left < 10_000
    app(["report", str(stored / "finished")], standalone_mode=False)
    assert "TECH001" in (stored / "finished" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("config", ["job.toml", "finished/run.json"])
def test_a_config_and_a_run_json_repeat_the_run(stored, config):
    app(["solve", "--config", str(stored / config), "--out", str(stored / "again")], standalone_mode=False)
    again, first = (mgsbpso.open_run(stored / name) for name in ("again", "finished"))
    best = again.best_sharpe  # the true optimum now stands in place of its nearest point
    assert_same_but_for_tighter_gaps(again.table.drop(best), first.table.drop(best), atol=1e-7)
    assert again.sharpe[best] > first.sharpe.max()


@pytest.mark.parametrize("name", ["exact", "mgsbpso", "mgpso", "sbpso", "nsga2", "spea2"])
def test_a_checkpoint_resumes_from_where_it_stopped(stored, name):
    folder = stored / f"interrupted-{name}"
    before = mgsbpso.open_run(folder)
    front = mgsbpso.resume(folder)
    check_front(front, LIMITS)
    assert front.evaluations >= json.loads((folder / "run.json").read_text())["settings"]["evaluations"]
    assert len(front.history) > len(before.history)
    assert front.history["seconds"][: len(before.history)].equals(before.history["seconds"])


def test_an_exact_search_from_an_earlier_release_keeps_its_finds_and_says_that_its_course_changed(stored):
    folder = stored / "interrupted-exact"
    with np.load(folder / "checkpoint.npz") as arrays:
        risk, gain = arrays["0/archive/0/risk"], arrays["0/archive/0/gain"]
    archives = []
    with mock.patch.object(
        EnvelopeSwarms, "finish", lambda _, archive, *__: archives.append(archive) or archive
    ):
        front = mgsbpso.resume(folder)
    is_as_good = (archives[0].risk[:, None] <= risk * (1 + 1e-12)) & (
        archives[0].gain[:, None] >= gain - 1e-11
    )
    assert is_as_good.any(axis=0).all()
    assert any("began with mgsbpso 0.1.0" in note for note in front.notes)


def test_a_study_opens_and_takes_more_seeds(stored, caplog):
    before = mgsbpso.open_study(stored / "study").runs
    after = mgsbpso.study(stored / "study.toml", stored / "study", seeds=3, executor="local").runs
    assert (len(before), len(after)) == (4, 6)
    assert "may not be like the stored ones" in caplog.text
    assert set(before["seconds"]) < set(after["seconds"])


@pytest.mark.parametrize("name", ["exact", "mgsbpso"])
def test_a_checkpoint_with_migrants_on_their_way_resumes(tmp_path, name):
    folder = shutil.copytree(Path(__file__).with_name("format-2") / f"interrupted-{name}", tmp_path / name)
    before = mgsbpso.open_run(folder)
    with np.load(folder / "checkpoint.npz") as arrays:
        assert any("/migrants/" in key for key in arrays)
    front = mgsbpso.resume(folder)
    check_front(front, LIMITS)
    assert front.evaluations >= before.info["settings"]["evaluations"] > before.evaluations
    assert front.history["round"].tolist() == list(range(1, len(front.history) + 1))


def test_a_checkpoint_with_reviews_on_their_way_and_trials_under_way_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format-3") / "interrupted-trials", tmp_path / "run")
    before = mgsbpso.open_run(folder)
    with np.load(folder / "checkpoint.npz") as arrays:
        assert any("/travelling/" in key for key in arrays)
        assert arrays["0/swarm/0/trial_idle"] >= 0
    front = mgsbpso.resume(folder)
    check_front(front, mgsbpso.Constraints(max_assets=4))
    assert front.table["risk"][0] <= before.table["risk"][0] * (1 + 1e-9)
    assert front.history["round"].tolist() == list(range(1, len(front.history) + 1))
    assert len(front.history) > len(before.history)


def test_a_tracking_run_opens_with_its_benchmark_labels_and_annual_terms(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format-2") / "tracker", tmp_path / "run")
    front = mgsbpso.open_run(folder)
    assert front.portfolio(0).index.tolist() == [101, 102, 103, 104, 105, 106]
    np.testing.assert_allclose(front.active_weights.iloc[0], front.portfolio(0) - 1 / 6)
    assert front.table["risk"][0] == pytest.approx(0.075 / 52**0.5)
    app(
        ["solve", "--config", str(folder / "run.json"), "--out", str(tmp_path / "again")],
        standalone_mode=False,
    )
    assert_same_but_for_tighter_gaps(mgsbpso.open_run(tmp_path / "again").table, front.table, atol=1e-7)


def test_a_backtest_resumes_from_its_stored_dates(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("backtest-format-1"), tmp_path / "walk")
    finished, ended = (
        pd.read_csv(folder / "summary.csv", index_col="strategy"),
        len(list(folder.glob("runs/*"))),
    )
    pd.testing.assert_frame_equal(mgsbpso.open_backtest(folder).summary, finished)
    max(folder.glob("runs/*")).unlink()
    app(["resume", str(folder)], standalone_mode=False)
    pd.testing.assert_frame_equal(mgsbpso.open_backtest(folder).summary, finished, atol=1e-7)
    assert len(list(folder.glob("runs/*"))) == ended


def assert_opens_as_written(folder):
    result = mgsbpso.open_backtest(folder)
    returns = pd.read_csv(folder / "returns.csv", parse_dates=["date"])
    returns = returns.pivot(index="date", columns="strategy", values="return")[result.returns.columns]
    np.testing.assert_allclose(result.returns, returns, atol=1e-14)
    for name in ("summary", "trades", "rebalances"):
        written = (
            pd.read_csv(folder / f"{name}.csv").select_dtypes("float").drop(columns="notes", errors="ignore")
        )
        np.testing.assert_allclose(getattr(result, name)[written.columns], written, atol=1e-12)
    return result


def test_a_backtest_with_gaps_under_earlier_rules_opens_as_it_was_and_is_not_continued(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("backtest-format-1-with-gaps"), tmp_path / "walk")
    assert "earlier rules" in assert_opens_as_written(folder).notes[0]
    with pytest.raises(mgsbpso.InputError, match="earlier rules"):
        mgsbpso.backtest("demo:4", window=20, every=100, out=folder)
    max(folder.glob("runs/*")).unlink()
    with pytest.raises(mgsbpso.InputError, match="cannot be mixed"):
        resume_backtest(folder, Placement("local"), None)


def test_a_backtest_with_inputs_by_date_opens_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("backtest-format-2"), tmp_path / "walk")
    finished = assert_opens_as_written(folder)
    assert any("in a like way" in note for note in finished.notes)
    max(folder.glob("runs/*")).unlink()
    resumed = resume_backtest(folder, Placement("local"), None)
    pd.testing.assert_frame_equal(resumed.summary, finished.summary, atol=1e-7)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_markets_notes_keep_their_meaning(version):
    market = read_market(Path(__file__).with_name("markets") / f"format-{version}.npz")
    front = mgsbpso.solve(market.with_mean(market.mean), points=2, risk="tracking-error", executor="local")
    assert sum("Expected returns are your own" in note for note in front.market.notes) == 1
    assert any("stopped trading" in note for note in mgsbpso.allocate(front, cash=1e5).notes)
    assert np.isnan(details_of(market).benchmark.returns).sum() == version - 2


def test_groups_that_are_now_refused_still_open(stored):
    info = json.loads((stored / "finished" / "run.json").read_text())
    betas = {f"1.{at}5": [asset] for at, asset in enumerate(mgsbpso.load("demo:8").assets)}
    info["constraints"] |= {"groups": {"beta": betas}, "group_limits": {"beta": {"upper": 1.0}}}
    (stored / "finished" / "run.json").write_text(json.dumps(info))
    assert mgsbpso.allocate(mgsbpso.open_run(stored / "finished"), cash=10_000).cash_left >= 0


def test_a_selection_continues_without_repeating_or_losing_an_evaluation(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("selection-format-1"), tmp_path / "stored")
    labels, calls = [f"item {number}" for number in range(20)], []
    before, stored = pd.read_csv(folder / "front.csv"), pd.read_csv(folder / "evaluations.csv")

    def score(subset):
        calls.append(" ".join(label[5:] for label in subset))
        return None if "item 3" in subset else (len(subset), sum(int(each[5:]) ** 2 % 17 for each in subset))

    settings = {"maximize": [False, True], "max_items": 12, "executor": "local", "out": folder}
    found = mgsbpso.select(score, labels, evaluations=400, **settings)
    assert (len(stored), len(calls), found.evaluations) == (150, 250, 400)
    assert not set(calls) & set(stored["item_numbers"])
    for count, total in before[["objective_1", "objective_2"]].to_numpy():
        assert ((found.table["objective_1"] <= count) & (found.table["objective_2"] >= total)).any()


def test_an_interrupted_proof_goes_on_from_where_it_stopped(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("proof-format-1"), tmp_path / "run")
    before, front = mgsbpso.open_run(folder), mgsbpso.resume(folder, executor="local")
    check_front(front, LIMITS)
    assert before.info["proof"]["proven"] < front.info["proof"]["proven"] == 3
    assert before.info["proof"]["nodes"] < front.info["proof"]["nodes"]
    assert front.table["gap"].max() <= 1e-4 < before.table["gap"].max()
