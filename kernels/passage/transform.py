"""The Laplace transform of a passage time (Nazarov, Dudin and Moiseev 2022, eq. 8), at eight points at once."""

import math

import numpy as np

from ..core import LN2_HIGH, LN2_LOW, Complexes, Floats, Number, as_floats, checkpoint, kernel, zeros
from ..core.lanes import WIDTH, binary_exponent, lane, lane_max, larger, power_of_two, smaller, splat

_HEADROOM = 200.0  # q is kept near 2**200, so that s q / λ stays a normal number for the smallest s
_GROWTH_BITS = 400  # q grows by no more between rescalings, which with the headroom is well below overflow
_LONGEST_STRIDE = 16.0  # states between rescalings; tuned


@kernel(inner=True)
def walk(
    onward: Floats,
    back: Floats,
    edge: int,
    start: int,
    goal: int,
    least_rate: float,
    largest_rate: float,
    s_re: Number,
    s_im: Number,
) -> tuple[Number, Number, Number, Number]:
    """E[exp(-sT); the goal is reached] as (re + i im) 2**exponent; and a number that is positive if a real s converges.

    The walk goes from ``start`` to ``goal``, up or down. It steps towards the goal at the rates ``onward`` and away at
    the rates ``back``, and is killed by a step back from ``edge``. The transform is q(start) / q(goal), where, counting
    towards the goal,

        d(i) = (s q(i) + back(i) d(i - 1)) / onward(i),        q(i + 1) = q(i) + d(i),

    from q = d = 1 at the edge. Carrying the differences d keeps an s far below the rounding of the rates, and for s ≥ 0
    nothing is subtracted. A real s is right of all poles exactly when every q is positive (Sturm). Each state costs ten
    multiply-adds a point, and no division.
    """
    direction = 1 if goal > start else -1
    fastest = larger(lane_max(larger(abs(s_re), abs(s_im))), largest_rate)
    bits = 3 + binary_exponent(fastest) - binary_exponent(least_rate)  # the most that one step grows
    stride = int(smaller(larger(_GROWTH_BITS / bits, 1.0), _LONGEST_STRIDE))
    headroom = smaller(_HEADROOM, 1000 - bits)  # less, if a single step could overflow
    q_re = d_re = start_re = lowest = splat(power_of_two(headroom))
    q_im = d_im = start_im = shift = splat(0.0)
    state = edge
    while state != goal:
        if state == start:
            start_re, start_im, shift = q_re, q_im, splat(0.0)
        remaining = (start - state) * direction if (start - state) * direction > 0 else (goal - state) * direction
        stop = state + direction * (stride if stride < remaining else remaining)
        while state != stop:
            wait, ratio = 1.0 / onward[state], back[state] / onward[state]
            held_re, held_im = q_re * wait, q_im * wait
            d_re = s_re * held_re + (-s_im * held_im + ratio * d_re)  # in this order, only two steps wait for q
            d_im = s_re * held_im + (s_im * held_re + ratio * d_im)
            q_re, q_im = q_re + d_re, q_im + d_im
            lowest = smaller(lowest, q_re)
            state += direction
        size = larger(larger(abs(q_re), abs(q_im)), larger(abs(d_re), abs(d_im)))
        excess = larger(smaller(binary_exponent(size) - headroom, 1022.0), -1022.0)  # keeps the scale normal
        scale = power_of_two(-excess)
        q_re, q_im, d_re, d_im, shift = q_re * scale, q_im * scale, d_re * scale, d_im * scale, shift + excess

    upper = binary_exponent(larger(abs(start_re), abs(start_im)))
    lower = binary_exponent(larger(abs(q_re), abs(q_im)))
    upper_scale, lower_scale = power_of_two(-upper), power_of_two(-lower)
    start_re, start_im = start_re * upper_scale, start_im * upper_scale
    q_re, q_im = q_re * lower_scale, q_im * lower_scale
    norm = q_re * q_re + q_im * q_im
    re, im = (start_re * q_re + start_im * q_im) / norm, (start_im * q_re - start_re * q_im) / norm
    return re, im, upper - lower - shift, lowest


@kernel(inline=True)
def log_of_first(re: Number, exponent: Number) -> float:
    """The log of a walk's first lane, for a real s."""
    return (math.log(lane(re, 0)) + lane(exponent, 0) * LN2_LOW) + lane(exponent, 0) * LN2_HIGH


@kernel
def log_transform(
    birth: Floats, death: Floats, start: int, least_rate: float, largest_rate: float, points: Complexes, out: Complexes
) -> None:
    """log E[exp(-sT); the level is reached] for each point s; infinity where a real s makes it diverge."""
    packed, work = zeros(splat(0.0), (2,)), 0.0
    entries, floor = as_floats(packed), int(np.int64(0))  # no literal, for which the walk would compile again
    for first in range(0, len(points), WIDTH):
        for j in range(WIDTH):
            point = points[min(first + j, len(points) - 1)]
            entries[0, j], entries[1, j] = point.real, point.imag
        re, im, exponent, lowest = walk(
            birth, death, floor, start, len(birth), least_rate, largest_rate, packed[0], packed[1]
        )
        for j in range(min(WIDTH, len(points) - first)):
            if entries[1, j] == 0 and not lane(lowest, j) > 0:
                out[first + j] = math.inf
            else:
                modulus = math.log(math.hypot(lane(re, j), lane(im, j))) + lane(exponent, j) * LN2_LOW
                out[first + j] = complex(modulus + lane(exponent, j) * LN2_HIGH, math.atan2(lane(im, j), lane(re, j)))
        work = checkpoint(work + 10 * len(birth) + 500)
