"""What each estimator of the covariance predicts and what then happens: docs/data.md.

Walking forward with 30 stocks of 1% to 10% each, on 104 weeks of history, every 13 weeks. It times nothing.
"""

import numpy as np
from common import DATA, header, row

import mgsbpso

ESTIMATORS = "sample", "ledoit-wolf", "factor"
LIMITS = mgsbpso.Constraints(max_assets=30, min_weight=0.01, max_weight=0.1)
FILES = {name: DATA / "tracking" / f"{name}.csv" for name in ("indtrack5", "indtrack6", "indtrack7")}


def walk(path, estimator: str, risk: str) -> str:
    """The yearly volatility or tracking error that was realised, and in brackets the mean prediction."""
    benchmark = "Index" if path.parent.name == "tracking" else None
    settings = {"benchmark": benchmark, "covariance": estimator, "risk": risk, "evaluations": 20_000}
    result = mgsbpso.backtest(path, LIMITS, window=104, every=13, executor="local", **settings)
    returns, predicted = result.returns.iloc[:, 0], result.rebalances["predicted_risk"]
    if risk == "tracking-error":
        returns = returns - result.returns["benchmark"]
    return f"{returns.std() * 52**0.5:.1%} ({np.sqrt(52 * (predicted**2).mean()):.1%})"


if __name__ == "__main__":
    header("least volatility", *ESTIMATORS)
    for name, path in (FILES | {"nasdaq2196": DATA / "prices" / "nasdaq2196.csv"}).items():
        row([name, *(walk(path, estimator, "variance") for estimator in ESTIMATORS)])
    header("least tracking error", *ESTIMATORS)
    for name, path in FILES.items():
        row([name, *(walk(path, estimator, "tracking-error") for estimator in ESTIMATORS)])
