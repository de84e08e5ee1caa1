"""GD, IGD and hypervolume, on objectives scaled to [0, 1] by a reference front's range."""

from typing import NamedTuple

import moocore
import numpy as np

from mgsbpso.core.arrays import Floats

REFERENCE_POINT = (1.1, 1.1)  # for hypervolume; beyond (1, 1), so that the front's two ends count too


class Scale(NamedTuple):
    """The best values and the ranges of a reference front, by which objectives are scaled."""

    least_risk: float
    risk_range: float
    most_gain: float
    gain_range: float


class Quality(NamedTuple):
    """A front's generational distance, inverted generational distance and hypervolume."""

    gd: float
    igd: float
    hypervolume: float


def scale_of(risk: Floats, gain: Floats) -> Scale:
    """The scale of a reference front. A front of one point has no range, so its own size stands in."""
    least, most = float(risk.min()), float(gain.max())
    return Scale(
        least, float(np.ptp(risk)) or abs(least) or 1.0, most, float(np.ptp(gain)) or abs(most) or 1.0
    )


def scaled(risk: Floats, gain: Floats, scale: Scale) -> Floats:
    """The points as (points, 2) scaled objectives, both to be minimised."""
    across = (risk - scale.least_risk) / scale.risk_range
    return np.column_stack([across, (scale.most_gain - gain) / scale.gain_range])


def hypervolume(risk: Floats, gain: Floats, scale: Scale) -> float:
    """The scaled area that the points dominate, up to `REFERENCE_POINT`."""
    return float(moocore.hypervolume(scaled(risk, gain, scale), ref=REFERENCE_POINT)) if len(risk) else 0.0


def quality(risk: Floats, gain: Floats, true_risk: Floats, true_gain: Floats) -> Quality:
    """Measure a front against the true one.

    GD and IGD are the paper's sqrt(sum d^2) / count, not the mean distance of most libraries.
    """
    scale = scale_of(true_risk, true_gain)
    found, truth = scaled(risk, gain, scale), scaled(true_risk, true_gain, scale)
    squares = (found[:, :1] - truth[:, 0]) ** 2 + (found[:, 1:] - truth[:, 1]) ** 2
    return Quality(
        gd=float(np.sqrt(squares.min(axis=1).sum()) / len(found)),
        igd=float(np.sqrt(squares.min(axis=0).sum()) / len(truth)),
        hypervolume=hypervolume(risk, gain, scale),
    )
