"""Central moments of a count, by the first of three routes that does not cancel."""

import contextlib
from functools import partial

import numpy as np

from .._accuracy import PROMISE, TAIL_DROP
from .._cost import TooLarge, debug
from .._numerics import Estimate, Extended, centred_errors, grown
from ._arithmetic import charlier_to_central, propagate
from ._table import Table
from ._tabulator import Tabulator
from .conversion import convert

_recenter = partial(convert, source="raw", target="central")  # from a point within rounding of the mean, to the mean
GOOD_ENOUGH = PROMISE / 100  # for central moments; the margin is for cumulants, which cancel further
_STANDARDIZING = 2  # room for the error of the variance, by whose powers standardized moments are divided
_LONG_TABLE = 1000  # a mean: up to here probabilities take milliseconds, and the digits that they add are worth that


def central_moments(tabulator: Tabulator, order: int) -> Estimate[Extended]:
    """From the solver's moments, and from its probabilities if those cancel. Even orders are never negative."""
    solver, mean = tabulator.solver, tabulator.moments(1).to_float()[..., 1]
    own = solver.central_moments(order)
    estimate = own or _from_moments(tabulator, mean, order)
    error = centred_errors(estimate).max(initial=0)
    cancels = error > (PROMISE if own or solver.absolute_error else GOOD_ENOUGH) and not estimate.cause
    if cancels and np.isfinite(estimate.values.mantissa).all() and not _suffices(estimate, error, mean):
        debug("central moments of order %d cancel to an error of %.1e, so probabilities are summed", order, error)
        with contextlib.suppress(TooLarge):
            summed = _from_probabilities(tabulator, mean, order)
            estimate = summed if centred_errors(summed).max() < error else estimate
    estimate.values[..., ::2] = abs(estimate.values[..., ::2])
    return estimate


def _suffices(central: Estimate[Extended], error: float, mean: np.ndarray) -> bool:
    """Whether these moments and their cumulants keep the promise after all, where a table would be long."""
    if error > PROMISE / _STANDARDIZING or mean.max() < _LONG_TABLE:
        return False
    cumulants = propagate(lambda values: convert(values, "central", "cumulant", Extended.of(mean)), central)
    return bool(centred_errors(cumulants).max() <= PROMISE)


def _from_moments(tabulator: Tabulator, mean: np.ndarray, order: int) -> Estimate[Extended]:
    """From the solver's shifted moments, or else from its factorial ones."""
    shifted = tabulator.solver.shifted_moments(order, mean) if np.isfinite(mean).all() else None
    if shifted is not None:
        return propagate(lambda values: _recenter(charlier_to_central(values, mean)), shifted)
    factorial = tabulator.moments(order)
    given = Estimate(factorial, factorial * tabulator.solver.relative_error)
    return propagate(lambda values: convert(values, "factorial", "central"), given)


def _from_probabilities(tabulator: Tabulator, mean: np.ndarray, order: int) -> Estimate[Extended]:
    def enough(table: Table) -> bool:
        table.allow_sum()
        with np.errstate(divide="ignore"):
            logs = table.probabilities.log() + order * np.log(np.abs(np.arange(table.last + 2.0) - mean[..., None]))
        return bool(np.all(logs[..., -1] <= logs.max(-1) - TAIL_DROP))

    solver, table = tabulator.solver, tabulator.bulk(TAIL_DROP + 10)
    while not enough(table):
        table = tabulator.cut(grown(table.last))
    terms, deviations = table.probabilities, np.arange(table.last + 2.0) - mean[..., None]
    doubts = terms * solver.probability_error + table.errors()
    values, errors = Extended.empty((*mean.shape, order + 1)), Extended.empty((*mean.shape, order + 1))
    for n in range(order + 1):
        values[..., n], errors[..., n] = terms.sum(), doubts.sum()
        terms, doubts = terms * deviations, doubts * np.abs(deviations)
    return propagate(_recenter, Estimate(values / values[..., :1], errors))
