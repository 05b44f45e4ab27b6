"""y(t) = Σ_n Poisson(n; rate t) y(0) P^n with P = I + A / rate (Jensen 1953), for many times in one pass.

Each entry is a float ``value`` times 2**``scale``. While the values stay in range the scales are folded into P, and a
step is a plain banded product, eight entries at a time. When they leave it, one step is taken with exponents. The
array ``y`` holds the values of two vectors that take turns, between margins, and in its second half their scales.
"""

import numpy as np

from ..core import (
    WIDTH,
    Floats,
    Integers,
    Numbers,
    Records,
    as_extended,
    as_floats,
    binary_exponent,
    checkpoint,
    extended,
    from_log,
    kernel,
    lane_max,
    lane_min,
    lane_sum,
    larger,
    load,
    power_of_two,
    smaller,
    splat,
    store,
    where_less,
    zeros,
)
from .poisson_sums import ALIGNED_SPAN, BATCH, add_batch, align

_ABSENT = -1e18  # the scale of an entry that is exactly zero
_RANGE = 2.0**200
_NO_UNIT = 2**40
_LEAST_UNIT = -(2**40)  # at time 0, which leaves only the first term


@kernel(inner=True)
def _step_with_exponents(links: Numbers, sources: Integers, y: Floats, old: int, new: int, reached: int) -> float:
    """One product, from the vector at ``old`` to that at ``new``, zero beyond ``reached``. Counts its support."""
    half, support = len(y) // 2, splat(0.0)
    for chunk in range(min(links.shape[0], reached // WIDTH + 1)):
        at, top, total = old + chunk * WIDTH, splat(_ABSENT), splat(0.0)
        for o in range(len(sources)):
            reach = load(y, half + at + sources[o]) + binary_exponent(links[chunk, o])
            top = larger(top, where_less(0.0, links[chunk, o], reach, _ABSENT))
        for o in range(len(sources)):
            shift = power_of_two(smaller(load(y, half + at + sources[o]) - top, 1023.0))
            total += links[chunk, o] * shift * load(y, at + sources[o])
        size = binary_exponent(total)
        store(y, new + chunk * WIDTH, total * power_of_two(-size))
        store(y, half + new + chunk * WIDTH, where_less(0.0, total, top + size, _ABSENT))
        support += where_less(0.0, total, 1.0, 0.0)
    return lane_sum(support)


@kernel(inner=True)
def _fold_scales(links: Numbers, sources: Integers, y: Floats, current: int, spare: int, folded: Numbers) -> None:
    """The entries of P that act on the values at ``current`` directly. The spare vector gets the same scales."""
    for chunk in range(links.shape[0]):
        at = len(y) // 2 + chunk * WIDTH
        own = load(y, at + current)
        store(y, at + spare, own)
        for o in range(len(sources)):
            link = links[chunk, o] * power_of_two(smaller(load(y, at + current + sources[o]) - own, 1023.0))
            folded[chunk, o] = where_less(link, _RANGE**-3, 0.0, link)


@kernel(inline=True)
def _plain_step(folded: Numbers, sources: Integers, y: Floats, old: int, new: int) -> bool:
    """One product at fixed scales. Returns whether the values stayed in range."""
    half, outside = len(y) // 2, splat(0.0)
    for chunk in range(folded.shape[0]):
        at, odd = old + chunk * WIDTH, splat(0.0)
        total = folded[chunk, len(sources) - 1] * load(y, at)
        for pair in range(len(sources) // 2):
            total += folded[chunk, 2 * pair] * load(y, at + sources[2 * pair])
            odd += folded[chunk, 2 * pair + 1] * load(y, at + sources[2 * pair + 1])
        total += odd
        store(y, new + chunk * WIDTH, total)
        low = where_less(_ABSENT, load(y, half + at), 1.0 - total * _RANGE, 0.0)
        outside = larger(outside, larger(low, total - _RANGE))
    return lane_max(outside) <= 0


@kernel(inner=True)
def _growth(y: Floats, old: int, new: int, chunks: int) -> tuple[float, float]:
    """The least and the largest factor by which a plain step changed an entry."""
    low, high = splat(np.inf), splat(0.0)
    for chunk in range(chunks):
        before = load(y, old + chunk * WIDTH)
        ratio = load(y, new + chunk * WIDTH) / before
        low = smaller(low, where_less(0.0, before, ratio, np.inf))
        high = larger(high, where_less(0.0, before, ratio, 0.0))
    return lane_min(low), lane_max(high)


@kernel(inner=True)
def _share_scales(y: Floats, current: int, weights: Floats, shares: Floats, tops: Floats) -> None:
    """One scale for each point, and the factors that bring the weighted values of its states to that scale."""
    states, first = len(weights), len(y) // 2 + current
    for point in range(len(shares) // states):
        top = _ABSENT
        for j in range(states):
            if weights[j] > 0:
                top = max(top, y[first + point * states + j] + binary_exponent(weights[j]))
        tops[point] = top
        for j in range(states):
            shift = power_of_two(smaller(y[first + point * states + j] - top, 1023.0))
            shares[point * states + j] = weights[j] * shift


@kernel(inline=True)
def _weigh(y: Floats, current: int, shares: Floats, states: int, points: int, totals: Floats) -> None:
    """The sum over each point's states, four points at once. Unsigned indices spare the test for a negative one."""
    last, at = np.uintp((points - 1) * states), np.uintp(current)
    for point in range(0, points, 4):
        a, step = np.uintp(point * states), np.uintp(states)
        b, c, d = min(a + step, last), min(a + step + step, last), min(a + step + step + step, last)
        first = second = third = fourth = 0.0
        for j in range(step):
            first += shares[a + j] * y[at + a + j]
            second += shares[b + j] * y[at + b + j]
            third += shares[c + j] * y[at + c + j]
            fourth += shares[d + j] * y[at + d + j]
        totals[point], totals[point + 1] = first, second * (point + 1 < points)
        totals[point + 2], totals[point + 3] = third * (point + 2 < points), fourth * (point + 3 < points)


@kernel
def uniformize(
    offsets: Integers,
    rates: Floats,
    outflow: Floats,
    rate: float,
    start: Records,
    weights: Floats,
    times: Floats,
    out: Records,
) -> None:
    """Sum the series for non-negative feeds and a ``rate`` above every outflow, at a cost of about rate t products.

    Nothing is subtracted. If one product changed every entry by a factor between g and G, so does each later one, since
    P is non-negative (Collatz and Wielandt). So G bounds the rest of the series entry by entry, however small it is,
    and g shows which early terms a late time may skip.
    """
    size, states, points = len(outflow), len(weights), out.shape[1]
    chunks, margin = (size + WIDTH - 1) // WIDTH, 0
    for offset in offsets:
        margin = max(margin, abs(offset))
    sources = np.full(len(offsets) + 1 | 1, 0)  # pairs of diagonals, and the main one last
    links, folded = zeros(splat(0.0), (chunks, len(sources))), zeros(splat(0.0), (chunks, len(sources)))
    link_entries = as_floats(links)
    for o in range(len(offsets)):
        sources[o] -= offsets[o]
        for e in range(max(0, offsets[o]), min(size, size + offsets[o])):
            link_entries[e // WIDTH, o, e % WIDTH] = rates[o, e - offsets[o]] / rate
    current, spare, half = margin, chunks * WIDTH + 2 * margin, 2 * chunks * WIDTH + 3 * margin
    y, reached = np.zeros(2 * half), 0
    for e in range(half, 2 * half):
        y[e] = _ABSENT
    for e, value in enumerate(as_extended(start)):
        link_entries[e // WIDTH, len(sources) - 1, e % WIDTH] = (rate - outflow[e]) / rate
        y[margin + e], y[half + margin + e] = value.mantissa, max(float(value.exponent), _ABSENT)
        reached = e if value.mantissa else reached

    point_chunks = (points + WIDTH - 1) // WIDTH
    terms, sums = zeros(splat(0.0), (point_chunks, BATCH, 2)), zeros(splat(0.0), (len(times), point_chunks, 2))
    aligned, sum_entries = zeros(splat(0.0), (point_chunks, BATCH + 1)), as_floats(sums)
    fronts = zeros(extended(0.0, 0), (len(times),))
    finished, shares = np.zeros(len(times)), np.zeros(size)
    totals, tops = np.zeros(point_chunks * WIDTH), np.zeros(point_chunks * WIDTH)
    for i in range(len(times)):
        fronts[i] = from_log(-rate * times[i])
        for chunk in range(point_chunks):
            sums[i, chunk, 1] = _ABSENT

    n, earliest, work, support, reciprocal = 0, 0, 0.0, -1.0, extended(1.0, 0)
    plain, shared, slowest, fastest = False, False, 0.0, np.inf
    while earliest < len(times):
        skip_beyond = (np.sqrt(n + BATCH + 25.0) + 5) ** 2 / slowest  # ten standard deviations ahead
        for i in range(BATCH):
            if rate * times[earliest] <= skip_beyond:
                if not shared:
                    _share_scales(y, current, weights, shares, tops)
                    shared = True
                _weigh(y, current, shares, states, points, totals)
                for chunk in range(point_chunks):
                    terms[chunk, i, 0] = load(totals, chunk * WIDTH) * reciprocal.mantissa
                    terms[chunk, i, 1] = load(tops, chunk * WIDTH) + float(reciprocal.exponent)
            reached = min(reached + margin, size)
            if plain and _plain_step(folded, sources, y, current, spare):
                if i == BATCH - 1:
                    slowest, fastest = _growth(y, current, spare, chunks)
            else:
                before, support = support, _step_with_exponents(links, sources, y, current, spare, reached)
                plain, shared = support == before, False
                if plain:
                    _fold_scales(links, sources, y, spare, current, folded)
            current, spare, n = spare, current, n + 1
            reciprocal /= n
            work = checkpoint(work + links.size * WIDTH + len(times) * point_chunks)
        unit = _NO_UNIT
        for i in range(earliest, len(times)):
            x = extended(rate * times[i], 0)
            if not finished[i] and rate * times[i] <= skip_beyond:
                exponent = max(x.exponent, _LEAST_UNIT)
                if abs(exponent - unit) > ALIGNED_SPAN:
                    unit = exponent + ALIGNED_SPAN
                    align(terms, unit, aligned)
                ratio, argument = fastest * rate * times[i] / n, x.mantissa * power_of_two(exponent - unit)
                finished[i] = add_batch(aligned, argument, fronts[i], ratio / (1 - ratio), sums, i) and ratio < 1
            fronts[i] *= extended(x.mantissa**BATCH, x.exponent * BATCH if times[i] > 0 else 0)
        while earliest < len(times) and finished[earliest]:
            earliest += 1

    result = as_extended(out)
    for i in range(len(times)):
        for point in range(points):
            chunk, place = point // WIDTH, point % WIDTH
            result[i, point] = extended(sum_entries[i, chunk, 0, place], int(sum_entries[i, chunk, 1, place]))
