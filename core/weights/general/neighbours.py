"""The adds, drops and swaps worth solving around a portfolio, for any solvable measure of risk."""

import numpy as np

from mgsbpso.core.arrays import frozen
from mgsbpso.core.model.covariance import RowCache, copy_row, new_row_cache
from mgsbpso.core.model.problem import Problem
from mgsbpso.core.weights.general.programme import RETURN
from mgsbpso.core.weights.general.screens import Screens
from mgsbpso.core.weights.general.solutions import SetSolver, Solution
from mgsbpso.core.weights.moves import NOBODY, Around, rank_moves

_RANKED = 400  # before the screens, which under tight limits pass few
_KEPT = 48
_STIFFNESS = 3.0  # of a binding group, in portfolio variances: a weight cannot freely cross its border


class Neighbours:
    def __init__(self, problem: Problem, solver: SetSolver, screens: Screens) -> None:
        self.problem, self.solver, self.screens = problem, solver, screens
        self.cache: RowCache = new_row_cache(problem.moments)

    def ranked(self, at: Solution) -> list[tuple[int, int]]:
        """(leaving, entering) assets, most promising first. Either may be NOBODY."""
        moments, limits = self.problem.moments, self.problem.limits
        rows = np.empty((len(at.assets), self.problem.size))
        for asset, row in zip(at.assets.tolist(), rows, strict=True):
            copy_row(moments, self.cache, asset, row)
        variance = float(np.einsum("i,ij,j->", at.weights, rows[:, at.assets], at.weights))
        prices, typical = self.solver.prices(at)
        # In units of variance, whose gradient times the weights is twice the variance.
        prices *= variance / (self.solver.objective.trust * typical) if typical > 0 and variance > 0 else 0.5
        binding = at.duals[RETURN + 1 :][: len(limits.groups)] != 0
        binding |= limits.group_lower == limits.group_upper
        if binding.any():
            groups, stiffness = limits.groups[binding], _STIFFNESS * variance
            rows += stiffness * np.einsum("gi,gj->ij", groups[:, at.assets], groups)
            moments = moments._replace(variances=frozen(moments.variances + stiffness * groups.sum(axis=0)))
        caps = limits.upper.copy()
        caps[at.assets] = 0.0
        around = Around(at.assets, at.weights, rows, prices, caps, bool(at.duals[RETURN] > 0))
        moves = rank_moves(moments, limits, around, _RANKED)
        hopeful = moves.change < -1e-9 * variance
        leaving, entering = np.append(at.assets, NOBODY)[moves.leaving[hopeful]], moves.entering[hopeful]
        passing = self.screens.passes_after(at.assets, leaving, entering).nonzero()[0][:_KEPT]
        return list(zip(leaving[passing].tolist(), entering[passing].tolist(), strict=True))
