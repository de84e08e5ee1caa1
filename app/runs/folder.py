"""Run folders. run.json is written last, so its status tells whether the other files are final."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from mgsbpso.core.errors import InputError
from mgsbpso.files import read_csv, write_atomically, write_csv
from mgsbpso.front import Front
from mgsbpso.market import Market
from mgsbpso.runs.array_files import check_format, reading
from mgsbpso.runs.stored_market import read_market

FORMAT_VERSION = 1
INFO, MARKET, CHECKPOINT = "run.json", "market.npz", "checkpoint.npz"
_RUNS = "each-run"
_OURS = (
    INFO,
    MARKET,
    CHECKPOINT,
    _RUNS,
    "front.csv",
    "weights.csv",
    "history.csv",
    "report.html",
    "frontier.png",
)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder for this process. The system frees the lock however the process ends."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another mgsbpso. Wait for it, or use another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Choose another folder."
        ) from error
    try:
        for partial in folder.glob(".*.partial"):  # left by a process that was killed while writing
            partial.unlink()
        yield
    finally:
        lock.release()


def refuse_overwriting(folder: Path) -> None:
    for name in _OURS:
        if (folder / name).exists():
            raise InputError(
                f"{folder} already holds {name}. Choose another folder, pass --overwrite to replace the run, "
                "or continue an unfinished one with `mgsbpso resume`."
            )


def clear(folder: Path) -> None:
    for name in _OURS:
        if name == _RUNS:
            shutil.rmtree(folder / name, ignore_errors=True)
        else:
            (folder / name).unlink(missing_ok=True)


def write_info(folder: Path, info: dict[str, Any]) -> None:
    write_atomically(folder / INFO, json.dumps({"format_version": FORMAT_VERSION} | info, indent=2) + "\n")


def read_info(folder: Path) -> dict[str, Any]:
    path = folder / INFO
    with reading(path, "Give a folder that `mgsbpso solve --out` made."):
        info: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        check_format(path, info, FORMAT_VERSION)
        if missing := {"status", "data", "constraints", "settings", "input_digest"} - info.keys():
            raise KeyError(min(missing))
        return info


def write_front(folder: Path, front: Front) -> None:
    from mgsbpso.reports import write_reports

    _write_tables(folder, front)
    for run in front.runs:
        _write_tables(folder / _RUNS / str(run.info["run"]), run)
    write_csv(folder / "history.csv", front.history)
    write_reports(folder, front)
    runs = [
        {"run": run.info["run"], "evaluations": run.evaluations, "notes": run.notes} for run in front.runs
    ]
    write_info(folder, front.info | {"notes": front.notes, "each_run": runs})


def _write_tables(folder: Path, front: Front) -> None:
    weights = front.weights.to_numpy()
    rows, columns = np.nonzero(weights)
    held = {"portfolio": rows, "asset": front.weights.columns[columns], "weight": weights[rows, columns]}
    write_csv(folder / "weights.csv", pd.DataFrame(held))
    write_csv(folder / "front.csv", front.table.reset_index())


def _read_tables(folder: Path, market: Market) -> dict[str, Any]:
    remedy = "Restore it, or repeat the run with `mgsbpso solve --config run.json`."
    with reading(folder / "front.csv", remedy):
        table = read_csv(folder / "front.csv").set_index("portfolio").astype(float).astype({"holdings": int})
        if not len(table) or table[["return", "variance", "volatility", "risk"]].isna().any(axis=None):
            raise ValueError("figures are missing")
    with reading(folder / "weights.csv", remedy):
        held = read_csv(folder / "weights.csv", text_columns=("asset",))
        weights = held.pivot(index="portfolio", columns="asset", values="weight").fillna(0.0).astype(float)
        weights = weights.loc[table.index, [asset for asset in market.assets if asset in weights]]
        if not np.allclose(weights.sum(axis=1), 1):
            raise ValueError("some portfolio's weights do not sum to one")
    return {"table": table, "weights": weights, "market": market}


def open_run(folder: str | os.PathLike[str]) -> Front:
    """The front stored in a run folder, finished or interrupted."""
    folder = Path(folder)
    info = read_info(folder)
    if "notes" not in info:
        raise InputError(f"{folder} has no results yet. Continue the run with `mgsbpso resume`.")
    market, history = read_market(folder / MARKET), read_csv(folder / "history.csv")
    with reading(folder / INFO, "Restore it."):
        notes, runs = info.pop("notes"), []
        for run in info.pop("each_run"):
            own = history[history["run"] == run["run"]].reset_index(drop=True)
            tables = _read_tables(folder / _RUNS / str(int(run["run"])), market)
            runs.append(Front(**tables, history=own, notes=run.pop("notes"), info=info | run))
    return Front(**_read_tables(folder, market), history=history, notes=notes, info=info, runs=runs)
