"""Turn any vector into a portfolio that keeps the limits."""

from mgsbpso.core.arrays import Floats
from mgsbpso.core.compiled import leaf
from mgsbpso.core.model.bounds import fit_bounds
from mgsbpso.core.model.evaluate import dot
from mgsbpso.core.model.limits import SLACK, Limits
from mgsbpso.core.model.problem import Subset

# Alternating projections converge linearly. Holdings that cannot keep the limits stall, and are given up.
_SWEEPS_TO_HALVE = 16
_DUST = 1e-14
_UNTRADED = -1  # in place of a group


@leaf
def repair(subset: Subset, weights: Floats) -> bool:
    """Repair in place. False means that no feasible portfolio was reached, and the weights are void."""
    normalise(weights)
    if subset.unlimited:
        return True
    limits, caps = subset.limits, subset.scratch
    if not _choose_holdings(limits, subset.sold, weights, caps):
        return False
    for i in range(len(weights)):
        weights[i] = weights[i] + 1e-300 if caps[i] > 0.0 else 0.0
    normalise(weights)
    sweeps, goal = 0, 1e300
    while sweeps < _SWEEPS_TO_HALVE:
        fit_bounds(weights, limits.floors, caps)
        breach = _pull_into_groups(limits, weights, caps)
        breach += _pull_into_exposures(limits, weights, caps)
        breach += _pull_into_turnover(limits, subset.sold, weights, caps)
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
def _group_has_room(limits: Limits, caps: Floats, asset: int) -> bool:
    for group in range(len(limits.groups)):
        most, room = limits.group_max_assets[group], limits.group_upper[group] + SLACK
        if limits.groups[group, asset] > 0.0 and (most < len(limits.upper) or room < 1.0):
            for i in range(len(limits.upper)):
                if limits.groups[group, i] > 0.0 and (caps[i] > 0.0 or i == asset):
                    most, room = most - 1, room - limits.floors[i]
            if most < 0 or room < 0.0 or limits.group_upper[group] == 0.0:
                return False
    return True


@leaf
def _best_outsider(limits: Limits, scores: Floats, caps: Floats) -> int:
    best = -1
    for i in range(len(scores)):
        if caps[i] == 0.0 and (best < 0 or scores[i] > scores[best]) and _group_has_room(limits, caps, i):
            best = i
    return best


@leaf
def _supply(limits: Limits, group: int, side: float, asset: int) -> float:
    """The most that an asset can put inside a group (side 1) or outside it (side 0), or keep untraded."""
    if group == _UNTRADED:
        return float(min(limits.current[asset], limits.upper[asset]))
    return float(limits.upper[asset]) if limits.groups[group, asset] == side else 0.0


@leaf
def _cover(limits: Limits, weights: Floats, caps: Floats, group: int, side: float, need: float) -> None:
    """Hold the heaviest assets that supply a need, among those that fill their share of it."""
    slots = limits.max_assets
    for i in range(len(weights)):
        if caps[i] > 0.0:
            need, slots = need - _supply(limits, group, side, i), slots - 1
    while need > SLACK and slots > 0:
        best, best_score = -1, 0.0
        for i in range(len(weights)):
            supply = _supply(limits, group, side, i)
            score = 1.0 + weights[i] if supply * slots >= need - SLACK else supply
            if caps[i] == 0.0 and score > best_score and _group_has_room(limits, caps, i):
                best, best_score = i, score
        if best < 0:
            return
        caps[best] = limits.upper[best]
        need, slots = need - _supply(limits, group, side, best), slots - 1


@leaf
def _choose_holdings(limits: Limits, sold: float, weights: Floats, caps: Floats) -> bool:
    """Hold the required assets, then those that turnover and groups call for, then the heaviest.

    `caps` becomes each holding's upper bound, else zero.
    """
    current = sold
    for i in range(len(weights)):
        caps[i] = limits.upper[i] if limits.required[i] else 0.0
        current += limits.current[i]
    _cover(limits, weights, caps, _UNTRADED, 0.0, (1.0 + current - limits.max_turnover) / 2)
    for group in range(len(limits.groups)):
        _cover(limits, weights, caps, group, 1.0, limits.group_lower[group])
        _cover(limits, weights, caps, group, 0.0, 1.0 - limits.group_upper[group])
    count, reach, least = 0, 0.0, 0.0
    for i in range(len(weights)):
        count += caps[i] > 0.0
        reach += caps[i]
        least += limits.floors[i] * (caps[i] > 0.0)
    has_rows = len(limits.groups) + len(limits.exposures) > 0
    while count < limits.max_assets:
        entering = _best_outsider(limits, weights, caps)
        needed = count < limits.min_assets or reach < 1.0 - SLACK
        if entering < 0 or least + limits.floors[entering] > 1.0 + SLACK:
            break
        # Dust rounds to nothing or to the smallest holding, whichever is nearer.
        if not needed and weights[entering] <= limits.floors[entering] / 2 and not has_rows:
            break
        if not needed and weights[entering] == 0.0:
            break
        caps[entering] = limits.upper[entering]
        count += 1
        reach += caps[entering]
        least += limits.floors[entering]
    return count >= limits.min_assets and _widen_caps(limits, caps, reach) and _floors_fit(limits, caps)


@leaf
def _floors_fit(limits: Limits, caps: Floats) -> bool:
    total = 0.0
    for i in range(len(limits.floors)):
        total += limits.floors[i] * (caps[i] > 0.0)
    return total <= 1.0 + SLACK


@leaf
def _widen_caps(limits: Limits, caps: Floats, reach: float) -> bool:
    """Swap tightly capped holdings for loosely capped ones until they can sum to one."""
    while reach < 1.0 - SLACK:
        leaving = -1
        for i in range(len(limits.upper)):
            if caps[i] > 0.0 and not limits.required[i] and (leaving < 0 or caps[i] < caps[leaving]):
                leaving = i
        if leaving < 0:
            return False
        caps[leaving] = 0.0
        entering = _best_outsider(limits, limits.upper, caps)
        if entering < 0 or limits.upper[entering] <= limits.upper[leaving]:
            return False
        caps[entering] = limits.upper[entering]
        reach += caps[entering] - limits.upper[leaving]
    return True


@leaf
def _pull_into_groups(limits: Limits, weights: Floats, caps: Floats) -> float:
    """Move weight across each broken group's border, and return by how much they were broken."""
    breach = 0.0
    for group in range(len(limits.groups)):
        member = limits.groups[group]
        total = dot(weights, member)
        shift = min(max(total, limits.group_lower[group]), limits.group_upper[group]) - total
        if abs(shift) <= SLACK:
            continue
        breach += abs(shift)
        giving_side = 0.0 if shift > 0.0 else 1.0
        spare = room = 1e-300
        for i in range(len(weights)):
            if caps[i] > 0.0 and member[i] == giving_side:
                spare += max(weights[i] - limits.floors[i], 0.0)
            elif caps[i] > weights[i]:
                room += min(caps[i] - weights[i], weights[i] + 1e-3)
        moved = min(abs(shift), spare) if room > 1e-300 else 0.0
        for i in range(len(weights)):
            if caps[i] > 0.0 and member[i] == giving_side:
                weights[i] -= moved * max(weights[i] - limits.floors[i], 0.0) / spare
            elif caps[i] > weights[i]:
                weights[i] += moved * min(caps[i] - weights[i], weights[i] + 1e-3) / room
    return breach


@leaf
def _mobility(limits: Limits, weights: Floats, caps: Floats, asset: int) -> float:
    """Small near a bound, which would undo a move."""
    room = min(caps[asset] - weights[asset], weights[asset] - limits.floors[asset])
    return float(max(room, 0.0) + 1e-3) if caps[asset] > 0.0 else 0.0


@leaf
def _pull_into_exposures(limits: Limits, weights: Floats, caps: Floats) -> float:
    """Tilt the weights onto each broken limit, keeping their sum, and return by how much they were broken."""
    breach = 0.0
    for row in range(len(limits.exposures)):
        values = limits.exposures[row]
        total = dot(weights, values)
        shift = min(max(total, limits.exposure_lower[row]), limits.exposure_upper[row]) - total
        if abs(shift) <= SLACK:
            continue
        breach += abs(shift)
        mass = first = second = 0.0
        for i in range(len(weights)):
            share = _mobility(limits, weights, caps, i)
            mass, first, second = mass + share, first + share * values[i], second + share * values[i] ** 2
        step = shift / max(second - first * first / mass, 1e-9)
        for i in range(len(weights)):
            weights[i] += step * _mobility(limits, weights, caps, i) * (values[i] - first / mass)
    return breach


@leaf
def _pull_into_turnover(limits: Limits, sold: float, weights: Floats, caps: Floats) -> float:
    """Undo equal parts of the optional buying and selling, and return by how much the limit was broken."""
    turnover, buying, selling = sold, 1e-300, 1e-300
    for i in range(len(weights)):
        turnover += abs(weights[i] - limits.current[i])
        if caps[i] > 0.0:
            trade = weights[i] - min(max(limits.current[i], limits.floors[i]), caps[i])
            buying += max(trade, 0.0)
            selling += max(-trade, 0.0)
    if turnover <= limits.max_turnover + SLACK:
        return 0.0
    undone = min((turnover - limits.max_turnover) / 2, buying, selling)
    for i in range(len(weights)):
        if caps[i] > 0.0:
            trade = weights[i] - min(max(limits.current[i], limits.floors[i]), caps[i])
            weights[i] -= trade * undone / (buying if trade > 0.0 else selling)
    return turnover - limits.max_turnover
