"""With a folder, no evaluation is lost or repeated, however a search stops."""

import json
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from PIL import Image

from helpers.subset_problems import assert_same, recording, select, sums, unbeaten
from mgsbpso import InputError

SCORE = sums(40)


def stopping_after(count, calls, error=KeyboardInterrupt):
    def score(subset):
        if len(calls) == count:
            raise error
        return recording(SCORE, calls)(subset)

    return score


@pytest.mark.parametrize(("objectives", "islands"), [(2, 1), (3, 2), (5, 1)])
def test_the_folder_holds_the_front_and_every_evaluation(tmp_path, objectives, islands):
    labels, values, calls = ["=cmd()", 'a,"b"', *"cdefghij"], sums(10, objectives), []

    def score(subset):
        return None if "c" in subset else values([labels.index(label) for label in subset])

    found = select(recording(score, calls), labels, evaluations=300, islands=islands, out=tmp_path)
    front = pd.read_csv(tmp_path / "front.csv", index_col="subset")
    assert list(map(json.loads, front.pop("items"))) == found.subsets
    pd.testing.assert_frame_equal(front, found.table, rtol=1e-14, check_index_type=False)
    tried = pd.read_csv(tmp_path / "evaluations.csv")
    assert [tuple(labels[int(each)] for each in row.split()) for row in tried["item_numbers"]] == calls
    assert tried["objective_1"].isna().tolist() == ["c" in subset for subset in calls]
    assert pd.read_csv(tmp_path / "items.csv")["item"][0] == "'=cmd()"
    assert json.loads((tmp_path / "selection.json").read_text())["format_version"] == 1
    assert Image.open(tmp_path / "front.png").size == (990, 660)


@pytest.mark.parametrize(("error", "islands"), [(KeyboardInterrupt, 1), (ValueError, 3)])
def test_a_stopped_search_continues_to_the_same_front(tmp_path, error, islands):
    calls, settings = [], {"evaluations": 700, "islands": islands}
    for count in (0, 37, 333):
        with pytest.raises((KeyboardInterrupt, InputError)) as caught:
            select(stopping_after(count, calls, error), 40, out=tmp_path, **settings)
        assert "Call select again" in caught.value.__notes__[0]
    kept = pd.read_csv(tmp_path / "front.csv")["items"].map(json.loads).map(tuple)
    assert set(kept) == unbeaten(SCORE, calls)
    found = select(recording(SCORE, calls), 40, out=tmp_path, **settings)
    assert len(calls) == len(set(calls)) == 700
    assert_same(found, select(SCORE, 40, **settings))


def test_more_time_or_a_larger_budget_continues_the_same_search(tmp_path):
    calls = []

    def slow(subset):
        time.sleep(0.01)
        return SCORE(subset)

    assert select(recording(slow, calls), 40, time_limit=0.1, out=tmp_path).evaluations < 20
    for evaluations in (130, 130, 60, 480):
        found = select(recording(SCORE, calls), 40, evaluations=evaluations, out=tmp_path)
    assert len(calls) == len(set(calls)) == 480
    assert_same(found, select(SCORE, 40, evaluations=480))


def test_a_killed_process_loses_no_evaluation(tmp_path):
    program = (
        "import os, sys, itertools, mgsbpso; count = itertools.count()\n"
        "def score(s): return os.kill(os.getpid(), 9) if next(count) == 77 else (len(s), -sum(s))\n"
        "mgsbpso.select(score, 40, executor='local', out=sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-P", "-c", program, tmp_path]).returncode == -signal.SIGKILL
    with (tmp_path / "journal.txt").open("a") as journal:
        journal.write("00000000ff 8.0 -28")  # cut off in the middle of a number
    calls = []

    def score(subset):
        return len(subset), -sum(subset)

    found = select(recording(score, calls), 40, evaluations=200, out=tmp_path)
    assert len(calls) == 200 - 77
    assert_same(found, select(score, 40, evaluations=200))
    assert_same(found, select(pytest.fail, 40, evaluations=200, out=tmp_path))


@pytest.mark.parametrize(
    "change", [{"items": 41}, {"items": range(1, 41)}, {"max_items": 5}, {"maximize": True}, {"seed": 1}]
)
def test_a_folder_is_not_used_for_another_question(tmp_path, change):
    with pytest.raises(InputError, match="maximize has 3"):  # nothing was stored, so this does not bind it
        select(SCORE, 40, maximize=[True] * 3, out=tmp_path)
    select(SCORE, 40, evaluations=5, out=tmp_path)
    with pytest.raises(InputError, match="holds another search"):
        select(**{"score": SCORE, "items": 40, "out": tmp_path} | change)


def test_other_folders_and_damaged_files_are_named(tmp_path):
    folder = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        select(stopping_after(120, []), 40, out=folder)
    with pytest.raises(InputError, match="holds out and is no selection"):
        select(SCORE, 40, out=tmp_path)
    with pytest.raises(InputError, match="Return as many every time"):
        select(sums(40, 3), 40, out=folder)
    (folder / "checkpoint.npz").write_bytes(b"broken")
    with pytest.raises(InputError, match=r"checkpoint\.npz is damaged.*Delete it"):
        select(SCORE, 40, out=folder)
    (folder / "checkpoint.npz").unlink()
    assert select(pytest.fail, 40, evaluations=120, out=folder).evaluations == 120
    (folder / "journal.txt").write_text("nonsense\n" + (folder / "journal.txt").read_text())
    with pytest.raises(InputError, match="line 1 is damaged"):
        select(SCORE, 40, out=folder)
    (folder / "selection.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade mgsbpso"):
        select(SCORE, 40, out=folder)
