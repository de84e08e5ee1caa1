"""Study folders. Each run is a file of its own, written whole as it ends, so a kill loses no finished run."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mgsbpso.core.errors import InputError
from mgsbpso.files import write_atomically
from mgsbpso.market import Market
from mgsbpso.runs.array_files import check_format, read_arrays, reading, write_arrays
from mgsbpso.runs.job import library_versions
from mgsbpso.runs.stored_market import market_digest, read_market, write_market
from mgsbpso.studies.design import Design, Trial, digest
from mgsbpso.studies.references import Reference
from mgsbpso.studies.trials import Record

log = logging.getLogger("mgsbpso")

FORMAT_VERSION = 1
INFO = "study.json"
_VERSION = {"format_version": FORMAT_VERSION}


def is_study(folder: Path) -> bool:
    return (folder / INFO).is_file()


def refuse_foreign(folder: Path) -> None:
    """A study writes files with common names, so it starts only in an empty folder."""
    with reading(folder, "Choose another folder."):
        if folder.is_dir() and not is_study(folder):
            for path in folder.iterdir():
                if not path.name.startswith("."):
                    raise InputError(f"{folder} holds {path.name} and is no study. Choose an empty folder.")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read_design(self) -> Design:
        return self._read_info()[0]

    def _read_info(self) -> tuple[Design, dict[str, Any]]:
        path = self.folder / INFO
        with reading(path, "Give a folder that `mgsbpso study` made."):
            info = json.loads(path.read_text(encoding="utf-8"))
            check_format(path, info, FORMAT_VERSION)
            design = Design(**info["design"])
            if not all(trial.key for trial in design.trials()) or not design.algorithms:
                raise ValueError("it lists no runs")
            return design, dict(info["versions"])

    def write_design(self, design: Design) -> None:
        """Markets, algorithms and seeds may come and go, but a name keeps its meaning."""
        if is_study(self.folder):
            stored, versions = self._read_info()
            self._refuse_changes(stored, design)
            if changed := _changes(versions, library_versions()):
                log.warning(
                    "%s was begun with other versions: %s. Added runs may not be like the stored ones.",
                    self.folder,
                    changed,
                )
        info = _VERSION | {"versions": library_versions(), "design": asdict(design)}
        write_atomically(self.folder / INFO, json.dumps(info, indent=2) + "\n")

    def _refuse_changes(self, stored: Design, design: Design) -> None:
        remedy = "Undo the change, give the changed entry a new name, or choose another folder."
        for trial in stored.trials():
            if trial.market not in design.problems or not self.has(trial):
                continue
            problem = design.problems[trial.market]
            if problem["input_digest"] != trial.problem["input_digest"]:
                raise InputError(f"{self.folder} has runs on other data for {trial.market}. {remedy}")
            before = stored.settings[trial.market][trial.algorithm]
            after = design.settings[trial.market].get(trial.algorithm, before)
            if changed := _changes(trial.problem | before, problem | after):
                raise InputError(
                    f"{self.folder} has runs of {trial.algorithm} on {trial.market} with other settings: "
                    f"{changed}. {remedy}"
                )

    def _market_path(self, problem: dict[str, Any]) -> Path:
        return self.folder / "markets" / f"{digest(problem['input_digest'])}.npz"

    def write_market(self, problem: dict[str, Any], market: Market) -> None:
        write_market(self._market_path(problem), market)

    def read_market(self, problem: dict[str, Any]) -> Market:
        path, remedy = self._market_path(problem), "Run the study from its file again to restore it."
        try:
            market = read_market(path)
        except InputError as error:
            raise InputError(f"{path} is missing or damaged. {remedy}") from error
        if market_digest(market) != problem["input_digest"]:
            raise InputError(f"{path} is not the market that {INFO} describes. {remedy}")
        return market

    def _reference_path(self, problem: dict[str, Any]) -> Path:
        return self.folder / "references" / f"{digest(problem)}.npz"

    def write_reference(self, name: str, problem: dict[str, Any], reference: Reference) -> None:
        arrays = reference._asdict()
        header = _VERSION | {"kind": arrays.pop("kind")}
        write_arrays(self._reference_path(problem | {"name": name}), header, arrays)

    def read_reference(self, name: str, problem: dict[str, Any]) -> Reference:
        path = self._reference_path(problem | {"name": name})
        with reading(path, "Run the study from its file again to restore it."):
            header, arrays = read_arrays(path, FORMAT_VERSION)
            return Reference(str(header["kind"]), **arrays)

    def _run_path(self, trial: Trial, suffix: str = ".npz") -> Path:
        return self.folder / "runs" / f"{trial.key}{suffix}"

    def has(self, trial: Trial) -> bool:
        return self._run_path(trial).exists()

    def write_record(self, trial: Trial, record: Record) -> None:
        write_arrays(self._run_path(trial), _VERSION | trial._asdict(), record._asdict())
        self._run_path(trial, ".failed").unlink(missing_ok=True)

    def read_record(self, trial: Trial) -> Record:
        path = self._run_path(trial)
        with reading(path, "Delete it, and `mgsbpso resume` will repeat that run."):
            return Record(**read_arrays(path, FORMAT_VERSION)[1])

    def write_failure(self, trial: Trial, message: str) -> None:
        write_atomically(self._run_path(trial, ".failed"), message)

    def read_failure(self, trial: Trial) -> str | None:
        path = self._run_path(trial, ".failed")
        return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else None

    def sweep(self) -> None:
        """Remove what a process left half written when it was killed."""
        for partial in self.folder.glob("*/.*.partial"):
            partial.unlink()


def _changes(before: dict[str, Any], after: dict[str, Any]) -> str:
    changes = []
    for key in before | after:
        old, new = before.get(key), after.get(key)
        if old != new:
            nested = isinstance(old, dict) and isinstance(new, dict)
            changes.append(
                _changes(before[key], after[key]) if nested else f"{key} was {old} and is now {new}"
            )
    return ", ".join(changes[:3])
