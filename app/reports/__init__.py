"""Pages and pictures of results."""

from pathlib import Path

from mgsbpso.front import Front


def write_reports(folder: Path, front: Front) -> None:
    """Write report.html and frontier.png."""
