"""Where to cap the count, and which probabilities the cap leaves sound."""

import math

from ..core import ZERO_EXPONENT, Floats, Records, as_extended, compensated_add, extended, kernel, power_of_two

_HALF_ROUNDING = 1e-16  # a share that leaves a float unchanged


@kernel
def markov_cap(logs: Floats, count: int, drop: float) -> tuple[bool, float, int]:
    """Follow Markov's bounds from the logs of factorial moments, until they are ``drop`` below that at ``count``.

    Returns whether they got there, the count that they reached, and how many of the logs were finite if not. Order r
    gives P(N >= m) <= F[r] / (m)_r, which is sharpest at m = r + F[r+1] / F[r]. The cost is three logs an order.
    """
    base, reached, passed = 0.0, 0.0, False
    for r in range(len(logs) - 1):
        if not math.isfinite(logs[r + 1]):
            return False, reached, r + 1
        ratio = math.exp(min(logs[r + 1] - logs[r], 600))
        reached = r + ratio
        # Stirling's formula for log (m)_r, in a form that holds for huge m too
        bound = logs[r] - (ratio + 0.5) * math.log1p(r / (ratio + 1)) - r * (math.log(reached + 1) - 1)
        passed |= reached > count
        if r == 0 or not passed:
            base = bound
        if reached > count and bound < base - drop:
            return True, reached, 0
    return False, reached, len(logs)


@kernel
def mix_types(law: Records, weights: Floats, out: Records) -> None:
    """``out[n]`` = Σ law[n, a] weights[a]."""
    found, mixed = as_extended(law), as_extended(out)
    for n in range(len(found)):
        total = extended(0.0, 0)
        for a in range(len(weights)):
            total += found[n, a] * weights[a]
        mixed[n] = total


@kernel(contract=False)
def lump_doubtful(table: Records, doubts: Records, factor: float) -> int:
    """Normalise the table in place, with the last tail that an absolute error leaves unchanged as one entry.

    The error is ``factor`` times the sum of ``doubts``. Returns the place of that entry. Sums are compensated.
    """
    chances, least = as_extended(table), extended(0.0, 0)
    for doubt in range(len(doubts)):
        least += as_extended(doubts)[doubt] * (factor / _HALF_ROUNDING)
    exponent, last = ZERO_EXPONENT, len(chances) - 1
    tail, lost = chances[last], extended(0.0, 0)
    while tail < least and last > 0:
        last -= 1
        tail, lost = compensated_add(tail, lost, chances[last])
    chances[last] = tail
    for n in range(last + 1):
        exponent = max(exponent, chances[n].exponent)
    total, missed = 0.0, 0.0
    for n in range(last + 1):
        total, missed = compensated_add(
            total, missed, chances[n].mantissa * power_of_two(chances[n].exponent - exponent)
        )
    for n in range(last + 1):
        chances[n] = extended(chances[n].mantissa / total, chances[n].exponent - exponent)
    return last
