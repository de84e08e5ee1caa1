"""The exact weight task: descend at one return level, then carry any gain along the envelope."""

import math

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.envelope import rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, no_portfolios, stack
from mgsbpso.core.model.ranges import minds_trades
from mgsbpso.core.weights.optimiser import NO_ASSETS, Optimiser, SolvedSet
from mgsbpso.core.weights.search.local_search import MOVES_TRIED, PROGRESS

_NOTHING = no_portfolios()
# The excess over the envelope within which a set is followed to the next level, since frontiers cross.
_NEAR = 0.02
# Descents without a gain that end an iterated descent on a small problem, where each is cheap.
_DESCENTS = 250
# The most levels, ranges, members and periods of a downside risk in a small problem. Beyond each there are
# fewer descents in proportion, to keep the time level.
_SMALL = 4, 400, 25, 20


class Envelope:
    """A sorted front as it stands at each of the rising levels."""

    def __init__(self, front: Portfolios, levels: Floats) -> None:
        rows = rows_reaching(front, levels)
        self.front, self.sets = front, front.assets[rows]
        self.levels: list[float] = levels.tolist()
        self.risks: list[float] = front.risk[rows].tolist()


class EnvelopeTask:
    """A search for improvements on one envelope, within an allowance of evaluations.

    `steps` limits each descent. `ceilings` are the risks to beat at each level, and `gains` the sets that
    have beaten them.
    """

    def __init__(self, optimiser: Optimiser, envelope: Envelope, allowance: int, steps: int) -> None:
        self.optimiser, self.allowance, self.steps = optimiser, allowance, steps
        self.levels, self.anchors, self.ceilings = envelope.levels, envelope.sets, envelope.risks.copy()
        self.evaluations = 0
        self.gains: list[SolvedSet] = []

    @property
    def left(self) -> int:
        """The evaluations that are left of the allowance."""
        return self.allowance - self.evaluations

    def anchor(self, index: int) -> Ints:
        """The envelope's set at a level."""
        return np.extract(self.anchors[index] >= 0, self.anchors[index])

    def portfolios(self) -> Portfolios:
        """The portfolios that have beaten the envelope."""
        return stack([found[:4] for found in self.gains]) if self.gains else _NOTHING

    def descend(
        self, assets: Ints, index: int, banned: Ints = NO_ASSETS, known: float = math.inf
    ) -> SolvedSet:
        """The local optimum at one level. If it beats the envelope, it is kept."""
        anchor, steps = self.anchors[index], min(self.left, self.steps)
        return self._kept(
            self.optimiser.descend(assets, self.levels[index], anchor, banned, steps, known), index
        )

    def polish(self, index: int, exhaustively: bool, walk: int, joint_moves: int) -> None:
        """Descend once more from the envelope's own set, and from those of the levels on either side.

        Sets that the search has missed hide where the envelope passes from one set to another. There a set
        with no room for more holdings also walks, until `walk` steps bring nothing. Last come an iterated
        descent, and so many joint moves. A better set is followed to the other levels.
        """
        gains = len(self.gains)
        own, level, moves = self.anchor(index), self.levels[index], None if exhaustively else MOVES_TRIED
        beside = [each for each in (index - 1, index + 1) if 0 <= each < len(self.levels)]
        others = [self.anchor(each) for each in beside if set(self.anchor(each)) != set(own)]
        for other in others:
            self.descend(other, index, known=self.ceilings[index])
        found = self._kept(self.optimiser.descend(own, level, own, NO_ASSETS, self.steps, moves=moves), index)
        if walk and others and len(found.assets) == self.optimiser.universe.max_assets:
            found = self._kept(self.optimiser.walk(found, level, walk, self.left, key=index), index)
        if found.risk < math.inf and (patience := self._patience(len(found.assets))):
            found = self._kept(self.optimiser.iterated_descent(found, level, patience, key=index), index)
        if joint_moves and found.risk < math.inf:
            self._kept(self.optimiser.after_joint_moves(found, level, joint_moves, key=index), index)
        if len(self.gains) > gains:
            better = self.gains[-1]
            for direction in (1, -1):
                self._follow(better.assets, index, direction, is_winning=True)

    def _patience(self, members: int) -> int:
        """The descents without a gain that end the iterated descent at one level.

        Only limits on trades need one, and dear work gets less.
        """
        problem = self.optimiser.problem
        if not self.steps or problem.limits.is_direct or not minds_trades(problem.limits.rules).any():
            return 0
        sizes = len(self.levels), len(problem.eligible), members, problem.scenarios.shape[1]
        shares = (small / max(size, small) for size, small in zip(sizes, _SMALL, strict=True))
        return int(_DESCENTS * math.prod(shares))

    def _kept(self, found: SolvedSet, index: int) -> SolvedSet:
        """Count a result's evaluations, keep it if it beats the envelope, and return it."""
        self.evaluations += found.evaluations
        if self._excess(found.risk, index) < -PROGRESS:
            self.gains.append(found)
            self.ceilings[index] = found.risk
        return found

    def explore(
        self, assets: Ints, index: int, banned: Ints, walk: int, key: int
    ) -> tuple[SolvedSet, SolvedSet]:
        """Descend, walk on until `walk` steps bring nothing, and follow a good set to other levels.

        Returns where the descent ended, and the best of the walk.
        """
        gains, known = len(self.gains), math.inf if walk else self.ceilings[index]
        found = descent = self.descend(assets, index, banned, known)
        if walk and found.risk < math.inf and self.left > 1:
            found = self._kept(self.optimiser.walk(found, self.levels[index], walk, self.left, key), index)
        # A set that merely equals the envelope has been followed before.
        has_won = len(self.gains) > gains
        if has_won or PROGRESS < self._excess(found.risk, index) < _NEAR:
            for direction in (1, -1):
                self._follow(found.assets, index, direction, has_won)
        return descent, found

    def _excess(self, risk: float, index: int) -> float:
        return (risk - self.ceilings[index]) / (abs(self.ceilings[index]) + 1e-300)

    def _has_won(self, found: SolvedSet) -> bool:
        return bool(self.gains) and self.gains[-1] is found

    def _follow(self, assets: Ints, index: int, direction: int, is_winning: bool) -> None:
        """Carry a set up or down the levels, descending at each one where it may beat the envelope."""
        while self.left > 0 and 0 <= index + direction < len(self.levels):
            ahead = range(index + direction, len(self.levels) if direction > 0 else -1, direction)
            crossing = ahead[0] if is_winning else self._crossing(assets, ahead[: self.left])
            if crossing is None:
                return
            found = self.descend(assets, crossing, known=self.ceilings[crossing])
            if found.risk == math.inf:
                return
            assets, index, is_winning = found.assets, crossing, self._has_won(found)

    def _crossing(self, assets: Ints, ahead: range) -> int | None:
        """The first level at which the set beats the envelope, if it stays near it until then."""
        rows = self.optimiser.trace(assets, (self.levels[index] for index in ahead))
        for index, row in zip(ahead, rows, strict=True):
            self.evaluations += 1
            if (excess := self._excess(row[0], index)) < -2 * PROGRESS:
                return index
            if excess > _NEAR:
                break
        return None
