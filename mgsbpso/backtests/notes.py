"""Write the notes to keep in mind when reading a backtest. No result rests on them, so they use hindsight."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mgsbpso.backtests.dated import BENCHMARK_WEIGHTS, MEMBERS
from mgsbpso.backtests.design import BacktestDesign
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.backtests.ledger import Ledger
from mgsbpso.dates import period_name
from mgsbpso.wording import code_of, counted, listed

EARLIER_RULES = (
    "This backtest was begun under earlier rules, which are wrong on holidays, halts, prices of zero and a "
    "benchmark's own calendar. Its stored dates and its accounts still follow them. To correct it, run it "
    "again with --overwrite."
)


def result_notes(
    history: BacktestHistory,
    design: BacktestDesign,
    ledgers: Mapping[str, Ledger],
    benchmark: "pd.Series[float] | None",
) -> Iterator[str]:
    """Yield a backtest's notes. One that holds for only some strategies begins with their names."""
    if design.is_format_1:
        yield EARLIER_RULES
    owners: dict[str, list[str]] = {}
    for name in design.strategies:
        for note in (
            *_notes_on_dates(ledgers[name]),
            *_notes_on_orders(ledgers[name]),
            *_notes_on_searches(ledgers[name]),
        ):
            owners.setdefault(note, []).append(name)
    for note, names in owners.items():
        yield note if len(names) == len(design.strategies) else f"{'; '.join(names)}: {note}"
    yield _note_on_survivors(history)
    if len(design.strategies) > 1:
        yield (
            f"The best of {len(design.strategies)} strategies is flattered by having been chosen. Expect "
            "less of it."
        )
    firsts = {ledger.starts[0] for ledger in ledgers.values()}
    if len(firsts) > 1:
        yield (
            "The strategies start on different dates. Their returns and the summary are those from "
            f"{period_name(history.dates[max(firsts)])} on, which all share."
        )
    if any(each.expanding for each in design.schedules.values()) and history.first_periods.any():
        yield "The expanding window reaches back only as far as the youngest asset, unless uneven is drop."
    if benchmark is not None:
        yield from _notes_on_benchmark(
            history, benchmark, next(iter(design.schedules.values())).write_off_after
        )


def _notes_on_dates(ledger: Ledger) -> Iterator[str]:
    """Yield notes on a strategy's ruin, and on listed dates that could not be used."""
    every, dates = ledger.schedule.every, ledger.history.dates
    if ledger.ruined_in is not None:
        yield (
            f"Ruined on {period_name(dates[ledger.ruined_in])}: the losses took all of the wealth, so the "
            "strategy ends there. That return is -100%, though more may be owed, and the later ones are zero."
        )
    if isinstance(every, list):
        is_used = np.isin(ledger.schedule.listed_periods(dates), ledger.decided)
        if unused := [date for date, used in zip(every, is_used, strict=True) if not used]:
            yield (
                f"Passed over {counted(len(unused), 'date')} in every, with no window before or no period "
                f"after: {listed(unused, 3)}."
            )


def _notes_on_searches(ledger: Ledger) -> Iterator[str]:
    """Yield each kind of note from the searches once, in the words of its first date."""
    total = len(ledger.starts)
    failed: dict[str, str] = {}
    kinds: dict[str, dict[str, str]] = {}
    dates = map(period_name, ledger.history.dates[ledger.starts])
    for date, each in zip(dates, ledger.rebalancings, strict=True):
        for note in each.decision.notes:
            dated = kinds.setdefault(code_of(note) or note, {}) if each.decision.is_found else failed
            dated.setdefault(date, note)
    if failed:
        yield (
            f"No portfolio was found on {len(failed)} of {total} dates ({listed(failed, 3)}), so the "
            f"holdings, or cash, were kept. On the first: {next(iter(failed.values()))}"
        )
    for dated in kinds.values():
        date, note = next(iter(dated.items()))
        if len(set(dated.values())) > 1:
            yield f"On {date}, and in a like way on {len(dated) - 1} more of {total} dates: {note}"
        elif len(dated) < total:
            yield f"On {len(dated)} of {total} dates ({listed(dated, 3)}): {note}"
        else:
            yield f"On every date: {note}"


def _notes_on_orders(ledger: Ledger) -> Iterator[str]:
    """Yield notes on holdings that were written off, and on orders that had to wait for a price."""
    history, wait = ledger.history, ledger.schedule.write_off_after
    delayed, written_off, resumed = [], [], []
    for start, each in zip(ledger.starts, ledger.rebalancings, strict=True):
        date = period_name(history.dates[start])
        delayed += [f"{history.assets[asset]} ({date})" for asset in each.delayed]
        for asset in each.written_off:
            written_off.append(f"{history.assets[asset]} ({date})")
            if len(quoted := np.flatnonzero(history.quotes.is_quoted[start:, asset])):
                later = start + quoted[0]
                move = history.returns[later, asset]
                resumed.append(
                    f"{history.assets[asset]} ({move:+.0%} on {period_name(history.dates[later])})"
                )
    if written_off:
        yield (
            f"Written off at their last price, since they had stopped trading: {listed(written_off)}. The "
            f"wait for a price is {counted(wait, 'period')}."
        )
    if resumed:
        yield (
            f"These traded again after they were written off, and the results miss that move: "
            f"{listed(resumed)}. Raise write_off_after."
        )
    if delayed:
        yield (
            f"{counted(len(delayed), 'order')} had to wait for a price: {listed(delayed)}. Until then the "
            "holdings differ from the weights, and may break a limit."
        )


def _note_on_survivors(history: BacktestHistory) -> str:
    """Return the warning about survivorship bias that suits this data."""
    if MEMBERS in history.dated:
        return (
            "Only each date's members were bought. Those that failed must be in the data, with their last "
            "loss."
        )
    if history.has_price(len(history.dates)).all():
        return (
            "Every asset still trades at the end. If the file lists only survivors, such as an index's "
            "members today, every result here is flattered. Add those that left, and give members."
        )
    return (
        "Assets that failed must be in the file, with their last loss. A file of survivors flatters every "
        "result."
    )


def _notes_on_benchmark(history: BacktestHistory, returns: "pd.Series[float]", wait: int) -> Iterator[str]:
    """Yield notes on the periods and assets that the benchmark lacks."""
    count, levels = len(history.dates), history.quotes.levels
    if outside := int(returns.isna().sum()):
        yield (
            f"The benchmark's history leaves out {outside:,} of {len(returns):,} periods. Its figures, and "
            "tracking errors, are those of the rest."
        )
    elif levels is not None and (holidays := int(np.isnan(levels[-len(returns) :]).sum())):
        yield (
            f"The benchmark has no value on {counted(holidays, 'date')}, and keeps its last. For tracking "
            "error, those count in the next period."
        )
    if weights := history.dated.get(BENCHMARK_WEIGHTS):
        is_absent = np.zeros(len(history.assets), dtype=bool)
        for period in range(count - len(returns), count):
            is_absent |= (weights.at(period) > 0) & ~history.is_listed(period, wait)
        if is_absent.any():
            yield (
                f"While {listed(np.array(history.assets)[is_absent])} had no listing, the benchmark's other "
                "weights were scaled up."
            )
