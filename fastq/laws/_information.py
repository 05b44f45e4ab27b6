"""The entropy of a count, and its Kullback-Leibler divergence from another."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._accuracy import LOG_OF_HUGE, LOG_OF_NOTHING, PROMISE, TAIL_DROP
from .._cost import TooLarge
from .._kernels import core
from .._numerics import Estimate, Extended
from .._types import Frozen
from ._judge import judge, judge_sum
from ._table import Table
from ._tabulator import Tabulator

_SMALL_SUM = 1e-6  # above this, a tail of exp(-TAIL_DROP) is negligible even if its logs are in the millions


class Other(NamedTuple):
    """A law q as the divergence sees it, for the counts of a table."""

    logs: core.Floats
    """Of its probabilities of those counts, and then of all larger ones."""
    errors: core.Floats | float
    """The absolute errors of those probabilities."""
    largest: core.Floats | float
    """The end of its support."""
    elsewhere: float = 0.0
    """Its chance of a value that is no count."""
    log_errors: core.Floats | float = 0.0
    """The errors of logs that had to be extrapolated."""


def _over_bulk(
    tabulator: Tabulator, total: Callable[[Table], Estimate[np.ndarray]], faint: bool
) -> Estimate[np.ndarray]:
    """A sum over the law's bulk. If it is small, the bulk is widened until the tail is negligible beside it."""
    found = total(tabulator.bulk(faint=faint))
    if (least := found.values[found.values > 0].min(initial=1)) < _SMALL_SUM:
        with contextlib.suppress(TooLarge):
            return total(tabulator.bulk(TAIL_DROP - math.log(least), faint=faint))
    return found


def _judged(what: str, found: Estimate[np.ndarray]) -> np.ndarray:
    errors = np.where(np.isinf(found.values), 0, found.errors)
    judge_sum(what, Estimate(Extended.of(found.values), Extended.of(errors)))
    return found.values


def entropy(tabulator: Tabulator) -> np.ndarray:
    def total(table: Table) -> Estimate[np.ndarray]:
        p = table.probabilities.to_float()
        likeliest = np.arange(p.shape[-1]) == p.argmax(-1)[..., None]
        rest = np.where(likeliest, 0, p).sum(-1, keepdims=True)
        logs = np.where(likeliest & (rest < 0.5), np.log1p(-np.minimum(rest, 0.5)), table.probabilities.log())
        values = -(p * np.where(p > 0, logs, 0)).sum(-1) + 0.0
        if not tabulator.solver.absolute_error:
            return Estimate(values, np.zeros_like(values))
        errors = table.errors()
        slopes = 1 - np.log(np.maximum(p, errors), out=np.zeros(p.shape), where=errors > 0)
        return Estimate(values, (errors * slopes * (rest > 0)).sum(-1))

    return _judged("the entropy", _over_bulk(tabulator, total, faint=False))


def divergence(tabulator: Tabulator, other: Callable[[int], Other]) -> np.ndarray:
    """From the tabulated law to the one that ``other`` gives up to any count."""
    return _judged("the divergence", _over_bulk(tabulator, partial(_divergence, tabulator, other), faint=True))


def _divergence(tabulator: Tabulator, other: Callable[[int], Other], table: Table) -> Estimate[np.ndarray]:
    """The sum of p log(p / q) - p + q. A q that is lost in its error is put there, and its log may then be anything."""
    table.allow_sum()
    found, solver = other(table.last), tabulator.solver
    with np.errstate(all="ignore"):
        log_p, given = np.broadcast_arrays(table.probabilities.log(), found.logs)
        lost = given < np.log(found.errors)
        log_q = np.where(lost & (log_p > -np.inf), np.maximum(given, np.minimum(np.log(found.errors), log_p)), given)
        p, q, gap = np.exp(log_p), np.exp(log_q), log_q - log_p
        terms = np.where(np.abs(gap) < 1, p * (np.expm1(gap) - gap), q - p - p * gap)
        terms = np.where(np.isneginf(log_p), q, np.where(np.isneginf(log_q), np.inf, terms))
        values = terms.sum(-1) + found.elsewhere
        extrapolation = np.max((p * found.log_errors).sum(-1) / values, initial=0, where=values > 0)
        own = table.errors()
        errors = np.zeros(np.shape(values))
        if solver.absolute_error or np.any(found.errors):
            errors = (_error_through_p(p, own, log_q) + _error_through_q(p, q, found.errors, lost)).sum(-1)
    judge(extrapolation, PROMISE, "other's logpmf underflows")
    goes_on = (log_p[..., -1] > -np.inf) | (own.max(-1) > 0)
    unreached = goes_on & (table.last <= found.largest) & (found.largest < solver.largest_counts)  # within the tail
    return Estimate(np.where(unreached, np.inf, values), errors)


def _error_through_p(p: core.Floats, errors: core.Floats, log_q: core.Floats) -> core.Floats:
    """A term's slope in p is log(p / q). Where that vanishes, the second order is left."""
    resolved = np.maximum(p, errors)
    slopes = np.abs(np.log(resolved) - log_q) + errors / resolved
    return np.where(errors > 0, errors * np.minimum(slopes, -LOG_OF_NOTHING), 0)


def _error_through_q(p: core.Floats, q: core.Floats, errors: core.Floats | float, lost: np.ndarray) -> core.Floats:
    """A term's slope in q is 1 - p / q. A lost q is taken to lie anywhere in the range of floats."""
    changes = np.where(lost, errors - LOG_OF_NOTHING * p, errors * (np.abs(p - q) + errors) / q)
    return np.where(errors > 0, changes, 0)


def tabulated(tabulator: Tabulator, last: int) -> Other:
    """One of the library's laws."""
    table, solver = tabulator.cut(last), tabulator.solver
    possible = np.arange(last + 2) <= solver.largest_counts[..., None]
    errors = table.error[..., None] * possible if solver.absolute_error else 0.0
    return Other(table.probabilities.log(), errors, solver.largest_counts)


def from_scipy(law: Frozen, last: int) -> Other:
    """A discrete law of ``scipy.stats``, whose tail may be only the log of a float, and so underflow."""
    low, high = map(float, law.support()) if hasattr(law, "support") else (0.0, math.inf)
    counts = np.arange(last + 2)
    with np.errstate(all="ignore"):
        logs = np.array(law.logpmf(counts), float)
        beyond = float((law.logsf if hasattr(law, "logsf") else law.logccdf)(last))
    if np.isnan(logs).any():
        raise ValueError("other gives NaN, so its parameters are not allowed; correct them")
    log_errors, inside = np.zeros(len(logs)), (counts >= low) & (counts <= high)
    for side in (slice(None), slice(None, None, -1)):
        _extrapolate(logs[side], log_errors[side], inside[side])
    logs[-1] = np.fmax(logs[-1], beyond)
    if hasattr(getattr(law, "dist", law), "xk"):  # its values need not be whole
        return Other(logs, 0.0, high, max(-math.expm1(np.logaddexp.reduce(logs)), 0.0), log_errors)
    return Other(logs, 0.0, high, float(law.cdf(-1)) if low < 0 else 0.0, log_errors)


def _extrapolate(logs: core.Floats, errors: core.Floats, inside: np.ndarray) -> None:
    """Where the last logs have underflowed, continue the ones before along a line. Their curvature gives the errors."""
    sound = np.flatnonzero(logs > -LOG_OF_HUGE)[-3:]
    if len(sound) < 3 or sound[-1] - sound[0] > 2 or not (np.isneginf(logs) & inside)[sound[-1] :].any():
        return
    (earlier, slope), steps = np.diff(logs[sound]), np.arange(len(logs) - sound[-1])
    if logs[sound[-1]] + 2 * slope < -LOG_OF_HUGE:  # otherwise the zeros are true ones
        within = inside[sound[-1] :]
        logs[sound[-1] :][within] = (logs[sound[-1]] + slope * steps)[within]
        errors[sound[-1] :][within] = (abs(slope - earlier) * steps * (steps + 1) / 2)[within]
