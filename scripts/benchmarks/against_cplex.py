"""Against CPLEX's Community Edition, which proves optimality as we do not. Both run on one core.

    python scripts/benchmarks/against_cplex.py [frontiers] [large] [buy-in] [tracking]

CPLEX gets the textbook model with a scaled objective. Its times leave out building the model.
"""

import sys
from typing import NamedTuple

import cplex
import numpy as np
import pandas as pd
from common import DATA, PORTS, best_known, header, market, row, timed, tracking_market

import mgsbpso
from mgsbpso import Constraints
from mgsbpso.market import details_of

GAP = 1e-4  # CPLEX's default for a proof, and how close counts as a match
RIDGE = 1e-8  # without it, CPLEX takes a singular covariance for one that is not convex


class Answer(NamedTuple):
    variance: float
    seconds: float
    is_proven: bool
    is_matched: bool


def by_cplex(
    mean, covariance, floors, caps, most, level, to_match, cap_seconds, stop_at_match=False
) -> Answer:
    size, scale, unit = len(mean), 100 / to_match, 1 / abs(mean).max()
    weights, held, model = [*range(size)], [*range(size, 2 * size)], cplex.Cplex()
    model.set_log_stream(None)
    model.set_warning_stream(None)
    model.set_results_stream(None)
    model.variables.add(
        ub=[*map(float, np.broadcast_to(caps, size))] + [1.0] * size, types="C" * size + "B" * size
    )
    rows = [([weights, [1.0] * size], "E", 1.0), ([held, [1.0] * size], "L", float(most))]
    rows += [([weights, (unit * mean).tolist()], "G", unit * level)] if level > -1 else []
    for bounds, sense in ((caps, "L"), (floors, "G")):
        pairs = enumerate(np.broadcast_to(bounds, size).tolist())
        rows += [([[i, size + i], [1.0, -bound]], sense, 0.0) for i, bound in pairs if bound]
    terms, senses, sides = zip(*rows, strict=True)
    model.linear_constraints.add(lin_expr=terms, senses=senses, rhs=sides)
    covariance = covariance + RIDGE * covariance.diagonal().mean() * np.eye(size)
    model.objective.set_quadratic(
        [[weights, line] for line in (2 * scale * covariance).tolist()] + [[[], []]] * size
    )
    model.parameters.threads.set(1)
    model.parameters.timelimit.set(cap_seconds)
    if stop_at_match:
        model.parameters.mip.limits.lowerobjstop.set(100 * (1 + GAP))
    seconds, status = timed(model.solve)[1], model.solution.status
    value = model.solution.get_objective_value() if model.solution.is_primal_feasible() else np.inf
    is_proven = model.solution.get_status() in (status.MIP_optimal, status.optimal_tolerance)
    return Answer(value / scale, seconds, is_proven, value <= 100 * (1 + GAP))


def proof_and_match(*problem) -> tuple[Answer, Answer]:
    """A second solve stops at our value, unless the first never got there."""
    proof = by_cplex(*problem)
    return proof, by_cplex(*problem, stop_at_match=True) if proof.is_matched else proof


def ours(stocks: mgsbpso.Market, limits: Constraints, seeds: int, **settings) -> tuple[np.ndarray, float]:
    """The worst risks and the median time."""
    runs = [
        timed(lambda seed=seed: mgsbpso.solve(stocks, limits, seed=seed, executor="local", **settings))
        for seed in range(seeds)
    ]
    return np.max([front.table["risk"] for front, _ in runs], axis=0), np.median([took for _, took in runs])


def frontiers(cases: list[tuple[str, int]], sampled: int, cap_seconds: float) -> None:
    """Our 100 targets, against CPLEX's time for some of them, scaled up."""
    header(
        "market",
        "K",
        "ours (s)",
        "CPLEX to prove (s)",
        "ratio",
        "to match (s)",
        "ratio",
        "proved, matched",
        "our worst excess",
    )
    for name, most in cases:
        stocks, targets = market(name), best_known(name, 10)["target_return"].to_numpy()
        risks, seconds = ours(
            stocks, Constraints(max_assets=most, min_weight=0.01), 5, target_returns=targets
        )
        some, moments = (
            np.arange(sampled) * 100 // sampled + 50 // sampled,
            (stocks.mean.to_numpy(), stocks.covariance.to_numpy()),
        )
        pairs = [
            proof_and_match(*moments, 0.01, 1.0, most, targets[at], risks[at], cap_seconds) for at in some
        ]
        answers, matches = map(pd.DataFrame, zip(*pairs, strict=True))
        counts, cells = (answers["is_proven"].sum(), matches["is_matched"].sum()), []
        for spent, count in zip((answers["seconds"], matches["seconds"]), counts, strict=True):
            total, over = 100 * spent.mean(), "over " * int(count < sampled)
            cells += [f"{over}{total:,.1f}", f"{over}{total / seconds:,.0f}x"]
        excess = max((risks[some] / answers["variance"] - 1).max(), 0)
        row([name, most, f"{seconds:.3f}", *cells, f"{counts[0]}, {counts[1]} of {sampled}", f"{excess:.4%}"])


def buy_in() -> None:
    header(
        "instance",
        "our worst excess over the published",
        "ours (s)",
        "CPLEX to reach it (s)",
        "CPLEX's excess",
    )
    for name, level, published, _ in pd.read_csv(DATA / "buy_in" / "best_known.csv").itertuples(index=False):
        given = np.load(DATA / "buy_in" / f"{name}.npz")
        mean, covariance, floors, caps = (
            given[key] for key in ("mean", "covariance", "min_weight", "max_weight")
        )
        stocks, limits = (
            mgsbpso.Market.from_moments(mean, covariance),
            Constraints(min_weight=floors, max_weight=caps),
        )
        (risk,), seconds = ours(stocks, limits, 5, target_returns=[level])
        answer = by_cplex(mean, covariance, floors, caps, len(mean), level, published, 60, stop_at_match=True)
        theirs = f"{answer.seconds:.2f}" if answer.is_matched else "over 60"
        row(
            [
                name,
                f"{risk / published - 1:.4%}",
                f"{seconds:.2f}",
                theirs,
                f"{answer.variance / published - 1:.3%}",
            ]
        )


def tracking() -> None:
    header("market", "K", "ours (s)", "CPLEX to prove (s)", "to match (s)", "CPLEX's excess variance")
    for name, most in (
        ("indtrack1", 10),
        ("indtrack2", 10),
        ("indtrack5", 20),
        ("indtrack6", 20),
        ("indtrack6", 40),
    ):
        stocks = tracking_market(name)
        (error,), seconds = ours(
            stocks, Constraints(max_assets=most), 3, risk="tracking-error", target_returns=[-1]
        )
        covariance = stocks.returns.sub(details_of(stocks).benchmark.returns, axis=0).cov().to_numpy()
        answer, match = proof_and_match(stocks.mean.to_numpy(), covariance, 0.0, 1.0, most, -1, error**2, 60)
        times = answer.seconds if answer.is_proven else np.inf, match.seconds if match.is_matched else np.inf
        cells = [f"{each:.2f}" if each < np.inf else "over 60" for each in times]
        row([name, most, f"{seconds:.2f}", *cells, f"{answer.variance / error**2 - 1:.1%}"])


PARTS = {
    "frontiers": lambda: frontiers([(port, 10) for port in PORTS], 10, 20),
    "large": lambda: frontiers([("sp457", most) for most in (10, 30, 50)], 5, 20),
    "buy-in": buy_in,
    "tracking": tracking,
}

if __name__ == "__main__":
    mgsbpso.solve(mgsbpso.load("demo:20"), Constraints(max_assets=3), executor="local")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
