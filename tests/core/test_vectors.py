"""The vector instructions against plain arithmetic, to the last bit, at every length of remainder."""

import numba
import numpy as np
import pytest

from mgsbpso.core.arrays import aligned_rows
from mgsbpso.core.vectors import add_scaled, long_dot

LEFT, RIGHT = np.random.default_rng(0).normal(size=(2, 71))[:, 1:]  # not aligned for vectors


@numba.njit
def add(total, scale, row, count):
    add_scaled(total, scale, row, count)


@numba.njit
def dot(left, right):
    return long_dot(left, right)


def test_add_scaled_rounds_the_product_and_stops_at_its_count():
    for count in range(len(LEFT) + 1):
        total = LEFT.copy()
        add(total, 0.3, RIGHT, count)
        assert total.tolist() == [*(LEFT + 0.3 * RIGHT)[:count], *LEFT[count:]]


def test_long_dot_adds_in_one_fixed_order():
    for count in range(len(LEFT) + 1):
        products, whole = (LEFT * RIGHT)[:count], count // 16 * 16
        sums = sum(products[:whole].reshape(-1, 16), np.zeros(16))
        for half in (8, 4, 2, 1):
            sums = sums[:half] + sums[half:]
        assert dot(LEFT[:count], RIGHT[:count]) == np.cumsum([*sums, *products[whole:]])[-1]


def test_arrays_with_gaps_are_refused():
    with pytest.raises(numba.TypingError):
        dot(LEFT[::2], RIGHT[::2])
    with pytest.raises(numba.TypingError):
        add(LEFT.copy(), 1.0, RIGHT[::2], 2)


def test_aligned_rows_start_on_cache_lines():
    for rows, columns in (1, 1), (3, 8), (5, 9), (40, 243):
        table = aligned_rows(rows, columns)
        assert table.flags.c_contiguous
        assert not table.any()
        assert len(table) == rows
        assert columns <= table.shape[1] < columns + 8
        assert {row.ctypes.data % 64 for row in table} == {0}
