"""What a set must satisfy whatever its weights, so that most hopeless sets are never solved."""

import numpy as np

from mgsbpso.core.arrays import Flags, Ints
from mgsbpso.core.model.limits import SLACK
from mgsbpso.core.weights.general.programme import Mandate


class Screens:
    """Each asset supplies an amount to each screen, and a set must supply what the screen needs."""

    def __init__(self, mandate: Mandate) -> None:
        limits = mandate.limits
        groups, ones = limits.groups, np.ones((1, len(limits.upper)))
        screens = [
            (ones, [limits.min_assets]),
            (limits.upper[None], [1.0]),
            (groups * limits.upper, limits.group_lower),
            ((1 - groups) * limits.upper, 1 - limits.group_upper),
            (mandate.keepable[None], [mandate.least_kept]),
            (-ones, [-limits.max_assets]),
            (-groups, -limits.group_max_assets),
            (-limits.min_weight * groups, -limits.group_upper),
        ]
        supply = np.vstack([rows for rows, _ in screens])
        need = np.concatenate([np.asarray(amounts, dtype=float) for _, amounts in screens]) - SLACK
        can_fail = np.minimum(supply, 0).sum(axis=1) < need
        # The last row is zero: it is what NOBODY, at index -1, supplies.
        self.supply = np.vstack([supply[can_fail].T, np.zeros(can_fail.sum())])
        self.need = need[can_fail]
        self.is_ceiling = self.need < 0

    def passes(self, assets: Ints) -> bool:
        return bool((self.supply[assets].sum(axis=0) >= self.need).all())

    def passes_after(self, assets: Ints, leaving: Ints, entering: Ints) -> Flags:
        spare = self.supply[assets].sum(axis=0) - self.need
        return np.asarray((self.supply[entering] - self.supply[leaving] + spare >= 0).all(axis=1))

    def crowding(self, assets: Ints) -> Ints:
        """How many of the set's broken ceilings each of its assets counts towards."""
        supply = self.supply[assets]
        return np.asarray((supply[:, self.is_ceiling & (supply.sum(axis=0) < self.need)] < 0).sum(axis=1))

    def dispensable(self, assets: Ints) -> Flags:
        """The assets without which the set still reaches every floor."""
        supply = self.supply[assets]
        return np.asarray((self.is_ceiling | (supply.sum(axis=0) - supply >= self.need)).all(axis=1))
