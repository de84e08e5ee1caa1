"""Frontiers under a limit on holdings, against the best known and against Chang et al. (2000)."""

import numpy as np
from common import PORTS, best_known, header, market, row, timed, true_front

import mgsbpso

SEEDS = range(10)
CASES = [*((name, most) for name in [*PORTS, "sp457"] for most in (5, 10)), ("nasdaq2196", 5)]
CHANG_POOLED = (0.9332, 2.1927, 0.7790, 1.3106, 0.5690)
CHANG_GENETIC = (1.0974, 2.5424, 1.1076, 1.9328, 0.7961)


def against_best_known(name: str, most: int, seeds: range = SEEDS, **settings) -> list[str]:
    assets, best = market(name), best_known(name, most)
    limits, excess, seconds = mgsbpso.Constraints(max_assets=most, min_weight=0.01), [], []
    for seed in seeds:
        front, took = timed(
            lambda seed=seed: mgsbpso.solve(
                assets, limits, target_returns=best["target_return"], seed=seed, **settings
            )
        )
        excess.append(front.table["variance"] / best["best_variance"] - 1)
        seconds.append(took)
    found = np.array(excess)
    figures = found.mean(), found.clip(min=0).mean(), found.max()
    return [*(f"{figure:.4%}" for figure in figures), f"{np.median(seconds):.2f}"]


def chang_error(port: str, seed: int) -> float:
    """The mean of each portfolio's smaller distance from the true front, in deviation or in return."""
    limits = mgsbpso.Constraints(min_assets=10, max_assets=10, min_weight=0.01)
    table = mgsbpso.solve(market(port), limits, seed=seed, bound=False).table
    variance, gain = (values[::-1] for values in true_front(port))
    deviation = np.sqrt(variance)
    across = table["volatility"] / np.interp(table["return"], gain, deviation) - 1
    down = table["return"] / np.interp(table["volatility"], deviation, gain) - 1
    return float(100 * np.minimum(abs(across), abs(down)).mean())


def main() -> None:
    header("market", "K", "mean excess", "without points that beat the best known", "worst point", "seconds")
    for name, most in CASES:
        row([name, most, *against_best_known(name, most, executor="local")])
    header("mean percentage error, exactly 10 assets", *PORTS)
    row(["mgsbpso", *(f"{np.mean([chang_error(port, seed) for seed in SEEDS]):.4f}" for port in PORTS)])
    row(["Chang et al., genetic algorithm", *(f"{error:.4f}" for error in CHANG_GENETIC)])
    row(["Chang et al., three heuristics pooled", *(f"{error:.4f}" for error in CHANG_POOLED)])


if __name__ == "__main__":
    main()
