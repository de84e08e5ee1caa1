"""Write a backtest's CSV tables and its HTML report."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.backtests.design import BacktestDesign, Strategy
from mgsbpso.backtests.history import BacktestHistory
from mgsbpso.backtests.result import BENCHMARK, EQUAL, Backtest, drawdowns
from mgsbpso.backtests.schedule import Schedule
from mgsbpso.dates import period_name
from mgsbpso.files import write_atomically, write_csv
from mgsbpso.reports.charts import weight_colours
from mgsbpso.reports.descriptions import described
from mgsbpso.reports.measures import percent, ratio
from mgsbpso.reports.page import COLOURS, Figure, label, render_page
from mgsbpso.wording import counted, shortened

_MOST_DETAILED = 12  # strategies with charts of their own, so that the page stays light
_MAIN_ASSETS = 25  # rows in a chart of holdings, so that their names stay legible
_HEADINGS = {
    "return": "Return",
    "volatility": "Volatility",
    "sharpe": "Sharpe",
    "max_drawdown": "Worst drawdown",
    "turnover": "Turnover",
    "costs": "Costs",
    "tracking_error": "Tracking error",
}


def write_outputs(folder: Path, result: Backtest, history: BacktestHistory, design: BacktestDesign) -> None:
    """Write the result's five tables and report.html into the folder."""
    weights = {
        name: result.weights.loc[name] if len(design.strategies) > 1 else result.weights
        for name in design.strategies
    }
    held = pd.concat({name: table.stack() for name, table in weights.items()}, names=["strategy"])
    tables = {
        "summary": result.summary.reset_index(),
        "returns": result.returns.melt(
            var_name="strategy", value_name="return", ignore_index=False
        ).reset_index(),
        "weights": pd.DataFrame({"weight": held[held != 0]}).reset_index(),
        "trades": result.trades,
        "rebalances": result.rebalances,
    }
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    page = _page(result, {name: pd.DataFrame(table) for name, table in weights.items()}, history, design)
    write_atomically(folder / "report.html", page.encode(errors="backslashreplace"))


def summary_text(result: Backtest) -> pd.DataFrame:
    """Return the summary as text for people to read, without the columns that are empty."""
    shown = result.summary.dropna(axis="columns", how="all")
    cells = {
        _HEADINGS[name]: shown[name].map(ratio if name == "sharpe" else percent) for name in shown.columns
    }
    return pd.DataFrame(cells).replace("n/a", "").rename_axis("Strategy")


def _page(
    result: Backtest, weights: dict[str, pd.DataFrame], history: BacktestHistory, design: BacktestDesign
) -> str:
    returns = result.returns
    root = np.sqrt(result.periods_per_year or 1)
    timings = {name: _timing(schedule) for name, schedule in design.schedules.items()}
    is_shared = len(set(timings.values())) == 1
    figures = {
        "wealth": _lines((1 + returns).cumprod(), {"title": {"text": "Worth of 1 invested"}, "type": "log"}),
        "drawdown": _lines(
            -drawdowns(returns), {"title": {"text": "Below the last peak"}, "tickformat": "~%"}
        ),
    }
    details = []
    for number, (name, strategy) in enumerate(list(design.strategies.items())[:_MOST_DETAILED]):
        rows = result.rebalances[result.rebalances["strategy"] == name].set_index("date")
        risks = root * rows[["predicted_risk", "realised_risk"]].set_axis(
            ["Predicted", "Realised"], axis="columns"
        )
        noun = "Tracking error" if strategy.is_tracker else "Volatility"
        figures[f"holdings-{number}"] = _holdings(weights[name])
        figures[f"risk-{number}"] = _steps(risks, noun, returns.index)
        if "gross" in rows:
            exposures = rows[["gross", "short", "cash"]].set_axis(
                ["Gross exposure", "Short", "Cash"], axis="columns"
            )
            figures[f"exposure-{number}"] = _steps(exposures, "Share of wealth", returns.index)
        predicted, realised = np.sqrt((risks[rows["found"]] ** 2).mean())
        details.append(
            {
                "name": name,
                "has_exposure": "gross" in rows,
                "timing": "" if is_shared else timings[name],
                "risk_text": f"{noun} was predicted at {percent(predicted)}, and was {percent(realised)}.",
                "trades_text": _trades_text(result.trades[result.trades["strategy"] == name]),
                "settings": described(
                    _limits(strategy) | {"pick": strategy.pick} | strategy.estimation | strategy.settings
                ),
            }
        )
    return render_page(
        Path(__file__).with_name("backtest.html"),
        title=f"Backtest of {history.name}",
        figures=figures,
        result=result,
        timing=next(iter(timings.values())) if is_shared else "Each strategy has its own dates and window.",
        drift=next(iter(design.schedules.values())).drift,
        dated=[name.replace("_", " ") for name, each in history.dated.items() if each.periods.any()],
        span=f"{period_name(returns.index[0])} to {period_name(returns.index[-1])}",
        assets=len(history.assets),
        summary=summary_text(result).reset_index(),
        details=details,
        undetailed=len(design.strategies) - len(details),
    )


def _trades_text(trades: pd.DataFrame) -> str:
    """Describe a strategy's trades in one sentence."""
    counts = trades.groupby("date", sort=False).size().tolist()
    if len(counts) < 2:
        return f"It made {counted(len(trades), 'trade')}."
    first, *later = counts
    return f"It made {len(trades):,} trades: {first:,} at first, and then at most {max(later):,} a date."


def _limits(strategy: Strategy) -> dict[str, Any]:
    """Return a strategy's limits for display, with exposures that change by date marked as such."""
    exposures = strategy.constraints.get("exposures", {})
    return strategy.constraints | {"exposures": {name: each or "by date" for name, each in exposures.items()}}


def _timing(schedule: Schedule) -> str:
    """Describe a schedule in one sentence."""
    every, window = schedule.every, schedule.window
    if isinstance(every, list):
        every = "on the given dates"
    elif not isinstance(every, str):
        every = f"every {counted(every, 'period')}"
    basis = (
        f"all returns so far (at least {window})" if schedule.expanding else f"the {window} returns before"
    )
    lag = f", and traded {counted(schedule.lag, 'period')} after deciding" if schedule.lag else ""
    return f"Rebalanced {every}, on {basis}{lag}."


def _dates(index: pd.Index) -> list[Any]:
    """Return the index as values for a chart's axis."""
    if isinstance(index, pd.DatetimeIndex):
        return [*map(period_name, index)]
    return [label(each) if isinstance(each, str) else each for each in index.tolist()]


def _lines(table: pd.DataFrame, yaxis: dict[str, Any], shape: str = "linear") -> Figure:
    """Return a chart with a line for each column of the table."""
    styles: dict[str, dict[str, Any]] = {
        EQUAL: {"color": "#8a94a3", "dash": "dot"},
        BENCHMARK: {"color": "black", "width": 1},
    }
    palette = COLOURS[:1] + COLOURS[9:10] + COLOURS[2:9]
    traces = [
        {
            "x": _dates(table.index),
            "y": table[name].round(6),
            "name": label(name),
            "mode": "lines",
            "line": {"width": 1.5, "shape": shape, "color": palette[at % len(palette)]}
            | styles.get(name, {}),
        }
        for at, name in enumerate(table.columns)
    ]
    return {"data": traces, "layout": {"yaxis": yaxis, "hovermode": "x unified"}}


def _steps(shares: pd.DataFrame, title: str, dates: pd.Index) -> Figure:
    """Return a chart of shares that each hold until the next rebalancing, and the last until the end."""
    shares = pd.concat([shares, shares.iloc[-1:].set_axis(dates[-1:])])
    return _lines(shares, {"title": {"text": title}, "tickformat": "~%", "rangemode": "tozero"}, "hv")


def _holdings(weights: pd.DataFrame) -> Figure:
    """Return a heat map of the assets that were held most, in the order in which they came and went."""
    main = weights[weights.abs().sum().loc[lambda total: total > 0].nlargest(_MAIN_ASSETS).index]
    sizes = main.abs().to_numpy()
    main = main.iloc[:, np.argsort(np.arange(len(main)) @ sizes / sizes.sum(axis=0), kind="stable")]
    names = [label(shortened(str(name), 18)) for name in main.columns]
    heatmap = {
        "type": "heatmap",
        "x": _dates(main.index),
        "z": main.where(main != 0).round(6).to_numpy().T,
        "hovertemplate": "%{z:.2%} from %{x}<extra></extra>",
        "hoverongaps": False,
        **weight_colours(main.to_numpy()),
        "ygap": 1,
        "colorbar": {"tickformat": "~%", "thickness": 10, "outlinewidth": 0},
    }
    yaxis = {
        "tickvals": range(len(names)),
        "ticktext": names,
        "autorange": "reversed",
        "showgrid": False,
        "zeroline": False,
    }
    return {
        "data": [heatmap],
        "layout": {"yaxis": yaxis | {"tickfont": {"size": 10}}, "xaxis": {"showgrid": False}},
    }
