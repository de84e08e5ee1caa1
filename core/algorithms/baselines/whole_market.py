"""What the algorithms share whose solutions hold a weight for every asset."""

from abc import abstractmethod
from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from mgsbpso.core.algorithms.base import OptionsT, PaperAlgorithm
from mgsbpso.core.arrays import Floats
from mgsbpso.core.fronts.portfolios import Portfolios, holdings, no_portfolios
from mgsbpso.core.island_model.algorithm import Outcome, SwarmT, Turn
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.streams import Stream, fill_uniform, new_stream

# A round is the unit of checkpoints and time limits, so large markets take fewer evaluations in one.
_MOST_EVALUATIONS_A_ROUND = 5000
_OPERATIONS_A_ROUND = 500_000_000


class WholeMarket(PaperAlgorithm[OptionsT, SwarmT, SwarmT | None, SwarmT]):
    """An algorithm with one population, which one job a round carries forward."""

    keeps_archive = False
    spreads = False

    @abstractmethod
    def advance(
        self, state: SwarmT | None, subset: Subset, stream: Stream, allowance: int
    ) -> Outcome[Portfolios, SwarmT]:
        """Search for one round, and return the next state as the outcome's detail.

        `state` is None at first, and may be changed.
        """

    @property
    def round_length(self) -> int:
        """The evaluations in a round, from a rough count of the operations that each takes."""
        problem = self.problem
        rows = len(problem.moments.dense) + len(problem.moments.factors) + problem.scenarios.shape[1]
        repairing = 0 if problem.convex and problem.plain else 10 * problem.limits.max_assets
        return min(
            _OPERATIONS_A_ROUND // (problem.size * (rows + repairing + 50)) + 1, _MOST_EVALUATIONS_A_ROUND
        )

    def scattered(self, count: int, subset: Subset, stream: Stream) -> Floats:
        """Random weights to start from.

        These seldom satisfy a mandate, so under one the first is known to.
        """
        starts = np.empty((count, len(subset.assets)))
        fill_uniform(stream, starts.reshape(-1))
        if self.problem.limits.has_mandate:
            assets, weights = holdings(self.highest_return, 0)
            starts[0] = 0.0
            starts[0, np.searchsorted(subset.assets, assets)] = weights
        return starts

    def propose(self, swarm: SwarmT | None, turn: Turn[Portfolios]) -> list[SwarmT | None]:
        return [swarm]

    def optimise(self, job: SwarmT | None, turn: Turn[Portfolios]) -> Outcome[Portfolios, SwarmT]:
        subset = self.problem.subset(np.array(self.problem.eligible))
        outcome = self.advance(deepcopy(job), subset, new_stream(turn.key(0)), turn.allowance)
        self.problem.raise_risk_failure()
        return outcome

    def absorb(
        self,
        swarm: SwarmT | None,
        outcomes: Sequence[Outcome[Portfolios, SwarmT] | None],
        turn: Turn[Portfolios],
    ) -> tuple[SwarmT | None, Portfolios]:
        return (outcomes[0].detail, outcomes[0].found) if outcomes[0] else (swarm, no_portfolios())
