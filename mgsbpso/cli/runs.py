"""Commands on a folder that already exists."""

from pathlib import Path
from typing import Annotated

import typer

from mgsbpso.cli.backtest import show_backtest
from mgsbpso.cli.placement_options import Address, Cpus, Executor
from mgsbpso.cli.study import continue_study
from mgsbpso.terminal import counting, say

Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A folder made by solve, backtest or study.", show_default=False)
]


def resume(folder: Folder, executor: Executor = None, address: Address = None, cpus: Cpus = None) -> None:
    """Continue a run, backtest or study to the result that it would have reached undisturbed."""
    from mgsbpso.backtests.runner import resume_backtest
    from mgsbpso.backtests.store import BacktestStore
    from mgsbpso.cli.summary import show_front, status_display
    from mgsbpso.runs.placement import Placement
    from mgsbpso.runs.solve import resume as resume_run
    from mgsbpso.studies.store import StudyStore

    if StudyStore(folder).exists():
        return continue_study(folder, executor or "auto", address, cpus)
    if BacktestStore(folder).exists():
        with counting("searches") as on_progress:
            result = resume_backtest(folder, Placement(executor or "auto", address, cpus), on_progress)
        return show_backtest(result, folder)
    with status_display() as on_status:
        front = resume_run(
            folder, executor=executor or "auto", address=address, cpus=cpus, on_status=on_status
        )
    show_front(front, folder)


def report(folder: Folder) -> None:
    """Build report.html again from a stored run, backtest or study."""
    from mgsbpso.backtests.runner import report_backtest
    from mgsbpso.backtests.store import BacktestStore
    from mgsbpso.reports import write_reports
    from mgsbpso.runs.folder import open_run
    from mgsbpso.studies.store import StudyStore

    if BacktestStore(folder).exists():
        report_backtest(folder)
    elif StudyStore(folder).exists():
        from mgsbpso.studies.runner import report_study

        report_study(folder)
    else:
        write_reports(folder, open_run(folder))
    say(f"Open {folder / 'report.html'}")
