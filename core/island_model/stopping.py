"""When a run ends: the one rule, and the review of the run that it reads."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

ENDLESS = 10**15  # evaluations or rounds: the largest limit, which stands for none


class Review(NamedTuple):
    """How a run as a whole stood after some round."""

    round: int = 0
    evaluations: int = 0
    improved_in: int = 0  # the last review that found a worthwhile gain
    rounds_wanted: int = 0  # at least, before the result can be trusted
    is_settled: bool = False  # searching on is known to be pointless
    guidance: Any = None  # for the swarms: a named tuple of arrays, of the algorithm's own kind


@dataclass(frozen=True)
class Stopping:
    """A run ends when its budget is spent, when it is settled, or when it has stalled and can be trusted."""

    budget: int = ENDLESS  # evaluations, which the islands share equally
    patience: int = 0  # rounds without a gain that show a stall; zero if the algorithm cannot tell
    persistence: float = 0  # rounds without a gain that it goes on for, even so

    def stall_round(self, review: Review) -> int:
        """The round at which a run counts as stalled, unless it gains again.

        The wait is longer after a late gain, which suggests that others are as slow to come.
        """
        return review.improved_in + max(self.patience, review.improved_in // 2)

    def progress(self, review: Review, spent: float) -> float:
        """The share of the run that is done if no gain is to come. One ends the run.

        `spent` is the share of the budget that has been used.
        """
        last = max(
            self.stall_round(review) if self.patience else math.inf,
            review.improved_in + self.persistence,
            review.round + review.rounds_wanted,
        )
        return 1.0 if review.is_settled else min(max(spent, review.round / last), 1.0)

    def was_still_gaining(self, review: Review) -> bool:
        """Whether a run that ends at this review had not yet stalled, so that more search might help."""
        return bool(self.patience) and not review.is_settled and review.round < self.stall_round(review)
