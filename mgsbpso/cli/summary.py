"""What the terminal shows of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from rich import box
from rich.table import Table

from mgsbpso.cli.terminal import output, progress_display, say
from mgsbpso.front import Front
from mgsbpso.runs.conductor import Status
from mgsbpso.wording import printable

_ROWS = 8


@contextmanager
def status_display() -> Iterator[Callable[[Status], None]]:
    with progress_display() as show:
        yield lambda status: show(
            status.progress,
            f"run {status.run} round {status.round}, {status.evaluations_per_second:,.0f} evaluations/s, "
            f"hypervolume {status.hypervolume:.5f}, workers {status.workers}, recoveries {status.recoveries}",
        )


def show_front(front: Front, folder: Path) -> None:
    table, risk = front.table, front.info["settings"]["risk"]
    marks = {front.minimum_variance: ["min variance"]}
    if front.best_sharpe is not None:
        marks.setdefault(front.best_sharpe, []).append("best Sharpe")
    figures = {
        "return": table["return"].map("{:.3%}".format),
        "volatility": table["volatility"].map("{:.3%}".format),
    }
    if risk != "variance":
        figures[risk] = table["risk"].map("{:.4g}".format)
    figures |= {"Sharpe": front.sharpe.map("{:.3f}".format), "held": table["holdings"].map(str)}
    if "gap" in table:
        figures["gap"] = table["gap"].map(lambda gap: f"{gap:.2%}" if np.isfinite(gap) else "n/a")
    shown = Table("#", *figures, "", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in shown.columns[:-1]:
        column.justify, column.no_wrap = "right", True
    for row in sorted({*np.linspace(0, len(table) - 1, _ROWS).round().astype(int).tolist(), *marks}):
        largest = front.weights.iloc[row].nlargest(1)
        remark = ", ".join(marks.get(row, [])) or f"{largest.iloc[0]:.0%} in {largest.index[0]}"
        shown.add_row(str(row), *(cells[row] for cells in figures.values()), printable(remark))
    output.print(shown)
    for note in front.notes:
        say(f"Note: {note}")
    info = front.info
    if searches := info.get("independent_searches"):
        say(f"{info['agreeing_searches']} of {searches} independent searches came within 0.1% of this front.")
    say(
        f"{len(table)} portfolios, figures per period. {info['method']}: {front.evaluations:,} evaluations "
        f"in {info['seconds']:.1f} s, executor {info['executor']}"
        f"{', cut short' if info.get('cut_short') else ''}."
    )
    say(f"Results are in {folder}. Open {folder / 'report.html'}")
