"""The paper's bounded archive: non-dominated points, dropping the most crowded when full."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel, leaf
from mgsbpso.core.fronts.portfolios import Portfolios, take
from mgsbpso.core.streams import Stream, below

TOURNAMENT = 3  # members drawn to choose an archive guide, as in the paper


class Archive(NamedTuple):
    """A bounded set of non-dominated (risk, gain) points, in order of risk.

    `slots` says where the caller keeps each member's weights. The arrays are one longer than the capacity,
    for the newcomer that overfills it.
    """

    risk: Floats
    gain: Floats
    slots: Ints
    size: Ints  # (1,)


@kernel
def new_archive(capacity: int) -> Archive:
    room = capacity + 1
    return Archive(np.zeros(room), np.zeros(room), np.arange(room), np.zeros(1, np.int64))


@leaf
def crowding(archive: Archive, member: int) -> float:
    """Distance between a member's two neighbours, each objective scaled by its range."""
    risk, gain, last = archive.risk, archive.gain, archive.size[0] - 1
    if member == 0 or member == last:
        return np.inf
    across = (risk[member + 1] - risk[member - 1]) / (risk[last] - risk[0])
    return float(across + (gain[member + 1] - gain[member - 1]) / (gain[last] - gain[0]))


@leaf
def _most_crowded(archive: Archive) -> int:
    risk, gain, last = archive.risk, archive.gain, archive.size[0] - 1
    gain_scale = (risk[last] - risk[0]) / (gain[last] - gain[0])
    worst, least = last, np.inf
    for i in range(1, last):
        distance = risk[i + 1] - risk[i - 1] + (gain[i + 1] - gain[i - 1]) * gain_scale
        if distance < least:
            worst, least = i, distance
    return int(worst)


@leaf
def _remove(archive: Archive, member: int) -> None:
    freed, last = archive.slots[member], archive.size[0] - 1
    for i in range(member, last):
        archive.risk[i], archive.gain[i] = archive.risk[i + 1], archive.gain[i + 1]
        archive.slots[i] = archive.slots[i + 1]
    archive.slots[last] = freed
    archive.size[0] = last


@leaf
def insert(archive: Archive, risk: float, gain: float) -> int:
    """Offer a point to the archive, and return the slot for its weights.

    Returns -1 if the point is dominated, or is itself the most crowded.
    """
    place = 0
    for i in range(archive.size[0]):
        place += archive.risk[i] < risk
    if not risk < np.inf or (place > 0 and archive.gain[place - 1] >= gain):
        return -1
    if place < archive.size[0] and archive.risk[place] == risk and archive.gain[place] >= gain:
        return -1
    while place < archive.size[0] and archive.gain[place] <= gain:
        _remove(archive, place)
    slot = archive.slots[archive.size[0]]
    for i in range(archive.size[0], place, -1):
        archive.risk[i], archive.gain[i] = archive.risk[i - 1], archive.gain[i - 1]
        archive.slots[i] = archive.slots[i - 1]
    archive.risk[place], archive.gain[place], archive.slots[place] = risk, gain, slot
    archive.size[0] += 1
    if archive.size[0] == len(archive.risk):
        dropped = _most_crowded(archive)
        _remove(archive, dropped)
        if dropped == place:
            return -1
    return int(slot)


@leaf
def tournament(archive: Archive, stream: Stream) -> int:
    """The least crowded of a few members drawn at random. The archive must not be empty."""
    winner, widest = 0, -1.0
    for _ in range(TOURNAMENT):
        member = below(stream, archive.size[0])
        distance = crowding(archive, member)
        if distance > widest:
            winner, widest = member, distance
    return winner


@kernel
def surviving_rows(risk: Floats, gain: Floats, capacity: int) -> Ints:
    """The rows that an empty archive holds after being offered these points in order, by rising risk."""
    archive = new_archive(capacity)
    row_in_slot = np.zeros(capacity + 1, np.int64)
    for row in range(len(risk)):
        slot = insert(archive, risk[row], gain[row])
        if slot >= 0:
            row_in_slot[slot] = row
    rows = np.zeros(archive.size[0], np.int64)
    for member in range(len(rows)):
        rows[member] = row_in_slot[archive.slots[member]]
    return rows


def bounded(portfolios: Portfolios, capacity: int) -> Portfolios:
    """What an empty archive holds after being offered `portfolios` in order."""
    return take(portfolios, surviving_rows(portfolios.risk, portfolios.gain, capacity))


def as_archive(members: Portfolios) -> Archive:
    """A view of a `bounded` result for tournaments."""
    count = len(members.risk)
    return Archive(members.risk, members.gain, np.arange(count), np.array([count]))
