"""Refuse every mistake in a backtest that can be found before the first search."""

import numpy as np
import pandas as pd

from mgsbpso.backtests.dated import EXPOSURE
from mgsbpso.backtests.decision import needed_inputs
from mgsbpso.backtests.design import BacktestDesign, Strategy
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.backtests.schedule import Schedule
from mgsbpso.core.algorithms.registry import choose_algorithm
from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import read_options
from mgsbpso.dates import period_name
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.market import Market
from mgsbpso.runs.plan import make_plan
from mgsbpso.wording import counted, listed


def check_design(history: BacktestHistory, design: BacktestDesign) -> None:
    """Refuse a design if any strategy's schedule, inputs, limits or settings cannot be used.

    Limits and settings are tried on a made-up market of the same assets, with made-up holdings.
    """
    # Any three periods of small returns that differ by asset will do.
    wave = np.sin(np.arange(1.0, 3 * len(history.assets) + 1)).reshape(3, -1) / 1000
    stand_in = Market.from_returns(
        pd.DataFrame(wave, columns=history.assets),
        benchmark=np.array([0.0, -0.001, 0.001]) if history.has_benchmark else None,
        name=history.name,
    )
    for name, strategy in design.strategies.items():
        schedule = design.schedules[name]
        _check_lag(history, strategy, schedule)
        _check_dated(history, strategy, schedule)
        limits = dict(strategy.constraints)
        limits["current_weights"] = [0.5 / len(history.assets)] * len(history.assets)
        limits["exposures"] = {
            key: [0.0] * len(history.assets) if not values and EXPOSURE + key in history.dated else values
            for key, values in limits.get("exposures", {}).items()
        }
        stand_in.periods_per_year = schedule.periods_per_year
        plan = make_plan(stand_in, Constraints(**limits), **strategy.settings)
        read_options(choose_algorithm(plan.problem, plan.settings).Options, plan.settings.options)


def _check_lag(history: BacktestHistory, strategy: Strategy, schedule: Schedule) -> None:
    """Refuse a lag under which a chained strategy would decide before its last trades were made."""
    gaps = np.diff(schedule.decisions(history.dates))
    if strategy.is_chained and len(gaps) and gaps.min() < schedule.lag:
        raise InputError(
            f"lag is {schedule.lag}, but two dates are only {counted(gaps.min(), 'period')} apart. Under "
            "limits or costs on trading, each portfolio starts from the last one's trades. Shorten the lag."
        )


def _check_dated(history: BacktestHistory, strategy: Strategy, schedule: Schedule) -> None:
    """Refuse an input by date that starts too late, or never has a value for an asset that needs one."""
    periods, dates = schedule.decisions(history.dates), history.dates
    for name, dated in history.dated.items():
        if (first := int(dated.periods[0])) > periods[0]:
            known = f"on {period_name(dates[first - 1])}" if first <= len(dates) else "after the data ends"
            raise InputError(
                f"{name} has no row yet on {period_name(dates[periods[0] - 1])}, when the first portfolio is "
                f"chosen: its first is known {known}. Add an earlier row, or start later, with a longer "
                "window or with dates in every."
            )
    for name in needed_inputs(history, strategy):
        is_wanted = np.any(
            [history.universe(at, schedule.window, schedule.write_off_after) for at in periods], 0
        )
        names = history.quotes.returns.columns
        is_lacking = is_wanted & np.isnan(history.dated[name].values).all(axis=0)
        if len(lacking := names[is_lacking & ~names.isin(strategy.constraints.get("excluded", []))]):
            raise InputError(
                f"{name} has no value at all for {counted(len(lacking), 'asset')}: {listed(lacking)}. Give "
                "each a value, or exclude them."
            )
