"""What the real axis tells of a positive function's transform: its nearest pole, and its saddle points."""

import math
from collections.abc import Callable

import numpy as np

from ..._kernels import core
from ..estimate import Estimate


def nearest_pole(diverges: Callable[[core.Complexes], np.ndarray], bound: float) -> float:
    """The least x up to ``bound`` at which a transform ``diverges`` at -x.

    Positive floats are ordered as their bits are, so at most 63 bisections of those find x to the last digit.
    """
    below, above = 0, int(np.float64(bound).view(np.int64))
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (
            (below, middle) if diverges(0j - np.array([middle], np.int64).view(float))[0] else (middle, above)
        )
    return float(np.int64(above).view(float))


def follow_pole(
    invert: Callable[[core.Floats], Estimate[core.Floats]], times: core.Floats, left: float, farthest: float
) -> Estimate[core.Floats]:
    """``invert(times)``, continued beyond ``farthest`` as c t**power exp(left t), which the nearest pole gives.

    The power comes from the values at ``farthest`` and halfway there, and how far it is from a whole number shows the
    error. A row that no longer falls has reached its limit, and stays.
    """
    far = times > farthest
    if not far.any():
        return invert(times)
    logs, log_errors = invert(np.r_[np.minimum(times, farthest), farthest / 2])
    with np.errstate(all="ignore"):
        drop = logs[..., [far.argmax()]] - logs[..., -1:]
        power = np.nan_to_num((drop - left * farthest / 2) / math.log(2), posinf=0, neginf=0)
        whole, falling = np.maximum(np.rint(power), 0), far & ~(np.abs(drop) < 1)
        fall = np.where(falling, left * (times - farthest) + whole * (np.log(times) - math.log(farthest)), 0)
        doubt = np.where(falling, np.abs(power - whole) * (times / farthest - 1), 0).clip(0, 1e300)
        logs, log_errors = logs[..., :-1] + fall, log_errors[..., :-1] + fall
        return Estimate(logs, np.logaddexp(log_errors, logs + np.log(doubt)))


def saddle_entries(
    spacings: core.Floats, heights: core.Floats, times: core.Floats
) -> tuple[core.Integers, core.Floats]:
    """For each time, the entry at which a tabulated convex h(s) plus s t is least; and the slopes of h's chords.

    That entry lies between the two chords whose slopes enclose -t. The last heights may be infinite.
    """
    slopes = np.maximum.accumulate(np.fmin(np.diff(heights) / spacings, math.inf))
    return np.searchsorted(slopes, -times), slopes


def log_estimate(logs: core.Floats, log_errors: core.Floats) -> Estimate[core.Floats]:
    """Where the arithmetic broke down, nothing is known: the value is zero, and the error infinite."""
    failed = ~(log_errors < math.inf)
    return Estimate(np.where(failed, -math.inf, logs), np.where(failed, math.inf, log_errors))
