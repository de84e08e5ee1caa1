"""The text that `mgsbpso data inspect` prints."""

from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.data.options import Options
from mgsbpso.dates import period_name
from mgsbpso.estimation.history import FREQUENCIES
from mgsbpso.loading.load import read_market
from mgsbpso.market import Market
from mgsbpso.wording import counted, printable, shortened

MAX_LISTED = 20


def inspection(data: list[str], options: dict[str, Any]) -> str:
    benchmark = options.pop("benchmark", None)
    market, reading = read_market(data, Options(**options), benchmark)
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
    lines = [market.summary.partition("\n")[0], ""]
    lines += [f"{label:<10} {printable(fact)}" for label, fact in facts.items()]
    lines += ["", *_asset_lines(market, given)]
    if market.notes:
        lines += ["", "Notes", *(f"- {note}" for note in market.notes)]
    return "\n".join(lines)


def _asset_lines(market: Market, given: pd.DataFrame | None) -> list[str]:
    """A line for each of the first assets, those with the most gaps first."""
    volatility = pd.Series(np.sqrt(market._moments.variances), index=market.assets)
    mean = market.mean
    names = market.assets if given is None else list(given.count().sort_values(kind="stable").index)
    rows = [["asset", "mean", "volatility", *([] if given is None else ["first", "last", "missing"])]]
    for name in names[:MAX_LISTED]:
        row = [shortened(printable(name), 30)]
        row += [f"{mean[name]:.4%}", f"{volatility[name]:.4%}"] if name in mean.index else ["dropped", ""]
        if given is not None:
            dates = given[name].dropna().index
            row += [period_name(dates[at]) if len(dates) else "" for at in (0, -1)]
            row.append(f"{len(given) - len(dates):,}")
        rows.append(row)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if at else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    rest = f"{len(names) - MAX_LISTED:,} more assets are not shown. " if len(names) > MAX_LISTED else ""
    return [*lines, f"{rest}Means and volatilities are per period."]
