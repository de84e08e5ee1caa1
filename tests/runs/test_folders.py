"""Checkpoints, overwriting, and every way in which a stored file can fail."""

import errno
import json
import os
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsbpso
from helpers.ray_runs import assert_identical, solve
from mgsbpso import InputError, reports
from mgsbpso.core.algorithms.mgsbpso import Mgsbpso
from mgsbpso.runs import folder as folders
from mgsbpso.runs.array_files import read_arrays, write_arrays
from mgsbpso.runs.checkpoint import read_checkpoint


@pytest.fixture(autouse=True, scope="module")
def plain_reports():
    """Drawing takes longer than everything that these tests are about."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reports, "write_reports", lambda folder, _: (folder / "report.html").write_text("page"))
        yield


def interrupt_after(rounds):
    def on_status(status, seen=[]):  # noqa: B006
        seen.append(status)
        if len(seen) == rounds:
            raise KeyboardInterrupt

    return on_status


def interrupted(folder, rounds=2, **settings):
    with pytest.raises(KeyboardInterrupt):
        solve(out=folder, on_status=interrupt_after(rounds), **settings)
    return folder


undisturbed = cache(solve)


def resume(folder, **settings):
    return mgsbpso.resume(folder, executor="local", **settings)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def original(tmp_path_factory, plain_reports):
    return interrupted(tmp_path_factory.mktemp("run"))


@pytest.fixture
def stopped(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


@pytest.mark.parametrize("inner", ["exact-rough", "mgpso"])
def test_a_run_interrupted_twice_reaches_the_same_front(inner, tmp_path):
    settings = {"inner": inner, "runs": 2, "islands": 2, "migration_interval": 2}
    interrupted(tmp_path, **settings)
    with pytest.raises(KeyboardInterrupt):
        resume(tmp_path, on_status=interrupt_after(3))
    expected = solve(**settings)
    for front in (resume(tmp_path), mgsbpso.open_run(tmp_path), resume(tmp_path)):
        for run, other in zip([front, *front.runs], [expected, *expected.runs], strict=True):
            assert_identical(run, other)
    assert not (tmp_path / "checkpoint.npz").exists()


def test_a_run_is_never_overwritten_unasked(stopped):
    before = contents(stopped)
    with pytest.raises(InputError, match=r"already holds .*--overwrite"):
        solve(out=stopped)
    with folders.locked(stopped):
        for overwrite in (False, True):
            with pytest.raises(InputError, match="in use by another"):
                solve(out=stopped, overwrite=overwrite)
    assert contents(stopped) == before


def test_the_old_run_stays_until_its_replacement_has_finished(tmp_path):
    solve(out=tmp_path, runs=2)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    interrupted(tmp_path, seed=1, overwrite=True)
    assert contents(tmp_path) == before
    resume(tmp_path)
    assert_identical(mgsbpso.open_run(tmp_path), undisturbed(seed=1))
    assert {path.name for path in tmp_path.iterdir()} == before.keys()


@pytest.mark.parametrize("name", ["front.csv", "market.npz", "run.json"])
def test_a_replacement_cut_short_is_completed_by_resume(name, tmp_path, monkeypatch):
    def replace(path, target, replace=Path.replace):
        if target == tmp_path / name:
            raise SystemExit
        return replace(path, target)

    solve(out=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", replace)
        solve(out=tmp_path, seed=1, overwrite=True)
    assert_identical(resume(tmp_path), undisturbed(seed=1))


@pytest.mark.parametrize("writes", range(5))
def test_a_full_disk_leaves_earlier_results_whole(writes, stopped, monkeypatch):
    before, room = contents(stopped), iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No space left.*Free some space"):
        patch.setattr(os, "fsync", fsync)
        resume(stopped)
    assert contents(stopped) | {"checkpoint.npz": b""} == before | {"checkpoint.npz": b""}
    assert_identical(resume(stopped), undisturbed())


@pytest.mark.parametrize("name", ["run.json", "market.npz", "checkpoint.npz"])
@pytest.mark.parametrize("damage", ["empty", "halved", "other"])
def test_a_damaged_file_is_named_and_nothing_is_touched(name, damage, stopped):
    whole = (stopped / name).read_bytes()
    (stopped / name).write_bytes({"empty": b"", "halved": whole[: len(whole) // 2], "other": b"[1]"}[damage])
    before = contents(stopped)
    with pytest.raises(InputError, match=f"{name} is damaged"):
        resume(stopped)
    assert contents(stopped) == before


@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7))
def test_a_flipped_bit_in_a_checkpoint_is_caught_or_harmless(original, place, bit):
    whole, path = bytearray((original / "checkpoint.npz").read_bytes()), original.with_suffix(".npz")
    whole[int(place * len(whole))] ^= 1 << bit
    path.write_bytes(whole)
    digest = read_arrays(original / "checkpoint.npz", 99)[0]["job"]
    try:
        found = read_checkpoint(path, digest, Mgsbpso.Swarm)
    except InputError:
        return
    np.testing.assert_equal(found, read_checkpoint(original / "checkpoint.npz", digest, Mgsbpso.Swarm))


@pytest.mark.parametrize("name", ["run.json", "market.npz"])
def test_a_missing_file_is_named(name, stopped):
    (stopped / name).unlink()
    with pytest.raises(InputError, match=f"{name} is missing"):
        resume(stopped)


def test_without_its_checkpoint_a_run_starts_again(stopped):
    (stopped / "checkpoint.npz").unlink()
    assert_identical(resume(stopped), undisturbed())


@pytest.mark.parametrize("name", ["front.csv", "weights.csv", "history.csv"])
def test_damaged_results_are_named(name, stopped):
    (stopped / name).write_text("portfolio,something\n0,1\n")
    with pytest.raises(InputError, match=name):
        mgsbpso.open_run(stopped)


@pytest.mark.parametrize("name", ["run.json", "market.npz", "checkpoint.npz"])
def test_a_newer_format_asks_for_an_upgrade(name, stopped):
    path, newer = stopped / name, {"format_version": 99}
    if name == "run.json":
        path.write_text(json.dumps(json.loads(path.read_text()) | newer))
    else:
        header, arrays = read_arrays(path, 99)
        write_arrays(path, header | newer, arrays)
    with pytest.raises(InputError, match=f"{name} has format version 99.*Upgrade"):
        resume(stopped)


def test_a_checkpoint_is_never_unpickled(stopped):
    with np.load(stopped / "checkpoint.npz") as stored:
        arrays = dict(stored)
    np.savez(stopped / "checkpoint.npz", **arrays | {"history": arrays["history"].astype(object)})
    with pytest.raises(InputError, match=r"checkpoint\.npz is damaged.*allow_pickle"):
        resume(stopped)


def test_edited_settings_do_not_meet_the_old_checkpoint(stopped):
    info = json.loads((stopped / "run.json").read_text())
    info["settings"]["seed"] += 1
    (stopped / "run.json").write_text(json.dumps(info))
    with pytest.raises(InputError, match="other data or settings"):
        resume(stopped)


def test_a_changed_input_is_refused_and_a_removed_one_is_not_needed(tmp_path):
    path, prices = tmp_path / "prices.csv", 100 * (1 + mgsbpso.load("demo:12").returns).cumprod()
    prices.to_csv(path)
    settings = {"inner": "mgpso", "evaluations": 20_000, "executor": "local"}
    expected = mgsbpso.solve(mgsbpso.load(path), **settings)
    with pytest.raises(KeyboardInterrupt):
        mgsbpso.solve(mgsbpso.load(path), out=tmp_path / "run", on_status=interrupt_after(1), **settings)
    prices.iloc[:-1].to_csv(path)
    with pytest.raises(InputError, match=r"input has changed.*prices\.csv"):
        resume(tmp_path / "run")
    path.unlink()
    assert_identical(resume(tmp_path / "run"), expected)
