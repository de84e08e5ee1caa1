"""`backtest` and `open_backtest`."""

import logging
import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.backtests.design import ESTIMATION, SEARCH, Design, make_schedule, make_strategies
from mgsbpso.backtests.history import History, read_history
from mgsbpso.backtests.outputs import write_outputs
from mgsbpso.backtests.result import Backtest
from mgsbpso.backtests.store import BacktestStore
from mgsbpso.backtests.walk import Walk
from mgsbpso.core.algorithms.registry import choose_algorithm
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.core.settings import read_options
from mgsbpso.data.options import Options
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.mandates.values import is_list, spread
from mgsbpso.market import Benchmark, Market
from mgsbpso.runs.fan_out import Progress
from mgsbpso.runs.folder import locked
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.plan import make_plan
from mgsbpso.runs.solve import announcing_compiles

log = logging.getLogger("mgsbpso")

READING = [each.name for each in fields(Options) if each.name != "excluded"]


def backtest(
    data: Any,
    constraints: Constraints | None = None,
    *,
    window: int,
    every: int | str,
    expanding: bool = False,
    pick: str | float = "minimum-risk",
    drift: bool = True,
    max_assets: int | Iterable[int] | None = None,
    vary: Mapping[str, Any] | None = None,
    benchmark: Benchmark | None = None,
    executor: str = "auto",
    address: str | None = None,
    cpus: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    on_progress: Progress | None = None,
    **options: Any,
) -> Backtest:
    """Walk forward: at each date, search on what was known then, and hold the result until the next.

    Args:
        data: What `load` takes, or a DataFrame of prices or returns.
        constraints: As for `solve`. Turnover and costs are measured from the drifted weights.
        window: The returns that each estimate uses. The first portfolio is held from period window + 1.
        every: Periods between rebalancings, or "weekly", "monthly", "quarterly" or "yearly".
        expanding: Use all returns so far, and at least `window`.
        pick: "minimum-risk", "best-sharpe", or a target return. Or give one value in `target_returns`,
            `target_volatilities` or `target_risks`.
        drift: Let weights move with prices between dates. False holds them constant, at no cost.
        max_assets: Limits on holdings to compare, as [10, 20, 40].
        vary: Lists of values for any limits and settings. Each combination is a strategy.
        benchmark: As for `load`.
        executor: As for `solve`, and so are `address` and `cpus`.
        out: A folder for the results. Dates that it already holds are not searched again.
        overwrite: Replace a backtest that is in `out`.
        on_progress: Called with the number of searches that have ended, and the number in all.
        options: Those of `load` and `solve`, such as values, covariance, risk and seed.

    Raises:
        InputError: The data or settings cannot be used. A date without a portfolio raises nothing: the
            holdings are kept, with a note.
    """
    for name in options.keys() - {*READING, *SEARCH}:
        raise InputError(f"backtest has no argument {name!r}. {suggestion(name, [*READING, *SEARCH])}")
    if not isinstance(constraints, Constraints | None) or not isinstance(vary, Mapping | None):
        raise InputError("Give constraints as mgsbpso.Constraints(...), and vary as a dict of lists.")
    placement, constraints = Placement(executor, address, cpus), constraints or Constraints()
    vary = {str(key).replace("-", "_"): values for key, values in (vary or {}).items()}
    if max_assets is not None:
        counts: Any = (
            list(max_assets) if isinstance(max_assets, Iterable) and is_list(max_assets) else [max_assets]
        )
        constraints = replace(constraints, max_assets=counts[0] if counts else None)
        vary = vary if len(counts) == 1 else vary | {"max_assets": counts}
    reading = Options(**{name: options[name] for name in READING if options.get(name) is not None})
    strategies = make_strategies(
        constraints, options | {"pick": pick} | {name: getattr(reading, name) for name in ESTIMATION}, vary
    )
    history = read_history(data, reading, benchmark)
    schedule = make_schedule(history, window, every, expanding, drift, reading.periods_per_year)
    design = Design(history.digest(), schedule, strategies)
    _check(history, design)
    if out is None:
        return _complete(Walk(history, design, None), placement, on_progress)
    store = BacktestStore(Path(out))
    store.refuse_foreign()
    with locked(store.folder):
        store.set_up(design, history, overwrite)
        return _complete(Walk(history, design, store), placement, on_progress)


def resume_backtest(folder: Path, placement: Placement, on_progress: Progress | None) -> Backtest:
    with locked(folder):
        return _complete(_stored_walk(folder), placement, on_progress)


def open_backtest(folder: str | os.PathLike[str]) -> Backtest:
    """The result of a finished backtest."""
    return _finished_walk(Path(folder)).result()


def report_backtest(folder: Path) -> None:
    walk = _finished_walk(folder)
    write_outputs(folder, walk.result(), walk.history, walk.design)


def _stored_walk(folder: Path) -> Walk:
    store = BacktestStore(folder)
    design = store.read_design()
    return Walk(store.read_history(design), design, store)


def _finished_walk(folder: Path) -> Walk:
    if (walk := _stored_walk(folder)).waiting:
        raise InputError(
            f"{folder} has {len(walk.decisions)} of its {walk.total} dates. Continue with `mgsbpso resume`."
        )
    return walk


def _check(history: History, design: Design) -> None:
    """Surface every mistake that does not depend on a date, on a made-up market of the same assets."""
    wave = np.sin(np.arange(1.0, 3 * len(history.assets) + 1)).reshape(3, -1) / 1000
    stand_in = Market.from_returns(
        pd.DataFrame(wave, columns=history.assets),
        benchmark=None if history.benchmark_returns is None else np.array([0.0, -0.001, 0.001]),
        periods_per_year=design.schedule.periods_per_year,
        name=history.name,
    )
    for strategy in design.strategies.values():
        limits = {
            name: value
            for name, value in strategy.constraints.items()
            if name not in ("max_turnover", "max_change")
        }
        spread("max_change", Constraints(**strategy.constraints).max_change or 0.0, history.assets, 1.0)
        plan = make_plan(stand_in, Constraints(**limits), **strategy.settings)
        read_options(choose_algorithm(plan.problem, plan.settings).Options, plan.settings.options)


def _complete(walk: Walk, placement: Placement, on_progress: Progress | None) -> Backtest:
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
