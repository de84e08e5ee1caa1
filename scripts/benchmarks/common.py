"""What the benchmarks share: the public data sets, timing and table printing."""

import os
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

import mgsbpso

Result = TypeVar("Result")
DATA = Path(
    os.environ.setdefault("MGSBPSO_DATA", str(Path(__file__).resolve().parents[3] / "shared" / "data"))
)
PORTS = [f"port{number}" for number in range(1, 6)]


def market(name: str) -> mgsbpso.Market:
    """port1 to port5, or a price file with log returns and the sample covariance, as in best_known."""
    if not (DATA / "orlib").is_dir():
        sys.exit(f"No benchmark data in {DATA}. Set MGSBPSO_DATA: see docs/benchmarks.md.")
    if name in PORTS:
        return mgsbpso.load(DATA / "orlib" / f"{name}.txt")
    return mgsbpso.load(DATA / "prices" / f"{name}.csv", covariance="sample", log_returns=True)


def tracking_market(name: str) -> mgsbpso.Market:
    """The first 145 weeks, as in hard/tracking.csv."""
    prices = pd.read_csv(DATA / "tracking" / f"{name}.csv", index_col=0)
    return mgsbpso.Market.from_prices(prices[:146], "sample", benchmark="Index")


def true_front(port: str) -> tuple[np.ndarray, np.ndarray]:
    """(variance, return)"""
    gain, risk = np.loadtxt(DATA / "orlib" / f"{port.replace('port', 'portef')}.txt", unpack=True)
    return risk, gain


def best_known(name: str, max_assets: int) -> pd.DataFrame:
    return pd.read_csv(DATA / "best_known" / f"{name}_k{max_assets}.csv")


def timed(
    action: Callable[[], Result], clock: Callable[[], float] = time.perf_counter
) -> tuple[Result, float]:
    began = clock()
    return action(), clock() - began


def header(*names: str) -> None:
    print()
    row(names)
    row(["---"] * len(names))


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
