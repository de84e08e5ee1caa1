"""The default gap against the perspective relaxation's in Clarabel, and the time it takes: docs/proofs.md."""

import cvxpy as cp
import numpy as np
from common import DATA, header, row, timed

import mgsbpso
from mgsbpso.core.moments import separable_diagonal
from mgsbpso.market import details_of

FLOOR, SEEDS = 0.01, range(5)
CASES = [
    ("orlib/port2.txt", None, 10),
    ("orlib/port5.txt", None, 10),
    ("prices/sp457.csv", "ledoit-wolf", 10),
    ("prices/nasdaq2196.csv", "ledoit-wolf", 30),
    ("prices/nasdaq2196.csv", "factor", 30),
]


def conic_bound(stocks: mgsbpso.Market, most: int) -> float:
    """The relaxation's least variance at any return, with the same diagonal taken out as ours has."""
    moments, scale = details_of(stocks).moments, 1e4
    diagonal = separable_diagonal(moments)
    x, z, squares = (cp.Variable(len(diagonal), nonneg=True) for _ in range(3))
    factors = (
        np.linalg.cholesky(moments.dense - np.diag(diagonal)).T if len(moments.dense) else moments.factors
    )
    rows = [cp.sum(x) == 1, cp.sum(z) <= most, z <= 1, x >= FLOOR * z, x <= z]
    rows.append(cp.SOC(squares + z, cp.vstack([2 * x, squares - z])))
    risk = cp.sum_squares(np.sqrt(scale) * factors @ x) + scale * diagonal @ squares
    return cp.Problem(cp.Minimize(risk), rows).solve(solver="CLARABEL") / scale


def main() -> None:
    header(
        "market", "covariance", "K", "our gap at the least risk", "Clarabel's", "time with gaps over without"
    )
    for name, estimator, most in CASES:
        stocks = mgsbpso.load(DATA / name, **{"covariance": estimator} if estimator else {})
        limits, seconds = mgsbpso.Constraints(max_assets=most, min_weight=FLOOR), {False: 0.0, True: 0.0}
        least = mgsbpso.solve(stocks, limits, executor="local").table.iloc[0]
        for seed in SEEDS:
            for bound in seconds:
                settings = {"bound": bound, "seed": seed, "executor": "local"}
                seconds[bound] += timed(lambda: mgsbpso.solve(stocks, limits, **settings))[1]
        gaps = least["gap"], least["variance"] / conic_bound(stocks, most) - 1
        cells = *(f"{gap:.2%}" for gap in gaps), f"{seconds[True] / seconds[False]:.2f}x"
        row([name, estimator or "given", most, *cells])


if __name__ == "__main__":
    main()
