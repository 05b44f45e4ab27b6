"""Turns lanes into extended numbers, eight at a time."""

from .aliases import Number
from .decorator import kernel
from .extended import ZERO_EXPONENT
from .lanes import binary_exponent, unit_scale, where_less


@kernel(inline=True)
def record_parts(x: Number, exponent: Number) -> tuple[Number, Number]:
    """The two fields of ``extended(x, exponent)`` in each lane, for an x that is zero or a normal float."""
    return 0.5 * x * unit_scale(x), where_less(0.0, abs(x), exponent + binary_exponent(x) + 1.0, ZERO_EXPONENT)
