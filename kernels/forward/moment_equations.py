"""The equations of joint factorial moments, their start, and the normalisation of their solution.

G_k' = G_k (Q - Σ k_c M_c) + Σ k_c G_(k - e_c) Λ_c (Mandjes and de Turck 2016, Proposition 3.4). ``arrivals[c]`` is the
matrix Λ_c, or one row that holds its diagonal.
"""

import numpy as np

from ..core import Floats, Integers, Records, as_extended, kernel, larger


@kernel(inline=True)
def _entry(rates: Floats, arrivals: Floats, link: int, i: int, j: int) -> float:
    """Entry (i, j) of the environment's rates for link 0, and of a queue's arrival rates for the later links."""
    if link == 0:
        return rates[i, j]
    return arrivals[link - 1, i, j] if arrivals.shape[1] > 1 else arrivals[link - 1, 0, j] * (i == j)


@kernel
def number_diagonals(rates: Floats, arrivals: Floats, numbers: Integers) -> tuple[int, int]:
    """Set ``numbers[link, states + offset]`` to a running number for each diagonal that is not zero, or else to -1.

    Returns how many of them are transitions, and how many there are.
    """
    states, moves, count = len(rates), 0, 0
    for link in range(len(numbers)):
        for offset in range(-states, states):
            present = False
            for i in range(max(0, -offset), min(states, states - offset)):
                present |= _entry(rates, arrivals, link, i, i + offset) != 0
            numbers[link, states + offset] = count if present else -1
            count += present
        moves = moves if link else count
    return moves, count


@kernel
def fill_moment_equations(
    rates: Floats,
    arrivals: Floats,
    service: Floats,
    sizes: Integers,
    numbers: Integers,
    offsets: Integers,
    table: Floats,
) -> None:
    """Fill the ``offsets``, and a ``table`` of zeros with the diagonals, then the slack, then the outflow."""
    states, slack, outflow = len(rates), len(offsets), len(offsets) + 1
    points = stride = table.shape[1] // states
    for link in range(len(numbers)):
        size = sizes[link - 1] if link else 1
        stride //= size
        factors = np.ones(points)
        for point in range(points if link else 0):
            order = point // stride % size
            factors[point] = (order + 1) % size
            for i in range(states):
                table[slack, point * states + i] += order * service[link - 1, i]
        for offset in range(1 - states, states):
            number = numbers[link, states + offset]
            if number >= 0:
                offsets[number] = offset + (stride * states if link else 0)
                for i in range(max(0, -offset), min(states, states - offset)):
                    rate = _entry(rates, arrivals, link, i, i + offset)
                    for point in range(points):
                        table[number, point * states + i] = factors[point] * rate
                        table[outflow, point * states + i] += 0.0 if link else rate
    for e in range(table.shape[1]):
        table[outflow, e] += table[slack, e]


@kernel
def fill_start(start: Records, axes: Integers, out: Records) -> None:
    """G_k at time 0: the law ``start`` of the state, times the falling factorials of the queues' counts.

    The two rows of ``axes`` are those counts, and the sizes of the lattice.
    """
    y, filled, counts, sizes = as_extended(out), len(start), axes[0], axes[1]
    for j in range(filled):
        y[j] = as_extended(start)[j]
    for back in range(len(sizes)):
        c = len(sizes) - 1 - back
        for k in range(1, sizes[c]):
            for e in range(k * filled, (k + 1) * filled):
                y[e] = y[e - filled] * larger(counts[c] - k + 1, 0.0)
        filled *= sizes[c]


@kernel
def normalise(rows: Records) -> None:
    """Divide each row by its first entry."""
    values = as_extended(rows)
    for row in range(values.shape[0]):
        first = values[row, 0]
        for k in range(values.shape[1]):
            values[row, k] /= first
