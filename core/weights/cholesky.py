"""A Cholesky factor U'U that grows and shrinks a column at a time, in the top left of its array."""

import math

from mgsbpso.core.arrays import Floats
from mgsbpso.core.compiled import leaf


@leaf
def solve_forward(factor: Floats, size: int, vector: Floats) -> None:
    """vector <- inverse(U') vector"""
    for i in range(size):
        value = vector[i] / factor[i, i]
        vector[i] = value
        row, rest = factor[i, i + 1 : size], vector[i + 1 : size]
        for j in range(len(rest)):
            rest[j] -= value * row[j]


@leaf
def solve_back(factor: Floats, size: int, vector: Floats) -> None:
    """vector <- inverse(U) vector"""
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for j in range(i + 1, size):
            value -= factor[i, j] * vector[j]
        vector[i] = value / factor[i, i]


@leaf
def append_column(factor: Floats, size: int, column: Floats, diagonal: float, ridge: float) -> None:
    """Border the matrix with `column`, which is overwritten. `ridge` keeps a singular matrix solvable."""
    solve_forward(factor, size, column)
    for i in range(size):
        factor[i, size] = column[i]
        diagonal -= column[i] ** 2
    factor[size, size] = math.sqrt(max(diagonal, 0.0) + ridge)


@leaf
def delete_column(factor: Floats, size: int, column: int) -> None:
    """Close the gap, then restore the triangle with Givens rotations."""
    for i in range(size):
        for j in range(max(column, i - 1), size - 1):
            factor[i, j] = factor[i, j + 1]
    for i in range(column, size - 1):
        length = math.sqrt(factor[i, i] ** 2 + factor[i + 1, i] ** 2)
        cosine, sine = factor[i, i] / length, factor[i + 1, i] / length
        for j in range(i, size - 1):
            above, beneath = factor[i, j], factor[i + 1, j]
            factor[i, j] = cosine * above + sine * beneath
            factor[i + 1, j] = cosine * beneath - sine * above
