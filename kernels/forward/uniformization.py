"""Uniformization (Jensen 1953) for many times at once: y(t) = Σ Poisson(n; rate t) y(0) P^n, P = I + A / rate.

Each entry is a float ``value`` times 2**``scale``. While the values stay in range the scales are folded into P, and a
step is a plain sparse product. When they leave it, one step is taken with exponents. The array ``y`` holds the values
of two vectors that take turns, between margins, and in its second half their scales. A vector holds state after state,
each with its points in lanes. ``links[state, chunk, o]`` is what flows in from ``origins[state, o]`` places further on.
"""

import numpy as np

from ..core import WIDTH, ZERO_EXPONENT, checkpoint, extended, from_log, kernel, load, splat, store
from ..core.aliases import Floats, Integers, Numbers, Records
from ..core.arrays import as_extended, as_floats, zeros
from ..core.lanes import binary_exponent, lane_max, lane_min, lane_sum, larger, power_of_two, smaller, where_less
from .poisson_sums import ALIGNED_SPAN, BATCH, add_batch, align, skipped_beyond

_RANGE = 2.0**200  # of the values; a link below its inverse cube is dropped, since it adds nothing to any of them
_NO_UNIT = 2**40  # far from every exponent, so that the first time aligns the terms
_LEAST_UNIT = -(2**40)  # at time 0, which leaves only the first term
_TOP_SHIFT = 1023.0  # keeps a power of two finite where it is about to be multiplied by zero


@kernel(inner=True)
def _by_state(offsets: Integers, rates: Floats, outflow: Floats, rate: float, states: int) -> tuple[Numbers, Integers]:
    """The links of P and their origins, from the diagonals of A. Each state has its own first, and then whole pairs."""
    points, most = len(outflow) // states, 0
    chunks, slots = (points + WIDTH - 1) // WIDTH, np.zeros((states, len(offsets)), np.int64)
    for j in range(states):
        count = 0
        for o in range(len(offsets)):
            for origin in range((j - offsets[o]) % states, len(outflow), states):
                if rates[o, origin] and 0 <= origin + offsets[o] < len(outflow):
                    slots[j, o] = count = count + 1
                    break
        most = max(most, count)
    origins = np.zeros((states, most + 1 | 1), np.int64)
    links = zeros(splat(0.0), (states, chunks, origins.shape[1]))
    entries = as_floats(links)
    for j in range(states):
        for point in range(points):
            entries[j, point // WIDTH, 0, point % WIDTH] = (rate - outflow[point * states + j]) / rate
        for o in range(len(offsets)):
            if slots[j, o]:
                shift, state = (j - offsets[o]) // states, (j - offsets[o]) % states
                origins[j, slots[j, o]] = (state - j) * chunks * WIDTH + shift
                for point in range(max(0, -shift), min(points, points - shift)):
                    flow = rates[o, (point + shift) * states + state]
                    entries[j, point // WIDTH, slots[j, o], point % WIDTH] = flow / rate
    return links, origins


@kernel(inner=True)
def _step_with_exponents(links: Numbers, origins: Integers, y: Floats, old: int, new: int, reached: int) -> float:
    """One product, from the vector at ``old`` to that at ``new``, zero past point ``reached``. Counts its support."""
    half, support = len(y) // 2, splat(0.0)
    for j in range(links.shape[0]):
        for chunk in range(min(links.shape[1], reached // WIDTH + 1)):
            at, top, total = (j * links.shape[1] + chunk) * WIDTH, splat(ZERO_EXPONENT), splat(0.0)
            for o in range(links.shape[2]):
                reach = load(y, half + old + at + origins[j, o]) + binary_exponent(links[j, chunk, o])
                top = larger(top, where_less(0.0, links[j, chunk, o], reach, ZERO_EXPONENT))
            for o in range(links.shape[2]):
                shift = power_of_two(smaller(load(y, half + old + at + origins[j, o]) - top, _TOP_SHIFT))
                total += links[j, chunk, o] * shift * load(y, old + at + origins[j, o])
            size = binary_exponent(total)
            store(y, new + at, total * power_of_two(-size))
            store(y, half + new + at, where_less(0.0, total, top + size, ZERO_EXPONENT))
            support += where_less(0.0, total, 1.0, 0.0)
    return lane_sum(support)


@kernel(inner=True)
def _fold_scales(links: Numbers, origins: Integers, y: Floats, current: int, spare: int, folded: Numbers) -> None:
    """The entries of P that act on the values at ``current`` directly. The spare vector gets the same scales."""
    for j in range(links.shape[0]):
        for chunk in range(links.shape[1]):
            at = len(y) // 2 + (j * links.shape[1] + chunk) * WIDTH
            own = load(y, at + current)
            store(y, at + spare, own)
            for o in range(links.shape[2]):
                link = links[j, chunk, o] * power_of_two(
                    smaller(load(y, at + current + origins[j, o]) - own, _TOP_SHIFT)
                )
                folded[j, chunk, o] = where_less(link, _RANGE**-3, 0.0, link)


@kernel(inline=True)
def _plain_step(folded: Numbers, origins: Integers, y: Floats, old: int, new: int) -> bool:
    """One product at fixed scales. Returns whether the values stayed in range."""
    half, outside, at = len(y) // 2, splat(0.0), 0
    for j in range(folded.shape[0]):
        for chunk in range(folded.shape[1]):
            total, other = folded[j, chunk, 0] * load(y, old + at), splat(0.0)
            for pair in range(folded.shape[2] // 2):
                total += folded[j, chunk, 2 * pair + 1] * load(y, old + at + origins[j, 2 * pair + 1])
                other += folded[j, chunk, 2 * pair + 2] * load(y, old + at + origins[j, 2 * pair + 2])
            total += other
            store(y, new + at, total)
            low = where_less(ZERO_EXPONENT, load(y, half + old + at), 1.0 - total * _RANGE, 0.0)
            outside, at = larger(outside, larger(low, total - _RANGE)), at + WIDTH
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


@kernel(inline=True)
def _share_scales(y: Floats, current: int, weights: Floats, shares: Numbers) -> None:
    """The factors that bring the weighted values of a point's states to one scale, which follows them in ``shares``."""
    for chunk in range(shares.shape[0]):
        at, step, top = len(y) // 2 + current + chunk * WIDTH, shares.shape[0] * WIDTH, splat(ZERO_EXPONENT)
        for j in range(len(weights)):
            if weights[j] > 0:
                top = larger(top, load(y, at + j * step) + binary_exponent(weights[j]))
        for j in range(len(weights)):
            shares[chunk, j] = weights[j] * power_of_two(smaller(load(y, at + j * step) - top, _TOP_SHIFT))
        shares[chunk, len(weights)] = top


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
    P is non-negative (Collatz 1942; Wielandt 1950). So G bounds the rest of the series entry by entry, however small
    it is, and g shows which early terms a late time may skip.
    """
    states, points = len(weights), out.shape[1]
    links, origins = _by_state(offsets, rates, outflow, rate, states)
    chunks, widest = links.shape[1], 0
    for offset in offsets:
        widest = max(widest, abs(offset) // states + 1)
    margin, length = (widest // WIDTH + 1) * WIDTH, states * chunks * WIDTH
    current, spare, half = margin, length + 2 * margin, 2 * length + 3 * margin
    y, folded, reached = zeros(0.0, (2 * half,)), zeros(splat(0.0), links.shape), 0
    for e in range(half, 2 * half):
        y[e] = ZERO_EXPONENT
    for point in range(points):
        for j in range(states):
            value, at = as_extended(start)[point * states + j], current + j * chunks * WIDTH + point
            if value.mantissa:
                y[at], y[half + at], reached = value.mantissa, value.exponent, point

    terms, sums = zeros(splat(0.0), (chunks, BATCH, 2)), zeros(splat(0.0), (len(times), chunks, 2))
    aligned, sum_entries = zeros(splat(0.0), (chunks, BATCH + 1)), as_floats(sums)
    by_time, finished = zeros(extended(0.0, 0), (3, len(times))), zeros(0.0, (len(times),))
    means, strides, fronts = by_time[0], by_time[1], by_time[2]  # x = rate t, x**BATCH, and exp(-x) x**n
    shares = zeros(splat(0.0), (chunks, states + 1))
    for i in range(len(times)):
        means[i], fronts[i] = rate * times[i], from_log(-rate * times[i])
        strides[i] = extended(means[i].mantissa ** BATCH, max(means[i].exponent, _LEAST_UNIT) * BATCH)
        for chunk in range(chunks):
            sums[i, chunk, 1] = ZERO_EXPONENT

    n, earliest, work, support, reciprocal = 0, 0, 0.0, -1.0, extended(1.0, 0)
    plain, shared, slowest, fastest = False, False, 0.0, np.inf
    while earliest < len(times):
        skip_beyond = skipped_beyond(n, slowest)
        for i in range(BATCH):
            if rate * times[earliest] <= skip_beyond:
                if not shared:
                    _share_scales(y, current, weights, shares)
                    shared = True
                for chunk in range(chunks):
                    total = splat(0.0)
                    for j in range(states):
                        total += shares[chunk, j] * load(y, current + (j * chunks + chunk) * WIDTH)
                    terms[chunk, i, 0] = total * reciprocal.mantissa
                    terms[chunk, i, 1] = shares[chunk, states] + float(reciprocal.exponent)
            reached = min(reached + widest, points)
            if plain and _plain_step(folded, origins, y, current, spare):
                if i == BATCH - 1:
                    slowest, fastest = _growth(y, current, spare, states * chunks)
            else:
                before, support = support, _step_with_exponents(links, origins, y, current, spare, reached)
                plain, shared = support == before, False
                if plain:
                    _fold_scales(links, origins, y, spare, current, folded)
            current, spare, n = spare, current, n + 1
            reciprocal /= n
            work = checkpoint(work + links.size * WIDTH + len(times) * chunks)
        unit, growth = _NO_UNIT, fastest * rate / n
        for i in range(earliest, len(times)):
            if not finished[i] and rate * times[i] <= skip_beyond:
                exponent = max(means[i].exponent, _LEAST_UNIT)
                if abs(exponent - unit) > ALIGNED_SPAN:
                    unit = exponent + ALIGNED_SPAN
                    align(terms, unit, aligned)
                ratio, argument = growth * times[i], means[i].mantissa * power_of_two(exponent - unit)
                if add_batch(aligned, argument, fronts[i], ratio / (1 - ratio), sums, i) and ratio < 1:
                    finished[i] = 1.0
            fronts[i] *= strides[i]
        while earliest < len(times) and finished[earliest]:
            earliest += 1

    result = as_extended(out)
    for i in range(len(times)):
        for point in range(points):
            chunk, place = point // WIDTH, point % WIDTH
            result[i, point] = extended(sum_entries[i, chunk, 0, place], int(sum_entries[i, chunk, 1, place]))
