"""The two objectives of a portfolio: risk, and return net of trading costs."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mgsbpso.core.arrays import Floats
from mgsbpso.core.compiled import leaf
from mgsbpso.core.model.subset import BEND, COSTS, FIXED, SLOPE, SetLimits, Subset
from mgsbpso.core.moments import Moments


@leaf
def dot(left: Floats, right: Floats) -> float:
    """The dot product. Four running sums hide the latency of addition, in an order that never varies."""
    first = second = third = fourth = 0.0
    for block in range(len(left) // 4):
        i = 4 * block
        first += left[i] * right[i]
        second += left[i + 1] * right[i + 1]
        third += left[i + 2] * right[i + 2]
        fourth += left[i + 3] * right[i + 3]
    for i in range(len(left) // 4 * 4, len(left)):
        first += left[i] * right[i]
    return (first + second) + (third + fourth)


@leaf
def combine_rows(rows: Floats, scales: Floats, total: Floats) -> None:
    """Set total = scales @ rows, skipping the many zero scales. Two rows a pass halve the stores."""
    for j in range(rows.shape[1]):
        total[j] = 0.0
    waiting = -1
    for i in range(rows.shape[0]):
        if scales[i] != 0.0 and waiting < 0:
            waiting = i
        elif scales[i] != 0.0:
            first, second, on_first, on_second = rows[waiting], rows[i], scales[waiting], scales[i]
            for j in range(len(first)):
                total[j] = (total[j] + on_first * first[j]) + on_second * second[j]
            waiting = -1
    if waiting >= 0:
        first, on_first = rows[waiting], scales[waiting]
        for j in range(len(first)):
            total[j] += on_first * first[j]


@leaf
def variance_of(moments: Moments, weights: Floats, scratch: Floats) -> float:
    """The variance of a portfolio. `scratch` is work space with a place for each asset."""
    if len(moments.dense):
        combine_rows(moments.dense, weights, scratch)
        return max(dot(weights, scratch), 0.0)
    total = 0.0
    for factor in range(len(moments.factors)):
        total += dot(weights, moments.factors[factor]) ** 2
    for i in range(len(weights)):
        total += moments.specific[i] * weights[i] ** 2
    return total


@leaf
def excess(limits: SetLimits, row: int, weights: Floats) -> float:
    """How far a row's total at these weights is above its side."""
    entries = limits.rows[row]
    total = dot(weights, entries[SLOPE]) - limits.sides[row]
    for i in range(0 if limits.is_linear[row] else len(weights)):
        total += entries[BEND, i] * min(weights[i], limits.bends_at[i]) + entries[FIXED, i] * (
            weights[i] > 0.0
        )
    return float(total)


@intrinsic  # type: ignore[untyped-decorator]
def _call_risk(_: Any, address: Any, values: Any, count: Any, parameter: Any) -> Any:
    """Call a risk measure by its address, so that one cached kernel serves every measure."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        shape = ir.FunctionType(ir.DoubleType(), [data.type, ir.IntType(64), ir.DoubleType()])
        return builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), [data, *arguments[2:]])

    return types.float64(types.int64, values, types.int64, types.float64), generate


@leaf
def evaluate(subset: Subset, weights: Floats) -> tuple[float, float]:
    """The risk and the net return of weights that are already feasible."""
    gain = dot(weights, subset.moments.mean)
    if not subset.unlimited:
        gain -= excess(subset.limits, int(np.int64(COSTS)), weights)  # a literal would compile it twice
    if subset.risk_address == 0:
        return variance_of(subset.moments, weights, subset.scratch), gain
    periods = subset.scenarios.shape[1]
    if periods == 0:
        return _call_risk(subset.risk_address, weights, len(weights), subset.risk_parameter), gain
    combine_rows(subset.scenarios, weights, subset.scratch)
    return _call_risk(subset.risk_address, subset.scratch, periods, subset.risk_parameter), gain
