"""y(t) = Σ_n Poisson(n; rate t) y(0) P^n with P = I + A / rate (Jensen 1953), for many times in one pass.

Each entry is a float ``value`` times 2**``scale``. While the values stay in range the scales are folded into P, and a
step is a plain banded product, eight entries at a time. When they leave it, one step is taken with exponents.
"""

import numpy as np

from ..core import (
    WIDTH,
    Floats,
    Integers,
    Number,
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

_BATCH = 32  # terms of the series that are summed together
_ABSENT = -1e18  # the scale of an entry that is exactly zero
_RANGE = 2.0**200
_NEGLIGIBLE = 1e-17


@kernel(inner=True)
def _step_with_exponents(links: Numbers, sources: Integers, old: Floats, new: Floats, margin: int) -> float:
    """One product, from ``old`` to ``new``: each holds the values, then the scales. Returns the size of the support."""
    half, support = len(old) // 2, splat(0.0)
    for chunk in range(links.shape[0]):
        at, top, total = chunk * WIDTH, splat(_ABSENT), splat(0.0)
        for o in range(len(sources)):
            reach = load(old, half + at + sources[o]) + binary_exponent(links[chunk, o])
            top = larger(top, where_less(0.0, links[chunk, o], reach, _ABSENT))
        for o in range(len(sources)):
            shift = power_of_two(smaller(load(old, half + at + sources[o]) - top, 1023.0))
            total += links[chunk, o] * shift * load(old, at + sources[o])
        size = binary_exponent(total)
        store(new, margin + at, total * power_of_two(-size))
        store(new, half + margin + at, where_less(0.0, total, top + size, _ABSENT))
        support += where_less(0.0, total, 1.0, 0.0)
    return lane_sum(support)


@kernel(inner=True)
def _fold_scales(links: Numbers, sources: Integers, y: Floats, spare: Floats, margin: int, folded: Numbers) -> None:
    """The entries of P that act on the values of ``y`` directly. ``spare`` gets the same scales."""
    half = len(y) // 2
    for chunk in range(links.shape[0]):
        at = half + chunk * WIDTH
        own = load(y, at + margin)
        store(spare, at + margin, own)
        for o in range(len(sources)):
            link = links[chunk, o] * power_of_two(smaller(load(y, at + sources[o]) - own, 1023.0))
            folded[chunk, o] = where_less(link, _RANGE**-3, 0.0, link)


@kernel(inline=True)
def _plain_step(folded: Numbers, sources: Integers, old: Floats, new: Floats, margin: int) -> bool:
    """One product at fixed scales. Returns whether the values stayed in range."""
    half, low, high = len(old) // 2, splat(1.0), splat(1.0)
    for chunk in range(folded.shape[0]):
        at, total = chunk * WIDTH, splat(0.0)
        for o in range(len(sources)):
            total += folded[chunk, o] * load(old, at + sources[o])
        store(new, margin + at, total)
        low = smaller(low, where_less(_ABSENT, load(old, half + margin + at), total, 1.0))
        high = larger(high, total)
    return lane_min(low) * _RANGE > 1 and lane_max(high) < _RANGE


@kernel(inner=True)
def _growth(old: Floats, new: Floats, margin: int, chunks: int) -> tuple[float, float]:
    """The least and the largest factor by which a plain step changed an entry."""
    low, high = splat(np.inf), splat(0.0)
    for chunk in range(chunks):
        before = load(old, margin + chunk * WIDTH)
        ratio = load(new, margin + chunk * WIDTH) / before
        low = smaller(low, where_less(0.0, before, ratio, np.inf))
        high = larger(high, where_less(0.0, before, ratio, 0.0))
    return lane_min(low), lane_max(high)


@kernel(inner=True)
def _share_scales(y: Floats, margin: int, weights: Floats, shares: Floats, tops: Floats) -> None:
    """One scale for each point, and the factors that bring the weighted values of its states to that scale."""
    states, first = len(weights), len(y) // 2 + margin
    for point in range(len(tops)):
        top = _ABSENT
        for j in range(states):
            if weights[j] > 0:
                top = max(top, y[first + point * states + j] + binary_exponent(weights[j]))
        tops[point] = top
        for j in range(states):
            shift = power_of_two(smaller(y[first + point * states + j] - top, 1023.0))
            shares[point * states + j] = weights[j] * shift


@kernel(inner=True)
def _add_batch(terms: Numbers, x: Number, front: Number, remainder: float, sums: Numbers) -> bool:
    """Add front Σ_i terms[i] x**i to the sums. Returns whether ``remainder`` times the last term is negligible."""
    excess = splat(0.0)
    for chunk in range(sums.shape[0]):
        top = splat(-np.inf)
        for i in range(_BATCH):
            top = larger(top, terms[chunk, i, 1] + float(x.exponent) * i)
        top = larger(top + float(front.exponent), sums[chunk, 1])
        total, last = sums[chunk, 0] * power_of_two(sums[chunk, 1] - top), splat(0.0)
        power, shift = front.mantissa, float(front.exponent) - top
        for i in range(_BATCH):
            last = terms[chunk, i, 0] * power * power_of_two(smaller(terms[chunk, i, 1] + shift, 0.0))
            total += last
            power *= x.mantissa
            shift += float(x.exponent)
        sums[chunk, 0], sums[chunk, 1] = total, top
        excess = larger(excess, last * remainder - total * _NEGLIGIBLE)
    return lane_max(excess) <= 0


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
    sources = np.full(len(offsets) + 1, margin)
    links, folded = zeros(splat(0.0), (chunks, len(sources))), zeros(splat(0.0), (chunks, len(sources)))
    link_entries = as_floats(links)
    for o in range(len(offsets)):
        sources[o] -= offsets[o]
        for e in range(max(0, offsets[o]), min(size, size + offsets[o])):
            link_entries[e // WIDTH, o, e % WIDTH] = rates[o, e - offsets[o]] / rate
    half = chunks * WIDTH + 2 * margin
    y, spare = np.zeros(2 * half), np.zeros(2 * half)
    for e in range(half, 2 * half):
        y[e] = spare[e] = _ABSENT
    for e, value in enumerate(as_extended(start)):
        link_entries[e // WIDTH, len(offsets), e % WIDTH] = (rate - outflow[e]) / rate
        y[margin + e], y[half + margin + e] = value.mantissa, max(float(value.exponent), _ABSENT)

    point_chunks = (points + WIDTH - 1) // WIDTH
    terms, sums = zeros(splat(0.0), (point_chunks, _BATCH, 2)), zeros(splat(0.0), (len(times), point_chunks, 2))
    term_entries, sum_entries = as_floats(terms), as_floats(sums)
    fronts = zeros(extended(0.0, 0), (len(times),))
    finished, shares, tops = np.zeros(len(times)), np.zeros(size), np.zeros(points)
    for i in range(len(times)):
        fronts[i] = from_log(-rate * times[i])
        for chunk in range(point_chunks):
            sums[i, chunk, 1] = _ABSENT

    n, earliest, work, support, reciprocal = 0, 0, 0.0, -1.0, extended(1.0, 0)
    plain, shared, slowest, fastest = False, False, 0.0, np.inf
    while earliest < len(times):
        skip_beyond = (np.sqrt(n + _BATCH + 25.0) + 5) ** 2 / slowest  # ten standard deviations ahead
        for i in range(_BATCH):
            if rate * times[earliest] <= skip_beyond:
                if not shared:
                    _share_scales(y, margin, weights, shares, tops)
                    shared = True
                for point in range(points):
                    total = 0.0
                    for e in range(point * states, (point + 1) * states):
                        total += shares[e] * y[margin + e]
                    term_entries[point // WIDTH, i, 0, point % WIDTH] = total * reciprocal.mantissa
                    term_entries[point // WIDTH, i, 1, point % WIDTH] = tops[point] + reciprocal.exponent
            if plain and _plain_step(folded, sources, y, spare, margin):
                if i == _BATCH - 1:
                    slowest, fastest = _growth(y, spare, margin, chunks)
            else:
                before, support = support, _step_with_exponents(links, sources, y, spare, margin)
                plain, shared = support == before, False
                if plain:
                    _fold_scales(links, sources, spare, y, margin, folded)
            y, spare, n = spare, y, n + 1
            reciprocal /= n
            work = checkpoint(work + links.size * WIDTH + len(times) * point_chunks)
        for i in range(earliest, len(times)):
            x = extended(rate * times[i], 0)
            if not finished[i] and rate * times[i] <= skip_beyond:
                ratio = fastest * rate * times[i] / n
                finished[i] = _add_batch(terms, x, fronts[i], ratio / (1 - ratio), sums[i]) and ratio < 1
            fronts[i] *= extended(x.mantissa**_BATCH, x.exponent * _BATCH if times[i] > 0 else 0)
        while earliest < len(times) and finished[earliest]:
            earliest += 1

    result = as_extended(out)
    for i in range(len(times)):
        for point in range(points):
            chunk, place = point // WIDTH, point % WIDTH
            result[i, point] = extended(sum_entries[i, chunk, 0, place], int(sum_entries[i, chunk, 1, place]))
