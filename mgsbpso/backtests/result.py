"""The result of a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mgsbpso.backtests.design import Design
from mgsbpso.backtests.history import History
from mgsbpso.backtests.ledger import Ledger
from mgsbpso.dates import period_name
from mgsbpso.wording import listed

EQUAL, BENCHMARK = "equal weight", "benchmark"
_NO_TRADE = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """How strategies would have done. A portfolio's date is that of the first period in which it is held.

    Attributes:
        returns: Simple returns after costs, by date. A column for each strategy ("portfolio" if there is
            one), for "equal weight", and for "benchmark" if there is one.
        weights: Just after each rebalancing: dates by assets. With several strategies, `weights.loc[name]`.
        trades: A row for each change: strategy, date, asset, and the weight before and after.
        rebalances: A row for each strategy and date: holdings, turnover, costs, predicted_risk,
            realised_risk, whether a portfolio was found, and notes. Risks are per period.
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


def make_result(history: History, design: Design, ledgers: dict[str, Ledger]) -> Backtest:
    """`ledgers` has the strategies', and last that of equal weights."""
    schedule, starts = design.schedule, ledgers[EQUAL].starts
    dates, assets = history.dates[starts], pd.Index(history.labels or history.assets, name="asset")
    returns = pd.DataFrame({name: each.returns for name, each in ledgers.items()}, history.dates[starts[0] :])
    if history.benchmark_returns is not None:
        returns[BENCHMARK] = history.benchmark_returns[starts[0] :]
    rebalances = pd.concat(
        {name: pd.DataFrame(each.rows, dates) for name, each in ledgers.items()}, names=["strategy"]
    )
    weights = {name: pd.DataFrame(np.array(ledgers[name].after), dates, assets) for name in design.strategies}
    return Backtest(
        returns=returns,
        weights=pd.concat(weights, names=["strategy"]) if len(weights) > 1 else next(iter(weights.values())),
        trades=pd.concat(
            [_trades(name, ledgers[name], dates, assets) for name in design.strategies], ignore_index=True
        ),
        rebalances=rebalances.reset_index(),
        summary=_summary(returns, ledgers, design),
        periods_per_year=schedule.periods_per_year,
        notes=[*_notes(history, design, ledgers), *history.notes],
    )


def drawdowns(returns: pd.DataFrame) -> pd.DataFrame:
    wealth = (1 + returns).cumprod()
    return 1 - wealth / wealth.cummax().clip(lower=1)


def _trades(name: str, ledger: Ledger, dates: pd.Index, assets: pd.Index) -> pd.DataFrame:
    before, after = np.array(ledger.before), np.array(ledger.after)
    rows, columns = np.nonzero(abs(after - before) > _NO_TRADE)
    sides = {"before": before[rows, columns], "after": after[rows, columns]}
    return pd.DataFrame({"strategy": name, "date": dates[rows], "asset": assets[columns]} | sides)


def _summary(returns: pd.DataFrame, ledgers: dict[str, Ledger], design: Design) -> pd.DataFrame:
    per_year = design.schedule.periods_per_year or 1
    years, root = len(returns) / per_year, np.sqrt(per_year)
    settings = next(iter(design.strategies.values())).settings
    risk_free = settings.get("risk_free", 0.0) / (per_year if settings.get("annual") else 1)
    # A purchase from cash is the same for every strategy, so it is left out of the turnover.
    turnover = {
        name: sum(row["turnover"] for row, held in zip(each.rows, each.before, strict=True) if held.any())
        for name, each in ledgers.items()
    }
    columns = {
        "return": (1 + returns).prod() ** (1 / years) - 1,
        "volatility": returns.std() * root,
        "sharpe": (returns.mean() - risk_free) / returns.std() * root,
        "max_drawdown": drawdowns(returns).max(),
        "turnover": pd.Series(turnover) / years,
        "costs": pd.Series({name: sum(row["costs"] for row in each.rows) for name, each in ledgers.items()})
        / years,
        "tracking_error": returns.sub(returns[BENCHMARK], axis=0).std() * root
        if BENCHMARK in returns
        else np.nan,
    }
    return pd.DataFrame(columns, index=returns.columns).rename_axis("strategy")


def _notes(history: History, design: Design, ledgers: dict[str, Ledger]) -> Iterator[str]:
    for name in design.strategies:
        ledger, whose = ledgers[name], f"{name}: " if len(design.strategies) > 1 else ""
        rows = dict(zip(map(period_name, history.dates[ledger.starts]), ledger.rows, strict=True))
        if failed := [date for date, row in rows.items() if not row["found"]]:
            yield (
                f"{whose}No portfolio was found on {len(failed)} of {len(rows)} dates ({listed(failed, 3)}), "
                f"so the holdings, or cash, were kept. On the first: {rows[failed[0]]['notes']}"
            )
        for words, remark in (("cut the search short", "cut short"), ("is not settled", "not settled")):
            if count := sum(words in row["notes"] for row in rows.values()):
                yield (
                    f"{whose}The search was {remark} on {count} of {len(rows)} dates. Allow more evaluations "
                    "or time."
                )
        if ledger.stopped:
            sales = (f"{asset} ({period_name(history.dates[period])})" for asset, period in ledger.stopped)
            yield f"{whose}Sold at their last price, since they had stopped trading: {listed(sales)}."
    if history.frame.iloc[-1].notna().all():
        yield (
            "Every asset still trades at the end. If the file lists only survivors, such as an index's "
            "members today, every result here is flattered."
        )
    else:
        yield (
            "Assets that failed must be in the file, with their last loss. A file of survivors flatters "
            "every result."
        )
    if len(design.strategies) > 1:
        yield (
            f"The best of {len(design.strategies)} strategies is flattered by having been chosen. Expect "
            "less of it."
        )
    if design.schedule.expanding and history.frame.iloc[0].isna().any():
        yield "The expanding window reaches back only as far as the youngest asset, unless uneven is drop."
    if not design.schedule.periods_per_year:
        yield "The frequency is not known, so the summary is per period. periods_per_year makes it annual."
