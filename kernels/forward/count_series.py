"""One queue's probabilities at many times, by uniformization (Jensen 1953) in floats.

P(t) = Σ Poisson(n; rate t) y_n, where y_n is the law of the count and the state after n steps of ``count_steps``.
``sums[time, chunk]`` holds values and then their scales. ``uniformize`` sums the same series with an exponent for
every entry, at several times the cost.
"""

import math

import numpy as np

from ..core import WIDTH, ZERO_EXPONENT, checkpoint, extended, from_log, kernel, load, splat, to_float
from ..core.aliases import Floats, Number, Numbers, Records
from ..core.arrays import as_extended, as_floats, zeros
from ..core.lanes import lane_max, larger, power_of_two, where_less
from ..numerics.limits import CONVERGED
from .count_batch import PITCH, take_batch
from .count_cut import log_rarest
from .count_steps import MASS_BITS, count_rate, flush_far_end, growth, scale_lower_tail, step_chances
from .poisson_sums import BATCH, accumulate, skipped_beyond

_WEAKEST_LINK = 2.0**-100  # a smaller chance a step could take a sound value to zero unseen
_FEWEST_JUMPS = 1e-2  # for a smaller mean, the Poisson weights of one batch may span more than the range of floats
_ABSOLUTE_BITS = -1600  # all that is flushed adds up to less than 2**-1660
_RELATIVE_BITS = -1000  # and to less than 2**-1190 of the chance of a count or less, if the lower tail stayed sound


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
            i, at = 4 * group, chunk * PITCH + 4 * group * WIDTH
            a, b = a + poisson[i] * load(terms, at), b + poisson[i + 1] * load(terms, at + WIDTH)
            c, d = c + poisson[i + 2] * load(terms, at + 2 * WIDTH), d + poisson[i + 3] * load(terms, at + 3 * WIDTH)
        part, last = (a + b) + (c + d), poisson[BATCH - 1] * load(terms, chunk * PITCH + (BATCH - 1) * WIDTH)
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
    own, origins, chances, weakest = step_chances(rates, arrivals, service, rate, length)
    if not weakest > _WEAKEST_LINK:
        return
    y, factors = zeros(0.0, (WIDTH + 2 * states * length,)), zeros(0.0, (2 * size,))
    scales, term_scales, beyond = zeros(0.0, (size,)), zeros(0.0, (size,)), zeros(0.0, (size,))
    for k in range(size):
        factors[k], factors[size + k], beyond[k] = 1.0, 1.0, 1.0 * (k >= last)
    sound = initial_count == 0
    for j in range(states):
        chance = as_extended(start)[j]
        y[WIDTH + j * length + initial_count] = value = to_float(extended(chance, MASS_BITS))
        sound &= value > 1 or chance.mantissa == 0

    terms, poisson = zeros(0.0, (chunks * PITCH,)), zeros(0.0, (BATCH,))
    sums, finished = zeros(splat(0.0), (len(times), chunks, 2)), zeros(0.0, (len(times),))
    fronts, strides = zeros(extended(0.0, 0), (len(times),)), zeros(extended(0.0, 0), (len(times),))
    for i in range(len(times)):  # with x = rate t, the fronts are exp(-x) x**n and the strides x**BATCH
        mean = extended(rate * times[i], 0)
        if times[i] > 0:  # give up at once where floats are known to fail
            rarest = log_rarest(arrivals, service, initial_count, last, times[i])
            finished[i] = 1.0 * (rate * times[i] < _FEWEST_JUMPS or rarest < _ABSOLUTE_BITS * math.log(2))
        fronts[i] = from_log(-rate * times[i])
        strides[i] = extended(mean.mantissa**BATCH, mean.exponent * BATCH if mean.mantissa else 0)
        for chunk in range(chunks):
            sums[i, chunk, 1] = ZERO_EXPONENT

    n = earliest = scaled = int(np.int64(0))  # no literal, for which a callee would compile again
    reached = (initial_count // WIDTH + 1) * WIDTH
    work, slowest, reciprocal = 0.0, 0.0, extended(1.0, 0)
    while earliest < len(times):
        latest, reached = skipped_beyond(n, slowest) / rate, min(reached + BATCH, size)
        take_batch(
            own,
            origins,
            chances,
            factors,
            y,
            scaled,
            reached,
            weights,
            beyond,
            last * (times[earliest] <= latest),
            terms,
        )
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
        for at in range(reached // WIDTH * PITCH, min(before // WIDTH * PITCH, len(terms))):
            terms[at] = 0.0
        if sound:
            before = scaled
            scaled, sound = scale_lower_tail(y, states, scaled, scales, factors)
            if (before or scaled) and not sound:  # the scales could not follow
                return
            for k in range(max(scaled, before)):
                term_scales[k], beyond[k] = (scales[k], 0.0) if k < last else (0.0, power_of_two(scales[k]))
        work = checkpoint(work + BATCH * reached * (states + chances.size))
