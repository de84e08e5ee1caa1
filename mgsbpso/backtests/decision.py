"""One date of one strategy, in whichever process it lands."""

import time
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.backtests.design import Schedule, Strategy
from mgsbpso.backtests.history import History
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import InfeasibleError, InputError, NotFoundError
from mgsbpso.core.settings import ANY_RETURN
from mgsbpso.estimation.from_history import Method
from mgsbpso.front import Front
from mgsbpso.mandates.binding import restricted
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.market import Market
from mgsbpso.runs.fan_out import run_quietly
from mgsbpso.runs.job import Job
from mgsbpso.runs.plan import make_plan


class Request(NamedTuple):
    name: str
    strategy: Strategy
    schedule: Schedule
    period: int  # the first in which the portfolio is held
    held: Floats | None  # drifted weights of all assets, for a chained strategy


class Decision(NamedTuple):
    assets: Ints  # none where no portfolio was found
    weights: Floats
    predicted_risk: float  # volatility, or tracking error where that is the risk
    notes: list[str]


def decide(history: History, request: Request) -> Decision:
    """The portfolio that `solve` gives on the window."""
    try:
        market = window_market(history, request)
    except InputError as error:  # the settings have been checked, so this window's data is to blame
        return _nothing(error)
    try:
        constraints = _constraints(history, request, market)
        front, notes = search(market, constraints, request.strategy.pick, request.strategy.settings)
    except (InfeasibleError, NotFoundError) as error:
        return _nothing(error)
    row = picked_row(front, request.strategy.pick)
    weights = front.weights.iloc[row]
    weights = weights[weights > 0]
    risk = front.table["risk" if front.info["settings"]["risk"] == "tracking-error" else "volatility"].iloc[
        row
    ]
    places = history.frame.columns.get_indexer(weights.index).astype(np.int64)
    return Decision(places, weights.to_numpy(), float(risk), [*market.notes, *notes])


def search(
    market: Market, constraints: Constraints, pick: str | None, settings: dict[str, Any]
) -> tuple[Front, list[str]]:
    """For the picked portfolio alone, with the notes that concern it."""
    wanted: dict[str, Any] = {"bound": False, "only_best_sharpe": pick == "best-sharpe"}
    wanted |= {"target_returns": [ANY_RETURN]} if pick == "minimum-risk" else {}
    front = run_quietly(Job(make_plan(market, constraints, **settings | wanted), None, time.time()))
    if pick == "best-sharpe" and front.best_sharpe is None:
        front, notes = search(market, constraints, "minimum-risk", settings)
        return front, ["No portfolio beats the risk-free rate, so the least risky one is held.", *notes]
    return front, [
        note for note in front.notes if not note.startswith(("The front has", "No portfolio here"))
    ]


def picked_row(front: Front, pick: str | None) -> int:
    return (front.best_sharpe or 0) if pick == "best-sharpe" else 0


def window_market(history: History, request: Request) -> Market:
    schedule, period, estimation = request.schedule, request.period, request.strategy.estimation
    chosen = history.universe(period, schedule.window)
    if not chosen.any():
        raise InputError("No asset has a window of history.")
    first, names = period - schedule.window, history.frame.columns
    is_excluded = names.isin(request.strategy.constraints.get("excluded", []))
    excluded = list(names[chosen & is_excluded])
    if schedule.expanding:
        births = history.first_rows(period)[
            chosen & ~is_excluded if (chosen & ~is_excluded).any() else chosen
        ]
        first = int(births.min() if estimation["uneven"] == "drop" else births.max())
    rows = slice(first, period + history.is_prices)
    benchmark = history.basket if history.index is None else history.index[rows]
    method = Method(**estimation, periods_per_year=schedule.periods_per_year, excluded=excluded)
    table = history.frame.iloc[rows, np.flatnonzero(chosen)]
    return Market._estimated(
        table, "prices" if history.is_prices else "returns", method, benchmark, history.name, drops_stale=True
    )


def _constraints(history: History, request: Request, market: Market) -> Constraints:
    limits = restricted(Constraints(**request.strategy.constraints), history.assets, market.assets)
    limits.setdefault("holding_periods", request.schedule.holding_periods)
    held = request.held
    if held is None or not held.any():  # a first purchase turns over everything
        unused = {
            "max_turnover",
            "max_change",
            "current_weights",
            *(() if request.strategy.is_chained else ["costs"]),
        }
        return Constraints(**{name: value for name, value in limits.items() if name not in unused})
    inside = set(market.assets)
    current = {
        name: min(x, 1.0)
        for name, x in zip(history.assets, held.tolist(), strict=True)
        if x and name in inside
    }
    if "max_turnover" in limits:  # what a forced sale brings in has to be invested, and may be
        forced = 1 - sum(current.values())
        limits["max_turnover"] = min(limits["max_turnover"] + (forced if forced > 1e-12 else 0), 2.0)
    limits["current_weights"] = current
    return Constraints(**limits)


def _nothing(error: Exception) -> Decision:
    return Decision(np.empty(0, np.int64), np.empty(0), np.nan, [str(error)])
