"""A convex programme with the basis at which it was last solved.

    minimise x'Hx / 2 + c'x + the sum over rows of y (a'x - b), at the worst y, with x and y between bounds

Variables and rows are both *items*. An item has a value (x or y) and a slope, the derivative of that sum by
the value: a variable's reduced cost, or a row's excess a'x - b. A multiplier y from zero to infinity makes
a'x <= b a limit, a free one makes it an equality, and a bounded one makes it a penalty.
"""

from dataclasses import dataclass

import numpy as np

from mgsbpso.core.arrays import Floats, Ints, aligned_rows
from mgsbpso.core.compiled import leaf
from mgsbpso.core.structs import Struct
from mgsbpso.core.vectors import add_scaled

OUTSIDE = -1  # the place of an item that is not in the tableau, and "no item" in a search


@dataclass
class Programme(Struct):
    """The data, bounds and basis of one programme.

    Variables come first among the items. H and the rows should be scaled to about one.
    """

    matrix: Floats  # (variables, items) H beside the rows, transposed
    linear: Floats  # (items,) c, then -b
    lower: Floats
    upper: Floats
    value: Floats
    slope: Floats
    is_basic: Ints  # (items,) a basic item's slope is held at zero; any other's value is held
    place: Ints  # (items,) in the tableau, or OUTSIDE
    item: Ints  # at each place
    size: int  # places in use
    tableau: Floats
    step: Floats  # (items,) work space: a change in the values,
    response: Floats  # and the change in the slopes that follows


def programme_on(matrix: Floats) -> Programme:
    """A programme on this matrix, with every bound at zero and an empty basis."""
    variables, items = matrix.shape
    places = min(items, 2 * variables) + 3  # basic rows are independent, so no more than the variables
    linear, lower, upper, value, slope, step, response = np.zeros((7, items))
    return Programme(
        matrix,
        linear,
        lower,
        upper,
        value,
        slope,
        is_basic=np.zeros(items, np.int64),
        place=np.full(items, OUTSIDE),
        item=np.zeros(places, np.int64),
        size=0,
        tableau=aligned_rows(places, places),
        step=step,
        response=response,
    )


@leaf
def multiply(matrix: Floats, values: Floats, slopes: Floats) -> None:
    """slopes = [[H, A'], [A, 0]] @ values, skipping the many values that are zero."""
    variables, items = matrix.shape
    slopes.fill(0.0)
    for i in range(variables):
        if values[i] != 0.0:
            add_scaled(slopes, values[i], matrix[i], items)
    for row in range(variables, items):
        value = values[row]
        if value != 0.0:
            for i in range(variables):
                slopes[i] += value * matrix[i, row]


@leaf
def clear_basis(programme: Programme) -> None:
    """Empty the basis and zero the values, so that the next solve starts from nothing."""
    programme.size = 0
    for item in range(len(programme.value)):
        programme.is_basic[item], programme.place[item], programme.value[item] = 0, OUTSIDE, 0.0


@leaf
def copy_basis(source: Programme, copy: Programme) -> None:
    """Copy the bounds, and everything that a solve changes, to a programme of the same shape."""
    size = copy.size = source.size
    for i in range(len(source.value)):
        copy.lower[i], copy.upper[i], copy.value[i] = source.lower[i], source.upper[i], source.value[i]
        copy.slope[i], copy.is_basic[i], copy.place[i] = source.slope[i], source.is_basic[i], source.place[i]
    for i in range(size):
        copy.item[i] = source.item[i]
        for j in range(size):
            copy.tableau[i, j] = source.tableau[i, j]
