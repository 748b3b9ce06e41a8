"""Raw pointers for the RATTLE kernels.

A step on a small molecule is a few dozen loops of three to nine iterations. At that size an array's
reference count, its test for negative indices and its seven-word descriptor cost more than the
arithmetic, so the kernels take the address of their memory once and index it as C would.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from immp_core.compile.decorators import inlined
from immp_core.compile.lanes import intrinsic

#: The address of a run of float64. It supports `pointer[i]` and `pointer + i`, with no bounds check.
Pointer: TypeAlias = Any


@intrinsic
def address(typing_context: Any, array: Any) -> Any:
    """Point at the first element of a C-contiguous array, which the caller keeps alive."""
    if not isinstance(array, types.Array) or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def keep_single_copy(typing_context: Any) -> Any:
    """Forbid inlining the calling function, whose copies might fuse, and so round, differently."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def call(typing_context: Any, function: Any, pointers: Any) -> Any:
    """Call the C function at an address with a tuple of pointers, and return its float64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[1])
        prototype = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), values)

    return types.float64(function, pointers), generate


@type_callable(operator.add)
def _type_offset(context: Any) -> Any:
    def typer(pointer: Any, offset: Any) -> Any:
        return pointer if isinstance(pointer, types.CPointer) and isinstance(offset, types.Integer) else None

    return typer


@lower_builtin(operator.add, types.CPointer, types.Integer)
def _lower_offset(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(arguments[0], [arguments[1]])


@inlined
def copy(source: Pointer, target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def clear(target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = 0.0
