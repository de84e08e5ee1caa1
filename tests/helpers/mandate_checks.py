"""Random mandates, and checks on them that share no code with the product."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd

import mgsbpso

TOLERANCE = 1e-9
RISKS = "variance", "semivariance", "cvar", "tracking-error"
TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def random_market(seed, size, periods=60, drift=0.002, benchmark=None):
    random = np.random.default_rng(seed)
    returns = 0.015 * random.standard_t(5, (periods, size)) * random.uniform(0.5, 2, size)
    returns += 0.01 * random.normal(size=(periods, 1)) + drift
    frame = pd.DataFrame(returns, columns=[f"A{i}" for i in range(size)])
    return mgsbpso.Market.from_returns(frame, covariance="sample", benchmark=benchmark)


def index_returns(periods):
    return np.random.default_rng(99).normal(0.002, 0.012, periods)


def random_mandate(seed, assets):
    """Keywords for Constraints. Some of them cannot be met."""
    random, limits = np.random.default_rng(seed), {}

    def some(count):
        return random.choice(assets, count, replace=False).tolist()

    def maybe(chance):
        return random.random() < chance

    if maybe(0.7):
        limits |= {"max_assets": int(random.integers(3, 6)), "min_weight": random.choice([0, 0.02, 0.1])}
    if maybe(0.2):
        limits |= {"min_assets": 2, "min_weight": 0.05, "required": some(1)}
    if maybe(0.2):
        limits["excluded"] = some(1)
    if maybe(0.5):
        limits["max_weight"] = {asset: round(random.uniform(0.2, 0.8), 2) for asset in some(len(assets) - 1)}
    if maybe(0.8):
        limits["groups"] = {
            f"G{i}": some(random.integers(2, len(assets) - 1)) for i in range(random.integers(1, 4))
        }
        rules = [
            {"lower": 0.3},
            {"upper": 0.4},
            {"lower": 0.5, "upper": 0.5},
            {"max_assets": 1},
            {"upper": 0},
        ]
        limits["group_limits"] = {name: rules[random.integers(len(rules))] for name in limits["groups"]}
    if maybe(0.6):
        weights = random.dirichlet(np.ones(4)) * random.choice([1, 1, 0.8])
        limits["current_weights"] = dict(zip(some(4), weights.tolist(), strict=True))
        limits["max_turnover"] = random.choice([0.5, 1.0, 1.4, None])
    if maybe(0.5):
        limits["costs"] = 0.001 if maybe(0.5) else dict.fromkeys(some(3), 0.004)
        limits["holding_periods"] = random.choice([1, 4])
    if maybe(0.3):
        limits["min_weight"] = {asset: round(random.uniform(0.02, 0.35), 2) for asset in assets}
    if maybe(0.4):
        unit, values = random.choice([1, 100]), random.uniform(0.3, 1.7, len(assets))
        sides = [{"upper": 0.9}, {"lower": 1.0, "upper": 1.1}, {"lower": 1.0, "upper": 1.0}][
            random.integers(3)
        ]
        limits["exposures"] = {"beta": dict(zip(assets, (unit * values).tolist(), strict=True))}
        limits["exposure_limits"] = {"beta": {side: unit * value for side, value in sides.items()}}
    if "current_weights" in limits and maybe(0.3):
        limits["max_change"] = 0.3 if maybe(0.5) else dict.fromkeys(some(3), 0.1)
    return limits


def vector(market, given, default):
    given = default if given is None else given
    if isinstance(given, dict):
        return np.array([given.get(asset, default) for asset in market.assets])
    return np.full(len(market.assets), given)


def costs_of(market, limits):
    return vector(market, limits.get("costs"), 0.0) / limits.get("holding_periods", 1)


def assert_keeps_limits(front, limits):
    market = front.market
    weights = front.weights.reindex(columns=market.assets, fill_value=0.0)
    held = weights > 0
    assert (weights >= 0).all(axis=None)
    assert (abs(weights.sum(axis=1) - 1) <= TOLERANCE).all()
    assert held.sum(axis=1).between(limits.get("min_assets", 1), limits.get("max_assets", np.inf)).all()
    assert (weights >= held * vector(market, limits.get("min_weight"), 0.0) - TOLERANCE).all(axis=None)
    assert (weights <= vector(market, limits.get("max_weight"), 1.0) + TOLERANCE).all(axis=None)
    assert held[limits.get("required", [])].all(axis=None)
    assert not held[limits.get("excluded", [])].any(axis=None)
    for name, rule in limits.get("group_limits", {}).items():
        members = limits["groups"][name]
        totals = weights[members].sum(axis=1)
        assert totals.between(rule.get("lower", 0) - TOLERANCE, rule.get("upper", 1) + TOLERANCE).all()
        assert (held[members].sum(axis=1) <= rule.get("max_assets", np.inf)).all()
    trades = abs(weights - vector(market, limits.get("current_weights"), 0.0))
    assert (trades <= vector(market, limits.get("max_change"), 1.0) + TOLERANCE).all(axis=None)
    for name, rule in limits.get("exposure_limits", {}).items():
        totals = weights @ vector(market, limits["exposures"][name], np.nan)
        assert totals.between(
            rule.get("lower", -np.inf) - TOLERANCE, rule.get("upper", np.inf) + TOLERANCE
        ).all()
    if limits.get("max_turnover") is not None:
        assert (trades.sum(axis=1) <= limits["max_turnover"] + TOLERANCE).all()
    net = weights @ market.mean - trades @ costs_of(market, limits)
    np.testing.assert_allclose(front.table["return"], net, rtol=0, atol=1e-13)


def allowed_sets(market, limits):
    """Rows of ones and zeros that keep every limit on counts."""
    for row in itertools.product((0, 1), repeat=len(market.assets)):
        names = set(itertools.compress(market.assets, row))
        if (
            limits.get("min_assets", 1) <= len(names) <= limits.get("max_assets", np.inf)
            and names.issuperset(limits.get("required", []))
            and names.isdisjoint(limits.get("excluded", []))
            and all(
                len(names.intersection(limits["groups"][name])) <= rule.get("max_assets", np.inf)
                for name, rule in limits.get("group_limits", {}).items()
            )
        ):
            yield np.array(row, dtype=float)


def oracle(market, limits, risk=None, target=None, sets=None, within=None, **settings):
    """By Clarabel on every set: the least risk at a target, or else the highest return `within` a risk."""
    returns, size = 100 * market.returns.to_numpy(), len(market.assets)
    weights, held = cp.Variable(size), cp.Parameter(size)
    trades = cp.abs(weights - vector(market, limits.get("current_weights"), 0.0))
    net = 100 * (market.mean.to_numpy() @ weights - costs_of(market, limits) @ trades)
    rules = [
        cp.sum(weights) == 1,
        weights >= cp.multiply(vector(market, limits.get("min_weight"), 0.0), held),
        trades <= vector(market, limits.get("max_change"), 2.0),
        weights <= cp.multiply(vector(market, limits.get("max_weight"), 1.0), held),
    ]
    for name, rule in limits.get("group_limits", {}).items():
        total = np.isin(market.assets, limits["groups"][name]) @ weights
        rules += [total >= rule.get("lower", 0), total <= rule.get("upper", 1)]
    if limits.get("max_turnover") is not None:
        rules.append(cp.sum(trades) <= limits["max_turnover"])
    for name, rule in limits.get("exposure_limits", {}).items():
        total = vector(market, limits["exposures"][name], np.nan) @ weights
        rules += [total >= rule[side] if side == "lower" else total <= rule[side] for side in rule]
    if target is not None:
        rules.append(net >= 100 * target)
    centred, edge, periods = (returns - returns.mean(axis=0)) @ weights, cp.Variable(), len(returns)
    index = 100 * index_returns(periods)
    objective, unit = {
        None: (-net, -100),
        "variance": (cp.sum_squares(centred) / (periods - 1), 1e4),
        "semivariance": (cp.sum_squares(cp.neg(centred)) / (periods - 1), 1e4),
        "tracking-error": (cp.sum_squares(centred - (index - index.mean())) / (periods - 1), 1e4),
        "cvar": (edge + cp.sum(cp.pos(-returns @ weights - edge)) / (0.05 * periods), 100),
    }[risk]
    if within is not None:
        rules.append(objective <= unit * within ** (1 + (risk == "tracking-error")))
        objective, unit, risk = -net, -100, None
    problem, best = cp.Problem(cp.Minimize(objective), rules), np.inf
    for held.value in allowed_sets(market, limits) if sets is None else sets:
        value = problem.solve("CLARABEL", warm_start=False, **settings)
        if value < best and abs(weights.value).max() < 2:  # it can diverge on an infeasible set
            best = value
    return (np.sqrt(best / unit) if risk == "tracking-error" else best / unit) if best < np.inf else np.nan


def awkward_convex_case(seed):
    """(market, limits, risk): singular, degenerate and badly scaled, around a feasible portfolio."""
    random = np.random.default_rng(seed)
    size = int(random.choice([12, 25, 50, 90]))
    periods = int(random.choice([size // 3 + 2, size - 2, 3 * size]))
    returns = random_market(seed, size, periods).returns.to_numpy().copy()
    if random.random() < 0.4:
        returns *= np.exp(random.uniform(-np.log(500), 0, size))
    if random.random() < 0.4:
        returns[:, random.choice(size, 3)] = returns[:, :1]
    if random.random() < 0.3:
        returns[:, random.choice(size, 2)] = random.choice([0.0, 1e-4], 2)
    frame = pd.DataFrame(returns, columns=[f"A{i}" for i in range(size)])
    market = mgsbpso.Market.from_returns(frame, covariance="sample", benchmark=index_returns(periods))
    count = int(random.choice([count for count in (1, 4, 5, 10, 20, 25, 50) if count <= size]))
    held = random.choice(market.assets, count, replace=False).tolist()
    limits = {"max_weight": 1 / count, "groups": {}, "group_limits": {}}
    for group in range(random.integers(0, 4)):
        members = random.choice(market.assets, random.integers(2, size), replace=False).tolist()
        total = len(set(members) & set(held)) / count
        limits["groups"][f"G{group}"] = members
        sides = [("lower",), ("upper",), ("lower", "upper")][random.integers(3)]
        limits["group_limits"][f"G{group}"] = dict.fromkeys(sides, total)
    if random.random() < 0.5:
        limits["current_weights"] = dict.fromkeys(held, 1 / count)
        limits["max_turnover"] = min(2 * random.integers(0, count + 1) / count, random.choice([0.4, 2]))
    if random.random() < 0.3:
        limits["costs"] = 0.0005
    if random.random() < 0.4:
        values = dict(zip(market.assets, random.normal(1, 0.4, size).round(1).tolist(), strict=True))
        sides = [("lower",), ("upper",), ("lower", "upper")][random.integers(3)]
        limits["exposures"] = {"beta": values}
        limits["exposure_limits"] = {
            "beta": dict.fromkeys(sides, sum(values[asset] for asset in held) / count)
        }
    if "current_weights" in limits and random.random() < 0.4:
        limits["max_change"] = 0.5 / count
    return market, limits, RISKS[seed % 4]


def convex_error(market, limits, risk, points=4):
    """The most by which a convex front's risk exceeds Clarabel's, as a share of a typical asset's risk."""
    front = mgsbpso.solve(market, mgsbpso.Constraints(**limits), risk=risk, points=points, executor="local")
    assert_keeps_limits(front, limits)
    table, everyone = front.table, [np.ones(len(market.assets))]
    top = oracle(market, limits, sets=everyone)
    assert table["return"].max() >= top - 1e-8
    # The top row is judged by its return alone: there Clarabel's tolerance buys it a lower risk.
    targets = [None, *table["return"][1:-1]]
    least = [oracle(market, limits, risk, target, everyone, **TIGHT) for target in targets]
    scale = market.returns.std().mean() ** (1 if risk in ("cvar", "tracking-error") else 2)
    return float(np.max(table["risk"][: len(least)] - np.array(least))) / scale
