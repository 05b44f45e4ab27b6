"""Inversion along a vertical line, for array-valued transforms that are known only where Re s > 0.

The trapezoid rule on the line Re s = γ is the Fourier series of exp(-γt) f(t), made periodic (Abate and Whitt 1995).
The series is summed under an erfc window, in place of the binomial one of Euler's method. That is a convolution of f
with a kernel whose envelope is a Gaussian, of a width inversely proportional to the number of terms. So a jump or a
kink of f does no harm once it lies a few widths from t: at a distance d, about 90 t / d terms give full accuracy.
A kink exactly at t leaves an error in powers of the width, which Richardson's extrapolation removes.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._accuracy import ROUNDING, TIGHT_PROMISE
from ..._cost import BLOCK_ENTRIES
from ..._kernels import core
from ..estimate import Estimate

PERIOD = 4.0  # in units of the latest time that a line serves
DAMPING = 7.5  # balances the rounding, which grows to ROUNDING exp(7.5) = 4e-13, against the aliasing of exp(-30)
FIRST_TERMS = 128  # the 90 that a kink at time 0 needs, and some for the narrower window that checks them
USUAL_TERMS = 2**14  # resolve a kink that lies half a percent of t away
GRAINY_TERMS = 2**15  # blur small jumps over 1e-4 of t, and take some tens of milliseconds
_GRAIN_MARGIN = 4.0  # on the larger of two changes that are as random as the error, so that it is seldom passed
_LUCKIEST = 30  # a random change is so far below its usual size once in a thousand times: more is convergence
_WINDOW_EDGE = 5.9  # erfc is below the rounding unit from here on
_NARROWING, _POWERS_REMOVED = 0.8, 6  # Richardson's table: the narrowest window keeps a fifth of the terms
_PROBES = np.array([1.0, 3.0, 9.0, 27.0])  # s t for Chernoff's bound, which is sharp at s t = r for f = t**r

Laplace = Callable[[core.Complexes], core.Complexes]


def invert_on_line(
    transform: Laplace,
    times: float | core.Floats,
    *,
    absolute: float | core.Floats = 0.0,
    relative: float = TIGHT_PROMISE,
    shift: float = 0.0,
    damping: float = DAMPING,
    frequency: float = 0.0,
    max_terms: int = USUAL_TERMS,
    grainy: bool = False,
) -> Estimate[core.Floats]:
    """The real function f with the given Laplace transform, at positive finite times.

    Parameters
    ----------
    transform
        Takes a vector of m complex points with Re s > 0, and returns an array of shape (m, ...).
    times
        The result has their shape, and then the transform's own. Times within a factor of two share points.
    absolute, relative
        The terms double until each entry's truncation error is below ``absolute + relative * |f|``, or below rounding.
        ``absolute`` may have one value for each time.
    shift
        Added to every point, so that the result is exp(-shift t) f(t).
    damping
        Re s times t. Rounding errors grow as ``exp(damping)``, and ``exp(-4 * damping) * f(5 t)`` is aliased into the
        result. The default gives about 1e-13 of the size of a bounded f. For f that grows as ``t**r``, add about r / 2.
    frequency
        An angular frequency at which f may ring, such as 2π over a nearly fixed gap. The first terms reach it, as far
        as ``max_terms`` allows. Ringing that is faster than about 100 / t goes unnoticed unless it is named here.
    max_terms
        The most points on one line. All their transforms are held at once.
    grainy
        Whether f has countless small jumps or kinks. They act as noise, of which one change of the window is too small
        a sample. So the change at half the terms counts too, with a margin.

    Returns
    -------
    Estimate
        The errors cover truncation, rounding and aliasing. At a jump of f the value is the midpoint, and the error is
        about half of the jump. Nothing warns here: the caller knows what it has promised.
    """
    flat = np.ravel(times).astype(float)
    order = np.argsort(flat)
    ascending, parts = flat[order], []
    allowed = np.broadcast_to(absolute, np.shape(times)).ravel()[order, None]
    for chosen in octaves(ascending):
        octave = ascending[chosen]
        first_terms = FIRST_TERMS * (octave[-1] / octave[0]) + terms_to_reach(frequency * octave[-1])
        counts = math.ceil(min(first_terms, max_terms)), max_terms
        aims = allowed[chosen], relative
        parts.append(_invert_octave(lambda s: transform(s + shift), octave, aims, damping, counts, grainy))
    if not parts:
        nothing = np.empty(np.shape(times) + transform(np.ones(1, complex)).shape[1:])
        return Estimate(nothing, nothing.copy())
    values, errors = (np.concatenate(side[::-1])[np.argsort(order)] for side in zip(*parts, strict=True))
    shape = np.shape(times) + values.shape[1:]
    return Estimate(values.reshape(shape), errors.reshape(shape))


def octaves(ascending: core.Floats) -> Iterator[slice]:
    """Runs of times within a factor of two, which can share a line, from the latest down."""
    end = len(ascending)
    while end:
        begin = min(int(np.searchsorted(ascending, ascending[end - 1] / 2, "right")), end - 1)
        yield slice(begin, end)
        end = begin


def terms_to_reach(radians: float) -> float:
    """The terms for an oscillation that turns so far by the time t. They are 2π / PERIOD apart; half are damped."""
    return radians * PERIOD / math.pi


def _invert_octave(
    transform: Laplace,
    times: core.Floats,
    aims: tuple[core.Floats, float],
    damping: float,
    counts: tuple[int, int],
    grainy: bool,
) -> Estimate[core.Floats]:
    """Ascending times that share one line, with the absolute and relative aims, and the first and most terms."""
    unit, (absolute, relative) = times[-1], aims
    probes = transform(_PROBES / (1 + PERIOD) / unit + 0j)
    shape, probes = probes.shape[1:], probes.reshape(len(_PROBES), -1)
    # Chernoff's bound on f one period later, which holds for increasing f and is a fair estimate otherwise.
    later = np.min(np.abs(probes) / unit * (_PROBES * np.exp(_PROBES) / (1 + PERIOD))[:, None], axis=0)
    aliasing = later * math.exp(-damping * PERIOD)

    fractions = times / unit
    growth = np.exp(damping * fractions)[:, None]
    values, errors = np.empty((2, len(times), len(aliasing)))
    terms = np.empty((0, len(aliasing)), complex)
    pending, (count, max_terms) = np.arange(len(times)), counts
    while len(pending):
        indices = np.arange(len(terms), count)
        fresh = transform((damping + 2j * math.pi / PERIOD * indices) / unit).reshape(len(indices), -1)
        terms = np.concatenate([terms, fresh * (np.where(indices, 2, 1) / PERIOD / unit)[:, None]])
        plain, extrapolated = (np.array(_windowed_sums(terms, fractions[pending], *pair)) for pair in _windows(count))
        sums, truncation = np.where(100 * extrapolated[1] < plain[1], extrapolated, plain) * growth[pending]
        if grainy and count == max_terms:
            half = _windowed_sums(terms[: count // 2], fractions[pending], *_windows(count // 2)[0])[1]
            noise = np.clip(half / 2, plain[1], _LUCKIEST * plain[1])
            sums, truncation = plain[0] * growth[pending], _GRAIN_MARGIN * noise * growth[pending]
        rounding = 2 * ROUNDING * np.abs(terms).sum(0) * growth[pending]
        values[pending], errors[pending] = sums, truncation + rounding + aliasing
        unsettled = truncation > np.maximum(absolute[pending] + relative * np.abs(sums), 8 * rounding)
        pending = pending[unsettled.any(1) & (count < max_terms)]
        count = min((8 if grainy else 2) * count, max_terms)  # each call of a grainy transform has a fixed cost
    return Estimate(values.reshape(len(times), *shape), errors.reshape(len(times), *shape))


@functools.lru_cache(maxsize=16)
def _windows(count: int) -> list[tuple[core.Floats, core.Floats]]:
    """The plain window and the extrapolated one, each with a narrower one of its kind."""
    windows = np.array([_window(count, count * _NARROWING**k) for k in range(_POWERS_REMOVED + 2)])
    plain = windows[0], _window(count, 0.75 * count)
    for power in range(1, _POWERS_REMOVED + 1):
        windows = windows[:-1] + (windows[:-1] - windows[1:]) / (_NARROWING**-power - 1)
    return [plain, (windows[0], windows[1])]


def _windowed_sums(
    terms: core.Complexes, fractions: core.Floats, window: core.Floats, narrower: core.Floats
) -> tuple[core.Floats, core.Floats]:
    """The series at each time, and its truncation error.

    The error is judged by how the complex sum moves under the narrower window. Its modulus has no chance
    zeros, and it sees a jump exactly at t, where the real part alone would seem to converge.
    """
    count, change = len(terms), window - narrower
    sums, truncation = np.empty((2, len(fractions), terms.shape[1]))
    rows = max(1, BLOCK_ENTRIES // count)
    for first in range(0, len(fractions), rows):
        chunk = slice(first, first + rows)
        turns = np.outer(fractions[chunk] / PERIOD, np.arange(count))
        phases = np.exp(2j * math.pi * (turns - np.rint(turns)))
        sums[chunk] = ((phases * window) @ terms).real
        truncation[chunk] = 6 * np.abs((phases * change) @ terms)
    return sums, truncation


def _window(count: int, width: float) -> core.Floats:
    """Weights of ``count`` terms that fall from 1 at the first to 0 at index ``width``."""
    arguments = _WINDOW_EDGE * (2 * np.arange(count) / width - 1)
    return np.fromiter(map(math.erfc, arguments.tolist()), float, count) / 2
