"""The charts of a run's page, as Plotly figures. A point's `customdata` is the portfolio that it picks."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.reports.page import Figure, label
from mgsbpso.reports.view import BOUND, FRONTIER, GRID, HELD, PICKED, SHORTED, View
from mgsbpso.wording import printable, shortened

_MOST_ROWS = 30
_MOST_ROUNDS = 300
_ROUNDING = 1e-9


def frontier_chart(view: View) -> Figure:
    """Return against risk.

    Its first trace is the frontier, and its last the ring around the picked portfolio.
    """
    points, is_custom = view.points, view.measure.name == "custom"
    place = (
        f"Return %{{y:.3~%}}<br>{view.measure.heading} %{{x:{'.4g' if is_custom else '.3~%'}}}<extra></extra>"
    )

    def trace(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
        return {
            "name": name,
            "x": x,
            "y": y,
            "mode": "markers",
            "hovertemplate": f"{name}<br>{place}",
        } | style

    traces = [
        trace(
            "Frontier",
            points["x"],
            points["y"],
            mode="lines+markers",
            customdata=view.order,
            hovertemplate="Portfolio %{customdata}<br>" + place,
            marker={"color": FRONTIER, "size": 7},
            line={"width": 1},
            zorder=1,
        )
    ]
    if view.bound is not None:
        line = {"color": BOUND, "dash": "dash", "width": 1.5}
        traces.append(
            trace(
                "Lower bound",
                view.bound,
                points["y"],
                mode="lines",
                line=line,
                hoverinfo="skip",
                hovertemplate=None,
            )
        )
    for name, colour, some in view.kinds_of_assets:
        style = {
            "text": [label(shortened(asset)) for asset in some.index],
            "hovertemplate": "%{text}<br>" + place,
            "marker": {"color": colour, "size": 5},
        }
        traces.append(trace(name, some["x"], some["y"], **style))
    if view.front.runs:
        each = pd.concat(map(view.points_of, view.front.runs))
        marker = {"color": "#88ccee", "size": 4}
        traces.append(
            trace("Single runs", each["x"], each["y"], marker=marker, hoverinfo="skip", hovertemplate=None)
        )
    for name, (x, y) in view.landmarks.items():
        symbol = "star" if name == "Benchmark" else "x"
        traces.append(trace(name, [x], [y], marker={"color": "black", "symbol": symbol, "size": 10}))
    ring = {"color": PICKED, "symbol": "circle-open", "size": 16, "line": {"width": 3}}
    traces.append(
        {
            "x": [],
            "y": [],
            "mode": "markers",
            "marker": ring,
            "hoverinfo": "skip",
            "showlegend": False,
            "zorder": 2,
        }
    )
    layout = {
        "xaxis": _axis(view.measure.axis_title, range=view.window[0], tickformat="" if is_custom else "~%"),
        "yaxis": _axis(view.return_title, range=view.window[1], tickformat="~%"),
        "hovermode": "closest",
    }
    return {"data": traces, "layout": layout}


def weight_colours(weights: Floats) -> dict[str, Any]:
    """A heatmap's scale: blue for long positions, and orange for short ones."""
    least, most = weights.min(initial=0), weights.max(initial=1e-9)
    zero = -least / (most - least)
    long = [
        [zero + (1 - zero) * at, colour]
        for at, colour in ((0, "#e3eef9"), (0.12, "#8fbce6"), (0.4, FRONTIER))
    ]
    short = [[0, SHORTED], [0.6 * zero, "#f0925f"], [zero, "#fde9df"]] if least else []
    return {"colorscale": [*short, *long, [1, "#0a1f3d"]], "zmin": least, "zmax": most}


def weights_chart(view: View) -> Figure:
    """A heatmap of the main assets' weights, in the order in which they come in as return rises."""
    weights = view.front.weights.iloc[view.order]
    main = weights[view.largest_sizes.nlargest(_MOST_ROWS).index]
    centres = np.arange(len(main)) @ main.abs().to_numpy() / main.abs().sum().to_numpy()
    main = main.iloc[:, np.argsort(centres, kind="stable")]
    names, rows = [printable(name) for name in main.columns], main.to_numpy().T
    if isinstance(view.constraints.budget, tuple):  # or else all portfolios have the same cash
        names, rows = [*names, "Cash"], np.vstack([rows, view.front.table["cash"].to_numpy()[view.order]])

    def heatmap(names: list[str], rows: Floats, **style: Any) -> dict[str, Any]:
        return {
            "type": "heatmap",
            "z": np.where(rows != 0, rows.round(6), np.nan),
            "text": [[label(shortened(name))] * len(main) for name in names],
            "customdata": [view.order] * len(names),
            "hovertemplate": "%{text}: %{z:.2%} of portfolio %{customdata}<extra></extra>",
            "hoverongaps": False,
            "ygap": 1,
        } | style

    bar = {"tickformat": "~%", "thickness": 10, "outlinewidth": 0}
    traces = [heatmap(names, rows, **weight_colours(rows), colorbar=bar)]
    if others := weights.shape[1] - main.shape[1]:
        # A sum of many weights would swamp the scale of single ones, so it has its own, in grey.
        total, name = (
            weights.drop(columns=main.columns).sum(axis=1).to_numpy()[None],
            f"Sum of {others:,} more",
        )
        grey = {
            "colorscale": [[0, GRID], [1, HELD]],
            "zmin": min(total.min(), 0),
            "zmax": max(total.max(), 1e-9),
        }
        traces[0]["colorbar"] = bar | {"len": 0.75, "y": 1, "yanchor": "top"}
        own_bar = bar | {"len": 0.25, "y": 0, "yanchor": "bottom", "nticks": 3}
        traces.append(heatmap([name], total, **grey, y0=len(names), dy=1, colorbar=own_bar))
        names = [*names, name]
    ticks = np.unique(np.linspace(0, len(main) - 1, 5).round().astype(int))
    plain = {"showgrid": False, "zeroline": False, "fixedrange": True}
    returns = view.figures["Return"].to_numpy()[view.order[ticks]]
    layout = {
        "height": 110 + 17 * max(len(names), 4),
        "margin": {"t": 10},
        "xaxis": _axis(
            f"Portfolios by return, {view.measure.basis}",
            tickvals=ticks,
            ticktext=returns,
            ticks="outside",
            **plain,
        ),
        "yaxis": {
            "tickvals": range(len(names)),
            "ticktext": [label(shortened(name, 18)) for name in names],
            "autorange": "reversed",
            **plain,
        },
    }
    return {"data": traces, "layout": layout}


def shortfalls(history: pd.DataFrame) -> "pd.Series[float]":
    """The share by which each round's hypervolume is below the best that any run reached."""
    volumes = history["hypervolume"].astype(float)
    shares = (1 - volumes / volumes.max()).fillna(0.0)
    return shares.where(shares > _ROUNDING, 0.0)


def convergence_chart(history: pd.DataFrame) -> Figure:
    """Each run's shortfall of hypervolume against its evaluations.

    Gains shrink by orders of magnitude, so the scale is logarithmic, with a floor that stands for zero.
    """
    shares = shortfalls(history)
    floor = math.floor(math.log10(shares[shares > 0].min())) - 1
    powers = range(floor, math.ceil(math.log10(shares.max())) + 1)
    traces = []
    for run, rounds in history.assign(share=shares).groupby("run"):
        some = rounds.iloc[np.unique(np.linspace(0, len(rounds) - 1, _MOST_ROUNDS).round().astype(int))]
        traces.append(
            {
                "name": f"Run {run}",
                "x": some["evaluations"],
                "y": np.log10(np.maximum(some["share"], 10.0**floor)),
                "text": [f"{100 * share:.3g}%" for share in some["share"]],
                "mode": "lines+markers" if len(some) < 40 else "lines",
                "line": {"shape": "hv", "width": 1.5},
                "hovertemplate": "%{text} short after %{x:,} evaluations",
            }
        )
    ticks = ["0", *(f"{10.0 ** (power + 2):.{max(-power - 2, 0)}f}%" for power in powers[1:])]
    layout = {
        "xaxis": _axis("Evaluations", rangemode="tozero"),
        "yaxis": _axis(
            "Hypervolume short of the best",
            tickvals=powers,
            ticktext=ticks,
            range=(floor - 0.2, powers[-1] + 0.2),
            zeroline=False,
        ),
        "showlegend": 1 < len(traces) <= 10,
    }
    return {"data": traces, "layout": layout}


def _axis(title: str, **style: Any) -> dict[str, Any]:
    return {"title": {"text": title}} | style
