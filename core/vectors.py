"""The two hot loops of the exact optimiser, in explicit vector instructions.

The compiler's own `add_scaled` spends short rows on overlap checks and a scalar remainder, and is slow to
compile at each of its many uses. It will not vectorise a sum at all, unless it may choose the order.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def add_scaled(_: Any, total: Any, scale: Any, row: Any, count: Any) -> Any:
    """total[:count] += scale * row[:count], for contiguous floats that do not overlap. For kernels only."""
    if total.layout != "C" or row.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = (
            context.make_array(signature.args[at])(context, builder, arguments[at]).data for at in (0, 2)
        )
        count, word = arguments[3], arguments[3].type

        def add(at: Any, lanes: int) -> None:
            vector = ir.VectorType(ir.DoubleType(), lanes)
            first = builder.insert_element(vector(None), arguments[1], word(0))
            scales = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))
            to, of = (
                builder.bitcast(builder.gep(data, [at]), vector.as_pointer()) for data in (target, source)
            )
            product = builder.fmul(scales, builder.load(of, align=8))
            builder.store(builder.fadd(builder.load(to, align=8), product), to, align=8)

        with cgutils.for_range_slice(builder, word(0), builder.and_(count, word(-8)), word(8)) as (at, _):
            add(at, 8)
        for lanes in (4, 2, 1):
            with builder.if_then(cgutils.is_not_null(builder, builder.and_(count, word(lanes)))):
                add(builder.and_(count, word(-2 * lanes)), lanes)

    return types.void(total, types.float64, row, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def long_dot(_: Any, left: Any, right: Any) -> Any:
    """The dot product of contiguous floats, for kernels only.

    It is added up in sixteen running sums, and so in the same order on every processor.
    """
    if left.layout != "C" or right.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 1)]
        count, word = arrays[0].nitems, arrays[0].nitems.type

        def add_products(start: Any, end: Any, first: Any) -> Any:
            total, lanes = cgutils.alloca_once_value(builder, first), getattr(first.type, "count", 1)
            with cgutils.for_range_slice(builder, start, end, word(lanes)) as (at, _):
                places = (builder.bitcast(builder.gep(array.data, [at]), total.type) for array in arrays)
                product = builder.fmul(*(builder.load(place, align=8) for place in places))
                builder.store(builder.fadd(builder.load(total), product), total)
            return builder.load(total)

        whole = builder.and_(count, word(-16))
        sums = add_products(word(0), whole, ir.VectorType(ir.DoubleType(), 16)(None))
        for half in (8, 4, 2, 1):
            lanes = ir.VectorType(ir.IntType(32), half)
            halves = (builder.shuffle_vector(sums, sums, lanes([*range(at, at + half)])) for at in (0, half))
            sums = builder.fadd(*halves)
        return add_products(whole, count, builder.extract_element(sums, word(0)))

    return types.float64(left, right), generate
