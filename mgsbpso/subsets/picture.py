"""A picture of a front of subsets: in two or three dimensions, or else in parallel coordinates."""

import io
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mgsbpso.core.arrays import Floats

_MOST_LINES = 1500  # more would only hide each other


def front_picture(values: Floats, maximize: list[bool], title: str) -> bytes:
    """Draw a front, and return it as a PNG file. `values` has a row for each subset."""
    figure, png = Figure(figsize=(9, 6), layout="constrained"), io.BytesIO()
    names = [f"Objective {k} ({'more' if more else 'less'} is better)" for k, more in enumerate(maximize, 1)]
    if len(maximize) > 3:
        _parallel_coordinates(figure.add_subplot(), values, maximize)
    elif len(maximize) == 3:
        space: Any = figure.add_subplot(projection="3d")
        space.scatter(*values.T, c=values[:, 2], s=8, depthshade=False)
        space.set(xlabel=names[0], ylabel=names[1], zlabel=names[2])
        space.view_init(elev=25, azim=40)
    else:
        plane = figure.add_subplot(xlabel=names[0], ylabel=names[1])
        plane.plot(*values.T, "o", markersize=4)
        plane.grid(alpha=0.3)
    figure.suptitle(title)
    figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _parallel_coordinates(axes: Any, values: Floats, maximize: list[bool]) -> None:
    """A line for each subset, coloured by the first objective. Every axis has its best value at the top."""
    best = np.where(maximize, values.max(axis=0), values.min(axis=0))
    worst = np.where(maximize, values.min(axis=0), values.max(axis=0))
    rows = np.random.default_rng(0).permutation(len(values))[:_MOST_LINES]  # so that no colour hides the rest
    heights = (values[rows] - worst) / np.where(best == worst, 1, best - worst)
    places = np.arange(len(maximize))
    lines = [np.column_stack([places, row]) for row in heights]
    opacity = float(np.clip(100 / len(rows), 0.2, 0.9))
    axes.add_collection(LineCollection(lines, array=heights[:, 0], linewidths=0.8, alpha=opacity))
    for place in places:
        axes.plot([place, place], [0, 1], color="black", linewidth=1)
        axes.text(place, 1.02, f"best: {best[place]:.6g}", ha="center", va="bottom")
        axes.text(place, -0.02, f"worst: {worst[place]:.6g}", ha="center", va="top")
    axes.set_xticks(places, [f"Objective {place + 1}" for place in places])
    axes.set(xlim=(-0.3, places[-1] + 0.3), ylim=(-0.08, 1.08), yticks=[], frame_on=False)
    axes.tick_params(length=0)
