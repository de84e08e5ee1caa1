"""The subsets that keep the limits on count and size, and the forms in which a subset is held."""

import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgsbpso.core.arrays import Flags, Floats, Ints, frozen
from mgsbpso.core.errors import InfeasibleError

Bits = NDArray[np.uint8]  # subsets in rows, with a bit for each item
_ROUNDING = 1e-12  # of the capacity, so that sizes of 0.1 and 0.2 fit into 0.3


class Space(NamedTuple):
    """The limits on a subset, with each item's size and hash key."""

    min_items: int
    max_items: int  # no more than can fit
    sizes: Floats
    capacity: float  # infinite if there is none
    keys: Ints  # random; a subset's key is the exclusive or of its items' keys (Zobrist hashing)

    @property
    def items(self) -> int:
        return len(self.sizes)


def make_space(sizes: Floats, capacity: float, min_items: int, max_items: int) -> Space:
    """The space within these limits. Raises InfeasibleError if no subset keeps them."""
    if min_items > max_items:
        raise InfeasibleError(
            f"min_items is {min_items}, but a subset can have at most {max_items} items. Lower min_items."
        )
    allowed = capacity if (sizes == np.round(sizes)).all() else capacity * (1 + _ROUNDING)
    lightest = np.cumsum(np.sort(sizes))
    fitting = int(np.searchsorted(lightest, allowed, side="right"))
    if fitting < min_items:
        raise InfeasibleError(
            f"min_items is {min_items}, and so many items have a size of at least "
            f"{lightest[min_items - 1]:g}, but capacity is {capacity:g}. Raise capacity, or lower min_items."
        )
    random = Random(0)
    keys = frozen([random.getrandbits(63) for _ in sizes], np.int64)
    return Space(min_items, min(max_items, fitting), frozen(sizes), float(allowed), keys)


def most_subsets(space: Space, enough: int) -> int:
    """How many subsets keep the limits on count, or `enough` if that is fewer."""
    total = 0
    for count in range(space.min_items, space.max_items + 1):
        if (total := total + math.comb(space.items, count)) >= enough:
            break
    return min(total, enough)


def packed(flags: Flags) -> Bits:
    """Subsets with a flag for each item, as bits."""
    return np.packbits(flags, axis=-1)


def unpacked(bits: Bits | bytes, items: int) -> Flags:
    """Subsets held as bits, with a flag for each item."""
    array = np.frombuffer(bits, np.uint8) if isinstance(bits, bytes) else bits
    return np.unpackbits(array, axis=-1, count=items).view(np.bool_)


def in_order(space: Space, start: Flags) -> Iterator[Flags]:
    """Every subset from `start` on, in a fixed order that begins with the empty one.

    It is a depth-first search over the items by size. Where an item leaves no room for the lightest of those
    that must follow it, no heavier item does, so no time goes on subsets that break a limit.
    """
    by_size = np.argsort(space.sizes, kind="stable")
    sizes, flags = space.sizes[by_size].tolist(), start.copy()
    ranks = np.flatnonzero(start[by_size]).tolist()

    def may_follow(rank: int) -> bool:
        last = rank + max(space.min_items - len(ranks), 1)
        if len(ranks) == space.max_items or last > len(sizes):
            return False
        return math.fsum([*(sizes[each] for each in ranks), *sizes[rank:last]]) <= space.capacity

    while True:
        if len(ranks) >= space.min_items:
            yield flags.copy()
        rank = ranks[-1] + 1 if ranks else 0
        while not may_follow(rank):
            if not ranks:
                return
            flags[by_size[ranks[-1]]] = False
            rank = ranks.pop() + 1
        ranks.append(rank)
        flags[by_size[rank]] = True
