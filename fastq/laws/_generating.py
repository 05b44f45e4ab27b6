"""The probability generating function of one count or several, from the first series that does not cancel.

One runs in z over the probabilities. The counts are Poisson with random means A, so for any center c there is also
exp(c (z - 1)) times the series in z - 1 over the moments of A - c. Taking the Poisson factor out removes most of what
cancels. Moments cost one count more than its probabilities do, and several counts less, so each starts at its own end.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .. import _accuracy as accuracy
from .._cost import TooLarge, debug
from .._kernels import core
from .._numerics import Estimate, Extended, grown
from .._numerics.power_series import losses, sum_series, terms_at, times_exp
from .._solvers.count import CountSolver
from .._solvers.joint import JointSolver
from ._joint_moments import positive_moments
from ._judge import judge, judge_sum
from ._table import Table, allow_results
from ._tabulator import Tabulator

if TYPE_CHECKING:
    from ._joint_table import JointTabulator

# The relative error of a term, as far as it differs from that of its neighbours.
_NOISE, _JOINT_NOISE = 1.5 * accuracy.ROUNDING, 10 * accuracy.ROUNDING
POINT_BYTES = 160  # three extended sums, and their copies on the way to a complex float
_HOPELESS_LOG = -5000.0  # terms that still grow where the tail is this small follow a geometric law, and diverge
_MOST_ORDERS = 20_000  # of shifted moments: some solvers are quadratic in the order, and take seconds for so many
_MOST_CANCELLATION = 8.0  # the log of the ratio of a series' terms to its sum, at which it still keeps 1e-11


def _outside(points: np.ndarray) -> np.ndarray:
    """The points' moduli, of which one that rounding has lifted off the unit circle is put back."""
    return np.abs(points) * (1 - accuracy.FEW_ROUNDINGS)


def _improve(sums: Estimate[Extended], chosen: np.ndarray, other: Estimate[Extended]) -> None:
    """At the chosen points, take the other sums where they lose less."""
    better = (losses(other) < losses(sums)[:, chosen])[..., None]
    for known, found in zip(sums, other, strict=True):
        known.records[:, chosen] = np.where(better, found.records, known.records[:, chosen])


def _finished(sums: Estimate[Extended], diverged: np.ndarray, promise: float, *, overflown: bool = False) -> np.ndarray:
    """Complex floats with the axes (law, point). A value that underflows, error and all, is no fault."""
    parts, visible = sums.values.to_float(), sums.errors.to_float()[..., 0] > 0
    cause = "the transform is far below its terms here, which keep it accurate only to 1e-15 of their size"
    judge(losses(sums)[visible & ~diverged].max(initial=0), promise, cause)
    if overflown or np.isinf(parts[:, ~diverged]).any():
        accuracy.warn("the generating function is beyond float64 and comes back as inf")
    parts[:, diverged] = np.inf, 0.0
    return parts.view(complex)[..., 0]


def generating_function(tabulator: Tabulator, z: core.Complexes) -> np.ndarray:
    """E z**N at a vector of finite points, with the axes (law, point)."""
    solver, radii, diverged = tabulator.solver, _outside(z), np.zeros(len(z), bool)
    allow_results(solver.shape, len(z), "z", POINT_BYTES)
    while True:
        radius = radii[~diverged].max(initial=0)
        outermost = z[radii == radius]
        if (table := _converged_table(tabulator, radius, bool(np.all(outermost == abs(outermost))))) is not None:
            break
        diverged |= radii >= radius
    sums, bounded = sum_series(table.probabilities, z[:, None], _NOISE), solver.peak_load < math.inf
    for attempt in range(2 * bounded):  # about the mean, and then about the peak load
        if len(poor := np.flatnonzero((losses(sums) > accuracy.TIGHT_PROMISE).any(0))):
            center = np.full(solver.shape, solver.peak_load) if attempt else tabulator.moments(1).to_float()[..., 1]
            debug("the probabilities cancel at %d points, so moments about %s are summed", len(poor), center)
            if (other := _about_center(solver, center, z[poor] - 1)) is not None:
                _improve(sums, poor, other)
    if solver.absolute_error and (asked := ~diverged & (z != 1)).any():  # at 1, the probabilities are normalised
        errors = sum_series(Extended.of(table.errors()), z[asked, None], 1.0).errors[..., 0]
        judge_sum("the transform", Estimate(abs(sums.values[:, asked]).sum(), errors))
    return _finished(sums, diverged, accuracy.TIGHT_PROMISE, overflown=bounded and bool(diverged.any()))


def _converged_table(tabulator: Tabulator, radius: float, positive: bool) -> Table | None:
    """A table whose last terms no longer count at this radius; None once one shows the sum to be ``inf``.

    At a ``positive`` point nothing cancels, so one term beyond float64 settles a sum that is known to converge.
    """
    table, bounded = tabulator.bulk(accuracy.NEGLIGIBLE_DROP + 2), tabulator.solver.peak_load < math.inf
    if tabulator.solver.absolute_error:
        return tabulator.cut(table.reach)
    while radius > 1:
        terms = table.probabilities.log() + np.arange(table.last + 2) * math.log(radius)
        floors = terms.max(-1, keepdims=True) - accuracy.NEGLIGIBLE_DROP
        has_fallen = np.all(terms[..., -1:] <= floors - math.log(table.last + 2))
        counts, log_chances = tabulator.outlook(table, math.inf, radius)
        if has_fallen and np.all(log_chances + counts * math.log(radius) <= floors):
            break
        if bounded and positive and np.all(terms.max(-1) > accuracy.LOG_OF_OVERFLOW):
            return None
        if not bounded and table.log_beyond() < _HOPELESS_LOG and np.any(terms[..., -2] > terms[..., -3]):
            return None
        try:
            table = tabulator.cut(grown(table.last, 2))
        except TooLarge:
            if has_fallen:  # the outlook is only a bound, and mostly far too high
                break
            raise
    return table


def _about_center(solver: CountSolver, center: np.ndarray, steps: core.Complexes) -> Estimate[Extended] | None:
    """Term n is below x**n / n! for x = the peak load times a step, so e x + 45 terms leave out under exp(-45)."""
    order = int(math.e * max(solver.peak_load, center.max()) * np.abs(steps).max()) + 45
    with contextlib.suppress(TooLarge):
        if order <= _MOST_ORDERS and (shifted := solver.shifted_moments(order, center)) is not None:
            values, errors = shifted.map(lambda part: part / Extended.factorials(order))
            sums = sum_series(values, steps[:, None], _NOISE)
            sums.errors += sum_series(errors, steps[:, None], 1.0).errors
            return times_exp(sums, center.reshape(-1, 1) * steps)
    return None


def joint_generating_function(tabulator: JointTabulator, z: core.Complexes) -> np.ndarray:
    """E Π_c z_c**N_c at rows of finite points, with the axes (law, point). The centers are zero, and the peak loads."""
    solver, laws, diverged = tabulator.solver, math.prod(tabulator.solver.shape), np.zeros(len(z), bool)
    allow_results(solver.shape, len(z), "z", POINT_BYTES)
    if not laws * len(z):
        return np.empty((laws, len(z)), complex)
    sums, peaks = Estimate(Extended.zeros(laws, len(z), 2), Extended.zeros(laws, len(z), 1)), solver.peak_loads()
    for points, marginal, peak in zip(z.T, tabulator.marginals, peaks, strict=True):
        if peak == math.inf and (outside := _outside(points) > 1).any():
            diverged[outside] |= np.isinf(marginal.pgf(np.abs(points[outside])))
    routes, rest = [(solver, z - 1, np.zeros(len(z), complex))] if np.isfinite(peaks).all() else [], ~diverged
    if headroom := solver.headroom():
        routes.append((headroom[1], 1 - z, (z - 1) @ headroom[0]))
    for series, steps, logs in routes:
        means = series.means().to_float().reshape(-1, solver.queues).max(0)
        if (near := rest & ((np.abs(steps) - steps.real) @ means < _MOST_CANCELLATION)).any():
            with contextlib.suppress(TooLarge):
                found = _from_moments(series, means, steps[near])
                sums.values[:, near], sums.errors[:, near] = times_exp(found, logs[near])
                rest &= ~near | (losses(sums) > accuracy.TIGHT_PROMISE).any(0)
    if rest.any():
        debug("joint moments do not serve at %d points, so probabilities are summed", rest.sum())
        counts = (np.array(tabulator.reach(math.exp(-accuracy.TAIL_DROP))) + 2) * np.abs(z[rest]).any(0)
        sums.values[:, rest], sums.errors[:, rest] = _converged_sum(tabulator.cut, counts.tolist(), z[rest])
    return _finished(sums, diverged, accuracy.PROMISE)


def _from_moments(solver: JointSolver, means: core.Floats, steps: core.Complexes) -> Estimate[Extended]:
    """E exp(Σ_c steps[c] A_c). The first guess of the orders is for Poisson terms, with nine standard deviations."""
    radii = np.abs(steps).max(0)
    sizes = np.minimum(radii * means, 1e18)
    orders = [int(1.2 * size + 9 * size**0.5 + 12) if radius else 0 for radius, size in zip(radii, sizes, strict=True)]
    return _converged_sum(lambda orders: positive_moments(solver, orders, "binomial"), orders, steps)


def _converged_sum(
    series: Callable[[list[int]], Extended], orders: list[int], points: core.Complexes
) -> Estimate[Extended]:
    """With enough coefficients that the last terms along each axis no longer count."""
    radii, axes = np.abs(points).max(0), tuple(range(-len(orders), 0))
    while True:
        coefficients = series(orders)
        logs = terms_at(coefficients, radii).log()
        floor = logs.max(axes) - accuracy.NEGLIGIBLE_DROP
        short = [radii[axis] > 0 and np.any(logs.take([-1], axis).max(axes) > floor) for axis in axes]
        if not any(short):
            return sum_series(coefficients, points, _JOINT_NOISE)
        orders = [grown(size - 1) if short[c] else size - 1 for c, size in enumerate(logs.shape[axes[0] :])]
