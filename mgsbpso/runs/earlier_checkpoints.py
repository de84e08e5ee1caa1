"""Checkpoints of formats 1 and 2, brought up to the present one."""

import math
from typing import Any

from mgsbpso.core.algorithms.base import AnyPortfolioMethod
from mgsbpso.core.algorithms.exact.base import ExactMethod
from mgsbpso.core.algorithms.exact.particles import Particles
from mgsbpso.core.fronts.portfolios import Portfolios
from mgsbpso.core.island_model.algorithm import Algorithm, equal_share, here
from mgsbpso.core.island_model.run import RunState, start_run
from mgsbpso.core.island_model.stopping import Review


def upgrade(header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Bring a checkpoint's header and arrays up to date, in place. `reopened` supplies the guidance."""
    for run in header["runs"]:
        if header["format_version"] == 1:
            _from_1(run, header["islands"], arrays)
        _from_2(run, arrays)


def _from_1(run: dict[str, Any], islands: int, arrays: dict[str, Any]) -> None:
    """Convert format 1, which counted for a whole run, and could have portfolios in its centre alone."""
    counters = {name: run[name] for name in ("round", "improved_in", "exhausted")}
    shares = [equal_share(run["evaluations"], island, islands) for island in range(islands)]
    run |= {"islands": [counters | {"evaluations": share} for share in shares], "migrants": []}
    for name in Portfolios._fields:
        arrays[f"{run['run']}/archive/1/{name}"] = arrays[f"{run['run']}/archive/0/{name}"]


def _from_2(run: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Convert format 2, in which each island judged itself.

    Its trials were of another kind, and no longer count.
    """
    islands = run["islands"]
    review = Review(
        round=max(island["round"] for island in islands),
        evaluations=sum(island["evaluations"] for island in islands),
        improved_in=max(island["improved_in"] for island in islands),
    )
    kept = ("round", "evaluations", "exhausted")
    run |= {"islands": [{name: island[name] for name in kept} for island in islands], "reviews": []}
    for number in range(len(islands) + 1):
        arrays |= {f"{run['run']}/review/{number}/{name}": part for name, part in review._asdict().items()}
    for number in range(len(run["swarms"])):
        arrays |= {
            f"{run['run']}/swarm/{number}/{name}": part for name, part in Particles._field_defaults.items()
        }


def reopened(method: AnyPortfolioMethod, states: list[RunState]) -> list[RunState]:
    """Upgraded states with the results of the opening, which older formats did not keep."""
    if not isinstance(method, ExactMethod):
        return states
    opening = method.open(math.inf, here(method))
    if not isinstance(method, Algorithm):
        return [start_run(method, state.run, opening) for state in states]
    guided = []
    for state in states:
        review = state.review._replace(guidance=opening.review.guidance)
        islands = tuple(island._replace(review=review) for island in state.islands)
        guided.append(state._replace(islands=islands, review=review))
    return guided
