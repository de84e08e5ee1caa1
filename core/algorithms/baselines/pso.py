"""SBPSO's weight optimiser: inertia-weight PSO on one trade-off between risk and return."""

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.compiled import kernel
from mgsbpso.core.model.evaluate import evaluate
from mgsbpso.core.model.repair import repair
from mgsbpso.core.model.subset import Subset
from mgsbpso.core.streams import Stream, fill_uniform

INERTIA, ACCELERATION = 0.729844, 1.49618  # the standard values, from Clerc's constriction factor
PATIENCE = 3  # iterations without a better leader, after which it stops


@kernel
def minimise(
    subset: Subset, trade_off: float, positions: Floats, stream: Stream, allowance: int
) -> tuple[float, float, Floats, int]:
    """Minimise trade_off * risk - (1 - trade_off) * gain. Returns (risk, gain, weights, evaluations).

    It stops after a few iterations without change. The risk is infinite if nothing was feasible.
    """
    count, size = positions.shape
    velocities, bests, draws = np.zeros((count, size)), positions.copy(), np.zeros(2 * size)
    values = np.zeros(count)
    values.fill(np.inf)
    leader, changed_at, best_risk, best_gain = 0, 0, np.inf, -np.inf
    spent = 0
    while spent < allowance and spent // count <= changed_at // count + PATIENCE:
        particle = spent % count
        position, velocity = positions[particle], velocities[particle]
        if spent >= count:
            fill_uniform(stream, draws)
            for i in range(size):
                cognitive = draws[i] * (bests[particle, i] - position[i])
                social = draws[size + i] * (bests[leader, i] - position[i])
                velocity[i] = INERTIA * velocity[i] + ACCELERATION * (cognitive + social)
                position[i] += velocity[i]
        if repair(subset, position):
            risk, gain = evaluate(subset, position)
            value = trade_off * risk - (1 - trade_off) * gain
            if value < values[leader]:
                leader, changed_at, best_risk, best_gain = particle, spent, risk, gain
            if value < values[particle]:
                values[particle] = value
                for i in range(size):
                    bests[particle, i] = position[i]
        spent += 1
    return best_risk, best_gain, bests[leader], spent
