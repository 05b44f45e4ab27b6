"""What a sojourn does to the law of the count itself, which is needed when service stops in some state.

The last entry of a law stands for that count and all larger ones. These are the steps of a sweep.
"""

import numpy as np

from ..core import EXTENDED, Number, Numbers, Records, as_extended, checkpoint, extended, kernel, zeros
from ..numerics.convolution import convolve
from ..numerics.limits import NEGLIGIBLE
from .lifting import FAINT_BITS, FLOOR, LIFT, floored, lifted

_EVENTS_BETWEEN_LOOKS = 256  # a look costs as much as some ten events
_AT_REST = 1e-11  # what a million events' rounding leaves between a law and its limit


@kernel
def add_arrivals(gains: Records, tails: Records, law: Records) -> None:
    """Add an independent count with the law ``gains``, whose sums from each entry on are ``tails``.

    Both counts are mixtures of Poisson ones, so the positive terms are smooth in the sense of ``convolve``.
    """
    chances, beyond, top = as_extended(law), as_extended(tails), len(law) - 1
    sums, lump = np.empty((1, top + 1), EXTENDED), extended(0.0, 0)
    for n in range(top + 1):
        lump += chances[n] * beyond[top - n]
    convolve(law.reshape((1, top + 1)), gains.reshape((1, len(gains))), bool(np.bool_(True)), sums)
    for n in range(top):
        chances[n] = as_extended(sums)[0, n]
    chances[top] = lump


@kernel(inline=True)
def _move(up: float, stay: Numbers, down: Numbers, y: Numbers, chance: Number, moved: Numbers, total: Numbers) -> None:
    """Add ``chance`` times the law to ``total``, and take it through one event. ``y`` is one longer at each end."""
    for j in range(len(moved)):
        total[j] += chance * y[j + 1]
        moved[j] = up * y[j] + stay[j] * y[j + 1] + down[j] * y[j + 2]


@kernel(inner=True)
def _uniformize(
    like: Number, load: float, events: Numbers, beyond: Numbers, limit: Numbers, may_rest: bool, law: Numbers
) -> bool:
    top, nothing = len(law) - 1, extended(0.0, 0)
    up, floor = load / (load + top), floored(like, nothing, FLOOR)
    faint = extended(floor, FAINT_BITS + 2 * LIFT) / FLOOR  # zero in extended numbers, which have no floor
    stay, down, given = np.empty(top + 1), np.empty(top + 1), lifted(like, law, FLOOR)
    y, moved, total = zeros(like, (top + 3,)), zeros(like, (top + 3,)), zeros(like, (top + 1,))
    for j in range(top + 1):
        stay[j], down[j] = (top - j if j < top else load) / (load + top), (j + 1) / (load + top)
        y[j + 1], total[j] = given[j], floor
    low, high, work, left = 0, top, 0.0, nothing
    for event in range(len(events)):
        chance = floored(like, extended(events[event], LIFT), FLOOR)
        _move(up, stay[low:], down[low:], y[low:], chance, moved[low + 1 : high + 2], total[low:])
        y, moved, left = moved, y, extended(beyond[event], 2 * LIFT)
        while low < high and y[low + 1] < 4 * floor:
            y[low + 1], moved[low + 1], low = 0.0, 0.0, low + 1
        while low < high and y[high + 1] < 4 * floor:
            y[high + 1], moved[high + 1], high = 0.0, 0.0, high - 1
        low, high = max(low - 1, 0), min(high + 1, top)
        if (event + 1) % _EVENTS_BETWEEN_LOOKS == 0 or event == len(events) - 1:
            least = total[0]
            for j in range(top + 1):
                least = total[j] if total[j] < least else least
            if left <= (faint + least) * NEGLIGIBLE:
                left = nothing
                break
        work = checkpoint(work + 2.0 * (high - low))
    for j in range(top + 1 if left > 0 else 0):
        if (
            not may_rest
            or left * abs(extended(y[j + 1], -LIFT) - limit[j]) > (faint + left * limit[j] + total[j]) * _AT_REST
        ):
            return False
    for j in range(top + 1):
        law[j] = extended(left * limit[j] + total[j], -2 * LIFT)
    return True


@kernel
def uniformize_in_floats(
    load: float, events: Records, beyond: Records, limit: Records, may_rest: bool, law: Records
) -> bool:
    """Take the law through a random sojourn with service, by uniformization (Jensen 1953): Σ events[j] law R**j.

    R is one event of a Poisson clock at the rate λ + μ n, for the last count n, and has no negative entry. ``events``
    is the law of their number in the sojourn, and ``beyond[j]`` the chance of more than j. An event costs a step for
    each count whose chance is above the floor of ``lifting``. The sum ends once the rest is negligible in every entry,
    or at the last event if ``may_rest`` is set and the law has reached its ``limit``. Otherwise it returns False, and
    leaves the law as it was.
    """
    return _uniformize(
        0.0, load, as_extended(events), as_extended(beyond), as_extended(limit), may_rest, as_extended(law)
    )


@kernel
def uniformize_extended(
    load: float, events: Records, beyond: Records, limit: Records, may_rest: bool, law: Records
) -> bool:
    """``uniformize_in_floats`` in extended numbers, which hold everything."""
    model = as_extended(events), as_extended(beyond), as_extended(limit)
    return _uniformize(extended(0.0, 0), load, *model, may_rest, as_extended(law))
