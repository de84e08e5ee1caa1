"""At most 10 assets, none under 1%: our 100 targets against SCIP's time for 10 of them, scaled up.

Variance is a sum of squares of Cholesky factors, scaled to about 100. That was quicker for SCIP than the
covariance itself, eigenvectors, a constraint for each square, or a perspective form.
Both run on one core. SCIP's times leave out building the model.
"""

import numpy as np
from common import PORTS, best_known, header, market, row, timed
from pyscipopt import Model, quicksum

import mgsbpso

MOST, SMALLEST, CAP_SECONDS = 10, 0.01, 10


def by_scip(
    mean: np.ndarray, covariance: np.ndarray, target: float, unit: float
) -> tuple[float, float, bool]:
    """The variance, the seconds, and whether it is proven."""
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": CAP_SECONDS, "limits/gap": 1e-4})
    weights = [model.addVar(ub=1) for _ in mean]
    held = [model.addVar(vtype="B") for _ in mean]
    for weight, is_held in zip(weights, held, strict=True):
        model.addCons(weight <= is_held)
        model.addCons(weight >= SMALLEST * is_held)
    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(held) <= MOST)
    model.addCons(quicksum(1000 * m * w for m, w in zip(mean, weights, strict=True)) >= 1000 * target)
    factors, variance = [model.addVar(lb=None) for _ in mean], model.addVar()
    for factor, loadings in zip(factors, np.linalg.cholesky(covariance / unit).T, strict=True):
        model.addCons(factor == quicksum(a * w for a, w in zip(loadings, weights, strict=True) if a))
    model.addCons(quicksum(factor * factor for factor in factors) <= variance)
    model.setObjective(variance)
    seconds = timed(model.optimize)[1]
    found = np.array([model.getVal(weight) if model.getNSols() else np.nan for weight in weights])
    return float(found @ covariance @ found), seconds, model.getStatus() in ("optimal", "gaplimit")


def main() -> None:
    header("market", "ours (s)", "SCIP (s)", "ratio", "proved", "our worst excess")
    limits = mgsbpso.Constraints(max_assets=MOST, min_weight=SMALLEST)
    for port in PORTS:
        stocks, targets = market(port), best_known(port, MOST)["target_return"].to_numpy()
        runs = [
            timed(lambda: mgsbpso.solve(stocks, limits, target_returns=targets, seed=seed, executor="local"))
            for seed in range(5)
        ]
        ours, risks = (
            np.median([took for _, took in runs]),
            np.max([front.table["risk"] for front, _ in runs], axis=0),
        )
        moments = stocks.mean.to_numpy(), stocks.covariance.to_numpy()
        theirs, seconds, proven = np.array(
            [by_scip(*moments, targets[at], risks[at] / 100) for at in range(5, 100, 10)]
        ).T
        total, over = 100 * seconds.mean(), "" if proven.all() else "over "
        excess = max(np.nanmax(risks[5::10] / theirs - 1), 0)
        row(
            [
                port,
                f"{ours:.3f}",
                f"{over}{total:.0f}",
                f"{over}{total / ours:,.0f}x",
                f"{proven.sum():.0f} of 10",
                f"{excess:.4%}",
            ]
        )


if __name__ == "__main__":
    main()
