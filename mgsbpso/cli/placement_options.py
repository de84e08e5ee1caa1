"""Where a command's work runs."""

from typing import Annotated, Any

import typer


def option(panel: str, text: str, metavar: str = "", *flags: str) -> Any:
    """A flag in a panel of the help, whose text states its default. A switch has no `metavar`."""
    return typer.Option(*flags, help=text, metavar=metavar, show_default=False, rich_help_panel=panel)


_PANEL = "Where it runs"
Executor = Annotated[
    str | None, option(_PANEL, "local, ray, or auto (default): Ray once the job repays its start-up.", "NAME")
]
Address = Annotated[
    str | None, option(_PANEL, "Join a Ray cluster: HOST:PORT, or auto on one of its nodes.", "ADDRESS")
]
Cpus = Annotated[
    int | None, option(_PANEL, "CPUs for the embedded Ray. Default: all that this process may use.", "N")
]
