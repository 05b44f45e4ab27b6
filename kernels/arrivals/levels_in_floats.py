"""The kernels of ``levels`` in scaled floats, without the gaps in which more than ``most`` of the top count leave.

Each returns a share of a level's probability, beside which ``most_departures`` tells whether those gaps were
negligible. A share of zero says that floats fell short.
"""

from ..core import (
    Floats,
    Integers,
    Records,
    as_extended,
    checkpoint,
    extended,
    invert,
    kernel,
    scratch,
    to_float,
    zeros,
)
from ..core.lanes import WIDTH, lane_sum, load, power_of_two, splat, store
from .band import STRIDE, lower_band, new_band, renew_scales

# Sums lose what is below 2**-600 of the largest for as many departures. While no type is rarer than this in its level,
# in the routing or beside the level below, that is under 1e-30 of any flow.
_LEAST_SHARE = 1e-50


@kernel(inner=True)
def _is_unreachable(routing: Floats, which: Integers, top_rows: Records, law: Records, n: int, b: int) -> bool:
    """Whether type b cannot find n, since it comes only in batches, behind types that cannot find n - 1."""
    unreachable = True
    for a in range(len(routing)):
        if routing[a, b] > 0:
            unreachable &= as_extended(top_rows)[which[a, b], 0].mantissa == 0
            unreachable &= n == 0 or as_extended(law)[n - 1, a].mantissa == 0
    return unreachable


@kernel(inner=True)
def _climb(routing: Floats, which: Integers, top_rows: Records, ratios: Floats, out: Records) -> tuple[float, float]:
    """p[n] = p[n-1] ``ratios[n]``, from p[0] in ``ratios[0, 0]``. Returns the least share of a type, and the growth."""
    law, size = as_extended(out), len(routing)
    x, following = zeros(0.0, (size,)), zeros(0.0, (size,))
    x[0], level, share, growth = 1.0, extended(1.0, 0), 1.0, 1.0
    for n in range(len(out)):
        total = 0.0
        for b in range(size):
            entry = 0.0
            for a in range(size):
                entry += x[a] * ratios[n, a, b]
            following[b], total = entry, total + entry
        if not _LEAST_SHARE < total < 1 / _LEAST_SHARE:
            return 0.0, 0.0
        level, growth = level * total, max(growth, n * total)
        for b in range(size):
            x[b] = following[b] / total
            law[n, b] = level * x[b]
            if x[b] < share and not (x[b] == 0 and _is_unreachable(routing, which, top_rows, out, n, b)):
                share = x[b]
    return share if share > _LEAST_SHARE else 0.0, growth


@kernel
def eliminate_counts_in_floats(
    fixed: tuple[int, ...], routing: Floats, which: Integers, top_rows: Records, most: int, out: Records
) -> tuple[float, float]:
    """``eliminate_counts`` in ``top * most * size**3`` multiply-adds, and without spoiling ``top_rows``.

    By departures, the censored moves are A[n](k) = W(n + 1, k) + R[n] A[n+1](k + 1). The share that is returned is the
    least of any type, or of the flow to the next level. With it comes the growth, the largest (n + 1) p[n + 1] / p[n].
    The length of ``fixed``, unless zero, is the number of types as a constant.
    """
    size, top, like = len(fixed) or len(routing), len(out) - 1, splat(0.0)
    band = new_band(top_rows, most, size * size)
    length, weights, exponents, _, _, joined, moves, move_exponents, move_steps = band
    ratios, units = zeros(0.0, (top + 2, size, size)), zeros(0.0, (length,))
    ratio, local = scratch(fixed, 0.0, (size, size)), scratch(fixed, 0.0, (size, size))
    upward, slack = scratch(fixed, 0.0, (size, size)), scratch(fixed, 0.0, (size,))
    above, downward = scratch(fixed, like, (size,)), scratch(fixed, like, (size,))
    anchor, rising, work = 0, 0.0, 0.0
    for a in range(size):
        for b in range(size):
            if 0 < routing[a, b] < _LEAST_SHARE:
                return 0.0, 0.0
            if routing[a, b] > 0 and as_extended(top_rows)[which[a, b], 0].mantissa > 0:
                anchor = b
            rising = max(rising, routing[a, b] * to_float(as_extended(top_rows)[which[a, b], top + 1]))
    for n in range(top, -1, -1):
        reach = min(most, n + 2)  # the level above has so many departures, and this one clears the last
        if (top - n) % STRIDE == 0 or n == 0:
            if not renew_scales(band, reach, n < top):
                return 0.0, 0.0
            for k in range(0, reach + 1, WIDTH):
                store(units, k, power_of_two(load(move_exponents, k)))
            units[0] = units[1] = 0.0  # these moves do not go down
        for a in range(size):
            for b in range(size):
                at = which[a, b] * length
                upward[a, b] = routing[a, b] * weights[at] * power_of_two(exponents[at])
            for b in range(size):
                entry = 0.0
                for c in range(size):
                    entry += upward[a, c] * local[c, b]
                ratios[n + 1, a, b] = ratio[a, b] = entry
            downward[a] = like
        for k in range(0, reach + 1, WIDTH):
            step, unit = load(move_steps, k), load(units, k)
            for b in range(size):
                for c in range(size):
                    above[c] = load(moves, (c * size + b) * length + k + 1) * step
                for a in range(size):
                    move = load(joined, which[a, b] * length + k) * routing[a, b]
                    for c in range(size):
                        move += above[c] * ratio[a, c]
                    store(moves, (a * size + b) * length + k, move)
                    downward[a] += move * unit
        for a in range(size):
            slack[a] = lane_sum(downward[a]) if n else 1.0 * (a == anchor)
            for b in range(size):
                local[a, b] = moves[(a * size + b) * length + 1] * power_of_two(move_exponents[1])
                local[a, b] += upward[a, b] if n == top else 0.0
        invert(local, slack, size)
        lower_band(band, n + 1, reach)
        work = checkpoint(work + (most + 40.0) * (size + 1) ** 3 / WIDTH)
    for b in range(size):
        ratios[0, 0, b] = local[anchor, b]
    share, growth = _climb(routing, which, top_rows, ratios, out)
    return share * rising, growth


@kernel
def thin_in_floats(law: Records, times: Floats, top_rows: Records, most: int, out: Records) -> float:
    """``out`` = Σ law[n, a] times[gap, a] w(n + 1, ·), in ``top * most`` steps a gap. The ``times`` add up to 1.

    With p[n] the total of level n, that is Horner's rule B[n](k) = (own terms at k + p[n + 1] B[n+1](k + 1)) / p[n].
    """
    found, result, top = as_extended(law), as_extended(out), len(law) - 1
    band = new_band(top_rows, most, 1)
    length, _, _, _, _, joined, sums, sum_exponents, sum_steps = band
    masses, above, share, work = zeros(0.0, (len(times),)), extended(0.0, 0), 1.0, 0.0
    for n in range(top, -1, -1):
        reach = min(most, n + 2)
        if ((top - n) % STRIDE == 0 or n == 0) and not renew_scales(band, reach, n < top):
            return 0.0
        level = extended(0.0, 0)
        for a in range(law.shape[1]):
            level += found[n, a]
        for gap in range(len(times)):
            masses[gap] = 0.0
            for a in range(law.shape[1]):
                masses[gap] += times[gap, a] * to_float(found[n, a] / level)
        ratio = to_float(above / level)
        for k in range(0, reach + 1, WIDTH):
            total = load(sums, k + 1) * load(sum_steps, k) * ratio
            for gap in range(len(times)):
                total += load(joined, gap * length + k) * masses[gap]
            store(sums, k, total)
        for k in range(1 if n else 2):
            part = extended(sums[k], int(sum_exponents[k]))
            result[n + 1 - k], share = part * level, min(share, to_float(part))
        lower_band(band, n + 1, reach)
        above, work = level, checkpoint(work + (most + 40.0) * len(times))
    return share if share > _LEAST_SHARE else 0.0
