"""The archive of non-dominated subsets, for any number of objectives."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.subsets.space import Bits

# The archive only guides the search: the answer is taken from all evaluations. A larger one found no more.
ARCHIVE_SIZE = 500


class Subsets(NamedTuple):
    """Subsets in rows, with their scores."""

    members: Bits
    scores: Floats  # (subsets, objectives), all to be minimised


NO_SUBSETS = Subsets(np.empty((0, 0), np.uint8), np.empty((0, 0)))


def joined(parts: Sequence[Subsets]) -> Subsets:
    return Subsets(*map(np.concatenate, zip(*parts, strict=True)))


def non_dominated(subsets: Subsets) -> Subsets:
    """The subsets that no other dominates, sorted by their scores. Of equal ones, the first stays."""
    rows = np.flatnonzero(moocore.is_nondominated(subsets.scores, keep_weakly=True))
    rows = rows[np.lexsort(subsets.scores[rows].T[::-1])]
    scores = subsets.scores[rows]
    is_first = np.concatenate([[True], (scores[1:] != scores[:-1]).any(axis=1)])
    return Subsets(subsets.members[rows[is_first]], scores[is_first])


def crowding(scores: Floats) -> Floats:
    """Each point's crowding distance: the gap between its neighbours in each objective, over the range."""
    distances = np.zeros(len(scores))
    for values in scores.T:
        order = np.argsort(values, kind="stable")
        ordered = values[order]
        distances[order[1:-1]] += (ordered[2:] - ordered[:-2]) / (ordered[-1] - ordered[0] or 1.0)
        distances[order[0]] = distances[order[-1]] = np.inf
    return distances


def merged(archives: Sequence[Subsets]) -> Subsets:
    """The non-dominated members of all, without the most crowded if they are too many."""
    if not (filled := [archive for archive in archives if len(archive.members)]):
        return NO_SUBSETS
    front = non_dominated(joined(filled))
    if len(front.members) <= ARCHIVE_SIZE:
        return front
    kept = np.sort(np.argsort(-crowding(front.scores), kind="stable")[:ARCHIVE_SIZE])
    return Subsets(front.members[kept], front.scores[kept])
