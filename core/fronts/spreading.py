"""Even spacing along a frontier, measured with both objectives scaled by their range."""

import numpy as np

from mgsbpso.core.arrays import Floats, Ints


def _steps(risk: Floats, gain: Floats) -> Floats:
    return np.hypot(np.diff(risk) / (np.ptp(risk) or 1.0), np.diff(gain) / (np.ptp(gain) or 1.0))


def even_levels(risk: Floats, gain: Floats, count: int) -> Floats:
    """`count` returns at equal distances along an unbroken frontier, with both ends."""
    distance = np.concatenate([[0.0], np.cumsum(_steps(risk, gain))])
    return np.asarray(np.interp(np.linspace(0, distance[-1], count), distance, gain))


def evenly_spread(risk: Floats, gain: Floats, count: int) -> Ints:
    """`count` distinct rows of a sorted frontier, with both ends. Gaps in it attract no extra rows."""
    if len(risk) <= count:
        return np.arange(len(risk))
    if count < 2:
        return np.arange(count)
    steps = _steps(risk, gain)
    spacing = steps.sum() / (count - 1)
    for _ in range(20):  # a gap counts as one spacing, which in turn shortens the spacing
        spacing = np.minimum(steps, spacing).sum() / (count - 1)
    distance = np.concatenate([[0.0], np.cumsum(np.minimum(steps, spacing))])
    wanted = np.linspace(0, distance[-1], count)
    nearest = np.rint(np.interp(wanted, distance, np.arange(len(risk)))).astype(np.int64)
    rank = np.arange(count)
    return np.minimum(np.maximum.accumulate(nearest - rank), len(risk) - count) + rank
