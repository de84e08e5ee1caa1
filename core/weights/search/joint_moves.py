"""Random moves that change several assets at once.

Where ranges leave little room, a better set may differ from the best one known in three or four assets, with
every set in between infeasible: two smallest trades that pay for each other, or two holdings that change
places at the threshold of large positions. No chain of adds, drops and swaps leads there.
"""

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.streams import Stream, below
from mgsbpso.core.weights.programmes.least_risk import least_risk
from mgsbpso.core.weights.programmes.screens import NOBODY, fill_spare, passes_after
from mgsbpso.core.weights.programmes.universe import Universe
from mgsbpso.core.weights.programmes.working_set import start_with
from mgsbpso.core.weights.search.local_search import PROGRESS, Workspace

MOST_CHANGES = 5


@inlined
def _change_one(universe: Universe, members: Ints, count: int, by_asset: Ints, stream: Stream) -> int:
    """Give a random asset a random range, or its default. Returns how many members there are then."""
    asset = below(stream, len(by_asset))
    if count and below(stream, 2):  # in a large market, few of the assets drawn from all would be members
        asset = universe.screens.asset[members[below(stream, count)]]
    place = count
    for each in range(count):
        place = each if universe.screens.asset[members[each]] == asset else place
    if by_asset[asset, 0] == 0 or (place < count and universe.mandate.required[members[place]]):
        return count
    chosen = by_asset[asset, 1 + below(stream, by_asset[asset, 0])]
    if place < count and members[place] == chosen:
        members[place] = members[count - 1]
        return count - 1
    members[place] = chosen
    return max(count, place + 1)


@leaf
def try_joint_moves(
    universe: Universe,
    space: Workspace,
    sets: Ints,
    by_asset: Ints,
    level: float,
    risk: float,
    tries: int,
    stream: Stream,
) -> int:
    """Improve the first of two `sets`, which has this scaled risk. Returns the evaluations.

    Both are padded with NOBODY, and the second is work space. `by_asset` is from `ranges_by_asset`.
    """
    best, trial, evaluations = sets[0], sets[1], 0
    nobody = int(np.int64(NOBODY))  # a literal would compile the callee twice
    for _ in range(tries):
        count = 0
        while best[count] != NOBODY:
            trial[count], count = best[count], count + 1
        for _ in range(min(2 + below(stream, MOST_CHANGES - 1), len(trial) - 1 - count)):
            count = _change_one(universe, trial, count, by_asset, stream)
        fill_spare(universe.screens, trial[:count], space.around.spare)
        if passes_after(universe.screens, space.around.spare, nobody, nobody):
            start_with(universe, space.working, trial[:count], count >= 0)  # likewise for a literal True
            tried = least_risk(universe, space.working, level, risk - PROGRESS * abs(risk) - 1e-15)
            evaluations += 1
            if tried < np.inf:
                risk = tried
                for place in range(len(best)):
                    best[place] = trial[place] if place < count else NOBODY
    return evaluations


def ranges_by_asset(universe: Universe) -> Ints:
    """For each asset, how many of its ranges may be chosen, and then those."""
    eligible = np.flatnonzero(universe.mandate.caps[0])
    eligible = eligible[np.argsort(universe.screens.asset[eligible], kind="stable")]
    assets = universe.screens.asset[eligible]
    counts = np.bincount(assets, minlength=len(universe.covariance.is_stored))
    table = np.zeros((len(counts), 1 + counts.max()), np.int64)
    table[:, 0], table[assets, 1 + np.arange(len(assets)) - np.searchsorted(assets, assets)] = (
        counts,
        eligible,
    )
    return table
