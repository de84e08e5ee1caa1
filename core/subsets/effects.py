"""What adding each item does to each objective, as far as the evaluations so far show.

Each move is an observation: the change in the scores is about the sum of the effects of the items added, less
those of the items removed. A Kalman filter without covariances shares the error among those items, by how
little is known of each. It never becomes certain, so the estimates follow the search where items interact.
"""

import numpy as np

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.compiled import kernel, leaf
from mgsbpso.core.streams import Stream, uniform
from mgsbpso.core.subsets.space import Space

_LEAST_DOUBT = 0.05  # the floor on a doubt, which is an estimate's variance; that of an untried item is 1


@leaf
def learn(effects: Floats, doubts: Floats, positions: Flags, starts: Flags, changes: Floats) -> None:
    """Update the estimates in place, from moves and the changes in the scores that they brought."""
    for move in range(len(positions)):
        position, start, errors, doubt = positions[move], starts[move], changes[move], _LEAST_DOUBT
        for item in range(len(position)):
            if position[item] != start[item]:
                doubt += doubts[item]
                for objective in range(len(errors)):
                    errors[objective] -= effects[item, objective] * (1 if position[item] else -1)
        for item in range(len(position)):
            if position[item] != start[item]:
                gain = doubts[item] / doubt
                doubts[item] = max(doubts[item] * (1 - gain), _LEAST_DOUBT)
                for objective in range(len(errors)):
                    effects[item, objective] += gain * errors[objective] * (1 if position[item] else -1)


@kernel
def worths(effects: Floats, doubts: Floats, weights: Floats, space: Space, stream: Stream) -> Floats:
    """For each row of weights, how much each item would lower the weighted score, for each unit of its size.

    The less is known of an item, the more chance decides its worth, so that it gets tried.
    """
    items, found = len(doubts), np.zeros((len(weights), len(doubts)))
    smallest = space.capacity * 1e-9
    for row in range(len(weights)):
        worth, total, squares = found[row], 0.0, 0.0
        for item in range(items):
            for objective in range(weights.shape[1]):
                worth[item] -= effects[item, objective] * weights[row, objective]
            total, squares = total + worth[item], squares + worth[item] ** 2
        deviation = np.sqrt(max(squares / items - (total / items) ** 2, 1e-24))
        for item in range(items):
            noise = (uniform(stream) - uniform(stream)) * np.sqrt(6 * (doubts[item] - 0.99 * _LEAST_DOUBT))
            worth[item] += deviation * noise
            if 0 < smallest < np.inf:
                worth[item] /= max(space.sizes[item], smallest)
    return found
