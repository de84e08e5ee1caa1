"""What the swarms, more evaluations and islands buy on the hardest problem: tracking an index.

    python scripts/benchmarks/tracking.py [defaults] [islands]

Excess is over the best that any run has found. Runs go one to a core, for equal processor time.
The seconds that are printed are of three more runs, one at a time.
"""

import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from random import Random
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, header, row, timed, tracking_market
from scipy.stats import mannwhitneyu

import mgsbpso
from mgsbpso.core.algorithms import sets
from mgsbpso.core.search import RunState, run_in_process
from mgsbpso.core.settings import ENDLESS
from mgsbpso.core.weights.optimiser import NO_ASSETS
from mgsbpso.runs.plan import make_plan

SEEDS, WALK = range(10), 1000
LEAST_RISK = {"risk": "tracking-error", "target_returns": [-1.0], "bound": False}
BUDGETS = 25_000, 50_000, 100_000, 200_000, 400_000
LAYOUTS = {
    "1 island": {},
    "2 islands, no migration": {"islands": 2, "topology": "none"},
    "2 islands, ring": {"islands": 2},
}

Case = tuple[str, int]  # a market, and the most holdings


@cache
def problem(name: str, most: int) -> tuple[mgsbpso.Market, mgsbpso.Constraints]:
    given = tracking_market(name), mgsbpso.Constraints(max_assets=most)
    make_plan(*given, **LEAST_RISK).algorithm.rehearse()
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
    optimiser, anchor, random = algorithm.optimiser, algorithm.richest.assets[0], Random(seed)
    best, end = math.inf, time.process_time() + seconds
    while time.process_time() < end:
        assets = np.array(sorted(sets.scattered(30, algorithm.problem.eligible, random)))
        found = optimiser.descend(assets, -1.0, anchor, NO_ASSETS, ENDLESS)
        best = min(
            best, (optimiser.walk(found, -1.0, walk, ENDLESS, random.getrandbits(60)) if walk else found).risk
        )
    return best


def curve(case: Case, seed: int, layout: dict[str, Any]) -> list[float]:
    """The least risk of one run when it had spent each of the budgets."""
    states: list[RunState] = []
    plan = make_plan(*problem(*case), seed=seed, evaluations=BUDGETS[-1], **LEAST_RISK, **layout)
    run_in_process(plan.algorithm, watch=states.append)
    return [
        min(state.central.risk[0] for state in states if state.evaluations <= 1.01 * most) for most in BUDGETS
    ]


def compare_defaults(pool: ProcessPoolExecutor, known: dict[Case, float]) -> None:
    names = (
        "best over the stored",
        "seconds",
        "mean excess",
        "worst",
        "not settled",
        "restarted descents",
        "restarted tabu",
    )
    header("market", "K", *names)
    for case, stored in known.items():
        cases = [case] * len(SEEDS)
        risks, seconds, doubts = np.array(list(pool.map(default_run, cases, SEEDS))).T
        peers = [
            np.array(list(pool.map(restarts, cases, SEEDS, seconds, [walk] * len(SEEDS))))
            for walk in (0, WALK)
        ]
        known[case] = best = min(stored, risks.min(), *(peer.min() for peer in peers))
        ours, *theirs = (np.round(each / best - 1, 6) for each in (risks, *peers))
        cells = [
            f"{best / stored - 1:.1%}",
            f"{np.median([default_run(case, seed)[1] for seed in SEEDS[:3]]):.0f}",
            f"{ours.mean():.2%}",
            f"{ours.max():.2%}",
            int(doubts.sum()),
        ]
        tests = (mannwhitneyu(ours, peer, alternative="less").pvalue for peer in theirs)
        row(
            [
                *case,
                *cells,
                *(f"{peer.mean():.2%} (p = {p:.2g})" for peer, p in zip(theirs, tests, strict=True)),
            ]
        )


def compare_islands(pool: ProcessPoolExecutor, case: Case, known: float) -> None:
    found = {
        name: np.array(list(pool.map(curve, [case] * len(SEEDS), SEEDS, [layout] * len(SEEDS))))
        for name, layout in LAYOUTS.items()
    }
    best = min(known, *(risks.min() for risks in found.values()))
    header("mean excess on {}, K = {}".format(*case), *(f"{budget:,}" for budget in BUDGETS))
    for name, risks in found.items():
        row([name, *(f"{excess:.1%}" for excess in (risks / best - 1).mean(axis=0))])


def main() -> None:
    known = (
        pd.read_csv(DATA / "hard" / "tracking.csv")
        .set_index(["market", "max_assets"])["best_variance"]
        .to_dict()
    )
    parts, hardest = sys.argv[1:] or ["defaults", "islands"], list(known)[-1]
    with ProcessPoolExecutor() as pool:
        if "defaults" in parts:
            compare_defaults(pool, known)
        if "islands" in parts:
            compare_islands(pool, hardest, known[hardest])


if __name__ == "__main__":
    main()
