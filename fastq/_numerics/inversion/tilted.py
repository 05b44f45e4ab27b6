"""Inversion along vertical lines through saddle points, for positive functions whose transforms have complex poles.

The line inversion errs by a fraction of the function's largest value. So the function is first tilted by the
exponential that makes it largest near the time asked for, and the error becomes relative.
"""

import math

import numpy as np

from ..._accuracy import LOG_OF_NOTHING, MANY_ROUNDINGS, NEAR_UNDERFLOW
from ..._kernels import core
from ..estimate import Estimate
from .line import Laplace, invert_on_line
from .real_axis import log_estimate, saddle_entries

_ENTRIES = np.arange(-1, 24)  # twice the binary log of t times the distance from the left singularity
_NEAR = 4.5  # up to this distance times t, the singularity serves as the tilt: the line's damping does the rest
_OCTAVE_END = math.e / math.pi  # far from the round times at which functions have kinks


def invert_near_saddles(
    transform: Laplace,
    times: core.Floats,
    left: float,
    frequencies: core.Floats,
    max_terms: int,
    *,
    grainy: bool = False,
    split: tuple[core.Floats, Laplace] | None = None,
) -> Estimate[core.Floats]:
    """The function at a vector of positive finite times, from a transform that converges to the right of ``left``.

    ``frequencies`` has one entry for each time. See ``invert_on_line`` for them, ``max_terms`` and ``grainy``.
    ``split`` holds a part of the function at the times, and the transform of the rest, which alone is then inverted.
    """
    logs, log_errors = np.empty((2, len(times)))
    if not len(times):
        return Estimate(logs, log_errors)
    known, rest = split or (np.zeros(len(times)), transform)
    with np.errstate(all="ignore"):
        lines = np.c_[_tilts(transform, times, left), frequencies, octave_ends(times)]
        order = np.lexsort(lines.T)
        for chosen in np.split(order, np.flatnonzero(np.diff(lines[order], axis=0).any(1)) + 1):
            tilt, frequency, end = lines[chosen[0]].tolist()
            padded = np.r_[times[chosen], end, np.nextafter(end / 2, end)]
            found = invert_on_line(rest, padded, shift=tilt, frequency=frequency, max_terms=max_terms, grainy=grainy)
            part = np.sign(known[chosen]) * np.exp(np.log(np.abs(known[chosen])) - tilt * times[chosen])
            values, errors = found.values[:-2] + part, found.errors[:-2] + np.abs(part) * MANY_ROUNDINGS
            if tilt < 0:  # s rounds beside the pole
                errors += np.abs(values) * (MANY_ROUNDINGS * abs(left) * times[chosen])
            logs[chosen] = np.log(np.maximum(values, 0)) + tilt * times[chosen]
            log_errors[chosen] = np.maximum(np.log(errors), LOG_OF_NOTHING) + tilt * times[chosen]
    return log_estimate(logs, log_errors)


def octave_ends(times: core.Floats) -> core.Floats:
    """The upper end of each time's octave. Lines are tied to these, so that later calls ask for the same points."""
    mantissas, exponents = np.frexp(times)
    return np.ldexp(_OCTAVE_END, np.minimum(exponents + (mantissas > _OCTAVE_END), 1024))


def _tilts(transform: Laplace, times: core.Floats, left: float) -> core.Floats:
    """For each time, the point of its part of a geometric grid at which F(s) exp(st) / (s - left) is least."""
    firsts = np.floor(-2 * np.log2(times))
    grid = np.unique(np.unique(firsts)[:, None] + _ENTRIES)
    values = transform(left + np.exp2(grid / 2) + 0j).real
    sound = (values > NEAR_UNDERFLOW) & (values < 1 / NEAR_UNDERFLOW)
    grid, distances = grid[sound], np.exp2(grid[sound] / 2)
    best, _ = saddle_entries(np.diff(distances), np.log(values[sound]) - np.log(distances), times)
    low, high = grid.searchsorted(firsts + _ENTRIES[0]), grid.searchsorted(firsts + _ENTRIES[-1], "right") - 1
    chosen = np.append(distances, 0)[np.where(low <= high, best.clip(low, high), -1)]
    return left + np.where(chosen * times > _NEAR, chosen, 0)
