"""`mgsbpso data`: see how a file is understood, and fetch the named markets."""

from typing import Annotated

import typer

from mgsbpso.cli.flags import DATA, SOURCE, Command, CommandGroup, Flags, taking
from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import one_of
from mgsbpso.wording import printable

app = typer.Typer(
    cls=CommandGroup, help="Inspect a data file, or fetch the OR-Library markets.", no_args_is_help=True
)


@app.command(cls=Command)
@taking(SOURCE, DATA)
def inspect(flags: Flags) -> None:
    """Show how data is understood: layout, prices or returns, frequency, span, assets and gaps.

    For a side table, such as a list of holdings, it shows which column plays which role.
    """
    from mgsbpso.loading.inspection import inspection

    if "data" not in flags:
        raise InputError("No data was given. Name a file, or try `mgsbpso data inspect demo`.")
    typer.echo(inspection(flags.pop("data"), flags))


@app.command(cls=Command)
def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            help="hangseng, dax100, ftse100, sp100 or nikkei225. Default: all.", show_default=False
        ),
    ] = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror of OR-Library's files.", show_default=False)
    ] = None,
) -> None:
    """Download the named markets and their true frontiers from OR-Library into the user's cache."""
    from mgsbpso.data import named

    for name in names or ():
        one_of("The market", name, list(named.MARKETS))
    for name in names or named.MARKETS:
        for path, downloaded in named.fetch(name, base_url or named.BASE_URL):
            typer.echo(printable(f"{name}: {'fetched' if downloaded else 'already have'} {path}"))
    typer.echo("Data: OR-Library (J. E. Beasley); Chang, Meade, Beasley and Sharaiha (2000).")
