"""Time and peak memory of `load` at one and ten times the size of nasdaq2196.csv, beside pandas.read_csv.

Run: python scripts/benchmarks/reading.py
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso import load

ASSETS, PERIODS = 2196, 213
# With the sample covariance, a market this wide is its returns: the time is that of reading alone.
READERS = {"sample": partial(load, covariance="sample"), "default": load, "read_csv": pd.read_csv}


def write_prices(path: Path, assets: int, periods: int, long: bool) -> None:
    random = np.random.default_rng(0)
    prices = random.uniform(5, 200, assets) * np.exp(random.normal(0, 0.02, (periods, assets)).cumsum(axis=0))
    frame = pd.DataFrame(prices.round(2), pd.bdate_range("2003-03-03", periods=periods, name="date"))
    frame = frame.add_prefix("S").rename_axis(columns="ticker")
    (frame.stack().rename("close") if long else frame).to_csv(path)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(reader: str, path: str) -> None:
    """Print the least CPU time of two readings, and how far the first raised the peak memory."""
    before, seconds, megabytes = peak_megabytes(), [], []
    for _ in range(2):
        start = time.process_time()
        READERS[reader](path)
        seconds.append(time.process_time() - start)
        megabytes.append(peak_megabytes() - before)
    print(json.dumps([min(seconds), megabytes[0]]))


def in_new_process(*arguments: object) -> str:
    """A child inherits its parent's peak memory, so the parent does no work itself."""
    return subprocess.check_output([sys.executable, __file__, *map(str, arguments)], text=True)


def main() -> None:
    print(
        "| layout | assets x periods | file MB | reading s | memory MB | time / read_csv | with shrinkage s |"
    )
    print("|---|---|---|---|---|---|---|")
    cases = [("wide", 1, 1), ("wide", 10, 1), ("wide", 1, 10), ("long", 1, 1), ("long", 10, 1)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for layout, wider, longer in cases:
            assets, periods = ASSETS * wider, PERIODS * longer
            in_new_process("write", path, assets, periods, layout)
            (seconds, megabytes), (shrunk, _), (peer, _) = [
                json.loads(in_new_process(name, path)) for name in READERS
            ]
            print(
                f"| {layout} | {assets:,} x {periods:,} | {path.stat().st_size / 1e6:.1f} | {seconds:.2f} "
                f"| {megabytes:.0f} | {seconds / peer:.1f} | {shrunk:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, assets, periods, layout]:
            write_prices(Path(path), int(assets), int(periods), layout == "long")
        case [reader, path]:
            measure(reader, path)
        case _:
            main()
