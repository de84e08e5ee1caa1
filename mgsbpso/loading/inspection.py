"""The text that `mgsbpso data inspect` prints."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.data.combination import Reading
from mgsbpso.data.options import LoadOptions
from mgsbpso.dates import period_name
from mgsbpso.estimation.history import FREQUENCIES
from mgsbpso.loading.load import read_market
from mgsbpso.loading.side_inspection import side_inspection
from mgsbpso.market import Market, details_of
from mgsbpso.wording import counted, printable, shortened

MAX_LISTED = 20


def inspection(data: list[str], options: dict[str, Any]) -> str:
    """A description of how the data is read as a market, or as a side table if the one file is that."""
    benchmark = options.pop("benchmark", None)
    chosen = LoadOptions(**options)
    try:
        text = _market_text(*read_market(data, chosen, benchmark))
    except InputError:
        if len(data) > 1 or benchmark or (side := side_inspection(data[0], chosen, MAX_LISTED)) is None:
            raise
        text = _report(*side)
    chosen.columns.check_found()
    return text


def _report(title: str, facts: dict[str, str], rows: list[list[str]], remark: str, notes: list[str]) -> str:
    shown = [[shortened(printable(cell), 30) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = [printable(title), "", *(f"{label:<10} {printable(fact)}" for label, fact in facts.items()), ""]
    for row in shown:
        cells = (cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))
        lines.append("  ".join([row[0].ljust(widths[0]), *cells]))
    lines += [remark] * bool(remark)
    if notes:
        lines += ["", "Notes", *(f"- {printable(note)}" for note in notes)]
    return "\n".join(lines)


def _market_text(market: Market, reading: Reading | None) -> str:
    given = market.returns if reading is None else reading.frame
    per_year = market.periods_per_year
    facts = {"Layout": "means and covariance" if given is None else "synthetic"}
    if reading:
        facts = {"Layout": reading.layout, "Values": reading.values}
    facts["Frequency"] = "unknown; --periods-per-year sets it"
    if per_year:
        facts["Frequency"] = f"{FREQUENCIES.get(round(per_year), 'as given')}, {per_year:g} periods a year"
    facts["Assets"] = f"{len(market.assets):,}"
    if given is not None:
        facts["Assets"] += f" used of {given.shape[1]:,}"
        span = f"{period_name(given.index[0])} to {period_name(given.index[-1])}"
        facts["Span"] = f"{span}, {counted(len(given), 'row')}"
        gaps = given.isna().sum()
        facts["Gaps"] = (
            f"{counted(gaps.sum(), 'missing value')} in {counted((gaps > 0).sum(), 'asset')}"
            if gaps.any()
            else "none"
        )
    more = (len(market.assets) if given is None else given.shape[1]) - MAX_LISTED
    remark = f"{more:,} more assets are not shown. " * (more > 0) + "Means and volatilities are per period."
    return _report(market.summary.partition("\n")[0], facts, _asset_rows(market, given), remark, market.notes)


def _asset_rows(market: Market, given: pd.DataFrame | None) -> list[list[str]]:
    """A line for each of the first assets, those with the most gaps first."""
    volatility = pd.Series(np.sqrt(details_of(market).moments.variances), index=market.assets)
    mean = market.mean
    names = market.assets if given is None else list(given.count().sort_values(kind="stable").index)
    rows = [["asset", "mean", "volatility", *([] if given is None else ["first", "last", "missing"])]]
    for name in names[:MAX_LISTED]:
        row = [name]
        row += [f"{mean[name]:.4%}", f"{volatility[name]:.4%}"] if name in mean.index else ["dropped", ""]
        if given is not None:
            dates = given[name].dropna().index
            row += [period_name(dates[at]) if len(dates) else "" for at in (0, -1)]
            row.append(f"{len(given) - len(dates):,}")
        rows.append(row)
    return rows
