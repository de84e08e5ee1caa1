"""How each measure of risk is minimised on one set. Sums use einsum, whose bits do not depend on threads."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, cast

import numpy as np
from highspy import HighsModelStatus

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.model.covariance import covariance_block, marginal_risks
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.risks.scenarios import ScenarioRisk
from mgsbpso.core.weights.general.programme import Programme
from mgsbpso.core.weights.general.solvers import feasible_near, least_quadratic, new_highs, run_highs

_NEWTON_STEPS = 40  # four or five are usual
_NO_PERIODS = np.empty(0)


class Minimum(NamedTuple):
    risk: float
    pieces: Floats
    duals: Floats
    stress: Floats  # (periods,) the rise in risk for a unit of loss in each


class Objective(ABC):
    # How far to trust the covariance as this measure's curvature when moves are ranked.
    trust: ClassVar[float] = 1.0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def minimum(self, programme: Programme) -> Minimum | None:
        """None if the programme is infeasible."""

    def gradient(self, assets: Ints, weights: Floats, stress: Floats) -> Floats:
        """For every asset in the market."""
        return np.asarray(-np.einsum("it,t->i", self.problem.scenarios, stress))

    def _risk(self, returns: Floats) -> float:
        return cast(ScenarioRisk, self.problem.risk).of(returns)


class LeastVariance(Objective):
    def minimum(self, programme: Programme) -> Minimum | None:
        covariance = covariance_block(self.problem.moments, programme.assets)
        if (optimum := least_quadratic(programme, covariance)) is None:
            return None
        weights = programme.weights(optimum.pieces)
        variance = float(np.einsum("i,ij,j->", weights, covariance, weights))
        return Minimum(max(variance, 0.0), *optimum, _NO_PERIODS)

    def gradient(self, assets: Ints, weights: Floats, stress: Floats) -> Floats:
        return 2 * marginal_risks(self.problem.moments, assets, weights)


class LeastSemivariance(Objective):
    """Newton's method: a QP on the periods below the mean, again until those periods stay the same."""

    trust = 0.7

    def minimum(self, programme: Programme) -> Minimum | None:
        history = self.problem.scenarios[programme.assets]
        history -= history.mean(axis=1, keepdims=True)
        divisor, here = history.shape[1] - 1, history.mean(axis=0)
        best: Minimum | None = None
        for _ in range(_NEWTON_STEPS):
            below = here < 0
            downside = history[:, below]
            optimum = least_quadratic(programme, np.einsum("it,jt->ij", downside, downside) / divisor)
            if optimum is None:
                break
            there = np.einsum("i,it->t", programme.weights(optimum.pieces), history)
            shortfall = np.maximum(-there, 0.0)
            risk, stress = float((shortfall**2).sum() / divisor), 2 * (shortfall - shortfall.mean()) / divisor
            is_first = best is None
            if best is None or risk <= best.risk:
                best = Minimum(risk, *optimum, stress)
            if (there[below != (there < 0)] ** 2).sum() <= 1e-12 * risk * divisor:
                break
            here = there if is_first else _damped(here, there)
        return best


def _damped(here: Floats, there: Floats) -> Floats:
    """Full steps can cycle, so halve one until it lowers the semivariance."""
    start = (np.minimum(here, 0.0) ** 2).sum()
    for _ in range(20):
        if (np.minimum(there, 0.0) ** 2).sum() < start:
            break
        there = (here + there) / 2
    return there


class LeastCvar(Objective):
    """The dual of Rockafellar and Uryasev's programme, which has a row for each piece, not each period."""

    trust = 0.7

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.highs = new_highs(presolve="off", simplex_scale_strategy=0, small_matrix_value=1e-12)
        self.tail = (1 - cast(ScenarioRisk, problem.risk).parameter) * problem.scenarios.shape[1]

    def minimum(self, programme: Programme) -> Minimum | None:
        # Least variance is ten times cheaper. It settles feasibility, and shows which periods are bad.
        guess = least_quadratic(programme, covariance_block(self.problem.moments, programme.assets))
        if guess is None:
            return None
        history = self.problem.scenarios[programme.assets[programme.places]]
        returns, scale = np.einsum("p,pt->t", guess.pieces, history), abs(history).max() or 1.0
        watched = np.zeros(len(returns), dtype=bool)
        while True:
            watched[np.argsort(returns, kind="stable")[: int(3 * self.tail) + 3 * len(history) + 10]] = True
            if (answer := self._on_periods(programme, history[:, watched] / scale)) is None:
                return None
            pieces, duals, shares = answer
            returns = np.einsum("p,pt->t", pieces, history)
            if watched[np.argsort(returns, kind="stable")[: int(self.tail) + 1]].all():
                stress = np.zeros(len(returns))
                stress[watched] = shares
                return Minimum(self._risk(returns), pieces, scale * duals, stress)

    def _on_periods(self, programme: Programme, history: Floats) -> tuple[Floats, Floats, Floats] | None:
        """(pieces, the rows' duals, each period's share of the tail)"""
        (size, periods), rows, lower = history.shape, programme.rows, programme.lower
        floors, caps = np.isfinite(programme.row_lower), np.isfinite(programme.row_upper)
        body = np.concatenate([history.T, rows[floors], -rows[caps], -np.eye(size)])
        is_period = np.arange(len(body)) < periods
        sides = np.zeros(periods), -programme.row_lower[floors], programme.row_upper[caps], programme.upper
        status = run_highs(
            self.highs,
            np.concatenate(sides) + np.einsum("cp,p->c", body, lower),
            np.column_stack([body, is_period]),
            (np.zeros(len(body)), np.where(is_period, 1 / self.tail, np.inf)),
            (np.append(np.full(size, -np.inf), 1.0), np.append(np.zeros(size), 1.0)),
        )
        if status != HighsModelStatus.kOptimal:
            return None
        solution = self.highs.getSolution()
        pieces = feasible_near(programme, lower - np.array(solution.row_dual[:size]))
        values, duals, middle = np.array(solution.col_value), np.zeros(len(rows)), periods + floors.sum()
        duals[floors] += values[periods:middle]
        duals[caps] -= values[middle:-size]
        return None if pieces is None else (pieces, duals, values[:periods])


OBJECTIVES: dict[str, type[Objective]] = {
    "variance": LeastVariance,
    "semivariance": LeastSemivariance,
    "cvar": LeastCvar,
}
