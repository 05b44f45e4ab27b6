"""The Bromwich integral on a hyperbola through a saddle point, for positive functions whose poles are all real.

At its saddle point the integrand is about as large as the integral, so the error is relative, however far out in a
tail. The contour is s0 + w [sin α (1 - cosh u) + i cos α sinh u]. With α = π/8 it is midway between the vertical, where
exp(st) stops decaying, and the diagonal, where the Gaussian transform of a sharply peaked function does. The trapezoid
rule in u then errs by about exp(-2πα / step). This is the contour of Weideman and Trefethen (2007), moved to the saddle
point.

The caller evaluates the transform: ``add_nodes`` takes its values at ``next_nodes``, until it has enough. Then
``contour_sum`` inverts at any time near the one that the contour was laid for, at one complex exponential a node.
"""

import math

import numpy as np

from ..core import LN2_HIGH, LN2_LOW, WIDTH, Number, kernel
from ..core.aliases import Record
from ..core.lanes import binary_exponent, lane, lane_sum, larger, load, power_of_two, smaller, splat, store
from .elementary import cos_sin_in_lanes, exp_in_lanes
from .limits import ROUNDING

_ANGLE = math.pi / 8  # α
_STEP = 1 / 15  # makes the trapezoid rule's error exp(-37), the rounding unit
_NODES = _STEP * np.arange(10 * WIDTH)  # the last lies 35 widths left of the saddle point, where exp(st) has died away
_SHAPE_RE, _SHAPE_IM = math.sin(_ANGLE) * (1 - np.cosh(_NODES)), math.cos(_ANGLE) * np.sinh(_NODES)
_WEIGHTS = np.where(_NODES, 1, 0.5) * _STEP / math.pi
_SLOPE_RE, _SLOPE_IM = _WEIGHTS * math.cos(_ANGLE) * np.cosh(_NODES), _WEIGHTS * math.sin(_ANGLE) * np.sinh(_NODES)
_SIGNS = (-1.0) ** np.arange(WIDTH)
_LAST_LOG = -50.0  # of the integrand, against the saddle's: with the widest step it is still far below rounding
_LEAST_LOG = -200.0  # smaller terms are raised to this, since subnormal products are slow

CONTOUR = np.dtype(
    [
        ("time", float),  # the one that it was laid for
        ("saddle", float),
        ("width", float),
        ("exponent", float),  # the power of two of the transform at the saddle point, times the width
        ("nodes", np.int64),  # how many there are so far
        # For each node: s - saddle, and the transform times the rule's weight, as weight * exp(growth) * 2**exponent.
        *((name, float, len(_NODES)) for name in ("offset_re", "offset_im", "weight_re", "weight_im", "growth")),
    ]
)


@kernel(inline=True)
def next_nodes(contour: Record) -> tuple[Number, Number]:
    """The real and imaginary parts of the points at which the transform is wanted next."""
    s_re = contour.saddle + contour.width * load(_SHAPE_RE, contour.nodes)
    return s_re, contour.width * load(_SHAPE_IM, contour.nodes)


@kernel(inline=True)
def add_nodes(contour: Record, s_re: Number, s_im: Number, re: Number, im: Number, exponent: Number) -> bool:
    """Take the transform's values ``(re + i im) 2**exponent`` at the ``next_nodes`` s. Returns whether more are wanted.

    The contour may end wherever the integrand has died, since from there it could go on upwards, away from all poles.
    """
    first, width_exponent = contour.nodes, binary_exponent(contour.width)
    exponent, width = exponent + width_exponent, contour.width * power_of_two(-width_exponent)
    if first == 0:
        contour.exponent = lane(exponent, 0)
    offset = s_re - contour.saddle  # as rounded, so that exp(st) and the transform see the same point
    growth = (exponent - contour.exponent) * math.log(2)
    slope_re, slope_im = width * load(_SLOPE_RE, first), width * load(_SLOPE_IM, first)
    store(contour.offset_re, first, offset)
    store(contour.offset_im, first, s_im)
    store(contour.weight_re, first, re * slope_re - im * slope_im)
    store(contour.weight_im, first, re * slope_im + im * slope_re)
    store(contour.growth, first, growth)
    contour.nodes += WIDTH
    return contour.nodes < len(_NODES) and not lane(growth + offset * contour.time, WIDTH - 1) < _LAST_LOG


@kernel(inner=True)
def contour_sum(contour: Record, time: float, noise: float) -> tuple[float, float, float, float]:
    """The function f at a time, from a transform whose values have the relative error ``noise``.

    Returns log f and the log of its error; the relative error that rounding alone would cause if no terms cancelled;
    and t f' / f - t saddle. The error covers the step (the alternating sum is how the rule of twice the step differs),
    the truncation and the rounding. Where the arithmetic breaks down, f is zero and the error infinite.
    """
    total = moduli = modulus = derivative = splat(0.0)
    for first in range(0, contour.nodes, WIDTH):
        decay, phase = load(contour.offset_re, first) * time, load(contour.offset_im, first) * time
        size = exp_in_lanes(larger(_LEAST_LOG, decay + load(contour.growth, first)))
        cos, sin = cos_sin_in_lanes(phase)
        re, im = load(contour.weight_re, first) * size, load(contour.weight_im, first) * size
        term = re * cos - im * sin
        modulus = larger(abs(re), abs(im)) + (math.sqrt(2) - 1) * smaller(abs(re), abs(im))  # at most 8% too large
        total, moduli = total + term, moduli + modulus
        derivative += term * decay - (re * sin + im * cos) * phase
    value, alternating, size_of_terms = lane_sum(total), lane_sum(total * load(_SIGNS, 0)), lane_sum(moduli)
    height, tilt = contour.exponent * LN2_HIGH, contour.saddle * time
    rounding = noise + ROUNDING * (abs(height) + abs(tilt))
    error = 10 * (alternating * alternating / size_of_terms + lane(modulus, WIDTH - 1)) + rounding * size_of_terms
    error += larger(-value, 0.0)
    if not error < math.inf:
        return -math.inf, math.inf, rounding, math.nan
    scale = (height + tilt) + contour.exponent * LN2_LOW
    return scale + math.log(larger(value, 0.0)), scale + math.log(error), rounding, lane_sum(derivative) / value
