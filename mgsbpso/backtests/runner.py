"""Define `backtest` and `open_backtest`, and what the `resume` and `report` commands do for a backtest."""

import logging
import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mgsbpso.backtests.checks import check_design
from mgsbpso.backtests.dated import EXPOSURE, FORECASTS, MEMBERS, RATE
from mgsbpso.backtests.design import ESTIMATION, SEARCH, BacktestDesign, combinations, make_strategy
from mgsbpso.backtests.history import read_history
from mgsbpso.backtests.outputs import write_outputs
from mgsbpso.backtests.result import Backtest
from mgsbpso.backtests.schedule import make_schedule
from mgsbpso.backtests.store import BacktestStore
from mgsbpso.backtests.walk import WalkForward
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.data.dated_tables import ByDate
from mgsbpso.data.options import LoadOptions
from mgsbpso.mandates.constraints import Constraints, File, given_limits
from mgsbpso.mandates.values import is_list, is_path
from mgsbpso.market import Benchmark, Table
from mgsbpso.runs.fan_out import Progress
from mgsbpso.runs.folder import locked
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.solve import announcing_compiles

log = logging.getLogger("mgsbpso")

READING = [each.name for each in fields(LoadOptions) if each.name != "excluded"]


def backtest(
    data: Any,
    constraints: Constraints | None = None,
    *,
    window: int | None = None,
    every: int | str | Iterable[Any] | File | None = None,
    lag: int = 0,
    expanding: bool = False,
    pick: str | float = "minimum-risk",
    drift: bool = True,
    max_assets: int | Iterable[int] | None = None,
    vary: Mapping[str, Any] | None = None,
    benchmark: Benchmark | None = None,
    members: pd.DataFrame | File | None = None,
    expected_returns: Table | Mapping[Any, float] | File | None = None,
    write_off_after: int | None = None,
    executor: str = "auto",
    address: str | None = None,
    cpus: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    **options: Any,
) -> Backtest:
    """Walk forward: at each date, search on what was known then, and hold the result until the next.

    An input by date is a DataFrame or a file: with a row for each date and a column for each asset, or with
    the columns date, asset and value. Each row holds from its date's close until the next row.

    Example:
        >>> import mgsbpso
        >>> limits = mgsbpso.Constraints(costs=0.001)
        >>> result = mgsbpso.backtest("demo:10", limits, window=104, every="yearly", max_assets=[2, 4])
        >>> list(result.summary.index)
        ['max_assets=2', 'max_assets=4', 'equal weight']

    Args:
        data: What `load` takes, or a DataFrame of prices or returns.
        constraints: As for `solve`. Turnover and costs are measured from the drifted weights.
        window: The returns that each estimate uses. The first portfolio is chosen when they are known.
        every: Periods between rebalancings; "weekly", "monthly", "quarterly" or "yearly"; or the dates at
            whose close to decide, in a list or a file.
        lag: Periods between deciding and trading.
        expanding: Use all returns so far, and at least `window`.
        pick: "minimum-risk", "best-sharpe", or a target return. Or give one value in `target_returns`,
            `target_volatilities` or `target_risks`.
        drift: Let weights move with prices between dates. False holds them constant, at no cost.
        max_assets: Limits on holdings to compare, as [10, 20, 40].
        vary: Lists of values for any limits and settings, `window`, `every` and `lag` too. Each combination
            is a strategy.
        benchmark: As for `load`, or weights by date.
        members: Which assets may be held: truth values by date, or a table of asset, start and end.
        expected_returns: Your own forecasts by date, in place of each window's means.
        write_off_after: How many periods a holding may be without a price before it is sold at its last.
            By default 30 days' worth, and at least 2; or 5 if the rows have no dates.
        executor: As for `solve`, and so are `address` and `cpus`.
        out: A folder for the results. Dates that it already holds are not searched again.
        overwrite: Replace a backtest that is in `out`.
        on_progress: Called with the number of searches that have ended, and the number in all.
        options: Those of `load` and `solve`, such as columns, covariance, risk and seed. `risk_free`
            may be by date.

    Raises:
        InputError: The data or settings cannot be used. A date without a portfolio raises nothing: the
            holdings are kept, with a note.
    """
    known = [*READING, *SEARCH]
    for name in options:
        if name not in known:
            raise InputError(f"backtest has no argument {name!r}. {suggestion(name, known)}")
    if not isinstance(constraints, Constraints | None) or not isinstance(vary, Mapping | None):
        raise InputError("Give constraints as mgsbpso.Constraints(...), and vary as a dict of lists.")
    placement = Placement(executor, address, cpus)
    constraints = constraints or Constraints()
    vary = {str(key).replace("-", "_"): values for key, values in (vary or {}).items()}
    if max_assets is not None:
        counts: Any = (
            list(max_assets) if isinstance(max_assets, Iterable) and is_list(max_assets) else [max_assets]
        )
        constraints = replace(constraints, max_assets=counts[0] if counts else None)
        vary = vary if len(counts) == 1 else vary | {"max_assets": counts}
    reading = LoadOptions(**{name: options[name] for name in READING if options.get(name) is not None})
    reading.excluded = () if "excluded" in vary else constraints.excluded
    dated: dict[str, Any] = {MEMBERS: members, FORECASTS: expected_returns}
    if is_path(options.get(RATE)) or isinstance(options.get(RATE), pd.Series | pd.DataFrame):
        dated[RATE] = options.pop(RATE)
    constraints = _without_dated_exposures(constraints, dated)
    timing = {"window": window, "every": every, "lag": lag, "write_off_after": write_off_after}
    given = options | timing | {"expanding": expanding, "drift": drift, "pick": pick}
    given |= {name: getattr(reading, name) for name in (*ESTIMATION, "columns")}
    grid = {name: given | own for name, own in combinations(vary).items()}
    strategies = {name: make_strategy(constraints, own) for name, own in grid.items()}
    is_tracked = any(strategy.is_tracker for strategy in strategies.values())
    dated = {name: value for name, value in dated.items() if value is not None}
    history = read_history(data, reading, benchmark, is_tracked, dated)
    schedules = {name: make_schedule(history, own, reading) for name, own in grid.items()}
    reading.columns.check_found()
    design = BacktestDesign(history.digest(), strategies, schedules)
    check_design(history, design)
    if out is None:
        return _complete(WalkForward(history, design, None), placement, on_progress)
    store = BacktestStore(Path(out))
    store.refuse_foreign()
    with locked(store.folder):
        store.set_up(design, history, overwrite)
        return _complete(WalkForward(history, design, store), placement, on_progress)


def resume_backtest(folder: Path, placement: Placement, on_progress: Progress | None) -> Backtest:
    """Search the dates that a backtest's folder still lacks, and return the result."""
    with locked(folder):
        walk = _stored_walk(folder)
        if walk.design.is_format_1 and walk.waiting:
            if not walk.history.quotes.is_quoted.all():
                raise InputError(
                    f"{folder} was begun under earlier rules for missing prices, and its data has some. "
                    "Its dates cannot be mixed with new ones: run the backtest again, with --overwrite."
                )
            log.warning("%s was begun under earlier rules. The dates that are left follow today's.", folder)
        return _complete(walk, placement, on_progress)


def open_backtest(folder: str | os.PathLike[str]) -> Backtest:
    """Return the result of a finished backtest from its folder, without searching again.

    Example:
        >>> import mgsbpso
        >>> result = mgsbpso.backtest("demo:10", window=104, every=52, out="my-backtest")
        >>> mgsbpso.open_backtest("my-backtest").returns.equals(result.returns)
        True

    Args:
        folder: The `out` of a backtest. The original data is not needed.

    Raises:
        InputError: The folder has no backtest, or one that is damaged or unfinished.
    """
    return _finished_walk(Path(folder)).result()


def report_backtest(folder: Path) -> None:
    """Write a finished backtest's tables and report again."""
    walk = _finished_walk(folder)
    write_outputs(folder, walk.result(), walk.history, walk.design)


def _stored_walk(folder: Path) -> WalkForward:
    store = BacktestStore(folder)
    design = store.read_design()
    return WalkForward(store.read_history(design), design, store)


def _finished_walk(folder: Path) -> WalkForward:
    if (walk := _stored_walk(folder)).waiting:
        raise InputError(
            f"{folder} has {len(walk.decisions)} of its {walk.total} dates. Continue with `mgsbpso resume`."
        )
    return walk


def _without_dated_exposures(constraints: Constraints, dated: dict[str, Any]) -> Constraints:
    """Move exposures by date into `dated`, and return constraints with empty ones for each date to fill."""
    exposures = dict(given_limits(constraints).get("exposures", {}))
    for name, values in exposures.items():
        if isinstance(values, ByDate):
            dated[EXPOSURE + name], exposures[name] = values, {}
    return replace(constraints, exposures=exposures)


def _complete(walk: WalkForward, placement: Placement, on_progress: Progress | None) -> Backtest:
    """Run the searches that are left, and write the outputs if there is a folder."""
    if walk.store:
        walk.store.tidy()
        log.info("%d searches in all, %d already stored.", walk.total, len(walk.decisions))
    try:
        with announcing_compiles():
            walk.complete(placement, on_progress)
    except KeyboardInterrupt:
        if walk.store:
            log.warning(
                "Finished dates are stored. Continue with: mgsbpso resume %s",
                shlex.quote(str(walk.store.folder)),
            )
        raise
    result = walk.result()
    if walk.store:
        write_outputs(walk.store.folder, result, walk.history, walk.design)
    return result
