"""What a set must satisfy whatever its weights: the limits on counts, and enough room for the others."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import leaf
from mgsbpso.core.model.limits import SLACK, Limits
from mgsbpso.core.structs import Struct

NOBODY = -1


@dataclass
class Screens(Struct):
    """Each asset supplies an amount to each screen, and a set must supply what the screen needs."""

    supply: Floats  # (assets + 1, screens) the last row is zero: it is what NOBODY supplies
    need: Floats  # negative for a ceiling, to which assets supply negative amounts


def screens_of(limits: Limits) -> Screens:
    groups, ones = limits.groups, np.ones((1, len(limits.upper)))
    screens = [
        (ones, [limits.min_assets]),
        (limits.upper[None], [1.0]),
        (groups * limits.upper, limits.group_lower),
        ((1 - groups) * limits.upper, 1 - limits.group_upper),
        (
            np.minimum(limits.current, limits.upper)[None],
            [(1 + limits.current.sum() - limits.max_turnover) / 2],
        ),
        (-ones, [-limits.max_assets]),
        (-groups, -limits.group_max_assets),
        (-limits.floors * groups, -limits.group_upper),
    ]
    if np.ptp(limits.floors):  # or else max_assets says the same
        screens.append((-limits.floors[None], [-1.0]))
    exposures = limits.exposures
    for spare in (exposures - limits.exposure_lower[:, None], limits.exposure_upper[:, None] - exposures):
        screens.append((spare * np.where(spare > 0, limits.upper, limits.floors), np.zeros(len(spare))))
    supply = np.vstack([rows for rows, _ in screens])
    need = np.concatenate([np.asarray(amounts, dtype=float) for _, amounts in screens]) - SLACK
    can_fail = np.minimum(supply, 0).sum(axis=1) < need
    return Screens((np.vstack([supply[can_fail].T, np.zeros(can_fail.sum())])), (need[can_fail]))


def passes(screens: Screens, assets: Ints) -> bool:
    return bool((screens.supply[assets].sum(axis=0) >= screens.need).all())


@leaf
def fill_spare(screens: Screens, assets: Ints, spare: Floats) -> None:
    """What the set supplies beyond each need. NOBODY may be among the assets."""
    for screen in range(len(spare)):
        spare[screen] = -screens.need[screen]
        for asset in assets:
            spare[screen] += screens.supply[asset, screen]


@leaf
def passes_after(screens: Screens, spare: Floats, leaving: int, entering: int) -> bool:
    holds = True
    for screen in range(len(spare)):
        holds &= spare[screen] + screens.supply[entering, screen] - screens.supply[leaving, screen] >= 0.0
    return holds


@leaf
def relief(screens: Screens, spare: Floats, leaving: int) -> int:
    """How many broken ceilings an asset counts towards, or -1 if a floor cannot do without it."""
    count = 0
    for screen in range(len(spare)):
        supply = screens.supply[leaving, screen]
        if supply > 0.0 and spare[screen] < supply:
            return -1
        count += supply < 0.0 and spare[screen] < 0.0
    return count
