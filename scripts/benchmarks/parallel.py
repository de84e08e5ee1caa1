"""What Ray gains on two cores and costs on one, start-up aside: docs/scaling.md.

A machine's speed drifts, so the contenders stay warm and take turns of 2 s. Ray's processes are frozen
during the others' turns. Each figure is the median of the turns' ratios, with the quartiles.
"""

import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import get_context

import numpy as np
import psutil
from common import header, market, row

import mgsbpso
from mgsbpso.core.algorithms.base import AnyAlgorithm, here
from mgsbpso.core.search import Executor, InProcess, RunState, start_run
from mgsbpso.distributed.session import ray_session
from mgsbpso.runs.plan import make_plan

TURNS, TURN_SECONDS, WARM_UP_SECONDS = 7, 2.0, 4.0


@cache
def started(inner: str, islands: int) -> tuple[AnyAlgorithm, RunState]:
    limits = mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    algorithm = make_plan(market("sp457"), limits, inner=inner, islands=islands, evaluations=10**9).algorithm
    algorithm.prepare(math.inf)
    algorithm.rehearse()
    return algorithm, start_run(algorithm, 0, algorithm.first_archive(math.inf, here(algorithm)))


def rate(executor: Executor, state: RunState, seconds: float = TURN_SECONDS) -> float:
    began = time.time()
    *_, last = executor.play(state, began + seconds)
    return last.state.evaluations / (time.time() - began)


def local_rate(inner: str) -> float:
    algorithm, state = started(inner, 1)
    return rate(InProcess(algorithm), state)


@contextmanager
def frozen(processes: set[psutil.Process]) -> Iterator[None]:
    def each(action: Callable[[psutil.Process], None]) -> None:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                action(process)

    each(psutil.Process.suspend)
    try:
        yield
    finally:
        each(psutil.Process.resume)


class Contest:
    """Takes the place of a job's runs on the real driver."""

    def __init__(self, inner: str, islands: int, peers: ProcessPoolExecutor) -> None:
        self.inner, self.islands, self.peers = inner, islands, peers
        self.rates: list[tuple[float, float, float]] = []  # on Ray, of one process, of one for each island
        self.not_ray = set(psutil.Process().children(recursive=True))

    def waiting(self) -> int:
        return int(not self.rates)

    def meanwhile(self, has_help: Callable[[], bool]) -> None:
        pass

    def work(self, executor: Executor, lanes: Callable[[], int]) -> None:
        state = started(self.inner, self.islands)[1]
        rate(executor, state, WARM_UP_SECONDS)
        for _ in range(TURNS):
            on_ray = rate(executor, state)
            with frozen(set(psutil.Process().children(recursive=True)) - self.not_ray):
                alone = apart = self.peers.submit(local_rate, self.inner).result()
                if self.islands > 1:
                    apart = sum(self.peers.map(local_rate, [self.inner] * self.islands))
            self.rates.append((on_ray, alone, apart))


def contest(inner: str, islands: int, cores: list[int]) -> np.ndarray:
    from mgsbpso.distributed.driver import Driver

    os.sched_setaffinity(0, cores)
    with ProcessPoolExecutor(islands, get_context("spawn")) as peers:
        list(peers.map(local_rate, [inner] * islands))
        runs = Contest(inner, islands, peers)
        with ray_session(cpus=len(cores)):
            Driver(started(inner, islands)[0]).fan_out(runs)
    return np.array(runs.rates).T


def main() -> None:
    both = sorted(os.sched_getaffinity(0))[:2]
    names = "two processes", "2 islands", "2 islands over two processes", "1 island", "1 island on 1 CPU"
    header("sp457, speed over one process", *names)
    for inner in ("exact", "mgpso"):
        islands, alone, apart = contest(inner, 2, both)
        ratios = [apart / alone, islands / alone, islands / apart]
        ratios += [np.divide(*contest(inner, 1, cores)[:2]) for cores in (both, both[:1])]
        row(
            [
                inner,
                *("{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(each, [50, 25, 75])) for each in ratios),
            ]
        )


if __name__ == "__main__":
    main()
