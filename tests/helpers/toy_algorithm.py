"""The smallest algorithm that the island model can run. It has nothing to do with portfolios."""

from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.island_model.algorithm import Algorithm, Layout, Opening, Outcome
from mgsbpso.core.island_model.stopping import Review, Stopping


class Numbers(NamedTuple):
    numbers: np.ndarray


class HighestNumbers(Algorithm):
    """Finds the three highest of some numbers by drawing them at random."""

    Swarm = guidance_type = Numbers

    def __init__(self, islands):
        self.problem = np.random.default_rng(0).random(60)
        self.layout = Layout(0, 1, islands, "full", migration_interval=2, migrants=3, review_interval=1)
        self.stopping = Stopping(patience=20)

    def open(self, deadline, spread):
        return Opening(Numbers(np.empty(0)), Review(guidance=Numbers(np.empty(0))))

    def merge(self, archives):
        return Numbers(np.unique(np.concatenate([archive.numbers for archive in archives]))[-3:])

    def hypervolume(self, archive):
        return archive.numbers.sum()

    def propose(self, swarm, turn):
        return Random(turn.key()).sample(range(len(self.problem)), 5)

    def optimise(self, job, turn):
        return Outcome(Numbers(self.problem[[job]]), 1, None)

    def absorb(self, swarm, outcomes, turn):
        found = self.merge([outcome.found for outcome in outcomes if outcome])
        return found, found

    def review(self, last, now, swarms, archive):
        has_gained = not np.array_equal(archive.numbers, last.guidance.numbers)
        return now._replace(guidance=archive, improved_in=now.round if has_gained else now.improved_in)
