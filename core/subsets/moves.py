"""Adding and removing items, after SBPSO (Langeveld and Engelbrecht 2012), until a subset is new and fits.

SBPSO adds the best of k random items, and evaluates all k to find it. Here such a tournament is decided by
what the evaluations so far suggest that each item is worth, which costs none. Its size is drawn anew each
time, from one to all of the items, so that the search goes on where those estimates mislead.
"""

import math
from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.compiled import kernel, leaf
from mgsbpso.core.streams import Stream, below, uniform
from mgsbpso.core.subsets.space import Space

_ATTEMPTS = 40  # for each island, at a new subset near the particle, and then at one anywhere
_PATIENT_ATTEMPTS = 8  # before the steps begin to grow
_REFILLING = 0.8  # how often room under the capacity is used; not always, since a best subset may leave some


class Novelty(NamedTuple):
    """Which subsets an island may still propose. Islands divide the keys, so no two evaluate the same."""

    seen: Ints  # sorted keys
    fresh: Ints  # room for the keys of this round
    filled: Ints  # (1,) how many of those there are
    island: int
    islands: int


@leaf
def claim(position: Flags, space: Space, novelty: Novelty) -> bool:
    """Whether the subset is new and this island's own. If so, it is new no longer."""
    key = 0
    for item in range(len(position)):
        key ^= space.keys[item] * position[item]
    if key % novelty.islands != novelty.island:
        return False
    low, high = 0, len(novelty.seen)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if novelty.seen[middle] < key else (low, middle)
    is_new = low == len(novelty.seen) or novelty.seen[low] != key
    for place in range(novelty.filled[0]):
        is_new &= novelty.fresh[place] != key
    if is_new:
        novelty.fresh[novelty.filled[0]] = key
        novelty.filled[0] += 1
    return bool(is_new)


@leaf
def _count_and_size(position: Flags, space: Space) -> tuple[int, float]:
    count, size = 0, 0.0
    for item in range(len(position)):
        count += position[item]
        size += space.sizes[item] * position[item]
    return count, size


@leaf
def _fits(position: Flags, space: Space) -> bool:
    count, size = _count_and_size(position, space)
    return space.min_items <= count <= space.max_items and size <= space.capacity


@leaf
def _flip(position: Flags, start: Flags, adds: bool, worth: Floats, pool: Ints, stream: Stream) -> int:
    """Add the winner of a tournament, or remove its loser. Returns the item, or -1 if none can be flipped.

    Items that this move has changed already take part only if no others can.
    """
    entrants = 0
    for is_strict in (True, False):
        for item in range(len(position) if entrants == 0 else 0):
            pool[entrants] = item
            entrants += (position[item] != adds) & ((position[item] == start[item]) | (not is_strict))
    if entrants == 0:
        return -1
    sign, winner = 1.0 if adds else -1.0, pool[below(stream, entrants)]
    for _ in range(int((2.0 * entrants) ** uniform(stream)) - 1):
        rival = pool[below(stream, entrants)]
        winner = rival if sign * worth[rival] > sign * worth[winner] else winner
    position[winner] = adds
    return int(winner)


@leaf
def _repair(position: Flags, start: Flags, worth: Floats, space: Space, pool: Ints, stream: Stream) -> None:
    """Add, remove and exchange items in place, to bring a subset within the limits if it can."""
    count, size = _count_and_size(position, space)
    # `count >= 0` is True and `count < 0` False. For a literal, Numba would compile `_flip` again.
    while count < space.min_items:
        count, size = count + 1, size + space.sizes[_flip(position, start, count >= 0, worth, pool, stream)]
    while count > space.max_items or (size > space.capacity and count > space.min_items):
        count, size = count - 1, size - space.sizes[_flip(position, start, count < 0, worth, pool, stream)]
    # With the fewest items it may still be too large: exchange them for smaller ones.
    for _ in range(4 * len(position) if size > space.capacity else 0):
        one, other = below(stream, len(position)), below(stream, len(position))
        if (
            size > space.capacity
            and position[one] > position[other]
            and space.sizes[other] < space.sizes[one]
        ):
            position[one], position[other] = False, True
            size += space.sizes[other] - space.sizes[one]


@leaf
def _refill(position: Flags, start: Flags, worth: Floats, space: Space) -> None:
    """Add the items that seem best among those that fit: one more than the move has removed, at most."""
    count, size = _count_and_size(position, space)
    removed = 0
    for item in range(len(position)):
        removed += start[item] > position[item]
    for _ in range(min(removed + 1, space.max_items - count)):
        best, highest = -1, 0.0
        for item in range(len(position)):
            is_open = not (position[item] | start[item]) and size + space.sizes[item] <= space.capacity
            if is_open and worth[item] > highest:
                best, highest = item, worth[item]
        if best < 0:
            return
        position[best] = True
        size += space.sizes[best]


@leaf
def _steps(items: int, attempt: int, stream: Stream) -> int:
    """Draw a number of extra additions or removals, which is mostly zero.

    The chance of k or more is 1 / (k + 1)^2, and it grows when attempts keep failing.
    """
    heavy_tailed = min(1 / math.sqrt(1 - uniform(stream)) - 1, items / 4)
    return int(heavy_tailed) + below(stream, max(attempt - _PATIENT_ATTEMPTS, 0) // 2 + 1)


@leaf
def _scatter(position: Flags, space: Space, stream: Stream) -> None:
    """Draw a random subset in place. Small counts are as likely as large, as a front may reach to either."""
    spread, items = space.max_items - space.min_items + 1, len(position)
    extra = (spread + 1.0) ** uniform(stream) - 1 if uniform(stream) < 0.5 else spread * uniform(stream)
    wanted = space.min_items + int(extra)
    for item in range(items):
        position[item] = below(stream, items - item) < wanted
        wanted -= position[item]


@kernel
def vary(
    positions: Flags,
    starts: Flags,
    is_guided: Flags,
    worths: Floats,
    space: Space,
    novelty: Novelty,
    stream: Stream,
) -> Flags:
    """Turn each row of `positions`, where the guides took a particle from its start, into a new subset.

    A particle without guides, or whose neighbourhood is used up, goes anywhere. Returns which found a subset.
    """
    items, attempts = positions.shape[1], _ATTEMPTS * novelty.islands
    has_moved, pool = np.zeros(len(positions), np.bool_), np.zeros(items + 1, np.int64)
    pulled = np.zeros(items, np.bool_)
    for particle in range(len(positions)):
        position, start, worth = positions[particle], starts[particle], worths[particle]
        is_pulled = False
        for item in range(items):
            pulled[item] = position[item]
            is_pulled |= position[item] != start[item]
        for attempt in range(0 if is_guided[particle] else attempts, 2 * attempts):
            if attempt < attempts:
                for item in range(items):
                    position[item] = pulled[item]
                additions = _steps(items, attempt // novelty.islands, stream)
                removals = _steps(items, attempt // novelty.islands, stream)
                if attempt > 0 or not is_pulled:
                    kind = below(stream, 3)  # an addition, an exchange or a removal
                    additions, removals = additions + (kind < 2), removals + (kind > 0)
                for step in range(additions + removals):
                    _flip(position, start, step < additions, worth, pool, stream)
            else:
                _scatter(position, space, stream)
            _repair(position, start, worth, space, pool, stream)
            if attempt < attempts and space.capacity < np.inf and uniform(stream) < _REFILLING:
                _refill(position, start, worth, space)
            if _fits(position, space) and claim(position, space, novelty):
                has_moved[particle] = True
                break
    return has_moved
