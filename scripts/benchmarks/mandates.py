"""Mandates and downside risk against SCIP: on 40 stocks, where it can prove, and on 457.

Give `small` or `large` to run one half.
"""

import sys
import time

import numpy as np
import pandas as pd
from common import header, market, row
from pyscipopt import Model, quicksum
from skfolio import measures

import mgsbpso

CONFIDENCE, MIN_WEIGHT, COST = 0.95, 0.01, 0.001
PERCENT = 100  # SCIP's tolerances are absolute, so it is given returns in per cent
CAP_SECONDS = 15


def mandate(assets: list[str], holdings: int) -> dict:
    """The file has no sectors, so groups go by position. The first assets are held now, equally."""
    return {
        "groups": {
            "sector": {asset: f"S{i % 5}" for i, asset in enumerate(assets)},
            "region": {asset: f"R{i % 3}" for i, asset in enumerate(assets)},
        },
        "group_limits": {"sector": {"upper": 0.35, "max_assets": holdings // 3 + 1}, "R0": {"lower": 0.4}},
        "current_weights": dict.fromkeys(assets[:holdings], 1 / holdings),
        "max_turnover": 1.0,
        "costs": COST,
    }


def risk_of(risk: str, returns: np.ndarray) -> float:
    if risk == "cvar":
        return measures.cvar(returns, CONFIDENCE)
    return measures.variance(returns) if risk == "variance" else measures.semi_variance(returns)


def add_mandate(model: Model, weights: dict, held: dict, limits: dict) -> object:
    """Returns the cost of trading."""
    for grouping, members in limits["groups"].items():
        for group in sorted(set(members.values())):
            rule = limits["group_limits"].get(group) or limits["group_limits"].get(grouping, {})
            inside = [asset for asset in members if members[asset] == group]
            model.addCons(quicksum(weights[asset] for asset in inside) >= rule.get("lower", 0))
            model.addCons(quicksum(weights[asset] for asset in inside) <= rule.get("upper", 1))
            model.addCons(quicksum(held[asset] for asset in inside) <= rule.get("max_assets", len(inside)))
    trades = {asset: model.addVar() for asset in weights}
    for asset, trade in trades.items():
        model.addCons(trade >= weights[asset] - limits["current_weights"].get(asset, 0))
        model.addCons(trade >= limits["current_weights"].get(asset, 0) - weights[asset])
    model.addCons(quicksum(trades.values()) <= limits["max_turnover"])
    return limits["costs"] * quicksum(trades.values())


def set_objective(model: Model, weights: list, history: np.ndarray, risk: str) -> None:
    def combined(values: np.ndarray) -> object:
        return quicksum(value * weight for value, weight in zip(values, weights, strict=True) if value)

    if risk == "cvar":
        edge, excesses = model.addVar(lb=None), [model.addVar() for _ in history]
        for excess, period in zip(excesses, history, strict=True):
            model.addCons(excess >= -combined(period) - edge)
        model.setObjective(edge + quicksum(excesses) / ((1 - CONFIDENCE) * len(history)))
        return
    centred = history - history.mean(axis=0)
    # A separable sum of squares, which SCIP solves faster than one dense quadratic.
    terms = centred if risk == "semivariance" else np.linalg.qr(centred, mode="r") / np.sqrt(len(history))
    squares = [model.addVar() for _ in terms]
    for square, term in zip(squares, terms, strict=True):
        part = model.addVar(lb=0 if risk == "semivariance" else None)
        model.addCons(part >= -combined(term) if risk == "semivariance" else part == combined(term))
        model.addCons(part * part <= square)
    model.setObjective(quicksum(squares))


def by_scip(
    returns: pd.DataFrame, limits: dict, risk: str, target: float, seconds: float
) -> tuple[float, bool]:
    """The risk of SCIP's weights, and whether it proved them optimal."""
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "timing/clocktype": 1, "limits/gap": 1e-6, "nlp/disable": True})
    weights = {asset: model.addVar(ub=1) for asset in returns}
    held = {asset: model.addVar(vtype="B") for asset in returns}
    for asset in returns:
        model.addCons(weights[asset] <= held[asset])
        model.addCons(weights[asset] >= MIN_WEIGHT * held[asset])
    model.addCons(quicksum(weights.values()) == 1)
    model.addCons(quicksum(held.values()) <= limits["max_assets"])
    cost = add_mandate(model, weights, held, limits) if "groups" in limits else 0
    gain = quicksum(mean * weights[asset] for asset, mean in returns.mean().items())
    model.addCons(PERCENT**2 * (gain - cost) >= PERCENT**2 * target)
    set_objective(model, list(weights.values()), PERCENT * returns.to_numpy(), risk)
    model.optimize()
    if not model.getNSols():
        return np.nan, False
    found = np.array([model.getVal(weight) for weight in weights.values()])
    return risk_of(risk, returns.to_numpy() @ found), model.getStatus() in ("optimal", "gaplimit")


def compare(returns: pd.DataFrame, holdings: int, count: int, seconds: float) -> None:
    stocks = mgsbpso.Market.from_returns(returns, covariance="sample")
    for risk in ("variance", "semivariance", "cvar"):
        extra = mandate(stocks.assets, holdings) if risk == "variance" else {}
        limits = {"max_assets": holdings, "min_weight": MIN_WEIGHT} | extra
        constraints, fixed = (
            mgsbpso.Constraints(**limits),
            {"risk": risk, "executor": "local", "bound": False},
        )
        ends = mgsbpso.solve(stocks, constraints, points=2, evaluations=1, **fixed).table["return"]
        targets = np.linspace(ends.min(), ends.max(), count, endpoint=False)
        began = time.process_time()
        front = mgsbpso.solve(stocks, constraints, target_returns=targets, **fixed)
        middle = time.process_time()
        theirs, proven = zip(
            *(by_scip(returns, limits, risk, level, seconds) for level in targets), strict=True
        )
        times = f"{middle - began:.1f}", f"{time.process_time() - middle:.0f}"
        ours = [
            risk_of(risk, (returns[weights.index] @ weights).to_numpy())
            for _, weights in front.weights.iterrows()
        ]
        excess = pd.Series(np.array(ours) / theirs - 1)
        figures = (
            f"{excess.mean():+.4%}",
            f"{excess.max():+.4%}",
            f"{excess.count()}, {sum(proven)} of {count}",
        )
        row([returns.shape[1], holdings, risk + (", mandate" if extra else ""), *figures, *times])


if __name__ == "__main__":
    history, halves = market("sp457").returns, sys.argv[1:] or ["small", "large"]
    header("assets", "K", "risk", "mean excess", "worst", "SCIP found, proved", "mgsbpso s", "SCIP s")
    if "small" in halves:
        compare(history.iloc[:, :40], 5, 5, 30)
    if "large" in halves:
        compare(history, 10, 4, CAP_SECONDS)
