"""SPEA2 (Zitzler, Laumanns and Thiele, 2001): survival by strength, density and truncation.

Distances are on objectives scaled by the range of the non-dominated points.
"""

from types import MappingProxyType

import numpy as np

from mgsbpso.core.algorithms.baselines.genetic import Genetic
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel, leaf


class Spea2(Genetic):
    """The genetic algorithm that ranks by the strength of a point's dominators, and then by density."""

    label = "SPEA2"
    presets = MappingProxyType(  # the paper's table 4
        {
            "hangseng": (0.5859, 4.0, 0.2578, 5.0),
            "dax100": (0.0078, 33.0, 0.5234, 19.0),
            "ftse100": (0.4843, 41.0, 0.546, 44.0),
            "sp100": (0.4843, 41.0, 0.546, 44.0),
            "nikkei225": (0.4531, 17.0, 0.890, 42.0),
        }
    )

    def ranked(self, risk: Floats, gain: Floats) -> Ints:
        fitness = raw_fitness(risk, gain)
        front = (fitness == 0).nonzero()[0]
        across = risk / (risk[front[-1]] - risk[front[0]] or abs(risk[0]) or 1.0)
        up = gain / (gain[front[-1]] - gain[front[0]] or abs(gain[0]) or 1.0)
        fitness += density(across, up)
        truncate(across, up, front, self.size, fitness)
        return fitness.argsort(kind="stable")


@kernel
def raw_fitness(risk: Floats, gain: Floats) -> Floats:
    """The summed strength of each point's dominators. Points are sorted, so those all come before it."""
    fitness = np.zeros(len(risk))
    for i in range(len(risk)):
        start = i + 1
        while start < len(risk) and risk[start] == risk[i] and gain[start] == gain[i]:
            start += 1
        gains, later, strength = gain[start:], fitness[start:], 0
        for j in range(len(gains)):
            strength += gains[j] <= gain[i]
        for j in range(len(gains)):
            later[j] += strength * (gains[j] <= gain[i])
    return fitness


@kernel
def density(across: Floats, up: Floats) -> Floats:
    """1 / (2 + distance to the k-th nearest point), with k the square root of their number."""
    count = len(across)
    densities, nearest = np.zeros(count), np.zeros(int(np.sqrt(count)))
    for i in range(count):
        nearest.fill(np.inf)
        for offset in range(1, count):  # outward along the sorted axis, until no point can be nearer
            in_reach = False
            for j in (i - offset, i + offset):
                if 0 <= j < count and (across[j] - across[i]) ** 2 < nearest[-1]:
                    in_reach, square = True, (across[j] - across[i]) ** 2 + (up[j] - up[i]) ** 2
                    for place in range(len(nearest)):
                        nearest[place], square = min(nearest[place], square), max(nearest[place], square)
            if not in_reach:
                break
        densities[i] = 1.0 / (2.0 + np.sqrt(nearest[-1]))
    return densities


@leaf
def _gap(across: Floats, up: Floats, front: Ints, member: int, other: int) -> float:
    """The squared distance between two members of the front, or infinity if `other` is beyond its ends."""
    if not 0 <= other < len(front):
        return np.inf
    i, j = front[member], front[other]
    return float((across[i] - across[j]) ** 2 + (up[i] - up[j]) ** 2)


@leaf
def _is_more_crowded(across: Floats, up: Floats, front: Ints, one: int, rival: int) -> bool:
    """Compare distances to the nearest point, then the second nearest, and so on.

    Along a front distance grows with every step, so each next nearest is a step left or a step right.
    """
    left, right, rival_left, rival_right = one - 1, one + 1, rival - 1, rival + 1
    for _ in range(len(front) - 1):
        a, b = _gap(across, up, front, one, left), _gap(across, up, front, one, right)
        c, d = _gap(across, up, front, rival, rival_left), _gap(across, up, front, rival, rival_right)
        if min(a, b) != min(c, d):
            return min(a, b) < min(c, d)
        left, right = left - (a <= b), right + (a > b)
        rival_left, rival_right = rival_left - (c <= d), rival_right + (c > d)
    return False


@leaf
def truncate(across: Floats, up: Floats, front: Ints, capacity: int, fitness: Floats) -> None:
    """Give infinite fitness to the most crowded of `front`, one at a time, until `capacity` are left."""
    for size in range(len(front), capacity, -1):
        members, worst = front[:size], 0
        for member in range(1, size):
            if _is_more_crowded(across, up, members, member, worst):
                worst = member
        fitness[members[worst]] = np.inf
        for member in range(worst, size - 1):
            members[member] = members[member + 1]
