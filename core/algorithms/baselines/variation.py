"""Simulated binary crossover and polynomial mutation, on weights bounded by 0 and 1."""

from typing import NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import leaf
from mgsbpso.core.model.evaluate import evaluate
from mgsbpso.core.model.repair import repair
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.streams import Stream, below, uniform

# The bounded operators only ever approach zero, and arithmetic on what they leave can be very slow.
_NEGLIGIBLE = 1e-12
_MOST_MATINGS = 20  # for one child that differs from its parent


class Population(NamedTuple):
    """Rows for parents and children alike. An infeasible row has infinite risk."""

    weights: Floats  # (rows, assets)
    risk: Floats
    gain: Floats


class Rates(NamedTuple):
    """The chances of crossover and mutation. A higher index keeps a child nearer to its parent."""

    crossover: float  # chance that a mating crosses its parents
    crossover_index: float
    mutation: float  # chance that a child is open to mutation
    weight_mutation: float  # chance for each weight of such a child
    mutation_index: float


@leaf
def crossed(first: float, second: float, upward: bool, index: float, draw: float) -> float:
    """The upper or lower SBX child of two different values (Deb and Agrawal, 1995)."""
    low, high = min(first, second), max(first, second)
    room = 1.0 - high if upward else low
    chance = draw * (2.0 - (1.0 + 2.0 * room / (high - low)) ** -(index + 1.0))
    spread = (chance if chance <= 1.0 else 1.0 / (2.0 - chance)) ** (1.0 / (index + 1.0))
    return float(0.5 * (low + high + (spread if upward else -spread) * (high - low)))


@leaf
def mutated(value: float, index: float, draw: float) -> float:
    """Polynomial mutation (Deb and Goyal, 1996). Draws under one half move down."""
    tail, far_side = (2.0 * draw, 1.0 - value) if draw < 0.5 else (2.0 - 2.0 * draw, value)
    step = 1.0 - (tail + (1.0 - tail) * far_side ** (index + 1.0)) ** (1.0 / (index + 1.0))
    return float(value - step if draw < 0.5 else value + step)


@leaf
def _misses(chance: float, stream: Stream) -> int:
    """Failures before the next success, in one draw rather than one for each weight."""
    return int(min(np.log1p(-uniform(stream)) / np.log1p(-chance), 1e15))


@leaf
def _mate(first: Floats, second: Floats, child: Floats, rates: Rates, stream: Stream) -> bool:
    """Write one child of two parents. False if it is a copy of the first."""
    changed = False
    for i in range(len(child)):
        child[i] = first[i]
    if uniform(stream) < rates.crossover:
        for i in range(len(child)):
            if abs(first[i] - second[i]) > _NEGLIGIBLE:
                side = uniform(stream)  # half the weights cross, and half of those upward
                if side < 0.5:
                    child[i] = crossed(
                        first[i], second[i], side < 0.25, rates.crossover_index, uniform(stream)
                    )
                    changed = True
    if uniform(stream) < rates.mutation and rates.weight_mutation > 0.0:
        i = _misses(rates.weight_mutation, stream)
        while i < len(child):
            value = mutated(min(max(child[i], 0.0), 1.0), rates.mutation_index, uniform(stream))
            changed |= abs(value - child[i]) > _NEGLIGIBLE
            child[i] = value
            i += 1 + _misses(rates.weight_mutation, stream)
    for i in range(len(child)):
        child[i] = child[i] if child[i] > _NEGLIGIBLE else 0.0
    return changed


@leaf
def breed(population: Population, parents: Ints, children: Ints, rates: Rates, stream: Stream) -> None:
    """Fill the rows `children`. `parents` lie best first, so the earlier of two wins a tournament."""
    weights, count = population.weights, len(parents)
    for child in range(len(children)):
        for _ in range(_MOST_MATINGS):
            first = parents[min(below(stream, count), below(stream, count))]
            second = parents[min(below(stream, count), below(stream, count))]
            if _mate(weights[first], weights[second], weights[children[child]], rates, stream):
                break


@leaf
def assess(subset: Subset, population: Population, rows: Ints) -> None:
    """Repair `rows` in place and evaluate them."""
    for i in range(len(rows)):
        weights, risk, gain = population.weights[rows[i]], np.inf, -np.inf
        if repair(subset, weights):
            risk, gain = evaluate(subset, weights)
        population.risk[rows[i]], population.gain[rows[i]] = risk, gain
