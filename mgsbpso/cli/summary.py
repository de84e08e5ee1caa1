"""What the terminal shows of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.table import Table

from mgsbpso.front import Front
from mgsbpso.market import Market, details_of
from mgsbpso.reports.measures import Measure, percent, ratio
from mgsbpso.reports.view import View
from mgsbpso.runs.conductor import Status
from mgsbpso.runs.job import ProofStatus
from mgsbpso.terminal import output, progress_display, say
from mgsbpso.wording import listed, printable

_ROWS = 8
_FIRST_LEFT_OUT = "Information ratio", "Tracking error", "Beta"  # where figures would be cut short
_REMARK_WIDTH = 9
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
    with progress_display() as show:
        yield lambda status: show(*_progress(status))


def _progress(status: Status) -> tuple[float, str]:
    """The share that is done, and a line about it."""
    if isinstance(status, ProofStatus):
        proven, portfolios, worst_gap, nodes = status.proof
        worst = f"{worst_gap:.2%}" if worst_gap < 100 else "not known yet"
        return proven / portfolios, f"{proven} of {portfolios} proven, worst gap {worst}, {nodes:,} nodes"
    return status.progress, (
        f"run {status.run} round {status.round}, {status.evaluations_per_second:,.0f} evaluations/s, "
        f"hypervolume {status.hypervolume:.5f}, workers {status.workers}, recoveries {status.recoveries}"
    )


def show_table(cells: pd.DataFrame, has_remarks: bool = False) -> None:
    """Text, with the index as the first column. Remarks in the last may wrap."""
    cells = cells.reset_index().rename(columns=_SHORT)
    shown = Table(*map(str, cells.columns), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in shown.columns[: -1 if has_remarks else None]:
        column.justify, column.no_wrap = "right", True
    for row in cells.itertuples(index=False):
        shown.add_row(*(printable(str(cell)) for cell in row))
    output.print(shown)


def _width(cells: pd.DataFrame) -> int:
    cells = cells.reset_index().rename(columns=_SHORT).astype(str)
    return sum(max(len(str(name)), *map(len, column)) + 2 for name, column in cells.items())


def show_sweep(table: pd.DataFrame, market: Market, settings: dict[str, Any], folder: Path) -> None:
    risk = settings.get("risk") or ("tracking-error" if details_of(market).benchmark else "variance")
    measure = Measure.of(
        settings | {"risk": risk}, market.periods_per_year if settings.get("annual") else None
    )
    cells = {
        "Holdings": table["holdings"].map("{:.0f}".format).replace("nan", "none"),
        measure.heading: [*map(measure.text, measure.shown(table["risk"]))],
        "Return": (table["return"] * (measure.periods_per_year or 1)).map(percent),
    }
    show_table(pd.DataFrame(cells | ({"Beta": table["beta"].map(ratio)} if "beta" in table else {})))
    for note, counts in table.groupby("notes", sort=False).groups.items():
        if note:
            say(f"Note, for {listed(counts)}: {note}")
    say(f"Figures are {measure.basis}. Open {folder / 'sweep.png'}. Each limit has a run folder beside it.")


def show_front(front: Front, folder: Path) -> None:
    table, view = front.table, View(front, annualised=bool(front.info["settings"].get("annual")))
    rows = sorted({*np.linspace(0, len(table) - 1, _ROWS).round().astype(int).tolist(), *view.marks.values()})
    remarks = []
    for row in rows:
        largest = front.weights.iloc[row].nlargest(1)
        marks = ", ".join(_SHORT.get(name, name) for name, marked in view.marks.items() if marked == row)
        remarks.append(marks or (f"{largest.iloc[0]:.0%} in {largest.index[0]}" if largest.any() else ""))
    unshown = [
        "Target",
        "Turnover",
        "Gross",
        *(name.title() for name in ("short", "cash") if name in table and not table[name].any()),
        *(
            []
            if front.info["constraints"].keys() & {"max_trades", "min_trade", "fixed_costs"}
            else ["Trades"]
        ),
        *(["Return", "Volatility", "Sharpe"] if view.measure.is_tracking else ["Active return"]),
    ]
    cells = view.figures.iloc[rows].drop(columns=unshown, errors="ignore").rename_axis("#")
    for name in _FIRST_LEFT_OUT:
        if _width(cells) + _REMARK_WIDTH > output.width and name != view.measure.heading:
            cells = cells.drop(columns=name, errors="ignore")
    show_table(cells.assign(**{"": remarks}), has_remarks=True)
    for note in front.notes:
        say(f"Note: {note}")
    info = front.info
    if info.get("proof", {}).get("proven") == len(table):
        say(f"Proven: each is within {100 * info['proof']['gap']:g}% of the least risk at its return.")
    elif searches := info.get("independent_searches"):
        say(f"{info['agreeing_searches']} of {searches} independent searches came within 0.1% of this front.")
    say(
        f"{len(table)} portfolios, figures {view.measure.basis}. {info['method']}: {front.evaluations:,} "
        f"evaluations in {info['seconds']:.1f} s, executor {info['executor']}"
        f"{', cut short' if info.get('cut_short') else ''}."
    )
    say(f"Results are in {folder}. Open {folder / 'report.html'}")
    if info["status"] == "interrupted":  # during a proof, whose gaps so far have now been shown
        raise KeyboardInterrupt
