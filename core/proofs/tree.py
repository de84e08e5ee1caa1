"""The loop of branch and bound. A node is the options that it still allows, with a bound on their risk."""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.compiled import inlined, leaf
from mgsbpso.core.proofs.certificate import Certificate, keep_counts, lower_bound, outside_gains, rule_out
from mgsbpso.core.proofs.model import Model
from mgsbpso.core.proofs.relaxation import NodeProgramme, read_solution, restrict
from mgsbpso.core.solver.active_set import CUT_OFF, FAILED, INFEASIBLE, OPTIMAL, solve
from mgsbpso.core.solver.programme import clear_basis, copy_basis
from mgsbpso.core.structs import Struct

PAUSED, WANTS_RANGES, HAS_CANDIDATE = range(3)  # why `explore` returned
_NO_OPTION = -1
_TRACE = 1e-8  # of a share or a size, which is taken as none
_BEARABLE_LOSS = 0.3  # of a node's gap, that ranges outside the working set may cause
BEST_FIRST_NODES = 128  # with more open nodes it goes depth first, which adds few


@dataclass
class Tree(Struct):
    """The open nodes of a subtree, with work space. The last of them is the one in hand."""

    nodes: Flags  # (room, options)
    bounds: Floats  # (room,)
    certificate: Certificate
    gains: Floats  # (ranges,) what each range outside the working set would bring to the node in hand
    is_used: Flags  # (ranges,) it had a size in some solution
    open: int
    solves: int = 0
    closed_at: float = np.inf  # the least bound of all that has been closed


@leaf
def tally(tree: Tree) -> tuple[int, int, float]:
    """The open nodes, the solves and the least closed bound, which Python cannot read from the struct."""
    return tree.open, tree.solves, tree.closed_at


@leaf
def _close(tree: Tree, bound: float) -> None:
    """Drop the node in hand, and take up the one with the lowest bound while few are open."""
    tree.closed_at, tree.open = min(tree.closed_at, bound), tree.open - 1
    last = lowest = tree.open - 1
    for node in range(last if last < BEST_FIRST_NODES else 0):
        lowest = node if tree.bounds[node] < tree.bounds[lowest] else lowest
    if lowest != last:
        tree.bounds[last], tree.bounds[lowest] = tree.bounds[lowest], tree.bounds[last]
        for option in range(tree.nodes.shape[1]):
            first, second = tree.nodes[last, option], tree.nodes[lowest, option]
            tree.nodes[last, option], tree.nodes[lowest, option] = second, first


@leaf
def _branch(model: Model, tree: Tree, chosen: int) -> None:
    """Part the node in hand into one that forbids an option, and one that demands it."""
    without, within = tree.nodes[tree.open - 1], tree.nodes[tree.open]
    for option in range(len(without)):
        within[option] = without[option] and (option == chosen or model.asset[option] != model.asset[chosen])
    without[chosen] = False
    tree.bounds[tree.open] = tree.bounds[tree.open - 1]
    tree.open += 1


@leaf
def _keeps_rows_when_rounded(model: Model, relaxation: NodeProgramme, is_allowed: Flags) -> bool:
    """Whether the rows would still hold if every range that has a size were chosen whole."""
    programme, ranges = relaxation.programme, len(model.linear)
    for row in range(model.first_period):
        excess = programme.slope[len(programme.matrix) + row]
        for place in range(len(relaxation.ranges)):
            option, share = relaxation.ranges[place], relaxation.shares[place]
            low, high = model.corners[0, option], model.corners[1, option]
            entry, next_entry = model.entries[row, option], model.entries[row, ranges + option]
            fixed = entry - low * (next_entry - entry) / (high - low) if high > low else entry
            if share > _TRACE and is_allowed[option]:
                excess += fixed * ((relaxation.sizes[place] > _TRACE) - share)
        if excess > _TRACE:
            return False
    return True


@inlined
def _branching_option(model: Model, relaxation: NodeProgramme, tree: Tree) -> tuple[int, bool]:
    """The range that is held in part and brings the most risk, and whether the solution is a portfolio.

    Ranges that break a limit go before those that only lower the bound.
    """
    is_allowed, held = tree.nodes[tree.open - 1], tree.certificate.scratch
    keeps_rows = is_portfolio = _keeps_rows_when_rounded(model, relaxation, is_allowed)
    held.fill(0.0)
    for place in range(len(relaxation.ranges)):
        held[model.asset[relaxation.ranges[place]]] += relaxation.sizes[place] > _TRACE
    chosen, best = _NO_OPTION, 0.0
    for place in range(len(relaxation.ranges)):
        option, size, share = relaxation.ranges[place], relaxation.sizes[place], relaxation.shares[place]
        tree.is_used[option] |= size > _TRACE
        if _TRACE < share < 1 - _TRACE:
            is_short = size < model.corners[0, option] - _TRACE
            is_broken = size > _TRACE and (is_short or held[model.asset[option]] > 1)
            is_portfolio &= not is_broken
            score = (size + _TRACE) * (model.volatilities[option] + _TRACE)
            score *= 1.0 if is_broken or not keeps_rows else _TRACE
            if score > best:
                chosen, best = option, score
    return chosen, is_portfolio


@leaf
def _uses_forbidden(model: Model, relaxation: NodeProgramme, is_allowed: Flags, totals: Floats) -> bool:
    """Whether the last solution has a share of an option that has since been ruled out."""
    totals.fill(0.0)
    for place in range(len(relaxation.ranges)):
        option = relaxation.ranges[place]
        totals[model.asset[option]] += relaxation.shares[place]
        if relaxation.shares[place] > _TRACE and not is_allowed[option]:
            return True
    for asset in relaxation.assets:
        if totals[asset] < 1 - _TRACE and not is_allowed[len(model.linear) + asset]:
            return True
    return False


@leaf
def _any_undecided(model: Model, is_allowed: Flags, counts: Floats) -> int:
    """A range of some asset that still has a choice."""
    counts.fill(0.0)
    for option in range(len(is_allowed)):
        counts[model.asset[option]] += is_allowed[option]
    for option in range(len(model.linear)):
        if is_allowed[option] and counts[model.asset[option]] > 1:
            return option
    return _NO_OPTION


@leaf
def explore(
    model: Model,
    relaxation: NodeProgramme,
    tree: Tree,
    cutoff: float,
    most_solves: int,
    may_grow: bool,
    is_offered: bool,
) -> int:
    """Close the nodes that cannot beat `cutoff`, and branch on the others.

    `may_grow` lets it ask for a larger working set. `is_offered` says that the node in hand has already
    offered its solution as a portfolio. A node on which the solver fails is parted all the same, and one that
    cannot be parted is closed at the bound that it has, so that the gap shows it.
    """
    programme, certificate = relaxation.programme, tree.certificate
    needs_retry = False
    while 0 < tree.open < len(tree.bounds) and (tree.solves < most_solves or needs_retry):
        node, was_offered, is_retry = tree.open - 1, is_offered, needs_retry
        is_offered = needs_retry = False
        is_allowed = tree.nodes[node]
        if tree.bounds[node] >= cutoff:
            _close(tree, tree.bounds[node])
            continue
        if not keep_counts(model, certificate, is_allowed):
            _close(tree, np.inf)
            continue
        restrict(model, relaxation, is_allowed)
        status = solve(
            programme, np.inf if is_retry else cutoff + 1e-7 * abs(cutoff) + 1e-10 - model.constant
        )
        tree.solves, chosen, bound = tree.solves + 1, _NO_OPTION, -np.inf
        if status != FAILED:
            read_solution(relaxation)
            bound = lower_bound(model, relaxation, certificate, is_allowed, status != INFEASIBLE)
        if status == INFEASIBLE:
            bound = np.inf if bound > 0.0 else -np.inf
        if status in (FAILED, INFEASIBLE):
            copy_basis(relaxation.backup, programme)
        elif status == OPTIMAL:
            copy_basis(programme, relaxation.backup)
        tree.bounds[node] = max(tree.bounds[node], bound)
        if bound >= cutoff:
            continue
        loss = (
            0.0 if status == FAILED else outside_gains(model, relaxation, certificate, is_allowed, tree.gains)
        )
        if may_grow and loss > (_BEARABLE_LOSS * (cutoff - bound) if status == OPTIMAL else 0.0):
            return WANTS_RANGES
        if status == CUT_OFF and not is_retry:  # rounding in the basis has misled the solver
            clear_basis(programme)
            needs_retry, is_offered = True, was_offered
            continue
        if status == OPTIMAL:
            chosen, is_portfolio = _branching_option(model, relaxation, tree)
            if is_portfolio and not was_offered:
                return HAS_CANDIDATE
            if may_grow and loss > 0.0 and chosen == _NO_OPTION:
                return WANTS_RANGES
            rise = rule_out(model, certificate, is_allowed, cutoff - bound)
            tree.closed_at = min(tree.closed_at, bound + rise)
            if rise < np.inf and _uses_forbidden(model, relaxation, is_allowed, certificate.scratch):
                continue
        if chosen == _NO_OPTION and (status != OPTIMAL or loss > 0.0):
            chosen = _any_undecided(model, is_allowed, certificate.scratch)
        if chosen == _NO_OPTION:
            _close(tree, tree.bounds[node])
        else:
            _branch(model, tree, chosen)
    return PAUSED
