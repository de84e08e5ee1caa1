"""Show messages and progress: a bar on a terminal, plain lines in a log. Users' text is never markup."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from mgsbpso.wording import printable

output = Console(markup=False, highlight=False, emoji=False)
messages = Console(markup=False, highlight=False, emoji=False, stderr=True)

_SECONDS_BETWEEN_LINES = 5.0  # of progress in a log, which a long run would otherwise flood


def say(text: str, error: bool = False) -> None:
    """Print a text with its control characters spelled out, to standard error if `error`."""
    (messages if error else output).print("\n".join(map(printable, text.split("\n"))), soft_wrap=True)


class _Handler(logging.Handler):
    """Prints log records to standard error, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), error=True)


def show_log() -> None:
    """Print the package's log messages on the terminal from now on."""
    log = logging.getLogger("mgsbpso")
    log.handlers, log.propagate = [_Handler()], False
    log.setLevel(logging.INFO)


@contextmanager
def progress_display() -> Iterator[Callable[[float, str], None]]:
    """Yield a function `show(share done, text)` that updates the bar, or now and then prints a line."""
    if messages.is_terminal:
        text = TextColumn("{task.description}", markup=False)
        columns = BarColumn(bar_width=12), TaskProgressColumn(), TimeElapsedColumn(), text
        with Progress(*columns, console=messages, transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("starting", total=1.0)
            yield lambda share, text: bar.update(task, completed=share, description=printable(text))
        return
    due = 0.0

    def show(share: float, text: str) -> None:
        nonlocal due
        if time.monotonic() >= due or share >= 1:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            say(f"{share:4.0%} {text}", error=True)

    yield show


@contextmanager
def counting(things: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function `show(ended, total)` that shows progress such as "3 of 10 runs"."""
    with progress_display() as show:
        yield lambda ended, total: show(ended / total, f"{ended} of {total} {things}")
