"""A user's Laplace-Stieltjes transform, evaluated with mpmath at any precision."""

from __future__ import annotations

import contextlib
import copy
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._forks import restored_in_children

if TYPE_CHECKING:
    from mpmath import mpf

UserFunction: TypeAlias = Callable[["mpf"], object]

GUARD = 64  # bits beyond those that cancel: a float's, and some for the rounding on the way
_SLACK = 1e-6  # how far a value may lie above 1, or miss 1 at zero: it admits constants typed to six digits
_MOST_STEPS = 500  # of a factor of four, in the search for a scale: the range of float64
_PRECISION_LOCK = threading.RLock()


@contextlib.contextmanager
def precision(bits: int) -> Iterator[ModuleType]:
    """mpmath at this precision. The user's function reads the global one, so threads take turns."""
    try:
        import mpmath
    except ImportError:
        raise ImportError("Transform needs mpmath; install it, or the extra fastq-queues[transform]") from None
    with _PRECISION_LOCK, restored_in_children(mpmath.mp, "prec"), mpmath.workprec(bits):
        yield mpmath


class Formula:
    """The transform of T / ``speed``. ``precise`` says whether the function gives more digits than a double has."""

    def __init__(self, lst: UserFunction) -> None:
        self.function, self.speed, self._takes_floats, self.precise = lst, 1.0, False, True
        with precision(256) as mp:
            try:
                lst(mp.mpf(1))
            except (TypeError, AttributeError):
                self._takes_floats = True
            self.scale = self._find_scale(mp)
            s = mp.mpf(self.scale) * mp.pi / 3
            coarse, fine = ((self.call(s * (1 + h)) - self.call(s)) / h for h in (mp.ldexp(1, -24), mp.ldexp(1, -100)))
            # A double does not feel the finer step. More digits give the slope that the coarse one gives.
            self.precise = bool(fine != 0 and abs(coarse / fine - 1) < 1e-5)
            at_zero = self._at_zero(mp)
        if not abs(at_zero - 1) < _SLACK:
            raise ValueError(f"lst(0) is {float(at_zero)}; a Laplace-Stieltjes transform is 1 at 0")

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", None) or repr(self.function)
        return f"Transform({name})" + (f" / {self.speed}" if self.speed != 1 else "")

    def call(self, s: mpf) -> mpf:
        """The function at an mpmath number, as one."""
        import mpmath

        s, is_complex = s / self.speed, isinstance(s, mpmath.mpc)
        value = self.function((complex(s) if is_complex else float(s)) if self._takes_floats else s)
        try:
            value = mpmath.mpmathify(value.item() if isinstance(value, np.ndarray | np.generic) else value)
        except (TypeError, ValueError):
            raise TypeError(f"lst must return a number, not {value!r:.60}") from None
        return value if is_complex else value.real

    def _find_scale(self, mp: ModuleType) -> float:
        """A point where the transform has fallen a little, which is about one over a typical time."""
        s = 1.0
        for _ in range(_MOST_STEPS):
            value = self.call(mp.mpf(s))
            if not 0 <= value <= 1 + _SLACK:
                raise ValueError(
                    f"lst({s}) is {float(value)}; a Laplace-Stieltjes transform E exp(-s T) lies in (0, 1]"
                )
            if value > 0.5:
                break
            s /= 4
        else:
            raise ValueError(f"lst({s:.0e}) is {float(value)}; a Laplace-Stieltjes transform is 1 at 0")
        for _ in range(_MOST_STEPS):
            following = self.call(mp.mpf(4 * s))
            if following <= 0.5 or (following < 1 - _SLACK and 1 - following < 1.1 * (1 - value)):
                return 2 * s
            s, value = 4 * s, following
        raise ValueError("lst is 1 everywhere; pass the transform of a time with a positive mean")

    def _at_zero(self, mp: ModuleType) -> mpf:
        """What all values are divided by, since constants such as 0.3 + 0.7 miss 1. A formula may be 0 / 0 there."""
        with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            if mp.isfinite(value := self.call(mp.mpf(0))):
                return value
        if not self.precise:
            return mp.mpf(1)
        with mp.workprec(4 * mp.mp.prec):
            return self.call(mp.ldexp(self.scale, -mp.mp.prec // 4))

    def values(self, mp: ModuleType, points: Iterable[mpf]) -> list[mpf]:
        """Each is checked as it comes. That ends the call too where mpmath has turned a Ctrl-C into a NaN."""
        at_zero, values = self._at_zero(mp), []
        for s in points:
            value = self.call(s) / at_zero if s else mp.mpf(1)
            if not abs(value) <= 1 + _SLACK or (not s.imag and value.real < 0):
                raise ValueError(f"lst({mp.nstr(s)}) is {mp.nstr(value)}; a Laplace-Stieltjes transform lies in (0, 1]")
            values.append(value)
        return values

    def bits_near_zero(self, s: float) -> int:
        """The bits that 1 - lst(s) loses, and as many again for a formula like (1 - exp(-s)) / s."""
        return 2 * max(0, math.ceil(math.log2(self.scale) - math.log2(s)))

    def pairs(self, s: np.ndarray) -> tuple[list[mpf], list[mpf]]:
        """The values at these points, and their complements."""
        with precision(2 * GUARD + self.bits_near_zero(np.abs(s[s != 0]).min(initial=self.scale))) as mp:
            values = self.values(mp, map(mp.mpmathify, s.tolist()))
            return values, [1 - value for value in values]

    def sped_up(self, factor: float) -> Formula:
        faster = copy.copy(self)
        faster.speed, faster.scale = self.speed * factor, self.scale * factor
        return faster
