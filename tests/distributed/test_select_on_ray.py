"""`select` on real Ray: the same subsets, and each evaluated once."""

import _thread
import os
import signal
import sys
import threading
import time
import traceback
import types

import pytest

import mgsbpso
from helpers.ray_runs import wait_until
from helpers.subset_problems import assert_same, calls_in, recording_in, select, sums
from mgsbpso.distributed import costs, messages
from mgsbpso.distributed.session import ray_session

SCORE = sums(40, 3)


def once(marker):
    """A function that is true at its first call in any process."""

    def is_first():
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    return is_first


@pytest.fixture(scope="class")
def embedded():
    with ray_session(cpus=3):
        yield


@pytest.mark.usefixtures("embedded")
class TestOnOneRay:
    @pytest.mark.parametrize("islands", [1, 3])
    def test_the_subsets_are_those_of_one_process_and_none_is_evaluated_twice(self, tmp_path, islands):
        def uneven(subset):
            time.sleep(0.3 * (sum(subset) % 97 == 0))  # an answer that is late must not be sought elsewhere
            return SCORE(subset)

        found = select(recording_in(tmp_path, uneven), 40, evaluations=620, islands=islands, executor="ray")
        assert_same(found, select(SCORE, 40, evaluations=620, islands=islands))
        assert len(calls_in(tmp_path)) == len(set(calls_in(tmp_path))) == 620
        assert len(list(tmp_path.iterdir())) > 1

    def test_a_closure_is_loaded_once_in_each_process(self, tmp_path):
        class Data:
            def __reduce__(self):
                return recording_in(tmp_path, len), ([],)

        data = Data()
        assert select(lambda subset: (data, SCORE(subset))[1], 8, executor="ray").evaluations == 255
        assert {path.read_text() for path in tmp_path.iterdir()} == {"\n"}

    def test_an_exception_comes_once_with_its_traceback_and_nothing_is_lost(self, tmp_path):
        calls = []
        select(lambda subset: calls.append(subset) or SCORE(subset), 40, evaluations=130)
        fatal = calls[-1]

        def fragile(subset):
            return 1 / 0 if subset == fatal else SCORE(subset)

        with pytest.raises(mgsbpso.InputError, match="score raised ZeroDivisionError") as caught:
            select(recording_in(tmp_path, fragile), 40, executor="ray", out=tmp_path / "out")
        assert "in fragile" in "".join(traceback.format_exception(caught.value))
        assert caught.value.subset == fatal
        assert calls_in(tmp_path).count(tuple(fatal)) == 1
        assert caught.value.found.evaluations >= 101  # the rounds before that one
        found = select(SCORE, 40, evaluations=400, out=tmp_path / "out")
        assert_same(found, select(SCORE, 40, evaluations=400))

    def test_evaluations_are_stored_before_their_round_ends_and_ctrl_c_keeps_them(self, tmp_path):
        calls, journal = [], tmp_path / "out" / "journal.txt"
        select(lambda subset: calls.append(subset) or SCORE(subset), 40, evaluations=5)

        def stuck(subset):
            time.sleep(300 * (subset == calls[-1]))
            return SCORE(subset)

        def interrupt_when_stored():
            wait_until(lambda: journal.exists() and journal.read_text().count("\n") == 39, seconds=120)
            _thread.interrupt_main()

        threading.Thread(target=interrupt_when_stored).start()
        with pytest.raises(KeyboardInterrupt) as caught:
            select(recording_in(tmp_path, stuck), 40, evaluations=40, executor="ray", out=tmp_path / "out")
        assert caught.value.found.evaluations == 39
        assert (tmp_path / "out" / "front.csv").exists()
        select(recording_in(tmp_path, SCORE), 40, evaluations=40, executor="ray", out=tmp_path / "out")
        assert len(calls_in(tmp_path)) == 41

    def test_a_lost_worker_changes_nothing(self, tmp_path):
        is_first = once(tmp_path / "died")

        def mortal(subset):
            if len(subset) == 7 and is_first():
                os.kill(os.getpid(), signal.SIGKILL)
            return SCORE(subset)

        assert_same(select(mortal, 40, evaluations=300, executor="ray"), select(SCORE, 40, evaluations=300))
        assert (tmp_path / "died").exists()

    def test_a_subset_that_keeps_ending_its_worker_is_named(self):
        def crashing(subset):
            return os.kill(os.getpid(), signal.SIGKILL) if subset == ["b"] else (len(subset), 0)

        with pytest.raises(mgsbpso.ClusterError, match=rf"{messages.MOST_ATTEMPTS} times .* subset \['b'\]"):
            select(crashing, ["a", "b"], executor="ray")

    def test_a_function_that_cannot_be_sent_is_named(self):
        lock = threading.Lock()
        with pytest.raises(mgsbpso.ClusterError, match=r"(?s)cannot be sent.*local executor"):
            select(lambda subset: (lock.locked(), 0), 5, executor="ray")


@pytest.mark.parametrize("workers_can_load_it", [True, False])
def test_a_slow_function_moves_to_ray_in_the_middle_of_a_round(tmp_path, monkeypatch, workers_can_load_it):
    monkeypatch.setitem(sys.modules, "only_here", module := types.ModuleType("only_here"))
    driver, count, needed = os.getpid(), iter(range(400)), None if workers_can_load_it else module
    monkeypatch.setattr(costs, "is_worth_starting", lambda left, *_: left > 20)

    def slow_at_first(subset):
        time.sleep(0.2 * (os.getpid() == driver and next(count) < 8))
        return (needed, SCORE(subset))[1]

    found = select(recording_in(tmp_path, slow_at_first), 40, evaluations=400, executor="auto", cpus=2)
    assert_same(found, select(SCORE, 40, evaluations=400))
    assert len(calls_in(tmp_path)) == 400
    here = len((tmp_path / f"calls-{driver}").read_text().splitlines())
    assert here < 8 if workers_can_load_it else "stayed in one process" in found.notes[1]


def test_a_quick_function_stays_in_this_process(tmp_path):
    select(recording_in(tmp_path, SCORE), 40, evaluations=20_000, executor="auto", cpus=2)
    assert [path.name for path in tmp_path.iterdir()] == [f"calls-{os.getpid()}"]
