"""Each algorithm's fronts, convergence and colour, as the page and the picture draw them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.reports.page import COLOURS
from mgsbpso.studies.ranking import rank_parameter_sets
from mgsbpso.studies.results import Study

_SETS_DRAWN = 5  # the best parameter sets of a tuning; more would hide each other
_CURVE_POINTS = 60  # on a convergence curve, evenly spaced on a log scale
_DISTINCT_FIRST = (0, 9, 2, 6, 4, 10, 8, 3, 1, 7, 5, 11)  # of COLOURS, whose neighbours are alike


class AlgorithmSeries(NamedTuple):
    """All runs of one algorithm on one market."""

    algorithm: str
    colour: str
    fronts: pd.DataFrame
    convergence: pd.DataFrame

    def mean_curve(self, axis: str) -> tuple[Floats, Floats]:
        """The mean hypervolume along evaluations or seconds, from where every run has a front."""
        runs = [run for _, run in self.convergence.groupby("run")]
        first, last = (max(run[axis].iloc[end] for run in runs) for end in (0, -1))
        grid = np.unique(
            np.geomspace(max(first, 1e-6), max(last, 1e-6), _CURVE_POINTS if last > first else 1)
        )
        return grid, np.mean([np.interp(grid, run[axis], run["hypervolume"]) for run in runs], axis=0)


def series_of(study: Study, market: str) -> Iterator[AlgorithmSeries]:
    """Every algorithm with a finished run, or after tuning the best few parameter sets."""
    names = study._design.algorithms
    fronts, curves, runs = (
        table[table["market"] == market] for table in (study.fronts, study.convergence, study.runs)
    )
    if study._design.tuning:
        names = list(rank_parameter_sets(runs)["algorithm"][:_SETS_DRAWN])
    for place, name in enumerate(names):
        if len(own := fronts[fronts["algorithm"] == name]):
            colour = COLOURS[_DISTINCT_FIRST[place % len(_DISTINCT_FIRST)]]
            yield AlgorithmSeries(name, colour, own, curves[curves["algorithm"] == name])
