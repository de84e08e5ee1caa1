"""What the algorithms with exact weights share."""

from functools import cached_property
from typing import Any

import numpy as np

from mgsbpso.core.algorithms.base import Algorithm, DetailT, JobT, OptionsT, SwarmT
from mgsbpso.core.arrays import Floats
from mgsbpso.core.weights.optimiser import Optimiser


class ExactAlgorithm(Algorithm[OptionsT, SwarmT, JobT, DetailT]):
    exact = True

    @cached_property
    def optimiser(self) -> Optimiser:
        return Optimiser(self.problem)

    def __getstate__(self) -> dict[str, Any]:
        """Each process builds its own optimiser, with its own caches."""
        return {name: value for name, value in vars(self).items() if name != "optimiser"}

    @property
    def budget(self) -> int | None:
        return self.settings.evaluations

    def rehearse(self) -> None:
        self.optimiser.relaxed(self.richest.gain, self.richest)

    def target_levels(self) -> Floats:
        return np.unique(np.minimum(self.settings.target_returns or (), self.richest.gain[0]))
