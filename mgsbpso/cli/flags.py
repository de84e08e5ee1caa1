"""The flags that commands share. Each has the name of its Python argument, and overrides the config file."""

from collections.abc import Callable
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from mgsbpso.cli.placement_options import Address, Cpus, Executor, option

Flags = dict[str, Any]  # by name: a type for Typer, or what was given
COLUMNS_HELP = "Which column plays which role, in any file, as asset=Code,price=Last."


class _PlainHelp:
    """Leaves out the "<bool>" that some releases of Typer print beside --help."""

    def get_help_option(self, context: Any) -> Any:
        if flag := super().get_help_option(context):  # type: ignore[misc]
            flag.metavar = ""
        return flag


class Command(_PlainHelp, TyperCommand):
    """The class of every command."""


class CommandGroup(_PlainHelp, TyperGroup):
    """The class of every command that has others beneath it."""


def taking(*groups: Flags) -> Callable[[Callable[[Flags], None]], Callable[..., None]]:
    """Make a command of a function that gets the flags that were given. A later group may redefine one."""
    merged = {name: kind for group in groups for name, kind in group.items()}
    types = {name: kind for name, kind in merged.items() if kind is not None}

    def decorate(function: Callable[[Flags], None]) -> Callable[..., None]:
        def command(**flags: Any) -> None:
            function({name: value for name, value in flags.items() if value is not None and value != []})

        parameters = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=types[name]) for name in types
        ]
        command.__name__, command.__doc__, command.__annotations__ = (
            function.__name__,
            function.__doc__,
            types,
        )
        command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def panel(title: str, **flags: tuple[Any, ...]) -> Flags:
    """The flags of one panel of the help, each given as (type, help, placeholder). A switch has no third."""
    types: Flags = {}
    for name, (kind, text, *rest) in flags.items():
        spelling = rest[0] if kind is bool and rest else f"--{name.replace('_', '-')}"
        types[name] = Annotated[kind | None, option(title, text, "" if kind is bool else rest[0], spelling)]
    return types


def without(*names: str) -> Flags:
    """A group for `taking` that removes these flags of the groups before it."""
    return dict.fromkeys(names)


SOURCE: Flags = {
    "data": Annotated[
        list[str] | None,
        typer.Argument(metavar="DATA", help="Files, a folder, or a name: demo, demo:N, nikkei225..."),
    ]
}
FILES = panel(
    "Files",
    out=(Path, "The folder for the results. Default: a new one in runs/.", "DIR"),
    overwrite=(bool, "Replace results that are in it."),
    config=(Path, "A TOML file, or a run.json to repeat.", "FILE"),
)
LIMITS = panel(
    "Constraints",
    max_assets=(int, "The most holdings.", "K"),
    min_assets=(int, "The fewest holdings.", "K"),
    min_weight=(str, "The smallest holding, as 0.01, or a table of asset, floor.", "W|FILE"),
    max_weight=(str, "One cap, or a table of asset, cap.", "W|FILE"),
    required=(list[str], "Assets to hold. Repeat, or use commas.", "NAME"),
    excluded=(list[str], "Assets never to hold.", "NAME"),
    groups=(str, "A table of asset, sector, region...", "FILE"),
    group_limits=(str, "A table of group, lower, upper, min_assets, max_assets.", "FILE"),
    exposures=(str, "A table of asset, beta, duration...", "FILE"),
    exposure_limits=(str, "A table of exposure, lower, upper.", "FILE"),
    current_weights=(str, "A table of asset, weight held now.", "FILE"),
    max_turnover=(float, "The most buying plus selling, as 0.2.", "W"),
    max_change=(str, "The most that one weight may change, or a table of asset, change.", "W|FILE"),
    costs=(str, "Per unit traded, as 0.001, or a table of asset, cost.", "C|FILE"),
    holding_periods=(float, "Spread the costs over so many periods.", "N"),
    max_trades=(int, "The most weights that change.", "N"),
    min_trade=(str, "The least that a weight changes by, or a table of asset, min_trade.", "W|FILE"),
    fixed_costs=(str, "Per trade, as a share of wealth, or a table of asset, fixed_cost.", "C|FILE"),
    max_short=(float, "The most that short positions add up to, as 0.3. Default: 0.", "W"),
    max_short_weight=(
        str,
        "The largest short position, or a table of asset, short_cap. Default: max-weight.",
        "W|FILE",
    ),
    borrow_costs=(str, "Per unit short and period, or a table of asset, borrow_cost.", "C|FILE"),
    budget=(str, "The sum of the weights, as 0 or 0.9,1. The rest is cash. Default: 1.", "W|W,W"),
    large_positions=(str, "Weights above the first add up to at most the second, as 0.05,0.4.", "W,W"),
)
FRONTIER = panel(
    "Frontier",
    risk=(str, "variance (default), semivariance, cvar or tracking-error.", "NAME"),
    confidence=(float, "CVaR's level. Default: 0.95.", "P"),
    expected_returns=(str, "A table of asset, mean: your own forecasts.", "FILE"),
    points=(int, "Portfolios to spread evenly. Default: 50.", "N"),
    target_returns=(list[str], "Instead, the least risk for each return.", "R,R..."),
    target_volatilities=(list[str], "Instead, the highest return within each volatility.", "V,V..."),
    target_risks=(list[str], "Instead, the highest return within each risk.", "R,R..."),
    risk_free=(float, "The rate for Sharpe ratios, and on cash.", "R"),
    annual=(bool, "Rates, targets and forecasts are per year, not per period."),
    bound=(bool, "Gaps to a lower bound. Default: up to 5,000 assets.", "--bound/--no-bound"),
    prove=(str, "Go on until every gap is at most 0.01%, or this share. It may take very long.", "[GAP]"),
)
SEARCH = panel(
    "Search",
    algorithm=(str, "mgsbpso (default), mgpso, sbpso, nsga2, spea2.", "NAME"),
    inner=(str, "exact, mgpso as in the paper, or auto (default).", "NAME"),
    evaluations=(int, "The budget of each run.", "N"),
    time_limit=(float, "Return the best so far after this.", "SECONDS"),
    seed=(int, "Default: 0.", "N"),
    runs=(int, "Independent runs. Default: 1.", "N"),
    islands=(int, "Parts into which a run divides its search. Default: by the problem's size.", "N"),
    topology=(str, "full (default), ring or none.", "NAME"),
    migration_interval=(int, "Rounds between migrations.", "N"),
    migrants=(int, "Portfolios that an island receives.", "N"),
    options=(list[str], "An algorithm's own setting, as swarm_size=25.", "NAME=VALUE"),
)
PLACE: Flags = {"executor": Executor, "address": Address, "cpus": Cpus}
DATA = panel(
    "Data",
    benchmark=(str, "A column, a file of prices or returns, or a table of asset, weight.", "NAME|FILE"),
    covariance=(
        str,
        "sample, ledoit-wolf, factor (principal components), or auto (default), which shrinks when assets "
        "outnumber periods.",
        "NAME",
    ),
    log_returns=(bool, "Use log returns, not simple returns."),
    half_life=(float, "Halve a return's weight with every so many periods of age.", "PERIODS"),
    uneven=(
        str,
        "For uneven histories: trim the dates, drop short assets, or auto (default): keep most data.",
        "RULE",
    ),
    periods_per_year=(float, "For annualised figures. Default: from the dates.", "N"),
    resample=(str, "weekly or monthly: take each period's last price.", "PERIOD"),
    values=(str, "What the numbers are: prices, returns (0.01) or percent (1.0).", "KIND"),
    date_order=(str, "How to read 01/02/03: dmy, mdy or ymd.", "ORDER"),
    decimal=(str, "The decimal mark: point or comma.", "MARK"),
    field=(str, "The column to read for each asset. Default: the adjusted close.", "NAME"),
    sheet=(str, "A sheet's name, or a stacked table's number. Default: the first.", "NAME"),
    encoding=(str, "The encoding of text files, such as cp1251.", "NAME"),
    id_column=(str, "The column that names a long table's assets. Default: a permanent id.", "NAME"),
    columns=(list[str], COLUMNS_HELP, "ROLE=HEADING"),
)
