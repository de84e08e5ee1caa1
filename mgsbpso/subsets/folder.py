"""The folder of a `select`: every evaluation as it ends, a checkpoint, and the front."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from mgsbpso.core.errors import InputError
from mgsbpso.core.island_model.algorithm import Outcome
from mgsbpso.core.island_model.costly import AnyOutcome
from mgsbpso.core.island_model.run import RunState
from mgsbpso.core.subsets.archive import NO_SUBSETS, Subsets
from mgsbpso.core.subsets.search import SubsetSearch
from mgsbpso.core.subsets.space import unpacked
from mgsbpso.files import write_atomically, write_csv
from mgsbpso.runs.array_files import reading
from mgsbpso.runs.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from mgsbpso.runs.folder import locked
from mgsbpso.runs.store import Store, changes, digest
from mgsbpso.subsets.question import SubsetQuestion
from mgsbpso.subsets.result import Selection, objective_names
from mgsbpso.wording import counted

_SYNC_SECONDS = 1.0  # of evaluations that a power cut may cost. The end of this process costs none.


class SelectionFolder(Store):
    """Reads and writes the `out` folder of a `select`.

    The journal has a line for each evaluation: the subset's bits in hexadecimal, then its values.
    """

    kind = "selection"
    format_version = 1

    def __init__(self, folder: Path, question: SubsetQuestion, search: SubsetSearch) -> None:
        super().__init__(folder)
        self.question, self.search = question, search
        self.design = question.described() | {"seed": search.layout.seed, "islands": search.layout.islands}
        self.journal_path, self.checkpoint_path = folder / "journal.txt", folder / "checkpoint.npz"
        self._journal: BinaryIO
        self._next_sync = 0.0

    def reading_info(self) -> AbstractContextManager[None]:
        return reading(self.info_path, "Restore it, or choose another folder.")

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Lock the folder and open its journal. Raises InputError if it holds another search."""
        self.refuse_foreign()
        with locked(self.folder):
            if not (self.journal_path.exists() and self.journal_path.stat().st_size):
                self.checkpoint_path.unlink(missing_ok=True)  # nothing is stored, so any question may start
            elif self.exists() and (changed := changes(self.read_info()["design"], self.design)):
                raise InputError(
                    f"{self.folder} holds another search: {changed}. Give the same arguments to continue it, "
                    "or choose another folder."
                )
            self.write_info(self.design)
            with self._writing():
                self._journal = self.journal_path.open("ab", buffering=0)
            with self._journal:
                yield

    def read_outcomes(self) -> dict[bytes, AnyOutcome]:
        """Read every evaluation in the journal.

        A last line without its end was cut off as it was written, and is removed.
        """
        whole, ending, _ = self.journal_path.read_bytes().rpartition(b"\n")
        outcomes: dict[bytes, AnyOutcome] = {}
        width, objectives = (len(self.question.labels) + 7) // 8, 0
        for number, line in enumerate(whole.splitlines(), 1):
            try:
                subset, *words = line.decode().split()
                job, values = bytes.fromhex(subset), tuple(map(float, words))
                objectives = objectives or len(values)
                if len(job) != width or len(values) not in (0, objectives) or len(values) == 1:
                    raise ValueError
            except ValueError:
                raise InputError(
                    f"{self.journal_path}: line {number} is damaged. Delete that line, and call select again."
                ) from None
            outcomes[job] = Outcome(NO_SUBSETS, 1, values)
        self._journal.truncate(len(whole + ending))
        return outcomes

    def append(self, job: bytes, outcome: AnyOutcome) -> None:
        """Add one evaluation to the journal."""
        line = " ".join([job.hex(), *map(repr, outcome.detail)]).encode() + b"\n"
        with self._writing():
            while line:  # a disk that is nearly full takes a part
                line = line[self._journal.write(line) :]
            if time.monotonic() > self._next_sync:
                self._sync()

    def read_states(self, evaluations: int) -> list[RunState]:
        """The checkpoint's run, or nothing if it is ahead of the journal's `evaluations`.

        The search then starts again, and looks up what the journal has.
        """
        if not self.checkpoint_path.exists():
            return []
        remedy = "Delete it, and call select again: the evaluations are kept in the journal."
        states = read_checkpoint(
            self.checkpoint_path, digest(self.design), self.search, Subsets, remedy
        ).states
        return states if states[0].evaluations <= evaluations else []

    def write_states(self, states: list[RunState]) -> None:
        """Write a checkpoint, once the journal that it rests on is safely on disk."""
        with self._writing():
            self._sync()
        write_checkpoint(self.checkpoint_path, Checkpoint(states, []), digest(self.design))

    def write_results(
        self, found: Selection, outcomes: Mapping[bytes, AnyOutcome], is_finished: bool
    ) -> None:
        """Write the tables, the notes and the picture that people read."""
        from mgsbpso.subsets.picture import front_picture  # Matplotlib is slow to import

        names = self.question.names
        write_csv(self.folder / "items.csv", pd.DataFrame({"number": range(len(names)), "item": names}))
        write_csv(self.folder / "evaluations.csv", _evaluations(outcomes, len(names)))
        write_atomically(self.folder / "notes.txt", "".join(f"{note}\n" for note in found.notes))
        if found.subsets:
            items = [json.dumps(subset, ensure_ascii=False, default=_plain) for subset in found.subsets]
            write_csv(self.folder / "front.csv", found.table.reset_index().assign(items=items))
            title = f"{counted(len(items), 'non-dominated subset')}, of {found.evaluations:,} evaluated"
            if not is_finished:
                title += " (unfinished)"
            maximize = np.broadcast_to(self.question.maximize, found.table.shape[1]).tolist()
            picture = front_picture(found.table.to_numpy(), maximize, title)
            write_atomically(self.folder / "front.png", picture)

    def _sync(self) -> None:
        os.fsync(self._journal.fileno())
        self._next_sync = time.monotonic() + _SYNC_SECONDS

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.journal_path}: cannot write it ({error.strerror}). Earlier evaluations are kept. "
                "Free some space, and call select again."
            ) from error


def _evaluations(outcomes: Mapping[bytes, AnyOutcome], items: int) -> pd.DataFrame:
    """A table of all evaluations, in the order in which they ended. An infeasible subset has no values."""
    objectives = max((len(each.detail) for each in outcomes.values()), default=0)
    rows = [each.detail or (np.nan,) * objectives for each in outcomes.values()]
    table = pd.DataFrame(rows, columns=objective_names(objectives))
    words = np.arange(items).astype(str).astype(object)  # Python's own strings are quicker to join
    return table.assign(item_numbers=[" ".join(words[unpacked(job, items)].tolist()) for job in outcomes])


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.number) else str(label)
