"""One queue's probabilities at many times, by uniformization (Jensen 1953) in floats.

P(t) = Σ Poisson(n; rate t) y_n, where y_n is the law of the count and the state after n steps of ``count_steps``.
``uniformize`` sums the same series with an exponent for every entry, at several times the cost.
"""

import numpy as np

from ..core import WIDTH, ZERO_EXPONENT, checkpoint, extended, from_log, kernel, load, splat, store, to_float
from ..core.aliases import Floats, Integers, Number, Numbers, Records
from ..core.arrays import as_extended, as_floats, scratch, zeros
from ..core.lanes import lane_indices, lane_max, lane_sum, larger, power_of_two, smaller, where_less
from ..numerics.limits import CONVERGED
from .count_steps import MASS_BITS, flush_far_end, growth, scale_lower_tail, step
from .poisson_sums import BATCH, RATE_MARGIN, accumulate, skipped_beyond

_BATCH = (0,) * BATCH  # a size known at compile time, for ``scratch``
_PITCH = (BATCH + 1) * WIDTH  # from a chunk's terms to the next one's; the spare one avoids conflicts in the cache
_TILE_ENTRIES = 1024  # counts times states that take a batch of steps together: with their factors, most of an L1 cache
_WEAKEST_LINK = 2.0**-100  # a smaller chance a step could take a sound value to zero unseen
_FEWEST_JUMPS = 1e-2  # for a smaller mean, the Poisson weights of one batch may span more than the range of floats
_ABSOLUTE_BITS = -1600  # all that is flushed adds up to less than 2**-1660
_RELATIVE_BITS = -1000  # and to less than 2**-1190 of the chance of a count or less, if the lower tail stayed sound


@kernel
def count_rate(rates: Floats, arrivals: Floats, service: Floats, size: int) -> float:
    """The rate of the steps for so many counts."""
    fastest = 0.0
    for j in range(len(rates)):
        leaving = arrivals[j] + (size - 1) * service[j]
        for k in range(len(rates)):
            leaving += rates[j, k]
        fastest = larger(fastest, leaving)
    return RATE_MARGIN * fastest


@kernel(inner=True)
def _chances(
    rates: Floats, arrivals: Floats, service: Floats, rate: float, length: int
) -> tuple[Floats, Integers, Floats, float]:
    """The chances as ``step`` takes them, for rows of this length; and the least positive one."""
    states, most, least = len(rates), 1, rate
    for j in range(states):
        jumps = 0
        for i in range(states):
            jumps += rates[i, j] > 0
        most = max(most, jumps if jumps < 2 else (jumps + 2) // 3 * 3)
    own, chances, origins = zeros(0.0, (states, 3)), zeros(0.0, (states, most)), np.zeros((states, most), np.int64)
    for j in range(states):
        jumps, leaving = 0, arrivals[j]
        for i in range(states):
            leaving += rates[j, i]
            if rates[i, j] > 0:
                origins[j, jumps], chances[j, jumps], least = i * length, rates[i, j] / rate, smaller(least, rates[i, j])
                jumps += 1
        own[j, 0], own[j, 1], own[j, 2] = (rate - leaving) / rate, arrivals[j] / rate, service[j] / rate
        least = smaller(least, smaller(arrivals[j] or rate, service[j] or rate))
    return own, origins, chances, least / rate


@kernel(inline=True)
def _observe(y: Floats, at: int, weights: Floats, beyond: Floats, low: int, high: int, terms: Floats, place: int) -> Number:
    """Store the weighted sums over the states from ``place`` on, a batch apart. Returns their product with ``beyond``."""
    length, tail = len(beyond) + WIDTH, splat(0.0)
    for chunk in range(low // WIDTH, high // WIDTH):
        total = splat(0.0)
        for j in range(len(weights)):
            total += weights[j] * load(y, at + j * length + chunk * WIDTH)
        if chunk * _PITCH < len(terms):
            store(terms, place + chunk * _PITCH, total)
        tail += total * load(beyond, chunk * WIDTH)
    return tail


@kernel(inner=True)
def _take_batch(
    own: Floats,
    origins: Integers,
    chances: Floats,
    factors: Floats,
    y: Floats,
    reached: int,
    weights: Floats,
    beyond: Floats,
    last: int,
    terms: Floats,
) -> None:
    """A batch of steps at the counts below ``reached``. If ``last`` is positive, the terms up to it are recorded.

    The steps run through one tile of counts after another, each a chunk behind the one before, and so stay in the cache.
    """
    states, work, tails = len(own), 0.0, scratch(_BATCH, splat(0.0), (BATCH,))
    tile = max(_TILE_ENTRIES // (states * WIDTH), 8) * WIDTH
    lag = WIDTH if reached > tile else 0
    for part in range((reached + (BATCH - 1) * lag + tile - 1) // tile):
        for i in range(BATCH):
            low, high = max(part * tile - i * lag, 0), min((part + 1) * tile - i * lag, reached)
            old = WIDTH + i % 2 * states * (len(beyond) + WIDTH)
            if low < high:
                if last:
                    tails[i] += _observe(y, old, weights, beyond, low, high, terms, i * WIDTH)
                step(own, origins, chances, factors, y, old, low, high)
        work = checkpoint(work + BATCH * tile * (states + chances.size))
    for i in range(BATCH if last else 0):
        at, counts = last // WIDTH * _PITCH + i * WIDTH, lane_indices() + float(last - last % WIDTH)
        store(terms, at, where_less(counts, last, load(terms, at), 0.0))
        terms[at + last % WIDTH] = lane_sum(tails[i])


@kernel(inner=True)
def _add_batch(
    terms: Floats, scales: Floats, mean: float, n: int, first: Number, remainder: float, poisson: Floats, sums: Numbers
) -> bool:
    """Add the terms from n on, of which the ``first`` has this Poisson weight.

    Returns whether ``remainder`` times the last term is negligible.
    """
    weight, top = 1.0, 1.0
    for i in range(BATCH):
        poisson[i], top = weight, larger(top, weight)
        weight *= mean / (n + i + 1)
    for i in range(BATCH):
        poisson[i] *= 1 / top
    excess, front = splat(0.0), first * top
    for chunk in range(len(sums)):
        a = b = c = d = splat(0.0)
        for group in range(BATCH // 4):
            i, at = 4 * group, chunk * _PITCH + 4 * group * WIDTH
            a, b = a + poisson[i] * load(terms, at), b + poisson[i + 1] * load(terms, at + WIDTH)
            c, d = c + poisson[i + 2] * load(terms, at + 2 * WIDTH), d + poisson[i + 3] * load(terms, at + 3 * WIDTH)
        part, last = (a + b) + (c + d), poisson[BATCH - 1] * load(terms, chunk * _PITCH + (BATCH - 1) * WIDTH)
        scale = where_less(0.0, part, load(scales, chunk * WIDTH), ZERO_EXPONENT)
        sums[chunk, 0], sums[chunk, 1], factor = accumulate(sums[chunk, 0], sums[chunk, 1], part, scale, front)
        excess = larger(excess, last * factor * remainder - sums[chunk, 0] * CONVERGED)
    return lane_max(excess) <= 0


@kernel(inner=True)
def _read(sums: Floats, sound: bool, row: Numbers) -> bool:
    """Fill ``row`` with the sums over their total. Returns whether all are far above what flushing has taken."""
    below, accurate = extended(0.0, 0), True
    for n in range(len(row)):
        value, scale = sums[n // WIDTH, 0, n % WIDTH], sums[n // WIDTH, 1, n % WIDTH]
        row[n] = chance = extended(value, int(scale) - MASS_BITS if value < np.inf else 0)
        below += chance
        floor = _ABSOLUTE_BITS if not sound else min(_ABSOLUTE_BITS, below.exponent + _RELATIVE_BITS)
        accurate &= 0 < value < np.inf and chance.exponent > floor
    for n in range(len(row)):
        row[n] /= below
    return accurate


@kernel
def uniformize_counts(
    rates: Floats,
    arrivals: Floats,
    service: Floats,
    start: Records,
    initial_count: int,
    weights: Floats,
    size: int,
    times: Floats,
    out: Records,
    accurate: Numbers,
) -> None:
    """Fill ``out[time]`` with P(N = 0), P(N = 1), ... and last the rest, given the ``weights`` of the states.

    The chain has ``size`` counts, a multiple of ``WIDTH``, and the ascending times cost about ``count_rate`` times the
    last of them in steps. Nothing is subtracted, and the series ends as that of ``uniformize`` does.

    What underflows is lost, and ``accurate[time]`` is left False where that could show. The loss is small beside 1. On
    any path of the environment, more customers now mean more later; so it is also small beside P(N <= n), provided that
    it happened above counts whose own values were sound. That is checked for a queue that starts empty.
    """
    states, last, length = len(weights), out.shape[1] - 1, size + WIDTH
    rate, chunks = count_rate(rates, arrivals, service, size), last // WIDTH + 1
    own, origins, chances, weakest = _chances(rates, arrivals, service, rate, length)
    if not weakest > _WEAKEST_LINK:
        return
    y, factors = zeros(0.0, (WIDTH + 2 * states * length,)), zeros(0.0, (2 * size,))
    scales, term_scales, beyond = zeros(0.0, (size,)), zeros(0.0, (size,)), zeros(0.0, (size,))
    for k in range(size):
        factors[k], factors[size + k], beyond[k] = 1.0, k + 1.0, 1.0 * (k >= last)
    sound = initial_count == 0
    for j in range(states):
        chance = as_extended(start)[j]
        y[WIDTH + j * length + initial_count] = value = to_float(extended(chance, MASS_BITS))
        sound &= value > 1 or chance.mantissa == 0

    terms, poisson = zeros(0.0, (chunks * _PITCH,)), zeros(0.0, (BATCH,))
    sums, finished = zeros(splat(0.0), (len(times), chunks, 2)), zeros(0.0, (len(times),))
    fronts, strides = zeros(extended(0.0, 0), (len(times),)), zeros(extended(0.0, 0), (len(times),))
    for i in range(len(times)):  # with x = rate t, the fronts are exp(-x) x**n and the strides x**BATCH
        mean = extended(rate * times[i], 0)
        finished[i] = 1.0 * (times[i] > 0 and rate * times[i] < _FEWEST_JUMPS)
        fronts[i] = from_log(-rate * times[i])
        strides[i] = extended(mean.mantissa**BATCH, mean.exponent * BATCH if mean.mantissa else 0)
        for chunk in range(chunks):
            sums[i, chunk, 1] = ZERO_EXPONENT

    n, earliest, scaled, reached = 0, 0, 0, (initial_count // WIDTH + 1) * WIDTH
    work, slowest, reciprocal = 0.0, 0.0, extended(1.0, 0)
    while earliest < len(times):
        latest, reached = skipped_beyond(n, slowest) / rate, min(reached + BATCH, size)
        _take_batch(own, origins, chances, factors, y, reached, weights, beyond, last * (times[earliest] <= latest), terms)
        slowest, fastest = growth(y, states, length, reached)
        for i in range(earliest, len(times)):
            if not finished[i] and times[i] <= latest:
                jumps, first = rate * times[i], fronts[i] * reciprocal
                ratio = fastest * jumps / (n + BATCH) if jumps else 0.0
                if _add_batch(terms, term_scales, jumps, n, first, ratio / (1 - ratio), poisson, sums[i]) and ratio < 1:
                    finished[i], accurate[i] = 1.0, _read(as_floats(sums[i]), sound, as_extended(out)[i]) or jumps == 0
                work += BATCH * last
            fronts[i] *= strides[i]
        while earliest < len(times) and finished[earliest]:
            earliest += 1
        for _ in range(BATCH):
            n += 1
            reciprocal /= n
        before, reached = reached, flush_far_end(y, states, length, reached)
        for at in range(reached // WIDTH * _PITCH, min(before // WIDTH * _PITCH, len(terms))):
            terms[at] = 0.0
        if sound:
            before = scaled
            scaled, sound = scale_lower_tail(y, states, scaled, scales, factors)
            if scaled and not sound:  # the scales could not follow
                return
            for k in range(max(scaled, before)):
                term_scales[k], beyond[k] = (scales[k], 0.0) if k < last else (0.0, power_of_two(scales[k]))
        work = checkpoint(work + BATCH * reached * (states + chances.size))
