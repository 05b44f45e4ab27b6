"""Sums of many exponentials at the evenly spaced points of a vertical line, by a non-uniform FFT.

Each term is spread over a periodic grid as a Gaussian, whose Fourier transform is then divided out (Dutt and Rokhlin
1993; Greengard and Lee 2004). The cost is that of the terms plus that of the points, in place of their product. The
error is absolute: a few roundings of the sum of the terms' moduli.
"""

import math

import numpy as np

from ..._accuracy import LOG_OF_HUGE, LOG_OF_NOTHING, ROUNDING
from ..._kernels import core
from ..arrays import blocks

_FEWEST = 48  # terms, and points: with fewer, an exponential for each pair is as cheap as the spreading
_OVERSAMPLING, _REACH = 4, 14  # grid nodes for each point, and on each side of a term: they leave exp(-37)
_SHARPNESS = math.pi * (1 - 0.5 / _OVERSAMPLING) / _REACH  # balances the Gaussian's cut tail against its aliases


def suits_fft(times: core.Floats, points: core.Complexes) -> bool:
    """Whether there are many of both, the points are evenly spaced up a line, and no exponential overflows."""
    if min(len(times), len(points)) < _FEWEST or -points[0].real * times.max() > LOG_OF_HUGE:
        return False
    even = np.linspace(points[0].imag, points[-1].imag, len(points))
    aligned = (points.real == points[0].real) & (np.abs(points.imag - even) <= 8 * ROUNDING * np.abs(even).max())
    return bool(aligned.all())


def exponential_sums(times: core.Floats, table: core.Floats, points: core.Complexes) -> core.Complexes:
    """Σ exp(-s times[j]) table[j], with a row for each point s, and the table's columns."""
    if (least := points.real.min(initial=math.inf)) > 0:
        times, table = (part[times < -LOG_OF_NOTHING / least] for part in (times, table))
    if suits_fft(times, points):
        return _by_fft(times, table, points)
    sums = np.empty((len(points), table.shape[1]), complex)
    for block in blocks(len(points), len(times) + 1):
        sums[block] = np.exp(np.outer(-points[block], times)) @ table
    return sums


def _by_fft(times: core.Floats, table: core.Floats, points: core.Complexes) -> core.Complexes:
    """The modes are counted from the middle point, where the Gaussian's transform peaks."""
    from scipy import fft, sparse

    count, middle = len(points), len(points) // 2
    nodes, step = fft.next_fast_len(_OVERSAMPLING * count), (points[-1].imag - points[0].imag) / (count - 1)
    places = times * (step / (2 * math.pi)) % 1 * nodes
    nearest = np.floor(places).astype(np.int64)[:, None] + np.arange(1 - _REACH, _REACH + 1)
    bells = np.exp(-_SHARPNESS * (nearest - places[:, None]) ** 2)
    starts = 2 * _REACH * np.arange(len(times) + 1)
    spreading = sparse.csc_array((bells.ravel(), nearest.ravel() % nodes, starts), (nodes, len(times)))
    centred, modes = np.exp(-points[middle] * times)[:, None], np.arange(count) - middle
    sums = np.empty((count, table.shape[1]), complex)
    for block in blocks(table.shape[1], nodes // 4):
        grid = spreading @ (centred * table[:, block]).view(float)
        sums[:, block] = fft.fft(grid.view(complex), axis=0, overwrite_x=True)[modes]
    return sums * (math.sqrt(_SHARPNESS / math.pi) * np.exp((math.pi * modes / nodes) ** 2 / _SHARPNESS))[:, None]
