"""Whether islands divide a job or repeat it: docs/scaling.md.

    python scripts/benchmarks/islands.py [exact] [paper]

It counts evaluations and times nothing, so runs go one to a core.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import header, row
from scaling import job

import mgsbpso
from mgsbpso.core.fronts.metrics import quality

SEEDS, PAPER_SEEDS = range(10), range(5)
COMMON_RETURNS = np.linspace(0.003, 0.02, 40)


def exact_run(name: str, islands: int, seed: int) -> tuple[int, np.ndarray]:
    """Its evaluations, and its variance at returns that every run's front covers."""
    stocks, limits, settings = job(name)
    front = mgsbpso.solve(stocks, limits, islands=islands, seed=seed, executor="local", **settings)
    if "target_returns" not in settings:
        return front.evaluations, np.interp(COMMON_RETURNS, front.table["return"], front.table["risk"])
    return front.evaluations, front.table["risk"].to_numpy() ** 2


def paper_run(islands: int, seed: int) -> tuple[float, float]:
    stocks, _, settings = job("paper")
    true = mgsbpso.solve(stocks, points=500).table
    found = mgsbpso.solve(stocks, seed=seed, executor="local", **settings | {"islands": islands}).table
    columns = (table[name].to_numpy() for table in (found, true) for name in ("variance", "return"))
    return found["variance"].min() / true["variance"].min(), quality(*columns).igd


def compare_exact(pool: ProcessPoolExecutor) -> None:
    header("job", "islands", "evaluations", "over one island", "mean excess over the best run")
    for name in "frontier-30", "tracker-30-of-457":
        runs = {
            islands: list(pool.map(exact_run, [name] * len(SEEDS), [islands] * len(SEEDS), SEEDS))
            for islands in (1, 4, 8)
        }
        best = np.min([risks for each in runs.values() for _, risks in each], axis=0)
        spent = {islands: np.mean([count for count, _ in each]) for islands, each in runs.items()}
        for islands, each in runs.items():
            excess = np.mean([risks / best - 1 for _, risks in each])
            row(
                [name, islands, f"{spent[islands]:,.0f}", f"{spent[islands] / spent[1]:.2f}", f"{excess:.3%}"]
            )


def compare_paper(pool: ProcessPoolExecutor) -> None:
    header("islands", "least variance over the true one", "IGD")
    for islands in 1, 16:
        least, igd = np.mean(list(pool.map(paper_run, [islands] * len(PAPER_SEEDS), PAPER_SEEDS)), axis=0)
        row([islands, f"{least:.2f}", f"{igd:.6f}"])


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for part in sys.argv[1:] or ["exact", "paper"]:
            {"exact": compare_exact, "paper": compare_paper}[part](pool)


if __name__ == "__main__":
    main()
