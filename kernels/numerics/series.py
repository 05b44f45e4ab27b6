"""Conversions and sums that run in extended numbers, one sequence to a row."""

from ..core import Complexes, Records, as_extended, checkpoint, empty, extended, kernel, zeros

_FACTORS_IN_RANGE = 32  # so many whole numbers below 2**30 multiply without overflow


@kernel
def cumulant_recursion(to_cumulants: bool, values: Records, out: Records) -> None:
    """Moments from cumulants or back, by m[n] = Σ_{k=1..n} C(n-1, k-1) κ[k] m[n-k] (Smith 1995).

    It takes order**2 / 2 steps. Towards moments, non-negative cumulants do not cancel. Towards cumulants the sum is
    subtracted, so start from central moments, whose terms are no larger than the result's natural scale.
    """
    given, found, work = as_extended(values), as_extended(out), 0.0
    moments, cumulants = (given, found) if to_cumulants else (found, given)
    for row in range(len(given)):
        found[row, 0] = 0.0 if to_cumulants else 1.0
        for n in range(1, given.shape[1]):
            total, binomial = extended(0.0, 0), extended(1.0, 0)
            for k in range(1, n):
                total += binomial * cumulants[row, k] * moments[row, n - k]
                binomial = binomial * (n - k) / k
            found[row, n] = given[row, n] - total if to_cumulants else given[row, n] + total
            work = checkpoint(work + 10 * n)


@kernel
def over_factorials(values: Records, out: Records) -> None:
    """Entry n of each row over n!, in one pass."""
    given, found, products = as_extended(values), as_extended(out), empty(0.0, (_FACTORS_IN_RANGE,))
    for row in range(len(given)):
        factorial = extended(1.0, 0)
        for first in range(0, given.shape[1], _FACTORS_IN_RANGE):
            product, terms, results = factorial.mantissa, given[row, first:][:_FACTORS_IN_RANGE], found[row, first:]
            for k in range(len(terms)):
                products[k] = product = product * max(first + k, 1)
            for k in range(len(terms)):  # apart from the serial products, this vectorises
                results[k] = extended(terms[k].mantissa / products[k], terms[k].exponent - factorial.exponent)
            factorial = extended(product, factorial.exponent)


@kernel
def charlier_to_central(centers: Records, values: Records, out: Records) -> None:
    """E (N - c)**n from the means of the monic Charlier polynomials C_k(N) with parameter c, in order**2 / 2 steps.

    Their recurrence (Chihara 1978) gives g(n+1, k) = g(n, k+1) + k g(n, k) + k c g(n, k-1) for g(n, k) =
    E[(N - c)**n C_k(N)]. Its coefficients are positive, and no term has the size c**n that makes raw moments cancel.
    """
    given, found, length, work = as_extended(values), as_extended(out), values.shape[1], 0.0
    g = zeros(extended(0.0, 0), (length,))
    for row in range(len(given)):
        center = as_extended(centers)[row]
        for k in range(length):
            g[k] = given[row, k]
        for n in range(length):
            found[row, n], before = g[0], extended(0.0, 0)
            for k in range(length - n - 1):
                before, g[k] = g[k], g[k + 1] + k * (g[k] + center * before)
            work = checkpoint(work + 10 * (length - n))


@kernel
def power_series(coefficients: Records, points: Complexes, out: Records) -> None:
    """Σ a[n] z**n for each row and point, by Horner's rule. ``out[row, point]`` gets its real and imaginary parts, and
    Σ |a[n] z**n|, which bounds the rounding error: the sum is accurate where the two are of one size.
    """
    a, sums, work = as_extended(coefficients), as_extended(out), 0.0
    for row in range(len(a)):
        for point in range(len(points)):
            z = points[point]
            x, y, radius = extended(z.real, 0), extended(z.imag, 0), extended(abs(z), 0)
            real = imaginary = size = extended(0.0, 0)
            for n in range(a.shape[1] - 1, -1, -1):
                real, imaginary = real * x - imaginary * y + a[row, n], real * y + imaginary * x
                size = size * radius + abs(a[row, n])
                work = checkpoint(work + 20)
            sums[row, point, 0], sums[row, point, 1], sums[row, point, 2] = real, imaginary, size
