"""Stationary joint factorial moments: Proposition 3.2 of Mandjes and de Turck (2016), for any number of queues."""

import numpy as np

from ..core import WIDTH, checkpoint, extended, factor, kernel, load, solve_row, splat, store
from ..core.aliases import Floats, Integers, Records
from ..core.arrays import as_band, as_extended, scratch, zeros
from ..core.lanes import binary_exponent, lane_indices, lane_min, larger, power_of_two, smaller, where_less

_FLOOR = 2.0**-800  # a smaller entry may have lost digits to underflow


@kernel
def lattice_moments(
    fixed: tuple[int, ...],
    rates: Floats,
    lower: int,
    upper: int,
    stationary: Floats,
    arrival: Floats,
    service: Floats,
    sizes: Integers,
    weights: Floats,
    out: Records,
) -> bool:
    """Solve G_k (Σ k_c M_c - Q) = Σ k_c G_(k - e_c) Λ_c over the lattice, and report the weighted sum of each G_k.

    The lattice is laid out as ``out`` is: a row for each choice of the leading orders, a column for each last order.
    Points on one antidiagonal do not depend on each other, so eight share the cost of one elimination. Nothing is
    subtracted. The states of a point share one exponent; the result is False, and ``out`` useless, if that is too few.
    ``fixed`` is as for ``scratch``.
    """
    queues, states, rows, columns = len(sizes), len(fixed) or len(weights), out.shape[0], out.shape[1]
    lower, upper = len(fixed) or lower, len(fixed) or upper
    lags, orders, span = np.full(queues, 1), np.zeros((queues, rows + WIDTH)), 1
    for c in range(queues - 2, -1, -1):
        lags[c] = span
        for row in range(rows):
            orders[c, row] = row // span % sizes[c]
        span *= sizes[c]
    # The latest antidiagonals, each as its states and then its exponents, after a margin for the rows before the first.
    depth, length = lags[0] + 1, lags[0] + rows + WIDTH
    history = np.zeros(depth * (states + 1) * length)
    step = min(lower + upper, states)
    if len(fixed):
        band = scratch(fixed, splat(0.0), (states, states))
    else:
        band = as_band(zeros(splat(0.0), (states * (step + 1),)), states, step)
    slack, x = scratch(fixed, splat(0.0), (states,)), scratch(fixed, splat(0.0), (states,))
    here, found = zeros(splat(0.0), (queues,)), zeros(0.0, (2 * WIDTH,))
    parents, result, work, total = np.full(queues, 0), as_extended(out), 0.0, 0.0
    for j in range(states):
        history[j * length + lags[0]] = stationary[j]
        total += stationary[j] * weights[j]
    result[0, 0] = 1.0

    for wave in range(1, rows + columns - 1):
        end = min(rows, wave + 1)
        for row in range(max(0, wave - columns + 1), end, WIDTH):
            top = splat(-np.inf)
            for c in range(queues):
                last = c == queues - 1
                here[c] = wave - row - lane_indices() if last else load(orders[c], row)
                slot = (wave - lags[c] + depth) % depth
                parents[c] = slot * (states + 1) * length + lags[0] + row - (0 if last else lags[c])
                top = larger(top, where_less(0.0, here[c], load(history, parents[c] + states * length), -np.inf))
            for i in range(states):
                slack[i] = x[i] = 0.0
                for j in range(max(0, i - lower), min(states, i + upper + 1)):
                    band[i, j] = rates[i, j]
            for c in range(queues):
                share = here[c] * power_of_two(load(history, parents[c] + states * length) - top)
                for j in range(states):
                    slack[j] += here[c] * service[c, j]
                    x[j] += where_less(
                        0.0, here[c], share * arrival[c, j] * load(history, parents[c] + j * length), 0.0
                    )
            factor(band, slack, states, lower, upper)
            solve_row(band, x, states, lower, upper)
            high, low, observed = splat(0.0), splat(np.inf), splat(0.0)
            for j in range(states):
                high, low, observed = high + x[j], smaller(low, x[j]), observed + x[j] * (weights[j] / total)
            size, own = binary_exponent(high), wave % depth * (states + 1) * length + lags[0] + row
            for j in range(states):
                store(history, own + j * length, x[j] * power_of_two(-size))
            store(history, own + states * length, top + size)
            sound = where_less(_FLOOR * larger(high, 1.0), low, where_less(high, 1 / _FLOOR, 1.0, 0.0), 0.0)
            if not lane_min(where_less(lane_indices(), end - row, sound, 1.0)):
                return False
            store(found, 0, observed)
            store(found, WIDTH, top)
            for i in range(min(WIDTH, end - row)):
                result[np.uint64(row + i), np.uint64(wave - row - i)] = extended(found[i], int(found[WIDTH + i]))
            work = checkpoint(work + states * (lower + 2) * (upper + 2))
    return True
