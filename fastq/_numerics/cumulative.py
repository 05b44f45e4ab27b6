"""From a distribution function to its density and its quantiles, and from a density to its distribution function.

Each works through Legendre series on panels. The support begins at a finite point.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

from .._accuracy import LOG_OF_NOTHING, MANY_ROUNDINGS, NEGLIGIBLE_DROP, PROMISE, ROUNDING
from .._kernels import core
from .quadrature import LONGEST, NODES, POINTS, SHORTEST, WEIGHTS, Panels, adapt, graded, log_sum

Function: TypeAlias = Callable[[core.Floats], core.Floats]

_DEGREE = 24  # resolves a power on a panel whose ends differ by a factor of two, with terms to spare that show it
_UNIT_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_CHANCES = 1 / (1 + np.exp(np.arange(36, -37, -1.5)))  # a tail falls by a factor of 4.5 a panel, down to rounding
_MOST_PANELS = 4096  # a kink takes about 25 halvings, so this follows some 150 of them
_SLACK = 1e-6  # how far a distribution function may fall, or end below 1: it admits constants typed to six digits
_IMAGINARY_STEP = 2.0**-34  # relative; its square is negligible even where a tail has fallen by exp(-700)
_TAIL_POINTS, _FADED = 2**14, 1e-100  # steps of 4%, so that even a normal tail has one between this and underflow
_SCANS = ((SHORTEST, LONGEST, 2**12), (1e-9, 1e9, 2**16))  # in steps of 40%, and then of 0.06% for a narrow peak


def quantiles(cdf: Function, low: float, high: float, chances: core.Floats) -> core.Floats:
    """The least points at which ``cdf`` reaches the chances, by bisection on the bits of the distance from ``low``.

    A formula may overflow to NaN far out on either side, where its value is plain.
    """
    below = np.zeros(chances.shape, np.int64)
    above = np.full(chances.shape, min(high - low, LONGEST)).view(np.int64)
    with np.errstate(all="ignore"):
        while (above - below > 1).any():
            middle = below + (above - below) // 2
            distances = middle.view(float)
            values = cdf(low + distances)
            reached = np.where(np.isnan(values), distances > 1, values >= chances)
            below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return np.minimum(low + above.view(float), high)


def integrated(log_density: Function, low: float, high: float) -> tuple[Function, core.Floats]:
    """A density's distribution function, to a few roundings, and the ends of panels on which that is smooth."""

    def from_low(distances: core.Floats) -> core.Floats:
        logs = log_density(low + distances)
        return np.where(logs < np.inf, logs, -np.inf)

    reach, marks = (SHORTEST, min(high - low, LONGEST)), []
    with np.errstate(all="ignore"):
        for first, last, count in _SCANS:
            scan = np.geomspace(min(first, reach[1] / 4), min(last, reach[1]), count)
            shares = from_low(scan) + np.log(scan)
            bulk = np.flatnonzero(shares >= max(shares.max() - NEGLIGIBLE_DROP, LOG_OF_NOTHING))
            if not len(bulk):
                continue
            marks += scan[[max(bulk[0] - 1, 0), *bulk[:: 1 + len(bulk) // 200], min(bulk[-1] + 1, count - 1)]].tolist()
            panels, logs, _ = adapt(from_low, lambda t: np.zeros((1, len(t))), graded(marks), reach)
            if abs(total := log_sum(logs.ravel())) < PROMISE:
                break
    if not marks:
        raise ValueError("no mass was found under a density; correct its _pdf, or give it a _cdf too")
    masses = np.exp(logs - total)
    series = legendre.legint(np.linalg.solve(legendre.legvander(NODES, POINTS - 1), (masses / WEIGHTS).T), lbnd=-1)
    series[0] += masses.sum(1).cumsum() - masses.sum(1)
    edges = low + np.append(panels.low, panels.high[-1])
    return partial(_cumulative, edges, series), edges


def differentiated(cdf: Function, low: float, high: float) -> tuple[Function, core.Floats, float]:
    """A density, the points between which it is a polynomial, and the absolute error of its distribution function.

    Each panel has exactly the mass that ``cdf`` gives it, so errors do not add up from panel to panel. Terms below the
    noise are dropped, which leaves straight lines where a tail has only a few bits. Beyond those the density is zero.
    """
    marks = quantiles(cdf, low, high, _CHANCES)
    with np.errstate(all="ignore"):
        marks = marks[np.isfinite(cdf(marks)) & (marks < LONGEST)]
        if not len(marks) or marks[-1] - low < SHORTEST or not cdf(marks[-1:])[0] > 1 - _SLACK:
            raise ValueError("a _cdf must rise to 1, and this one does not; correct it, or the end of its support")
        edges = np.unique(np.r_[low, low + graded(np.maximum(marks - low, SHORTEST).tolist())].clip(max=marks[-1]))
        noise = ROUNDING
        while (fitted := _fit(cdf, Panels(edges[:-1], edges[1:]), noise)) is None:
            noise *= 16
    starts, series = fitted
    edges = np.append(starts, edges[-1])
    slopes = legendre.legder(series) * (2 / np.diff(edges))
    return partial(_density, edges, slopes), edges, noise


def complex_step(function: Callable[[core.Complexes], core.Complexes], low: float, x: core.Floats) -> core.Floats:
    """The derivative of an analytic formula, from its imaginary part just off the axis: nothing is subtracted."""
    steps = np.maximum(x - low, SHORTEST) * _IMAGINARY_STEP
    with np.errstate(all="ignore"):
        return np.imag(function(np.maximum(x, low + SHORTEST) + 1j * steps)) / steps


def is_density(candidate: Function, cdf: Function, low: float, high: float, edges: core.Floats) -> bool:
    """Whether it gives each panel the mass that ``cdf`` does, and fades steadily beyond them until it underflows.

    A derivative that cancels in a tail passes the first test, and ends in noise or in zeros.
    """
    panels = Panels(edges[1:-1], edges[2:])
    with np.errstate(all="ignore"):
        masses = candidate(panels.nodes().ravel()).reshape(-1, POINTS) @ WEIGHTS * (panels.high - panels.low) / 2
        if not (np.abs(masses - np.diff(cdf(edges[1:]))) < MANY_ROUNDINGS).all():
            return False
        inner, outer = edges[1] - low, edges[-1] - low
        tails = [np.geomspace(inner, SHORTEST, _TAIL_POINTS)] * (low == 0)
        for distances in tails + [np.geomspace(outer, LONGEST, _TAIL_POINTS)] * (high == np.inf):
            shares = candidate(low + distances) * distances
            fading = np.logical_and.accumulate((shares > 0) & (np.diff(shares, prepend=np.inf) < 0))
            if not (fading.all() or shares[fading].min(initial=1) < _FADED):
                return False
    return True


def _fit(cdf: Function, panels: Panels, noise: float) -> tuple[core.Floats, core.Floats] | None:
    """Halve the panels until their series end in noise. Gives their starts and series, or None if they get too many."""
    low, high = panels
    starts: list[core.Floats] = []
    accepted: list[core.Floats] = []
    while len(low):
        if sum(map(len, starts)) + len(low) > _MOST_PANELS:
            return None
        nodes = low + (high - low) * ((1 + _UNIT_NODES[:, None]) / 2)
        nodes[-1] = high
        values = cdf(nodes)
        masses = values[-1] - values[0]
        if not (masses >= -_SLACK).all() or np.isnan(values).any():
            raise ValueError(f"a _cdf falls or is NaN near {low[np.argmin(masses + 0 * values.sum(0))]:g}; correct it")
        series = np.linalg.solve(legendre.legvander(_UNIT_NODES, _DEGREE), values - values[0])
        floors = 4 * noise * (1 + np.abs(masses * high) / (high - low))  # the second term is from the nodes' rounding
        series *= np.logical_or.accumulate(np.abs(series[::-1]) > floors)[::-1]
        series[1] = masses / 2 - series[3::2].sum(0)
        rough, middles = series[-4:].any(0), low + (high - low) / 2
        rough &= (low < middles) & (middles < high) & (high - low > SHORTEST)
        starts.append(low[~rough])
        accepted.append(series[:, ~rough])
        low, high = np.r_[low[rough], middles[rough]], np.r_[middles[rough], high[rough]]
    order = np.concatenate(starts).argsort()
    return np.concatenate(starts)[order], np.concatenate(accepted, axis=1)[:, order]


def _cumulative(edges: core.Floats, series: core.Floats, x: core.Floats) -> core.Floats:
    return np.where(x < edges[-1], _evaluate(edges, series, x).clip(0, 1) * (x > edges[0]), 1.0)


def _density(edges: core.Floats, slopes: core.Floats, x: core.Floats) -> core.Floats:
    return np.where(x <= edges[-1], np.maximum(_evaluate(edges, slopes, x), 0.0), 0.0)


def _evaluate(edges: core.Floats, series: core.Floats, x: core.Floats) -> core.Floats:
    """The series, one column a panel, each at the points that lie in its panel."""
    panel = (edges.searchsorted(x) - 1).clip(0, len(edges) - 2)
    with np.errstate(all="ignore"):
        unit = np.nan_to_num(2 * (x - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1).clip(-1, 1)
    return legendre.legval(unit, series[:, panel], tensor=False)
