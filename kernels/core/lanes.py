"""Lanes: eight doubles that a kernel treats as one number.

Recurrences are serial along their own index, so vector lanes go across what is independent: orders, contour points,
models. With lanes as a number type, the scalar text of an algorithm is also its vector version, and vectorising does
not rest on the compiler's heuristics. LLVM maps the eight onto whatever registers the machine has.

Lanes have ``+ - * /``, ``abs``, ``larger`` and ``smaller``, and mix with reals. They exist only inside kernels.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_cast, models, register_model

from .number_type import REALS, NumberType

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
# The low bits of 2**52 + n are the integer n. This converts both ways on processors that lack 64-bit vector casts.
_BITS_OF_2_TO_52 = (1023 + 52) << 52


class LanesType(NumberType):
    """The numba type of lanes."""


lanes_type = LanesType("lanes")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, vector: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), sources))


@lower_cast(types.Float, LanesType)
@lower_cast(types.Integer, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64)
    return _shuffle(builder, builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0)), [0] * WIDTH)


def _emit_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


lanes_type.binary(operator.add, ir.IRBuilder.fadd)
lanes_type.binary(operator.sub, ir.IRBuilder.fsub)
lanes_type.binary(operator.mul, ir.IRBuilder.fmul)
lanes_type.binary(operator.truediv, ir.IRBuilder.fdiv)
lanes_type.unary(operator.neg, ir.IRBuilder.fneg)
lanes_type.unary(abs, lambda builder, a: _emit_larger(builder, a, builder.fneg(a)))


def _lanewise(arguments: tuple[Any, ...], emit: Any) -> Any:
    """An intrinsic's signature and code, for lanes if any argument is lanes and for floats otherwise."""
    kind = lanes_type if lanes_type in arguments else types.float64
    if all(a == kind or isinstance(a, REALS) for a in arguments):
        return kind(*[kind] * len(arguments)), lambda context, builder, signature, values: emit(builder, *values)
    return None


def _across(x: Any, emit: Any) -> Any:
    """An intrinsic's signature and code that fold the lanes into one float. A float is its own result."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (value,) = values
        if x != lanes_type:
            return value
        for step in (4, 2, 1):
            value = emit(builder, value, _shuffle(builder, value, [i ^ step for i in range(WIDTH)]))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(x if x == lanes_type else types.float64), generate


def _integers_like(value: Any, constant: int) -> Any:
    integer = ir.IntType(64)
    return (
        ir.Constant(ir.VectorType(integer, WIDTH), [constant] * WIDTH) if value.type == _VECTOR else integer(constant)
    )


def _floats_like(value: Any, constant: float) -> Any:
    return ir.Constant(value.type, [constant] * WIDTH if value.type == _VECTOR else constant)


@intrinsic
def splat(context: Any, x: Any) -> Any:
    """``x`` in every lane."""
    return lanes_type(lanes_type), lambda context, builder, signature, values: values[0]


@intrinsic
def lane_indices(context: Any) -> Any:
    """The lanes 0, 1, ..., 7."""
    return lanes_type(), lambda *_: ir.Constant(_VECTOR, [float(i) for i in range(WIDTH)])


@intrinsic
def lane(context: Any, x: Any, index: Any) -> Any:
    """One lane of ``x``, as a float."""
    return types.float64(lanes_type, types.intp), lambda _, builder, signature, values: builder.extract_element(*values)


@intrinsic
def larger(context: Any, a: Any, b: Any) -> Any:
    """``a if a > b else b``, lane by lane or for floats."""
    return _lanewise((a, b), _emit_larger)


@intrinsic
def smaller(context: Any, a: Any, b: Any) -> Any:
    """``a if a < b else b``, lane by lane or for floats."""
    return _lanewise((a, b), _emit_smaller)


@intrinsic
def where_less(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then if a < b else otherwise``, lane by lane or for floats."""
    return _lanewise(
        (a, b, then, otherwise), lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y)
    )


@intrinsic
def binary_exponent(context: Any, x: Any) -> Any:
    """floor(log2 |x|) as a float or lanes, read from the bits: -1023 for zero and subnormals, 1024 for infinity."""

    def emit(builder: Any, value: Any) -> Any:
        mask = _integers_like(value, 0x7FF)
        field = builder.and_(builder.lshr(builder.bitcast(value, mask.type), _integers_like(value, 52)), mask)
        shifted = builder.bitcast(builder.or_(field, _integers_like(value, _BITS_OF_2_TO_52)), value.type)
        return builder.fsub(shifted, _floats_like(value, 2.0**52 + 1023))

    return _lanewise((x,), emit)


@intrinsic
def power_of_two(context: Any, exponent: Any) -> Any:
    """2**exponent for a whole number, float or lanes, built from bits: 0 below -1022 and infinity above 1023."""

    def emit(builder: Any, value: Any) -> Any:
        value = _emit_larger(builder, value, _floats_like(value, -1023.0))
        value = _emit_smaller(builder, value, _floats_like(value, 1024.0))
        shifted = builder.fadd(value, _floats_like(value, 2.0**52 + 1023))
        field = builder.bitcast(shifted, _integers_like(value, 0).type)
        return builder.bitcast(builder.shl(field, _integers_like(value, 52)), value.type)

    return _lanewise((exponent,), emit)


@intrinsic
def lane_sum(context: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return _across(x, ir.IRBuilder.fadd)


@intrinsic
def lane_max(context: Any, x: Any) -> Any:
    """The largest lane."""
    return _across(x, _emit_larger)


@intrinsic
def lane_min(context: Any, x: Any) -> Any:
    """The smallest lane."""
    return _across(x, _emit_smaller)


def _is_float_row(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    array = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), _VECTOR.as_pointer())


@intrinsic
def load(context: Any, array: Any, start: Any) -> Any:
    """``array[start : start + WIDTH]`` as lanes, from a contiguous float vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return (lanes_type(array, types.intp), generate) if _is_float_row(array) else None


@intrinsic
def store(context: Any, array: Any, start: Any, x: Any) -> Any:
    """Write lanes to ``array[start : start + WIDTH]``, a contiguous float vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.intp, lanes_type), generate) if _is_float_row(array) else None
