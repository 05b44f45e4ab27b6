"""Chebyshev moments of the random means of two queues, in the long run or at given times.

Scaled to [-1, 1], a queue's random mean obeys X' = β - μ X with the current state's rates, and never leaves that
interval. With T and U the Chebyshev polynomials of the two kinds,

    T_k(X)' = -k μ T_k + k (β U_(k-1) - μ U_(k-2)),    U_k = 2 T_k + U_(k-2),  U_0 = T_0.

So the row vectors E[T_a(X_1) T_b(X_2); state] obey triangular equations, as the factorial moments do. They subtract,
but the flow contracts the interval, so an error stays about as small beside 1 as it was made.

Lanes go along the antidiagonals a + b = wave, whose points do not depend on each other. ``chunks`` lists each one's
wave and first a. The means of U along either axis are kept for the last three waves.
"""

import numpy as np

from ..core import WIDTH, checkpoint, invert, kernel, load, splat, store, zeros
from ..core.aliases import Floats, Integers, Numbers
from ..core.lanes import lane, lane_indices, larger, where_less
from .rational import LAGUERRE, POLE, SOLVES_A_STEP, SOLVES_BEFORE_SUM

_MARGIN = 2  # zeros before a = 0, for U_(-1) and U_(-2)
_VANISHING = 1e-60  # a shift, beside the service rates, that stands for an infinite step


@kernel(inner=True)
def _invert_points(rates: Floats, service: Floats, shift: float, chunks: Integers, inverses: Numbers) -> None:
    """The inverse of shift + a M_1 + b M_2 - Q at every point."""
    states, work = len(rates), 0.0
    slack = zeros(splat(0.0), (states,))
    for chunk in range(len(chunks)):
        a = lane_indices() + chunks[chunk, 1]
        for i in range(states):
            slack[i] = shift + a * service[0, i] + larger(chunks[chunk, 0] - a, 0.0) * service[1, i]
            for j in range(states):
                inverses[chunk, i, j] = rates[i, j]
        invert(inverses[chunk], slack, states)
        work = checkpoint(work + WIDTH * states**3)


@kernel(inner=True)
def _resolve(
    drifts: Floats, service: Floats, shift: float, chunks: Integers, inverses: Numbers, rows: int, y: Numbers
) -> None:
    """Overwrite ``y`` with y (I - A / shift)^-1."""
    states, length = y.shape[1], rows + _MARGIN + WIDTH
    kinds, right, size = zeros(0.0, (6 * states * length,)), zeros(splat(0.0), (states,)), 2 * states * length
    for chunk in range(len(chunks)):
        wave, first = chunks[chunk, 0], chunks[chunk, 1]
        now, last, before = wave % 3 * size, (wave + 2) % 3 * size, (wave + 1) % 3 * size
        a = lane_indices() + first
        b = wave - a
        for j in range(states):
            one = _MARGIN + first + 2 * j * length
            two = one + length
            along = drifts[0, j] * load(kinds, last + one - 1) - service[0, j] * load(kinds, before + one - 2)
            across = drifts[1, j] * load(kinds, last + two) - service[1, j] * load(kinds, before + two)
            right[j] = shift * y[chunk, j] + a * along + b * across
        for j in range(states):
            total = splat(0.0)
            for i in range(states):
                total += right[i] * inverses[chunk, i, j]
            y[chunk, j] = total = where_less(a, rows, total, 0.0)
            one = _MARGIN + first + 2 * j * length
            two = one + length
            store(kinds, now + one, where_less(0.0, a, 2.0, 1.0) * total + load(kinds, before + one - 2))
            store(kinds, now + two, where_less(0.0, b, 2.0, 1.0) * total + load(kinds, before + two))


@kernel
def chebyshev_moments(
    rates: Floats,
    drifts: Floats,
    service: Floats,
    start: Floats,
    initial: Floats,
    weights: Floats,
    times: Floats,
    steps: Integers,
    out: Floats,
) -> None:
    """Fill ``out[time, a, b]`` with the moments, summed with the ``weights`` of the states.

    ``drifts`` holds β, ``start`` the law of the state at time 0, and ``initial[queue, k]`` each T_k(X) then. Time
    passes as in ``step_rationally``, so an infinite time takes one solve. Each costs states**2 steps a point.
    """
    states, (_, rows, columns), count = len(rates), out.shape, 0
    chunks = np.empty(((rows + columns) * (min(rows, columns) // WIDTH + 1), 2), np.int64)
    for wave in range(rows + columns - 1):
        for first in range(max(0, wave - columns + 1), min(rows, wave + 1), WIDTH):
            chunks[count, 0], chunks[count, 1], count = wave, first, count + 1
    chunks, inverses = chunks[:count], zeros(splat(0.0), (count, states, states))
    vectors, products = zeros(splat(0.0), (3, count, states)), zeros(0.0, (WIDTH,))
    y, term, resolved = vectors[0], vectors[1], vectors[2]
    for chunk in range(count):
        for i in range(WIDTH):
            a, b = chunks[chunk, 1] + i, chunks[chunk, 0] - chunks[chunk, 1] - i
            products[i] = initial[0, a] * initial[1, b] if a < rows and b >= 0 else 0.0
        for j in range(states):
            y[chunk, j] = start[j] * load(products, 0)

    now, work, fastest = 0.0, 0.0, 0.0
    for j in range(states):
        fastest = larger(fastest, larger(service[0, j], service[1, j]))
    for at in range(len(times)):
        if times[at] > now:
            settled = times[at] == np.inf
            shift = _VANISHING * fastest if settled else POLE * steps[at] / (times[at] - now)
            _invert_points(rates, service, shift, chunks, inverses)
            for solve in range(1 if settled else steps[at] * SOLVES_A_STEP):
                k = solve % SOLVES_A_STEP - SOLVES_BEFORE_SUM + 1
                summing = 1 <= k < len(LAGUERRE)
                for chunk in range(count if k == 1 else 0):
                    for j in range(states):
                        resolved[chunk, j] = term[chunk, j] = y[chunk, j]
                _resolve(drifts, service, shift, chunks, inverses, rows, resolved if summing else y)
                for chunk in range(count if summing else 0):
                    for j in range(states):
                        resolved[chunk, j] = term[chunk, j] = rest = term[chunk, j] - resolved[chunk, j]
                        y[chunk, j] += rest * LAGUERRE[k]
                work = checkpoint(work + 4 * inverses.size)
            now = times[at]
        for chunk in range(count):
            total, wave, first = splat(0.0), chunks[chunk, 0], chunks[chunk, 1]
            for j in range(states):
                total += weights[j] * y[chunk, j]
            for a in range(first, min(first + WIDTH, rows, wave + 1)):
                out[at, a, wave - a] = lane(total, a - first)
