"""The convex programme that guides a branch and bound, on a working set of ranges. It proves nothing itself.

Its variables are shares of the ranges' corners, which add up to at most one for each asset: the convex hull
of the asset's options. A range's shares add up to z, and give it the size x. In place of d x^2 it is charged
d (2 t x - t^2 z + (x - t z)^2). That is d x^2 for z = 1, nothing for z = 0, and the perspective d x^2 / z
where x / z is the `typical` size t (Frangioni, Furini and Gentile, 2016).
"""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Flags, Floats, Ints
from mgsbpso.core.compiled import leaf
from mgsbpso.core.proofs.model import Model
from mgsbpso.core.solver.programme import Programme, programme_on
from mgsbpso.core.structs import Struct


@dataclass
class NodeProgramme(Struct):
    """The programme on one working set.

    Its variables are the shares, then the extras. Its rows are the model's, then one for each asset.
    """

    programme: Programme
    backup: Programme  # the last basis that was sound
    ranges: Ints  # the working set
    is_inside: Flags  # (options,) a default always is
    assets: Ints  # of the working set, as their rows come
    place: Ints  # (shares,) of each share's range in the working set
    corner_size: Floats  # (shares,)
    sides: Floats  # (model's rows,)
    diagonal: Floats  # (ranges,)
    curvature: Floats  # (working set, ranges) 2 Q
    sizes: Floats  # (working set,) x, as of the last solve
    shares: Floats  # (working set,) z


def relaxation_on(
    model: Model, ranges: Ints, sides: Floats, curvature: Floats, diagonal: Floats, price: float
) -> NodeProgramme:
    """A new programme on these ranges.

    Its typical sizes are the best if each holding costs `price`: those at which d t^2 is that price.
    """
    corners, own_diagonal = model.corners[:, ranges], diagonal[ranges]
    place, corner = np.nonzero(np.diff(corners, axis=0, prepend=-1).T)
    member, size = ranges[place], corners[corner, place]
    assets, asset_row = np.unique(model.asset[member], return_inverse=True)
    typical = np.sqrt(price / np.maximum(own_diagonal, 1e-300 + 1e-20 * price)).clip(corners[0], corners[-1])
    d, t = own_diagonal[place], typical[place]
    shares, extras, rows = len(member), len(model.extra_entries), len(sides)
    variables = shares + extras
    matrix = np.zeros((variables, variables + rows + len(assets)))
    hessian = curvature[:, member][place] * (size * size[:, None])
    hessian += (place == place[:, None]) * (2 * d * ((size - t) * (size - t)[:, None]))
    matrix[:shares, :shares] = np.triu(hessian) + np.triu(hessian, 1).T
    matrix[np.arange(shares, variables), np.arange(shares, variables)] = model.extra_curvature
    matrix[:shares, variables : variables + rows] = model.entries[:, corner * len(diagonal) + member].T
    matrix[shares:, variables : variables + rows] = model.extra_entries
    matrix[np.arange(shares), variables + rows + asset_row] = 1.0
    programme, backup, ones = programme_on(matrix), programme_on(matrix), np.ones(len(assets))
    costs = model.linear[member] * size + d * t * (2 * size - t)
    programme.linear[:] = np.concatenate([costs, np.full(extras, model.extra_cost), -sides, -ones])
    programme.lower[shares:variables], programme.upper[shares:variables] = model.least_extra, model.most_extra
    programme.lower[variables : variables + rows] = model.least_multiplier
    programme.upper[variables:] = np.append(model.most_multiplier, np.inf * ones)
    backup.lower[:], backup.upper[:] = programme.lower, programme.upper
    is_inside = np.arange(len(model.asset)) >= len(diagonal)
    is_inside[ranges] = True
    solution = np.zeros((2, len(ranges)))
    return NodeProgramme(
        programme, backup, ranges, is_inside, assets, place, size, sides, diagonal, curvature, *solution
    )


@leaf
def restrict(model: Model, relaxation: NodeProgramme, is_allowed: Flags) -> None:
    """Leave the programme only the options that a node allows."""
    programme, first_default = relaxation.programme, len(model.linear)
    for share in range(len(relaxation.place)):
        # The asset's row is the true limit. A bound that ties with it would only cause needless pivots.
        programme.upper[share] = 2.0 * is_allowed[relaxation.ranges[relaxation.place[share]]]
    first_row = len(programme.value) - len(relaxation.assets)
    for row in range(len(relaxation.assets)):
        may_stay = is_allowed[first_default + relaxation.assets[row]]
        programme.lower[first_row + row] = 0.0 if may_stay else -np.inf


@leaf
def read_solution(relaxation: NodeProgramme) -> None:
    """Work out each range's size and share from the solver's values."""
    relaxation.sizes.fill(0.0)
    relaxation.shares.fill(0.0)
    for share in range(len(relaxation.place)):
        place, value = relaxation.place[share], relaxation.programme.value[share]
        relaxation.shares[place] += value
        relaxation.sizes[place] += value * relaxation.corner_size[share]


def price_implied(model: Model, relaxation: NodeProgramme) -> float:
    """The price of a holding whose typical sizes would have suited the last solution."""
    sizes, shares, ranges = relaxation.sizes, relaxation.shares, relaxation.ranges
    is_above_floor = sizes > 1.001 * model.corners[0, ranges] * shares + 1e-9
    if not (partly := is_above_floor & (shares < 0.999) & (relaxation.diagonal[ranges] > 0)).any():
        return 0.0
    root = float((np.sqrt(relaxation.diagonal[ranges]) * sizes)[partly].sum() / shares[partly].sum())
    return root * root
