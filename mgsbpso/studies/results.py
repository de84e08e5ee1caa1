"""A stored study as pandas tables."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.fronts.metrics import hypervolume, quality, scale_of
from mgsbpso.studies.design import StudyDesign, Trial
from mgsbpso.studies.ranking import rankings
from mgsbpso.studies.references import POOLED, Reference, pooled
from mgsbpso.studies.store import StudyStore
from mgsbpso.studies.trials import Record

MEASURES = [
    "mean_return", "mean_variance", "mean_risk", "gd", "igd", "hypervolume", "hypervolume_share",
    "portfolios", "evaluations", "seconds",
]  # fmt: skip
_NAMES = ["market", "algorithm", "run"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """The results of a study. Every table is tidy, and starts with the column `market`.

    Attributes:
        runs: A row for each finished run: its seed, mean return and variance, GD, IGD, hypervolume and time.
        fronts: A row for each portfolio of each run.
        convergence: Each run's hypervolume against evaluations and seconds.
        references: The fronts that runs are measured against, and the kind of each.
        failures: A row for each run that failed, with its error.
        unfinished: How many runs have no result yet, failed ones included.
        folder: Where the study is stored.
    """

    runs: pd.DataFrame
    fronts: pd.DataFrame
    convergence: pd.DataFrame
    references: pd.DataFrame
    failures: pd.DataFrame
    unfinished: int
    folder: Path
    _design: StudyDesign

    @property
    def summary(self) -> pd.DataFrame:
        """For each market and algorithm: the number of runs, and each measure's mean and its `_std`."""
        groups = self.runs.groupby(["market", "algorithm"], sort=False)
        table = groups[MEASURES].mean().join(groups[MEASURES].std().add_suffix("_std"))
        table.insert(0, "runs", groups.size())
        return table.reset_index()

    def rankings(self, holm: bool | None = None) -> pd.DataFrame:
        """Wins, losses, draws, difference and rank. `holm` overrides the study's choice of correction."""
        ranked = self.runs[~self.runs["algorithm"].isin(self._design.unranked)]
        if holm is not None and (warning := self._design.too_few_seeds(holm)):
            logging.getLogger("mgsbpso").warning("%s", warning)
        return rankings(ranked, self._design.holm if holm is None else holm)

    def __repr__(self) -> str:
        return f"<Study {self._design.title!r}: {len(self.runs)} runs finished, {self.unfinished} not>"


def open_study(folder: str | os.PathLike[str]) -> Study:
    """Read the results in a folder that `study` or `tune` made, finished or not.

    Example:
        >>> import mgsbpso
        >>> _ = mgsbpso.study({"markets": ["demo"], "algorithms": ["mgpso"]}, "one-run", seeds=1)
        >>> len(mgsbpso.open_study("one-run").runs)
        1

    Args:
        folder: The folder that was given as `out`.
    """
    store = StudyStore(Path(folder))
    design = store.read_design()
    order = {name: place for place, name in enumerate(design.algorithms)}
    trials = sorted(design.trials(), key=lambda trial: order[trial.algorithm])
    runs: list[Any] = []
    fronts: list[Any] = []
    curves: list[Any] = []
    references: list[Any] = []
    for market, problem in design.problems.items():
        records = [
            (each, store.read_record(each))
            for each in trials
            if each.market == market and store.has(each.key)
        ]
        if not records:
            continue
        reference = store.read_reference(market, problem)
        if reference.kind == POOLED:
            reference = pooled([record.front for _, record in records])
        references += [(market, reference.kind, *point) for point in zip(*reference[1:], strict=True)]
        best = hypervolume(reference.risk, reference.gain, scale_of(reference.risk, reference.gain))
        for trial, record in records:
            runs.append(_scores(trial, record, reference, best))
            fronts += [(*trial[:3], *point) for point in record.front.tolist()]
            curves += [(*trial[:3], *stage) for stage in _curve(record, reference)]
    missing = [(trial, store.read_failure(trial)) for trial in trials if not store.has(trial.key)]
    failures = [(*trial[:3], trial.settings["seed"], error) for trial, error in missing if error is not None]
    return Study(
        runs=pd.DataFrame(runs, columns=[*_NAMES, "seed", *MEASURES]),
        fronts=pd.DataFrame(fronts, columns=[*_NAMES, "risk", "return", "variance"]),
        convergence=pd.DataFrame(curves, columns=[*_NAMES, "evaluations", "seconds", "hypervolume"]),
        references=pd.DataFrame(references, columns=["market", "kind", "risk", "return"]),
        failures=pd.DataFrame(failures, columns=[*_NAMES, "seed", "error"]),
        unfinished=len(missing),
        folder=store.folder,
        _design=design,
    )


def _scores(trial: Trial, record: Record, reference: Reference, best: float) -> tuple[Any, ...]:
    """One row of `Study.runs`. `best` is the reference front's own hypervolume."""
    risk, gain, variance = record.front.T
    scores = quality(risk, gain, reference.risk, reference.gain)
    evaluations, seconds, _ = record.stages[-1]
    means = gain.mean(), variance.mean(), risk.mean()
    effort = len(risk), int(evaluations), seconds
    return *trial[:3], trial.settings["seed"], *means, *scores, scores.hypervolume / best, *effort


def _curve(record: Record, reference: Reference) -> list[tuple[int, float, float]]:
    """A run's (evaluations, seconds, hypervolume) at each of its snapshots."""
    scale = scale_of(reference.risk, reference.gain)
    snapshots = np.split(record.snapshots, np.cumsum(record.stages[:-1, 2]).astype(int))
    return [
        (int(evaluations), seconds, hypervolume(points[:, 0], points[:, 1], scale))
        for (evaluations, seconds, _), points in zip(record.stages.tolist(), snapshots, strict=True)
    ]
