"""The hardest problem: tracking an index.

    python scripts/benchmarks/tracking.py [few] [many] [peers]

Runs go one to a core, and their seconds are processor time. `peers` repeats `few` beside two simpler searches
on the same kernels, which get the time that each seed took.
"""

import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from random import Random
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, header, row, timed, tracking_market
from scaling import job
from scipy.stats import mannwhitneyu

import mgsbpso
from mgsbpso.core.algorithms import sets
from mgsbpso.core.island_model.stopping import ENDLESS
from mgsbpso.core.weights.optimiser import NO_ASSETS
from mgsbpso.runs.plan import make_plan

SEEDS, WALK = range(10), 1000
LEAST_RISK = {"risk": "tracking-error", "target_returns": [-1.0], "bound": False}

Case = tuple[str, int]  # a market, and the most holdings


@cache
def problem(name: str, most: int) -> tuple[mgsbpso.Market, mgsbpso.Constraints]:
    given = tracking_market(name), mgsbpso.Constraints(max_assets=most)
    make_plan(*given, **LEAST_RISK).algorithm.warm_up()
    return given


def default_run(case: Case, seed: int) -> tuple[float, float, bool]:
    given = problem(*case)
    front, seconds = timed(
        lambda: mgsbpso.solve(*given, seed=seed, executor="local", **LEAST_RISK), time.process_time
    )
    return front.table["risk"][0] ** 2, seconds, any("not settled" in note for note in front.notes)


def restarts(case: Case, seed: int, seconds: float, walk: int) -> float:
    """Descents from random sets on the same kernels, each followed by a tabu walk if there is to be one."""
    algorithm: Any = make_plan(*problem(*case), **LEAST_RISK).algorithm
    optimiser, anchor, random = algorithm.optimiser, algorithm.highest_return.assets[0], Random(seed)
    best, end = math.inf, time.process_time() + seconds
    while time.process_time() < end:
        assets = np.array(sorted(sets.scattered(30, algorithm.problem.eligible, random)))
        found = optimiser.descend(assets, -1.0, anchor, NO_ASSETS, ENDLESS)
        best = min(
            best, (optimiser.walk(found, -1.0, walk, ENDLESS, random.getrandbits(60)) if walk else found).risk
        )
    return best


def with_few_holdings(pool: ProcessPoolExecutor, walks: tuple[int, ...] = ()) -> None:
    """Excess is over the best that any run has found. Each of the `walks` makes a peer."""
    peers = ["restarted tabu" if walk else "restarted descents" for walk in walks]
    header("market", "K", "best over the stored", "seconds", "mean excess", "worst", "not settled", *peers)
    for *case, stored in pd.read_csv(DATA / "hard" / "tracking.csv").itertuples(index=False):
        cases = [tuple(case)] * len(SEEDS)
        risks, seconds, doubts = np.array(list(pool.map(default_run, cases, SEEDS))).T
        others = [
            np.array(list(pool.map(restarts, cases, SEEDS, seconds, [walk] * len(SEEDS)))) for walk in walks
        ]
        best = min(stored, *risks, *(other.min() for other in others))
        ours, *theirs = (np.round(each / best - 1, 6) for each in (risks, *others))
        cells = [
            f"{best / stored - 1:.1%}",
            f"{np.median(seconds):.0f}",
            f"{ours.mean():.2%}",
            f"{ours.max():.2%}",
        ]
        tests = [(peer.mean(), mannwhitneyu(ours, peer, alternative="less").pvalue) for peer in theirs]
        row([*case, *cells, int(doubts.sum()), *(f"{mean:.2%} (p = {p:.2g})" for mean, p in tests)])


def large_run(most: int, seed: int) -> tuple[float, float]:
    stocks, limits, settings = job(f"tracker-{most}")
    front, seconds = timed(
        lambda: mgsbpso.solve(stocks, limits, seed=seed, executor="local", **settings), time.process_time
    )
    return front.table["risk"][0] ** 2, seconds


def with_many_holdings(pool: ProcessPoolExecutor) -> None:
    header("K", "seconds", "slowest", "mean excess over the stored", "worst")
    for case in pd.read_csv(DATA / "hard" / "large_trackers.csv").itertuples():
        risks, seconds = np.array(list(pool.map(large_run, [case.max_assets] * 6, range(6)))).T
        excess = risks / case.best_variance - 1
        times = f"{np.median(seconds):.0f}", f"{seconds.max():.0f}"
        row([case.max_assets, *times, f"{excess.mean():.3%}", f"{excess.max():.3%}"])


def main() -> None:
    parts = {"few": with_few_holdings, "many": with_many_holdings}
    parts["peers"] = partial(with_few_holdings, walks=(0, WALK))
    with ProcessPoolExecutor() as pool:
        for part in sys.argv[1:] or ["peers", "many"]:
            parts[part](pool)


if __name__ == "__main__":
    main()
