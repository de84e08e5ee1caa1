"""Repair: turning any vector into a portfolio that keeps the limits, for the searches on weights."""

from mgsbpso.core.arrays import Floats
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.model.bounds import fit_bounds
from mgsbpso.core.model.evaluate import excess
from mgsbpso.core.model.rules import SLACK
from mgsbpso.core.model.subset import BEND, COSTS, SLOPE, SetLimits, Subset

# Alternating projections converge linearly. Holdings that cannot keep the limits stall, and are given up.
_SWEEPS_TO_HALVE = 16
_DUST = 1e-14  # a smaller weight is rounding, and becomes zero


@leaf
def repair(subset: Subset, weights: Floats) -> bool:
    """Repair in place. False means that no feasible portfolio was reached, and the weights are void."""
    normalise(weights)
    if subset.unlimited:
        return True
    limits, caps = subset.limits, subset.scratch
    if not _choose_holdings(limits, weights, caps):
        return False
    for i in range(len(weights)):
        weights[i] = weights[i] + 1e-300 if caps[i] > 0.0 else 0.0
    normalise(weights)
    sweeps, goal = 0, 1e300
    while sweeps < _SWEEPS_TO_HALVE:
        fit_bounds(weights, limits.floors, caps)
        breach = 0.0
        for row in range(COSTS + 1, len(limits.sides)):
            over = excess(limits, row, weights)
            if over > SLACK:
                _pull_into_row(limits, row, over, weights, caps)
                breach += over
        if breach == 0.0:
            for i in range(len(weights)):
                weights[i] = weights[i] if weights[i] > _DUST else 0.0
            return True
        sweeps, goal = (0, breach / 2) if breach < goal else (sweeps + 1, goal)
    return False


@leaf
def normalise(weights: Floats) -> None:
    """The paper's repair: negatives become zero, then divide by the sum. All zero becomes equal weights."""
    total = 0.0
    for i in range(len(weights)):
        weights[i] = weights[i] if weights[i] > 0.0 else 0.0
        total += weights[i]
    for i in range(len(weights)):
        weights[i] = weights[i] / total if total > 0.0 else 1.0 / len(weights)


@leaf
def _set_cap(limits: SetLimits, caps: Floats, asset: int, cap: float) -> None:
    """Take an asset in, or with a cap of zero put it out."""
    caps[asset] = cap
    for condition in range(len(limits.spare)):
        limits.spare[condition] += limits.supply[condition, asset] * (1.0 if cap > 0.0 else -1.0)


@leaf
def _has_room(limits: SetLimits, asset: int) -> bool:
    for condition in range(len(limits.spare)):
        supply = limits.supply[condition, asset]
        if supply < 0.0 and limits.spare[condition] + supply < 0.0:
            return False
    return True


@leaf
def _best_outsider(limits: SetLimits, scores: Floats, caps: Floats) -> int:
    """The asset of highest score that is not held and breaks no ceiling, or -1."""
    best = -1
    for i in range(len(scores)):
        if caps[i] == 0.0 and (best < 0 or scores[i] > scores[best]) and _has_room(limits, i):
            best = i
    return best


@leaf
def _cover(limits: SetLimits, weights: Floats, caps: Floats, condition: int, slots: int) -> int:
    """Hold the heaviest assets that supply a need, of those that fill their share. Returns the slots left."""
    while limits.spare[condition] < 0.0 and slots > 0:
        best, best_score = -1, 0.0
        for i in range(len(weights)):
            supply = limits.supply[condition, i]
            score = 1.0 + weights[i] if supply * slots >= -limits.spare[condition] else supply
            if caps[i] == 0.0 and score > best_score and _has_room(limits, i):
                best, best_score = i, score
        if best < 0:
            break
        _set_cap(limits, caps, best, limits.upper[best])
        slots -= 1
    return slots


@leaf
def _choose_holdings(limits: SetLimits, weights: Floats, caps: Floats) -> bool:
    """Hold the required assets, then those that the rows call for, then the heaviest.

    `caps` becomes each holding's upper bound, else zero.
    """
    slots = limits.max_assets
    for condition in range(len(limits.spare)):
        limits.spare[condition] = -limits.need[condition]
    for i in range(len(weights)):
        caps[i] = 0.0
        if limits.required[i]:
            _set_cap(limits, caps, i, limits.upper[i])
            slots -= 1
    # Backwards, since turnover is the last condition and has the fewest assets to choose from.
    for condition in range(len(limits.spare) - 1, -1, -1):
        slots = _cover(limits, weights, caps, condition, slots)
    count, reach, least = limits.max_assets - slots, 0.0, 0.0
    for i in range(len(weights)):
        reach += caps[i]
        least += limits.floors[i] * (caps[i] > 0.0)
    while count < limits.max_assets:
        entering = _best_outsider(limits, weights, caps)
        needed = count < limits.min_assets or reach < 1.0 - SLACK
        if entering < 0 or least + limits.floors[entering] > 1.0 + SLACK:
            break
        # Dust rounds to nothing or to the smallest holding, whichever is nearer.
        if not needed and weights[entering] <= (0.0 if limits.keeps_dust else limits.floors[entering] / 2):
            break
        _set_cap(limits, caps, entering, limits.upper[entering])
        count += 1
        reach += caps[entering]
        least += limits.floors[entering]
    return count >= limits.min_assets and _widen_caps(limits, caps, reach) and _meets_conditions(limits, caps)


@leaf
def _meets_conditions(limits: SetLimits, caps: Floats) -> bool:
    """Whether the holdings meet every condition, and their floors fit into the budget."""
    total = 0.0
    for i in range(len(limits.floors)):
        total += limits.floors[i] * (caps[i] > 0.0)
    holds = total <= 1.0 + SLACK
    for spare in limits.spare:
        holds &= spare >= 0.0
    return holds


@leaf
def _widen_caps(limits: SetLimits, caps: Floats, reach: float) -> bool:
    """Swap tightly capped holdings for loosely capped ones until they can sum to one."""
    while reach < 1.0 - SLACK:
        leaving = -1
        for i in range(len(limits.upper)):
            if caps[i] > 0.0 and not limits.required[i] and (leaving < 0 or caps[i] < caps[leaving]):
                leaving = i
        if leaving < 0:
            return False
        _set_cap(limits, caps, leaving, 0.0)
        entering = _best_outsider(limits, limits.upper, caps)
        if entering < 0 or limits.upper[entering] <= limits.upper[leaving]:
            return False
        _set_cap(limits, caps, entering, limits.upper[entering])
        reach += caps[entering] - limits.upper[leaving]
    return True


@inlined
def _leeway(limits: SetLimits, row: int, asset: int, weight: float) -> tuple[float, float, float, float]:
    """The row's slope below the weight and how far down it holds, then the same for above the weight."""
    slope, bend, at = limits.rows[row, SLOPE, asset], limits.rows[row, BEND, asset], limits.bends_at[asset]
    spare = max(weight - limits.floors[asset], 0.0)
    room = max(min(limits.upper[asset] - weight, weight + 1e-3), 0.0)  # small holdings stay small
    if bend == 0.0:
        return slope, spare, slope, room
    if weight > at:
        return slope, weight - at, slope, room
    return (
        (slope + bend, spare, slope + bend, at - weight)
        if weight < at
        else (slope + bend, spare, slope, room)
    )


@leaf
def _pull_into_row(limits: SetLimits, row: int, over: float, weights: Floats, caps: Floats) -> None:
    """Move weight from holdings whose slopes are above the mean to those below, until the row holds."""
    mass, mean = 1e-300, 0.0
    for i in range(len(weights)):
        if caps[i] > 0.0:
            down, spare, up, room = _leeway(limits, row, i, weights[i])
            mass, mean = mass + spare + room, mean + spare * down + room * up
    mean /= mass
    giving = taking = saved = added = most = 0.0
    for i in range(len(weights)):
        if caps[i] > 0.0:
            down, spare, up, room = _leeway(limits, row, i, weights[i])
            gives, takes = spare * max(down - mean, 0.0), room * max(mean - up, 0.0)
            giving, saved, most = giving + gives, saved + gives * down, most + spare * (gives > 0.0)
            taking, added = taking + takes, added + takes * up
    if giving == 0.0 or taking == 0.0:
        return
    moved = min(over / max(saved / giving - added / taking, 1e-9), most)
    for i in range(len(weights)):
        if caps[i] > 0.0:
            down, spare, up, room = _leeway(limits, row, i, weights[i])
            weights[i] += moved * (
                room * max(mean - up, 0.0) / taking - spare * max(down - mean, 0.0) / giving
            )
