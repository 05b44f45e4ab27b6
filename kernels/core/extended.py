"""Extended numbers: a float64 mantissa times an integer power of two, for values far beyond 1e±308.

The mantissa is signed and, as in ``frexp``, of size in [0.5, 1). Zero and infinity have exponents so far out that the
ordinary rules treat them rightly. Each operation rounds once, exactly as in float64, and costs a few nanoseconds.

In a kernel they have ``+ - * /``, ``abs`` and comparisons, and mix with reals. Python holds them in arrays of dtype
``EXTENDED``, which a kernel opens with ``as_extended``.
"""

import math
import operator
from functools import partial

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_cast, make_attribute_wrapper, models, register_model

from .aliases import Number
from .decorator import kernel
from .lanes import power_of_two
from .number_type import Emitter, NumberType, Typed, Values

EXTENDED = np.dtype([("mantissa", np.float64), ("exponent", np.int64)])
ZERO_EXPONENT = -(2**60)  # far beyond ordinary ones, yet a sum of seven such exponents fits in int64
_INFINITE_EXPONENT = -ZERO_EXPONENT
WIDEST_SHIFT = 200  # a term shifted by so many bits is negligible, and not yet subnormal, which would be slow
# ln 2 in two parts (Cody and Waite 1980). The first ends in 21 zero bits: times an exponent below 2**21, it is exact.
LN2_HIGH = 6.93147180369123816490e-01
LN2_LOW = 1.90821492927058770002e-10

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_PAIR = ir.LiteralStructType([_DOUBLE, _INTEGER])


class ExtendedType(NumberType):
    """The numba type of an extended number."""


extended_type = ExtendedType("extended")


@register_model(ExtendedType)
class _Model(models.StructModel):
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, [("mantissa", types.float64), ("exponent", types.int64)])


make_attribute_wrapper(ExtendedType, "mantissa", "mantissa")
make_attribute_wrapper(ExtendedType, "exponent", "exponent")


def _parts(builder: ir.IRBuilder, x: ir.Value) -> tuple[ir.Value, ir.Value]:
    return builder.extract_value(x, 0), builder.extract_value(x, 1)


def _normalise(builder: ir.IRBuilder, mantissa: ir.Value, exponent: ir.Value) -> ir.Value:
    """The extended number for a mantissa that is not subnormal."""
    bits = builder.bitcast(mantissa, _INTEGER)
    field = builder.and_(builder.lshr(bits, _INTEGER(52)), _INTEGER(0x7FF))
    shift = builder.sub(field, _INTEGER(1022))
    reduced = builder.bitcast(builder.sub(bits, builder.shl(shift, _INTEGER(52))), _DOUBLE)
    ordinary = builder.icmp_unsigned("<", builder.sub(field, _INTEGER(1)), _INTEGER(0x7FE))
    zero = builder.icmp_signed("==", field, _INTEGER(0))
    far_out = builder.select(zero, _INTEGER(ZERO_EXPONENT), _INTEGER(_INFINITE_EXPONENT))
    pair = builder.insert_value(ir.Constant(_PAIR, ir.Undefined), builder.select(ordinary, reduced, mantissa), 0)
    return builder.insert_value(pair, builder.select(ordinary, builder.add(exponent, shift), far_out), 1)


def _from_double(builder: ir.IRBuilder, value: ir.Value, exponent: ir.Value) -> ir.Value:
    field = builder.and_(builder.bitcast(value, _INTEGER), _INTEGER(0x7FF << 52))
    subnormal = builder.icmp_signed("==", field, _INTEGER(0))
    value = builder.select(subnormal, builder.fmul(value, _DOUBLE(2.0**64)), value)  # any lift of 52 bits would do
    return _normalise(builder, value, builder.select(subnormal, builder.sub(exponent, _INTEGER(64)), exponent))


@lower_cast(types.Float, ExtendedType)
@lower_cast(types.Integer, ExtendedType)
def _convert(context: BaseContext, builder: ir.IRBuilder, real: types.Type, _: types.Type, value: ir.Value) -> ir.Value:
    return _from_double(builder, context.cast(builder, value, real, types.float64), _INTEGER(0))


def _aligned(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> tuple[ir.Value, ir.Value, ir.Value]:
    """Both mantissas at the larger exponent, and that exponent."""
    operands = _parts(builder, a), _parts(builder, b)
    (_, first), (_, second) = operands
    top = builder.select(builder.icmp_signed(">", first, second), first, second)
    mantissas = []
    for mantissa, exponent in operands:
        shift = builder.sub(top, exponent)
        shift = builder.select(builder.icmp_signed("<", shift, _INTEGER(WIDEST_SHIFT)), shift, _INTEGER(WIDEST_SHIFT))
        scale = builder.bitcast(builder.shl(builder.sub(_INTEGER(1023), shift), _INTEGER(52)), _DOUBLE)
        mantissas.append(builder.fmul(mantissa, scale))
    return mantissas[0], mantissas[1], top


def _add(combine: Emitter, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    x, y, exponent = _aligned(builder, a, b)
    return _normalise(builder, combine(builder, x, y), exponent)


def _multiply(mantissas: Emitter, exponents: Emitter, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    (x, first), (y, second) = _parts(builder, a), _parts(builder, b)
    return _normalise(builder, mantissas(builder, x, y), exponents(builder, first, second))


def _compare(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.fcmp_ordered(symbol, *_aligned(builder, a, b)[:2])


def _negate(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return builder.insert_value(a, builder.fneg(builder.extract_value(a, 0)), 0)


def _magnitude(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", builder.extract_value(a, 0), _DOUBLE(0)), _negate(builder, a), a)


extended_type.binary(operator.add, partial(_add, ir.IRBuilder.fadd))
extended_type.binary(operator.sub, partial(_add, ir.IRBuilder.fsub))
extended_type.binary(operator.mul, partial(_multiply, ir.IRBuilder.fmul, ir.IRBuilder.add))
extended_type.binary(operator.truediv, partial(_multiply, ir.IRBuilder.fdiv, ir.IRBuilder.sub))
for _function, _symbol in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    extended_type.binary(_function, partial(_compare, _symbol), types.boolean)
extended_type.unary(operator.neg, _negate)
extended_type.unary(abs, _magnitude)


@intrinsic
def extended(context: Context, value: types.Type, exponent: types.Type) -> Typed:
    """``value * 2**exponent`` as an extended number, for a real or extended value and a whole exponent."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        if value != extended_type:
            return _from_double(builder, *values)
        mantissa, own = _parts(builder, values[0])
        return _normalise(builder, mantissa, builder.add(own, values[1]))

    return extended_type(value if value == extended_type else types.float64, types.int64), generate


@kernel(inline=True)
def to_float(x: Number) -> float:
    """The nearest float64: zero, a subnormal or infinity where the range ends."""
    exponent = min(max(x.exponent, -1200), 1200)  # past the range of floats, while each half is inside it
    half = exponent >> 1
    return x.mantissa * power_of_two(half) * power_of_two(exponent - half)


@kernel(inline=True)
def to_log(x: Number) -> float:
    """The natural logarithm, by a series that vectorises: log(1 + f) = 2 artanh(s), with |s| = |f / (2 + f)| < 0.18."""
    low = x.mantissa < 0.7  # centre the mantissa on 1, so that a log near zero keeps its digits
    f = (2 * x.mantissa if low else x.mantissa) - 1
    halves = float(np.int32(x.exponent >> 31)), float(np.int32(x.exponent & (2**31 - 1)))  # AVX2 converts only int32
    exponent = halves[0] * 2.0**31 + halves[1] - (1.0 if low else 0.0)
    s = f / (2 + f)
    square = s * s
    fourth, odd, even = square * square, 2 / 19, 2 / 21
    for term in range(4):  # two chains of Horner's rule; the first term left out is below 2e-18 of the sum
        odd, even = odd * fourth + 2 / (15 - 4 * term), even * fourth + 2 / (17 - 4 * term)
    series = (odd + even * square) * square
    log = (f - s * (f - series) + exponent * LN2_LOW) + exponent * LN2_HIGH
    return log if 0 < x.mantissa < 1 else -np.inf if x.mantissa == 0 else np.nan if x.mantissa < 0 else x.mantissa


@kernel(inner=True)
def from_log(x: float) -> Number:
    """``exp(x)`` as an extended number. The range ends at |x| = 1e15, where floats still hold every exponent."""
    if not abs(x) < 1e15:
        return extended(math.exp(x), 0)
    exponent = np.rint(x * (1 / math.log(2)))
    return extended(math.exp((x - exponent * LN2_HIGH) - exponent * LN2_LOW), int(exponent))


@kernel(inline=True)
def compensated_add(total: Number, lost: Number, term: Number) -> tuple[Number, Number]:
    """The new total, and what rounding has taken from it so far (Kahan 1965). Errors do not grow with the terms."""
    term += lost
    grown = total + term
    return grown, term - (grown - total)
