"""`mgsbpso backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mgsbpso.cli.flags import (
    DATA,
    FILES,
    FRONTIER,
    LIMITS,
    PLACE,
    SEARCH,
    SOURCE,
    Flags,
    panel,
    taking,
    without,
)
from mgsbpso.cli.solve import COUNTS
from mgsbpso.core.errors import InputError
from mgsbpso.terminal import counting, say

if TYPE_CHECKING:
    from mgsbpso.backtests.result import Backtest

_LONGEST_NAME = 16  # a longer one would cut the figures short in 80 columns

WALK = panel(
    "Backtest",
    window=(int, "The returns that each estimate uses.", "N"),
    every=(
        str,
        "Periods between rebalancings; monthly, quarterly or yearly; or dates, with commas or in a file.",
        "N|WORD|DATES",
    ),
    lag=(int, "Periods between deciding and trading. Default: 0.", "N"),
    members=(str, "Who may be held: a table of asset, start, end, or of dates by assets.", "FILE"),
    write_off_after=(int, "Periods to wait for a holding's next price. Default: 30 days' worth.", "N"),
    expanding=(bool, "Use all returns so far, and at least the window."),
    pick=(str, "minimum-risk (default) or best-sharpe. Or give one target.", "RULE"),
    drift=(bool, "Let weights move with prices between dates. Default: yes.", "--drift/--no-drift"),
)
BY_DATE = panel(
    "Frontier",
    expected_returns=(str, "Your own forecasts: a table of dates by assets, or date, asset, mean.", "FILE"),
    risk_free=(str, "The rate for Sharpe ratios, or a table of date, rate.", "R|FILE"),
)


@taking(
    SOURCE,
    WALK,
    FILES,
    LIMITS,
    COUNTS,
    FRONTIER,
    BY_DATE,
    SEARCH,
    PLACE,
    DATA,
    without("bound", "points"),
)
def backtest(flags: Flags) -> None:
    """See how a strategy would have done, searching at each date on what was known then."""
    from mgsbpso.backtests.runner import backtest as walk_forward
    from mgsbpso.cli.request import Request, counts, value_of
    from mgsbpso.mandates.constraints import Constraints
    from mgsbpso.runs.config import Config, read_config

    config = (
        read_config(flags["config"], {"backtest": [*WALK], "vary": None}) if "config" in flags else Config()
    )
    if "risk_free" in flags:
        flags["risk_free"] = value_of(flags["risk_free"])
    request = Request({name: value for name, value in flags.items() if name != "max_assets"}, config)
    walk: dict[str, Any] = config.others.get("backtest", {}) | {
        name: value_of(flags[name]) if isinstance(flags[name], str) else flags[name]
        for name in WALK
        if name in flags
    }
    data, stored = config.data | request.given["data"], config.constraints.pop("max_assets", None)
    if "data" not in data or not {"window", "every"} <= {*walk, *config.others.get("vary", ())}:
        raise InputError(
            "Give data, --window and --every, as in `mgsbpso backtest demo --window 52 --every 13`."
        )
    source, constraints = data.pop("data"), Constraints(**request.limits([]))
    data.pop("excluded", None)
    folder = request.folder(f"backtest {Path(source[0]).stem}")
    keywords: dict[str, Any] = {**walk, **data, **request.settings}
    with counting("searches") as on_progress:
        result = walk_forward(
            source,
            constraints,
            max_assets=counts(flags["max_assets"]) if "max_assets" in flags else stored,
            vary=config.others.get("vary"),
            out=folder,
            on_progress=on_progress,
            **keywords,
        )
    show_backtest(result, folder)


def show_backtest(result: "Backtest", folder: Path) -> None:
    """Print a backtest's summary and notes."""
    from mgsbpso.backtests.outputs import summary_text
    from mgsbpso.cli.summary import show_table

    table = summary_text(result)
    long_names = [name for name in table.index if len(name) > _LONGEST_NAME]
    short = {name: f"strategy {number}" for number, name in enumerate(long_names, 1)}
    show_table(table.rename(index=short))
    for name, label in short.items():
        say(f"{label}: {name}")
    for note in result.notes:
        say(f"Note: {note}")
    say(
        f"Figures are {'per year' if result.periods_per_year else 'per period'}, after costs. Open "
        f"{folder / 'report.html'}"
    )
