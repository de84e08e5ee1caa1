"""Exact weights beside those of release 0.1, in processor time. Name some parts to run only those.

The release comes from this checkout's history, and is stopped after
`MGSBPSO_CAP` seconds (by default 240), with its best front so far.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import PORTS, header, row, timed
from exact_jobs import DOWNSIDE, HARD, Job, job, least_cvar_by_highs

import mgsbpso

RELEASE = "36cfa72"
CAP_SECONDS = float(os.environ.get("MGSBPSO_CAP", 240))
SEEDS = 5


@cache
def warmed_job(name: str) -> Job:
    chosen = job(name)
    brief = {"risk": chosen.settings.get("risk", "variance"), "evaluations": 200, "executor": "local"}
    mgsbpso.solve(mgsbpso.load("demo:20"), mgsbpso.Constraints(max_assets=3), **brief)
    return chosen


def measure(name: str, seed: int) -> dict:
    """In a child, with whichever mgsbpso is on its path."""
    market, limits, settings, _ = warmed_job(name)
    history, began = [], time.process_time()

    def watch(status):
        history.append(status)
        if status.seconds > CAP_SECONDS:
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        # Only a folder keeps a stopped run's front. The time to write it is left out.
        out, front = folder if is_release() and name in (*HARD, *DOWNSIDE) else None, None
        with suppress(KeyboardInterrupt):
            front = mgsbpso.solve(
                market, limits, executor="local", seed=seed, out=out, on_status=watch, **settings
            )
        seconds, is_capped = time.process_time() - began, front is None
        if out:
            front, seconds = mgsbpso.open_run(folder), min(seconds, history[-1].seconds)
    step = 1e6 / np.median([status.evaluations_per_second for status in history])
    return {"seconds": seconds, "capped": is_capped, "risk": front.table["risk"].tolist(), "step": step}


def is_release() -> bool:
    return mgsbpso.__version__ == "0.1.0"


def first_solve() -> float:
    market, limits = mgsbpso.load("demo"), mgsbpso.Constraints(max_assets=10, min_weight=0.01)
    return timed(lambda: mgsbpso.solve(market, limits, executor="local"), time.process_time)[1]


def unpack_release(folder: Path) -> None:
    root = Path(__file__).resolve().parents[2]
    files = subprocess.check_output(["git", "archive", RELEASE, "app", "core", "distributed"], cwd=root)
    subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
    (folder / "app").rename(folder / "mgsbpso")
    for layer in ("core", "distributed"):
        (folder / layer).rename(folder / "mgsbpso" / layer)


@contextmanager
def child(environment: dict) -> Iterator[Callable]:
    """Yields `ask(name, seed)`."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, __file__, "--child"], env=os.environ | environment, **pipes
    ) as process:

        def ask(name: str, seed: int = 0):
            print(name, seed, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def in_turns(
    names, old: dict, old_seeds: int, seeds: int
) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Seed by seed, so that a drift in the machine's speed falls on both."""
    with child(old) as ask_release, child({}) as ask:
        for name in names:
            before, now = [], []
            for seed in range(seeds):
                before += [ask_release(name, seed)] if seed < old_seeds else []
                now.append(ask(name, seed))
            yield name, pd.DataFrame(before), pd.DataFrame(now)


def compare(names, old: dict, old_seeds: int, seeds: int) -> None:
    """Excess is over the best known where there is one, and otherwise over the release."""
    header(
        "job", "0.1, s", "now, s", "ratio", "0.1, excess", "now, excess", "worst seed", "µs a set, 0.1", "now"
    )
    ratios = []
    for name, before, now in in_turns(names, old, old_seeds, seeds):
        best = job(name).best_risks
        best = before["risk"][0] if best is None else best
        then, excess = ((np.array([*runs["risk"]]) / best - 1).mean(axis=1) for runs in (before, now))
        ratios.append(before["seconds"].median() / now["seconds"].median())
        over = "over " if before["capped"].any() else ""
        times = f"{over}{before['seconds'].median():.3g}", f"{now['seconds'].median():.3g}"
        shares = (f"{share:.4%}" for share in (then.mean(), excess.mean(), excess.max()))
        steps = (f"{runs['step'].median():.0f}" for runs in (before, now))
        row([name, *times, f"{over}{ratios[-1]:.1f}x", *shares, *steps])
    print(f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.1f}x")


def hard(old: dict) -> None:
    compare(HARD, old, 1, SEEDS)


def downside(old: dict) -> None:
    compare(DOWNSIDE, old, 1, 3)
    market, limits, settings, _ = job("small-cvar")
    solve = [
        lambda level=level: least_cvar_by_highs(market, limits, level) for level in settings["target_returns"]
    ]
    proven, seconds = zip(*(timed(each, time.process_time) for each in solve), strict=True)
    ours = measure("small-cvar", 0)
    print(
        f"HiGHS proves small-cvar in {sum(seconds):.2f} s, against {ours['seconds']:.2f} s. "
        f"Our worst excess over it is {max(np.array(ours['risk']) / proven - 1):.5%}."
    )


def best_known(old: dict) -> None:
    names = [f"{name}_k{most}" for name in [*PORTS, "sp457"] for most in (5, 10)]
    compare([*names, "nasdaq2196_k5"], old, 4 * SEEDS, 4 * SEEDS)


def compiling(old: dict) -> None:
    header("first run, compiling, in turns", "0.1, s", "now, s")
    for attempt in range(2):
        seconds = []
        for environment in (old, {}):
            with (
                tempfile.TemporaryDirectory() as empty,
                child(environment | {"NUMBA_CACHE_DIR": empty}) as ask,
            ):
                seconds.append(ask("first"))
        row([attempt + 1, *(f"{each:.1f}" for each in seconds)])


def main() -> None:
    parts = {part.__name__: part for part in (hard, downside, best_known, compiling)}
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        for name in sys.argv[1:] or parts:
            parts[name]({"PYTHONPATH": folder, "NUMBA_CACHE_DIR": f"{folder}/kernels"})


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        for name, seed in map(str.split, sys.stdin):
            print(json.dumps(first_solve() if name == "first" else measure(name, int(seed))), flush=True)
    else:
        main()
