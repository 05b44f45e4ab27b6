"""A user's Laplace-Stieltjes transform, evaluated with mpmath at any precision."""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._accuracy import ROUNDING
from .._forks import restored_in_children
from ._resolution import Resolution
from ._rounding_pole import WithoutPole

if TYPE_CHECKING:
    from mpmath import mpf

UserFunction: TypeAlias = Callable[["mpf"], object]

GUARD = 64  # bits beyond those that cancel: a float's, and some for the rounding on the way
_SLACK = 1e-6  # how far a value may lie above 1, or miss 1 at zero: it admits constants typed to six digits
_MOST_STEPS = 500  # of a factor of four, in the search for a scale: the range of float64
_PLATEAU_STEPS = 16  # such steps down along a level: nine powers of ten, which a formula that is 0 / 0 still bears
_DOUBLE_BITS = 53
_PRECISE_BITS = 140  # a formula with so many can be followed to within 1e-20 of zero, and still shows a slope there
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


def _has_levelled(value: mpf, following: mpf) -> bool:
    """Whether the transform has left 1, and hardly falls any further from one point to the next."""
    return bool(following < 1 - _SLACK and 1 - following < 1.1 * (1 - value))


class Formula:
    """The transform of T / ``speed``. ``precise`` says whether the function gives far more digits than a double has."""

    def __init__(self, lst: UserFunction) -> None:
        self.function, self.speed, self.scale, self._takes_floats = lst, 1.0, 1.0, False
        self._evaluate: Callable[[mpf], mpf] = self._called
        self._cancelling, self._unit = 0, 1.0  # its terms are (unit / s) to this power times as large as their sum
        self._is_defined_at_zero = False
        self._residue: tuple[float, int] | None = None
        """An error of rounded constants that cannot be taken out: its size at the scale, and its order in 1 / s."""
        self._limits: dict[int, mpf] = {}
        with precision(4 * GUARD) as mp:
            try:
                self._tried(mp, mp.mpf(1), 4 * GUARD)
            except (TypeError, AttributeError):
                self._takes_floats = True
            self.scale = self._unit = self._find_scale(mp)
            self._resolution = Resolution(self._called, self.scale)
            self.precise = self.bits(_PRECISE_BITS) is None
            self._settle_zero(mp)

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", None) or repr(self.function)
        return f"Transform({name})" + (f" / {self.speed}" if self.speed != 1 else "")

    def call(self, s: mpf) -> mpf:
        """The function at an mpmath number, as one."""
        return self._evaluate(s / self.speed)

    def _called(self, s: mpf) -> mpf:
        """With as many more bits as the formula cancels. One that is 0 / 0 at some s > 0 is taken just beside it."""
        import mpmath

        more = self._cancelling * max(mpmath.mag(self._unit) - mpmath.mag(s), 0) if s else 0
        try:
            return self._as_written(s, mpmath.mp.prec + more)
        except (ArithmeticError, ValueError) as error:
            with contextlib.suppress(ArithmeticError, ValueError), mpmath.workprec(3 * (bits := mpmath.mp.prec)):
                step = mpmath.ldexp(s, -bits)
                left, right = (self._as_written(s + side, 3 * bits) for side in (-step, step))
                if abs(left - right) < _SLACK and abs(left) < 1:
                    return (left + right) / 2
            raise ValueError(
                f"lst({mpmath.nstr(s)}) raised {error!r}; "
                "a Laplace-Stieltjes transform E exp(-s T) is finite for s >= 0, so check its signs"
            ) from error

    def _as_written(self, s: mpf, bits: int) -> mpf:
        """Whatever precision the function sets ends with the call."""
        import mpmath

        is_complex, before = isinstance(s, mpmath.mpc), mpmath.mp.prec
        try:
            mpmath.mp.prec = bits
            value = self.function((complex(s) if is_complex else float(s)) if self._takes_floats else s)
        finally:
            mpmath.mp.prec = before
        try:
            value = mpmath.mpmathify(value.item() if isinstance(value, np.ndarray | np.generic) else value)
        except (TypeError, ValueError):
            raise TypeError(f"lst must return a number, not {value!r:.60}") from None
        return value if is_complex else value.real

    def _find_scale(self, mp: ModuleType) -> float:
        """A point where the transform has fallen a little, which is about one over a typical time."""

        def at(s: float) -> mpf:
            if not 0 <= (value := self.call(mp.mpf(s))) <= 1 + _SLACK:
                raise ValueError(
                    f"lst({s}) is {float(value)}; a Laplace-Stieltjes transform E exp(-s T) lies in (0, 1]"
                )
            return value

        s = 1.0
        for _ in range(_MOST_STEPS):
            if (value := at(s)) > 0.5:
                break
            s /= 4
        else:
            raise ValueError(f"lst({s:.0e}) is {float(value)}; a Laplace-Stieltjes transform is 1 at 0")
        for lower in (s / 4.0 ** np.arange(1, _PLATEAU_STEPS)).tolist():  # s may be on the level of an atom at zero
            if not _has_levelled(at(lower), value):
                s, value = 4 * lower, at(4 * lower)
                break
        for _ in range(_MOST_STEPS):
            following = at(4 * s)
            if following <= 0.5 or _has_levelled(value, following):
                return 2 * s
            s, value = 4 * s, following
        raise ValueError("lst is 1 everywhere; pass the transform of a time with a positive mean")

    def _tried(self, mp: ModuleType, s: mpf, bits: int) -> mpf:
        """The value at a point where the formula may well fail; then NaN."""
        with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"), mp.workprec(bits):
            return self._called(s)
        return mp.nan

    def _settle_zero(self, mp: ModuleType) -> None:
        """Find out how the formula reaches 1 at zero: by its value, as a limit, or only but for rounded constants."""
        at_zero = self._tried(mp, mp.mpf(0), 4 * GUARD)
        self._is_defined_at_zero = bool(abs(at_zero - 1) < _SLACK)
        if self.precise:
            self._cancelling = self._order_of_cancelling(mp)
            near, nearer = (self._tried(mp, mp.ldexp(self.scale, -bits), 4 * GUARD) for bits in (GUARD, 2 * GUARD))
            self._is_defined_at_zero &= bool(abs(nearer - at_zero) < abs(near - nearer) < 1)
            if self._is_defined_at_zero:
                return
            if near != nearer and (abs(nearer - 1) < _SLACK or self._take_out_pole(mp)):
                return
            self.precise, self._residue = False, self._measured_residue(mp)
        if not self._is_defined_at_zero:
            values = (self._tried(mp, mp.ldexp(self.scale, -power), 4 * GUARD) for power in range(3 * GUARD))
            if not any(abs(2 * nearer - near - 1) < _SLACK for near, nearer in itertools.pairwise(values)):
                shown = at_zero if mp.isfinite(at_zero) else self._tried(mp, mp.ldexp(self.scale, -24), 4 * GUARD)
                raise ValueError(f"lst(0) is {float(shown):.7g}; a Laplace-Stieltjes transform is 1 at 0")

    def _order_of_cancelling(self, mp: ModuleType) -> int:
        """From the bits that are lost near zero. The point is no power of two, at which roundings may vanish."""
        s, bits = mp.ldexp(self.scale * mp.pi / 3, -GUARD), 6 * GUARD
        error = self._tried(mp, s, bits) - self._tried(mp, s, bits + GUARD)
        return max(round((mp.mag(error) + bits) / GUARD), 0) if error and mp.isfinite(error) else 0

    def _measured_residue(self, mp: ModuleType) -> tuple[float, int]:
        """At a point where the transform is 1 to ten digits, and a rounding of the first order is still small."""
        excess = float(abs(self._tried(mp, mp.ldexp(self.scale, -34), 4 * GUARD) - 1))
        order = 1 if 0 < excess < 0.5 else max(self._cancelling, 2)
        return max(ROUNDING / 4, math.ldexp(excess, 1 - 34 * order)), order

    def _take_out_pole(self, mp: ModuleType) -> bool:
        """Whether that mends the formula, and changes no more than rounded constants explain."""
        with contextlib.suppress(ArithmeticError, ValueError, TypeError):
            mended, s = WithoutPole(self._called, self.scale), mp.mpf(self.scale)
            if abs(mended(0 * s) - 1) < _SLACK and abs(mended(s) - self._called(s)) < _SLACK:
                self._evaluate = mended
        return isinstance(self._evaluate, WithoutPole)

    def _at_zero(self, mp: ModuleType) -> mpf:
        """What all values are divided by, since constants such as 0.3 + 0.7 miss 1."""
        if self._is_defined_at_zero or isinstance(self._evaluate, WithoutPole):
            return self.call(mp.mpf(0))
        if not self.precise:
            return mp.mpf(1)
        if (bits := mp.mp.prec) not in self._limits:
            with mp.workprec(bits + GUARD):
                self._limits[bits] = self._called(mp.ldexp(self._unit, -bits))
        return self._limits[bits]

    def bits(self, wanted: int) -> int | None:
        """The bits that the function gives, if fewer than ``wanted``: it may work in floats, or fix its own."""
        with precision(GUARD):
            return _DOUBLE_BITS if self._residue else self._resolution.bits(wanted)

    def noise(self, s: float, bits: int) -> mpf:
        """The absolute error of the values near s, for a function that gives so many bits."""
        with precision(bits + GUARD) as mp:
            measured = self._resolution.noise(s / self.speed, bits)
            size, order = self._residue or (mp.ldexp(1, -bits - 2), 0)
            unseen = size * abs(self.call(mp.mpf(max(s, self.scale)))) * max(self.scale / mp.mpf(s), 1) ** order
            return max(measured, unseen)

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
