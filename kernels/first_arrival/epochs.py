"""The first arrival where every sojourn has finitely many values.

Equation (6) of Hellings, Mandjes and Blom (2012) is unrolled in time, into sums of positive terms over the paths.
"""

import math

import numpy as np

from ..core import ZERO_EXPONENT, as_extended, checkpoint, extended, kernel, power_of_two, zeros
from ..core.aliases import Floats, Integers, Records
from ..numerics.epochs import SIMULTANEOUS, soonest_edge, time_after
from ..numerics.limits import decay

Atoms = tuple[Integers, Floats, Floats]
"""The state, the positive length and the probability of each possible sojourn, by state and then by length."""


@kernel(inner=True)
def _bounds(owners: Integers, size: int) -> Integers:
    """Where the atoms of each state begin, and their number."""
    bounds = np.zeros(size + 1, np.int64)
    for a in range(len(owners)):
        bounds[owners[a] + 1] += 1
    for state in range(size):
        bounds[state + 1] += bounds[state]
    return bounds


@kernel(contract=False)
def list_epochs(
    atoms: Atoms, onward: tuple[Integers, Integers, Floats], arrivals: Floats, times: Floats, masses: Records
) -> int:
    """The ascending ``times`` at which a sojourn can begin, as many as there are or as fit; returns their number.

    ``masses[e, j]`` becomes the chance of entering state j at epoch e with no arrival so far. It comes in as zeros
    below the start in row 0, and ``onward`` is the routing in CSR form. Each atom is an edge for ``soonest_edge``.
    """
    owners, values, chances = atoms
    starts, columns, entries = onward
    mass, entered, zero = as_extended(masses), masses["mantissa"], extended(0.0, 0)
    quiet, bounds = zeros(zero, (len(values),)), _bounds(owners, len(arrivals))
    pointers, residues = np.zeros(len(values), np.int64), np.zeros(len(times))
    for a in range(len(values)):
        quiet[a] = decay(arrivals[owners[a]] * values[a]) * chances[a]
    work = 0.0
    for count in range(1, len(times)):
        soonest, a = soonest_edge(owners, values, entered, pointers, times, count)
        if soonest == math.inf:
            return count
        times[count], residues[count] = time_after(times[pointers[a]], residues[pointers[a]], values[a])
        latest = soonest * (1 + SIMULTANEOUS)
        for i in range(len(arrivals)):
            total, top = 0.0, 2 * ZERO_EXPONENT  # a sum in floats, in units of its largest term so far
            for a in range(np.uint64(bounds[i]), np.uint64(bounds[i + 1])):
                at = np.uint64(pointers[a])
                if pointers[a] < count and times[at] + values[a] <= latest:
                    pointers[a] += 1
                    exponent = mass[at, i].exponent + quiet[a].exponent
                    if exponent > top:
                        total, top = total * power_of_two(top - exponent), exponent
                    total += mass[at, i].mantissa * quiet[a].mantissa * power_of_two(exponent - top)
            for k in range(starts[i], starts[i + 1] if total else 0):
                mass[count, columns[k]] += extended(total, top) * entries[k]
        work = checkpoint(work + 8.0 * len(values) + len(entries))
    return len(times)


@kernel
def running_sojourns(
    atoms: Atoms,
    arrivals: Floats,
    epochs: Floats,
    masses: Records,
    times: Floats,
    first: Integers,
    last: Integers,
    out: Records,
) -> None:
    """What sojourns from the epochs ``first[i]`` to ``last[i] - 1`` add to cdf, sf and density.

    A state's atoms ascend, so those that have ended by a time are its first ones. With running sums over them from both
    ends, an epoch costs one term a state, and a time one pass over the atoms.
    """
    owners, values, chances = atoms
    mass, result, size, work = as_extended(masses), as_extended(out), len(arrivals), 0.0
    bounds, pointers = _bounds(owners, size), np.zeros(size, np.int64)
    # At a + state: the chance of an arrival in the state's atoms before a, and the chance of those from a on.
    fruitful, lasting = np.zeros(len(values) + size), np.zeros(len(values) + size)
    for a in range(len(values)):
        state, back = owners[a], len(values) - 1 - a
        fruitful[a + state + 1] = fruitful[a + state] - chances[a] * math.expm1(-arrivals[state] * values[a])
        lasting[back + owners[back]] = lasting[back + owners[back] + 1] + chances[back]
    for i in range(len(times)):
        arrived = waiting = density = extended(0.0, 0)
        for state in range(size):
            pointers[state] = bounds[state + 1]
        for e in range(first[i], last[i]):
            elapsed = max(times[i] - epochs[e], 0.0)
            for state in range(size):
                if mass[e, state].mantissa:
                    a, rate = pointers[state], arrivals[state]
                    while a > bounds[state] and epochs[e] + values[a - 1] > times[i] * (1 + SIMULTANEOUS):
                        a -= 1
                    pointers[state], running = a, mass[e, state] * lasting[a + state]
                    arrived += mass[e, state] * fruitful[a + state] + running * -math.expm1(-rate * elapsed)
                    running *= decay(rate * elapsed)
                    waiting += running
                    density += running * rate
            work = checkpoint(work + 20.0 * size)
        result[i, 0], result[i, 1], result[i, 2] = arrived, waiting, density
        work += len(values)
