"""`mgsbpso allocate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.table import Table

from mgsbpso.cli.flags import COLUMNS_HELP
from mgsbpso.cli.placement_options import option
from mgsbpso.core.errors import InputError
from mgsbpso.terminal import output, say
from mgsbpso.wording import counted, printable

if TYPE_CHECKING:
    from mgsbpso.allocation.allocate import Allocation

ORDER, TRADING = "What to hold", "Trading"
_MOST_ROWS = 40


def allocate(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder made by solve.", show_default=False)
    ],
    cash: Annotated[
        float, option(ORDER, "Money besides current shares: 0 rebalances, less withdraws.", "AMOUNT")
    ],
    portfolio: Annotated[
        str | None,
        option(ORDER, "Its number, best-sharpe (default), minimum-variance or minimum-risk.", "WHICH"),
    ] = None,
    current_shares: Annotated[
        Path | None, option(ORDER, "A table of asset, shares held now.", "FILE")
    ] = None,
    out: Annotated[
        Path | None, option(ORDER, "The folder for allocation.csv and trades.csv. Default: the run's.", "DIR")
    ] = None,
    prices: Annotated[
        Path | None, option(TRADING, "A table of asset, price. Default: the data's last.", "FILE")
    ] = None,
    lot_size: Annotated[
        str, option(TRADING, "One size, or a table of asset, lot size. Default: 1.", "N|FILE")
    ] = "1",
    fee: Annotated[
        float | None, option(TRADING, "Of each trade's value, as 0.001. Default: the run's costs.", "F")
    ] = None,
    fixed_fee: Annotated[
        float | None, option(TRADING, "On each trade. Default: the run's fixed costs.", "AMOUNT")
    ] = None,
    encoding: Annotated[str | None, option(TRADING, "Of the tables, such as cp1251.", "NAME")] = None,
    columns: Annotated[list[str] | None, option(TRADING, COLUMNS_HELP, "ROLE=HEADING")] = None,
) -> None:
    """Turn a portfolio into whole shares and a trade list that never overspends."""
    from mgsbpso.allocation.allocate import allocate as allocate_shares
    from mgsbpso.files import write_csv
    from mgsbpso.runs.folder import open_run

    result = allocate_shares(
        open_run(folder),
        cash=cash,
        portfolio=int(portfolio) if portfolio and portfolio.removeprefix("-").isdecimal() else portfolio,
        prices=prices,
        current_shares=current_shares,
        lot_size=_number_or_file(lot_size),
        fee=fee,
        fixed_fee=fixed_fee,
        encoding=encoding,
        columns=columns,
    )
    holdings, trades = (out or folder) / "allocation.csv", (out or folder) / "trades.csv"
    for given in filter(None, (prices, current_shares, Path(lot_size))):
        if given.resolve() in (holdings.resolve(), trades.resolve()):
            raise InputError(f"{given} is an input, and would be replaced. Give another folder with --out.")
    write_csv(holdings, result.table.reset_index())
    write_csv(trades, result.trades.reset_index())
    _show(result)
    say(f"Holdings are in {holdings}, and trades in {trades}")


def _number_or_file(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        return Path(text)


def _show(result: "Allocation") -> None:
    say(f"Portfolio {result.portfolio} ({result.reason}), for a wealth of {result.wealth:,.2f}.")
    shown = Table("asset", "trade", "price", "hold", "weight", "target", box=box.SIMPLE_HEAD, pad_edge=False)
    shown.columns[0].overflow = "fold"
    for column in shown.columns[1:]:
        column.justify, column.no_wrap = "right", True
    trades = {asset: f"{row['side']} {row['shares']:,.15g}" for asset, row in result.trades.iterrows()}
    rows = result.table.combine_first(result.trades[["price"]]).fillna(0)
    rows = rows.sort_values("target", ascending=False, kind="stable")
    for asset, row in rows.head(_MOST_ROWS).iterrows():
        price = f"{row['price']:,.2f}" if row["price"] >= 1 else f"{row['price']:.4g}"
        figures = price, f"{row['shares']:,.15g}", f"{row['weight']:.2%}", f"{row['target']:.2%}"
        shown.add_row(printable(str(asset)), trades.get(asset, ""), *figures)
    if len(rows) > _MOST_ROWS:
        shown.add_row(f"and {len(rows) - _MOST_ROWS:,} more")
    output.print(shown)
    say(
        f"{counted(len(trades), 'trade')}, fees {result.fees:,.2f}, cash left {result.cash_left:,.2f}, "
        f"drift from target {result.drift:.2%}."
    )
    for breach in result.breaches[:_MOST_ROWS]:
        say(f"Breaks a limit: {breach}.")
    if more := result.breaches[_MOST_ROWS:]:
        say(f"Breaks {counted(len(more), 'more limit')}.")
    for note in result.notes:
        say(f"Note: {note}")
