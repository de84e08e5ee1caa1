"""The frontier as a still picture."""

import io
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mgsbpso.market import Market
from mgsbpso.reports.measures import Measure
from mgsbpso.reports.result import Result
from mgsbpso.reports.view import ASSET, BOUND, FRONTIER, HELD, PICKED, View
from mgsbpso.wording import printable, shortened

_SIZE = (8, 5)
_MARGINS = (0.115, 0.11, 0.86, 0.81)


def plot_front(front: Result, ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # only here, since it starts a window system

        ax = pyplot.subplots(figsize=_SIZE, layout="constrained")[1]
    _draw(View(front), ax)
    return ax


def picture_bytes(view: View, dots_per_inch: int) -> bytes:
    figure = Figure(figsize=_SIZE)
    _draw(view, figure.add_axes(_MARGINS))
    return _png(figure, dots_per_inch)


def sweep_picture(table: pd.DataFrame, settings: dict[str, Any], market: Market) -> bytes:
    """The least risk against the limit on holdings; or the highest return, where the risk was given."""
    figure, measure = Figure(figsize=_SIZE), Measure.of(settings, market.periods_per_year)
    ax, is_risk = figure.add_axes(_MARGINS), bool(settings["target_returns"])
    values = measure.shown(table["risk"]) if is_risk else table["return"] * (market.periods_per_year or 1)
    ax.plot(table.index, values, "o-", color=FRONTIER)
    ax.set_title(
        printable(shortened(f"What more holdings buy: {market.name}", 70)), loc="left", parse_math=False
    )
    ax.set(
        xlabel="Most holdings", ylabel=measure.axis_title if is_risk else f"Expected return, {measure.basis}"
    )
    ax.set_ylim(bottom=0 if np.nanmin(values) >= 0 else None)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if measure.name != "custom" or not is_risk:
        ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.grid(color="#e9ecf0")
    ax.spines[["top", "right"]].set_visible(False)
    return _png(figure, 130)


def _png(figure: Figure, dots_per_inch: int) -> bytes:
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(png, format="png", dpi=dots_per_inch, pil_kwargs={"compress_level": 3})
    return png.getvalue()


def _draw(view: View, ax: Axes) -> None:
    points, assets = view.points, view.drawn_assets
    ax.plot(points["x"], points["y"], "o-", color=FRONTIER, ms=3.5, lw=1, label="Frontier", zorder=4)
    if view.bound is not None:
        ax.plot(view.bound, points["y"], "--", color=BOUND, lw=1.2, label="Relaxed bound", zorder=3)
    for held, colour, name in ((False, ASSET, "Assets never held"), (True, HELD, "Assets held")):
        if len(some := assets[assets["held"] == held]):
            ax.plot(some["x"], some["y"], "o", color=colour, ms=3.5, mew=0, label=name)
    for (name, row), marker in zip(reversed(view.marks.items()), "Dso", strict=False):
        ax.plot(*points.loc[row], marker, color=PICKED, ms=8, mfc="none", mew=1.6, label=name, zorder=5)
    for name, point in view.landmarks.items():
        ax.plot(*point, "*" if name == "Benchmark" else "X", color="black", ms=9, label=name, zorder=5)
    _name_assets(view, ax)
    title = printable(shortened(view.title, 70)) + (" (unfinished)" if view.is_unfinished else "")
    ax.set_title(title, loc="left", parse_math=False, usetex=False)
    ax.set(xlabel=view.measure.axis_title, ylabel=view.return_title, xlim=view.window[0], ylim=view.window[1])
    for axis in (ax.yaxis,) if view.measure.name == "custom" else (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1.0))
    ax.grid(color="#e9ecf0")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower right", fontsize="small")


def _name_assets(view: View, ax: Axes) -> None:
    """The largest holdings, except where a name would run into another."""
    clearance, named = np.ptp(view.window, axis=1) * (0.12, 0.04), np.empty((0, 2))
    for name, place in zip(view.main_assets.index, view.main_assets.to_numpy(), strict=True):
        if (abs(named - place) > clearance).any(axis=1).all():
            named = np.vstack([named, place])
            ax.annotate(
                printable(shortened(name, 20)),
                tuple(place),
                xytext=(0, -12),
                textcoords="offset points",
                ha="center",
                fontsize="x-small",
                color=HELD,
                parse_math=False,
                usetex=False,
            )
