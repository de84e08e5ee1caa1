"""Fitting weights between their floors and caps, so that they still sum to one."""

from mgsbpso.core.arrays import Floats
from mgsbpso.core.compiled import leaf


@leaf
def fit_bounds(weights: Floats, floors: Floats, caps: Floats) -> None:
    """Clip assets with a positive cap to their bounds, and share out what is missing by the room left."""
    missing, room_up, room_down = 1.0, 0.0, 0.0
    for i in range(len(weights)):
        if caps[i] > 0.0:
            weights[i] = min(max(weights[i], floors[i]), caps[i])
            missing -= weights[i]
            room_up += caps[i] - weights[i]
            room_down += weights[i] - floors[i]
    if abs(missing) < 1e-14:  # rounding: leave assets exactly on their bounds
        return
    for i in range(len(weights)):
        if caps[i] > 0.0 and missing > 0.0 and room_up > 0.0:
            weights[i] += (caps[i] - weights[i]) * min(missing / room_up, 1.0)
        elif caps[i] > 0.0 and missing < 0.0 and room_down > 0.0:
            weights[i] = floors[i] + (weights[i] - floors[i]) * max(1.0 + missing / room_down, 0.0)
