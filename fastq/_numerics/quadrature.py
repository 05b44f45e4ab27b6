"""Quadrature that gives a whole family of positive integrands small relative errors at once.

A rule has positive weights, so whatever is computed from it is exact for some duration very close to the true one.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from .._accuracy import NEGLIGIBLE
from .._kernels import core, numerics
from .arrays import blocks

Logs = Callable[[core.Floats], core.Floats]
"""Takes a vector of times, and gives logs: a vector for a density, and one row an integrand for a family."""

POINTS = numerics.POINTS
NODES, WEIGHTS = legendre.leggauss(POINTS)
SHORTEST, LONGEST = 1e-290, 1e290  # the times that a rule can have, with room for products with weights and rates

# Lobatto's rule with as many nodes, skewed at the cost of one degree. Two symmetric rules agree on a jump near the
# middle of a panel; with this skew, they differ by at least 0.3% of a jump anywhere.
_skewed = (legendre.Legendre.basis(POINTS - 1) + 0.1 * legendre.Legendre.basis(POINTS - 2)).deriv()
_CHECK_NODES = np.r_[-1, np.sort(_skewed.roots().real), 1]
_CHECK_NODES[1:-1] -= _skewed(_CHECK_NODES[1:-1]) / _skewed.deriv()(_CHECK_NODES[1:-1])  # Newton's polish
_CHECK_WEIGHTS = np.linalg.solve(legendre.legvander(_CHECK_NODES, POINTS - 1).T, 2 * np.eye(POINTS)[0])
_BOTH_NODES, _BOTH_LOG_WEIGHTS = np.r_[NODES, _CHECK_NODES], np.log(np.r_[WEIGHTS, _CHECK_WEIGHTS] / 2)
_EPSILON = np.finfo(float).eps
_MOST_PANELS = 20_000  # a jump takes about 50 halvings, so this follows some 400 of them
_OUTWARD = 4.0 ** np.arange(9)  # the range grows by eight panels at a time, as wide as ``graded`` allows


class Panels(NamedTuple):
    """Intervals that tile a range in ascending order."""

    low: core.Floats
    high: core.Floats

    def nodes(self, unit_nodes: core.Floats = NODES) -> core.Floats:
        """One row a panel. Nodes at the ends are moved just inside, since a density may jump there."""
        low, high = self.low[:, None], self.high[:, None]
        margin = np.minimum(2 * _EPSILON * high, (high - low) / 2)
        return np.minimum(np.maximum(low + (high - low) * ((1 + unit_nodes) / 2), low + margin), high - margin)


def log_sum(logs: core.Floats) -> core.Floats:
    """The log of the sum of exponentials along the last axis."""
    top = np.maximum(logs.max(-1), -1e300)
    return top + np.log(np.exp(np.maximum(logs - top[..., None], -100)).sum(-1))


def _integrate(log_density: Logs, log_integrands: Logs, panels: Panels, count: int) -> tuple[core.Floats, core.Floats]:
    """What ``panel_sums`` gives for each panel and integrand, and the logs of the masses of Gauss's nodes."""
    times = panels.nodes(_BOTH_NODES)
    log_weights = log_density(times.ravel()).reshape(times.shape) + _BOTH_LOG_WEIGHTS
    log_weights += np.log(panels.high - panels.low)[:, None]
    sums = np.empty((len(times), count, 4))
    for block in blocks(len(times), count * POINTS):
        logs = np.ascontiguousarray(log_integrands(times[block].ravel()), float)
        numerics.panel_sums(logs.reshape(count, -1, 2 * POINTS), log_weights[block], sums[block])
    return sums, log_weights[:, :POINTS]


def adapt(
    log_density: Logs, log_integrands: Logs, edges: core.Floats, reach: tuple[float, float]
) -> tuple[Panels, core.Floats, float]:
    """Panels on which Gauss's rule integrates the density times each integrand, the logs of the masses of their nodes,
    and the relative error left.

    A panel is halved while Gauss's and Lobatto's rules differ by more than rounding explains; Lobatto's has nodes at
    the ends, so no jump hides there. The range grows from ``edges`` towards ``reach`` until, for every integrand, the
    outermost panel is negligible or the integrand is flat on it. What lies beyond may then be lumped at the ends.
    """
    count, low, high = len(log_integrands(edges[:1])), edges[:-1].copy(), edges[1:].copy()
    sums, log_weights = _integrate(log_density, log_integrands, Panels(low, high), count)
    while True:
        rough = np.empty(len(low), bool)
        error, downward, upward = numerics.judge_panels(low, high, sums, rough)
        if not (downward or upward or rough.any()):
            break
        middle = low[rough] + (high[rough] - low[rough]) / 2
        starts, ends = [low[rough], middle], [middle, high[rough]]
        for further in [low.min() / _OUTWARD] * downward + [high.max() * _OUTWARD] * upward:
            further = np.unique(np.clip(further, *reach))
            starts.append(further[:-1])
            ends.append(further[1:])
        new = Panels(np.concatenate(starts), np.concatenate(ends))
        if not len(new.low) or len(low) + len(new.low) > _MOST_PANELS:
            break
        parts = zip(
            (low, high, sums, log_weights), (*new, *_integrate(log_density, log_integrands, new, count)), strict=True
        )
        low, high, sums, log_weights = (np.concatenate([old[~rough], fresh]) for old, fresh in parts)
    order = low.argsort()
    return Panels(low[order], high[order]), log_weights[order], error


def graded(points: Iterable[float]) -> core.Floats:
    """Positive points in ascending order, with more put in so that neighbours differ by at most a factor of four."""
    edges: list[float] = []
    for point in sorted(set(points)):
        if edges and point > 4 * edges[-1]:
            first, span = math.log(edges[-1]), math.log(point) - math.log(edges[-1])
            steps = math.ceil(span / math.log(4))
            edges += [math.exp(first + span * step / steps) for step in range(1, steps)]
        edges.append(point)
    return np.array(edges)


def decayed_span(rates: ArrayLike, t: ArrayLike) -> np.ndarray:
    """The integral of exp(-rate s) over s < t, for rates that may be zero and times that may be infinite."""
    rates, t = np.broadcast_arrays(np.asarray(rates, float), np.asarray(t, float))
    with np.errstate(all="ignore"):
        return np.where(rates * t > NEGLIGIBLE, -np.expm1(-rates * t) / rates, t)
