"""A particle's three guides, and the steps that it takes towards them.

Each particle has a direction: a weight for each objective. It belongs to the swarm of the objective that it
weighs most, and the first particle of each swarm weighs nothing else.
"""

import math
from functools import lru_cache
from random import Random
from typing import NamedTuple

import numpy as np

from mgsbpso.core.algorithms import sets
from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.streams import Stream, fill_uniform
from mgsbpso.core.subsets.archive import Subsets, crowding, joined
from mgsbpso.core.subsets.space import Bits, unpacked

_TOURNAMENT = 3  # archive members, of which the least crowded guides, as in the paper
_NEARNESS = 4  # each of those is the nearest to the particle's direction of so many
_STARTS = 0.25, 0.5  # a draw below these starts a move at the personal, then the swarm guide
_PULLED = 0.6  # the share of moves that step towards the other guides; the rest only add and remove
_REACH = 0.4  # of the way to a guide, at most
_SMALLEST_WEIGHT = 1e-3  # so that ties in one objective go to the subset that is better in the others


class MeritScale(NamedTuple):
    """Puts the archive's scores between 0, the worst, and 1."""

    worst: Floats
    span: Floats

    def merit(self, scores: Floats) -> Floats:
        return (self.worst - scores) / self.span


class Guides(NamedTuple):
    """Each moving particle's personal, swarm and archive guides, and what its move starts from."""

    members: Bits  # (particles, 3, bytes). A move starts at the first.
    start_scores: Floats
    weights: Floats  # of the objectives, by which the particle judges items in this move


def scale_of(archive: Subsets, best_scores: Floats) -> MeritScale:
    """The scale of an archive's scores.

    While the archive is one point, the particles' bests show how much each objective varies.
    """
    worst, best = archive.scores.max(axis=0), archive.scores.min(axis=0)
    wider = np.fmax(np.fmax.reduce(best_scores, axis=0), worst) - best
    return MeritScale(worst, np.where(worst > best, worst - best, np.where(wider > 0, wider, 1.0)))


@lru_cache(maxsize=64)
def directions(key: int, particles: int, objectives: int) -> Floats:
    """A row of objective weights for each particle.

    Squaring the draws puts many near the front's edges, which would otherwise be left unexplored.
    """
    random = Random(key)
    weights = np.array([math.log(1 - random.random()) ** 2 for _ in range(particles * objectives)])
    weights = weights.reshape(particles, objectives)
    weights[:objectives] = np.eye(objectives)
    weights = weights / weights.max(axis=1, keepdims=True) + _SMALLEST_WEIGHT
    return weights  # type: ignore[no-any-return]


def choose_guides(
    particles: Ints, aims: Floats, bests: Subsets, archive: Subsets, scale: MeritScale, stream: Stream
) -> Guides:
    """Choose the three guides of each of `particles`, and the one at which its move starts.

    `aims` and `bests` have a row for every particle. One that has no best yet has NaN for its scores.
    """
    aim, rows = aims[particles], np.arange(len(particles))
    merits = scale.merit(archive.scores)

    drawn = (_draws(stream, len(particles), _TOURNAMENT, _NEARNESS) * len(merits)).astype(np.int64)
    bearings = merits / (np.sqrt((merits**2).sum(axis=1, keepdims=True)) + 1e-12)
    nearest = np.einsum("ptno,po->ptn", bearings[drawn], aim).argmax(axis=2)
    entrants = np.take_along_axis(drawn, nearest[..., None], axis=2)[..., 0]
    from_archive = entrants[rows, crowding(archive.scores)[entrants].argmax(axis=1)]

    # Rows of `known`. A particle without a best, or a swarm without any, falls back on the archive guide.
    known = joined([bests, archive])
    fallback, has_best = len(aims) + from_archive, ~np.isnan(bests.scores[:, 0])
    swarms = aims.argmax(axis=1)
    is_peer = (swarms[particles, None] == swarms) & has_best
    fitness = np.where(is_peer, np.einsum("po,qo->pq", aim, scale.merit(bests.scores)), -np.inf)
    personal = np.where(has_best[particles], particles, fallback)
    social = np.where(is_peer.any(axis=1), fitness.argmax(axis=1), fallback)

    start, balance = _draws(stream, 2, len(particles))
    first = np.searchsorted(_STARTS, start)
    guides = np.column_stack([personal, social, fallback])[rows[:, None], (first[:, None] + np.arange(3)) % 3]
    # From an archive member it aims between its own direction and straight out from the front.
    balance = np.where(first == 2, balance, 1.0)[:, None]
    weights = balance * aim + (1 - balance) * merits[from_archive]
    return Guides(known.members[guides], known.scores[guides[:, 0]], weights / scale.span)


def attracted(guides: Bits, items: int, random: Random) -> Flags:
    """Where the paper's velocity takes each particle, from the first of its guides towards the others."""
    flags = unpacked(guides, items)
    positions = flags[:, 0].copy()
    for position, (start, *goals) in zip(positions, flags, strict=True):
        if random.random() < _PULLED:
            velocity: sets.Velocity = frozenset()
            for goal in goals:  # items on which the two agree make no difference, and are left out
                entering, leaving = (goal > start).nonzero()[0].tolist(), (start > goal).nonzero()[0].tolist()
                factor = _REACH * random.random() ** 2
                velocity |= sets.attraction(factor, frozenset(entering), frozenset(leaving), random)
            for operation, item in velocity:
                position[item] = operation == sets.ADD
    return positions


def _draws(stream: Stream, *shape: int) -> Floats:
    draws = np.empty(math.prod(shape))
    fill_uniform(stream, draws)
    return draws.reshape(shape)
