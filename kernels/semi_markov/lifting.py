"""Chances as floats that reach far below 1e-308, for kernels whose one text serves floats and extended numbers.

A chance is at most 1, so the upper half of the floats' range is idle. Times 2**LIFT, a product of two still fits. What
falls below a floor is raised to it, which keeps subnormal numbers out. These kernels only take averages, so that
absolute error is never magnified, and every result well above the floor keeps its relative accuracy.
"""

from collections.abc import Callable

from numba import types
from numba.extending import overload

from ..core import Number, Numbers, extended, kernel, to_float, zeros
from ..durations.survival import padded

LIFT = 500
FLOOR = 2.0**-1000  # a chance of 2**-1500, lifted
FAINT_BITS = -1400
"""A chance of 2 to this power is left whole by the floor, even as 2**50 of them add up."""


def floored(like: Number, x: Number, floor: float) -> Number:
    """An extended number in the kind of ``like``. Only a float is raised to the floor."""


@overload(floored, strict=False, jit_options={"forceinline": True})
def _typed_floored(like: types.Type, x: types.Type, floor: types.Type) -> Callable[..., Number]:
    return (lambda like, x, floor: max(to_float(x), floor)) if like == types.float64 else (lambda like, x, floor: x)


@kernel(inner=True)
def lifted(like: Number, chances: Numbers, floor: float) -> Numbers:
    """The extended chances times 2**LIFT, in the kind of ``like``, and padded with zeros."""
    row = zeros(like, (padded(len(chances)),))
    for i in range(len(chances)):
        row[i] = floored(like, extended(chances[i], LIFT), floor)
    return row
