"""From archives to the tables that users read."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.algorithms.exact.base import ExactMethod
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.algorithms.exact.evidence import Support
from mgsbpso.core.arrays import Floats, Ints
from mgsbpso.core.errors import NotFoundError
from mgsbpso.core.fronts.portfolios import Portfolios, take
from mgsbpso.core.island_model.algorithm import Spread
from mgsbpso.core.island_model.run import RunState, progress
from mgsbpso.core.model.limits import Limits
from mgsbpso.core.model.rules import Change, Short, Traded
from mgsbpso.core.moments import covariance_times, moments_of
from mgsbpso.core.proofs.proof import Proof
from mgsbpso.front import Front, riskless_notes
from mgsbpso.mandates.cash import cash_of, tracking_errors
from mgsbpso.mandates.constraints import is_geared
from mgsbpso.market import details_of
from mgsbpso.run_info import RunInfo
from mgsbpso.runs.folder import UNPROVEN
from mgsbpso.runs.picks import picked
from mgsbpso.runs.plan import Plan
from mgsbpso.runs.proving import are_proven, gaps_to
from mgsbpso.runs.question import TRACKING
from mgsbpso.wording import Note, counted

WHOLE_FRONT = "whole-front"  # the code of notes that say nothing about any one portfolio
_UNHEARD_OF_RATE = 0.2  # for a year
_BOUND_SECONDS = 0.2  # at least, beyond the deadline


class Listing(NamedTuple):
    """The portfolios to list, and what is known of how they came about."""

    portfolios: Portfolios
    notes: list[str]
    is_late: bool = False  # the deadline came before the search's last steps had ended
    proof: Proof | None = None


def searched(
    plan: Plan, states: Sequence[RunState], deadline: float, spread: Spread, notes: list[str]
) -> Portfolios:
    """The portfolios to list, from all runs together."""
    return picked(plan, plan.algorithm.finish(_merged(plan, states), deadline, spread), notes)


def _merged(plan: Plan, states: Sequence[RunState]) -> Portfolios:
    """The best portfolios of all runs' archives."""
    if not (archives := [state.central for state in states if len(state.central.risk)]):
        raise NotFoundError(
            "No portfolio was found within this budget, though one exists. Allow more evaluations or time."
        )
    return plan.algorithm.merge(archives) if len(archives) > 1 else archives[0]


def make_front(
    plan: Plan,
    states: Sequence[RunState],
    listing: Listing,
    history: pd.DataFrame,
    info: RunInfo,
    deadline: float,
    spread: Spread,
) -> Front:
    """The best of all runs together, with each run's own front beside it when there are several."""
    algorithm, (portfolios, notes, is_late, proof) = plan.algorithm, listing
    every_state, states = states, [state for state in states if len(state.central.risk)]
    is_proven = bool(proof and are_proven(plan, proof, portfolios).all())
    reason = _why_cut_short(plan, every_state, is_late) if info["status"] == "finished" else None
    if reason and not is_proven:
        notes.insert(0, reason)
        info = info | {"cut_short": True}
    swarms = [swarm for state in states for island in state.islands for swarm in island.swarms]
    merged = _merged(plan, states)
    if isinstance(algorithm, EnvelopeSwarms) and (support := algorithm.support(swarms, merged)).searches:
        info = info | {"independent_searches": support.searches, "agreeing_searches": support.agreeing}
        if support.is_doubtful and not is_proven:
            notes.append(_doubt(support))
            info["unsettled"] = True
    table, weights = _tables(plan, portfolios)
    if plan.wants_bound:
        table["gap"] = _gaps(plan, portfolios, proof, deadline, spread, notes)
    if proof and (is_proven or plan.question.prove):
        info = info | _about_proof(plan, proof, portfolios, info["status"], notes)
    notes += _remarks(plan, portfolios.gain, is_proven)
    runs = []
    for state in states if plan.settings.runs > 1 else ():
        own_notes = [reason] if reason else []
        try:
            own = _tables(plan, picked(plan, algorithm.finish(state.central, deadline, spread), own_notes))
        except NotFoundError as error:
            notes.append(f"Run {state.run} has no front of its own. {error}")
            continue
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
    front = Front(
        table=table, weights=weights, market=plan.market, history=history, notes=notes, info=info, runs=runs
    )
    if (best := front.best_sharpe) is not None:
        notes += riskless_notes(front, best)
    return front


def _about_proof(plan: Plan, proof: Proof, portfolios: Portfolios, status: str, notes: list[str]) -> RunInfo:
    """What run.json says of a proof. One that is not complete also gets the first note."""
    proven, gap = int(are_proven(plan, proof, portfolios).sum()), plan.question.gap
    about: RunInfo = {"proof": {"gap": gap, "proven": proven, "nodes": proof.nodes}}
    if proven < len(portfolios.risk):
        if not proof.is_open:
            why = "Rounding errors keep the others from a proof. A larger gap may be within reach."
        elif status == "finished":
            why = f"The time limit of {plan.settings.time_limit:g} s cut the proof short."
            about |= {"status": UNPROVEN, "cut_short": True}
        else:
            why = "The proof was interrupted."
        count = counted(len(portfolios.risk), "portfolio")
        notes.insert(
            0, f"Proven within {100 * gap:g}% of optimal: {proven} of {count}. {why} Each gap is true."
        )
    return about


def _remarks(plan: Plan, gains: Floats, is_proven: bool) -> Iterator[str]:
    """Notes on what may surprise a user in the table, or suggests a mistake in the request."""
    question, settings, per_year = plan.question, plan.settings, plan.market.periods_per_year
    caps, rate = settings.goals.risk_caps, question.risk_free
    if not settings.target_returns and not caps and len(gains) < settings.points:
        yield Note(f"The front has {len(gains)} distinct portfolios, not {settings.points}.", WHOLE_FRONT)
    if not plan.problem.convex and plan.problem.limits.has_fixed_weights and not is_proven:
        yield (
            "These limits fix every holding's weight, which makes the search much harder: a portfolio "
            "may have several per cent more risk than it needs. More evaluations, or more runs, help."
        )
    if beyond := sum(cap > plan.algorithm.highest_return.risk[0] * (1 + 1e-6) > 0 for cap in caps):
        yield (
            f"The highest return needs less risk than {beyond} of the targets allow, so they get that "
            "portfolio." + " If the targets are per year, add annual." * (not question.annual)
        )
    looks_annual = not question.annual and per_year != 1 and rate * (per_year or 52) > _UNHEARD_OF_RATE
    if looks_annual:
        yearly = f", which is {rate * per_year:.0%} a year" if per_year else ""
        text = f"The risk-free rate of {rate:g} is taken as per period{yearly}. Is it annual?"
        yield Note(f"{text} Then add --annual.", "rate-looks-annual")
    if gains.max() <= rate / question.periods(plan.market):
        yield Note(
            f"No portfolio here returns more than the risk-free rate of {rate:g} a "
            f"{'year' if question.annual else 'period'}, so none has a best Sharpe ratio"
            + ("." if looks_annual else ": holding cash beats them all."),
            WHOLE_FRONT,
        )


def _why_cut_short(plan: Plan, states: Sequence[RunState], is_late: bool) -> str | None:
    """The note that a time limit or a budget ended the search, or None if it ended by itself."""
    algorithm, settings = plan.algorithm, plan.settings
    is_late &= isinstance(algorithm, ExactMethod)  # which has work left after its search
    if any(progress(algorithm, state) < 1 for state in states) or is_late:
        limit = f"The time limit of {settings.time_limit:g} s"
    elif any(algorithm.stopping.was_still_gaining(state.review) for state in states):
        limit = f"The budget of {settings.evaluations:,} evaluations"
    else:
        return None
    if not any(state.evaluations for state in states):
        return f"{limit} cut the search short before it began. These portfolios may be far from efficient."
    return f"{limit} cut the search short. Allow more, and the front may improve."


def _doubt(support: Support) -> str:
    """The note that independent searches disagree."""
    return Note(
        f"The search is not settled: this problem has many local optima, and {support.agreeing} of "
        f"{support.searches} independent searches came within 0.1% of the best that was found. "
        "More evaluations, or more runs, may find less risk.",
        "unsettled",
    )


def _weights(limits: Limits, portfolios: Portfolios) -> tuple[Ints, Floats]:
    """The assets that some portfolio holds, and their weights (portfolios, those assets)."""
    ranges, is_chosen = limits.ranges, portfolios.weights > 0
    members = portfolios.assets[is_chosen]
    assets = np.union1d(ranges.asset[members], np.flatnonzero(ranges.default))
    weights = np.tile(ranges.default[assets], (len(is_chosen), 1))
    places = np.nonzero(is_chosen)[0], np.searchsorted(assets, ranges.asset[members])
    weights[places] = ranges.weights(members, portfolios.weights[is_chosen])
    is_held = weights.any(axis=0) & (assets < len(limits.rules.current))  # cash is no holding
    return assets[is_held], weights[:, is_held]


def _tables(plan: Plan, portfolios: Portfolios) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A front's table of figures and its table of weights."""
    rules, market, variance = plan.problem.limits.rules, plan.market, portfolios.risk
    assets, weights = _weights(plan.problem.limits, portfolios)
    if plan.question.risk != "variance":
        variance = np.maximum(
            (covariance_times(moments_of(details_of(market).moments, assets), weights) * weights).sum(axis=1),
            0,
        )
    columns = {
        "return": portfolios.gain,
        "variance": variance,
        "volatility": np.sqrt(variance),
        "holdings": np.count_nonzero(weights, axis=1),
        "risk": plan.question.as_reported(portfolios.risk),
    }
    if details_of(market).benchmark:
        whole = np.zeros((len(weights), len(market.assets)))
        whole[:, assets] = weights
        errors = columns["risk"] if plan.question.risk == TRACKING else tracking_errors(market, whole)
        active = portfolios.gain - details_of(market).benchmark_mean
        columns |= {
            "active_return": active,
            "tracking_error": errors,
            "information_ratio": active / np.where(errors > 1e-6 * columns["volatility"], errors, np.nan),
            "beta": np.einsum("pi,i->p", weights, details_of(market).betas[assets]),
        }
    if is_geared(plan.constraints):
        columns["short"] = Short().at(weights, rules.current[assets]).sum(axis=1) + 0.0
        columns |= {"cash": cash_of(weights), "gross": abs(weights).sum(axis=1)}
    if rules.current.any():
        closed = np.delete(rules.current, assets)
        for name, term in (("turnover", Change()), ("trades", Traded())):
            totals = term.at(weights, rules.current[assets]).sum(axis=1) + term.at(0 * closed, closed).sum()
            columns[name] = totals.astype(int) if term.is_count else totals
    index = pd.RangeIndex(len(weights), name="portfolio")
    names = pd.Index([plan.market.assets[asset] for asset in assets], name="asset")
    return pd.DataFrame(columns, index=index), pd.DataFrame(weights, index=index, columns=names)


def _gaps(
    plan: Plan, portfolios: Portfolios, proof: Proof | None, deadline: float, spread: Spread, notes: list[str]
) -> Floats:
    """Each portfolio's gap to the proof's bound, or to the relaxation's if that is higher.

    NaN if none is known.
    """
    bounds, rows = np.full(len(portfolios.risk), np.nan), np.arange(len(portfolios.risk))
    if proof:
        bounds, rows = proof.bounds_at(portfolios.gain), np.flatnonzero(~proof.are_proven(portfolios))
    _, firsts, level_of = np.unique(portfolios.gain[rows], return_index=True, return_inverse=True)
    deadline = max(deadline, time.time()) + max(_BOUND_SECONDS, 0.04 * (plan.settings.time_limit or 0))
    try:
        if len(rows):
            relaxed = plan.algorithm.bounds(take(portfolios, rows[firsts]), deadline, spread)
            bounds[rows] = np.fmax(bounds[rows], relaxed[level_of])
    except NotFoundError as error:
        notes.append(f"Gaps are missing or wide, because the lower bound failed. {error}")
    else:
        if missing := int(np.sum(~np.isfinite(bounds))):
            notes.append(
                f"There was no time to bound {counted(missing, 'portfolio')}, whose gap is left empty."
            )
    return gaps_to(plan, portfolios.risk, bounds, proof.prover.rounding if proof else 0.0)
