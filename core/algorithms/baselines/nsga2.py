"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002): survival by front, then by crowding distance."""

from types import MappingProxyType

import numpy as np

from mgsbpso.core.algorithms.baselines.genetic import Genetic
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.compiled import kernel


class Nsga2(Genetic):
    """The genetic algorithm that ranks by non-dominated front, and within one by crowding distance."""

    label = "NSGA-II"
    presets = MappingProxyType(  # the paper's table 3
        {
            "hangseng": (0.3984, 1.0, 0.8203, 46.0),
            "dax100": (0.4843, 41.0, 0.5468, 44.0),
            "ftse100": (0.3437, 35.0, 0.5937, 32.0),
            "sp100": (0.3437, 35.0, 0.5937, 32.0),
            "nikkei225": (0.4531, 17.0, 0.8906, 42.0),
        }
    )

    def ranked(self, risk: Floats, gain: Floats) -> Ints:
        fronts, distances = fronts_and_crowding(risk, gain)
        return np.lexsort((-distances, fronts))


@kernel
def fronts_and_crowding(risk: Floats, gain: Floats) -> tuple[Ints, Floats]:
    """Each point's non-dominated front, counted from zero, and its crowding distance in that front.

    The points come sorted by risk, then by falling gain. A repeated point falls to the next front.
    """
    count = len(risk)
    fronts, distances = np.zeros(count, np.int64), np.zeros(count)
    first, last = np.zeros(count, np.int64), np.zeros(count, np.int64)  # of each front
    before, after = np.zeros(count, np.int64), np.zeros(count, np.int64)  # each point's neighbours in it
    opened = 0
    for i in range(count):
        front = 0
        while front < opened and gain[last[front]] >= gain[i]:  # only a front's last point can dominate i
            front += 1
        if front == opened:
            first[front], opened = i, opened + 1
        else:
            before[i], after[last[front]] = last[front], i
        fronts[i], last[front] = front, i
    for i in range(count):
        low, high = first[fronts[i]], last[fronts[i]]
        distances[i] = np.inf
        if low < i < high:
            distances[i] = (risk[after[i]] - risk[before[i]]) / (risk[high] - risk[low])
            distances[i] += (gain[after[i]] - gain[before[i]]) / (gain[high] - gain[low])
    return fronts, distances
