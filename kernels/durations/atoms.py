"""Expectations over finitely many times: a discrete duration, or the quadrature rule of a continuous one."""

import math

import numpy as np

from ..core import EXTENDED, Floats, Number, Records, as_extended, checkpoint, extended, from_log, kernel, power_of_two
from ..numerics.limits import CONVERGED, decay
from ..numerics.power_sums import power_sums

_SAFE_POWER = 1000  # of a mantissa, which then does not underflow


@kernel(inner=True)
def _power(base: Number, n: int) -> Number:
    """An extended number to the power n, with one rounding for every thousand factors."""
    thousands, rest = divmod(n, _SAFE_POWER)
    result = extended(math.pow(base.mantissa, float(rest)), base.exponent * n)
    factor = extended(math.pow(base.mantissa, float(_SAFE_POWER)) if thousands else 1.0, 0)
    while thousands:
        if thousands & 1:
            result *= factor
        factor *= factor
        thousands >>= 1
    return result


@kernel(contract=False)
def binomial_mixture(times: Floats, weights: Records, out: Records) -> None:
    """``out[i]`` = Σ weights × P(Binomial(n, exp(-time)) = i), for n = len(out) - 1, at the cost of ``power_sums``.

    With the odds o of the rarer fate, that chance is C(n, i) o**i / (1 + o)**n, where i counts those who meet it. So
    each law grows from its nearer end by products, an entry's error is proportional to its distance from there, and no
    log of a factorial is needed.
    """
    mass, result, n = as_extended(weights), as_extended(out), len(out) - 1
    odds, firsts, records = (
        np.empty(len(times), EXTENDED),
        np.empty(len(times), EXTENDED),
        np.empty((2, n + 1), EXTENDED),
    )
    for short in range(2):
        count = 0
        for atom in range(len(times)):
            time = times[atom]
            if (time < math.log(2)) != short or mass[atom].mantissa == 0:
                continue
            as_extended(odds)[count] = own = (
                extended(math.expm1(time), 0) if short else decay(time) / -math.expm1(-time)
            )
            small = own.mantissa * power_of_two(own.exponent)
            rounded = 1 + small
            mend = 1 - n * (small - (rounded - 1)) / rounded
            as_extended(firsts)[count] = mass[atom] * mend / _power(extended(rounded, 0), n)
            count += 1
        power_sums(odds[:count], firsts[:count], records[short])
    sums, ways = as_extended(records), extended(1.0, 0)
    for i in range(n // 2 + 1):
        result[i] = ways * (sums[0, i] + sums[1, n - i])
        result[n - i] = ways * (sums[0, n - i] + sums[1, i])
        ways *= (n - i) / (i + 1)


@kernel
def emptied_times(times: Floats, n: int, out: Records) -> None:
    """For each x in ``times``, the part of (0, x) in which none is left of n customers, each served at rate 1.

    That is the integral of (1 - exp(-y))**n, or Σ q**k / k over k > n with q = 1 - exp(-x). The series takes up to 20 n
    terms. Where it would take more, x minus the first n terms serves, which is then at least 0.04 and loses two digits.
    """
    result = as_extended(out)
    work = 0.0
    for atom in range(len(times)):
        x = times[atom]
        kept, gone = math.exp(-x), -math.expm1(-x)
        total, power, k = 0.0, 1.0, n + 1
        if (n + 1) * kept < 2 and kept < 0.5:
            for j in range(1, n + 1):
                power -= power * kept
                total += power / j
            result[atom] = x - total
        else:
            while power > CONVERGED:
                total += power / k
                power = power - power * kept if kept < 0.5 else power * gone
                k += 1
            first = from_log((n + 1) * math.log1p(-kept)) if kept < 0.5 else _power(extended(gone, 0), n + 1)
            result[atom] = first * total
        work = checkpoint(work + 4.0 * k)
