"""The distribution of a passage time and its quantiles, by sorting the paths by the lowest state that they visit.

From near or beyond a barrier, a passage is either quick, or falls back into the well and takes ages. No one contour
suits both, and the inversion's error estimate says so. So the range of the lowest state is halved, in the part with the
largest error, until the sum of the parts is accurate, as in adaptive quadrature. Most passages need no halving at all.

Birth rates are positive, the start can fall to state 0, and a death there ends the passage for good. The level is
``len(birth)``. A contour costs about twelve passes over the states, and a time then costs 80 complex exponentials.
Neighbours share their contours and their parts, so times and chances are best given in order.
"""

import math

import numpy as np

from ..core import Floats, Records, checkpoint, kernel
from ..core.aliases import Record
from ..core.lanes import larger, smaller, splat
from ..numerics.elementary import log_add
from ..numerics.limits import NEGLIGIBLE, ROUNDING
from ..numerics.quantile import FIRST_REACH, QUANTILE_SEARCH, advance_search, open_search
from .inversion import invert_part
from .part import CDF, PART, PDF, SF, open_part
from .rates import log_mean, rate_range
from .transform import log_of_first, walk

_TOLERANCE = 2e-11  # for the sum of the parts: a fiftieth of the promise, since a quantile magnifies its error
_MOST_PARTS = 256  # halving isolates a state in some twenty, so this is only a stop for a chain that never settles
_INSTANT = 10 * NEGLIGIBLE  # a time so short, against the fastest rate, that only the straight climb counts
_TRIAL = 0.01  # the share of the allowed steps from which the whole job is projected
_TIME_STEPS = 100.0  # the sum over a contour takes as long as so many states of a walk

# What a call works in. The caller allocates it, since a record does not keep its array alive. Most is never touched.
PASSAGE = np.dtype(
    [
        ("log_failure", float),  # the chance of never arriving
        ("steps", float),  # the work so far, in states of a walk
        ("unpolled", float),  # the work since the last ``checkpoint``
        ("logs", float, 3),  # CDF, SF and PDF at the time in hand
        ("log_errors", float, 3),
        ("search", QUANTILE_SEARCH),
        ("count", np.int64),  # of the parts in use
        ("parts", PART, 1 + _MOST_PARTS),  # all paths at once, and then the partition that the times so far have needed
    ]
)


@kernel(inner=True)
def _open_passage(birth: Floats, death: Floats, start: int, passage: Record) -> None:
    whole, ceiling = passage.parts[0], start
    while ceiling + 1 < len(birth) and death[ceiling + 1] > 0:
        ceiling += 1
    whole.start, whole.ceiling = start, ceiling
    whole.least_rate, whole.largest_rate = rate_range(birth, death)
    open_part(whole, whole, int(np.int64(0)), start)
    passage.log_failure = -math.inf
    if death[0]:
        least, largest, zero = whole.least_rate, whole.largest_rate, splat(0.0)
        re, _im, exponent, _lowest = walk(death, birth, ceiling, start, int(np.int64(-1)), least, largest, zero, zero)
        passage.log_failure = log_of_first(re, exponent)
    passage.steps, passage.unpolled, passage.count = 0.0, 0.0, 1


@kernel(inline=True)
def _too_rough(log: float, log_error: float) -> bool:
    """Whether the relative error is above the tolerance, and well above the rounding of the log itself."""
    if log == -math.inf:
        return log_error > log
    return log_error > log + math.log(_TOLERANCE + 100 * ROUNDING * abs(log))


@kernel(inner=True)
def _add_parts(passage: Record, first: int, stop: int, density: bool) -> int:
    """Sum these parts. Returns one that should be halved for the density, or else for a tail; -1 if there is none."""
    culprit = -1
    for function in range(PDF if density else CDF, PDF + 1):
        blamed = first
        log, log_error = passage.parts[first].logs[function], passage.parts[first].log_errors[function]
        for index in range(first + 1, stop):
            part = passage.parts[index]
            log, log_error = log_add(log, part.logs[function]), log_add(log_error, part.log_errors[function])
            if part.log_errors[function] > passage.parts[blamed].log_errors[function]:
                blamed = index
        passage.logs[function], passage.log_errors[function] = log, log_error
        part = passage.parts[blamed]
        mendable = (density or function != PDF) and part.low < part.high
        if mendable and _too_rough(log, log_error) and _too_rough(part.logs[function], part.log_errors[function]):
            culprit = blamed
    return culprit


@kernel(inner=True)
def _evaluate(birth: Floats, death: Floats, passage: Record, density: bool, time: float) -> None:
    """Fill the passage's ``logs`` and ``log_errors``: of the density, or else of both tails and their rough slope."""
    parts, whole = passage.parts, passage.parts[0]
    later = larger(time, _INSTANT / whole.largest_rate)
    for index in range(passage.count):
        parts[index].current = 0
    first, stop, inherited = int(np.int64(0)), int(np.int64(1)), passage.count > 1
    while True:
        for index in range(first, stop):
            part = parts[index]
            if not part.current:
                part.steps, part.current = _TIME_STEPS, 1
                invert_part(birth, death, part, density, later)
                passage.steps += part.steps
                passage.unpolled = checkpoint(passage.unpolled + 10 * part.steps)
        culprit = _add_parts(passage, first, stop, density)
        if culprit < 0 or (stop == len(parts) and not inherited):
            break
        if stop == len(parts) or passage.count == 1:  # start a partition, in place of a full one from other times
            open_part(parts[1], whole, whole.low, whole.high)
            culprit, passage.count, inherited = 1, 2, False
        if culprit:
            part = parts[culprit]
            middle = (part.low + part.high) // 2
            open_part(parts[passage.count], whole, middle + 1, part.high)
            open_part(part, whole, part.low, middle)
            passage.count += 1
        first, stop = 1, passage.count

    logs, log_errors = passage.logs, passage.log_errors
    if time < later:  # cdf starts as a multiple of t**steps
        steps, shrink = len(birth) - whole.start, math.log(time) - math.log(later)
        if not density:
            logs[CDF], log_errors[CDF] = logs[CDF] + steps * shrink, log_errors[CDF] + steps * shrink
        logs[PDF], log_errors[PDF] = logs[PDF] + (steps - 1) * shrink, log_errors[PDF] + (steps - 1) * shrink
    if not density:  # the larger tail, and its error, are taken from the smaller
        logs[SF] = log_add(logs[SF], passage.log_failure)
        small, large = (CDF, SF) if logs[CDF] < logs[SF] else (SF, CDF)
        logs[small] = smaller(math.log(0.5), logs[small])
        logs[large], log_errors[large] = math.log1p(-math.exp(logs[small])), log_errors[small]


@kernel(inline=True)
def _overrun(passage: Record, done: int, total: int, most_steps: float) -> float:
    """The steps that the whole job would take at its pace so far, if that is known to be too many; or else zero."""
    projected = passage.steps * total / done
    return projected if done < total and passage.steps > _TRIAL * most_steps and projected > most_steps else 0.0


@kernel
def log_distribution(
    birth: Floats,
    death: Floats,
    start: int,
    density: bool,
    times: Floats,
    most_steps: float,
    scratch: Records,
    out: Floats,
) -> tuple[int, float]:
    """At positive finite times, ``out[0]`` receives the logs of the density, or else of cdf and sf in two rows.

    ``out[1]`` receives the logs of their errors, and ``scratch`` is one ``PASSAGE``. A job that would take more than
    ``most_steps`` states of a walk is given up. Returns the number of parts, which is zero if the paths stayed whole,
    and the steps foreseen, which are zero if the job was finished.
    """
    passage = scratch[0]
    _open_passage(birth, death, start, passage)
    for i in range(len(times)):
        _evaluate(birth, death, passage, density, times[i])
        for row in range(out.shape[1]):
            function = PDF if density else row
            out[0, row, i], out[1, row, i] = passage.logs[function], passage.log_errors[function]
        steps = _overrun(passage, i + 1, len(times), most_steps)
        if steps:
            return passage.count - 1, steps
    return passage.count - 1, 0.0


@kernel
def quantiles(
    birth: Floats, death: Floats, start: int, log_odds: Floats, most_steps: float, scratch: Records, out: Floats
) -> tuple[int, float]:
    """``out[0]`` receives the times at which log(cdf / sf) takes these values, and ``out[1]`` their relative errors.

    The first search starts from the mean, and each later one a step of Newton's from the root before it. It returns the
    same as ``log_distribution``.
    """
    passage, search = scratch[0], scratch[0].search
    _open_passage(birth, death, start, passage)
    guess = -math.log(passage.parts[0].largest_rate) if death[0] else log_mean(birth, death, start)
    for i in range(len(log_odds)):
        if i:
            step = (math.asinh(log_odds[i]) - search.target) / search.slope
            guess = search.log_time + (step if abs(step) < FIRST_REACH else 0.0)
        open_search(search, log_odds[i], guess)
        while not search.done:
            time = math.exp(search.log_time)
            _evaluate(birth, death, passage, bool(np.bool_(False)), time)
            if math.isnan(passage.logs[PDF]):  # the tails could not tell their slope
                _evaluate(birth, death, passage, bool(np.bool_(True)), time)
            advance_search(search, passage.logs[CDF], passage.logs[SF], passage.log_errors[CDF], passage.logs[PDF])
        out[0, i], out[1, i] = math.exp(search.log_time), search.error
        steps = _overrun(passage, i + 1, len(log_odds), most_steps)
        if steps:
            return passage.count - 1, steps
    return passage.count - 1, 0.0
