"""The calls to HiGHS, for integer programmes and for linear ones on a whole market."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mgsbpso.core.arrays import Floats


def new_highs(**options: Any) -> Any:
    """A silent HiGHS on one thread, with tight tolerances and any further options."""
    highs = highspy.Highs()
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for name, value in ({"output_flag": False, "parallel": "off"} | tight | options).items():
        highs.setOptionValue(name, value)
    return highs


def run_highs(
    highs: Any,
    costs: Floats,
    columns: sparse.csr_array,
    bounds: tuple[Floats, Floats],
    row_bounds: tuple[Floats, Floats],
    integers: int = 0,
) -> Any:
    """Minimise, and return the status. `columns` is the transposed matrix. The last `integers` are whole."""
    count, height = columns.shape
    whole = np.arange(count) >= count - integers
    matrix = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32), columns.data
    layout = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    highs.passModel(
        count, height, columns.nnz, *layout, costs, *bounds, *row_bounds, *matrix, whole.astype(np.int32)
    )
    highs.run()
    return highs.getModelStatus()
