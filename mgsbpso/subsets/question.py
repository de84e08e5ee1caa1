"""The arguments of `select` that say what is asked, checked once."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import number, whole_number
from mgsbpso.core.subsets.scoring import FEWEST_OBJECTIVES, MOST_OBJECTIVES
from mgsbpso.core.subsets.space import Space, make_space
from mgsbpso.wording import listed

MOST_ITEMS = 1_000_000  # every particle has a flag for each item, so memory and time grow with them
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # in an object's text, and another in each process


@dataclass(frozen=True)
class SubsetQuestion:
    """The items, the direction of each objective, and the limits on a subset."""

    labels: list[Any]
    maximize: list[bool] | bool
    space: Space
    limits: dict[str, Any]  # as they were given, for the record

    @property
    def names(self) -> list[str]:
        """The labels as text that is the same in every process."""
        return [_ADDRESS.sub("", str(label)) for label in self.labels]

    def described(self) -> dict[str, Any]:
        """All that must be the same for a folder's evaluations to answer it."""
        return {
            "items": len(self.labels),
            "the digest of their labels": _digest(repr(self.names).encode(errors="backslashreplace")),
            "the digest of their sizes": _digest(self.space.sizes.astype("<f8").tobytes()),
            "maximize": self.maximize,
        } | self.limits


def make_question(
    items: Any, maximize: Any, min_items: int, max_items: int | None, sizes: Any, capacity: float | None
) -> SubsetQuestion:
    """Check `select`'s arguments. Raises InputError or InfeasibleError for those that cannot be used."""
    labels = _labels(items)
    if (sizes is None) != (capacity is None):
        raise InputError("sizes and capacity limit a subset's total size together. Give both, or neither.")
    fewest = whole_number("min_items", min_items, 0)
    most = len(labels) if max_items is None else min(whole_number("max_items", max_items, 1), len(labels))
    room = None if capacity is None else number("capacity", capacity, 0)
    space = make_space(_sizes(sizes, labels), math.inf if room is None else room, fewest, most)
    limits = {"min_items": fewest, "max_items": most, "capacity": room}
    return SubsetQuestion(labels, _directions(maximize), space, limits)


def _labels(items: Any) -> list[Any]:
    if isinstance(items, Integral):
        return list(range(whole_number("items", items, 1, MOST_ITEMS)))
    if isinstance(items, set | frozenset):
        raise InputError(
            "items is a set, whose order changes between runs. Give a list, such as sorted(items)."
        )
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InputError(f"items is {items!r:.60}. Give a list of labels, or how many items there are.")
    labels = items.tolist() if isinstance(items, np.ndarray | pd.Index | pd.Series) else list(items)
    if not 1 <= len(labels) <= MOST_ITEMS:
        raise InputError(f"items has {len(labels):,} labels. Give between 1 and {MOST_ITEMS:,}.")
    try:
        repeated = [label for label, count in Counter(labels).items() if count > 1]
    except TypeError:  # such labels, like rows of a table, are told apart by their places
        repeated = []
    if repeated:
        raise InputError(f"items has {listed(repeated)} more than once. Give each item a label of its own.")
    return labels


def _sizes(sizes: Any, labels: list[Any]) -> Floats:
    if sizes is None:
        return np.zeros(len(labels))
    if isinstance(sizes, pd.Series) and sizes.index.equals(pd.RangeIndex(len(sizes))):
        sizes = sizes if all(isinstance(label, Integral) for label in labels) else sizes.tolist()
    if isinstance(sizes, Mapping | pd.Series):
        if missing := [label for label in labels if label not in sizes]:
            raise InputError(f"sizes has no value for {listed(missing)}. Give one for every item.")
        sizes = [sizes[label] for label in labels]
    if isinstance(sizes, str | Set) or not np.iterable(sizes):
        raise InputError(f"sizes is {sizes!r:.60}. Give a number for each item, in order or by label.")
    if len(sizes := list(sizes)) != len(labels):
        raise InputError(f"sizes has {len(sizes):,} values for {len(labels):,} items. Give one for each.")
    return np.array(
        [number(f"The size of {label!r:.60}", size, 0) for label, size in zip(labels, sizes, strict=True)]
    )


def _directions(maximize: Any) -> list[bool] | bool:
    if maximize is None or isinstance(maximize, bool | np.bool_):
        return bool(maximize)
    given = list(maximize) if isinstance(maximize, Iterable) else []
    if not all(isinstance(each, bool | np.bool_) for each in given) or not (
        FEWEST_OBJECTIVES <= len(given) <= MOST_OBJECTIVES
    ):
        raise InputError(
            f"maximize is {maximize!r:.60}. Give True or False for each of {FEWEST_OBJECTIVES} to "
            f"{MOST_OBJECTIVES} objectives, such as [True, False]."
        )
    return [bool(each) for each in given]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
