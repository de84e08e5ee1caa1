"""Study folders: a design, its markets and reference fronts, and a file for each run."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from mgsbpso.core.errors import InputError
from mgsbpso.files import write_atomically
from mgsbpso.market import Market
from mgsbpso.runs.array_files import reading
from mgsbpso.runs.store import Store, changes, digest
from mgsbpso.runs.stored_market import market_digest, read_market, write_market
from mgsbpso.studies.design import StudyDesign, Trial
from mgsbpso.studies.references import Reference
from mgsbpso.studies.trials import Record


class StudyStore(Store):
    """Reads and writes the folder of a study."""

    kind, format_version = "study", 1

    def read_design(self) -> StudyDesign:
        with self.reading_info():
            design = StudyDesign(**self.read_info()["design"])
            if not all(trial.key for trial in design.trials()) or not design.algorithms:
                raise ValueError("it lists no runs")
            return design

    def write_design(self, design: StudyDesign) -> None:
        """Store the design, unless it changes an entry that has stored runs.

        Markets, algorithms and seeds may come and go, but a name keeps its meaning.
        """
        if self.exists():
            self._refuse_changes(self.read_design(), design)
        self.write_info(asdict(design))

    def _refuse_changes(self, stored: StudyDesign, design: StudyDesign) -> None:
        remedy = "Undo the change, give the changed entry a new name, or choose another folder."
        for trial in stored.trials():
            if trial.market not in design.problems or not self.has(trial.key):
                continue
            problem = design.problems[trial.market]
            if problem["input_digest"] != trial.problem["input_digest"]:
                raise InputError(f"{self.folder} has runs on other data for {trial.market}. {remedy}")
            before = stored.settings[trial.market][trial.algorithm]
            after = design.settings[trial.market].get(trial.algorithm, before)
            if changed := changes(trial.problem | before, problem | after):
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
            raise InputError(f"{path} is not the market that {self.info_path.name} describes. {remedy}")
        return market

    def _reference_path(self, problem: dict[str, Any]) -> Path:
        return self.folder / "references" / f"{digest(problem)}.npz"

    def write_reference(self, name: str, problem: dict[str, Any], reference: Reference) -> None:
        arrays = reference._asdict()
        header = {"kind": arrays.pop("kind")}
        self.write(self._reference_path(problem | {"name": name}), header, arrays)

    def read_reference(self, name: str, problem: dict[str, Any]) -> Reference:
        path = self._reference_path(problem | {"name": name})
        with reading(path, "Run the study from its file again to restore it."):
            header, arrays = self.read(path)
            return Reference(str(header["kind"]), **arrays)

    def write_record(self, trial: Trial, record: Record) -> None:
        self.write(self.result_path(trial.key), trial._asdict(), record._asdict())
        self.result_path(trial.key, ".failed").unlink(missing_ok=True)

    def read_record(self, trial: Trial) -> Record:
        with self.reading_result(trial.key):
            return Record(**self.read(self.result_path(trial.key))[1])

    def write_failure(self, trial: Trial, message: str) -> None:
        write_atomically(self.result_path(trial.key, ".failed"), message)

    def read_failure(self, trial: Trial) -> str | None:
        """The error with which a trial last failed, or None."""
        path = self.result_path(trial.key, ".failed")
        return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else None
