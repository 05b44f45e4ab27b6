"""What one pass over the rates tells of a passage: their range, the chance of arriving, and the scale of the time."""

import math

from ..core import WIDTH, Floats, extended, kernel, to_log
from ..core.lanes import lane_max, lane_min, larger, load, smaller, splat, where_less


@kernel
def rate_range(birth: Floats, death: Floats) -> tuple[float, float]:
    """The least rate apart from death rates of zero, and the largest."""
    least, largest = splat(math.inf), splat(0.0)
    whole = len(birth) - len(birth) % WIDTH
    for state in range(0, whole, WIDTH):
        up, down = load(birth, state), load(death, state)
        least, largest = smaller(least, where_less(0.0, down, smaller(up, down), up)), larger(largest, larger(up, down))
    for state in range(whole, len(birth)):
        up, down = splat(birth[state]), splat(death[state])
        least, largest = smaller(least, where_less(0.0, down, smaller(up, down), up)), larger(largest, larger(up, down))
    return lane_min(least), lane_max(largest)


@kernel
def log_chances(birth: Floats, death: Floats, start: int) -> tuple[float, float]:
    """The logs of the chances of reaching the level, and of a death in state 0 before that.

    This is the gambler's ruin: the two are as the sums of the products of μ / λ below the start, and from there on.
    """
    product, below, above = extended(1.0, 0), extended(1.0, 0), extended(0.0, 0)
    for state in range(len(birth)):
        product *= death[state] / birth[state]
        if state < start:
            below += product
        else:
            above += product
    return to_log(below / (below + above)), to_log(above / (below + above))


@kernel(inline=True)
def log_mean(birth: Floats, death: Floats, start: int) -> float:
    """The log of the mean for ``death[0] = 0``. The step up from i takes (1 + μ(i) times the step below) / λ(i)."""
    step, total = extended(0.0, 0), extended(0.0, 0)
    for state in range(len(birth)):
        step = (step * death[state] + 1.0) / birth[state]
        if state >= start:
            total += step
    return math.log(total.mantissa) + total.exponent * math.log(2)
