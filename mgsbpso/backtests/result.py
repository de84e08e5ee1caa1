"""Define `Backtest`, and build its tables and summary figures from the strategies' ledgers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mgsbpso.backtests.dated import RATE
from mgsbpso.backtests.design import BacktestDesign, Strategy
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.backtests.ledger import Fill, Ledger
from mgsbpso.backtests.notes import result_notes
from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.estimation.history import frequency
from mgsbpso.estimation.quotes import compounded
from mgsbpso.mandates.cash import cash_of

EQUAL, BENCHMARK = "equal weight", "benchmark"
_FREQUENCY_SAMPLE = 60  # periods, at each end of a backtest, from which its frequency is told


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """How strategies would have done. A portfolio's date is that of the first period in which it is held.

    `backtest` and `open_backtest` return it.

    Example:
        >>> import mgsbpso
        >>> result = mgsbpso.backtest("demo:10", window=104, every=52, max_assets=3, executor="local")
        >>> wealth = (1 + result.returns).cumprod()
        >>> list(wealth.columns)
        ['portfolio', 'equal weight']

    Attributes:
        returns: Simple returns after costs, by date. A column for each strategy ("portfolio" if there is
            one), for "equal weight", and for "benchmark" if there is one.
        weights: Just after each rebalancing, with orders that still wait for a price counted as filled:
            dates by assets. With several strategies, `weights.loc[name]`.
        trades: A row for each change, when it was filled: strategy, date, asset, and the weight before and
            after.
        rebalances: A row for each strategy and date: holdings, turnover, costs, predicted_risk,
            realised_risk, whether a portfolio was found, and notes. Risks are per period. With max_short
            or a budget, also short, cash and gross. Costs include those of borrowing until the next date.
        summary: A row for each column of `returns`: return (compounded), volatility, sharpe, max_drawdown,
            turnover, costs and tracking_error. They are per year, unless `periods_per_year` is None.
        periods_per_year: From the dates, or as given.
        notes: What to keep in mind when reading it.
    """

    returns: pd.DataFrame
    weights: pd.DataFrame
    trades: pd.DataFrame
    rebalances: pd.DataFrame
    summary: pd.DataFrame
    periods_per_year: float | None
    notes: list[str]

    def __repr__(self) -> str:
        basis = "per year" if self.periods_per_year else "per period"
        return "\n".join([f"<Backtest, figures {basis}>", self.summary.to_string(), *self.notes])


def make_result(history: BacktestHistory, design: BacktestDesign, ledgers: dict[str, Ledger]) -> Backtest:
    """Return the result from finished ledgers: those of the strategies, and last that of equal weights."""
    first = ledgers[EQUAL].starts[0]
    assets = pd.Index(history.labels or history.assets, name="asset")
    dates, wait = history.dates, ledgers[EQUAL].schedule.write_off_after
    returns = pd.DataFrame(
        {name: each.returns[first - len(dates) :] for name, each in ledgers.items()}, dates[first:]
    )
    earliest = min(each.starts[0] for each in ledgers.values())
    benchmark = history.benchmark_returns(earliest, wait)
    shared = None if benchmark is None else benchmark[first - earliest :]
    if shared is not None:
        returns[BENCHMARK] = np.where(_is_within(shared), np.nan_to_num(shared), np.nan)
    trackers = [name for name, strategy in design.strategies.items() if strategy.is_tracker]
    is_geared = any(each.terms.interest is not None for each in ledgers.values())
    rebalances = {
        name: _rebalances(each, benchmark if name in trackers else None, is_geared)
        for name, each in ledgers.items()
    }
    weights = {
        name: pd.DataFrame(
            np.array([each.weights for each in ledgers[name].rebalancings]), table.index, assets
        )
        for name, table in rebalances.items()
        if name in design.strategies
    }
    per_year, notes = _periods_per_year(history, ledgers[EQUAL])
    return Backtest(
        returns=returns,
        weights=pd.concat(weights, names=["strategy"]) if len(weights) > 1 else next(iter(weights.values())),
        trades=pd.concat(
            [_trades(name, ledgers[name], assets) for name in design.strategies], ignore_index=True
        ),
        rebalances=pd.concat(rebalances, names=["strategy"]).reset_index(),
        summary=_summary(returns, shared, ledgers, design, per_year or 1),
        periods_per_year=per_year,
        notes=[*result_notes(history, design, ledgers, returns.get(BENCHMARK)), *notes, *history.notes],
    )


def drawdowns(returns: pd.DataFrame) -> pd.DataFrame:
    """Return how far each column's wealth is below its last peak at each date, as a share of that peak."""
    wealth = (1 + returns).cumprod()
    return 1 - wealth / wealth.cummax().clip(lower=1)


def _periods_per_year(history: BacktestHistory, ledger: Ledger) -> tuple[float | None, list[str]]:
    """Return the periods a year by which to annualise, with a note if that is unknown or an average.

    The frequency can change: a file of coins loses its weekends when the first stock is listed.
    """
    per_year, closes = ledger.schedule.periods_per_year, history.dates[ledger.starts[0] - 1 :]
    if not per_year:
        return None, [
            "The frequency is not known, so the summary is per period. periods_per_year makes it annual."
        ]
    ends = {frequency(closes[:_FREQUENCY_SAMPLE], []), frequency(closes[-_FREQUENCY_SAMPLE:], [])}
    if history.periods_per_year or len(closes) < _FREQUENCY_SAMPLE or ends == {per_year}:
        return per_year, []
    per_year = round((len(closes) - 1) / ((closes[-1] - closes[0]) / pd.Timedelta(days=365.25)), 1)
    return per_year, [
        f"The frequency changes, so the summary takes its average of {per_year:g} periods a year."
    ]


def _is_within(benchmark: Floats) -> Flags:
    """Flag the periods from the benchmark's first return to its last, or to the end if one is missing."""
    is_known = ~np.isnan(benchmark)
    is_open = np.r_[is_known[:-1], is_known[-2:].any()]
    return np.asarray(np.logical_or.accumulate(is_known) & np.logical_or.accumulate(is_open[::-1])[::-1])


def _active(returns: Floats, benchmark: Floats) -> Floats:
    """Return the returns less the benchmark's. Those on its holidays count in the next period."""
    if not len(known := np.flatnonzero(~np.isnan(benchmark))):
        return np.full(1, np.nan)
    return np.asarray(compounded(returns, np.r_[known[0], known + 1]) - benchmark[known])


def _rebalances(ledger: Ledger, tracked: Floats | None, is_geared: bool) -> pd.DataFrame:
    """Return a row for each of a ledger's rebalancings. With `tracked` returns, risk is tracking error."""
    count = len(ledger.history.dates)
    rows = []
    for each, (start, end) in zip(ledger.rebalancings, pairwise([*ledger.starts, count]), strict=True):
        held = slice(start - count, end - count or None)  # counted from the end, which all series share
        gains = ledger.gains[held] if tracked is None else _active(ledger.gains[held], tracked[held])
        rows.append(
            {
                "holdings": int(np.count_nonzero(each.weights)),
                "turnover": each.turnover,
                "costs": each.costs,
                "predicted_risk": each.decision.predicted_risk,
                "realised_risk": float(np.sqrt(np.mean(gains**2))),
                "found": each.decision.is_found,
                "notes": " ".join(each.decision.notes),
            }
        )
    table = pd.DataFrame(rows, ledger.history.dates[ledger.starts])
    if not is_geared:
        return table
    weights = np.array([each.weights for each in ledger.rebalancings])
    return table.assign(
        short=np.maximum(-weights, 0).sum(axis=1), cash=cash_of(weights), gross=abs(weights).sum(axis=1)
    )


def _trades(name: str, ledger: Ledger, assets: pd.Index) -> pd.DataFrame:
    fills = [Fill(0, np.empty(0, np.int64), np.empty(0), np.empty(0)), *ledger.fills]  # there may be none
    periods, places, before, after = zip(*fills, strict=True)
    dates = ledger.history.dates[np.repeat(periods, [*map(len, places)])]
    sides = {"before": np.concatenate(before), "after": np.concatenate(after)}
    return pd.DataFrame({"strategy": name, "date": dates, "asset": assets[np.concatenate(places)]} | sides)


def risk_free_rates(history: BacktestHistory, strategy: Strategy, per_year: float) -> Floats:
    """Return the risk-free rate of each period. Before a dated rate's first row it is zero."""
    rate = strategy.settings.get(RATE)
    periods = np.arange(len(history.dates))
    rates = np.full(len(periods), float(rate or 0.0))
    if rate is None and RATE in history.dated:
        rates = np.nan_to_num(history.dated[RATE].at(periods)[:, 0])
    return np.asarray(rates / (per_year if strategy.settings.get("annual") else 1))


def _summary(
    returns: pd.DataFrame,
    benchmark: Floats | None,
    ledgers: dict[str, Ledger],
    design: BacktestDesign,
    per_year: float,
) -> pd.DataFrame:
    """Return the summary figures over the periods that all strategies share.

    Equal weights and the benchmark take the first strategy's risk-free rate.
    """
    years, root = returns.count() / per_year, np.sqrt(per_year)
    history, shared_start = ledgers[EQUAL].history, ledgers[EQUAL].starts[0]
    first = next(iter(design.strategies.values()))
    rates = pd.Series(
        {
            name: risk_free_rates(history, design.strategies.get(name, first), per_year)[shared_start:].mean()
            for name in returns.columns
        }
    )
    shared = {
        name: [
            row for row, start in zip(each.rebalancings, each.starts, strict=True) if start >= shared_start
        ]
        for name, each in ledgers.items()
    }
    # The first purchase is the same for every strategy, so it is left out of the turnover.
    turnover = {
        name: sum(row.turnover for row in rows if not row.is_first_purchase) for name, rows in shared.items()
    }
    errors = {
        name: pd.Series(_active(own.to_numpy(), benchmark)).std() if benchmark is not None else np.nan
        for name, own in returns.items()
    }
    columns = {
        "return": (1 + returns).prod(min_count=1) ** (1 / years) - 1,
        "volatility": returns.std() * root,
        "sharpe": (returns.mean() - rates) / returns.std() * root,
        "max_drawdown": drawdowns(returns).max(),
        "turnover": pd.Series(turnover) / years,
        "costs": pd.Series({name: sum(row.costs for row in rows) for name, rows in shared.items()}) / years,
        "tracking_error": pd.Series(errors) * root,
    }
    return pd.DataFrame(columns, index=returns.columns).rename_axis("strategy")
