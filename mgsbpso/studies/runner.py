"""`study`: run whatever a study folder still lacks, here or on Ray."""

import logging
import os
import shlex
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgsbpso.core.errors import InputError, MgsbpsoError
from mgsbpso.core.settings import whole_number
from mgsbpso.market import Market
from mgsbpso.runs.fan_out import Progress, fan_out
from mgsbpso.runs.folder import locked
from mgsbpso.runs.placement import Placement
from mgsbpso.runs.solve import announcing_compiles
from mgsbpso.studies.design import StudyDesign, Trial
from mgsbpso.studies.design_from_file import PreparedStudy, prepare
from mgsbpso.studies.outputs import write_outputs
from mgsbpso.studies.references import computed_reference
from mgsbpso.studies.results import Study, open_study
from mgsbpso.studies.store import StudyStore
from mgsbpso.studies.study_file import Source, StudyFile, read_study_file, truth
from mgsbpso.studies.trials import Record, run_trial, warm_up

log = logging.getLogger("mgsbpso")

Folder = str | os.PathLike[str]


def study(
    source: Source,
    out: Folder | None = None,
    *,
    seeds: int | None = None,
    quick: bool = False,
    holm: bool | None = None,
    executor: str | None = None,
    address: str | None = None,
    cpus: int | None = None,
    on_progress: Progress | None = None,
) -> Study:
    """Run a grid of markets, algorithms and seeds. Runs that `out` already holds are not repeated.

    Example:
        >>> import mgsbpso
        >>> grid = {"markets": ["demo"], "algorithms": ["mgpso", "nsga2"], "settings": {"evaluations": 2000}}
        >>> results = mgsbpso.study(grid, "demo-study", seeds=5)
        >>> results.summary["runs"].tolist()
        [5, 5]

    Args:
        source: "paper", a study file, or its tables as a dict, in which a market may be a `Market`.
        out: The study's folder, unless the file names one.
        seeds: Independent runs of each algorithm on each market, in place of the file's number.
        quick: At most 5 seeds and a tenth of the evaluations.
        holm: Whether to apply Holm's correction, in place of the file's choice.
        executor: "local", "ray", or by default "auto": Ray once the study proves long enough to repay it.
        address: The address of a Ray cluster to join.
        cpus: How many CPUs the embedded Ray uses. By default, all.
        on_progress: Called with the number of runs that have ended, and the number in all.

    Raises:
        InputError: The study cannot be run as written, or `out` has runs from other data or settings.
            A run that fails raises nothing: it is listed in the result's `failures`.
    """
    file = read_study_file(source)
    if holm is not None:
        file = replace(file, holm=truth("holm", holm))
    place = {"out": out, "executor": executor, "address": address, "cpus": cpus}
    return run_file(file, place, seeds, quick, on_progress)


def run_file(
    file: StudyFile,
    place: dict[str, Any],
    seeds: int | None,
    quick: bool,
    on_progress: Progress | None,
    tuning: bool = False,
) -> Study:
    """Run a study file that has been read, for `study` and `tune`.

    `place` has out, executor, address and cpus. Where one is None, the file's own counts.
    """
    given = {key: value for key, value in place.items() if value is not None}
    place = ({"out": file.place.get("out")} if given.keys() - {"out"} else file.place) | given
    if (out := place.pop("out", None)) is None:
        raise InputError("A study needs a folder. Give --out DIR.")
    placement, store = Placement(**place), StudyStore(Path(out))
    store.refuse_foreign()
    with announcing_compiles():
        seeds = None if seeds is None else whole_number("seeds", seeds, 1, 100_000)
        begun = store.read_design().settings if store.exists() else {}
        prepared = prepare(file, seeds, quick, tuning, begun)
        with locked(store.folder):
            _set_up(store, prepared)
            return _complete(store, prepared.design, prepared.markets, placement, on_progress)


def resume_study(folder: Path, placement: Placement, on_progress: Progress | None = None) -> Study:
    """Continue a study from its folder alone, on the folder's own copies of the markets."""
    store = StudyStore(folder)
    with locked(folder), announcing_compiles():
        design = store.read_design()
        markets = {name: store.read_market(problem) for name, problem in design.problems.items()}
        for name, problem in design.problems.items():
            store.read_reference(name, problem)
        return _complete(store, design, markets, placement, on_progress)


def report_study(folder: Path) -> None:
    """Write the tables, pictures and report.html again from the stored runs."""
    write_outputs(open_study(folder))


def _set_up(store: StudyStore, prepared: PreparedStudy) -> None:
    """Store the design, the markets and their reference fronts."""
    problems = prepared.design.problems
    references = {
        name: given or computed_reference(prepared.markets[name], problems[name])
        for name, given in prepared.references.items()
    }
    store.write_design(prepared.design)
    for name, market in prepared.markets.items():
        store.write_market(problems[name], market)
        store.write_reference(name, problems[name], references[name])


def _complete(
    store: StudyStore,
    design: StudyDesign,
    markets: Mapping[str, Market],
    placement: Placement,
    on_progress: Progress | None,
) -> Study:
    """Run the trials that have no stored result, and write the study's outputs."""
    store.tidy()
    trials = list(design.trials())
    waiting = [trial for trial in trials if not store.has(trial.key)]
    ended = len(trials) - len(waiting)
    log.info("%d runs in all, %d already stored.", len(trials), ended)
    if warning := design.too_few_seeds(design.holm):
        log.warning("%s", warning)

    def deliver(trial: Trial, outcome: Record | BaseException) -> None:
        nonlocal ended
        if isinstance(outcome, BaseException):
            message = (
                str(outcome) if isinstance(outcome, MgsbpsoError) else f"{type(outcome).__name__}: {outcome}"
            )
            log.warning("Run %d of %s on %s failed: %s", trial.run, trial.algorithm, trial.market, message)
            store.write_failure(trial, message)
        else:
            store.write_record(trial, outcome)
        ended += 1
        if on_progress:
            on_progress(ended, len(trials))

    try:
        for trial in waiting:  # compile here, once, rather than in every worker at the same time
            warm_up(markets[trial.market], trial)
        fan_out(run_trial, markets, deque((trial.market, trial) for trial in waiting), deliver, placement)
        results = open_study(store.folder)
        write_outputs(results)
    except KeyboardInterrupt:
        log.warning(
            "Finished runs are stored. Continue with: mgsbpso resume %s", shlex.quote(str(store.folder))
        )
        raise
    return results
