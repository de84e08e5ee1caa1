"""Dataclasses that kernels receive as one pointer.

Numba passes a named tuple by value, seven words for each array in it. For the exact optimiser's few dozen
arrays that doubles the time to compile, and makes a call from Python dearer than a small solve.
"""

import zlib
from dataclasses import dataclass, fields
from functools import cache
from itertools import accumulate
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, models, register_model, unbox

_WORD = ir.IntType(64)
_WORDS_A_FIELD = 4  # a number, or an address and up to three lengths


@dataclass
class Struct:
    """The base of a dataclass that kernels can read and write.

    Fields are floats, ints, other structs, or arrays of up to three dimensions. Python makes a struct and may
    change its arrays' contents, but never assigns a field again. Kernels may also assign its numbers, which
    Python does not see.
    """

    def __post_init__(self) -> None:
        self._words, kinds = np.zeros((len(fields(self)), _WORDS_A_FIELD), np.int64), []
        for field, words in zip(fields(self), self._words, strict=True):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                setattr(self, field.name, value := np.ascontiguousarray(value))
                words[: 1 + value.ndim] = value.ctypes.data, *value.shape
                kinds.append((field.name, (value.dtype, value.ndim)))
            elif isinstance(value, Struct):
                words[0] = value._address
                kinds.append((field.name, value._numba_type_))
            else:
                words.view(field.type)[0] = value
                kinds.append((field.name, types.float64 if field.type is float else types.int64))
        self._address: int = self._words.ctypes.data
        self._numba_type_: Any = _struct_type(type(self).__name__, tuple(kinds))

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy by calling the constructor, since a copy must find its own addresses."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


class StructType(types.Type):  # type: ignore[misc]
    """Numba's type for a `Struct`: a pointer, with the Numba type of each field."""

    def __init__(self, name: str, kinds: dict[str, Any]) -> None:
        self.kinds = kinds
        super().__init__(name)


@cache
def _struct_type(name: str, kinds: tuple[tuple[str, Any], ...]) -> StructType:
    def resolved(kind: Any) -> Any:
        return types.Array(numba.from_dtype(kind[0]), kind[1], "C") if isinstance(kind, tuple) else kind

    by_field = {field: resolved(kind) for field, kind in kinds}
    layout = zlib.crc32(str(by_field).encode())  # so that no kernel runs on a layout that it was not made for
    return StructType(f"{name}{layout:08x}", by_field)


register_model(StructType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    """Tells Numba's type inference the type of `struct.field`."""

    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.kinds.get(name)


@unbox(StructType)  # type: ignore[untyped-decorator]
def _unbox(_: StructType, instance: Any, call: Any) -> Any:
    """Generate the code that turns a Python `Struct` into its pointer."""
    address = call.pyapi.object_getattr_string(instance, "_address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(pointer)


def _word(builder: Any, struct: StructType, pointer: Any, name: str, offset: int, kind: Any) -> Any:
    """Generate a pointer to one of a field's words, as an LLVM value of type `kind`."""
    index = list(struct.kinds).index(name) * _WORDS_A_FIELD + offset
    return builder.bitcast(
        builder.gep(builder.bitcast(pointer, _WORD.as_pointer()), [_WORD(index)]), kind.as_pointer()
    )


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, struct: StructType, pointer: Any, name: str) -> Any:
    """Generate the code that reads `struct.name` in a kernel."""
    kind = struct.kinds[name]

    def load(offset: int, stored_as: Any) -> Any:
        value = builder.load(_word(builder, struct, pointer, name, offset, stored_as))
        if not isinstance(kind, types.Number):  # lets the compiler take it out of loops
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind, types.Array):
        return load(0, context.get_value_type(kind))
    array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    shape, size = [load(1 + axis, _WORD) for axis in range(kind.ndim)], _WORD(context.get_abi_sizeof(element))
    strides = list(accumulate(shape[:0:-1], builder.mul, initial=size))[::-1]
    data = load(0, element.as_pointer())
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    """Generate the code that assigns `struct.name` in a kernel."""
    struct, given = signature.args
    value = context.cast(builder, arguments[1], given, struct.kinds[name])
    builder.store(value, _word(builder, struct, arguments[0], name, 0, value.type))
