"""Profile-likelihood intervals of the telegraph rates, and what it means when one has no end."""

from __future__ import annotations

import functools
import math
from statistics import NormalDist

from ._cells import Cells
from ._charts import FixedArrivalRate, FixedOff, FixedOn, Rates
from ._search import Summits, Surface

LEVEL = 0.95
_CHARTS = {"on": FixedOn, "off": FixedOff, "arrival_rate": FixedArrivalRate}
_FIRST_STEP = 0.25
_LONGEST_STEP = 2.0
_REACH = 60.0  # in the log of a rate, from the estimate: beyond both sides of the box


def _allowance(level: float) -> float:
    """How far the log-likelihood may fall inside an interval: half a chi-squared quantile (Wilks)."""
    return NormalDist().inv_cdf((1 - level) / 2) ** 2 / 2


def _plausible_limits(summits: Summits, level: float) -> tuple[bool, bool, bool]:
    """Whether the bursty, the frozen and the Poisson limit lie within the allowance."""
    floor = summits.best.log_likelihood - _allowance(level)
    bursty, frozen, poisson = (summit.log_likelihood >= floor for summit in summits[1:])
    return bursty, frozen, poisson


def shows_switching(summits: Summits) -> bool:
    """Whether the counts rule out a Poisson law."""
    return not _plausible_limits(summits, LEVEL)[2]


def why_unidentifiable(summits: Summits) -> str | None:
    """A rate can only run off to zero or infinity towards a limit law, so the limits decide without any profile."""
    bursty, frozen, poisson = _plausible_limits(summits, LEVEL)
    if poisson:
        return (
            "a Poisson law fits as well, so the counts show no sign of switching: "
            "only the mean is known, and on and off could be anything"
        )
    if bursty and frozen:
        return (
            "a negative binomial law (instant bursts) and a zero-inflated Poisson law (no switching) both fit as "
            "well: there are too few cells or molecules to tell fast switching from slow"
        )
    if bursty:
        return (
            "a negative binomial law fits as well, so bursts are too short to resolve: on and the burst size "
            "arrival_rate / off are known, but off and arrival_rate have no upper bound"
        )
    if frozen:
        return (
            "a zero-inflated Poisson law fits as well, so switching is too slow to resolve: arrival_rate and the "
            "ratio on / off are known, but on and off have no lower bound"
        )
    return None


def profile_interval(cells: Cells, summits: Summits, name: str, level: float) -> tuple[float, float]:
    """The values of one rate at which the best choice of the other two stays within the allowance."""
    bursty, frozen, poisson = _plausible_limits(summits, level)
    no_floor = frozen and name != "arrival_rate"
    no_ceiling = poisson if name == "on" else bursty
    return (
        0.0 if no_floor else _end(cells, summits, name, level, -1),
        math.inf if no_ceiling else _end(cells, summits, name, level, 1),
    )


def _end(cells: Cells, summits: Summits, name: str, level: float, direction: int) -> float:
    """Walk away from the estimate until the profile falls through the allowance, and find the crossing."""
    from scipy.optimize import brentq

    top, allowance = summits.best.log_likelihood, _allowance(level)
    plausible = [summit.rates for summit in summits[:3] if summit.log_likelihood >= top - allowance]
    outermost = max(plausible, key=lambda rates: direction * getattr(rates, name))
    origin = math.log(getattr(outermost, name))
    inside: dict[float, Rates] = {0.0: outermost}

    @functools.cache
    def excess(distance: float) -> float:
        """The root of the fall, which is nearly linear in the distance, less the root of the allowance."""
        chart = _CHARTS[name](cells, math.exp(origin + direction * distance))
        surface = Surface(cells, chart)
        height = -math.inf
        for near in dict.fromkeys([inside[max(inside)], *plausible]):
            for start in chart.points(near):
                summit = surface.climb(start)
                height = max(height, summit.log_likelihood)
                if height >= top - allowance and (distance not in inside or height == summit.log_likelihood):
                    inside[distance] = summit.rates
        return math.sqrt(min(max(top - height, 0.0), 1e300)) - math.sqrt(allowance)

    near, step = 0.0, _FIRST_STEP
    while excess(near + step) < 0:
        near, step = near + step, min(2 * step, _LONGEST_STEP)
        if near > _REACH:
            return math.inf if direction > 0 else 0.0
    if excess(near) < 0:
        near = brentq(excess, near, near + step, xtol=1e-7, rtol=1e-6)
    return math.exp(origin + direction * near)
