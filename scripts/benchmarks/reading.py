"""Time and peak memory of `load` at one and ten times the size of nasdaq2196.csv, beside pandas.read_csv.

Run: python scripts/benchmarks/reading.py
With the argument `kinds`, it times other kinds of file instead, and refusals of data that is too large.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mgsbpso import Constraints, InputError, load, sizes

ASSETS, PERIODS = 2196, 213
# With the sample covariance, a market this wide is its returns: the time is that of reading alone.
READERS = {"sample": partial(load, covariance="sample"), "default": load, "read_csv": pd.read_csv}


def write_prices(path: Path, assets: int, periods: int, long: bool) -> None:
    random = np.random.default_rng(0)
    prices = random.uniform(5, 200, assets) * np.exp(random.normal(0, 0.02, (periods, assets)).cumsum(axis=0))
    frame = pd.DataFrame(prices.round(2), pd.bdate_range("2003-03-03", periods=periods, name="date"))
    frame = frame.add_prefix("S").rename_axis(columns="ticker")
    (frame.stack().rename("close") if long else frame).to_csv(path)


def write_folder(path: Path) -> None:
    path.mkdir()
    for number in range(200):
        close = 50 * np.exp(np.random.default_rng(number).normal(0, 0.02, PERIODS).cumsum())
        table = pd.DataFrame({"Open": close + 1, "High": close + 2, "Low": close - 1, "Close": close}).round(
            2
        )
        table.set_axis(pd.bdate_range("2003-03-03", periods=PERIODS, name="Date")).to_csv(
            path / f"S{number}.csv"
        )


def write_daily_lists(path: Path) -> None:
    path.mkdir()
    names = pd.Index([f"S{number}" for number in range(ASSETS)], name="Symbol")
    prices = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, (50, ASSETS)).cumsum(axis=0))
    for day, row in zip(pd.bdate_range("2003-03-03", periods=len(prices)), prices.round(2), strict=True):
        pd.DataFrame({"Name": names + " Inc", "Close": row}, names).to_csv(path / f"{day:%F}.csv")


def write_holdings(path: Path, count: int) -> None:
    random = np.random.default_rng(0)
    table = pd.DataFrame({"Ticker": [f"S{number}" for number in range(count)]})
    table["Name"], table["Sector"] = table["Ticker"] + " Inc", "Tech"
    table["Quantity"], table["Price"] = (
        random.integers(1, 9999, count),
        random.uniform(5, 200, count).round(2),
    )
    table["Market Value"] = (table["Quantity"] * table["Price"]).round(2)
    table["Weight (%)"] = (100 * table["Market Value"] / table["Market Value"].sum()).round(6)
    path.write_text("A fund\nHoldings as of,2024-05-17\n\n" + table.to_csv(index=False))


def write_oversized_gzip(path: Path) -> None:
    with gzip.open(path, "wb", compresslevel=1) as file:
        for _ in range(11):
            file.write(b"0,1\n" * (sizes.MAX_BYTES // 40))


def write_too_many_periods(path: Path) -> None:
    minutes = np.datetime64("2020-01-01T00:00") + np.arange(sizes.MAX_PERIODS + 1)
    path.write_text("Date,A\n" + ",50.5\n".join(minutes.astype(str)) + ",50.5\n")


def write_too_many_assets(path: Path) -> None:
    count = sizes.MAX_ASSETS + 1
    rows = ["Date," + ",".join(f"S{number}" for number in range(count))]
    path.write_text("\n".join(rows + [f"2024-01-0{day}" + f",5{day}.5" * count for day in range(1, 6)]))


def refuse(path: str) -> None:
    with suppress(InputError):
        load(path)
        raise SystemExit(f"{path} was read")


READERS |= {"weights": lambda path: Constraints(current_weights=path), "refusal": refuse}
KINDS = {
    "wide, 2,196 x 213": (partial(write_prices, assets=ASSETS, periods=PERIODS, long=False), "sample"),
    "long, 2,196 x 213": (partial(write_prices, assets=ASSETS, periods=PERIODS, long=True), "sample"),
    "a folder of 200 assets": (write_folder, "sample"),
    "a folder of 50 daily lists": (write_daily_lists, "sample"),
    "50 holdings": (partial(write_holdings, count=50), "weights"),
    "10,000 holdings": (partial(write_holdings, count=10_000), "weights"),
    "refused: gzip of 1.1 GB": (write_oversized_gzip, "refusal"),
    "refused: too many periods": (write_too_many_periods, "refusal"),
    "refused: too many assets": (write_too_many_assets, "refusal"),
}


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
                json.loads(in_new_process(name, path)) for name in ("sample", "default", "read_csv")
            ]
            print(
                f"| {layout} | {assets:,} x {periods:,} | {path.stat().st_size / 1e6:.1f} | {seconds:.2f} "
                f"| {megabytes:.0f} | {seconds / peer:.1f} | {shrunk:.2f} |",
                flush=True,
            )


def time_kinds() -> None:
    print("| file | s | memory MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for number, (kind, (_, reader)) in enumerate(KINDS.items()):
            in_new_process("make", kind, path := Path(folder) / f"{number}.csv")
            seconds, megabytes = json.loads(in_new_process(reader, path))
            print(f"| {kind} | {seconds:.3f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, assets, periods, layout]:
            write_prices(Path(path), int(assets), int(periods), layout == "long")
        case ["make", kind, path]:
            KINDS[kind][0](Path(path))
        case ["kinds"]:
            time_kinds()
        case [reader, path]:
            measure(reader, path)
        case _:
            main()
