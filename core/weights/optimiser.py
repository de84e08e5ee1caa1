"""What the envelope search asks of an exact weight optimiser."""

from typing import NamedTuple, Protocol

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.fronts.portfolios import Portfolios


class Found(NamedTuple):
    """One portfolio. Every listed asset is held."""

    risk: float  # infinite if nothing feasible was found
    gain: float
    assets: Ints
    weights: Floats
    evaluations: int  # sets whose weights were solved on the way


class Optimiser(Protocol):
    """Levels are lower bounds on net return, and may be minus infinity. Results depend on arguments alone."""

    def descend(self, assets: Ints, level: float, anchor: Ints, banned: Ints, allowance: int) -> Found:
        """Trim `assets`, which include the required ones, to a feasible set, then improve it by local search.

        Where they cannot reach the level, borrow from `anchor`, a set that can. `banned` assets may not
        enter until the first dead end. The local search tries at most `allowance` sets.
        """

    def trace(self, assets: Ints, levels: Floats, ceilings: Floats) -> Portfolios:
        """A feasible set at each level in turn, ending with the first that is not under its ceiling."""

    def relaxed(self, levels: Floats, richest: Portfolios) -> tuple[Portfolios, int]:
        """The optimum without combinatorial limits at each of the rising levels, and the evaluations."""
