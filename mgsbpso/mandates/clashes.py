"""Find the limits on counts and weights that arithmetic alone shows to be impossible, with no solver."""

from collections.abc import Iterator, Sequence

import numpy as np

from mgsbpso.core.arrays import Flags
from mgsbpso.core.model.limits import affordable
from mgsbpso.core.model.rules import SLACK, Bounds
from mgsbpso.mandates.constraints import Constraints, is_geared
from mgsbpso.wording import counted, listed


def simple_clashes(constraints: Constraints, assets: Sequence[str], bounds: Bounds) -> Iterator[str]:
    """Yield a message with a remedy for each clash. Take only the first, as later checks rely on earlier."""
    floors, upper, required, excluded = map(
        np.asarray, (bounds.min_weight, bounds.max_weight, bounds.required, bounds.excluded)
    )

    def named(flags: Flags) -> str:
        return listed(assets[place] for place in np.flatnonzero(flags).tolist())

    least = constraints.min_assets or 1
    most = constraints.max_assets or len(assets)
    needed = int(required.sum())
    too_tight = (upper < floors) | (upper == 0)
    eligible = ~excluded & ~too_tight
    if (required & excluded).any():
        yield f"{named(required & excluded)} cannot be both required and excluded. Drop one of the two."
    if least > (constraints.max_assets or least):
        yield f"min_assets {least} is above max_assets {most}. Change one of them."
    if is_geared(constraints):  # the rest is the arithmetic of positive weights that sum to one
        return
    if too_tight.all() or (required & too_tight).any():
        who = "every asset" if too_tight.all() else f"the required {named(required & too_tight)}"
        at = int(np.argmax(np.where(too_tight.all() | (required & too_tight), upper, -1)))
        yield (
            f"max_weight {upper[at]:g} leaves no room for {who} at min_weight {floors[at]:g}. Raise "
            "max_weight."
        )
    if least > eligible.sum():
        yield (
            f"at least {counted(least, 'asset')} must be held (min_assets), but only {eligible.sum()} of the "
            f"market's {len(assets)} may be. Lower min_assets, or exclude fewer."
        )
    if needed > most:
        yield f"{needed} assets are required, but max_assets is {most}. Raise it, or require fewer."
    smallest = np.concatenate([floors[required], np.sort(floors[eligible & ~required])])
    fewest = max(least, needed)
    if (total := smallest[:fewest].sum()) > 1 + SLACK:
        size = f"of at least {smallest[0]:g}" if np.ptp(smallest[:fewest]) == 0 else "at their min_weight"
        yield (
            f"{fewest} assets {size} need {total:g}, more than the whole "
            f"portfolio. Lower min_weight or {'min_assets' if least >= needed else 'the number required'}."
        )
    count = min(most, affordable(floors[eligible]))
    caps = np.concatenate([upper[required], np.sort(upper[eligible & ~required])[::-1]])[:count]
    if caps.sum() < 1 - SLACK:
        size = f"of at most {caps[0]:g}" if np.ptp(caps) == 0 else "at their max_weight"
        if count == constraints.max_assets:
            remedy = "Raise max_weight or max_assets."
        elif count == eligible.sum():
            remedy = "No other asset may be held: raise max_weight."
        else:
            remedy = (
                f"min_weight {smallest[count]:g} leaves no room for another: lower it, or raise max_weight."
            )
        yield f"{counted(count, 'asset')} {size} reach only {caps.sum():g}. {remedy}"
