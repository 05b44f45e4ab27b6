"""Expectations over finitely many times: a discrete duration, or the quadrature rule of a continuous one."""

import math

import numpy as np

from ..core import (
    EXTENDED,
    ZERO_EXPONENT,
    Floats,
    Number,
    Records,
    as_extended,
    as_floats,
    checkpoint,
    compensated_add,
    extended,
    from_log,
    kernel,
    power_of_two,
    to_float,
    zeros,
)
from ..core.lanes import WIDTH, lane_max, lane_sum, larger, smaller, splat
from ..numerics.elementary import LARGEST_DECAY, decay_parts
from ..numerics.limits import CONVERGED, NEGLIGIBLE_BITS, decay
from ..numerics.power_sums import GROUPS_A_SUM, power_sums

_SAFE_POWER = 1000  # of a mantissa, which then does not underflow
_MARGIN = NEGLIGIBLE_BITS + 16  # so that 2**16 small terms may add up
_TIME, _WEIGHT, _MANTISSA, _EXPONENT = range(4)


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


@kernel
def normalised_weights(logs: Floats, out: Records) -> None:
    """The probabilities in proportion to exp(logs). Their sum is compensated, since its rounding would be a bias."""
    weights, highest, total, lost = as_extended(out), -np.inf, 0.0, 0.0
    for atom in range(len(logs)):
        highest = max(highest, logs[atom])
    for atom in range(len(logs)):
        weights[atom] = weight = from_log(logs[atom] - highest)
        total, lost = compensated_add(total, lost, to_float(weight))
    for atom in range(len(logs)):
        weights[atom] /= total


@kernel(contract=False)
def binomial_mixture(times: Floats, weights: Records, out: Records) -> None:
    """``out[i]`` = Σ weights × P(Binomial(n, exp(-time)) = i), for n = len(out) - 1, at the cost of ``power_sums``.

    With the odds o of the rarer fate, that chance is C(n, i) o**i / (1 + o)**n, where i counts those who meet it. So
    each law grows from its nearer end by products, an entry's error is proportional to its distance from there, and no
    log of a factorial is needed.
    """
    mass, result, n = as_extended(weights), as_extended(out), len(out) - 1
    odds, firsts = np.empty((2, len(times)), EXTENDED), np.empty((2, len(times)), EXTENDED)
    records, counts = np.empty((2, n + 1), EXTENDED), np.empty(2, np.int64)
    counts[0] = counts[1] = 0
    for atom in range(len(times)):
        time = times[atom]
        short = int(time < math.log(2))
        own = extended(math.expm1(time), 0) if short else decay(time)
        own = own if short else own / (1 - to_float(own))
        small = own.mantissa * power_of_two(own.exponent)
        rounded = 1 + small
        mend = 1 - n * (small - (rounded - 1)) / rounded
        as_extended(odds)[short, counts[short]] = own
        as_extended(firsts)[short, counts[short]] = mass[atom] * mend / _power(extended(rounded, 0), n)
        counts[short] += mass[atom].mantissa != 0
    sums, ways = as_extended(records), extended(1.0, 0)
    # One half's share only falls beyond the middle. So where it is negligible twelve deviations on, it stays so.
    near = min(int(n / 2 + 6 * math.sqrt(n)), n)
    for short in range(2):
        power_sums(odds[short, : counts[short]], firsts[short, : counts[short]], records[short, : near + 1])
    for short in range(2 if near < n else 0):
        if sums[short, near].exponent > sums[1 - short, n - near].exponent - NEGLIGIBLE_BITS:
            power_sums(odds[short, : counts[short]], firsts[short, : counts[short]], records[short])
        else:
            for i in range(near + 1, n + 1):
                sums[short, i] = 0.0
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


@kernel(inline=True)
def _size(exponent: Number, x: Number) -> Number:
    """The binary exponent of a weight times exp(-x), as far as ``decay_parts`` follows it."""
    return exponent - smaller(x, LARGEST_DECAY) * (1 / math.log(2))


@kernel
def atom_transforms(times: Floats, weights: Records, points: Floats, values: Records, complements: Floats) -> None:
    """Σ weights × exp(-s time) at each point s >= 0, and its complement, with lanes across the times.

    The smaller of the two is a sum of positive terms, and gives the other. Terms are first judged by their exponents,
    so that an exponential is taken only where it matters.
    """
    atoms, result = zeros(splat(0.0), (len(times) // WIDTH + 1, 4)), as_extended(values)
    atoms[-1, _EXPONENT], work = splat(ZERO_EXPONENT), 0.0
    for q in range(len(times)):
        entry, mass = as_floats(atoms)[q // WIDTH, :, q % WIDTH], as_extended(weights)[q]
        entry[_TIME], entry[_WEIGHT], entry[_MANTISSA], entry[_EXPONENT] = (
            times[q],
            to_float(mass),
            mass.mantissa,
            mass.exponent,
        )
    for k in range(len(points)):
        s, tops = points[k], splat(ZERO_EXPONENT)
        for group in range(len(atoms)):
            tops = larger(tops, _size(atoms[group, _EXPONENT], s * atoms[group, _TIME]))
        top = np.floor(lane_max(tops))
        total = part = splat(0.0)
        for group in range(len(atoms)):
            x = s * atoms[group, _TIME]
            if lane_max(_size(atoms[group, _EXPONENT], x)) > top - _MARGIN:
                factor, exponent, _ = decay_parts(x)
                part += atoms[group, _MANTISSA] * factor * power_of_two(exponent + atoms[group, _EXPONENT] - top)
            if group % GROUPS_A_SUM == 0:
                total, part = total + part, splat(0.0)
        result[k] = extended(lane_sum(total + part), int(top))
        complements[k] = 1 - to_float(result[k])
        if complements[k] < 0.5:
            total = part = splat(0.0)
            for group in range(len(atoms)):
                part += atoms[group, _WEIGHT] * decay_parts(s * atoms[group, _TIME])[2]
                if group % GROUPS_A_SUM == 0:
                    total, part = total + part, splat(0.0)
            complements[k] = lane_sum(total + part)
            result[k] = 1 - complements[k]
        work = checkpoint(work + 20.0 * len(times))
