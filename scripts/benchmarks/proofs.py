"""`prove=True` against CPLEX, when both prove within 0.01% on one core, and on two cores: docs/proofs.md.

    python scripts/benchmarks/proofs.py [ports] [buy-in] [positions] [large] [cores]

Our times include the search. CPLEX's leave out building its model.
"""

import heapq
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import numpy as np
import pandas as pd
from against_cplex import by_cplex
from common import DATA, PORTS, best_known, header, market, row, timed, tracking_market
from positions import RISK_FREE, stocks_of

import mgsbpso
from mgsbpso import Constraints
from mgsbpso.core.proofs.proof import Proof
from mgsbpso.core.proofs.prover import Prover
from mgsbpso.distributed.session import ray_session

CAP_SECONDS = 60
START_SECONDS, TRIP_SECONDS = 1.0, 0.006  # of an actor, and of a batch to it and back
TEN = Constraints(max_assets=10, min_weight=0.01)


def proven(stocks: mgsbpso.Market, limits: Constraints, **settings) -> tuple[mgsbpso.Front, float]:
    return timed(lambda: mgsbpso.solve(stocks, limits, prove=True, **{"executor": "local"} | settings))


def outcome(front: mgsbpso.Front, seconds: float) -> list[str]:
    proof = front.info["proof"]
    worst = front.table["gap"].max()
    return [f"{proof['proven']} of {len(front)}", f"{seconds:.2f}", f"{proof['nodes']:,}", f"{worst:.2%}"]


def ports() -> None:
    """All 100 targets together. Then every tenth on its own, with CPLEX beside it."""
    alone = "both proved", "ours (s)", "CPLEX (s)", "ratio", "ours where CPLEX did not (s)"
    header("market", "proved", "seconds", "nodes", "worst gap", *alone)
    for name in PORTS:
        stocks, targets = market(name), best_known(name, 10)["target_return"].to_numpy()
        moments, times = (stocks.mean.to_numpy(), stocks.covariance.to_numpy()), []
        for target in targets[5::10]:
            front, seconds = proven(stocks, TEN, target_returns=[target])
            risk = front.table["risk"][0]
            answer = by_cplex(*moments, 0.01, 1.0, 10, target, risk, CAP_SECONDS)
            assert answer.variance >= risk / (1 + front.table["gap"][0]) * (1 - 1e-6), "a false proof"
            times.append((seconds, answer.seconds, answer.is_proven))
        ours, theirs, both = map(np.array, zip(*times, strict=True))
        sums = ours[both].sum(), theirs[both].sum()
        cells = f"{both.sum()} of 10", f"{sums[0]:.2f}", f"{sums[1]:.2f}", f"{sums[1] / sums[0]:.0f}x"
        whole = outcome(*proven(stocks, TEN, target_returns=targets))
        row([name, *whole, *cells, f"{ours[~both].sum():.2f}"])


def buy_in() -> None:
    header("instance", "proved", "seconds", "nodes", "gap", "excess over the published")
    for name, level, published, _ in pd.read_csv(DATA / "buy_in" / "best_known.csv").itertuples(index=False):
        given = np.load(DATA / "buy_in" / f"{name}.npz")
        stocks = mgsbpso.Market.from_moments(given["mean"], given["covariance"])
        limits = Constraints(min_weight=given["min_weight"], max_weight=given["max_weight"])
        front, seconds = proven(stocks, limits, target_returns=[level], time_limit=CAP_SECONDS / 2)
        row([name, *outcome(front, seconds), f"{front.table['risk'][0] / published - 1:+.4%}"])


def positions() -> None:
    """`positions.py cplex` has CPLEX's times."""
    header("mandate", "proved", "seconds", "nodes", "worst gap")
    for case in json.loads((DATA / "positions" / "cases.json").read_text()):
        points, limits = pd.DataFrame(case["points"]), Constraints(**case["constraints"])
        settings = {"target_returns": points["target_return"], "risk_free": RISK_FREE}
        front, seconds = proven(stocks_of(case["market"]), limits, **settings)
        bounds = front.table["risk"] / (1 + front.table["gap"])
        assert (bounds <= points["best_variance"] * (1 + 1e-6)).all(), "a false proof"
        row([case["name"], *outcome(front, seconds)])


def large() -> None:
    header("job", "proved", "seconds", "nodes", "worst gap")
    thirty, limit = Constraints(max_assets=30, min_weight=0.01), {"time_limit": CAP_SECONDS / 3}
    for estimator in "factor", "ledoit-wolf", "sample":
        stocks = mgsbpso.load(DATA / "prices" / "nasdaq2196.csv", covariance=estimator)
        row([f"30 of 2,196, {estimator}", *outcome(*proven(stocks, thirty, **limit))])
    tracker = {"risk": "tracking-error", "target_returns": [-1]} | limit
    for name, most in ("indtrack1", 10), ("indtrack2", 10), ("indtrack6", 20):
        found = proven(tracking_market(name), Constraints(max_assets=most), **tracker)
        row([f"tracker, {most} of {name}", *outcome(*found)])
    stocks = stocks_of("indtrack1")
    for risk in "semivariance", "cvar":
        found = proven(stocks, Constraints(max_assets=5, min_weight=0.01), risk=risk, points=10, **limit)
        row([f"{risk}, 5 of indtrack1", *outcome(*found)])


def hard_point(executor: str = "local") -> tuple[mgsbpso.Front, float]:
    limits = Constraints(max_assets=5, min_weight=0.01)
    return proven(market("sp457"), limits, target_returns=[0.0045], executor=executor)


def recorded() -> tuple[mgsbpso.Front, float, list[tuple[float, float, int]]]:
    """The hard point, with each task's seconds, the driver's seconds, and the tasks that it set free."""
    tasks, work_on, take = [], Prover.work_on, Proof.take

    def timed_work(*given):
        result, seconds = timed(lambda: work_on(*given))
        tasks.append((seconds,))
        return result

    def timed_take(*given):
        new, seconds = timed(lambda: take(*given))
        tasks[-1] += (seconds, len(new))
        return new

    with patch.object(Prover, "work_on", timed_work), patch.object(Proof, "take", timed_take):
        return *hard_point(), tasks


def projected(seconds: float, tasks: list[tuple[float, float, int]], workers: int) -> float:
    """Each task starts once it has been handed out and a worker is free, and results count in order."""
    handed_out, free, counted = [START_SECONDS], [0.0] * workers, 0.0
    for number, (work, own, new) in enumerate(tasks):
        end = max(handed_out[number], heapq.heappop(free)) + work + TRIP_SECONDS
        heapq.heappush(free, end)
        counted = max(counted, end) + own + TRIP_SECONDS / 2
        handed_out += [counted] * new
    return counted + seconds - sum(work + own for work, own, _ in tasks)


def cores() -> None:
    """One hard point, with Ray already running. Two separate processes show what the machine allows."""
    counts = 2, 8, 32, 512
    names = "one core, s", "two, s", "gain", "gain of two processes", *(f"projected on {n}" for n in counts)
    header("nodes", *names)
    for _ in range(3):
        front, one, tasks = recorded()
        with ProcessPoolExecutor(2) as pool:
            apart = np.mean([seconds for _, seconds in pool.map(hard_point, ["local"] * 2)])
        with ray_session(cpus=2):
            on_ray, two = hard_point("ray")
        assert on_ray.info["proof"] == front.info["proof"]
        figures = one, two, one / two, 2 * one / apart, *(projected(one, tasks, count) for count in counts)
        row([f"{front.info['proof']['nodes']:,}", *(f"{figure:.2f}" for figure in figures)])


PARTS = {"ports": ports, "buy-in": buy_in, "positions": positions, "large": large, "cores": cores}

if __name__ == "__main__":
    proven(mgsbpso.load("demo:20"), Constraints(max_assets=3, max_short=0.3))
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
