"""The jobs that each kind of cluster runs, and the checks on them."""

import csv
import re
import time
from collections.abc import Callable
from pathlib import Path

from hosts import CHECKOUT, SHARED, Failure, Folders, Host, Process

TOOLS = f"{CHECKOUT}/.venv/bin"  # the launcher's environment
SUBMIT = f"{CHECKOUT}/scripts/submit"
JOBS = {
    "solve": "solve prices.csv --max-assets 10 --min-weight 0.01 --islands 3 --evaluations 300000",
    "backtest": "backtest prices.csv --window 104 --every yearly --max-assets 5",
    "study": "study study.toml",
    "long-solve": "solve prices.csv --max-assets 10 --min-weight 0.01 --islands 3 --evaluations 3000000",
}
_STUDY = 'markets = ["demo:20"]\nalgorithms = ["mgpso"]\nseeds = 6\nsettings.evaluations = 2000\n'
_PRICES = "import mgsbpso; (100 * (1 + mgsbpso.load('demo:500').returns).cumprod()).to_csv('prices.csv')"
_RECORDS_OF_TIME = {"history.csv", "convergence.csv"}
_PATIENCE_SECONDS = 900  # for any one wait; long, since all hosts share one machine
_BEGAN = time.monotonic()

results: list[bool] = []


def note(text: str) -> None:
    """Print a line with the seconds since the start."""
    print(f"{time.monotonic() - _BEGAN:5.0f} s  {text}", flush=True)


def check(claim: str, holds: object) -> None:
    """Record and print whether a claim holds. The rehearsal goes on either way."""
    results.append(bool(holds))
    note(f"{'passed' if holds else 'FAILED'}  {claim}")


def wait_until(what: str, condition: Callable[[], object]) -> None:
    """Wait for a condition, and raise Failure if it never holds."""
    patience = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > patience:
            raise Failure(f"This never happened: {what}.")
        time.sleep(1)


def eventually(claim: str, condition: Callable[[], object]) -> None:
    """Wait for a condition, and record it as a check that passed."""
    wait_until(claim, condition)
    check(claim, True)


def await_output(process: Process, pattern: str) -> None:
    """Wait until a process's output matches the pattern, and raise Failure if it ends first."""

    def shows() -> bool:
        has_ended = process.popen.poll() is not None
        if not (found := re.search(pattern, process.output)) and has_ended:
            raise process.failure(f"A command ended without showing {pattern!r}")
        return bool(found)

    wait_until(f"{process.log} shows {pattern!r}", shows)


def write_inputs(host: Host) -> None:
    """Write the prices and the study file that the jobs read."""
    host.run(f'{TOOLS}/python -P -c "{_PRICES}"')
    host.write("study.toml", _STUDY)


def run_in_process(host: Host) -> None:
    """Run each job without Ray, for the clusters' results to be compared with."""
    write_inputs(host)
    for name, words in JOBS.items():
        host.run(f"{TOOLS}/mgsbpso {words} --executor local --out {SHARED}/expected/{name}")


def _tables(folder: Path) -> dict[str, list[dict[str, str]]]:
    """Every figure in a folder's tables, as written, except how long things took."""
    return {
        path.name: [
            {column: cell for column, cell in row.items() if "seconds" not in column}
            for row in csv.DictReader(path.read_text().splitlines())
        ]
        for path in folder.glob("*.csv")
        if path.name not in _RECORDS_OF_TIME
    }


def check_results(folders: Folders, job: str, found: Path, claim: str) -> None:
    """Check that a job's tables in `found` equal those made without Ray."""
    expected = _tables(folders.shared / "expected" / job)
    check(
        f"{claim}: its {len(expected)} tables equal those made in process",
        expected and _tables(found) == expected,
    )
