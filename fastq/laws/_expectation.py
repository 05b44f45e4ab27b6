"""The expectation of a function of a count."""

import contextlib
import math
from collections.abc import Callable
from typing import NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._accuracy import LOG_OF_NOTHING, NEGLIGIBLE_DROP, PROMISE, TAIL_DROP
from .._checks import real_array, without_nan
from .._cost import TooLarge
from .._kernels import core
from .._numerics import Estimate, Extended, grown, relative_errors
from ._judge import judge, judge_sum
from ._table import Table
from ._tabulator import Tabulator

Function: TypeAlias = Callable[[core.Floats], ArrayLike] | Callable[[int], float]

_LEAST_DROP = 22.0  # where func overflows: terms that have fallen so far, and keep their pace, leave out under 1e-9
_HARMLESS = 1e-6  # an absolute error that passes in a sum which cancels, as that of n less the mean does
_LAST_TERMS = 4  # so many must be negligible, since func may vanish now and then


def _apply(func: Callable[..., ArrayLike] | None, counts: core.Floats) -> core.Floats:
    """A function of single counts is not followed beyond its first overflow."""
    if func is None:
        return counts
    with np.errstate(all="ignore"):
        try:
            together = np.broadcast_to(func(counts), counts.shape, subok=True)
        except (TypeError, ValueError, IndexError, OverflowError):
            values = np.full(len(counts), np.inf)
            with contextlib.suppress(OverflowError):
                for place, count in enumerate(counts):
                    value = func(int(count))
                    values[place] = value if isinstance(value, int | float) else real_array(value, "func's value")
            return values
    return real_array(together, "func's value")


def _log_sizes(func: Function | None, counts: core.Floats) -> core.Floats:
    """log |func| at counts that the sum may never reach. Where func is not finite or not defined, it counts as 0."""
    try:
        return abs(Extended.of(np.nan_to_num(_apply(func, counts), nan=0, posinf=0, neginf=0))).log()
    except Exception:  # if it is more than the end of a table, the sum itself meets it
        return np.full(len(counts), -np.inf)


def _has_fallen(terms: Extended, values: core.Floats, beyond: Extended, drop: float | np.ndarray) -> bool:
    """Whether the last terms are negligible, and the tail too if func stays as large as it is there."""
    sizes = abs(terms).log()
    rest = (beyond * np.abs(values[-_LAST_TERMS:]).max()).log()
    return bool(np.all(np.maximum(sizes[..., -_LAST_TERMS:].max(-1), rest) <= sizes.max(-1) - drop))


def _refuse(value: float, count: float) -> NoReturn:
    if math.isnan(value):
        raise ValueError(f"func gives NaN at count {count:.0f}; leave it out with lb or ub")
    raise ValueError(
        f"func is infinite at count {count:.0f}, whose term is not negligible; bound the counts with lb or ub"
    )


def expectation(
    tabulator: Tabulator, func: Function | None, lb: float | None, ub: float | None, conditional: bool
) -> np.ndarray:
    """Σ func(n) P(N = n) over lb <= n <= ub, on a range that grows until whatever lies beyond is negligible."""
    first = np.ceil(max(0.0, 0.0 if lb is None else float(without_nan(lb, "lb"))))
    last = np.floor(math.inf if ub is None else float(without_nan(ub, "ub")))
    if first > last or first == math.inf:
        if conditional:
            raise ValueError(f"no count lies between lb = {lb} and ub = {ub}; widen the range")
        return np.zeros(tabulator.solver.shape)
    table, values = _range(tabulator, func, int(first), last, conditional)
    p = table.probabilities[..., int(first) : int(first) + len(values)]
    terms, mass = p * values, p.sum()
    if conditional and (mass.mantissa == 0).any():
        unresolved = tabulator.solver.absolute_error and first <= tabulator.solver.largest_count
        fault = "are too rare for this law to resolve" if unresolved else "have probability zero"
        raise ValueError(f"the counts from lb = {lb} to ub = {ub} {fault}; widen the range")
    if tabulator.solver.absolute_error:
        _judge(tabulator, table, func, first, last, values, conditional)
    total, noise = terms.sum(), abs(terms).sum() * tabulator.solver.probability_error
    noise[noise.log() < math.log(_HARMLESS)] = 0.0
    judge(relative_errors(Estimate(total, noise)).max(initial=0), PROMISE, "the terms of this expectation cancel")
    return (total / mass if conditional else total).to_float()


def _range(
    tabulator: Tabulator, func: Function | None, first: int, last: float, conditional: bool
) -> tuple[Table, core.Floats]:
    """A table, and the finite values of func at the counts from ``first`` to where the sum may end."""
    bulk = tabulator.bulk().last
    table = tabulator.cut(int(min(max(bulk, first + 2 * _LAST_TERMS), last)))
    while True:
        table.allow_sum()
        p, values = table.probabilities[..., first:], _apply(func, np.arange(first, table.last + 1.0))
        values[(p.mantissa[..., :-1] == 0).reshape(-1, len(values)).all(0) & ~np.isfinite(values)] = 0.0
        if not np.isfinite(values).all():
            end = int(np.isfinite(values).argmin())
            is_beyond = end >= _LAST_TERMS and first + end > bulk
            if is_beyond and _has_fallen(p[..., :end] * values[:end], values[:end], p[..., end:].sum(), _LEAST_DROP):
                return table, values[:end]
            _refuse(values[end], first + end)
        if table.last >= last:
            return table, values
        terms, following = p[..., :-1] * values, int(min(grown(table.last), last))
        largest = abs(terms).log().max(-1)
        unseen = np.isneginf(largest).any() and table.log_beyond() > LOG_OF_NOTHING  # func may be zero only so far
        uncounted = conditional and np.any(p[..., -1].log() > p.sum().log() - NEGLIGIBLE_DROP)
        if unseen or uncounted or not _has_fallen(terms, values, p[..., -1], TAIL_DROP * np.isfinite(largest)):
            table = tabulator.cut(following)
            continue
        counts, log_chances = tabulator.outlook(table, last)
        rising = log_chances + _log_sizes(func, counts) > (largest - NEGLIGIBLE_DROP)[..., None]
        if not (rising.any(-1) & np.isfinite(largest)).any():
            return table, values
        try:
            table = tabulator.cut(following)
        except TooLarge:  # the outlook is only a bound, and mostly far too high
            return table, values


def _judge(
    tabulator: Tabulator,
    table: Table,
    func: Function | None,
    first: float,
    last: float,
    values: core.Floats,
    conditional: bool,
) -> None:
    """What lies beyond the solver's last count is taken to fall on the first count where func is not zero."""
    solver, span = tabulator.solver, slice(int(first), int(first) + len(values))
    p, errors = table.probabilities[..., span], Extended.of(table.errors()[..., span])
    sizes = abs(p * values).sum()
    further = np.unique(np.ceil(max(first, table.reach + 1) * np.geomspace(1, 1000, 64)))
    further = further[further <= last]
    logs = _log_sizes(func, further)
    place = np.flatnonzero(logs > -np.inf)[:1]
    possible = (table.error[..., None] > 0) & (further[place] <= solver.largest_counts[..., None])
    beyond = (Extended.from_log(logs[place]) * (solver.absolute_error * possible)).sum()
    moved = values - ((p * values).sum() / p.sum()).to_float()[..., None] if conditional else values
    judge_sum("this expectation", Estimate(sizes, (errors * np.abs(moved)).sum() + beyond))
