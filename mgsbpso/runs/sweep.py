"""`sweep`: the least risk for each number of holdings."""

import logging
import os
import time
from collections import deque
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mgsbpso.core.errors import InfeasibleError, InputError, NotFoundError
from mgsbpso.core.settings import whole_number
from mgsbpso.files import write_atomically, write_csv
from mgsbpso.front import Front
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.mandates.values import is_list
from mgsbpso.market import Market, details_of
from mgsbpso.reports.picture import picture_bytes
from mgsbpso.reports.plots import sweep_plot
from mgsbpso.run_info import SearchKeywords
from mgsbpso.runs.fan_out import Progress, fan_out
from mgsbpso.runs.folder import MARKET, clear, locked, refuse_overwriting, write_front
from mgsbpso.runs.job import Job, run_quietly
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.plan import Plan, make_plan
from mgsbpso.runs.question import TARGETS
from mgsbpso.runs.solve import announcing_compiles, check_keywords
from mgsbpso.runs.stored_market import write_market

log = logging.getLogger("mgsbpso")

Search = tuple[Constraints, SearchKeywords]


def sweep(
    market: Market,
    constraints: Constraints | None = None,
    *,
    max_assets: Iterable[int],
    executor: str = "auto",
    address: str | None = None,
    cpus: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Find the least risk for each of several limits on holdings, to show how many are needed.

    Args:
        market: As for `solve`, and so are `constraints`, `executor`, `address` and `cpus`.
        max_assets: The limits to try, such as range(10, 61, 10).
        out: A folder for sweep.csv, sweep.png and a run folder for each limit.
        overwrite: Replace runs that are already there.
        on_progress: Called with the number of searches that have ended, and the number in all.
        settings: `solve`'s own. The risk is tracking error if the market has a benchmark, or else variance.
            Each search finds the least risky portfolio, or the one for a single target.

    Returns:
        The columns of a front's table and each search's notes, by max_assets. Where a limit leaves no
        portfolio, the row has only its note.

    Example:
        >>> import mgsbpso
        >>> table = mgsbpso.sweep(mgsbpso.load("demo:30"), max_assets=[2, 4, 6])
        >>> table["holdings"].tolist()
        [2, 4, 6]
    """
    check_keywords("sweep", settings)
    placement = Placement(executor, address, cpus)
    given = max_assets if is_list(max_assets) else [max_assets]
    counts = sorted({whole_number("max_assets", count, 1) for count in given}, reverse=True)
    if not counts:
        raise InputError("max_assets is empty. Give the limits to try, such as 10, 20 and 40.")
    plan = _largest_plan(market, constraints, counts[0], settings)
    keywords = plan.described()["settings"] | {"risk": plan.question.risk}
    folder, rows = None if out is None else Path(out), dict[int, dict[str, Any]]()

    def deliver(search: Search, front: Front | BaseException) -> None:
        count = search[0].max_assets or 0
        if isinstance(front, InfeasibleError | NotFoundError):
            rows[count] = {"notes": str(front)}
        elif isinstance(front, BaseException):
            raise front
        else:
            rows[count] = {name: front.table[name].iloc[0] for name in front.table.columns}
            rows[count]["notes"] = " ".join(front.notes)
        if folder:
            clear(folder / str(count))
        if folder and isinstance(front, Front):
            write_market(folder / str(count) / MARKET, market)
            write_front(folder / str(count), front)
        if on_progress:
            on_progress(len(rows), len(counts))

    with announcing_compiles(), locked(folder) if folder else nullcontext():
        for count in counts if folder and not overwrite else ():
            refuse_overwriting(Path(folder or "", str(count)))
        plan.algorithm.warm_up()
        searches = deque(
            ("market", (replace(plan.constraints, max_assets=count), keywords)) for count in counts
        )
        fan_out(_search, {"market": market}, searches, deliver, placement)
        table = pd.DataFrame.from_dict(rows, orient="index").sort_index().rename_axis("max_assets")
        table = table[[*table.columns.drop("notes"), "notes"]]
        if "risk" not in table:
            raise NotFoundError(table["notes"].iloc[-1])
        if folder:
            write_csv(folder / "sweep.csv", table.reset_index())
            write_atomically(folder / "sweep.png", picture_bytes(sweep_plot(table, keywords, market)))
    return table


def _largest_plan(
    market: Market, constraints: Constraints | None, count: int, settings: dict[str, Any]
) -> Plan:
    """The plan for the largest limit. Making it brings out any mistake before anything is written."""
    defaults: dict[str, Any] = {
        "risk": "tracking-error"
        if isinstance(market, Market) and details_of(market).benchmark
        else "variance"
    }
    if all(settings.get(name) is None for name in TARGETS):
        settings = settings | {"only_least_risk": True}
    plan = make_plan(market, constraints, **defaults | settings)
    if len(plan.settings.target_returns or plan.settings.goals.risk_caps) > 1:
        raise InputError("A sweep finds one portfolio for each limit. Give one target, or none.")
    plan = replace(plan, constraints=replace(plan.constraints, max_assets=count))
    _ = plan.algorithm
    return plan


def _search(market: Market, search: Search) -> Front:
    return run_quietly(Job(make_plan(market, search[0], **search[1]), None, time.time()))
