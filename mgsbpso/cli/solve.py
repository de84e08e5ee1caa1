"""`mgsbpso solve`. Every flag has the name of its Python argument, and overrides the config file."""

import json
import re
import time
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from mgsbpso.cli import data_options
from mgsbpso.cli.placement_options import Address, Cpus, Executor, option
from mgsbpso.cli.terminal import say
from mgsbpso.core.errors import InputError

LIMITS, FRONT, SEARCH, FILES = "Constraints", "Frontier", "Search", "Files"


def solve(
    data: Annotated[
        list[str] | None,
        typer.Argument(metavar="DATA", help="Files, a folder, or a name: demo, demo:N, nikkei225..."),
    ] = None,
    out: Annotated[Path | None, option(FILES, "The run folder. Default: a new one in runs/.", "DIR")] = None,
    overwrite: Annotated[
        bool | None, option(FILES, "Replace a run that is in it.", None, "--overwrite")
    ] = None,
    config: Annotated[Path | None, option(FILES, "A TOML file, or a run.json to repeat.", "FILE")] = None,
    max_assets: Annotated[int | None, option(LIMITS, "The most holdings.", "K")] = None,
    min_assets: Annotated[int | None, option(LIMITS, "The fewest holdings.", "K")] = None,
    min_weight: Annotated[float | None, option(LIMITS, "The smallest holding, as 0.01.", "W")] = None,
    max_weight: Annotated[str | None, option(LIMITS, "One cap, or a table of asset, cap.", "W|FILE")] = None,
    required: Annotated[
        list[str] | None, option(LIMITS, "Assets to hold. Repeat, or use commas.", "NAME")
    ] = None,
    excluded: Annotated[list[str] | None, option(LIMITS, "Assets never to hold.", "NAME")] = None,
    groups: Annotated[str | None, option(LIMITS, "A table of asset, sector, region...", "FILE")] = None,
    group_limits: Annotated[
        str | None, option(LIMITS, "A table of group, lower, upper, max_assets.", "FILE")
    ] = None,
    current_weights: Annotated[
        str | None, option(LIMITS, "A table of asset, weight held now.", "FILE")
    ] = None,
    max_turnover: Annotated[
        float | None, option(LIMITS, "The most buying plus selling, as 0.2.", "W")
    ] = None,
    costs: Annotated[
        str | None, option(LIMITS, "Per unit traded, as 0.001, or a table of asset, cost.", "C|FILE")
    ] = None,
    risk: Annotated[str | None, option(FRONT, "variance (default), semivariance or cvar.", "NAME")] = None,
    confidence: Annotated[float | None, option(FRONT, "CVaR's level. Default: 0.95.", "P")] = None,
    points: Annotated[int | None, option(FRONT, "Portfolios to spread evenly. Default: 50.", "N")] = None,
    target_returns: Annotated[
        list[str] | None, option(FRONT, "One portfolio for each return per period instead.", "R,R...")
    ] = None,
    risk_free: Annotated[float | None, option(FRONT, "Rate per period, for Sharpe ratios.", "R")] = None,
    bound: Annotated[
        bool | None,
        option(
            FRONT, "Gaps to the relaxed frontier. Default: up to 5,000 assets.", None, "--bound/--no-bound"
        ),
    ] = None,
    algorithm: Annotated[
        str | None, option(SEARCH, "mgsbpso (default), mgpso, sbpso, nsga2, spea2.", "NAME")
    ] = None,
    inner: Annotated[
        str | None, option(SEARCH, "exact, mgpso as in the paper, or auto (default).", "NAME")
    ] = None,
    evaluations: Annotated[int | None, option(SEARCH, "The budget of each run.", "N")] = None,
    time_limit: Annotated[
        float | None, option(SEARCH, "Return the best so far after this.", "SECONDS")
    ] = None,
    seed: Annotated[int | None, option(SEARCH, "Default: 0.", "N")] = None,
    runs: Annotated[int | None, option(SEARCH, "Independent runs. Default: 1.", "N")] = None,
    islands: Annotated[int | None, option(SEARCH, "Pairs of swarms in a run. Default: 1.", "N")] = None,
    topology: Annotated[str | None, option(SEARCH, "ring (default), full or none.", "NAME")] = None,
    migration_interval: Annotated[int | None, option(SEARCH, "Rounds between migrations.", "N")] = None,
    migrants: Annotated[int | None, option(SEARCH, "Portfolios that an island receives.", "N")] = None,
    options: Annotated[
        list[str] | None,
        option(SEARCH, "An algorithm's own setting, as swarm_size=25.", "NAME=VALUE", "--options"),
    ] = None,
    executor: Executor = None,
    address: Address = None,
    cpus: Cpus = None,
    covariance: data_options.Covariance = None,
    log_returns: data_options.LogReturns = None,
    half_life: data_options.HalfLife = None,
    uneven: data_options.Uneven = None,
    periods_per_year: data_options.PeriodsPerYear = None,
    values: data_options.Values = None,
    date_order: data_options.DateOrder = None,
    decimal: data_options.Decimal = None,
    field: data_options.Field = None,
    sheet: data_options.Sheet = None,
    encoding: data_options.Encoding = None,
) -> None:
    """Find the efficient frontier of a market, and write it to a run folder."""
    _solve({name: value for name, value in locals().items() if value is not None and value != []})


def _solve(flags: dict[str, Any]) -> None:
    from mgsbpso.cli.summary import show_front, status_display
    from mgsbpso.mandates.constraints import Constraints
    from mgsbpso.runs.config import KEYS, Config, read_config
    from mgsbpso.runs.solve import solve as solve_market

    config = read_config(flags["config"]) if "config" in flags else Config()
    given = {table: {name: flags[name] for name in names if name in flags} for table, names in KEYS.items()}
    settings = _settings(config.settings, given["settings"])
    market = config.market(given["data"])
    say(market.summary)
    for note in market.notes:
        say(f"Note: {note}")
    constraints = Constraints(**config.constraints | _constraints(given["constraints"], market.assets))
    folder = Path(settings.pop("out", None) or _new_folder(market.name))
    with status_display() as on_status:
        front = solve_market(market, constraints, out=folder, on_status=on_status, **settings)
    show_front(front, folder)


def _settings(stored: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    if "target_returns" in flags:
        words = [word for text in flags["target_returns"] for word in text.replace(",", " ").split()]
        flags["target_returns"] = [_value(word) for word in words]
    elif "points" in flags:
        flags["target_returns"] = None
    if "options" in flags:
        pairs = [pair.partition("=") for text in flags["options"] for pair in text.split(",")]
        if not all(equals for _, equals, _ in pairs):
            raise InputError("Write --options as NAME=VALUE, such as swarm_size=25.")
        chosen = {name.strip().replace("-", "_"): _value(value) for name, _, value in pairs}
        flags["options"] = dict(stored.get("options") or {}) | chosen
    return stored | flags


def _constraints(flags: dict[str, Any], assets: list[str]) -> dict[str, Any]:
    for name in flags.keys() & {"required", "excluded"}:
        split = ([text] if text in assets else text.split(",") for text in flags[name])
        flags[name] = [asset.strip() for names in split for asset in names if asset.strip()]
    return {name: _value(value) if isinstance(value, str) else value for name, value in flags.items()}


def _value(text: str) -> Any:
    """A number or truth value where the text is one."""
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return text.strip()


def _new_folder(market_name: str) -> Path:
    stem = re.sub(r"[^\w]+", "-", market_name).strip("-")[:40] + time.strftime("-%Y%m%d-%H%M%S")
    folders = (Path("runs", stem + (f"-{number}" if number > 1 else "")) for number in count(1))
    return next(folder for folder in folders if not folder.exists())
