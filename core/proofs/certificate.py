"""Lower bounds that hold over all assets, whatever a solver did. Only these may close a node.

Take any sizes p, and any multipliers y of the right signs. Convexity gives x'Qx >= 2 p'Qx - p'Qp, and adding
y'(rows - sides) cannot raise the risk of a feasible portfolio. What is left is a sum over assets, whose least
is found by giving each asset its cheapest option. Good guesses of p and y make this tight, and bad ones only
make it low. If the risk is left out, a bound above zero proves that no portfolio is feasible.
"""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Flags, Floats
from mgsbpso.core.compiled import leaf
from mgsbpso.core.proofs.model import Model
from mgsbpso.core.proofs.relaxation import NodeProgramme
from mgsbpso.core.structs import Struct
from mgsbpso.core.vectors import add_scaled, long_dot

_ROUNDING = 2e-13  # of the sizes of the terms, which is taken off a bound


@dataclass
class Certificate(Struct):
    """The terms of a bound: no portfolio has less risk than some constant plus the costs of its options."""

    costs: Floats  # (options,) a default costs nothing
    cheapest: Floats  # (assets,) of the options that are allowed
    multipliers: Floats  # (rows,)
    slopes: Floats  # (ranges,)
    charges: Floats  # (corners * ranges,) what the rows charge at each corner
    scratch: Floats  # (assets,)


def certificate_for(model: Model) -> Certificate:
    options, ranges = len(model.asset), len(model.linear)
    lengths = options, options - ranges, len(model.sides), ranges, model.corners.size, options - ranges
    return Certificate(*(np.zeros(length) for length in lengths))


@leaf
def lower_bound(
    model: Model, relaxation: NodeProgramme, certificate: Certificate, is_allowed: Flags, with_risk: bool
) -> float:
    """A bound on a node's risk, from the solver's last values.

    Without the risk, it is from the ray by which the solver found no solution.
    """
    programme, slopes, weight = relaxation.programme, certificate.slopes, 1.0 * with_risk
    guesses = (programme.value if with_risk else programme.step)[len(programme.matrix) :]
    constant = size = weight * model.constant
    slopes.fill(0.0)
    for place in range(len(relaxation.ranges) if with_risk else 0):
        if relaxation.sizes[place] != 0.0:
            add_scaled(slopes, relaxation.sizes[place], relaxation.curvature[place], len(slopes))
    for place in range(len(relaxation.ranges)):
        term = relaxation.sizes[place] * slopes[relaxation.ranges[place]] / 2
        constant, size = constant - term, size + abs(term)
    add_scaled(slopes, weight, model.linear, len(slopes))
    certificate.charges.fill(0.0)
    for row in range(len(model.sides)):
        most = model.most_multiplier[row] if with_risk else np.inf * (row < model.first_period)
        multiplier = min(max(guesses[row], model.least_multiplier[row]), most) if most > 0.0 else 0.0
        certificate.multipliers[row] = multiplier
        if multiplier != 0.0:
            add_scaled(certificate.charges, multiplier, model.entries[row], len(certificate.charges))
            constant -= multiplier * relaxation.sides[row]
            size += abs(multiplier) * (1.0 + abs(relaxation.sides[row]))
    for extra in range(len(model.extra_entries) if with_risk else 0):
        slope = model.extra_cost + long_dot(model.extra_entries[extra], certificate.multipliers)
        constant += _least(model.extra_curvature / 2, slope, model.least_extra, model.most_extra)
    for option in range(len(slopes)):
        if is_allowed[option]:
            certificate.costs[option] = _cost(
                model, certificate, option, weight * relaxation.diagonal[option]
            )
    bound = constant + cheapest_choice(model, certificate, is_allowed) - _ROUNDING * size
    return bound if bound == bound and size < np.inf else -np.inf


@leaf
def _least(square: float, slope: float, low: float, high: float) -> float:
    """The least of square * x^2 + slope * x, between low and high."""
    best = min(max(-slope / (2 * square), low), high) if square > 0.0 else low if slope > 0.0 else high
    return (square * best + slope) * best


@leaf
def _cost(model: Model, certificate: Certificate, option: int, diagonal: float) -> float:
    """The least that choosing a range adds to the bound, over the stretches between its corners."""
    cost, ranges = np.inf, len(certificate.slopes)
    for corner in range(len(model.corners) - 1):
        low, high = model.corners[corner, option], model.corners[corner + 1, option]
        charge = certificate.charges[corner * ranges + option]
        rise = certificate.charges[(corner + 1) * ranges + option] - charge
        slope = certificate.slopes[option] + 2 * diagonal * low + (rise / (high - low) if high > low else 0.0)
        at_low = charge + (certificate.slopes[option] + diagonal * low) * low
        cost = min(cost, at_low + _least(diagonal, slope, 0.0, high - low))
    return cost


@leaf
def cheapest_choice(model: Model, certificate: Certificate, is_allowed: Flags) -> float:
    """The sum of the costs of each asset's cheapest option. It is infinite if some asset has none."""
    certificate.cheapest.fill(np.inf)
    for option in range(len(is_allowed)):
        if is_allowed[option]:
            asset = model.asset[option]
            certificate.cheapest[asset] = min(certificate.cheapest[asset], certificate.costs[option])
    total = 0.0
    for cost in certificate.cheapest:
        total += cost
    return total


@leaf
def rule_out(model: Model, certificate: Certificate, is_allowed: Flags, room: float) -> float:
    """Forbid the options that would raise the bound by more than `room`. Returns the least such rise."""
    least = np.inf
    for option in range(len(is_allowed)):
        if is_allowed[option]:
            rise = certificate.costs[option] - certificate.cheapest[model.asset[option]]
            if rise > room:
                is_allowed[option], least = False, min(least, rise)
    return least


@leaf
def keep_counts(model: Model, certificate: Certificate, is_allowed: Flags) -> bool:
    """Forbid the options for which the counts leave no room. False if no set can keep them."""
    for row in range(model.first_count, model.first_period):
        for option in range(len(model.linear)):
            certificate.costs[option] = model.entries[row, option]
        room = model.sides[row] - cheapest_choice(model, certificate, is_allowed)
        if room < 0.0:
            return False
        if room < 2.0:  # an entry is 1, 0 or -1
            rule_out(model, certificate, is_allowed, room)
    return True


@leaf
def outside_gains(
    model: Model, relaxation: NodeProgramme, certificate: Certificate, is_allowed: Flags, gains: Floats
) -> float:
    """Fill in how much each range outside the working set lowers the last bound, and return the total."""
    inside, total = certificate.scratch, 0.0
    inside.fill(np.inf)
    for option in range(len(is_allowed)):
        if is_allowed[option] and relaxation.is_inside[option]:
            inside[model.asset[option]] = min(inside[model.asset[option]], certificate.costs[option])
    for option in range(len(gains)):
        gains[option] = 0.0
        if is_allowed[option] and not relaxation.is_inside[option]:
            gains[option] = max(inside[model.asset[option]] - certificate.costs[option], 0.0)
            total += gains[option]
    return total
