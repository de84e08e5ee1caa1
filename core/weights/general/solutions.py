"""One set's best weights at one level, and the prices that they put on every asset."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.weights.general.objectives import OBJECTIVES
from mgsbpso.core.weights.general.programme import TOLERANCE, Mandate


class Solution(NamedTuple):
    risk: float
    gain: float
    assets: Ints  # in rising order
    weights: Floats  # some may be zero
    duals: Floats
    stress: Floats
    charges: Floats  # (assets,) what the rows charge for each whole holding

    def held(self) -> "Solution":
        held = self.weights > 0
        return self._replace(assets=self.assets[held], weights=self.weights[held], charges=self.charges[held])


class SetSolver:
    def __init__(self, problem: Problem) -> None:
        self.mandate = Mandate(problem.limits, problem.moments.mean)
        self.objective = OBJECTIVES[problem.risk.name if problem.risk else "variance"](problem)

    def solve(self, assets: Ints, level: float, min_weight: float) -> Solution | None:
        programme = self.mandate.programme(assets, level, min_weight)
        if (minimum := self.objective.minimum(programme)) is None:
            return None
        weights = programme.weights(minimum.pieces)
        charges = programme.weights(np.einsum("r,rp->p", minimum.duals, programme.rows) * minimum.pieces)
        gain = self.mandate.net_return(assets, weights)
        return Solution(minimum.risk, gain, assets, weights, minimum.duals, minimum.stress, charges)

    def solve_reachable(self, assets: Ints, level: float, min_weight: float) -> Solution | None:
        """For a set that is known to reach the level, though perhaps at one point that rounding hides."""
        return self.solve(assets, level, min_weight) or self.solve(
            assets, level - 0.8 * TOLERANCE, min_weight
        )

    def prices(self, at: Solution) -> tuple[Floats, float]:
        """Each asset's marginal risk, net of what the rows charge for it; and a typical gradient."""
        gradient = self.objective.gradient(at.assets, at.weights, at.stress)
        prices = gradient - np.einsum("r,ri->i", at.duals, self.mandate.first_columns)
        prices[at.assets] = gradient[at.assets] - at.charges / np.maximum(at.weights, 1e-300)
        return prices, abs(float((gradient[at.assets] * at.weights).sum()))
