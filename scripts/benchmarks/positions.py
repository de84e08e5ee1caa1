"""Short positions, cash, limits on trades and 5/10/40: against CPLEX on one core, and at real size.

    python scripts/benchmarks/positions.py [cplex] [drawn] [tight] [large]

`cplex` has the six mandates with proven optima, and `drawn` has random ones on the same markets. CPLEX gets
the textbook model with a scaled objective, and its times leave out building the model.
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

import cplex
import numpy as np
import pandas as pd
from common import DATA, header, row, timed

import mgsbpso
from mgsbpso import Constraints

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
from helpers.mandate_checks import random_market

CAP_SECONDS = 30
RISK_FREE = 0.0005
_DRAWN_STOCKS = 66  # so that every model fits the Community Edition's 1,000 rows
_SHOWN = "max_short", "budget", "large_positions", "max_trades", "min_trade", "fixed_costs"


def stocks_of(name: str, covariance: str = "sample") -> mgsbpso.Market:
    prices = pd.read_csv(DATA / "tracking" / f"{name}.csv", index_col=0).drop(columns="Index")
    return mgsbpso.Market.from_prices(prices, covariance)


class Model:
    """Variables come in blocks, with one for each asset."""

    def __init__(self, size: int) -> None:
        self.size, self.solver = size, cplex.Cplex()
        for stream in ("log", "warning", "results"):
            getattr(self.solver, f"set_{stream}_stream")(None)

    def block(self, lower: float = 0.0, upper: float = 1.0, kind: str = "C") -> np.ndarray:
        bounds = {"lb": [float(lower)] * self.size, "ub": [float(upper)] * self.size}
        return np.array(self.solver.variables.add(types=kind * self.size, **bounds))

    def each(self, terms: list, sense: str, sides: object = 0.0) -> None:
        """A row for each asset, from pairs of a factor and a block."""
        factors = np.array([np.broadcast_to(factor, self.size) for factor, _ in terms], float).T.tolist()
        rows = [*map(list, zip(np.array([block for _, block in terms]).T.tolist(), factors, strict=True))]
        sides = np.broadcast_to(sides, self.size).astype(float).tolist()
        self.solver.linear_constraints.add(lin_expr=rows, senses=sense * self.size, rhs=sides)

    def total(self, terms: list, sense: str, side: float) -> None:
        factors = np.concatenate([np.broadcast_to(factor, self.size) for factor, _ in terms]).astype(float)
        places = np.concatenate([block for _, block in terms]).tolist()
        self.solver.linear_constraints.add(
            lin_expr=[[places, factors.tolist()]], senses=sense, rhs=[float(side)]
        )


def by_cplex(
    stocks: mgsbpso.Market, limits: dict, level: float, near: float, seconds: float
) -> tuple[float, float, bool]:
    """The least variance, the seconds taken, and whether it is proven. `near` only scales the objective."""
    model, floor, cap = (
        Model(len(stocks.assets)),
        limits.get("min_weight", 0.0),
        limits.get("max_weight", 1.0),
    )
    short_cap, periods = (
        limits.get("max_short_weight", cap) * ("max_short" in limits),
        limits.get("holding_periods", 1),
    )
    weights, is_counted = model.block(-short_cap, cap), floor or "max_assets" in limits
    gain, parts, held = [(stocks.mean.to_numpy() - RISK_FREE, weights)], [], []
    for sign, most in [(1, cap), *([(-1, short_cap)] if short_cap else [])]:
        parts.append((-sign, model.block(0, most)))
        if is_counted:
            held.append((1, model.block(kind="B")))
            model.each([(1, parts[-1][1]), (-most, held[-1][1])], "L")
            model.each([(1, parts[-1][1]), (-floor, held[-1][1])], "G")
    model.each([(1, weights), *parts], "E")
    if short_cap:
        model.total([parts[1]], "L", limits["max_short"])
        gain.append((-limits.get("borrow_costs", 0.0), parts[1][1]))
    if held:
        model.each(held, "L", 1)
        model.total(held, "L", limits.get("max_assets", model.size))
    for sense, side in zip("GL", np.broadcast_to(limits.get("budget", 1.0), 2), strict=True):
        model.total([(1, weights)], sense, side)
    if "large_positions" in limits:
        (threshold, total), large, is_large = (
            limits["large_positions"],
            model.block(0, cap),
            model.block(kind="B"),
        )
        model.each([(1, weights), (threshold - cap, is_large)], "L", threshold)
        model.each([(1, weights), (-1, large), (threshold, is_large)], "L", threshold)
        model.total([(1, large)], "L", total)
    if "current_weights" in limits:
        current = np.array([limits["current_weights"].get(asset, 0.0) for asset in stocks.assets])
        sizes, switches = [model.block(0, 2) for _ in "+-"], [model.block(kind="B") for _ in "+-"]
        model.each([(1, weights), (-1, sizes[0]), (1, sizes[1])], "E", current)
        for size, switch, most in zip(sizes, switches, (cap - current, current + short_cap), strict=True):
            model.each([(1, size), (-np.maximum(most, 0), switch)], "L")
            model.each([(1, size), (-limits.get("min_trade", 0.0), switch)], "G")
            gain += [
                (-limits.get("costs", 0.0) / periods, size),
                (-limits.get("fixed_costs", 0.0) / periods, switch),
            ]
        model.each([(1, switch) for switch in switches], "L", 1)
        model.total([(1, switch) for switch in switches], "L", limits.get("max_trades", model.size))
        model.total([(1, size) for size in sizes], "L", limits.get("max_turnover", 10))
    model.total([(1000 * factor, block) for factor, block in gain], "G", 1000 * (level - RISK_FREE))
    solver, scale = model.solver, 100 / near
    lines = [[weights.tolist(), line] for line in (2 * scale * stocks.covariance.to_numpy()).tolist()]
    solver.objective.set_quadratic(lines + [[[], []]] * (solver.variables.get_num() - model.size))
    solver.parameters.threads.set(1)
    solver.parameters.timelimit.set(seconds)
    took, solution = timed(solver.solve)[1], solver.solution
    value = solution.get_objective_value() / scale if solution.is_primal_feasible() else np.inf
    return (
        value,
        took,
        solution.get_status() in (solution.status.MIP_optimal, solution.status.optimal_tolerance),
    )


def ours(
    stocks: mgsbpso.Market, limits: dict, seeds: Iterable[int], **settings
) -> tuple[list[mgsbpso.Front], float]:
    """The fronts, and the median time."""
    settings |= {"risk_free": RISK_FREE, "executor": "local"}
    runs = [
        timed(lambda seed=seed: mgsbpso.solve(stocks, Constraints(**limits), seed=seed, **settings))
        for seed in seeds
    ]
    return [front for front, _ in runs], float(np.median([took for _, took in runs]))


def worst_risks(fronts: list[mgsbpso.Front]) -> np.ndarray:
    return np.max([front.table["risk"] for front in fronts], axis=0)


def against_cplex(cap: float = CAP_SECONDS) -> None:
    header("mandate", "our worst excess", "ours (s)", "CPLEX to prove (s)", "ratio", "proved")
    for case in json.loads((DATA / "positions" / "cases.json").read_text()):
        stocks, limits, points = stocks_of(case["market"]), case["constraints"], pd.DataFrame(case["points"])
        fronts, seconds = ours(stocks, limits, range(5), target_returns=points["target_return"])
        pairs = zip(points["target_return"], points["best_variance"], strict=True)
        _, times, proofs = zip(*(by_cplex(stocks, limits, *pair, cap) for pair in pairs), strict=True)
        excess, theirs = max((worst_risks(fronts) / points["best_variance"] - 1).max(), 0), sum(times)
        row(
            [
                case["name"],
                f"{excess:.4%}",
                f"{seconds:.3f}",
                f"{theirs:.2f}",
                f"{theirs / seconds:,.0f}x",
                f"{sum(proofs)} of {len(proofs)}",
            ]
        )


def drawn_mandate(seed: int, assets: list[str]) -> dict:
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    limits = {
        "max_weight": one_of(0.12, 0.2, 0.3),
        "min_weight": one_of(0.0, 0.01, 0.03),
        "max_assets": one_of(12, 16),
    }
    limits |= one_of({}, {}, {"max_short": one_of(0.2, 0.5), "max_short_weight": 0.1, "borrow_costs": 0.0002})
    limits |= one_of({}, {}, {"budget": one_of((0.8, 1.0), 0.95, (1.0, 1.2))})
    limits |= one_of({}, {}, {"large_positions": one_of((0.08, 0.4), (0.1, 0.5))})
    if len(limits) == 3 or random.random() < 0.6:
        held, weights = random.choice(assets, 14, replace=False).tolist(), random.dirichlet(np.full(14, 8.0))
        limits |= {
            "current_weights": dict(zip(held, weights.tolist(), strict=True)),
            "costs": 0.001,
            "holding_periods": 13,
        }
        limits |= one_of({"max_trades": one_of(4, 6, 10)}, {"fixed_costs": 0.0005}, {"max_turnover": 0.5})
        limits["min_trade"] = one_of(0.01, 0.02, 0.04)
    return limits


def drawn(seeds: range = range(100, 130), seconds: float = 10) -> None:
    header("seed", "limits", "our worst excess over CPLEX", "ours (s)", "CPLEX (s)", "proved")
    for seed in seeds:
        returns = stocks_of(f"indtrack{2 + seed % 3}").returns.iloc[:, :_DRAWN_STOCKS]
        stocks = mgsbpso.Market.from_returns(returns, "sample")
        limits = drawn_mandate(seed, stocks.assets)
        try:
            ends = ours(stocks, limits, [0], points=2, evaluations=1)[0][0].table["return"]
        except mgsbpso.InfeasibleError:
            continue
        levels = ends.min() + np.array([0.2, 0.6]) * np.ptp(ends)
        fronts, took = ours(stocks, limits, range(3), target_returns=levels)
        risks = worst_risks(fronts)
        values, times, proofs = zip(
            *(by_cplex(stocks, limits, *pair, seconds) for pair in zip(levels, risks, strict=True)),
            strict=True,
        )
        names = ", ".join(name for name in _SHOWN if name in limits)
        excesses = [risk / value - 1 for risk, value in zip(risks, values, strict=True) if value < np.inf]
        excess = f"{max(excesses):+.4%}" if excesses else "it found none"
        row([seed, names, excess, f"{took:.2f}", f"{sum(times):.1f}", f"{sum(proofs)} of 2"])


def tight(count: int = 50) -> None:
    """The least variance on synthetic markets, when every one of the few trades is needed."""
    limits = {"max_assets": 12, "max_trades": 6, "min_trade": 0.02, "min_weight": 0.03, "max_weight": 0.12}
    excesses = []
    for seed in range(count):
        stocks, weights = random_market(seed, 40, 80), np.random.default_rng(seed).dirichlet(np.full(14, 8.0))
        limits["current_weights"] = dict(zip(stocks.assets, weights.tolist(), strict=False))
        (risk,) = worst_risks(ours(stocks, limits, [0], target_returns=[-1])[0])
        excesses.append(risk / by_cplex(stocks, limits, -1, risk, CAP_SECONDS)[0] - 1)
    missed = sorted(excess for excess in excesses if excess > 5e-4)
    header("markets", "over 0.05% above CPLEX", "by")
    row([count, len(missed), ", ".join(f"{excess:.1%}" for excess in missed)])


def large_jobs() -> dict[str, tuple[mgsbpso.Market, dict]]:
    nasdaq, sp457 = (mgsbpso.load(DATA / "prices" / f"{name}.csv") for name in ("nasdaq2196", "sp457"))
    russell = stocks_of("indtrack7", "auto")
    held = dict.fromkeys(russell.assets[:1300:13], 0.01)
    return {
        "130/30, 50 of 2,196": (
            nasdaq,
            {
                "max_assets": 50,
                "min_weight": 0.005,
                "max_weight": 0.1,
                "max_short": 0.3,
                "max_short_weight": 0.05,
            },
        ),
        "20 trades from 100 of 1,318": (
            russell,
            {"current_weights": held, "max_trades": 20, "min_trade": 0.002, "max_weight": 0.05},
        ),
        "5/10/40, 40 of 457": (
            sp457,
            {"max_assets": 40, "min_weight": 0.005, "max_weight": 0.1, "large_positions": (0.05, 0.4)},
        ),
    }


def large() -> None:
    header("job", "median seconds for 20 points", "slowest of 5 seeds")
    for name, (stocks, limits) in large_jobs().items():
        seconds = [ours(stocks, limits, [seed], points=20)[1] for seed in range(5)]
        row([name, f"{np.median(seconds):.1f}", f"{max(seconds):.1f}"])


PARTS = {"cplex": against_cplex, "drawn": drawn, "tight": tight, "large": large}

if __name__ == "__main__":
    warm_up = Constraints(max_assets=6, max_short=0.3, large_positions=(0.2, 0.5))
    mgsbpso.solve(mgsbpso.load("demo:20"), warm_up, points=3, executor="local")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
