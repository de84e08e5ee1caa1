"""With no limits: accuracy against the published frontiers, and time against cvxcla's critical line."""

import numpy as np
from common import PORTS, header, market, row, timed, true_front
from cvxcla import CLA

import mgsbpso
from mgsbpso.core.fronts.metrics import quality


def compare(port: str) -> list[str]:
    assets, (risk, gain) = market(port), true_front(port)
    mean, covariance, size = assets.mean.to_numpy(), assets.covariance.to_numpy(), len(assets.assets)

    def critical_line() -> CLA:
        bounds = {"lower_bounds": np.zeros(size), "upper_bounds": np.ones(size)}
        return CLA(mean=mean, covariance=covariance, a=np.ones((1, size)), b=np.ones(1), **bounds)

    times = [(timed(lambda: mgsbpso.solve(assets))[1], timed(critical_line)[1]) for _ in range(31)]
    ours, theirs = np.median(times, axis=0)
    error = abs(mgsbpso.solve(assets, target_returns=gain).table["variance"] / risk - 1).max()
    table = mgsbpso.solve(assets).table
    igd = quality(table["variance"].to_numpy(), table["return"].to_numpy(), risk, gain).igd
    return [
        f"{error:.5%}",
        f"{igd:.6f}",
        f"{1000 * ours:.1f}",
        f"{1000 * theirs:.1f}",
        f"{theirs / ours:.1f}x",
    ]


if __name__ == "__main__":
    header("market", "worst variance error", "IGD, 50 points", "ours (ms)", "cvxcla (ms)", "ratio")
    for port in PORTS:
        row([port, *compare(port)])
