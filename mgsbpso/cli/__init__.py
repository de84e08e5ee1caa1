"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import gc
import re
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mgsbpso.cli import allocate, backtest, data, runs, solve, study
from mgsbpso.cli.flags import Command, CommandGroup
from mgsbpso.core import __version__
from mgsbpso.core.errors import MgsbpsoError
from mgsbpso.terminal import say, show_log

app = typer.Typer(
    cls=CommandGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
commands: list[Callable[..., None]] = [
    solve.solve, solve.sweep, backtest.backtest, study.study, study.tune,
    runs.resume, runs.report, allocate.allocate,
]  # fmt: skip
for command in commands:
    app.command(cls=Command)(command)
app.add_typer(data.app, name="data")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"mgsbpso {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, metavar="", help="Show the version.")
    ] = False,
) -> None:
    """Efficient frontiers of portfolios you can hold. Try: mgsbpso solve demo --max-assets 10"""


def _interrupt(*_: Any) -> None:
    """Stop as Ctrl-C does. Later signals are ignored, so that they cannot cut the saving short."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def _with_optional_values(words: list[str]) -> list[str]:
    """The command's words, with a value for a `--prove` that has none. Typer has no optional values."""
    return [
        "--prove=true" if word == "--prove" and not re.fullmatch(r"[-+]?[\d.]+(e-?\d+)?%?", after) else word
        for word, after in zip(words, [*words[1:], ""], strict=False)
    ]


def main() -> None:
    """Run the command, and turn the package's errors into a message and an exit status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    show_log()
    gc.set_threshold(100_000)  # imports make many objects, and little garbage
    try:
        app(_with_optional_values(sys.argv[1:]), prog_name="mgsbpso")
    except MgsbpsoError as error:
        say(f"Error: {error}", error=True)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # so that the exit does not search them all for cycles
