"""Random moves that change several assets at once.

Where ranges leave little room, a better set may differ from the best one known in three or four assets, with
every set in between infeasible or worse: two smallest trades that pay for each other, a holding that is sold
out to make room for another, or two that change places at the threshold of large positions. No descent by
adds, drops and swaps leads there.
"""

import numpy as np

from mgsbpso.core.arrays import Ints
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.streams import Stream, below
from mgsbpso.core.weights.programmes.least_risk import least_risk
from mgsbpso.core.weights.programmes.screens import NOBODY, fill_spare, passes_after
from mgsbpso.core.weights.programmes.universe import Universe
from mgsbpso.core.weights.programmes.working_set import start_with
from mgsbpso.core.weights.search.local_search import Workspace

MOST_CHANGES = 5  # assets that one move changes at most: one more than the cases above need


@inlined
def _change_one(
    universe: Universe, members: Ints, count: int, by_asset: Ints, held: Ints, stream: Stream
) -> int:
    """Give a random asset a random range, or its default. Returns how many members there are then."""
    asset, kind = below(stream, len(by_asset)), below(stream, 3)
    # In a large market, few of the assets drawn from all would be in the portfolio.
    if kind == 1 and len(held):
        asset = held[below(stream, len(held))]
    elif kind and count:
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
def first_joint_move(
    universe: Universe,
    space: Workspace,
    members: Ints,
    trial: Ints,
    by_asset: Ints,
    held: Ints,
    level: float,
    cutoff: float,
    tries: int,
    stream: Stream,
) -> tuple[float, int, int]:
    """Draw moves from a set until one has a scaled risk under `cutoff`. That set is left in `space.working`.

    Returns its risk, which is infinite if there was none, the tries and the evaluations. `trial` is work
    space, `by_asset` is from `ranges_by_asset`, and `held` has the assets whose default is not zero.
    """
    nobody, evaluations = int(np.int64(NOBODY)), 0  # a literal would compile the callee twice
    for tried in range(tries):
        count = len(members)
        for place in range(count):
            trial[place] = members[place]
        for _ in range(2 + below(stream, MOST_CHANGES - 1)):
            count = _change_one(universe, trial, count, by_asset, held, stream)
        fill_spare(universe.screens, trial[:count], space.around.spare)
        if passes_after(universe.screens, space.around.spare, nobody, nobody):
            start_with(universe, space.working, trial[:count], count >= 0)  # likewise for a literal True
            risk, evaluations = least_risk(universe, space.working, level, cutoff), evaluations + 1
            if risk < np.inf:
                return risk, tried + 1, evaluations
    return np.inf, tries, evaluations


def ranges_by_asset(universe: Universe) -> Ints:
    """A table with a row for each asset: how many of its ranges may be chosen, and then those ranges."""
    eligible = np.flatnonzero(universe.mandate.caps[0])
    eligible = eligible[np.argsort(universe.screens.asset[eligible], kind="stable")]
    assets = universe.screens.asset[eligible]
    counts = np.bincount(assets, minlength=len(universe.covariance.is_stored))
    table = np.zeros((len(counts), 1 + counts.max()), np.int64)
    table[:, 0] = counts
    table[assets, 1 + np.arange(len(assets)) - np.searchsorted(assets, assets)] = eligible
    return table
