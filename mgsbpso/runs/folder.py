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
from mgsbpso.market import Market, periods_in_a_year
from mgsbpso.run_info import RunInfo
from mgsbpso.runs.array_files import check_format, reading
from mgsbpso.runs.stored_market import read_market

FORMAT_VERSION = 2
INFO, MARKET, CHECKPOINT, PROOF = "run.json", "market.npz", "checkpoint.npz", "proof.npz"
UNPROVEN = "unproven"  # the status of a run that has its front, and whose proof can be continued
_RUNS = "each-run"
_RESULTS = (_RUNS, "weights.csv", "front.csv", "history.csv", "report.html", "frontier.png")
_ALLOCATION = ("allocation.csv", "trades.csv")  # stale once their run is replaced
_OURS = (*_RESULTS, *_ALLOCATION, MARKET, CHECKPOINT, PROOF, INFO)
_NEXT_RUN = ".next-run"  # a run that will replace the folder's own, once it has finished
_DRAFT = ".results.partial"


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
            _remove(partial)
        yield
    finally:
        lock.release()


def refuse_overwriting(folder: Path) -> None:
    """Raise an error if the folder already holds any file of a run."""
    for name in _OURS:
        if (folder / name).exists():
            raise InputError(
                f"{folder} already holds {name}. Choose another folder, pass --overwrite to replace the run, "
                "or continue an unfinished one with `mgsbpso resume`."
            )


def clear(folder: Path) -> None:
    """Remove a run's files from a folder, and leave all others."""
    for name in (_NEXT_RUN, *_OURS):
        _remove(folder / name)


def prepare(folder: Path) -> Path:
    """The folder in which a new run is to work.

    Earlier results stay in place until `install` replaces them.
    """
    if (folder / "front.csv").exists() or (folder / CHECKPOINT).exists():
        _remove(folder / _NEXT_RUN)
        return folder / _NEXT_RUN
    clear(folder)
    return folder


def workplace(folder: Path) -> Path:
    """Where the latest run is: in this folder, or in the one within it for a run that will replace it."""
    return folder / _NEXT_RUN if (folder / _NEXT_RUN / INFO).exists() else folder


def install(place: Path, folder: Path) -> None:
    """Tidy up after the run in `place`, which has its front. If this is cut short, it can be done again."""
    for name in (CHECKPOINT, PROOF) if read_info(place)["status"] != UNPROVEN else ():
        _remove(place / name)
    if place != folder:
        if (folder / INFO).exists():
            for name in _OURS:
                _remove(folder / name)
        _move(place, folder)


def _move(source: Path, folder: Path) -> None:
    """Move a run's files into a folder by renaming them, which needs no free space."""
    with _changing(folder):
        for name in _OURS:
            if (source / name).is_dir():
                _remove(folder / name)
            if (source / name).exists():
                (source / name).replace(folder / name)
    _remove(source)


def _remove(path: Path) -> None:
    with _changing(path):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif os.path.lexists(path):
            path.unlink()


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename2 or path}: cannot replace it ({error.strerror}). Close it, or move it away."
        ) from error


def write_info(folder: Path, info: RunInfo) -> None:
    """Write run.json."""
    write_atomically(folder / INFO, json.dumps({"format_version": FORMAT_VERSION, **info}, indent=2) + "\n")


def read_info(folder: Path) -> RunInfo:
    """Read run.json, and check its format."""
    path = folder / INFO
    with reading(path, "Give a folder that `mgsbpso solve --out` made."):
        info: RunInfo = json.loads(path.read_text(encoding="utf-8"))
        check_format(path, info, FORMAT_VERSION)
        if missing := {"status", "data", "constraints", "settings", "input_digest"} - info.keys():
            raise KeyError(min(missing))
        return info


def with_targets_as_given(info: RunInfo, market: Market) -> RunInfo:
    """run.json with annual target returns per year, since release 0.4.0 stored those per period."""
    settings, targets = info["settings"], info["settings"].get("target_returns")
    if info.get("versions", {}).get("mgsbpso") != "0.4.0" or not (settings.get("annual") and targets):
        return info
    periods = periods_in_a_year(market)
    settings = settings | {"target_returns": [target * periods for target in targets]}
    return info | RunInfo(settings=settings)


def write_front(folder: Path, front: Front) -> None:
    """Write a front's tables, report and run.json.

    All are written before any replaces an earlier one, so a full disk never mixes two fronts.
    """
    from mgsbpso.reports import write_reports

    draft = folder / _DRAFT
    runs = [
        {"run": run.info["run"], "evaluations": run.evaluations, "notes": run.notes} for run in front.runs
    ]
    try:
        _write_tables(draft, front)
        for run in front.runs:
            _write_tables(draft / _RUNS / str(run.info["run"]), run)
        write_csv(draft / "history.csv", front.history)
        write_reports(draft, front)
        write_info(draft, front.info | {"notes": front.notes, "each_run": runs})
        _move(draft, folder)
    finally:
        _remove(draft)


def _write_tables(folder: Path, front: Front) -> None:
    weights = front.weights.to_numpy()
    rows, columns = np.nonzero(weights)
    held = {"portfolio": rows, "asset": front.weights.columns[columns], "weight": weights[rows, columns]}
    if (active := front.active_weights) is not None:
        held["active_weight"] = active[front.weights.columns].to_numpy()[rows, columns]
    write_csv(folder / "weights.csv", pd.DataFrame(held))
    write_csv(folder / "front.csv", front.table.reset_index())


def _read_tables(folder: Path, market: Market) -> dict[str, Any]:
    remedy = "Restore it, or repeat the run with `mgsbpso solve --config run.json`."
    with reading(folder / "front.csv", remedy):
        table = read_csv(folder / "front.csv").set_index("portfolio").astype(float)
        table = table.astype({"holdings": int} | ({"trades": int} if "trades" in table else {}))
        if not len(table) or table[["return", "variance", "volatility", "risk"]].isna().any(axis=None):
            raise ValueError("figures are missing")
    with reading(folder / "weights.csv", remedy):
        held = read_csv(folder / "weights.csv", text_columns=("asset",))
        weights = held.pivot(index="portfolio", columns="asset", values="weight").fillna(0.0).astype(float)
        weights = weights.reindex(table.index, columns=[asset for asset in market.assets if asset in weights])
        weights = weights.fillna(0.0).rename_axis(columns="asset")  # a portfolio of cash alone has no rows
        if not np.allclose(weights.sum(axis=1) + table.get("cash", 0), 1):
            raise ValueError("some portfolio's weights do not sum to one")
    return {"table": table, "weights": weights, "market": market}


def open_run(folder: str | os.PathLike[str]) -> Front:
    """The front stored in a run folder, finished or interrupted.

    Args:
        folder: One that `solve` was given as `out`.

    Example:
        >>> import mgsbpso
        >>> _ = mgsbpso.solve(mgsbpso.load("demo:20"), points=5, out="five")
        >>> len(mgsbpso.open_run("five"))
        5
    """
    folder = Path(folder)
    info = read_info(folder)
    if "notes" not in info:
        raise InputError(f"{folder} has no results yet. Continue the run with `mgsbpso resume`.")
    market, history = read_market(folder / MARKET), read_csv(folder / "history.csv")
    with reading(folder / "history.csv", "Restore it."):
        history[["run", "round", "evaluations", "seconds", "hypervolume"]].astype(float)
    with reading(folder / INFO, "Restore it."):
        info = with_targets_as_given(info, market)
        notes, runs = info.pop("notes"), []
        for run in info.pop("each_run"):
            own = history[history["run"] == run["run"]].reset_index(drop=True)
            tables = _read_tables(folder / _RUNS / str(int(run["run"])), market)
            own_info = RunInfo(run=run["run"], evaluations=run["evaluations"])
            runs.append(Front(**tables, history=own, notes=run["notes"], info=info | own_info))
    return Front(**_read_tables(folder, market), history=history, notes=notes, info=info, runs=runs)
