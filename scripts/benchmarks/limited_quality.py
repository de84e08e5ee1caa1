"""Frontiers under a limit on holdings, against the best known, enumeration, and Chang et al. (2000)."""

from itertools import combinations

import numpy as np
import pandas as pd
from common import DATA, PORTS, best_known, header, market, row, timed, true_front

import mgsbpso

SEEDS = range(10)
CASES = [*((name, most) for name in [*PORTS, "sp457"] for most in (5, 10)), ("nasdaq2196", 5)]
EQUAL_WEIGHTS = [("port1", 5), ("port2", 4), ("port3", 4), ("port4", 4), ("port5", 3)]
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


def best_pairs(stocks: mgsbpso.Market, targets: np.ndarray) -> np.ndarray:
    """The least variance of any pair, or of one asset, at each target."""
    mean, covariance = stocks.mean.to_numpy(), stocks.covariance.to_numpy()
    rich, poor = np.nonzero(mean[:, None] > mean)
    own, other, shared = covariance[rich, rich], covariance[poor, poor], covariance[rich, poor]
    safest, least = (other - shared) / (own + other - 2 * shared), []
    for target in targets:
        needed = (target - mean[poor]) / (mean[rich] - mean[poor])
        share = np.maximum(safest.clip(0.01, 0.99), needed)
        risks = share**2 * own + 2 * share * (1 - share) * shared + (1 - share) ** 2 * other
        least.append(
            min(risks[share <= 0.99].min(initial=np.inf), covariance.diagonal()[mean >= target].min())
        )
    return np.array(least)


def pairs(name: str) -> list[str]:
    stocks, targets = market(name), best_known(name, 5)["target_return"].to_numpy()
    limits = mgsbpso.Constraints(max_assets=2, min_weight=0.01)
    return against_enumeration(stocks, limits, targets, best_pairs(stocks, targets))


def equal_weights(name: str, size: int) -> list[str]:
    """100 targets, from the safest set's return to just short of the highest."""
    stocks = market(name)
    mean, covariance = stocks.mean.to_numpy(), stocks.covariance.to_numpy()
    members = np.fromiter(combinations(range(len(mean)), size), dtype=(np.int32, size)).T
    gains = mean[members].mean(axis=0)
    risks = sum(covariance[one, other] for one in members for other in members) / size**2
    targets = np.linspace(gains[risks.argmin()], gains.max(), 101)[:-1] - 1e-12
    best = np.array([risks[gains >= target].min() for target in targets])
    limits = mgsbpso.Constraints(min_weight=1 / size, max_weight=1 / size)
    return against_enumeration(stocks, limits, targets, best)


def against_long_runs(most: int) -> list[str]:
    """indtrack7's stocks at 99 targets, against every pair, or the best of two long runs from other seeds."""
    prices = pd.read_csv(DATA / "tracking" / "indtrack7.csv", index_col=0).drop(columns="Index")
    stocks = mgsbpso.Market.from_prices(prices, "sample", log_returns=True)
    targets = np.linspace(*mgsbpso.solve(stocks, points=2).table["return"], 100)[:-1]
    limits = mgsbpso.Constraints(max_assets=most, min_weight=0.01)
    if most == 2:
        return against_enumeration(stocks, limits, targets, best_pairs(stocks, targets))
    long = {"target_returns": targets, "evaluations": 150_000, "executor": "local"}
    best = [mgsbpso.solve(stocks, limits, seed=seed, **long).table["variance"] for seed in (100, 101)]
    return against_enumeration(stocks, limits, targets, np.min(best, axis=0))


def against_enumeration(
    stocks: mgsbpso.Market, limits: mgsbpso.Constraints, targets: np.ndarray, best: np.ndarray
) -> list[str]:
    runs = [
        timed(
            lambda seed=seed: mgsbpso.solve(
                stocks, limits, target_returns=targets, seed=seed, executor="local"
            )
        )
        for seed in SEEDS
    ]
    excess = np.array([front.table["variance"] / best - 1 for front, _ in runs])
    missed, seconds = (excess > 1e-7).sum(), np.median([took for _, took in runs])
    return [f"{missed} of {excess.size}", f"{excess.max():.2%}", f"{seconds:.2f}"]


def main() -> None:
    header("market", "K", "mean excess", "without points that beat the best known", "worst point", "seconds")
    for name, most in CASES:
        row([name, most, *against_best_known(name, most, executor="local")])
    header("K = 2", "points that miss the best pair", "worst point", "seconds")
    for name in ("port4", "port5", "sp457", "nasdaq2196"):
        row([name, *pairs(name)])
    header("indtrack7, K", "points that miss the best", "worst point", "seconds")
    for most in range(2, 11):
        row([most, *against_long_runs(most)])
    header("equal weights", "K", "points that miss the best set", "worst point", "seconds")
    for name, size in EQUAL_WEIGHTS:
        row([name, size, *equal_weights(name, size)])
    header("mean percentage error, exactly 10 assets", *PORTS)
    row(["mgsbpso", *(f"{np.mean([chang_error(port, seed) for seed in SEEDS]):.4f}" for port in PORTS)])
    row(["Chang et al., genetic algorithm", *(f"{error:.4f}" for error in CHANG_GENETIC)])
    row(["Chang et al., three heuristics pooled", *(f"{error:.4f}" for error in CHANG_POOLED)])


if __name__ == "__main__":
    main()
