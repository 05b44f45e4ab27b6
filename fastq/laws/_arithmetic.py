"""The steps that conversions among moments are made of, in extended numbers and in exact fractions.

A sequence runs along the last axis, from order 0.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Protocol, TypeVar, cast

import numpy as np

from .._accuracy import ROUNDING
from .._cost import EXTENDED_STEP, VECTOR_STEP, within_limits
from .._kernels import numerics
from .._numerics import Estimate, Extended

_PERTURBED_RUNS = 3  # one run may by chance move a result little; three together seldom do
_MAGNIFIED = 64  # inputs are moved by so many times their errors, or rounding would swallow the move
HALF_ROUNDING = 0.6 * ROUNDING  # the most that one operation errs, and a little

Moments = TypeVar("Moments", Extended, np.ndarray)


def _by_rows(kernel: Callable[..., None], values: Extended, *leading: object, price: float) -> Extended:
    """Run a kernel on each sequence. From its first infinite moment on, a sequence's results are infinite."""
    length = values.shape[-1]
    job = f"converting moments of order {length - 1:,}"
    within_limits(job, "lower the order", seconds=values.records.size * length / 2 * price)
    rows, out = values.copy().reshape((-1, length)), Extended.empty(values.shape)
    infinite = np.isinf(rows.mantissa)
    if some := np.count_nonzero(infinite):
        infinite = np.logical_or.accumulate(infinite, axis=1)
        rows[infinite] = 0.0
    kernel(*leading, rows.records, out.records.reshape(rows.shape))
    if some:
        out[infinite.reshape(values.shape)] = np.inf
    return out


def _one_for_each(constant: float | np.ndarray | Extended, values: Extended) -> np.ndarray:
    if isinstance(constant, int) and not constant:
        return Extended.zeros(math.prod(values.shape[:-1])).records
    finite = Extended.of(constant)
    finite[np.isinf(finite.mantissa)] = 0.0
    return np.broadcast_to(finite.records, values.shape[:-1]).flatten()


class ExtendedArithmetic:
    """Sequences are ``Extended`` arrays, with any leading axes."""

    factorials = staticmethod(Extended.factorials)
    powers = staticmethod(Extended.powers)

    def over_factorials(self, values: Extended) -> Extended:
        out, rows = Extended.empty(values.shape), (-1, values.shape[-1])
        numerics.over_factorials(values.records.ravel().reshape(rows), out.records.reshape(rows))
        return out

    def triangle(
        self, values: Extended, per_index: int = 0, per_row: int = 0, constant: float | Extended = 0
    ) -> Extended:
        leading = (float(per_index), float(per_row), _one_for_each(constant, values))
        return _by_rows(numerics.triangle, values, *leading, price=VECTOR_STEP)

    def cumulant_recursion(self, values: Extended, *, to_cumulants: bool) -> Extended:
        return _by_rows(numerics.cumulant_recursion, values, to_cumulants, price=4 * EXTENDED_STEP)

    def sqrt(self, value: Extended) -> Extended:
        return abs(value).sqrt()


class ExactArithmetic:
    """Sequences are object vectors of fractions."""

    def factorials(self, order: int) -> np.ndarray:
        return np.array([math.factorial(n) for n in range(order + 1)], dtype=object)

    def over_factorials(self, values: np.ndarray) -> np.ndarray:
        return values / self.factorials(len(values) - 1)

    def powers(self, base: Fraction | float, order: int) -> np.ndarray:
        return np.array([base**n for n in range(order + 1)], dtype=object)

    def triangle(
        self, values: np.ndarray, per_index: int = 0, per_row: int = 0, constant: Fraction | int = 0
    ) -> np.ndarray:
        out, g = values.copy(), list(values)
        for n in range(len(values)):
            out[n] = g[0]
            g = [(per_index * k + per_row * n + constant) * g[k] + g[k + 1] for k in range(len(g) - 1)]
        return out

    def cumulant_recursion(self, values: np.ndarray, *, to_cumulants: bool) -> np.ndarray:
        out = values.copy()
        moments, cumulants = (values, out) if to_cumulants else (out, values)
        out[0] = Fraction(not to_cumulants)
        for n in range(1, len(values)):
            total = sum(math.comb(n - 1, k - 1) * cumulants[k] * moments[n - k] for k in range(1, n))
            out[n] = values[n] - total if to_cumulants else values[n] + total
        return out

    def sqrt(self, value: Fraction) -> Fraction | float:
        """Exact if the root is rational."""
        root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
        return root if root * root == value else math.sqrt(value)


class Arithmetic(Protocol[Moments]):
    def factorials(self, order: int) -> Moments: ...
    def over_factorials(self, values: Moments) -> Moments: ...
    def powers(self, base: object, order: int) -> Moments: ...
    def triangle(self, values: Moments, per_index: int = 0, per_row: int = 0, constant: object = 0) -> Moments: ...
    def cumulant_recursion(self, values: Moments, *, to_cumulants: bool) -> Moments: ...
    def sqrt(self, value: object) -> object: ...


def arithmetic_of(values: Moments) -> Arithmetic[Moments]:
    return cast("Arithmetic[Moments]", ExtendedArithmetic() if isinstance(values, Extended) else ExactArithmetic())


def charlier_to_central(values: Extended, center: np.ndarray) -> Extended:
    return _by_rows(numerics.charlier_to_central, values, _one_for_each(center, values), price=3 * EXTENDED_STEP)


def propagate(convert: Callable[[Extended], Extended], given: Estimate[Extended]) -> Estimate[Extended]:
    """Convert, and estimate the errors by converting again with the inputs moved within their own errors."""
    values, rng = convert(given.values), np.random.default_rng(0)
    infinite = np.isinf(given.values.mantissa)
    steps = given.errors + abs(given.values) * HALF_ROUNDING
    steps[infinite] = 0.0
    steps[..., 0] = 0.0
    errors = abs(values) * HALF_ROUNDING
    for _ in range(_PERTURBED_RUNS):
        moved = convert(given.values + steps * (_MAGNIFIED * rng.standard_normal(values.shape[-1])))
        errors += abs(moved - values) / (_MAGNIFIED * _PERTURBED_RUNS / 2)  # twice the mean change
    errors[np.isinf(values.mantissa)] = 0.0
    return Estimate(values, errors, given.cause)
