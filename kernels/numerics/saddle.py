"""The search for the saddle point of a Bromwich integrand: the least value of a convex function, eight probes a pass.

The unknown is y, the time multiplied by the distance from the singularity on the left. It is about 1 for an exponential
law and n for a sum of n of them, so the probes are evenly spaced in log y. They move until they enclose the least
value, and close in until they are about as far apart as the saddle is wide. A parabola through three gives the rest.
"""

from ..core import WIDTH, Number, kernel
from ..core.lanes import lane, lane_indices, lane_min, where_less
from .elementary import exp_in_lanes

FIRST_CENTRE, WIDEST_SPACING = 1.25, 0.5  # in log y: these probes run from 0.6 to 20, and none wider fit a parabola
MOST_PASSES = 60  # each narrows the spacing 3.5 times, so that 30 exhaust the digits of a float
# The probes' squared spacing, in units of the saddle's squared width: close enough for a parabola, yet far from noise.
_COARSEST, _FINEST = 2.0, 0.01
_MIDDLE = (WIDTH - 1) / 2


@kernel(inline=True)
def probes(centre: float, spacing: float) -> Number:
    """The values of y to try."""
    return exp_in_lanes(centre + spacing * (lane_indices() - _MIDDLE))


@kernel(inner=True)
def close_in(centre: float, spacing: float, points: Number, heights: Number) -> tuple[float, float, float, float]:
    """From the function's ``heights`` at the probes, of which the last may be infinite: the next centre and spacing.

    Then come the place of the least value and the curvature there, which is zero until the probes can tell it.
    """
    best = int(lane_min(where_less(lane_min(heights), heights, WIDTH - 1, lane_indices())))
    centre += spacing * (best - _MIDDLE)
    if best == 0 or best == WIDTH - 1:  # the next probes still reach back beyond this one's neighbour
        return centre + spacing * (5.0 if best else -5.0), 2 * spacing, lane(points, best), 0.0
    here = lane(points, best)
    before, after = here - lane(points, best - 1), lane(points, best + 1) - here
    fall = (lane(heights, best - 1) - lane(heights, best)) / before
    rise = (lane(heights, best + 1) - lane(heights, best)) / after
    bend = (fall + rise) * after
    if spacing > WIDEST_SPACING or not bend <= _COARSEST:
        return centre, spacing / _MIDDLE, here, 0.0
    if bend < _FINEST:
        return centre, 2 * spacing, here, 0.0
    curvature = 2 * (fall + rise) / (before + after)
    return centre, spacing, here - before / 2 + fall / curvature, curvature
