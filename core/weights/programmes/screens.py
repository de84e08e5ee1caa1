"""What a set must satisfy whatever its weights: the limits on counts, and enough room for the others."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import leaf
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.weight_rows import WeightRow, budget_row, necessary_conditions
from mgsbpso.core.structs import Struct

NOBODY = -1  # stands for no asset, slot or column


@dataclass
class Screens(Struct):
    """Quick tests that rule a set out without solving it.

    Each range supplies an amount to each screen, and a set must supply what the screen needs.
    """

    supply: Floats  # (ranges + 1, screens) the last row is zero: it is what NOBODY supplies
    need: Floats  # negative for a ceiling, to which ranges supply negative amounts
    asset: Ints  # (ranges + 1,) a set has one range of an asset at most
    has_rivals: int  # whether any asset has several ranges


def screens_of(limits: Limits, rows: list[WeightRow]) -> Screens:
    """The screens for the size of a set, its budget, its counts and these weight rows."""
    supply, need = necessary_conditions(limits, [budget_row(limits), *rows])
    ones = np.ones(len(limits.upper))
    supply, need = np.vstack([ones, -ones, supply]), np.r_[limits.min_assets, -limits.max_assets, need]
    asset, has_rivals = limits.ranges.asset, len(limits.ranges.asset) > len(limits.ranges.default)
    return Screens(
        np.vstack([supply.T, np.zeros(len(need))]), need, np.append(asset, NOBODY), int(has_rivals)
    )


def passes(screens: Screens, members: Ints) -> bool:
    """Whether a set has one range of an asset at most, and supplies what every screen needs."""
    has_one_each = len(np.unique(screens.asset[members])) == len(members)
    return has_one_each and bool((screens.supply[members].sum(axis=0) >= screens.need).all())


@leaf
def rival_of(screens: Screens, members: Ints, chosen: int) -> int:
    """The member that is another range of the same asset, or NOBODY."""
    for member in members[: len(members) if screens.has_rivals else 0]:
        if screens.asset[member] == screens.asset[chosen] and member != chosen:
            return int(member)
    return NOBODY


@leaf
def fill_spare(screens: Screens, assets: Ints, spare: Floats) -> None:
    """Fill `spare` with what the set supplies beyond each need. NOBODY may be among the assets."""
    for screen in range(len(spare)):
        spare[screen] = -screens.need[screen]
        for asset in assets:
            spare[screen] += screens.supply[asset, screen]


@leaf
def passes_after(screens: Screens, spare: Floats, leaving: int, entering: int) -> bool:
    """Whether a set with this much to spare passes after a swap. Either asset may be NOBODY."""
    holds = True
    for screen in range(len(spare)):
        holds &= spare[screen] + screens.supply[entering, screen] - screens.supply[leaving, screen] >= 0.0
    return holds


@leaf
def ceilings_relieved(screens: Screens, spare: Floats, leaving: int) -> int:
    """How many broken ceilings an asset counts towards, or -1 if a floor cannot do without it."""
    count = 0
    for screen in range(len(spare)):
        supply = screens.supply[leaving, screen]
        if supply > 0.0 and spare[screen] < supply:
            return -1
        count += supply < 0.0 and spare[screen] < 0.0
    return count
