"""`tune`: the paper's section 5.5, as a study whose algorithms are points of a Sobol sequence."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from scipy.stats import qmc

from mgsbpso.core.algorithms.baselines.genetic import TUNED
from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import whole_number
from mgsbpso.runs.fan_out import Progress
from mgsbpso.studies.outputs.tuned import tuning_table
from mgsbpso.studies.runner import Folder, run_file
from mgsbpso.studies.study_file import StudyFile, read_study_file

_TUNABLE = ("nsga2", "spea2")


def tune(
    markets: Any,
    out: Folder,
    *,
    algorithm: str = "nsga2",
    sets: int = 128,
    seeds: int = 3,
    evaluations: int | None = None,
    executor: str | None = None,
    address: str | None = None,
    cpus: int | None = None,
    on_progress: Progress | None = None,
) -> pd.DataFrame:
    """Search the crossover and mutation parameters for each market, and write the best to tuned.toml.

    Example:
        >>> import mgsbpso
        >>> table = mgsbpso.tune("demo", "demo-tuning", sets=4, seeds=2, evaluations=2000)
        >>> table["rank"].tolist()
        [1, 2, 3, 4]

    Args:
        markets: A market (a name, a file or a `Market`) or a list of them. Or a study, as for `study`, whose
            markets and shared settings are taken.
        out: The folder. As with `study`, runs that it already holds are not repeated.
        algorithm: "nsga2" or "spea2".
        sets: How many parameter sets to try.
        seeds: Runs of each set on each market.
        evaluations: The budget of each run. By default the study's, or 250,000.
        executor, address, cpus, on_progress: As for `study`.

    Returns:
        A row for each market and parameter set, with its mean scores and rank, each market's best first.
    """
    if algorithm not in _TUNABLE:
        raise InputError(f"{algorithm!r} has no parameters to tune. Choose nsga2 or spea2.")
    file = _study_of(markets)
    shared: dict[str, Any] = file.shared | {"algorithm": algorithm, "inner": "auto", "ranked": False}
    if evaluations is not None:
        shared["evaluations"] = evaluations
    entries = [
        shared | {"name": f"set {number}", "options": {**shared.get("options", {}), **options}}
        for number, options in enumerate(parameter_sets(whole_number("sets", sets, 1, 2**16)), 1)
    ]
    file = replace(file, title=f"Tuning {algorithm}", algorithms=entries)
    place = {"out": out, "executor": executor, "address": address, "cpus": cpus}
    return tuning_table(run_file(file, place, seeds, False, on_progress, tuning=True))


def parameter_sets(count: int) -> list[dict[str, float]]:
    """The first `count` points of a Sobol sequence, scaled to the tuned parameters' ranges.

    The sequence is unscrambled, and starts after its point of zeros, so that more sets extend fewer.
    """
    points = qmc.Sobol(len(TUNED), scramble=False).random_base2(count.bit_length())[1 : count + 1]
    lows, highs = zip(*TUNED.values(), strict=True)
    return [dict(zip(TUNED, row, strict=True)) for row in qmc.scale(points, lows, highs).tolist()]


def _study_of(markets: Any) -> StudyFile:
    items = list(markets) if isinstance(markets, list | tuple) else [markets]
    first = items[0] if len(items) == 1 else None
    names_study = isinstance(first, str | os.PathLike) and (first == "paper" or str(first).endswith(".toml"))
    if names_study or isinstance(markets, Mapping):
        return read_study_file(items[0])
    return read_study_file({"markets": items})
