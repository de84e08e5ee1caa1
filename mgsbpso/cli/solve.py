"""`mgsbpso solve` and `mgsbpso sweep`."""

from mgsbpso.cli.flags import (
    DATA,
    FILES,
    FRONTIER,
    LIMITS,
    PLACE,
    SEARCH,
    SOURCE,
    Flags,
    panel,
    taking,
    without,
)
from mgsbpso.core.errors import InputError
from mgsbpso.terminal import counting

COUNTS = panel("Constraints", max_assets=(list[str], "The limits to try, as 10,20,40 or 10:60:10.", "K,K..."))


@taking(SOURCE, FILES, LIMITS, FRONTIER, SEARCH, PLACE, DATA)
def solve(flags: Flags) -> None:
    """Find the efficient frontier of a market, and write it to a run folder."""
    from mgsbpso.cli.request import Request
    from mgsbpso.cli.summary import show_front, status_display
    from mgsbpso.mandates.constraints import Constraints
    from mgsbpso.runs.solve import solve as solve_market

    request = Request(flags)
    market = request.market()
    constraints, folder = Constraints(**request.limits(market.assets)), request.folder(market.name)
    with status_display() as on_status:
        front = solve_market(market, constraints, out=folder, on_status=on_status, **request.settings)
    show_front(front, folder)


@taking(SOURCE, FILES, LIMITS, COUNTS, FRONTIER, SEARCH, PLACE, DATA, without("points"))
def sweep(flags: Flags) -> None:
    """Show the least tracking error, or other risk, against the number of holdings."""
    from mgsbpso.cli.request import Request, counts
    from mgsbpso.cli.summary import show_sweep
    from mgsbpso.mandates.constraints import Constraints
    from mgsbpso.runs.sweep import sweep as sweep_market

    request = Request({name: value for name, value in flags.items() if name != "max_assets"})
    stored = request.config.constraints.pop("max_assets", None)
    if (max_assets := counts(flags["max_assets"]) if "max_assets" in flags else stored) is None:
        raise InputError("Give the limits to try, such as --max-assets 10:60:10.")
    market = request.market()
    constraints, folder = Constraints(**request.limits(market.assets)), request.folder(market.name)
    with counting("searches") as on_progress:
        table = sweep_market(
            market,
            constraints,
            max_assets=max_assets,
            out=folder,
            on_progress=on_progress,
            **request.settings,
        )
    show_sweep(table, market, request.settings, folder)
