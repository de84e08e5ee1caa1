"""What Ray costs on one CPU and gains on two, on jobs of over 30 s. Start-up is not counted.

    python scripts/benchmarks/parallel.py [--inner mgpso]

Each job runs in a process of its own, and it and all of its Ray are pinned to as many cores as it has CPUs.
"""

import argparse
import hashlib
import os
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from typing import Any, NamedTuple

import psutil
from common import header, market, row

import mgsbpso

JOB_SECONDS = 35
TRIAL_EVALUATIONS = {"exact": 50_000, "mgpso": 500_000}  # to learn the budget that takes so long
RUNS = 4
WARM_UP_ROUNDS = 2  # workers load their kernels in these


class Timing(NamedTuple):
    seconds: float  # for the whole budget, at the pace after start-up
    cpu_seconds: float  # the same, summed over all of its processes
    digest: str


def cpu_seconds() -> float:
    total = 0.0
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def measure(cores: int, settings: dict[str, Any]) -> Timing:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    latest: dict[int, Any] = {}
    marks: list[tuple[int, float, float]] = []

    def watch(status: Any) -> None:
        latest[status.run] = status
        warm = sum(each.round >= WARM_UP_ROUNDS for each in latest.values()) >= min(cores, settings["runs"])
        if (warm and not marks) or status.progress == 1:
            marks.append((sum(each.evaluations for each in latest.values()), time.time(), cpu_seconds()))

    limits = mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    front = mgsbpso.solve(market("nasdaq2196"), limits, bound=False, on_status=watch, **settings)
    evaluations, seconds, cpu = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
    scale = front.evaluations / evaluations
    return Timing(
        seconds * scale, cpu * scale, hashlib.sha256(front.weights.to_numpy().tobytes()).hexdigest()
    )


def timing(cores: int, executor: str, **settings: Any) -> Timing:
    settings |= {"executor": executor, "cpus": cores}
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(measure, cores, settings).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inner", choices=TRIAL_EVALUATIONS, default="exact")
    inner = parser.parse_args().inner
    trial = TRIAL_EVALUATIONS[inner]
    budget = int(trial * JOB_SECONDS / timing(1, "local", inner=inner, runs=1, evaluations=trial).cpu_seconds)
    one_run = {"inner": inner, "runs": 1, "evaluations": budget}
    many_runs = {"inner": inner, "runs": RUNS, "evaluations": budget // RUNS}
    local, on_one = timing(1, "local", **one_run), timing(1, "ray", **one_run)
    comparisons = [
        ("one run: Ray on 1 CPU / in process", on_one, local, "at most 1.15"),
        ("one run: Ray on 1 CPU / on 2", on_one, timing(2, "ray", **one_run), "at least 1.5"),
        (
            f"{RUNS} runs: Ray on 1 CPU / on 2",
            *(timing(n, "ray", **many_runs) for n in (1, 2)),
            "at least 1.7",
        ),
    ]
    print(f"nasdaq2196, at most 10 assets, inner={inner}, {budget:,} evaluations")
    header("comparison", "seconds", "CPU seconds", "ratio", "target", "same front")
    for name, a, b, target in comparisons:
        times = f"{a.seconds:.1f} / {b.seconds:.1f}", f"{a.cpu_seconds:.1f} / {b.cpu_seconds:.1f}"
        row([name, *times, f"{a.seconds / b.seconds:.2f}", target, "yes" if a.digest == b.digest else "NO"])


if __name__ == "__main__":
    main()
