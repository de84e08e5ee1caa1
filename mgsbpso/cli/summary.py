"""What the terminal shows of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.table import Table

from mgsbpso.front import Front
from mgsbpso.market import Market, details_of
from mgsbpso.reports.measures import Measure, percent, ratio
from mgsbpso.reports.verdict import verdict
from mgsbpso.reports.view import View
from mgsbpso.run_info import SearchKeywords
from mgsbpso.runs.conductor import Status
from mgsbpso.runs.job import ProofStatus
from mgsbpso.terminal import output, progress_display, say
from mgsbpso.wording import counted, listed, printable

_ROWS = 8  # of a front, evenly spaced, beside its named portfolios
_REMARK_WIDTH = 9  # the least in which a remark can wrap
_HUGE_GAP = 100.0  # a larger one only says that the bound is still near zero
_NOTICEABLE_GAIN = 1e-7  # as a share of the hypervolume
_SHORT = {
    "Return": "return",
    "Volatility": "volatility",
    "Semideviation": "semideviation",
    "Tracking error": "tracking",
    "Active return": "active",
    "Information ratio": "IR",
    "Beta": "beta",
    "Holdings": "held",
    "Gap": "gap",
    "Strategy": "",
    "Worst drawdown": "drawdown",
    "Turnover": "turnover",
    "Costs": "costs",
    "Trades": "trades",
    "Short": "short",
    "Cash": "cash",
    "Minimum variance": "min variance",
    "Best Sharpe": "best Sharpe",
    "Least tracking error": "min tracking",
    "Best information ratio": "best IR",
}


@contextmanager
def status_display() -> Iterator[Callable[[Status], None]]:
    """Yields the `on_status` that shows a job's progress."""
    last_gains: dict[int, Status] = {}  # by run, the latest round that improved its front

    def on_status(status: Status) -> None:
        if isinstance(status, ProofStatus):
            proven, portfolios, worst_gap, _ = status.proof
            worst = f"{worst_gap:.2%}" if worst_gap < _HUGE_GAP else "not known yet"
            return show(proven / portfolios, f"{proven} of {portfolios} proven, worst gap {worst}")
        last = last_gains.setdefault(status.run, status)
        if status.hypervolume > last.hypervolume * (1 + _NOTICEABLE_GAIN):
            last = last_gains[status.run] = status
        show(status.progress, _search_line(status, status.seconds - last.seconds, len(last_gains) > 1))

    with progress_display() as show:
        yield on_status


def _search_line(status: Status, seconds_without_gain: float, has_runs: bool) -> str:
    parts = [f"run {status.run}"] if has_runs else []
    parts.append(f"{status.evaluations:,} portfolios tried")
    parts.append(f"no gain for {seconds_without_gain:.0f} s" if seconds_without_gain >= 1 else "improving")
    if status.workers > 1:
        parts.append(f"{status.workers} workers")
    if status.recoveries:
        parts.append(f"{counted(status.recoveries, 'lost step')} done again")
    return ", ".join(parts)


def show_table(cells: pd.DataFrame, has_remarks: bool = False) -> None:
    """Print a table of text, with the index as its first column. Remarks, in the last column, may wrap.

    No heading or figure is ever cut short. Columns that do not fit go into a second table below.
    """
    first = str(cells.index.name)
    cells = cells.rename(columns=_SHORT).rename_axis(_SHORT.get(first, first))
    figures, room = cells.shape[1] - has_remarks, output.width - _REMARK_WIDTH * has_remarks
    fitting = max(
        (count for count in range(1, figures + 1) if _width(cells.iloc[:, :count]) <= room), default=1
    )
    if fitting < figures:
        show_table(cells.iloc[:, :fitting])
        return show_table(cells.iloc[:, fitting:], has_remarks)
    headings = [str(cells.index.name), *map(str, cells.columns)]
    shown = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column in shown.columns[: -1 if has_remarks else None]:
        column.justify, column.no_wrap = "right", True
    for row in cells.itertuples():
        shown.add_row(*(printable(str(cell)) for cell in row))
    output.print("", shown, "")


def _width(cells: pd.DataFrame) -> int:
    """The columns of the terminal that a table takes, with its index."""
    columns = [[cells.index.name, *cells.index], *([name, *column] for name, column in cells.items())]
    return sum(max(cell_len(str(cell)) for cell in column) + 2 for column in columns) - 2


def show_sweep(table: pd.DataFrame, market: Market, settings: SearchKeywords, folder: Path) -> None:
    """Print a sweep's table and notes."""
    risk = settings.get("risk") or ("tracking-error" if details_of(market).benchmark else "variance")
    measure = Measure.of(
        settings | {"risk": risk}, market.periods_per_year if settings.get("annual") else None
    )
    cells = {
        "Holdings": table["holdings"].map("{:.0f}".format).replace("nan", "none"),
        measure.heading: [*map(measure.text, measure.shown(table["risk"]))],
        "Return": (table["return"] * (measure.periods_per_year or 1)).map(percent),
    }
    texts = {"beta": ratio, "trades": "{:.0f}".format, "short": percent, "cash": percent}
    cells |= {
        name.title(): table[name].map(texts[name]).replace("nan", "n/a") for name in texts if name in table
    }
    show_table(pd.DataFrame(cells))
    for note, counts in table.groupby("notes", sort=False).groups.items():
        if note:
            say(f"Note, for {listed(counts)}: {note}")
    say(f"Figures are {measure.basis}. Open {folder / 'sweep.png'}. Each limit has a run folder beside it.")


def show_front(front: Front, folder: Path) -> None:
    """Print some portfolios of a front, its notes, how far it can be trusted, and where it is stored."""
    table, info = front.table, front.info
    view = View(front, annualised=bool(info["settings"].get("annual")))
    rows = sorted({*np.linspace(0, len(table) - 1, _ROWS).round().astype(int).tolist(), *view.marks.values()})
    cells = view.figures.iloc[rows].drop(columns=_left_out(view), errors="ignore").rename_axis("#")
    show_table(cells.assign(**{"": [_remark(view, row) for row in rows]}), has_remarks=True)
    for note in front.notes:
        say(f"Note: {note}")
    say(verdict(front, view.measure.noun))
    say(
        f"{counted(len(table), 'portfolio')}, figures {view.measure.basis}. {info['method']}: "
        f"{front.evaluations:,} evaluations in {info['seconds']:.1f} s, executor {info['executor']}"
        f"{', cut short' if info.get('cut_short') else ''}."
    )
    say(f"Results are in {folder}. Open {folder / 'report.html'}")
    if info["status"] == "interrupted":  # during a proof, whose gaps so far have now been shown
        raise KeyboardInterrupt


def _left_out(view: View) -> list[str]:
    """The report's columns that say too little to take room on a terminal."""
    table, limits = view.front.table, view.front.info["constraints"]
    left_out = ["Target", "Turnover", "Gross"]
    left_out += [name.title() for name in ("short", "cash") if name in table and not table[name].any()]
    if not limits.keys() & {"max_trades", "min_trade", "fixed_costs"}:
        left_out.append("Trades")
    return left_out + (["Return", "Volatility", "Sharpe"] if view.measure.is_tracking else ["Active return"])


def _remark(view: View, row: int) -> str:
    """A portfolio's names, such as "best Sharpe", or else its largest holding."""
    if names := [_SHORT.get(name, name) for name, marked in view.marks.items() if marked == row]:
        return ", ".join(names)
    largest = view.front.weights.iloc[row].sort_values(key=abs, ascending=False, kind="stable")[:1]
    return f"{largest.iloc[0]:.0%} in {largest.index[0]}" if largest.any() else ""
