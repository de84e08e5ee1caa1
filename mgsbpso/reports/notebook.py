"""What a notebook shows of a front. It has no scripts, so it survives export and untrusted viewing."""

from base64 import b64encode

import numpy as np

from mgsbpso.reports.page import TEMPLATES, render
from mgsbpso.reports.picture import picture_bytes
from mgsbpso.reports.plots import frontier_plot
from mgsbpso.reports.result import Result
from mgsbpso.reports.view import View

_ROWS = 8


def front_html(front: Result) -> str:
    """A front's picture and a few of its rows, as HTML."""
    view = View(front)
    spaced = np.linspace(0, len(front) - 1, _ROWS).round().astype(int)
    rows = np.union1d(spaced, list(view.marks.values()))
    remarks = [", ".join(name for name, marked in view.marks.items() if marked == row) for row in rows]
    return render(
        TEMPLATES / "notebook.html",
        view=view,
        picture=b64encode(picture_bytes(frontier_plot(view))).decode(),
        overview=view.overview(rows).assign(**{"": remarks}),
    )
