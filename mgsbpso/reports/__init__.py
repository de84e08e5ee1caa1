"""Pages and pictures of results."""

from pathlib import Path

from mgsbpso.files import write_atomically
from mgsbpso.reports.result import Result


def write_reports(folder: Path, front: Result) -> None:
    """Write report.html and frontier.png."""
    from mgsbpso.reports.picture import picture_bytes  # only when needed, since start-up time counts
    from mgsbpso.reports.plots import frontier_plot
    from mgsbpso.reports.run_page import run_page
    from mgsbpso.reports.view import View

    view = View(front)
    # A market is named after its file, whose name need not be valid Unicode.
    write_atomically(folder / "report.html", run_page(view).encode(errors="backslashreplace"))
    write_atomically(folder / "frontier.png", picture_bytes(frontier_plot(view)))
