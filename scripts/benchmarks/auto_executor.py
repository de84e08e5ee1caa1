"""How far executor="auto" is behind the better of the other two, start-up included: docs/scaling.md.

    python scripts/benchmarks/auto_executor.py [SECONDS ...]

Each job runs in a fresh process. Its budget takes one process about so many seconds. A machine's speed
drifts, so the executors take turns, and the times are medians.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from common import header, market, row, timed

import mgsbpso

TRIAL_EVALUATIONS, TURNS = 500_000, 3
EXECUTORS = "local", "ray", "auto"


def measure(settings: dict[str, Any]) -> tuple[float, str]:
    stocks, limits = market("sp457"), mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    mgsbpso.solve(stocks, limits, inner=settings["inner"], evaluations=100, executor="local")
    front, seconds = timed(lambda: mgsbpso.solve(stocks, limits, **settings))
    return seconds, front.info["executor"]


def timing(executor: str, **settings: Any) -> tuple[float, str]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(measure, settings | {"executor": executor}).result()


def main() -> None:
    header("inner", "islands", "local, s", "ray, s", "auto, s", "auto ended on", "auto over the better")
    for inner, islands in ("exact", 2), ("mgpso", 1):
        rate = TRIAL_EVALUATIONS / timing("local", inner=inner, evaluations=TRIAL_EVALUATIONS)[0]
        for length in map(float, sys.argv[1:] or [5, 12, 30, 120]):
            job = {"inner": inner, "islands": islands, "evaluations": int(rate * length)}
            turns = [[timing(each, **job) for each in EXECUTORS] for _ in range(TURNS)]
            local, ray, auto = np.median([[seconds for seconds, _ in turn] for turn in turns], axis=0)
            choice = " or ".join(sorted({turn[-1][1] for turn in turns}))
            times = (f"{each:.1f}" for each in (local, ray, auto))
            row([inner, islands, *times, choice, f"{auto / min(local, ray):.2f}"])


if __name__ == "__main__":
    main()
