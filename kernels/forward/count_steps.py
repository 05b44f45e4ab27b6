"""Steps of the uniformized chain of one queue's count and the state, in floats.

``y`` holds two vectors that take turns. Each is a row for every state, with the counts in lanes between margins of
zeros. The chances at count n are these values times 2**(scale[n] - MASS_BITS). Scales are zero but in a lower tail that
has fallen far below the bulk, as it does at loads of thousands. They enter a step through ``factors``, which all states
share: first each 2**(scale[n - 1] - scale[n]), and then each 2**(scale[n + 1] - scale[n]).
"""

import numpy as np

from ..core import WIDTH, Floats, Integers, kernel, load, power_of_two, splat, store, zeros
from ..core.lanes import binary_exponent, lane_indices, lane_max, lane_min, larger, smaller, where_less
from .poisson_sums import RATE_MARGIN

MASS_BITS = 700  # the total is 2**700, which leaves room to grow in a scaled tail, and 1e-510 below it
FLUSHED = 2.0**-1000  # smaller values are dropped at the far end, before they become subnormal and slow
_SCALED_BITS = MASS_BITS - 64  # a lower tail is kept at this size
_SOUND = 2.0 ** (_SCALED_BITS - 400)  # a value above this is still far from underflow after a batch of steps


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
def step_chances(
    rates: Floats, arrivals: Floats, service: Floats, rate: float, length: int
) -> tuple[Floats, Integers, Floats, float]:
    """The chances as ``step`` takes them, for rows of this length; and the least positive one."""
    states, most, least = len(rates), 3, rate
    for j in range(states):
        jumps = 0
        for i in range(states):
            jumps += rates[i, j] > 0
        most = max(most, (jumps + 2) // 3 * 3)
    own, chances, origins = zeros(0.0, (states, 3)), zeros(0.0, (states, most)), np.zeros((states, most), np.int64)
    for j in range(states):
        jumps, leaving = 0, arrivals[j]
        for i in range(states):
            leaving += rates[j, i]
            if rates[i, j] > 0:
                origins[j, jumps], chances[j, jumps], least = (
                    i * length,
                    rates[i, j] / rate,
                    smaller(least, rates[i, j]),
                )
                jumps += 1
        own[j, 0], own[j, 1], own[j, 2] = (rate - leaving) / rate, arrivals[j] / rate, service[j] / rate
        least = smaller(least, smaller(arrivals[j] or rate, service[j] or rate))
    return own, origins, chances, least / rate


@kernel(inline=True)
def step(
    own: Floats,
    origins: Integers,
    chances: Floats,
    factors: Floats,
    scaled: bool,
    y: Floats,
    old: int,
    low: int,
    high: int,
) -> None:
    """The counts from ``low`` to ``high`` of the other vector, from the vector whose first row is at ``old``.

    ``own[state]`` holds the chances to stay at count 0, of an arrival, and of one customer's departure. The jumps into
    a state have the ``chances[state]``, from rows at the distances ``origins[state]`` from the first. They come in
    threes, filled up with zeros: a loop over them inside that over the counts would halve the speed.
    ``scaled`` says whether any of the ``factors`` in this range differs from 1.
    """
    states, size = len(own), len(factors) // 2
    length = size + WIDTH
    new = 2 * WIDTH + states * length - old
    for j in range(states):
        row, target, counts = old + j * length, new + j * length, lane_indices() + float(low)
        stay, up, down = own[j, 0], own[j, 1], own[j, 2]
        a, b, c = chances[j, 0], chances[j, 1], chances[j, 2]
        first, second, third = old + origins[j, 0], old + origins[j, 1], old + origins[j, 2]
        for chunk in range(low // WIDTH, high // WIDTH):
            n = chunk * WIDTH
            below, above, leaving = load(y, row + n - 1), load(y, row + n + 1), counts * down
            if scaled:
                below, above = below * load(factors, n), above * load(factors, size + n)
            total = (stay - leaving) * load(y, row + n) + up * below + (leaving + down) * above + a * load(y, first + n)
            if b:
                total = total + b * load(y, second + n) + c * load(y, third + n)
            store(y, target + n, total)
            counts += WIDTH
        for group in range(1, chances.shape[1] // 3):
            a, b, c = chances[j, 3 * group], chances[j, 3 * group + 1], chances[j, 3 * group + 2]
            first, second = old + origins[j, 3 * group], old + origins[j, 3 * group + 1]
            third = old + origins[j, 3 * group + 2]
            for chunk in range(low // WIDTH, high // WIDTH if a else 0):
                n = chunk * WIDTH
                total = load(y, target + n) + a * load(y, first + n)
                store(y, target + n, total + b * load(y, second + n) + c * load(y, third + n))
        if high == size:  # an arrival at the last count is turned away
            y[target + size - 1] += up * y[row + size - 1]


@kernel(inner=True)
def scale_lower_tail(y: Floats, states: int, scaled: int, scales: Floats, factors: Floats) -> tuple[int, bool]:
    """Rescale the first vector below its bulk, and at least at the counts below ``scaled``.

    Returns how many counts now have a scale, and whether every value up to the first without one is sound or zero.
    """
    size, length, sound, extent, n = len(scales), len(scales) + WIDTH, True, 0, 0
    while n < size and (n <= scaled or extent == n):
        total = 0.0
        for j in range(states):
            total += y[WIDTH + j * length + n]
        scale = smaller(scales[n] + binary_exponent(total) - _SCALED_BITS, 0.0)
        for j in range(states):
            before = y[WIDTH + j * length + n]
            y[WIDTH + j * length + n] = after = before * power_of_two(scales[n] - scale)
            sound &= before == 0 or (before > _SOUND and after < np.inf)
        scales[n], n = scale, n + 1
        extent = n if scale else extent
    for k in range(min(n, size - 1)):
        factors[k + 1] = power_of_two(scales[k] - scales[k + 1])
        factors[size + k] = power_of_two(scales[k + 1] - scales[k])
    return extent, sound


@kernel(inner=True)
def flush_far_end(y: Floats, states: int, length: int, reached: int) -> int:
    """Zero the last counts below ``reached`` in both vectors, if they hold next to nothing. Returns the new end."""
    while reached > WIDTH:
        total = splat(0.0)
        for j in range(states):
            total += load(y, j * length + reached)
        if not lane_max(total) < FLUSHED:
            break
        for row in range(2 * states):
            store(y, row * length + reached, 0.0)
        reached -= WIDTH
    return reached


@kernel(inner=True)
def growth(y: Floats, states: int, length: int, reached: int) -> tuple[float, float]:
    """The least and the largest ratio of the first vector to the second, among the values that flushing has spared."""
    low, high, felt = splat(np.inf), splat(0.0), FLUSHED * 2.0**50
    for j in range(states):
        for chunk in range(reached // WIDTH):
            at = WIDTH + j * length + chunk * WIDTH
            after, before = load(y, at), load(y, at + states * length)
            ratio = after / before
            low = smaller(where_less(felt, before, ratio, np.inf), low)
            high = larger(where_less(felt, after, ratio, 0.0), high)
    return lane_min(low), lane_max(high)
