"""The inverse of the basis, kept up to date by pivots.

The tableau maps the inputs of its items to their outputs. A basic item's input is its slope and its output
its value; for any other it is the reverse. An item is attached just before it enters the basis, and detached
just after it leaves.
"""

from mgsbpso.core.arrays import Floats
from mgsbpso.core.compiled import leaf
from mgsbpso.core.solver.programme import OUTSIDE, Programme
from mgsbpso.core.vectors import add_scaled

_SOUND_UPDATE = 1e-4  # a smaller denominator would cost the inverse that many digits


@leaf
def exchange(table: Floats, rows: int, columns: int, row: int, column: int) -> None:
    """Jordan's exchange: the row's output and the column's input swap roles."""
    pivot_row, inverse = table[row], 1.0 / table[row, column]
    pivot_row[column] = -1.0
    for j in range(columns):
        pivot_row[j] *= -inverse
    for i in range(rows):
        scale = table[i, column]
        if i != row and scale != 0.0:
            table[i, column] = 0.0
            add_scaled(table[i], scale, pivot_row, columns)


@leaf
def _swap_places(tableau: Floats, size: int, first: int, second: int) -> None:
    for j in range(size):
        tableau[first, j], tableau[second, j] = tableau[second, j], tableau[first, j]
    for i in range(size):
        tableau[i, first], tableau[i, second] = tableau[i, second], tableau[i, first]


@leaf
def _entry(matrix: Floats, first: int, second: int) -> float:
    """An entry of the symmetric matrix [[H, A'], [A, 0]], of which only the top rows are stored."""
    low, high = min(first, second), max(first, second)
    return float(matrix[low, high]) if low < len(matrix) else 0.0


@leaf
def attach(programme: Programme, item: int) -> None:
    """Give a non-basic item the next row and column of the tableau."""
    tableau, last = programme.tableau, programme.size
    row = tableau[last]
    row[:last].fill(0.0)
    for i in range(last):
        entry = _entry(programme.matrix, item, programme.item[i])
        if not programme.is_basic[programme.item[i]]:
            row[i] += entry
        elif entry != 0.0:
            add_scaled(row, entry, tableau[i], last)
    diagonal = _entry(programme.matrix, item, item)
    for i in range(last):
        tableau[i, last] = row[i]
        if programme.is_basic[programme.item[i]]:
            tableau[i, last] = -row[i]
            diagonal -= row[i] * _entry(programme.matrix, item, programme.item[i])
    row[last] = diagonal
    programme.place[item], programme.item[last], programme.size = last, item, last + 1


@leaf
def detach(programme: Programme, item: int) -> None:
    """Take a non-basic item out of the tableau. The last item moves to its place."""
    place, last = programme.place[item], programme.size - 1
    _swap_places(programme.tableau, last + 1, place, last)
    moved = programme.item[place] = programme.item[last]
    programme.place[moved] = place
    programme.place[item], programme.size = OUTSIDE, last


@leaf
def pivot(programme: Programme, first: int, second: int) -> None:
    """Move one item into or out of the basis, or two together where neither could move alone."""
    size, one, other = programme.size, programme.place[first], programme.place[second]
    exchange(programme.tableau, size, size, one, other)
    programme.is_basic[first] ^= 1
    if first != second:
        exchange(programme.tableau, size, size, other, one)
        _swap_places(programme.tableau, size, one, other)
        programme.is_basic[second] ^= 1


@leaf
def add_curvature(programme: Programme, scale: float, vector: Floats) -> bool:
    """H += scale * vector vector'. False if the basis has become singular, and has to be cleared."""
    variables, size, image = len(programme.matrix), programme.size, programme.response
    for i in range(variables):
        add_scaled(programme.matrix[i], scale * vector[i], vector, variables)
    image[:size].fill(0.0)
    for i in range(size):
        if programme.item[i] < variables:
            add_scaled(image, vector[programme.item[i]], programme.tableau[i], size)
    denominator = 1.0
    for i in range(size):
        if programme.item[i] < variables:
            denominator += scale * vector[programme.item[i]] * image[i]
    for i in range(size):
        add_scaled(programme.tableau[i], -scale * image[i] / denominator, image, size)
    return denominator > _SOUND_UPDATE
