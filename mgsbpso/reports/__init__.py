"""Pages and pictures of results."""

from pathlib import Path

from mgsbpso.files import write_atomically
from mgsbpso.reports.result import Result


def write_reports(folder: Path, front: Result) -> None:
    """Write report.html and frontier.png."""
    from mgsbpso.reports.picture import picture_bytes  # Matplotlib and Plotly are slow to import
    from mgsbpso.reports.run_page import run_page
    from mgsbpso.reports.view import View

    view = View(front)
    # A market is named after its file, whose name need not be valid Unicode.
    write_atomically(folder / "report.html", run_page(view).encode(errors="backslashreplace"))
    write_atomically(folder / "frontier.png", picture_bytes(view, dots_per_inch=130))
