"""A part of the paths of a passage: those whose lowest state lies in a range. Its transform, and its slowest pole.

Such a path falls to the top of the range without touching the level, and then climbs without going below the range. So
the transform is a product of two walks, and subtracts nothing.
"""

import math

import numpy as np

from ..core import WIDTH, Floats, Number, checkpoint, kernel
from ..core.aliases import Record
from ..core.lanes import lane_indices, lane_max, lane_min, larger, smaller, splat, where_less
from ..numerics.elementary import exp_in_lanes
from ..numerics.limits import ROUNDING
from ..numerics.saddle import FIRST_CENTRE, WIDEST_SPACING
from ..numerics.trapezoid import CONTOUR
from .transform import walk

CDF, SF, PDF = range(3)
_POLE_RESOLUTION = 1 / 16  # times 1 / t, which is about the least distance from the saddle point to the pole
_WIDEST_SPAN = 700.0  # the log of a ratio that is still a float
FARTHEST = 1e10  # beyond this many decay times, floats cannot tell the saddle point from the pole

PART = np.dtype(
    [
        # Of the whole passage: where it starts, the highest state from which it can fall back, and its rates' range.
        ("start", np.int64),
        ("ceiling", np.int64),
        ("least_rate", float),
        ("largest_rate", float),
        ("low", np.int64),
        ("high", np.int64),
        ("log_mass", float),  # the chance of such a path
        ("converges", float),  # the transform converges at minus this,
        ("diverges", float),  # and diverges at minus this
        ("tail_time", float),  # from this time on, sf is known to be the tail to invert
        ("contours", CONTOUR, 3),  # the last one of each function
        ("centres", float, 3),  # where the last search for each function's saddle point ended
        ("spacings", float, 3),
        ("steps", float),  # states walked, in lanes, since the caller last counted them
        ("current", np.int64),  # whether the following belong to the time in hand
        ("logs", float, 3),  # CDF, SF and PDF, of these paths alone
        ("log_errors", float, 3),
    ]
)


@kernel(inner=True)
def open_part(part: Record, whole: Record, low: int, high: int) -> None:
    """Make it those paths of the whole passage whose lowest state is from ``low`` to ``high``, with nothing known."""
    part.start, part.ceiling = whole.start, whole.ceiling
    part.least_rate, part.largest_rate = whole.least_rate, whole.largest_rate
    part.low, part.high, part.log_mass, part.tail_time, part.current = low, high, math.nan, math.inf, 0
    part.converges, part.diverges = 0.0, 4 * part.largest_rate  # Gershgorin's bound
    for function in range(3):
        part.contours[function].time = math.nan
        part.centres[function], part.spacings[function] = FIRST_CENTRE, WIDEST_SPACING


@kernel(inner=True)
def part_transform(
    birth: Floats, death: Floats, part: Record, s_re: Number, s_im: Number
) -> tuple[Number, Number, Number, Number]:
    """The transform of these paths, in the form of ``walk``."""
    least, largest, steps = part.least_rate, part.largest_rate, len(birth) - part.low
    re, im, exponent, lowest = walk(birth, death, part.low, part.high, len(birth), least, largest, s_re, s_im)
    if part.high < part.start:
        fall = walk(death, birth, part.ceiling, part.start, part.high, least, largest, s_re, s_im)
        re, im = re * fall[0] - im * fall[1], re * fall[1] + im * fall[0]
        exponent, lowest = exponent + fall[2], smaller(lowest, fall[3])
        steps += part.ceiling - part.high
    part.steps += steps
    checkpoint(50.0 * steps)  # for long chains, where even one contour takes too long to wait for
    return re, im, exponent, lowest


@kernel(inner=True)
def locate_pole(birth: Floats, death: Floats, part: Record, time: float) -> float:
    """A lower bound on the slowest decay rate, as close as inverting at this time needs. The part keeps its bracket.

    Each pass cuts the bracket at eight points: in ratio while it is wide, and then evenly.
    """
    while True:
        low, high = part.converges, part.diverges
        resolution = 1.2 * ROUNDING * high if low * time > FARTHEST else _POLE_RESOLUTION / time
        if high - low <= resolution:
            return low
        least = larger(low, resolution / 2)
        if high > 4 * least:
            span = smaller(math.log(high) - math.log(least), _WIDEST_SPAN)
            cuts = least * exp_in_lanes(lane_indices() * (span / WIDTH))
        else:
            cuts = low + (high - low) * ((lane_indices() + 1) / (WIDTH + 1))
        lowest = part_transform(birth, death, part, -cuts, splat(0.0))[3]
        part.diverges = lane_min(where_less(0.0, lowest, high, cuts))
        part.converges = lane_max(where_less(cuts, part.diverges, cuts, low))
