"""Takes out the pole that rounded constants leave in a formula that should be 0 / 0 at zero.

In (a - b - c) / s, constants that cancel on paper miss by 1e-16 in floats. The formula is then the transform of the
intended density plus a residue of that size, which goes on for ever and so spoils every moment. With m the mean, the
principal part of exp(s m) f(s) at zero is the transform of that residue from m on. What is left without it is the
transform of a true density, which differs from the intended one by 1e-16 within its bulk, and has the right tails.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpmath import mpf

_RADIUS_BITS = 24  # the circle lies about halfway, in bits, between a rounding and the true singularities
_BITS_A_POINT = 10  # of the result, for each point on the circle: terms fall by 20 bits or more, on both sides
_LEAST_BITS, _SPARE_BITS = 256, 160  # the second is for a formula that cancels to the fifth order on the circle


class NoIsolatedPole(ValueError):
    """The formula is not analytic on a circle about zero."""


class WithoutPole:
    """A transform less that part, at mpmath's current precision. ``scale`` is about one over a typical time."""

    def __init__(self, function: Callable[[mpf], mpf], scale: float) -> None:
        import mpmath

        self._function, self._radius, self._mean = function, mpmath.ldexp(scale, -_RADIUS_BITS), mpmath.mpf(0)
        self._series: dict[int, tuple[list[mpf], list[mpf]]] = {}
        inner, _ = self._laurent(_LEAST_BITS)
        if len(inner) < 2 or not inner[0]:
            raise NoIsolatedPole
        self._mean = -inner[1] / inner[0] / self._radius

    def __call__(self, s: mpf) -> mpf:
        import mpmath

        bits = max(1 << (mpmath.mp.prec - 1).bit_length(), _LEAST_BITS)
        if bits not in self._series:
            self._series[bits] = self._laurent(bits)
        (inner, outer), discount = self._series[bits], mpmath.exp(-s * self._mean)
        if abs(s) < self._radius:
            return discount * _horner(inner, s / self._radius)
        return self._function(s) - discount * _horner(outer, self._radius / s)

    def _laurent(self, bits: int) -> tuple[list[mpf], list[mpf]]:
        """The coefficients of exp(s m) f(s) in powers of s / radius and of its inverse, by the trapezoid rule."""
        import mpmath

        with mpmath.workprec(bits + _SPARE_BITS):
            least = mpmath.ldexp(1, -bits - 8)
            for half in (bits // _BITS_A_POINT // 2 * more + 2 for more in (1, 2, 4)):
                roots = [mpmath.expjpi(mpmath.mpf(j) / (2 * half)) for j in range(4 * half)]
                points = [self._radius * root for root in roots[1 : 2 * half : 2]]  # the others are their conjugates
                values = [mpmath.exp(z * self._mean) * self._function(z) for z in points]
                inner, outer = [], []
                for k in range(half):
                    turns = [roots[k * (2 * j + 1) % (4 * half)] for j in range(half)]
                    even = mpmath.fdot((value.real, turn.real) for value, turn in zip(values, turns, strict=True))
                    odd = mpmath.fdot((value.imag, turn.imag) for value, turn in zip(values, turns, strict=True))
                    inner.append((even + odd) / half)
                    outer.append((even - odd) / half if k else mpmath.mpf(0))
                if all(abs(term) < least for term in inner[-2:] + outer[-2:]):
                    return _trimmed(inner, least), _trimmed(outer, least)
        raise NoIsolatedPole("lst is not smooth near 0; a Laplace-Stieltjes transform is")


def _trimmed(terms: list[mpf], least: mpf) -> list[mpf]:
    return terms[: 1 + max((k for k, term in enumerate(terms) if abs(term) >= least), default=0)]


def _horner(terms: list[mpf], x: mpf) -> mpf:
    total = 0 * x
    for term in reversed(terms):
        total = total * x + term
    return total
