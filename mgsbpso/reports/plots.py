"""What a still picture shows, whatever draws it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.market import Market
from mgsbpso.reports.measures import Measure
from mgsbpso.reports.view import BOUND, FRONTIER, PICKED, Span, View
from mgsbpso.run_info import SearchKeywords
from mgsbpso.wording import printable, shortened


class Series(NamedTuple):
    """One line or one kind of marker."""

    label: str
    x: Any
    y: Any
    colour: str
    style: str  # Matplotlib's: a marker, a line, or both
    is_hollow: bool = False


class Axis(NamedTuple):
    """An axis, with the lowest and highest value that it shows."""

    title: str
    span: Span
    is_percent: bool


class Plot(NamedTuple):
    """A whole picture. `names` are labels, each at its place."""

    title: str
    x: Axis
    y: Axis
    series: list[Series]  # from the back to the front
    names: dict[str, tuple[float, float]]


def frontier_plot(view: View) -> Plot:
    """The frontier with its bound, the single assets and the named portfolios."""
    points = view.points
    series = [Series(name, some["x"], some["y"], colour, "o") for name, colour, some in view.kinds_of_assets]
    if view.bound is not None:
        series.append(Series("Lower bound", view.bound, points["y"], BOUND, "--"))
    series.append(Series("Frontier", points["x"], points["y"], FRONTIER, "o-"))
    for (name, row), marker in zip(reversed(view.marks.items()), "Dso", strict=False):
        series.append(Series(name, [points["x"][row]], [points["y"][row]], PICKED, marker, is_hollow=True))
    for name, (x, y) in view.landmarks.items():
        series.append(Series(name, [x], [y], "#000000", "^" if name == "Benchmark" else "v", is_hollow=True))
    return Plot(
        printable(shortened(view.title, 70)) + (" (unfinished)" if view.is_unfinished else ""),
        Axis(view.measure.axis_title, view.window[0], view.measure.name != "custom"),
        Axis(view.return_title, view.window[1], is_percent=True),
        series,
        _names(view),
    )


def _names(view: View) -> dict[str, tuple[float, float]]:
    """Labels for the largest holdings, except where one would run into another."""
    clearance, names = np.ptp(view.window, axis=1) * (0.12, 0.04), dict[str, tuple[float, float]]()
    for name, place in zip(view.main_assets.index, view.main_assets.to_numpy(), strict=True):
        if all((abs(other - place) > clearance).any() for other in names.values()):
            names[printable(shortened(name, 20))] = place[0], place[1]
    return names


def sweep_plot(table: pd.DataFrame, settings: SearchKeywords, market: Market) -> Plot:
    """The least risk against the limit on holdings; or the highest return, where the risk was given."""
    measure, is_risk = Measure.of(settings, market.periods_per_year), bool(settings["target_returns"])
    values = measure.shown(table["risk"]) if is_risk else table["return"] * (market.periods_per_year or 1)
    title = measure.axis_title if is_risk else f"Expected return, {measure.basis}"
    span = 1.06 * min(np.nanmin(values), 0), 1.06 * max(np.nanmax(values), 1e-9)
    return Plot(
        printable(shortened(f"What more holdings buy: {market.name}", 70)),
        Axis("Most holdings", (0, max(1.04 * table.index.max(), 5)), is_percent=False),
        Axis(title, span, measure.name != "custom" or not is_risk),
        [Series("", table.index, values, FRONTIER, "o-")],
        {},
    )
