"""What the tests of Ray and of run folders share."""

import ipaddress
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
from pandas.testing import assert_frame_equal

import mgsbpso
from mgsbpso.runs import plan

QUICK = {
    "exact": {"inner": "exact", "evaluations": 12_000},
    # With local search, the first archive of so small a market is perfect, and leaves nothing to merge.
    "exact-rough": {"inner": "exact", "evaluations": 20_000, "options": {"local_search": False}},
    "mgpso": {"inner": "mgpso", "evaluations": 60_000},
}
SMALL_STUDY = {"markets": ["demo:20"], "algorithms": ["mgpso"], "seeds": 6, "settings": {"evaluations": 2000}}


def solve(inner="mgpso", **settings):
    limits = mgsbpso.Constraints(max_assets=6, min_weight=0.01)
    return mgsbpso.solve(mgsbpso.load("demo:120"), limits, **{"executor": "local"} | QUICK[inner] | settings)


def assert_identical(front, other):
    """To the last bit, and by the same path."""
    assert_frame_equal(front.table, other.table, check_exact=True)
    assert_frame_equal(front.weights, other.weights, check_exact=True)
    assert _path(front) == _path(other)


def _path(front):
    return sorted(front.history[["run", "round", "evaluations", "hypervolume"]].itertuples(index=False))


def spy_on_steps(monkeypatch, spy):
    """Call `spy(step, turn)` in whichever Ray process takes a step. Only a swarm's steps have a turn.

    The step comes after that kind of process, as in "SwarmActor optimise". The spy must be a local
    function, so that it travels as code.
    """
    make_algorithm, driver = plan.make_algorithm, psutil.Process().pid

    warming_up = []

    def tell(step, turn):
        if psutil.Process().pid != driver and not warming_up:
            title = "".join(psutil.Process().cmdline()).removeprefix("ray::")
            spy(f"{re.split(r'[^A-Za-z_]', title)[0]} {step}", turn)

    def make_watched(*arguments):
        algorithm = make_algorithm(*arguments)

        class Watched(type(algorithm)):
            def warm_up(self):
                warming_up.append(True)
                super().warm_up()
                warming_up.clear()

            def propose(self, swarm, turn):
                tell("propose", turn)
                return super().propose(swarm, turn)

            def optimise(self, job, turn):
                tell("optimise", turn)
                return super().optimise(job, turn)

            def merge(self, archives):
                tell("merge", None)
                return super().merge(archives)

            def _task(self, front, levels):
                tell("descend", None)
                return super()._task(front, levels)

        algorithm.__class__ = Watched
        return algorithm

    monkeypatch.setattr(plan, "make_algorithm", make_watched)


def wait_until(condition, seconds=300):
    patience = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < patience, "it never happened"
        time.sleep(0.02)


@contextmanager
def command(*arguments, **options):
    """The command line in a process group of its own, like a job in a terminal."""
    words = [sys.executable, "-P", "-m", "mgsbpso", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(words, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def hosts_of_sockets(processes):
    hosts = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for link in process.net_connections("inet"):
                ends = [end for end in (link.laddr, link.raddr) if end]
                hosts |= {ipaddress.ip_address(end.ip.removeprefix("::ffff:")) for end in ends}
    return hosts


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living
