"""From archives to the tables that users read."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mgsbpso.core.algorithms.base import Spread
from mgsbpso.core.algorithms.exact import ExactAlgorithm
from mgsbpso.core.algorithms.trials import Support
from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.fronts.envelope import distinct_front, rows_reaching
from mgsbpso.core.fronts.portfolios import Portfolios, efficient, join, take
from mgsbpso.core.moments import covariance_times
from mgsbpso.core.search import RunState, progress
from mgsbpso.core.weights.optimiser import Optimiser
from mgsbpso.front import Front
from mgsbpso.runs.plan import Plan
from mgsbpso.wording import counted

_BOUND_SECONDS = 0.2  # at least, beyond the deadline


def make_front(
    plan: Plan,
    states: Sequence[RunState],
    history: pd.DataFrame,
    info: dict[str, Any],
    deadline: float,
    spread: Spread,
) -> Front:
    """The best of all runs together, with each run's own front beside it when there are several."""
    algorithm, notes = plan.algorithm, list(plan.notes)
    every_state, states = states, [state for state in states if len(state.central.risk)]
    if not states:
        raise NotFoundError(
            "No portfolio was found within this budget, though one exists. Allow more evaluations or time."
        )
    archives = [state.central for state in states]
    merged = algorithm.merge(archives[0], archives[1:]) if len(archives) > 1 else archives[0]
    portfolios = _rows(plan, algorithm.finish(merged, deadline, spread), notes)
    if info["status"] == "finished" and (reason := _why_cut_short(plan, every_state, time.time() > deadline)):
        notes.insert(0, reason)
        info = info | {"cut_short": True}
    swarms = [swarm for state in states for island in state.islands for swarm in island.swarms]
    if (support := algorithm.support(swarms, merged)) and support.searches:
        info = info | {"independent_searches": support.searches, "agreeing_searches": support.agreeing}
        notes += [_doubt(support)] if support.is_doubtful else []
    table, weights = _tables(plan, portfolios)
    if plan.wants_bound:
        table["gap"] = _gaps(plan, portfolios, deadline, notes)
    if not plan.settings.target_returns and len(table) < plan.settings.points:
        notes.append(f"The front has {len(table)} distinct portfolios, not {plan.settings.points}.")
    if table["return"].max() <= plan.risk_free:
        notes.append(
            f"No portfolio returns more than the risk-free rate of {plan.risk_free:g} a period, so none "
            "has a best Sharpe ratio: holding cash beats them all."
        )
    runs = []
    for state in states if plan.settings.runs > 1 else ():
        own_notes = notes[:1] if info.get("cut_short") else []
        own = _tables(plan, _rows(plan, algorithm.finish(state.central, deadline, spread), own_notes))
        runs.append(
            Front(
                table=own[0],
                weights=own[1],
                market=plan.market,
                history=history[history["run"] == state.run].reset_index(drop=True),
                notes=own_notes,
                info=info | {"run": state.run, "evaluations": state.evaluations},
            )
        )
    return Front(
        table=table, weights=weights, market=plan.market, history=history, notes=notes, info=info, runs=runs
    )


def _why_cut_short(plan: Plan, states: Sequence[RunState], is_late: bool) -> str | None:
    algorithm, settings = plan.algorithm, plan.settings
    islands = [island for state in states for island in state.islands]
    if any(progress(algorithm, state) < 1 for state in states) or (is_late and algorithm.exact):
        limit = f"The time limit of {settings.time_limit:g} s"
    elif any(not each.exhausted and each.round < algorithm.stall_round(each.improved_in) for each in islands):
        limit = f"The budget of {settings.evaluations:,} evaluations"
    else:
        return None
    if not any(state.evaluations for state in states):
        return f"{limit} cut the search short before it began. These portfolios may be far from efficient."
    return f"{limit} cut the search short. Allow more, and the front may improve."


def _doubt(support: Support) -> str:
    return (
        f"The search is not settled: this problem has many local optima, and {support.agreeing} of "
        f"{support.searches} independent searches came within 0.1% of the best that was found. "
        "More evaluations, or more islands, may find less risk."
    )


def _rows(plan: Plan, front: Portfolios, notes: list[str]) -> Portfolios:
    if not plan.settings.target_returns:
        return distinct_front(front)
    targets, richest = np.array(plan.settings.target_returns), plan.algorithm.richest
    if missed := int(np.sum(targets > front.gain.max() + 1e-9)):
        notes.append(
            f"The search did not reach {missed} of the targets. They get the highest-return portfolio."
        )
    front = efficient(join([front, richest]))
    return take(front, rows_reaching(front, targets))


def _tables(plan: Plan, portfolios: Portfolios) -> tuple[pd.DataFrame, pd.DataFrame]:
    problem, held = plan.problem, portfolios.weights > 0
    assets = np.unique(portfolios.assets[held])
    weights = np.zeros((len(held), len(assets)))
    weights[np.nonzero(held)[0], np.searchsorted(assets, portfolios.assets[held])] = portfolios.weights[held]
    variance = portfolios.risk
    if problem.risk is not None:
        variance = np.maximum(
            (covariance_times(problem.moments_of(assets), weights) * weights).sum(axis=1), 0
        )
    columns = {
        "return": portfolios.gain,
        "variance": variance,
        "volatility": np.sqrt(variance),
        "holdings": held.sum(axis=1),
        "risk": portfolios.risk,
    }
    if (current := problem.limits.current).any():
        columns["turnover"] = abs(weights - current[assets]).sum(axis=1) + np.delete(current, assets).sum()
    index = pd.RangeIndex(len(held), name="portfolio")
    names = pd.Index([plan.market.assets[asset] for asset in assets], name="asset")
    return pd.DataFrame(columns, index=index), pd.DataFrame(weights, index=index, columns=names)


def _gaps(plan: Plan, portfolios: Portfolios, deadline: float, notes: list[str]) -> Floats:
    """NaN where the bound is not known."""
    levels, level_of = np.unique(portfolios.gain, return_inverse=True)
    deadline = max(deadline, time.time()) + max(_BOUND_SECONDS, 0.04 * (plan.settings.time_limit or 0))
    algorithm = plan.algorithm
    optimiser = algorithm.optimiser if isinstance(algorithm, ExactAlgorithm) else Optimiser(plan.problem)
    try:
        bounds = optimiser.relaxed(levels, algorithm.richest, deadline)[0].risk[level_of]
    except NotFoundError as error:
        notes.append(f"There are no gaps, because the lower bound failed. {error}")
        return np.full(len(level_of), np.nan)
    if missing := int(np.isnan(bounds).sum()):
        notes.append(f"There was no time to bound {counted(missing, 'portfolio')}, whose gap is left empty.")
    excess = portfolios.risk - bounds
    rounding = 1e-14 * abs(portfolios.risk).max() + 2e-9 * abs(bounds)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(excess <= rounding, 0.0, excess / abs(bounds))
