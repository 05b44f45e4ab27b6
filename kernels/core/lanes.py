"""Lanes: eight doubles that a kernel treats as one number.

Recurrences are serial along their own index, so vector lanes go across what is independent: orders, contour points,
models. With lanes as a number type, the scalar text of an algorithm is also its vector version, and vectorising does
not rest on the compiler's heuristics. LLVM maps the eight onto whatever registers the machine has.

Lanes have ``+ - * /``, ``abs``, ``larger`` and ``smaller``, and mix with reals. They exist only inside kernels.
"""

import operator
from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_cast, models, register_model

from .aliases import Number, Numbers
from .decorator import kernel
from .number_type import REALS, Emitter, NumberType, Typed, Values

WIDTH = 8  # doubles in a cache line, and in the widest registers of x86
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX, _INTEGER = ir.IntType(32), ir.IntType(64)
# The low bits of 2**52 + n are the integer n. This converts both ways on processors that lack 64-bit vector casts.
_BITS_OF_2_TO_52 = (1023 + 52) << 52


class LanesType(NumberType):
    """The numba type of lanes."""


lanes_type = LanesType("lanes")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, picks: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), picks))


@lower_cast(types.Float, LanesType)
@lower_cast(types.Integer, LanesType)
def _broadcast(
    context: BaseContext, builder: ir.IRBuilder, real: types.Type, _: types.Type, value: ir.Value
) -> ir.Value:
    value = context.cast(builder, value, real, types.float64)
    return _shuffle(builder, builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INDEX(0)), [0] * WIDTH)


def _emit_larger(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_smaller(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


lanes_type.binary(operator.add, ir.IRBuilder.fadd)
lanes_type.binary(operator.sub, ir.IRBuilder.fsub)
lanes_type.binary(operator.mul, ir.IRBuilder.fmul)
lanes_type.binary(operator.truediv, ir.IRBuilder.fdiv)
lanes_type.unary(operator.neg, ir.IRBuilder.fneg)
lanes_type.unary(abs, lambda builder, a: _emit_larger(builder, a, builder.fneg(a)))


def _lanewise(arguments: tuple[types.Type, ...], emit: Emitter) -> Typed:
    """An intrinsic's signature and code, for lanes if any argument is lanes and for floats otherwise."""
    kind = lanes_type if lanes_type in arguments else types.float64
    if all(a == kind or isinstance(a, REALS) for a in arguments):
        return kind(*[kind] * len(arguments)), lambda context, builder, signature, values: emit(builder, *values)
    return None


def _across(emit: Emitter) -> Callable[..., float]:
    """An intrinsic that folds the lanes into one float, by this operation. A float is its own result."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        (value,) = values
        if value.type != _VECTOR:
            return value
        for step in (4, 2, 1):
            value = emit(builder, value, _shuffle(builder, value, [i ^ step for i in range(WIDTH)]))
        return builder.extract_element(value, _INDEX(0))

    return intrinsic(lambda context, x: (types.float64(x if x == lanes_type else types.float64), generate))


lane_sum = _across(ir.IRBuilder.fadd)
lane_max = _across(_emit_larger)
lane_min = _across(_emit_smaller)


def _constant(like: ir.Value, number: float) -> ir.Constant:
    """An int64 or a double, as ``number`` is, in as many lanes as ``like`` has."""
    kind = _INTEGER if isinstance(number, int) else ir.DoubleType()
    return ir.VectorType(kind, WIDTH)([number] * WIDTH) if like.type == _VECTOR else kind(number)


@intrinsic
def splat(context: Context, x: types.Type) -> Typed:
    """``x`` in every lane."""
    return lanes_type(lanes_type), lambda context, builder, signature, values: values[0]


@intrinsic
def lane_indices(context: Context) -> Typed:
    """The lanes 0, 1, ..., 7."""
    return lanes_type(), lambda *_: ir.Constant(_VECTOR, [float(i) for i in range(WIDTH)])


@intrinsic
def lane(context: Context, x: types.Type, index: types.Type) -> Typed:
    """One lane of ``x``, as a float."""
    return types.float64(lanes_type, types.intp), lambda _, builder, signature, values: builder.extract_element(*values)


@intrinsic
def larger(context: Context, a: types.Type, b: types.Type) -> Typed:
    """``a if a > b else b``, lane by lane or for floats."""
    return _lanewise((a, b), _emit_larger)


@intrinsic
def smaller(context: Context, a: types.Type, b: types.Type) -> Typed:
    """``a if a < b else b``, lane by lane or for floats."""
    return _lanewise((a, b), _emit_smaller)


@intrinsic
def where_less(context: Context, a: types.Type, b: types.Type, then: types.Type, otherwise: types.Type) -> Typed:
    """``then if a < b else otherwise``, lane by lane or for floats."""
    return _lanewise(
        (a, b, then, otherwise), lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y)
    )


@intrinsic
def multiply_add(context: Context, a: types.Type, b: types.Type, c: types.Type) -> Typed:
    """``a * b + c``, lane by lane or for floats. Where c is a product too, this says which of the two is fused."""

    def emit(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
        kind = values[0].type
        name = f"llvm.fmuladd.v{WIDTH}f64" if kind == _VECTOR else "llvm.fmuladd.f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name), values
        )

    return _lanewise((a, b, c), emit)


@intrinsic
def binary_exponent(context: Context, x: types.Type) -> Typed:
    """floor(log2 |x|) as a float or lanes, read from the bits: -1023 for zero and subnormals, 1024 for infinity."""

    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        mask = _constant(value, 0x7FF)
        field = builder.and_(builder.lshr(builder.bitcast(value, mask.type), _constant(value, 52)), mask)
        shifted = builder.bitcast(builder.or_(field, _constant(value, _BITS_OF_2_TO_52)), value.type)
        return builder.fsub(shifted, _constant(value, 2.0**52 + 1023))

    return _lanewise((x,), emit)


@intrinsic
def power_of_two(context: Context, exponent: types.Type) -> Typed:
    """2**exponent for a whole exponent (integer, float or lanes), from bits: 0 below -1022 and infinity above 1023."""

    def in_integers(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        field, lowest, highest = builder.add(values[0], _INTEGER(1023)), _INTEGER(0), _INTEGER(2047)
        field = builder.select(builder.icmp_signed(">", field, lowest), field, lowest)
        field = builder.select(builder.icmp_signed("<", field, highest), field, highest)
        return builder.bitcast(builder.shl(field, _INTEGER(52)), ir.DoubleType())

    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        value = _emit_larger(builder, value, _constant(value, -1023.0))
        value = _emit_smaller(builder, value, _constant(value, 1024.0))
        shifted = builder.fadd(value, _constant(value, 2.0**52 + 1023))
        field = builder.bitcast(shifted, _constant(value, 0).type)
        return builder.bitcast(builder.shl(field, _constant(value, 52)), value.type)

    if isinstance(exponent, types.Integer):  # AVX2 has no vector conversion from int64 to float
        return types.float64(types.int64), in_integers
    return _lanewise((exponent,), emit)


@intrinsic
def unit_scale(context: Context, x: types.Type) -> Typed:
    """``power_of_two(-binary_exponent(x))`` for a finite float or lanes, in two operations on the bits."""

    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        mask = _constant(value, 0x7FF << 52)
        field = builder.and_(builder.bitcast(value, mask.type), mask)
        return builder.bitcast(builder.sub(_constant(value, 2 * 1023 << 52), field), value.type)

    return _lanewise((x,), emit)


@kernel(inline=True)
def normalised(x: Number, exponent: Number) -> tuple[Number, Number]:
    """``x * 2**exponent`` as a mantissa of size in [1, 2) and an exponent, lane by lane or for floats."""
    shift = binary_exponent(x)
    return x * power_of_two(-shift), exponent + shift


@kernel(inline=True)
def rescale(x: Numbers, size: int, peak: Number) -> Number:
    """Divide ``x[:size]``, exactly, by the power of two that brings ``peak`` into [1, 2). Returns its exponent."""
    shift = binary_exponent(peak)
    for j in range(size):
        x[j] *= power_of_two(-shift)
    return shift


@kernel(inline=True)
def unit_lane(index: int) -> Number:
    """1 in this lane and 0 in the others: a row or a column of the identity."""
    return where_less(abs(lane_indices() - index), 0.5, 1.0, 0.0)


def _interleaved(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, step: int) -> tuple[ir.Value, ir.Value]:
    """Swap the odd groups of ``step`` lanes in ``a`` with the even ones in ``b``."""
    first = [i + WIDTH - step if i & step else i for i in range(WIDTH)]
    masks = (ir.Constant(ir.VectorType(_INDEX, WIDTH), [i + shift for i in first]) for shift in (0, step))
    low, high = (builder.shuffle_vector(a, b, mask) for mask in masks)
    return low, high


@intrinsic
def transpose(context: Context, tile: types.Array) -> Typed:
    """Transpose, in place, the square that a contiguous vector of eight lanes makes."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        data = context.make_array(tile)(context, builder, values[0]).data
        places = [cgutils.gep(builder, data, i) for i in range(WIDTH)]
        rows = [builder.load(place, align=8) for place in places]
        for step in (1, 2, 4):
            for i in (i for i in range(WIDTH) if not i & step):
                rows[i], rows[i + step] = _interleaved(builder, rows[i], rows[i + step], step)
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=8)
        return context.get_dummy_value()

    return (types.void(tile), generate) if (tile.dtype, tile.ndim, tile.layout) == (lanes_type, 1, "C") else None


def _is_float_row(array: types.Type) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _address(context: BaseContext, builder: ir.IRBuilder, row: ir.Value, start: ir.Value) -> ir.Value:
    array = context.make_array(types.float64[::1])(context, builder, row)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), _VECTOR.as_pointer())


@intrinsic
def load(context: Context, array: types.Type, start: types.Type) -> Typed:
    """``array[start : start + WIDTH]`` as lanes, from a contiguous float vector."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.load(_address(context, builder, *values), align=8)

    return (lanes_type(array, types.intp), generate) if _is_float_row(array) else None


@intrinsic
def store(context: Context, array: types.Type, start: types.Type, x: types.Type) -> Typed:
    """Write lanes to ``array[start : start + WIDTH]``, a contiguous float vector."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        builder.store(values[2], _address(context, builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.intp, lanes_type), generate) if _is_float_row(array) else None
