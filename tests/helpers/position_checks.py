"""Random mandates with shorts, cash and limits on trades, and checks that share no code with the product."""

import clarabel
import numpy as np
from scipy import sparse

from helpers.mandate_checks import TOLERANCE, index_returns, vector

INF = np.inf


def random_positions(seed, assets):
    """Keywords for Constraints, drawn from all the limits. Some of them cannot be met."""
    random, limits = np.random.default_rng([seed, 1]), {}

    def some(count):
        return random.choice(assets, count, replace=False).tolist()

    def maybe(chance):
        return random.random() < chance

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    def by_asset(*choices):
        return (
            one_of(*choices) if maybe(0.7) else {asset: one_of(*choices) for asset in some(len(assets) - 2)}
        )

    if maybe(0.6):
        limits["max_assets"] = int(random.integers(3, 7))
    if maybe(0.6):
        limits["min_weight"] = by_asset(0.02, 0.05, 0.1)
    if maybe(0.5):
        limits["max_weight"] = by_asset(0.35, 0.5, 0.7)
    if maybe(0.15):
        limits |= {"min_assets": 3, "min_weight": 0.04}
    if maybe(0.15):
        limits |= {"required": some(1), "min_weight": 0.05}
    if maybe(0.15):
        limits["excluded"] = some(1)
    if maybe(0.55):
        limits["max_short"] = one_of(0.1, 0.3, 1.0)
        if maybe(0.5):
            limits["max_short_weight"] = by_asset(0.0, 0.15, 0.3)
        if maybe(0.5):
            limits["borrow_costs"] = by_asset(0.0002, 0.001)
    if maybe(0.45):
        neutral = [0.0, (-0.1, 0.1)] if "max_short" in limits else []
        limits["budget"] = one_of((0.7, 1.0), (0.0, 1.0), 0.9, 1.2, (0.8, 1.3), *neutral)
    if maybe(0.3):
        limits["large_positions"] = one_of((0.2, 0.5), (0.15, 0.6), (0.25, 0.4))
    if maybe(0.35):
        limits["groups"] = {f"G{i}": some(3) for i in range(random.integers(1, 3))}
        rules = (
            {"lower": 0.2},
            {"upper": 0.3},
            {"lower": -0.05, "upper": 0.05},
            {"max_assets": 1},
            {"min_assets": 2},
        )
        limits["group_limits"] = {name: one_of(*rules) for name in limits["groups"]}
        if {"min_assets": 2} in limits["group_limits"].values():
            limits["min_weight"] = 0.03
    if maybe(0.25):
        unit = one_of(1, 100)
        sides = one_of({"upper": 0.9}, {"lower": 0.7, "upper": 1.0}, {"lower": 0.8, "upper": 0.8})
        limits["exposures"] = {"beta": {asset: unit * random.uniform(0.3, 1.7) for asset in assets}}
        limits["exposure_limits"] = {"beta": {side: unit * value for side, value in sides.items()}}
    if maybe(0.65):
        weights = one_of(
            random.dirichlet(np.ones(4) * 3), np.full(4, 0.25), np.array([0.45, 0.4, 0.3, -0.15])
        )
        limits["current_weights"] = dict(zip(some(4), (weights * one_of(1, 1, 0.8)).tolist(), strict=True))
        trading = {
            "max_trades": int(random.integers(2, 6)),
            "min_trade": by_asset(0.03, 0.1),
            "max_turnover": one_of(0.5, 1.0),
            "max_change": by_asset(0.25, 0.4),
        }
        limits |= {
            name: value for name, value in trading.items() if maybe(0.2 if name == "max_change" else 0.45)
        }
    if maybe(0.4):
        limits["costs"] = by_asset(0.001, 0.003)
    if maybe(0.35):
        limits |= {"fixed_costs": by_asset(0.0003, 0.001), "holding_periods": one_of(1, 4)}
    return limits


class Mandate:
    """The limits as arrays, straight from their definitions."""

    def __init__(self, market, limits, risk_free=0.0):
        def own(name, default):
            return vector(market, limits.get(name), default)

        self.market, self.limits, self.rate, periods = (
            market,
            limits,
            risk_free,
            limits.get("holding_periods", 1),
        )
        self.current, self.floors, self.caps = (
            own("current_weights", 0.0),
            own("min_weight", 0.0),
            own("max_weight", 1.0),
        )
        short_caps = own("max_short_weight", np.nan)
        self.short_caps = np.where(np.isnan(short_caps), self.caps, short_caps) * ("max_short" in limits)
        self.costs, self.fees = own("costs", 0.0) / periods, own("fixed_costs", 0.0) / periods
        self.borrow, self.min_trade, self.max_change = (
            own("borrow_costs", 0.0),
            own("min_trade", 0.0),
            own("max_change", INF),
        )
        self.required, self.excluded = (
            np.isin(market.assets, limits.get(name, [])) for name in ("required", "excluded")
        )
        self.threshold, self.most_large = limits.get("large_positions", (INF, INF))
        everyone = np.ones(len(market.assets))
        self.sums = [(everyone, *np.broadcast_to(limits.get("budget", 1.0), 2))]
        self.counts = [(everyone, limits.get("min_assets", 0), limits.get("max_assets", INF))]
        for name, rule in limits.get("group_limits", {}).items():
            members = np.isin(market.assets, limits["groups"][name]) * 1.0
            self.sums.append((members, rule.get("lower", -INF), rule.get("upper", INF)))
            self.counts.append((members, rule.get("min_assets", 0), rule.get("max_assets", INF)))
        for name, rule in limits.get("exposure_limits", {}).items():
            values = vector(market, limits["exposures"][name], np.nan)
            unit = abs(values).max()
            self.sums.append((values / unit, rule.get("lower", -INF) / unit, rule.get("upper", INF) / unit))

    def broken(self, weights, within=TOLERANCE):
        """The names of the limits that the weights break."""
        limits, held, trades = self.limits, weights != 0, abs(weights - self.current)
        traded = trades > 1e-12
        excesses = {
            "min_weight": (self.floors - abs(weights))[held].max(initial=0),
            "max_weight": (weights - self.caps).max(),
            "max_short_weight": (-weights - self.short_caps).max(),
            "max_short": -weights[weights < 0].sum() - limits.get("max_short", 0),
            "required": (self.required & ~held).sum(),
            "excluded": (self.excluded & held).sum(),
            "large_positions": weights[weights > self.threshold + 1e-12].sum() - self.most_large,
            "max_turnover": trades.sum() - limits.get("max_turnover", INF),
            "max_change": (trades - self.max_change).max(),
            "max_trades": traded.sum() - limits.get("max_trades", INF),
            "min_trade": (self.min_trade - trades)[traded].max(initial=0),
            "a sum": max(max(low - row @ weights, row @ weights - high) for row, low, high in self.sums),
            "a count": max(max(low - row @ held, row @ held - high) for row, low, high in self.counts),
        }
        return [name for name, excess in excesses.items() if excess > within]

    def net_return(self, weights):
        trades = abs(weights - self.current)
        costs = self.costs @ trades + self.fees @ (trades > 1e-12) + self.borrow @ np.maximum(-weights, 0)
        return self.market.mean.to_numpy() @ weights + (1 - weights.sum()) * self.rate - costs

    def risk(self, weights, risk):
        if risk == "variance":
            return weights @ self.market.covariance.to_numpy() @ weights
        returns = self.market.returns.to_numpy() @ weights + (1 - weights.sum()) * self.rate
        if risk == "tracking-error":
            return np.std(returns - index_returns(len(returns)), ddof=1)
        if risk == "semivariance":
            return (np.minimum(returns - returns.mean(), 0) ** 2).sum() / (len(returns) - 1)
        return min(edge + np.maximum(-returns - edge, 0).sum() / (0.05 * len(returns)) for edge in -returns)

    def check(self, front, risk="variance"):
        """Every portfolio keeps every limit, and the table's figures follow from the weights."""
        for row in range(len(front)):
            weights, figures = front.portfolio(row).to_numpy(), front.table.iloc[row]
            assert self.broken(weights) == []
            assert abs(figures["return"] - self.net_return(weights)) <= 1e-12
            noise = 1e-8 if risk == "tracking-error" else 1e-11 if risk == "cvar" else 1e-15
            assert abs(figures["risk"] - self.risk(weights, risk)) <= 1e-8 * abs(figures["risk"]) + noise
            assert figures["holdings"] == np.count_nonzero(weights)

    def _states(self, i):
        """All that asset i may do, as rows of (least weight, most weight, is held, is traded, is large)."""
        now, floor, cap, step = self.current[i], self.floors[i], self.caps[i], self.min_trade[i]
        spans = [(0.0, 0.0, 0, 0)] * (not self.required[i])
        if not self.excluded[i]:
            spans += [(floor, min(cap, self.threshold), 1, 0), (max(floor, self.threshold), cap, 1, 1)]
            spans += [(-self.short_caps[i], -floor, 1, 0)] * bool(self.short_caps[i])
        reach = self.max_change[i]
        moves = [(now, now, 0), (now + step, now + reach, 1), (now - reach, now - step, 1)]
        if not (step or self.fees[i] or "max_trades" in self.limits):
            moves = [(now - reach, now + reach, 0)]
        states = [
            (max(low, least), min(high, most), held, traded, large)
            for low, high, held, large in spans
            for least, most, traded in moves
        ]
        return [state for state in states if state[0] <= state[1] + 1e-12]

    def best(self, risk=None, target=None, to_beat=INF):
        """The least risk at a target, or without a risk minus the highest return, if it is under `to_beat`.

        Every asset's every state is tried, except where Clarabel shows that the states so far cannot win.
        """
        states = [self._states(i) for i in range(len(self.current))]
        if not all(states):
            return to_beat
        open_ = np.array([(min(s[0] for s in own), max(s[1] for s in own), 0, 0, 0) for own in states], float)
        programme, waiting = Programme(self, risk, target), [(open_, tuple(range(len(states))))]
        while waiting:
            chosen, undecided = waiting.pop()
            held, may_hold = chosen[:, 2], np.isin(range(len(states)), undecided)
            if chosen[:, 3].sum() > self.limits.get("max_trades", INF) or any(
                row @ held > high or row @ (held + may_hold) < low for row, low, high in self.counts
            ):
                continue
            value, weights = programme.solve(chosen)
            if value < to_beat and not undecided:
                to_beat = value
            elif value < to_beat:
                i = max(undecided, key=lambda at: abs(weights[at]) + abs(weights[at] - self.current[at]))
                for state in sorted(states[i], key=lambda s: -max(s[0] - weights[i], weights[i] - s[1])):
                    waiting.append(
                        (np.vstack([chosen[:i], state, chosen[i + 1 :]]), tuple(set(undecided) - {i}))
                    )
        return to_beat


class Programme:
    """In per cent. The variables are the weights, trades and shorts, a loss for each period, and its edge."""

    def __init__(self, mandate, risk, target):
        self.mandate, self.risk, self.target = mandate, risk, target
        returns = 100 * (mandate.market.returns.to_numpy() - mandate.rate)
        (periods, size), limits = returns.shape, mandate.limits
        extra = periods + 1 if risk in ("semivariance", "cvar") else 0
        self.w, trade, short, loss, edge = np.split(
            np.eye(3 * size + extra), np.cumsum([size, size, size, periods])
        )
        w, centred = self.w, returns - returns.mean(axis=0)
        self.gain = returns.mean(axis=0) @ w - 100 * (mandate.costs @ trade + mandate.borrow @ short)
        rows = [(w - trade, mandate.current), (-w - trade, -mandate.current), (-w - short, 0), (-short, 0)]
        rows += [
            (trade.sum(axis=0), limits.get("max_turnover", 50)),
            (short.sum(axis=0), limits.get("max_short", 0) or 1),
        ]
        for row, low, high in mandate.sums:
            rows += [(row @ w, min(high, 50)), (-row @ w, min(-low, 50))]
        hessian, self.linear, self.constant = np.zeros((w.shape[1],) * 2), np.zeros(w.shape[1]), 0.0
        if risk is None:
            self.linear = -self.gain
        elif risk == "cvar":
            rows += [(-returns @ w - loss - edge, 100 * mandate.rate), (-loss, 0)]
            self.linear = edge[0] + loss.sum(axis=0) / (0.05 * periods)
        elif risk == "semivariance":
            rows += [(-centred @ w - loss, 0), (edge, 1), (-edge, 1)]
            hessian = 2 * loss.T @ loss / (periods - 1)
        else:
            index = 100 * index_returns(periods) * (risk == "tracking-error")
            moves, index = centred @ w, index - index.mean()
            hessian, self.linear = 2 * moves.T @ moves / (periods - 1), -2 * index @ moves / (periods - 1)
            self.constant = index @ index / (periods - 1)
        self.hessian = sparse.csc_matrix(np.triu(hessian))
        self.matrix = np.vstack([*(row for row, _ in rows), w, -w, -self.gain])
        self.sides = np.concatenate([np.broadcast_to(side, len(np.atleast_2d(row))) for row, side in rows])

    def solve(self, chosen):
        mandate, settings = self.mandate, clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = (
            False,
            1e-10,
            1e-10,
            1e-10,
        )
        base = mandate.rate - mandate.fees @ chosen[:, 3]
        level = 50 if self.target is None else 100 * (base - self.target)
        sides = np.concatenate(
            [self.sides, chosen[:, 1], -chosen[:, 0], [level, min(mandate.most_large, 50)]]
        )
        matrix = sparse.csc_matrix(np.vstack([self.matrix, chosen[:, 4] @ self.w]))
        cones = [clarabel.NonnegativeConeT(len(sides))]
        answer = clarabel.DefaultSolver(
            self.hessian, self.linear, matrix, sides + 1e-12, cones, settings
        ).solve()
        if "Infeasible" in str(answer.status) or (matrix @ answer.x - sides).max() > 1e-6:
            return INF, None
        value = answer.obj_val + self.constant
        if self.risk in (None, "cvar"):
            return value / 100 - base * (self.risk is None), answer.x
        return (max(value, 0) ** 0.5 / 100 if self.risk == "tracking-error" else value / 1e4), answer.x
