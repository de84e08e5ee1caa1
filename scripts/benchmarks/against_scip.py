"""At most 10 assets, none under 1%: our 100 targets against SCIP's time for 10 of them, scaled up.

Both run on one core, and are timed in processor time.
"""

import subprocess
import sys
import tempfile
import time

import numpy as np
from common import PORTS, best_known, header, market, row, timed
from pyscipopt import Model, quicksum
from threadpoolctl import threadpool_limits

import mgsbpso

MOST, SMALLEST, CAP_SECONDS = 10, 0.01, 30


def scip_variance(mean: np.ndarray, covariance: np.ndarray, target: float) -> float:
    size, scale = len(mean), 1 / covariance.diagonal().mean()
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": CAP_SECONDS, "limits/gap": 1e-4, "timing/clocktype": 1})
    weights = [model.addVar(ub=1) for _ in range(size)]
    held = [model.addVar(vtype="B") for _ in range(size)]
    for weight, is_held in zip(weights, held, strict=True):
        model.addCons(weight <= is_held)
        model.addCons(weight >= SMALLEST * is_held)
    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(held) <= MOST)
    model.addCons(quicksum(1000 * m * w for m, w in zip(mean, weights, strict=True)) >= 1000 * target)
    variance = model.addVar()
    terms = (scale * covariance[i, j] * weights[i] * weights[j] for i in range(size) for j in range(size))
    model.addCons(quicksum(terms) <= variance)
    model.setObjective(variance)
    model.optimize()
    if not model.getNSols():
        return np.nan
    found = np.array([model.getVal(weight) for weight in weights])
    return float(found @ covariance @ found)


def whole_process() -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "mgsbpso",
            "solve",
            "nikkei225",
            "--max-assets",
            "10",
            "--out",
            folder,
        ]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True))[1]


def main() -> None:
    header(
        "market", "ours, 100 targets (s)", "SCIP, mean a target (s)", "capped", "ratio", "SCIP's worst excess"
    )
    limits = mgsbpso.Constraints(max_assets=MOST, min_weight=SMALLEST)
    for port in PORTS[1:]:
        assets, targets = market(port), best_known(port, MOST)["target_return"].to_numpy()
        runs = [
            timed(
                lambda s=s, a=assets, t=targets: mgsbpso.solve(a, limits, target_returns=t, seed=s),
                time.process_time,
            )
            for s in range(5)
        ]
        ours, variances = np.median([took for _, took in runs]), runs[0][0].table["variance"].to_numpy()
        moments = assets.mean.to_numpy(), assets.covariance.to_numpy()
        theirs, seconds = np.array(
            [timed(lambda t=t, m=moments: scip_variance(*m, t), time.process_time) for t in targets[5::10]]
        ).T
        capped, excess = int((seconds >= 0.98 * CAP_SECONDS).sum()), np.nanmax(theirs / variances[5::10] - 1)
        ratio = 100 * seconds.mean() / ours
        row(
            [
                port,
                f"{ours:.2f}",
                f"{seconds.mean():.1f}",
                f"{capped} of 10",
                f"{ratio:,.0f}x",
                f"{excess:.2%}",
            ]
        )
    process = np.median([whole_process() for _ in range(3)])
    header(
        "`mgsbpso solve nikkei225 --max-assets 10`, whole process (s)", "SCIP, one target: mean, median (s)"
    )
    row([f"{process:.1f}", f"{seconds.mean():.1f}, {np.median(seconds):.1f}"])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
