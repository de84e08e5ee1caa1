"""The front that a market's runs are measured against."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError
from mgsbpso.core.fronts.portfolios import efficient_rows
from mgsbpso.core.island_model.algorithm import here
from mgsbpso.core.island_model.run import run_in_process
from mgsbpso.data.named import MARKETS, find_named
from mgsbpso.files import read_csv
from mgsbpso.market import Market, details_of
from mgsbpso.studies.design import plan_of

GIVEN = "the given true front"
PUBLISHED = "OR-Library's true front"
EXACT = "the exact convex front"
POOLED = "the pooled best of all runs"

_EXACT_POINTS = 2000  # as many as OR-Library's
_SLOW_EXACT_POINTS = 200  # for mandates, other risks and large markets
_LARGE_MARKET = 1000  # assets, above which the exact front gets the fewer points


class Reference(NamedTuple):
    """A reference front. `kind` is the phrase that says where it came from."""

    kind: str
    risk: Floats
    gain: Floats


def given_reference(path: Any, market: Market, problem: dict[str, Any]) -> Reference | None:
    """The user's true front, or OR-Library's where the problem is the one that it was published for."""
    if path is not None:
        return Reference(GIVEN, *_read_front(Path(str(path))))
    source = details_of(market).source or {}
    names = [""] if "expected_returns" in source else source.get("data", [""])
    if names[0] in MARKETS and not problem["constraints"] and problem["risk"] == "variance":
        try:
            return Reference(PUBLISHED, *_read_front(find_named(names[0], frontier=True)))
        except InputError:
            return None
    return None


def computed_reference(market: Market, problem: dict[str, Any]) -> Reference:
    """The exact front where there is one. A pooled front stays empty until the runs are in."""
    search = plan_of(market, problem, {}).problem
    if not search.convex:
        return Reference(POOLED, np.empty(0), np.empty(0))
    points = _EXACT_POINTS if search.plain and search.size <= _LARGE_MARKET else _SLOW_EXACT_POINTS
    plan = plan_of(market, problem, {"inner": "exact", "points": points})
    algorithm = plan.algorithm
    front = algorithm.finish(run_in_process(algorithm).central, np.inf, here(algorithm))
    return Reference(EXACT, plan.question.as_reported(front.risk), front.gain)


def pooled(fronts: list[Floats]) -> Reference:
    """The non-dominated points of all runs' fronts, which have rows of (risk, gain, ...)."""
    risk, gain = np.concatenate(fronts).T[:2]
    rows = efficient_rows(risk, gain)
    return Reference(POOLED, risk[rows], gain[rows])


def _read_front(path: Path) -> tuple[Floats, Floats]:
    try:
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for an overlong name)
            raise ValueError("there is no such file")
        if path.suffix.lower() == ".csv":
            table = read_csv(path)
            gain, risk = table[["return", "risk" if "risk" in table else "variance"]].to_numpy(dtype=float).T
        else:
            gain, risk = np.array(
                [line.split() for line in path.read_text().splitlines() if line.strip()], float
            ).T
        if not len(risk) or not np.isfinite([gain, risk]).all():
            raise ValueError("figures are missing")
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is no true front ({error}). Give a CSV file with the columns return and risk, or lines "
            "of return and variance as OR-Library has them."
        ) from error
    order = np.argsort(risk, kind="stable")
    return risk[order], gain[order]
