"""The jumps of the density at the ends of the first two sojourns, where those are discrete."""

import numpy as np

from ..._accuracy import LOG_OF_HUGE
from ..._kernels import core
from ..._numerics.inversion.jumps import Jumps, Pairs
from .system import System


def density_jumps(system: System) -> Jumps | None:
    """Where a sojourn ends, the density jumps by the chance of no arrival so far times the mean change of the rate.

    The jumps decay as the density does, so that every line right of its pole serves them too. None if there are none,
    or if they would leave the range of floats on such a line.
    """
    changes, pairs = system.jumps @ system.arrivals - system.arrivals, []
    quiet = [_quiet_atoms(system, state) for state in range(system.size)]
    for state in np.flatnonzero(system.initial):
        first, chances = quiet[state]
        onward = system.jumps[[state]].toarray()[0]
        second = np.concatenate([[0.0], *(quiet[b][0] for b in np.flatnonzero(onward))])
        sizes = np.concatenate(
            [changes[[state]], *(quiet[b][1] * onward[b] * changes[b] for b in np.flatnonzero(onward))]
        )
        if system.decay_rate * (first.max(initial=0) + second.max()) > LOG_OF_HUGE:
            return None
        if len(first):
            pairs.append(Pairs(first, chances * system.initial[state], second, sizes[:, None]))
    return Jumps(pairs, np.array([system.decay_rate])) if pairs else None


def _quiet_atoms(system: System, state: int) -> tuple[core.Floats, core.Floats]:
    """A sojourn's values, and the chance of each without an arrival. A continuous one has none."""
    values, chances = system.sojourns[state].atoms() or (np.empty(0), np.empty(0))
    return values, chances * np.exp(-system.arrivals[state] * values)
