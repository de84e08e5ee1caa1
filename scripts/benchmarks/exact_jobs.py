"""Jobs that no exact solver can finish: their time and quality, and how closely each keeps a time limit."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DATA, header, row, timed
from scipy import optimize, sparse

import mgsbpso
from mgsbpso import Constraints

HARD = "sp457-50", "nasdaq-30", "nasdaq-60", "nasdaq-100", "nasdaq-floor"
DOWNSIDE = "small-cvar", "sp457-cvar", "nasdaq-semivariance"
TIME_LIMITS = 1, 4


class Job(NamedTuple):
    market: mgsbpso.Market
    limits: Constraints
    settings: dict
    best_risks: np.ndarray | None = None


def prices(name: str, **options) -> mgsbpso.Market:
    return mgsbpso.load(DATA / "prices" / f"{name}.csv", **options)


def job(name: str) -> Job:
    if name.startswith("demo"):
        return Job(mgsbpso.load(name), Constraints(max_assets=30), {})
    if name in HARD:
        best = pd.read_csv(DATA / "hard" / "frontiers.csv").query("case == @name")
        first = best.iloc[0]
        most = None if pd.isna(first.max_assets) else int(first.max_assets)
        return Job(
            prices(first.market, covariance="ledoit-wolf", log_returns=True),
            Constraints(max_assets=most, min_weight=first.min_weight, max_weight=first.max_weight),
            {"target_returns": best["target_return"]},
            best["best_variance"].to_numpy(),
        )
    if name == "nasdaq-semivariance":
        stocks, _, settings, _ = job("nasdaq-30")
        return Job(stocks, Constraints(max_assets=20), settings | {"risk": "semivariance"})
    stocks = prices("sp457", covariance="sample")
    if name == "all-required":
        return Job(stocks, Constraints(min_weight=0.001, required=stocks.assets), {})
    if name == "sp457-cvar":
        return Job(
            stocks,
            Constraints(max_assets=20),
            {"risk": "cvar", "target_returns": np.linspace(0.002, 0.016, 20)},
        )
    return Job(
        mgsbpso.Market.from_returns(stocks.returns.iloc[:, :52], covariance="sample"),
        Constraints(min_assets=10, max_assets=30, min_weight=0.02),
        {"risk": "cvar", "target_returns": [0.003, 0.005, 0.007]},
    )


def least_cvar_by_highs(stocks: mgsbpso.Market, limits: Constraints, level: float) -> float:
    """The variables are the weights, their switches, each period's excess loss, and the value at risk."""
    returns = stocks.returns.to_numpy()
    (periods, size), eye = returns.shape, sparse.eye_array
    rows = [
        ([np.ones((1, size)), None, None, None], 1, 1),
        ([100 * stocks.mean.to_numpy()[None], None, None, None], 100 * level, np.inf),
        ([None, np.ones((1, size)), None, None], limits.min_assets, limits.max_assets),
        ([eye(size), -eye(size), None, None], -np.inf, 0),
        ([eye(size), -limits.min_weight * eye(size), None, None], 0, np.inf),
        ([returns, None, eye(periods), np.ones((periods, 1))], 0, np.inf),
    ]
    blocks, lower, upper = zip(*rows, strict=True)
    heights, widths = [1, 1, 1, size, size, periods], [size, size, periods, 1]
    matrix = sparse.block_array([[b if b is None else sparse.csr_array(b) for b in line] for line in blocks])
    return optimize.milp(
        np.repeat([0, 0, 1 / (0.05 * periods), 1], widths),
        constraints=optimize.LinearConstraint(matrix, np.repeat(lower, heights), np.repeat(upper, heights)),
        integrality=np.repeat([0, 1, 0, 0], widths),
        bounds=optimize.Bounds(np.repeat([0, 0, 0, -1], widths), 1),
        options={"mip_rel_gap": 1e-6},
    ).fun


def with_default_settings() -> None:
    header("job", "seconds", "mean excess", "worst seed")
    for name in (*HARD, *DOWNSIDE):
        stocks, limits, settings, best = job(name)
        runs = [
            timed(lambda: mgsbpso.solve(stocks, limits, seed=seed, executor="local", **settings))
            for seed in range(3)
        ]
        risks = np.array([front.table["risk"] for front, _ in runs])
        if name == "small-cvar":
            best, seconds = timed(
                lambda: [least_cvar_by_highs(stocks, limits, each) for each in settings["target_returns"]]
            )
            name += f" (HiGHS proves it in {seconds:.1f} s)"
        excess = (risks / (risks.min(axis=0) if best is None else best) - 1).mean(axis=1)
        row(
            [
                name,
                f"{np.median([took for _, took in runs]):.1f}",
                f"{excess.mean():.3%}",
                f"{excess.max():.3%}",
            ]
        )


def main() -> None:
    for risk in ("variance", "semivariance", "cvar"):
        mgsbpso.solve(mgsbpso.load("demo:20"), Constraints(max_assets=3), risk=risk, executor="local")
    with_default_settings()
    header("seconds taken, for 50 points", *(f"time_limit={limit}" for limit in TIME_LIMITS))
    for name in (*HARD, *DOWNSIDE, "all-required", "demo:100000"):
        stocks, limits, settings, _ = job(name)
        cells = []
        for limit in TIME_LIMITS:
            given = {"risk": settings.get("risk", "variance"), "time_limit": limit, "executor": "local"}
            front, seconds = timed(lambda: mgsbpso.solve(stocks, limits, **given))
            cells.append(f"{seconds:.2f} ({len(front)} points{', cut short' * ('cut_short' in front.info)})")
        row([name, *cells])


if __name__ == "__main__":
    main()
