"""The long-run probabilities below a cap: in scaled floats over the departures that matter, or else in full."""

import math

import numpy as np

from ..._cost import debug
from ..._kernels import arrivals, core
from ..._numerics import Extended, unrolled
from .stream import Stream

_USUAL_SHARE = 1e-4  # a first guess at the rarest type's share of a level; the band grows only as its log
_PILOT_SAVING = 8  # a band so many times narrower than the safe one is worth a try, since it also finds the growth


def found_by_arrivals(stream: Stream, rows: Extended) -> tuple[Extended, float]:
    """The law of the count (rows) and the type, not normalised, from each gap's w(top + 1, ·), which may be spoilt.

    With it comes the largest (n + 1) p[n + 1] / p[n], or infinity where floats fell short. That growth is the load for
    Poisson input, and the load times its log for fixed gaps. It decides the band, which is checked afterwards.
    """
    top = rows.shape[1] - 2
    found, fixed = Extended.empty((top + 1, stream.size)), unrolled(stream.size)
    most = arrivals.most_departures(rows.records, top * math.log(top), _USUAL_SHARE)
    if most > _PILOT_SAVING * core.WIDTH**2:  # no band is much narrower than some lanes
        narrow = arrivals.most_departures(rows.records, float(top), _USUAL_SHARE)
        most = narrow if most > _PILOT_SAVING * narrow else most
    while True:
        debug("eliminating %d levels of %d types in floats, with up to %d departures", top, stream.size, most)
        share, growth = arrivals.eliminate_counts_in_floats(
            fixed, stream.routing, stream.which, rows.records, most, found.records
        )
        if not share:
            break
        if most > top or (needed := arrivals.most_departures(rows.records, growth, share)) <= most:
            return found, growth
        most = _widened(needed, top)
    debug("the probabilities left the range of floats: eliminating %d levels in extended numbers", top)
    anchor = int(stream.matrices(rows.mantissa[:, 0]).any(0).argmax())
    arrivals.eliminate_counts(stream.routing, stream.which, rows.records, anchor, found.records)
    return found, math.inf


def thinned(found: Extended, growth: float, times: core.Floats, elapsed: Extended) -> Extended:
    """The law at a random time, from that on arrival, the ``times`` of ``by_gap``, and each gap's w*(top + 1, ·)."""
    top, used = found.shape[0] - 1, np.flatnonzero(times.any(1))
    table, times, elapsed = Extended.zeros(top + 2), times[used], elapsed[used]
    share, most = _USUAL_SHARE / top, 0  # the queue stays empty for about one part in the load of the last gap
    while share and growth < math.inf:
        if (needed := arrivals.most_departures(elapsed.records, growth, share)) <= most:
            return table
        most = _widened(needed, top)
        share = arrivals.thin_in_floats(found.records, times, elapsed.records, most, table.records)
    debug("thinning %d levels in extended numbers", top)
    table, masses = Extended.zeros(top + 2), by_gap(found, times)
    for gap, row in enumerate(elapsed.records):
        arrivals.thin(masses[:, gap].copy().records, row, table.records)
    return table


def by_gap(by_type: Extended, times: core.Floats) -> Extended:
    """Masses of the types (last axis) as those of the gaps, given the time of each type (columns) in each gap."""
    return Extended.concatenate([(by_type * row).sum()[:, None] for row in times])


def _widened(needed: int, top: int) -> int:
    """A tenth more, since a wider band moves the law by which it is judged."""
    return min(needed + needed // 10 + 1, top + 1)
