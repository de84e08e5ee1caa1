"""A study's report.html."""

from pathlib import Path
from typing import Any

import pandas as pd

from mgsbpso.reports.page import Figure, label, render_page
from mgsbpso.studies.outputs.result_tables import CaptionedTable
from mgsbpso.studies.outputs.series import AlgorithmSeries, series_of
from mgsbpso.studies.results import Study

_MOST_DOTS = 600  # of one algorithm on one market; more would only slow the page
_LEGEND_BELOW = {"y": -0.2, "yanchor": "top"}


def study_page(study: Study, tables: dict[str, list[CaptionedTable]]) -> str:
    """The HTML of the report: each market's tables, fronts and convergence."""
    design, figures = study._design, {}
    for number, market in enumerate(tables):
        series = list(series_of(study, market))
        reference = study.references[study.references["market"] == market]
        figures[f"fronts-{number}"] = _fronts(series, reference, design.problems[market]["risk"])
        for axis in ("evaluations", "seconds"):
            figures[f"{axis}-{number}"] = _convergence(series, axis)
    return render_page(
        Path(__file__).with_name("study.html"),
        title=design.title,
        figures=figures,
        study=study,
        design=design,
        tables=tables,
    )


def _fronts(series: list[AlgorithmSeries], reference: pd.DataFrame, risk: str) -> Figure:
    def dots(points: pd.DataFrame, name: str, colour: str, size: int) -> dict[str, Any]:
        shown = points.sample(min(len(points), _MOST_DOTS), random_state=0)
        marker = {"color": colour, "size": size, "opacity": 0.7}
        return {
            "x": shown["risk"],
            "y": shown["return"],
            "name": label(name),
            "mode": "markers",
            "marker": marker,
        }

    traces = [dots(each.fronts, each.algorithm, each.colour, 5) for each in series]
    traces.append(dots(reference, "reference", "black", 2))
    return _figure(traces, {"title": {"text": label(risk)}, "exponentformat": "none"}, "return")


def _convergence(series: list[AlgorithmSeries], axis: str) -> Figure:
    traces = []
    for each in series:
        x, y = each.mean_curve(axis)
        mode = "lines" if len(x) > 1 else "markers"
        traces.append(
            {"x": x, "y": y, "name": label(each.algorithm), "mode": mode, "marker": {"color": each.colour}}
        )
    scale = {"type": "log", "dtick": 1} if axis == "seconds" else {}  # times differ a thousandfold
    return _figure(traces, {"title": {"text": axis}, **scale}, "mean hypervolume")


def _figure(traces: list[dict[str, Any]], xaxis: dict[str, Any], up: str) -> Figure:
    yaxis = {"title": {"text": up}, "exponentformat": "none"}
    return {"data": traces, "layout": {"xaxis": xaxis, "yaxis": yaxis, "legend": _LEGEND_BELOW}}
