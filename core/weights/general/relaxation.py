"""The convex frontier by column generation: solve on a working set, and let in the assets that pay."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.fronts.portfolios import Portfolios, holdings, stack
from mgsbpso.core.weights.general.solutions import SetSolver, Solution

_PRICE_TOLERANCE = 1e-7  # of a typical gradient: the ridge in the QPs moves prices by less
_CORNER = 1e-6  # so near the last answer there may be no room to solve in, and that answer serves


def relaxed_frontier(solver: SetSolver, levels: Floats, richest: Portfolios) -> tuple[Portfolios, int]:
    rows, evaluations = [], 0
    row = float(richest.risk[0]), float(richest.gain[0]), *holdings(richest, 0)
    for level in levels[::-1].tolist():  # downwards, so that each answer can reach the next level
        at, passes = _optimum(solver, np.sort(row[2]), level)
        if at is not None:
            row = at.held()[:4]
        elif level < row[1] - _CORNER * solver.mandate.unit:
            raise NotFoundError(
                f"The solver lost accuracy at the return {level:.6g}. Loosen any limit that leaves almost "
                "no room, or use inner='mgpso' with bound=False."
            )
        rows.append(row)
        evaluations += passes
    return stack(rows[::-1]), evaluations


def _optimum(solver: SetSolver, assets: Ints, level: float) -> tuple[Solution | None, int]:
    best: Solution | None = None
    passes = 1
    while at := solver.solve_reachable(assets, level, 0.0):
        prices, typical = solver.prices(at)
        prices[assets] = prices[solver.mandate.limits.upper == 0] = np.inf
        cheapest = np.argsort(prices, kind="stable")[: 8 + len(assets) // 3]
        entering = cheapest[prices[cheapest] < -_PRICE_TOLERANCE * typical]
        if not len(entering) or (at.risk >= 0 and typical == 0):
            return at, passes
        # At a corner the prices are not unique, so zeros stay in the set until the risk falls.
        if best is None or at.risk < best.risk - 1e-9 * abs(best.risk):
            best, assets = at, at.held().assets
        assets, passes = np.union1d(assets, entering), passes + 1
    return best, passes
