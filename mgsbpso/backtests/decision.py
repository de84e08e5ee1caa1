"""Choose one strategy's portfolio at one date, from what was known then. It may run in any process."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mgsbpso.backtests.dated import BENCHMARK_WEIGHTS, EXPOSURE, FORECASTS, RATE
from mgsbpso.backtests.design import Strategy
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.backtests.schedule import Schedule
from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.errors import InfeasibleError, InputError, NotFoundError
from mgsbpso.estimation import forecasts
from mgsbpso.estimation.benchmark import Basket
from mgsbpso.estimation.from_history import EstimationOptions, estimated
from mgsbpso.front import SHARPE_TIE, Front, risk_free_rate
from mgsbpso.mandates.binding import CURRENT_SUM, TRADING_COSTS, restricted
from mgsbpso.mandates.constraints import Constraints
from mgsbpso.mandates.reinvesting import first_purchase, from_holdings
from mgsbpso.market import Market, change_details, details_of, from_estimate, with_expected_returns
from mgsbpso.run_info import SearchKeywords
from mgsbpso.runs.front_tables import WHOLE_FRONT
from mgsbpso.runs.job import Job, run_quietly
from mgsbpso.runs.plan import make_plan
from mgsbpso.wording import Note, code_of, listed

_ROUNDING = 1e-12  # an asset this close to no risk and to the risk-free rate is cash


class DecisionRequest(NamedTuple):
    """A request for one strategy's portfolio at one date."""

    name: str
    strategy: Strategy
    schedule: Schedule
    period: int  # at whose start the portfolio is chosen
    held: Floats | None  # drifted weights of all assets, for a chained strategy
    is_first_purchase: bool  # which most limits on trading do not bind


class Decision(NamedTuple):
    """The portfolio that was chosen at one date, as the positions of its assets and their weights."""

    assets: Ints  # none where no portfolio was found, or it is all cash
    weights: Floats
    predicted_risk: float  # volatility, or tracking error where that is the risk
    notes: list[str]

    @property
    def is_found(self) -> bool:
        """Tell whether there is a portfolio. One that is all cash has no assets, but has a risk."""
        return bool(len(self.assets)) or not np.isnan(self.predicted_risk)


NO_DECISION = Decision(np.empty(0, np.int64), np.empty(0), np.nan, [])


def decide(history: BacktestHistory, request: DecisionRequest) -> Decision:
    """Return the portfolio that `solve` gives on the window, or an empty decision with the reason."""
    strategy, settings = request.strategy, request.strategy.settings
    if RATE in history.dated and RATE not in settings:
        settings = settings | {RATE: float(history.dated[RATE].at(request.period)[0])}
    try:
        market = window_market(history, request)
    except InputError as error:  # the settings have been checked, so this window's data is to blame
        return _no_portfolio(error)
    try:
        front, notes = search(market, _constraints(history, request, market), strategy.pick, settings)
    except (InfeasibleError, NotFoundError) as error:
        return _no_portfolio(error)
    row = picked_row(front, strategy.pick)
    weights = front.weights.iloc[row]
    weights = weights[weights != 0]
    risk = front.table["risk" if strategy.is_tracker else "volatility"].iloc[row]
    places = history.quotes.returns.columns.get_indexer(weights.index).astype(np.int64)
    # The backtest itself supplies the forecasts and the current weights.
    notes = [note for note in [*market.notes, *notes] if code_of(note) not in (forecasts.SOURCE, CURRENT_SUM)]
    return Decision(places, weights.to_numpy(), float(risk), notes)


def search(
    market: Market, choices: Sequence[Constraints], pick: str | None, settings: SearchKeywords
) -> tuple[Front, list[str]]:
    """Search for the picked portfolio alone, under the first constraints that can be met.

    Returns the front that holds the portfolio, and the notes on it.
    """
    for constraints in choices[:-1]:
        with suppress(InfeasibleError, NotFoundError):
            return search(market, [constraints], pick, settings)
    front = _front(market, choices[-1], pick, settings)
    if pick == "best-sharpe" and front.best_sharpe is None:
        front, notes = search(market, choices, "minimum-risk", settings)
        return front, ["No portfolio beats the risk-free rate, so the least risky one is held.", *notes]
    if pick == "best-sharpe":
        front = _without_idle_cash(front, choices[-1], settings)
    return front, [note for note in front.notes if code_of(note) != WHOLE_FRONT]


def _front(market: Market, constraints: Constraints, pick: str | None, settings: SearchKeywords) -> Front:
    plan = make_plan(
        market,
        constraints,
        only_best_sharpe=pick == "best-sharpe",
        only_least_risk=pick == "minimum-risk",
        **settings | {"bound": bool(settings.get("prove"))},
    )
    return run_quietly(Job(plan, None, time.time()))


def _without_idle_cash(front: Front, constraints: Constraints, settings: SearchKeywords) -> Front:
    """Return a front that holds no cash asset, if its Sharpe ratio is as good.

    Any share of cash that earns the risk-free rate gives the same ratio, so the search may have kept some.
    """
    market, moments = front.market, details_of(front.market).moments
    is_cash = (moments.variances < _ROUNDING**2) & (abs(moments.mean - risk_free_rate(front)) < _ROUNDING)
    if cash := [market.assets[at] for at in np.flatnonzero(is_cash)]:
        with suppress(InfeasibleError, NotFoundError):
            limits = replace(constraints, excluded=[*constraints.excluded, *cash])
            other = _front(market, limits, "best-sharpe", settings)
            if other.sharpe.max() >= front.sharpe.max() * (1 - SHARPE_TIE):
                return other
    return front


def picked_row(front: Front, pick: str | None) -> int:
    """Return the row of the picked portfolio in a front from `search`."""
    return (front.best_sharpe or 0) if pick == "best-sharpe" else 0


def needed_inputs(history: BacktestHistory, strategy: Strategy) -> list[str]:
    """Return the names of the dated inputs in which an asset needs a value, if it is to be bought."""
    limited = {name.casefold() for name in strategy.constraints.get("exposure_limits", {})}
    exposures = strategy.constraints.get("exposures", {})
    names = [
        EXPOSURE + name for name, values in exposures.items() if not values and name.casefold() in limited
    ]
    return [name for name in (FORECASTS, *names) if name in history.dated]


def window_market(history: BacktestHistory, request: DecisionRequest) -> Market:
    """Estimate the market of the assets that may be bought at the request's date, from its window."""
    schedule, period, strategy = request.schedule, request.period, request.strategy
    notes: list[str] = []
    names = history.quotes.returns.columns
    chosen = history.universe(period, schedule.window, schedule.write_off_after)
    is_excluded = names.isin(strategy.constraints.get("excluded", []))
    for name in needed_inputs(history, strategy):
        is_blank = chosen & np.isnan(history.dated[name].at(period))
        if len(blank := names[is_blank & ~is_excluded]):
            notes.append(Note(f"Left out, with no value in {name}: {listed(blank)}.", f"blank {name}"))
        chosen &= ~is_blank
    if not chosen.any():
        raise InputError(notes[0] if notes else "No asset that may be held has a window of history.")
    first = period - schedule.window
    if schedule.expanding:
        firsts = history.first_periods[chosen & ~is_excluded if (chosen & ~is_excluded).any() else chosen]
        first = int(firsts.min() if strategy.estimation["uneven"] == "drop" else firsts.max())
    quotes = history.quotes.between(np.arange(first, period + 1)).of(chosen)
    tracks_weights = strategy.is_tracker and BENCHMARK_WEIGHTS in history.dated
    if tracks_weights or not strategy.is_tracker:  # only a tracker of an index needs its levels
        quotes = replace(quotes, levels=None)
    method = EstimationOptions(
        **strategy.estimation, periods_per_year=history.periods_per_year, excluded=names[is_excluded]
    )
    # A price that once moved and now rests is stale. One that never moved may be cash.
    drops_stale = history.is_from_files or np.asarray(history.returns[:period].any(axis=0))[chosen]
    found = estimated(quotes, method, None if quotes.levels is None else "benchmark", drops_stale, notes)
    market = from_estimate(Market, found, history.name, notes)
    market.periods_per_year = market.periods_per_year or schedule.periods_per_year
    if tracks_weights:
        weights = history.benchmark_weights(period, schedule.write_off_after)
        held = _basket(weights, names.isin(market.assets), history.assets, market.notes)
        change_details(market, benchmark=held)
    if FORECASTS in history.dated:
        means = history.dated[FORECASTS].at(period)[names.isin(market.assets)]
        market = with_expected_returns(market, means, bool(strategy.settings.get("annual")))
    return market


def _basket(weights: Floats, is_inside: Flags, assets: list[str], notes: list[str]) -> Basket:
    """Return the part of a benchmark that has a window of history, scaled to stand for the whole."""
    if not (inside := weights[is_inside].sum()) > 0:
        raise InputError("None of the benchmark's assets can be held.")
    if outside := [assets[at] for at in np.flatnonzero(~is_inside & (weights > 0))]:
        text = f"{1 - inside:.1%} of the benchmark cannot be held, so the rest is tracked: {listed(outside)}."
        notes.append(Note(text, "benchmark-outside"))
    return Basket("weights", weights[is_inside] / inside)


def _constraints(history: BacktestHistory, request: DecisionRequest, market: Market) -> list[Constraints]:
    """Return the constraints to try at this date, on the window's assets and from what is held."""
    given = request.strategy.constraints
    exposures = {}
    for name in needed_inputs(history, request.strategy):
        if name != FORECASTS:
            values = zip(history.assets, history.dated[name].at(request.period).tolist(), strict=True)
            exposures[name.removeprefix(EXPOSURE)] = dict(values)
    given = given | {"exposures": given.get("exposures", {}) | exposures}
    limits = restricted(Constraints(**given), history.assets, market.assets)
    limits.setdefault("holding_periods", request.schedule.holding_periods(history.dates, request.period))
    held = request.held
    if held is None:
        return [first_purchase({name: value for name, value in limits.items() if name not in TRADING_COSTS})]
    if request.is_first_purchase:
        return [first_purchase(limits)]
    return from_holdings(limits, market.assets, dict(zip(history.assets, held.tolist(), strict=True)))


def _no_portfolio(error: Exception) -> Decision:
    return NO_DECISION._replace(notes=[str(error)])
