"""report.html of one run."""

from pathlib import PurePath

import numpy as np

from mgsbpso.reports.charts import convergence_chart, frontier_chart, shortfalls, weights_chart
from mgsbpso.reports.descriptions import described, limits_in_brief
from mgsbpso.reports.page import TEMPLATES, render_page
from mgsbpso.reports.picker import picker_data
from mgsbpso.reports.verdict import verdict
from mgsbpso.reports.view import View


def run_page(view: View) -> str:
    """The HTML of a run's report."""
    front, info = view.front, view.front.info
    figures = {"frontier": frontier_chart(view), "weights": weights_chart(view)}
    if shortfalls(front.history).any():
        figures["convergence"] = convergence_chart(front.history)
    source = dict(info.get("data") or {})
    if "data" in source:  # reports get passed on, and need not tell where the files are kept
        source["data"] = [PurePath(item).name for item in source["data"]]
    if isinstance(source.get("benchmark"), str) and PurePath(source["benchmark"]).is_absolute():
        source["benchmark"] = PurePath(source["benchmark"]).name
    search = {
        "method": info["method"],
        "evaluations": f"{front.evaluations:,}",
        "seconds": f"{info['seconds']:.1f}",
        "executor": info["executor"],
        "versions": ", ".join(f"{name} {version}" for name, version in info["versions"].items()),
        "input_digest": info["input_digest"],
    }
    return render_page(
        TEMPLATES / "run.html",
        title=view.title,
        figures=figures,
        view=view,
        picker=picker_data(view),
        overview=view.overview(np.arange(len(front))),
        verdict=verdict(front, view.measure.noun),
        notes_given=[*front.notes, *view.market.notes]
        if info.get("cut_short")
        else [*view.market.notes, *front.notes],
        limits_in_brief=limits_in_brief(info["constraints"]),
        limits=described(info["constraints"]),
        settings=described(source | info["settings"]),
        search=described(search),
    )
