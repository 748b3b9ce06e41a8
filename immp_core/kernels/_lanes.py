"""A number type of `WIDTH` lanes, so that one kernel source compiles to scalar or to vector code.

`load(array, i)` gives a float from an (n,) array and lanes from an (n, WIDTH) array. Arithmetic on lanes
is elementwise, spreads scalar operands, and rounds exactly as the scalar code does. LLVM maps lanes to
whatever vector registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 8

Number = Any  # a scalar or lanes; exists in compiled code only

# Callers leave out the first parameter of an intrinsic, which a type checker cannot know.
intrinsic: Callable[..., Callable[..., Number]] = extending.intrinsic


class Lanes(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


_FLOATS, _WORDS = Lanes(types.float64), Lanes(types.uint64)


def _indices(values: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(values))


def _widest(*kinds: types.Type) -> types.Type:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), types.float64)


def _convert(context: Any, builder: Any, value: Any, source: types.Type, target: types.Type) -> Any:
    if source == target:
        return value
    if not isinstance(target, Lanes):
        return context.cast(builder, value, source, target)
    empty = context.get_value_type(target)(ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, source, target.dtype), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, empty, _indices([0] * WIDTH))


def _elementwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generator that brings every operand to the result's type, then calls `emit`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, *pair, signature.return_type) for pair in pairs))

    return generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "f64"
        prototype = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}")
        return builder.call(function, values)

    return emit


def _define(function: Any, kind: Lanes, emit: Callable[..., Any], arity: int = 2) -> None:
    class Template(AbstractTemplate):
        def generic(self, operands: Any, _: Any) -> Any:
            fits = kind in operands and all(x == kind or isinstance(x, types.Number) for x in operands)
            return kind(*operands) if fits else None

    infer_global(function)(Template)
    for operands in [(kind,)] if arity == 1 else [(kind, kind), (kind, types.Number), (types.Number, kind)]:
        lower_builtin(function, *operands)(_elementwise(emit))


_define(operator.add, _FLOATS, ir.IRBuilder.fadd)
_define(operator.iadd, _FLOATS, ir.IRBuilder.fadd)
_define(operator.sub, _FLOATS, ir.IRBuilder.fsub)
_define(operator.mul, _FLOATS, ir.IRBuilder.fmul)
_define(operator.truediv, _FLOATS, ir.IRBuilder.fdiv)
_define(operator.neg, _FLOATS, ir.IRBuilder.fneg, arity=1)
_define(abs, _FLOATS, _llvm("fabs"), arity=1)
_define(operator.add, _WORDS, ir.IRBuilder.add)
_define(operator.mul, _WORDS, ir.IRBuilder.mul)
_define(operator.and_, _WORDS, ir.IRBuilder.and_)
_define(operator.or_, _WORDS, ir.IRBuilder.or_)
_define(operator.xor, _WORDS, ir.IRBuilder.xor)
_define(operator.lshift, _WORDS, ir.IRBuilder.shl)
_define(operator.rshift, _WORDS, ir.IRBuilder.lshr)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has one."""
    return _widest(a, b, c)(a, b, c), _elementwise(_llvm("fmuladd"))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _widest(x)(x), _elementwise(_llvm("sqrt"))


@intrinsic
def reinterpret(_: Any, x: Any) -> Any:
    """The bits of floats as words, or of words as floats."""
    other = {_FLOATS: _WORDS, _WORDS: _FLOATS, types.float64: types.uint64, types.uint64: types.float64}[x]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(x), generate


@intrinsic
def choose(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit is set in the integer `flags`, else `other`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.trunc(values[0], ir.IntType(WIDTH if isinstance(chosen, Lanes) else 1))
        if isinstance(chosen, Lanes):
            mask = builder.bitcast(mask, ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(mask, values[1], values[2])

    return chosen(types.int64, chosen, other), generate


@intrinsic
def lane(_: Any, x: Any, index: Any) -> Any:
    """One lane of `x`; a scalar is its own only lane."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(*values) if isinstance(x, Lanes) else values[0]

    return types.float64(x, types.int64), generate


@intrinsic
def consecutive(_: Any, first: Any) -> Any:
    """The words first, first + 1, …, one a lane."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        spread = _convert(context, builder, values[0], types.int64, _WORDS)
        return builder.add(spread, ir.Constant(spread.type, list(range(WIDTH))))

    return _WORDS(types.int64), generate


def _row_kind(array: types.Array) -> types.Type:
    assert array.layout == "C"
    assert array.dtype == types.float64
    return _FLOATS if array.ndim == 2 else types.float64


def _address(context: Any, builder: Any, array: types.Array, values: Any, kind: types.Type) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    offset = builder.mul(values[1], values[1].type(WIDTH if array.ndim == 2 else 1))
    return builder.bitcast(
        builder.gep(data, [offset], inbounds=True), context.get_value_type(kind).as_pointer()
    )


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """`array[row]`, unchecked and without negative indices."""
    kind = _row_kind(array)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, kind), align=8)

    return kind(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """`array[row] = value`, unchecked and without negative indices."""
    kind = _row_kind(array)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        converted = _convert(context, builder, values[2], value, kind)
        builder.store(converted, _address(context, builder, array, values, kind), align=8)

    return types.void(array, types.int64, value), generate


@intrinsic
def zero_like(_: Any, array: Any) -> Any:
    """Zero, of the type that `load` gives for `array`."""
    kind = _row_kind(array)
    return kind(array), lambda context, *_: context.get_value_type(kind)(None)


@intrinsic
def store_pairs(_: Any, array: Any, start: Any, even: Any, odd: Any) -> Any:
    """Write even₀, odd₀, even₁, … into a flat array from `start`, stopping at its end."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        order = [i // 2 + WIDTH * (i % 2) for i in range(2 * WIDTH)]
        words = ir.VectorType(ir.IntType(32), 2 * WIDTH)
        merged = builder.shuffle_vector(values[2], values[3], ir.Constant(words, order))
        target = _address(context, builder, array, values, types.float64)
        room = builder.sub(context.make_array(array)(context, builder, values[0]).nitems, values[1])
        with builder.if_else(builder.icmp_signed(">=", room, room.type(2 * WIDTH)), likely=True) as branches:
            with branches[0]:
                builder.store(merged, builder.bitcast(target, merged.type.as_pointer()), align=8)
            with branches[1]:
                spill = cgutils.alloca_once(builder, merged.type)
                builder.store(merged, spill)
                cgutils.raw_memcpy(builder, target, spill, room, 8)

    assert _row_kind(array) == types.float64
    return types.void(array, types.int64, even, odd), generate
