"""The search for the most likely telegraph rates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._kernels import core
from ._cells import Cells
from ._charts import FASTEST, SLOWEST, Chart, Free, Rates

_FLAT = 1e-4  # a slope of the log-likelihood, per standard error, at which a climb ends: about 1e-8 below the top
_LEAST_CELLS = 100.0  # lighter data, such as frequencies, are scaled up to this weight so that _FLAT stays strict
_RESTARTS = 6
_SLOWNESSES = (0.05, 0.3, 1.0, 3.0)
_SHARP_EDGE = 1.0  # with off below this, the Poisson mean piles up at the arrival rate
_FAINT = 2.0  # a gain in log-likelihood over the Poisson law
_TIE = 1e-7


class Summit(NamedTuple):
    """A local maximum. Summits compare by height."""

    log_likelihood: float
    rates: Rates


class Summits(NamedTuple):
    """The most likely rates, and the most likely on each side of the box."""

    best: Summit
    bursty: Summit
    """Negative binomial: off and the arrival rate are as good as infinite."""
    frozen: Summit
    """Zero-inflated Poisson: on and off are as good as zero."""
    poisson: Summit


class Surface:
    """The log-likelihood in one chart."""

    def __init__(self, cells: Cells, chart: Chart) -> None:
        self._cells, self._chart = cells, chart
        self._out = np.zeros((2, 3))
        self._boost = max(1.0, _LEAST_CELLS / cells.size)

    def height(self, point: Sequence[float]) -> float:
        rates, jacobian = self._chart.rates(point)
        return self._cells.log_likelihood(rates, np.array(jacobian), self._out)

    def clip(self, point: Sequence[float]) -> list[float]:
        return [min(max(x, low), high) for x, (low, high) in zip(point, self._chart.box, strict=True)]

    def climb(self, start: Sequence[float]) -> Summit:
        """The summit above a start. Each run measures the coordinates in standard errors, as seen where it begins."""
        point = self.clip(start)
        height = self.height(point)
        for _ in range(_RESTARTS if height > -math.inf else 0):
            slopes, information = (self._boost * self._out[:, : len(point)]).tolist()
            errors = [1 / math.sqrt(entry + 1) for entry in information]
            uphill = self.clip([x + slope * error**2 for x, slope, error in zip(point, slopes, errors, strict=True)])
            if all(abs(y - x) <= 3 * _FLAT * error for x, y, error in zip(point, uphill, errors, strict=True)):
                break
            found = self._run(point, errors, height)
            if not (new_height := self.height(found)) > height:
                break
            point, height = found, new_height
        return Summit(height, self._chart.rates(point)[0])

    def _run(self, origin: list[float], errors: list[float], base: float) -> list[float]:
        from scipy.optimize import fmin_l_bfgs_b

        box = self._chart.box
        free = [j for j, (low, high) in enumerate(box) if low < high]
        bounds = [((box[j][0] - origin[j]) / errors[j], (box[j][1] - origin[j]) / errors[j]) for j in free]
        gradient_scale = -self._boost * np.array(errors[: len(free)])
        gradient = self._out[0, : len(free)]

        def locate(steps: core.Floats) -> list[float]:
            point = origin.copy()
            for j, step in enumerate(steps.tolist()):
                point[j] = min(max(origin[j] + step * errors[j], box[j][0]), box[j][1])
            return point

        def depth(steps: core.Floats) -> tuple[float, core.Floats]:
            height = self.height(locate(steps))
            if height == -math.inf:  # a law far too wide for the data: any large value turns the line search back
                return self._boost * self._cells.size, np.zeros(len(free))
            return self._boost * (base - height), gradient * gradient_scale

        return locate(fmin_l_bfgs_b(depth, np.zeros(len(free)), bounds=bounds, pgtol=_FLAT, factr=1e4, maxfun=300)[0])


def _moment_estimate(cells: Cells) -> tuple[float, float]:
    """The log mean and the dispersion that match two moments, or a little dispersion if the counts have none."""
    counts, weights, exposures = cells.rows
    second = float(weights @ (counts * (counts - 1))) / float(weights @ exposures**2)
    excess = second / (cells.copies * cells.mean) - cells.copies * cells.mean
    return math.log(cells.mean), math.log1p(max(excess, 1 / math.sqrt(max(cells.size, _LEAST_CELLS))))


def _second_chances(cells: Cells, best: Summit, bursty: Summit, frozen: Summit, poisson: Summit) -> Iterator[Rates]:
    """Further starts, in the situations in which the likelihood is known to have several summits."""
    rates = best.rates
    if bursty > best or rates.off < _SHARP_EDGE:  # a few high counts may lie beyond the edge, or in a long tail
        yield bursty.rates
    if frozen > best:
        yield frozen.rates.reshaped(memory=0.95)
    if cells.copies > 1 and rates.off < 3 * _SHARP_EDGE:  # a peak may be that of one copy being on, or of several
        for factor in (0.5, 0.75, 1.5, 2):
            yield rates.reshaped(memory=min(rates.memory * factor, 0.95))
    if best.log_likelihood < poisson.log_likelihood + _FAINT:  # faint dispersion may show at one speed only
        for memory in (0.01, 0.04, 0.12, 0.4):
            yield poisson.rates.reshaped(memory=memory, spread=max(rates.spread, 0.01 / cells.mean))


def find_summits(cells: Cells) -> Summits:
    """Climb on the two sides of the box that hold a limit law, and then from between them."""
    chart = Free(cells)
    surface = Surface(cells, chart)
    log_mean, dispersion = _moment_estimate(cells)
    always_on = Rates(1 / FASTEST, FASTEST**2, cells.mean)
    poisson = Summit(cells.log_likelihood(always_on, np.zeros((3, 3)), np.empty((2, 3))), always_on)
    bursty = Surface(cells, Free(cells, slowest=FASTEST)).climb((log_mean, dispersion, FASTEST))
    frozen = Surface(cells, Free(cells, fastest=SLOWEST)).climb((log_mean, dispersion, SLOWEST))
    starts = [surface.clip((log_mean, dispersion, slowness)) for slowness in _SLOWNESSES]
    first = surface.climb(max(starts, key=surface.height))
    others = [surface.climb(chart.points(start)[0]) for start in _second_chances(cells, first, bursty, frozen, poisson)]
    best = max(first, bursty, frozen, *others)
    if poisson.log_likelihood >= best.log_likelihood - _TIE * min(1.0, cells.size / _LEAST_CELLS):
        best = poisson
    return Summits(best, max(bursty, poisson), max(frozen, poisson), poisson)
