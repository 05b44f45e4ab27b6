"""Arrays of extended numbers, as Python handles them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import EllipsisType
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import core

_OPAQUE = np.dtype(f"V{core.EXTENDED.itemsize}")  # NumPy copies these whole, ten times as fast as records
_ZERO = np.array([(0.0, core.ZERO_EXPONENT)], core.EXTENDED)

Index: TypeAlias = int | np.integer | slice | EllipsisType | Sequence[int] | np.ndarray | tuple[object, ...] | None


class Extended:
    """An array of mantissas times powers of two, with NumPy's indexing and broadcasting.

    Kernels read and fill ``records``, which must then be contiguous, as it is after ``empty`` or ``copy``.
    """

    __slots__ = ("records",)
    __array_ufunc__ = None  # makes ``ndarray * Extended`` come here

    def __init__(self, records: core.Records) -> None:
        self.records = records

    @classmethod
    def empty(cls, shape: int | tuple[int, ...]) -> Extended:
        return cls(np.empty(shape, core.EXTENDED))

    @classmethod
    def zeros(cls, *shape: int) -> Extended:
        return cls(_ZERO.repeat(shape[0]) if len(shape) == 1 else _ZERO.repeat(math.prod(shape)).reshape(shape))

    @classmethod
    def of(cls, values: ArrayLike | Extended, exponents: ArrayLike | None = None) -> Extended:
        """``values * 2**exponents``."""
        if isinstance(values, Extended):
            result = values.copy()
        else:
            floats = np.array(values, float)
            result = cls(np.empty(floats.shape, core.EXTENDED))
            core.from_floats(floats.ravel(), result.records.ravel())
        if exponents is None:
            return result
        powers = cls.empty(np.shape(exponents))
        powers.records["mantissa"], powers.records["exponent"] = 0.5, np.asarray(exponents, np.int64) + 1
        return result * powers

    @classmethod
    def from_log(cls, logs: ArrayLike) -> Extended:
        result = cls.empty(np.shape(logs))
        core.from_logs(np.array(logs, dtype=float).ravel(), result.records.reshape(-1))
        return result

    @classmethod
    def concatenate(cls, parts: list[Extended], axis: int = -1) -> Extended:
        joined = np.concatenate([part.records.view(_OPAQUE) for part in parts], axis)
        return cls(np.ascontiguousarray(joined).view(core.EXTENDED))

    @classmethod
    def factorials(cls, order: int) -> Extended:
        """0!, 1!, ..., order!"""
        return cls.of(np.maximum(np.arange(order + 1.0), 1)).cumprod()

    @classmethod
    def powers(cls, base: ArrayLike | Extended, order: int) -> Extended:
        """base**0, ..., base**order, along a new last axis."""
        bases = _records(base)
        result = cls.empty((*bases.shape, order + 1))
        core.powers(bases.ravel(), result.records.reshape(-1, order + 1))
        return result

    @property
    def mantissa(self) -> NDArray[np.float64]:
        return self.records["mantissa"]

    @property
    def exponent(self) -> NDArray[np.int64]:
        return self.records["exponent"]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.records.shape

    def __getitem__(self, index: Index) -> Extended:
        return Extended(np.asarray(self.records[index]))  # type: ignore[index]

    def __setitem__(self, index: Index, values: ArrayLike | Extended) -> None:
        self.records.view(_OPAQUE)[index] = _records(values).view(_OPAQUE)  # type: ignore[index]

    def __repr__(self) -> str:
        return f"Extended.of({self.mantissa!r}, {self.exponent!r})"

    def copy(self) -> Extended:
        return Extended(_copied(self.records, self.shape))

    def reshape(self, shape: int | tuple[int, ...]) -> Extended:
        return Extended(self.records.reshape(shape))

    def move_axis(self, origin: int, destination: int) -> Extended:
        return Extended(np.moveaxis(self.records, origin, destination))

    def to_float(self) -> NDArray[np.float64]:
        """The nearest floats, silently zero or infinite where the range ends."""
        out = np.empty(self.records.shape)
        core.to_floats(self.records.ravel(), out.ravel())
        return out

    def log(self) -> NDArray[np.float64]:
        """Natural logs, to 2e-16 absolute beyond their own rounding; -inf for zero."""
        out = np.empty(self.records.shape)
        core.to_logs(self.records.ravel(), out.ravel())
        return out[()]

    def frexp(self) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """Mantissas and exponents as ``numpy.frexp`` gives them."""
        ordinary = np.isfinite(self.mantissa) & (self.mantissa != 0)
        return self.mantissa.copy(), np.where(ordinary, self.exponent, 0)

    def sqrt(self) -> Extended:
        return Extended.of(np.sqrt(self.mantissa * (1 + (self.exponent & 1))), self.exponent >> 1)

    def cumsum(self) -> Extended:
        """Running sums along the last axis."""
        return self._accumulate(core.ADD)

    def tails(self) -> Extended:
        """The sum from each entry on, along the last axis."""
        return self[..., ::-1].cumsum()[..., ::-1]

    def cumprod(self) -> Extended:
        """Running products along the last axis."""
        return self._accumulate(core.MULTIPLY)

    def sum(self, axis: int = -1) -> Extended:
        top = self.exponent.max(axis, keepdims=True, initial=core.ZERO_EXPONENT)
        aligned = np.ldexp(self.mantissa, np.maximum(self.exponent - top, -1000).astype(np.int32))
        return Extended.of(aligned.sum(axis), top.squeeze(axis))

    def _accumulate(self, operation: int) -> Extended:
        result = Extended.empty(self.shape)
        if result.records.size:
            rows = (-1, self.shape[-1])
            core.accumulate(operation, _flat(self.records, self.shape).reshape(rows), result.records.reshape(rows))
        return result

    def __add__(self, other: ArrayLike | Extended) -> Extended:
        return _combine(core.ADD, self, other)

    def __sub__(self, other: ArrayLike | Extended) -> Extended:
        return _combine(core.SUBTRACT, self, other)

    def __mul__(self, other: ArrayLike | Extended) -> Extended:
        return _combine(core.MULTIPLY, self, other)

    def __truediv__(self, other: ArrayLike | Extended) -> Extended:
        return _combine(core.DIVIDE, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: ArrayLike) -> Extended:
        return _combine(core.SUBTRACT, other, self)

    def __rtruediv__(self, other: ArrayLike) -> Extended:
        return _combine(core.DIVIDE, other, self)

    def __neg__(self) -> Extended:
        return Extended.of(-self.mantissa, self.exponent)

    def __abs__(self) -> Extended:
        return Extended.of(np.abs(self.mantissa), self.exponent)


def _records(values: ArrayLike | Extended) -> core.Records:
    return values.records if isinstance(values, Extended) else Extended.of(values).records


def _copied(records: core.Records, shape: tuple[int, ...]) -> core.Records:
    """A contiguous copy, broadcast to ``shape``."""
    copy = np.empty(shape, core.EXTENDED)
    copy.view(_OPAQUE)[...] = records.view(_OPAQUE)
    return copy


def _flat(records: core.Records, shape: tuple[int, ...]) -> core.Records:
    """The records as a kernel reads them, broadcast to ``shape``."""
    return (records if records.shape == shape and records.flags.carray else _copied(records, shape)).ravel()


def _combine(operation: int, left: ArrayLike | Extended, right: ArrayLike | Extended) -> Extended:
    a, b = _records(left), _records(right)
    shape = a.shape if b.shape in (a.shape, ()) else np.broadcast(a, b).shape
    result = Extended.empty(shape)
    core.combine(operation, _flat(a, shape), _flat(b, shape), result.records.ravel())
    return result
