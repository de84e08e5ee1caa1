"""The result of `select`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.island_model.costly import AnyOutcome
from mgsbpso.core.subsets.archive import Subsets, non_dominated
from mgsbpso.core.subsets.scoring import Scorer, is_feasible
from mgsbpso.wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The subsets that no other evaluated subset beats, from the best in the first objective to the worst.

    Attributes:
        table: A row for each subset, with the values that `score` returned: objective_1, objective_2...
        subsets: The items of each row, in the order of `items`. Of subsets that tie, it has the smallest.
        evaluations: How many subsets were evaluated, counting those of earlier calls with the same folder.
        notes: What the user should know about this result.
    """

    table: pd.DataFrame
    subsets: list[list[Any]]
    evaluations: int
    notes: list[str]

    def __repr__(self) -> str:
        heading = f"{counted(len(self.subsets), 'subset')} from {counted(self.evaluations, 'evaluation')}"
        return "\n".join([f"Selection: {heading}", repr(self.table), *(f"Note: {n}" for n in self.notes)])


def objective_names(count: int) -> list[str]:
    """The headings of the objectives' columns."""
    return [f"objective_{number}" for number in range(1, count + 1)]


def make_selection(outcomes: Mapping[bytes, AnyOutcome], scorer: Scorer, notes: list[str]) -> Selection:
    """The front of all evaluations. It does not depend on the order in which they ended."""
    jobs = [job for job, outcome in outcomes.items() if is_feasible(outcome.detail)]
    if infinite := sum(bool(outcome.detail) for outcome in outcomes.values()) - len(jobs):
        notes = [
            *notes,
            f"{counted(infinite, 'subset')} had an infinite objective, and counted as infeasible.",
        ]
    if not jobs:
        return Selection(pd.DataFrame(), [], len(outcomes), notes)
    jobs.sort(key=lambda job: (-int.from_bytes(job).bit_count(), job), reverse=True)
    members = np.frombuffer(b"".join(jobs), np.uint8).reshape(len(jobs), -1)
    front = non_dominated(Subsets(members, scorer.minimised([outcomes[job].detail for job in jobs])))
    jobs = list(map(bytes, front.members))
    table = pd.DataFrame(
        [outcomes[job].detail for job in jobs], columns=objective_names(front.scores.shape[1])
    )
    return Selection(table.rename_axis("subset"), list(map(scorer.subset, jobs)), len(outcomes), notes)
