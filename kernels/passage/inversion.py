"""The tails and the density of one part of the paths, from contours through saddle points that nearby times share.

With F the part's transform, the density has the transform F, right of the slowest pole; cdf has F / s, right of 0; and
sf has -F / s, between the pole and 0.
"""

import math

from ..core import Floats, kernel
from ..core.aliases import Record
from ..core.lanes import binary_exponent, larger, power_of_two, smaller, splat, where_less
from ..numerics.elementary import log_add, rough_log_in_lanes
from ..numerics.limits import ROUNDING
from ..numerics.saddle import MOST_PASSES, close_in, probes
from ..numerics.trapezoid import add_nodes, contour_sum, next_nodes
from .part import CDF, FARTHEST, PDF, SF, locate_pole, part_transform
from .transform import log_of_first

# A contour's width is two standard deviations of s, so a lag in time of 2 / width is one of the tilted law of the time.
_SURE_LAG = 1.4  # times 1 / width: within this a fresh contour would be no better, as its saddle is no more exact
_LONGEST_LAG = 5.0  # beyond this, the terms are more than twenty times their sum
_MOST_LOSS = 8.0  # in between, a contour serves if its error is within so many times its rounding,
_MOST_SHARED_ERROR = 1e-12  # and far below what would split the paths
_SLOPE_MARGIN = 1e5  # a density that is read off a tail must be so many times its error, which is ample for Newton


@kernel
def transform_noise(states: int) -> float:
    """The relative error of the transform, whose roundings add up as a random walk."""
    return ROUNDING * (4 + math.sqrt(states))


@kernel(inner=True)
def _lay_contour(
    birth: Floats, death: Floats, part: Record, contour: Record, function: int, left: float, time: float
) -> None:
    """Find the saddle point for this time, and evaluate the transform on the contour through it.

    The function minimised is the log of the integrand over s - left. That keeps the contour off a pole of tiny residue.
    """
    centre, spacing, place, curvature = part.centres[function], part.spacings[function], 1.0, 0.0
    for _ in range(MOST_PASSES):
        points = probes(centre, spacing)
        s = left + points / time
        re, _im, exponent, lowest = part_transform(birth, death, part, s, splat(0.0))
        re /= points if function == PDF else points * s * (time if function == CDF else -time)
        heights = rough_log_in_lanes(re) + exponent * math.log(2) + points
        heights = where_less(0.0, smaller(re, lowest), heights, math.inf)
        centre, spacing, place, curvature = close_in(centre, spacing, points, heights)
        if curvature:
            part.centres[function], part.spacings[function] = centre, spacing
            break
    contour.time, contour.nodes = time, 0
    contour.saddle, contour.width = left + place / time, 2 / math.sqrt(curvature) / time

    shift = binary_exponent(time)
    unit = power_of_two(shift) if function == CDF else -power_of_two(shift)  # keeps the square of s in range
    wanted = True
    while wanted:
        s_re, s_im = next_nodes(contour)
        re, im, exponent, _lowest = part_transform(birth, death, part, s_re, s_im)
        if function != PDF:
            x, y = s_re * unit, s_im * unit
            re, im, exponent = (
                (re * x + im * y) / (x * x + y * y),
                (im * x - re * y) / (x * x + y * y),
                exponent + shift,
            )
        wanted = add_nodes(contour, s_re, s_im, re, im, exponent)


@kernel(inline=True)
def _invert(
    birth: Floats, death: Floats, part: Record, contour: Record, function: int, time: float
) -> tuple[float, float, float]:
    """The logs of one function and of its error, and its logarithmic derivative in log t: NaN if that is too rough.

    Beyond ``FARTHEST`` decay times the function goes on as c t**power exp(-θt). The power comes from the derivative
    there, and how far it is from a whole number shows the error.
    """
    left = 0.0 if function == CDF else -locate_pole(birth, death, part, time)
    near = smaller(time, FARTHEST / abs(left))
    lag = near - contour.time
    fresh = not abs(lag) * contour.width < _LONGEST_LAG
    sure = abs(lag) * contour.width < _SURE_LAG and -0.05 < lag / near < 0.3  # earlier, the contour ends too soon
    while True:
        if fresh:
            _lay_contour(birth, death, part, contour, function, left, near)
        log, log_error, rounding, power = contour_sum(contour, near, transform_noise(len(birth)))
        error = math.exp(log_error - log)
        if fresh or sure or error < smaller(_MOST_LOSS * rounding, _MOST_SHARED_ERROR):
            break
        fresh = True

    slope = power + contour.saddle * time
    if not abs(slope) > _SLOPE_MARGIN * error * (abs(contour.saddle) + contour.width) * time:
        slope = math.nan
    if near < time and log > -math.inf:
        power += (contour.saddle - left) * near
        whole = larger(float(math.floor(power + 0.5)), 0.0)
        fall = left * (time - near) + whole * (math.log(time) - math.log(near))
        doubt = smaller((abs(power - whole) + error) * (time / near - 1), 1e300)
        log += fall
        log_error = log + math.log(error + doubt)  # one sum, since the log's rounding can exceed the error's log
    return log, log_error, slope


@kernel(inner=True)
def invert_part(birth: Floats, death: Floats, part: Record, density: bool, time: float) -> None:
    """Fill the part's ``logs`` and ``log_errors``: of the density, or else of both tails.

    One tail is inverted and the other is its complement, unless that loses digits. The tails' slope comes with them, as
    a rough density that is NaN where it cancels.
    """
    if part.log_mass != part.log_mass:
        re, _im, exponent, _lowest = part_transform(birth, death, part, splat(0.0), splat(0.0))
        part.log_mass = log_of_first(re, exponent)
    log_noise = part.log_mass + math.log(transform_noise(len(birth)))
    first = function = PDF if density else SF if time >= part.tail_time else CDF
    while True:
        log, log_error, slope = _invert(birth, death, part, part.contours[function], function, time)
        if function == first or log_error < part.log_errors[function]:
            part.logs[function], part.log_errors[function] = log, log_error
            if density:
                return
            part.logs[PDF] = log + math.log(abs(slope)) - math.log(time)
        other, share = CDF + SF - function, smaller(log - part.log_mass, 0.0)
        complement_error = log_add(log_error, log_noise)
        if function == first or complement_error < part.log_errors[other]:
            part.logs[other], part.log_errors[other] = part.log_mass + math.log(-math.expm1(share)), complement_error
        if function != first:
            return
        if function == SF and log_error < log_noise + math.log(_MOST_LOSS):
            return
        if function == CDF:
            # From 0.9 on the complement loses a digit. Before three decay times, the pole is too near 0 for sf.
            if not (share > math.log(0.9) and locate_pole(birth, death, part, time) * time > 3):
                return
            part.tail_time = time
        function = other
