"""The frontier without combinatorial limits, by column generation: no matrix of all assets is needed."""

import time

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.fronts.portfolios import Row
from mgsbpso.core.weights.programmes.least_risk import fill_reduced_costs, least_risk
from mgsbpso.core.weights.programmes.screens import NOBODY
from mgsbpso.core.weights.programmes.universe import CVAR, Universe
from mgsbpso.core.weights.programmes.working_set import (
    admit,
    dismiss,
    free_slot,
    portfolio_of,
    start_with,
    working_set,
)

# A reduced cost under this share of the risk is ignored: the risk is then that near its least.
_COST_TOLERANCE = 1e-9
_ROUNDING = 1e-13  # a smaller scaled risk or reduced cost is rounding
_FIRST_SLOTS = 48  # spare slots in a working set, so that assets can enter several times before it is rebuilt


class ColumnGeneration:
    """The least risk over the whole market without the either-or limits, level by level.

    It solves on a working set, lets in the assets with negative reduced costs, and repeats.
    """

    def __init__(self, universe: Universe, assets: Ints) -> None:
        """Start from `assets`, which must include the required ones and be able to reach the first level."""
        self.universe, self.costs = universe, np.empty(len(universe.all_ranges))
        self.barred = np.where(universe.mandate.caps[0] > 0, 0.0, np.inf)
        self.evaluations = 0
        self.restart(assets)

    def restart(self, assets: Ints) -> None:
        """Begin again from these assets, in a new working set with room for more."""
        slots = min(len(assets) * 3 // 2 + _FIRST_SLOTS, len(self.costs))
        self.working = working_set(self.universe, slots)
        start_with(self.universe, self.working, assets, False)

    def solve(self, level: float, deadline: float, most_held: float) -> Row | None:
        """The optimum at a level, or None if time ran out or more than `most_held` assets would be held."""
        universe, before = self.universe, np.inf
        while time.time() < deadline:
            working = self.working
            risk = least_risk(universe, working, level, np.inf)
            self.evaluations += 1
            held = int(np.count_nonzero(working.weights))
            if held > most_held:
                return None
            entering = self._entering(risk, 8 + held // 4)
            if not len(entering):
                return portfolio_of(universe, working, risk)
            # At a corner reduced costs are not unique, so members without weight stay until the risk falls.
            if risk < before - _COST_TOLERANCE * abs(risk):
                for slot in np.flatnonzero((working.weights == 0) & (working.members != NOBODY)).tolist():
                    dismiss(universe.mandate, working, slot)
            self._admit(entering)
            before = risk
        return None

    def offer(self, assets: Ints) -> None:
        """Add to the working set those of these assets that are not in it."""
        members = set(self.working.members.tolist())
        self._admit(assets[[asset not in members for asset in assets.tolist()]])

    def _entering(self, risk: float, most: int) -> Ints:
        universe, costs, members = self.universe, self.costs, self.working.members
        if not risk < np.inf or (risk <= _ROUNDING and universe.measure != CVAR):
            return members[:0]
        fill_reduced_costs(universe, self.working, universe.all_ranges, costs)
        costs += self.barred
        costs[members[members != NOBODY]] = np.inf
        gaining = (costs < -_COST_TOLERANCE * abs(risk) - _ROUNDING).nonzero()[0]
        return gaining[costs[gaining].argsort(kind="stable")[:most]]

    def _admit(self, assets: Ints) -> None:
        working = self.working
        for count, asset in enumerate(assets.tolist()):
            if (slot := free_slot(working)) == NOBODY:
                return self.restart(np.append(working.members[working.members != NOBODY], assets[count:]))
            admit(self.universe, working, slot, asset, 0.0)
