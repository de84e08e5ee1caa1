"""Names for the array types that kernels exchange, and ways to make arrays that suit kernels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_FLOATS_A_LINE = 8  # of the processor's cache


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A read-only, contiguous view.

    Ray hands shared arrays over read-only, and Numba compiles apart for those. Freezing a problem's
    arrays everywhere keeps one compiled version of each kernel.
    """
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def aligned_rows(rows: int, columns: int) -> Floats:
    """Zeros with at least so many columns, in rows that each start on a cache line.

    A vector instruction that straddles two lines has to fetch both, which slows a pass over many rows.
    """
    width = -(-columns // _FLOATS_A_LINE) * _FLOATS_A_LINE
    block = np.zeros(rows * width + _FLOATS_A_LINE)
    start = -block.ctypes.data // block.itemsize % _FLOATS_A_LINE
    return block[start : start + rows * width].reshape(rows, width)
