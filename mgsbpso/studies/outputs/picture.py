"""Every run's front over the reference front, as in the paper's figures 3 to 7."""

import io
import textwrap
import warnings

from matplotlib.figure import Figure

from mgsbpso.studies.outputs.series import series_of
from mgsbpso.studies.results import Study

_PANEL_INCHES = (2.3, 1.9)
_MOST_PANELS = 12  # each way; the page and the tables have the rest


def study_picture(study: Study) -> bytes:
    """A PNG with a row for each market and a column for each algorithm."""
    markets = study.runs["market"].unique()[:_MOST_PANELS]
    rows = {market: list(series_of(study, market))[:_MOST_PANELS] for market in markets}
    columns = max(map(len, rows.values()))
    figure = Figure(
        (_PANEL_INCHES[0] * columns + 0.6, _PANEL_INCHES[1] * len(rows) + 0.4), layout="constrained"
    )
    grid = figure.subplots(len(rows), columns, sharex="row", sharey="row", squeeze=False)
    for panels, (market, row) in zip(grid, rows.items(), strict=True):
        reference = study.references[study.references["market"] == market]
        for panel, series in zip(panels, row, strict=False):
            panel.plot(
                series.fronts["risk"], series.fronts["return"], ".", ms=2.5, mew=0, color=series.colour
            )
            style = "." if study._design.problems[market]["constraints"] else "-"  # such a front has gaps
            panel.plot(reference["risk"], reference["return"], style, color="black", lw=0.6, ms=1, mew=0)
            panel.set_title(textwrap.fill(series.algorithm, 34), fontsize=8, parse_math=False)
            panel.set_xlabel(study._design.problems[market]["risk"], fontsize=7)
            panel.tick_params(labelsize=7)
            panel.locator_params(nbins=4)
        for panel in panels[len(row) :]:
            panel.set_visible(False)
        panels[0].set_ylabel(f"{textwrap.fill(market, 26)}\nreturn", fontsize=8, parse_math=False)
    figure.supxlabel("Dots: all runs. Black: the reference front.", fontsize=8)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()
