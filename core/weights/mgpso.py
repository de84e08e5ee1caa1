"""Tuning-free multi-guide PSO on weights: a risk swarm, a return swarm and a shared archive."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel, leaf
from mgsbpso.core.fronts.crowding import Archive, insert, new_archive, tournament
from mgsbpso.core.fronts.portfolios import Portfolios, on_one_set
from mgsbpso.core.model.evaluate import evaluate
from mgsbpso.core.model.repair import repair
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.streams import Stream, fill_uniform, uniform


class WeightSwarms(NamedTuple):
    """The two swarms of an MGPSO and their archive.

    Even particles minimise risk, and odd ones maximise return.
    """

    position: Floats  # (particles, assets)
    velocity: Floats
    best: Floats
    best_value: Floats  # (particles,) on the particle's own objective, minimised
    balance: Floats  # (particles,) the archive balance coefficient
    leaders: Ints  # (2,) each swarm's best particle
    archive: Archive
    archived: Floats  # (slots, assets) weights of the archive's members
    evaluations: Ints  # (1,)


@kernel
def new_weight_swarms(starts: Floats, capacity: int, stream: Stream) -> WeightSwarms:
    """Swarms at rest on these starting weights, with an empty archive for `capacity` portfolios."""
    count, size = starts.shape
    balance, unknown = np.zeros(count), np.zeros(count)
    fill_uniform(stream, balance)
    unknown.fill(np.inf)
    return WeightSwarms(
        starts.copy(),
        np.zeros((count, size)),
        starts.copy(),
        unknown,
        balance,
        np.arange(2),
        new_archive(capacity),
        np.zeros((capacity + 1, size)),
        np.zeros(1, np.int64),
    )


@leaf
def is_stable(inertia: float, c1: float, c2: float, c3: float, balance: float) -> bool:
    """Whether the coefficients meet the stability condition of Scheepers, Engelbrecht and Cleghorn.

    It is the order-2 condition of their 2019 paper.
    """
    pull = c1 + balance * c2 + (1 - balance) * c3
    spread = c1**2 + (balance * c2) ** 2 + ((1 - balance) * c3) ** 2
    return 0 < pull < 4 * (1 - inertia**2) / (1 - inertia + spread * (1 + inertia) / (3 * pull**2))


@leaf
def _stable_coefficients(balance: float, stream: Stream) -> tuple[float, float, float, float]:
    while True:
        inertia, c1, c2, c3 = uniform(stream), 2 * uniform(stream), 2 * uniform(stream), 2 * uniform(stream)
        if is_stable(inertia, c1, c2, c3, balance):
            return inertia, c1, c2, c3


@leaf
def _move(swarms: WeightSwarms, particle: int, stream: Stream, draws: Floats) -> None:
    balance = swarms.balance[particle]
    inertia, c1, c2, c3 = _stable_coefficients(balance, stream)
    position, velocity, own = swarms.position[particle], swarms.velocity[particle], swarms.best[particle]
    social = guide = swarms.best[swarms.leaders[particle % 2]]
    if swarms.archive.size[0]:
        guide = swarms.archived[swarms.archive.slots[tournament(swarms.archive, stream)]]
    size = len(position)
    fill_uniform(stream, draws)
    r1, r2, r3 = draws[:size], draws[size : 2 * size], draws[2 * size :]
    for i in range(size):
        velocity[i] = (
            inertia * velocity[i]
            + c1 * r1[i] * (own[i] - position[i])
            + balance * c2 * r2[i] * (social[i] - position[i])
            + (1 - balance) * c3 * r3[i] * (guide[i] - position[i])
        )
    for i in range(size):
        position[i] += velocity[i]


@leaf
def _assess(subset: Subset, swarms: WeightSwarms, particle: int) -> bool:
    """Repair a particle in place and evaluate it. True if it entered the archive."""
    position = swarms.position[particle]
    swarms.evaluations[0] += 1
    if not repair(subset, position):
        return False
    risk, gain = evaluate(subset, position)
    value = -gain if particle % 2 else risk
    if value < swarms.best_value[particle]:
        swarms.best_value[particle] = value
        for i in range(len(position)):
            swarms.best[particle, i] = position[i]
        if value < swarms.best_value[swarms.leaders[particle % 2]]:
            swarms.leaders[particle % 2] = particle
    slot = insert(swarms.archive, risk, gain)
    if slot >= 0:
        for i in range(len(position)):
            swarms.archived[slot, i] = position[i]
    return slot >= 0


@kernel
def run_swarms(subset: Subset, swarms: WeightSwarms, stream: Stream, allowance: int, patience: int) -> None:
    """Spend `allowance` more evaluations, or stop after `patience` iterations that add nothing."""
    count, size = swarms.position.shape
    draws = np.zeros(3 * size)
    fruitless = 0
    for _ in range(allowance):
        particle = swarms.evaluations[0] % count
        if particle == 0:
            if fruitless >= patience:
                return
            fruitless += 1
        if swarms.evaluations[0] >= count:
            _move(swarms, particle, stream, draws)
        if _assess(subset, swarms, particle):
            fruitless = 0


def archived_portfolios(swarms: WeightSwarms, assets: Ints) -> Portfolios:
    """A copy of the swarms' archive, as portfolios of these assets."""
    archive, size = swarms.archive, swarms.archive.size[0]
    weights = swarms.archived[archive.slots[:size]]
    return on_one_set(archive.risk[:size].copy(), archive.gain[:size].copy(), assets, weights)
