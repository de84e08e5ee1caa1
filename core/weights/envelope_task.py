"""The exact weight task: descend at one return level, then carry any gain along the envelope."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.envelope import rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, holdings, stack
from mgsbpso.core.weights.optimiser import Found, Optimiser

NO_ASSETS = np.empty(0, dtype=np.int64)
_GAIN = 1e-9  # a smaller relative improvement is rounding
_NEAR = 0.02  # frontiers cross, so a set this close to the envelope is followed to the next level


class EnvelopeTask:
    """Improvements on one envelope, within an allowance of evaluations."""

    def __init__(self, optimiser: Optimiser, front: Portfolios, levels: Floats, allowance: int) -> None:
        self.optimiser, self.front, self.levels, self.allowance = optimiser, front, levels, allowance
        self.rows = rows_reaching(front, levels)
        self.ceilings = front.risk[self.rows]
        self.evaluations = 0
        self.gains: list[Found] = []

    @property
    def left(self) -> int:
        return self.allowance - self.evaluations

    def portfolios(self) -> Portfolios:
        return stack([found[:4] for found in self.gains])

    def descend(
        self, assets: Ints, index: int, banned: Ints = NO_ASSETS, steps: float = np.inf
    ) -> tuple[Found, bool]:
        """The local optimum at one level, and whether it beats the envelope."""
        anchor = holdings(self.front, self.rows[index])[0]
        found = self.optimiser.descend(
            assets, float(self.levels[index]), anchor, banned, int(min(self.left, steps))
        )
        self.evaluations += found.evaluations
        ceiling = self.ceilings[index]
        wins = bool(found.risk < ceiling - _GAIN * abs(ceiling))
        if wins:
            self.gains.append(found)
            self.ceilings[index] = found.risk
        return found, wins

    def explore(self, assets: Ints, index: int, banned: Ints = NO_ASSETS, steps: float = np.inf) -> Found:
        found, wins = self.descend(assets, index, banned, steps)
        ceiling = self.ceilings[index]
        # A set that merely equals the envelope has been followed before.
        if wins or _GAIN * abs(ceiling) < found.risk - ceiling < _NEAR * abs(ceiling):
            for direction in (1, -1):
                self._follow(found.assets, index, direction, wins, steps)
        return found

    def _follow(self, assets: Ints, index: int, direction: int, winning: bool, steps: float) -> None:
        while self.left > 0 and 0 <= index + direction < len(self.levels):
            if winning:
                index += direction
            else:
                ahead = np.arange(index + direction, len(self.levels) if direction > 0 else -1, direction)
                ceilings = self.ceilings[ahead[: self.left]]
                levels = self.levels[ahead[: self.left]]
                risk = self.optimiser.trace(assets, levels, ceilings + _NEAR * abs(ceilings)).risk
                self.evaluations += len(risk)
                beaten = np.flatnonzero(risk < (ceilings - 2 * _GAIN * abs(ceilings))[: len(risk)])
                if not len(beaten):
                    return
                index = int(ahead[beaten[0]])
            found, winning = self.descend(assets, index, steps=steps)
            if found.risk == np.inf:
                return
            assets = found.assets
