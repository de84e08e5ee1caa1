"""Stopping a real command, and the code that makes stopping reliable."""

import ctypes
import json
import os
import signal
import time
from contextlib import suppress

import psutil
import pytest
from platformdirs import user_cache_path

import mgsbpso
from helpers.ray_runs import alive, assert_identical, command, hosts_of_sockets, solve, wait_until
from mgsbpso.distributed.signals import reliable_interrupts, uninterrupted
from mgsbpso.runs import job

EVALUATIONS = 400_000
JOB = f"solve demo:120 --max-assets 6 --min-weight 0.01 --inner mgpso --evaluations {EVALUATIONS}"


@pytest.fixture(scope="module")
def undisturbed():
    return solve(evaluations=EVALUATIONS)


def finished_output(process):
    output = process.communicate(timeout=300)[0]
    assert "Traceback" not in output
    return output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_command_resumes_to_the_same_front(number, undisturbed, tmp_path):
    folder, home = tmp_path / "run", {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(user_cache_path())}
    words = *JOB.split(), "--executor", "ray", "--cpus", 1, "--out", folder
    with command(*words, env=os.environ | home) as process:
        wait_until(lambda: (folder / "checkpoint.npz").exists() or process.poll() is not None)
        process.send_signal(signal.SIGSTOP)  # so that it cannot finish while it is looked at
        family = psutil.Process(process.pid).children(recursive=True)
        assert family
        assert all(host.is_loopback for host in hosts_of_sockets([psutil.Process(process.pid), *family]))
        with pytest.raises(mgsbpso.InputError, match="in use by another"):
            mgsbpso.resume(folder)
        os.killpg(process.pid, number)  # as a terminal does
        for member in family if number == signal.SIGTERM else ():  # as a service manager does
            with suppress(psutil.NoSuchProcess):
                member.terminate()
        process.send_signal(signal.SIGCONT)
        output = finished_output(process)
    wait_until(lambda: not alive(family), seconds=10)
    assert "token" not in output
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert "mgsbpso resume" in output
        so_far = mgsbpso.open_run(folder)
        assert so_far.info["status"] == "interrupted"
        assert 0 < so_far.evaluations < EVALUATIONS
    assert_identical(mgsbpso.resume(folder, executor="local"), undisturbed)


def test_a_signal_while_ray_starts_leaves_no_process(tmp_path):
    with command(*JOB.split(), "--executor", "ray", "--cpus", 1, "--out", tmp_path) as process:
        driver, family = psutil.Process(process.pid), set()
        wait_until(lambda: any(child.name() == "gcs_server" for child in alive(driver.children())))
        process.terminate()
        wait_until(lambda: process.poll() is not None or family.update(driver.children(recursive=True)))
        finished_output(process)
    assert process.returncode == 130
    wait_until(lambda: not alive(family), seconds=5)


def test_a_signal_during_the_final_write_lets_it_finish(tmp_path, monkeypatch):
    def write_front(*arguments, write=job.write_front):
        signal.raise_signal(signal.SIGINT)
        write(*arguments)

    monkeypatch.setattr(job, "write_front", write_front)
    with pytest.raises(KeyboardInterrupt):
        solve(out=tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "finished"
    assert_identical(mgsbpso.open_run(tmp_path), solve())


def test_an_interrupt_that_a_callback_swallows_is_raised_again():
    callback, reached = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT)), []
    with pytest.raises(KeyboardInterrupt), reliable_interrupts():
        callback()
        for _ in range(1000):
            time.sleep(0.01)
        reached.append("the end")
    assert not reached


def test_an_interrupt_that_became_another_error_is_restored():
    with pytest.raises(KeyboardInterrupt), reliable_interrupts():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise SystemError("returned a result with an exception set") from None


def test_handlers_are_put_back_and_other_errors_pass():
    before = signal.getsignal(signal.SIGINT)
    with pytest.raises(ZeroDivisionError), reliable_interrupts(), uninterrupted():
        raise ZeroDivisionError
    assert signal.getsignal(signal.SIGINT) is before
