"""The distribution where every sojourn has finitely many values, by listing the times at which one can begin.

The density then jumps at each such epoch, which defeats inversion. Between epochs it is a sum of exponentials.
"""

import math

import numpy as np

from ..._cost import EXTENDED_STEP, within_limits
from ..._kernels import core, first_arrival, numerics
from ..._numerics import Extended, compressed_rows
from .system import System

_FIRST_EPOCHS = 2**8  # so many are listed in microseconds
_MOST_ENTRIES, _MOST_STEPS = 2**22, 2e8  # 64 MB, which a law keeps, and about a second: later times are inverted
_FEW_EPOCHS = 2**11  # where sojourns have many values: these give the far left tail, in some tens of milliseconds
_MANY_VALUES_SAVING = 4  # on those steps, where sojourns have so many values that inversion does well too
_CORNERS = 2**12  # the first jumps of the density, at which the Kolmogorov distance is sought too


class Epochs:
    """The list grows with the times that are asked for, up to a limit on its memory and its cost."""

    def __init__(self, system: System) -> None:
        from scipy import sparse

        self._system = system
        laws = [atoms for sojourn in system.sojourns if (atoms := sojourn.atoms()) is not None]
        owners = np.repeat(np.arange(system.size), [len(values) for values, _ in laws])
        values, chances = (np.concatenate(side) for side in zip(*laws, strict=True))
        lasting = (values > 0) & (chances > 0)
        self._atoms = owners[lasting], values[lasting], chances[lasting]

        # Sojourns of length zero are folded into the jumps. The last row is the start, and the last column the loss.
        jumps, instant = system.jumps.toarray(), np.bincount(owners, chances * (values == 0))
        visits = np.r_[jumps, system.initial[None]]
        if instant.any():
            slack = np.bincount(owners, chances * lasting) + instant * system.losses
            core.solve_rows(instant[:, None] * jumps, slack, visits)
        onward = np.c_[visits, np.r_[system.losses, 0] + visits @ (instant * system.losses)]
        rows = sparse.csr_array(onward[:-1])
        self._onward, self._start = compressed_rows(rows), onward[-1]
        self._spacing = min((sojourn.spacing for sojourn in system.sojourns if sojourn.spacing), default=0.0)
        steps = _MOST_STEPS / (_MANY_VALUES_SAVING if self._spacing else 1)
        self._most = int(min(_MOST_ENTRIES / (system.size + 4), steps / (len(values) + 4 * rows.nnz))) + 2
        self._list = self._listed(min(_FIRST_EPOCHS, self._most))

    def _listed(self, count: int) -> tuple[core.Floats, Extended, float]:
        """The first epochs, what enters each state at each, and the first epoch left out."""
        times, masses = np.zeros(count), Extended.zeros(count, self._system.size + 1)
        masses[0] = self._start
        found = first_arrival.list_epochs(self._atoms, self._onward, self._system.arrivals, times, masses.records)
        return (times[:found], masses[:found], math.inf) if found < count else (times[:-1], masses[:-1], times[-1])

    @property
    def first_times(self) -> core.Floats:
        while self._grow(min(_CORNERS, self._most)):
            pass
        return self._list[0][1:_CORNERS]

    def _grow(self, most: int) -> bool:
        """Lengthen the list, unless it is complete or has ``most`` epochs."""
        times, _, end = self._list
        if grows := end < math.inf and len(times) + 1 < most:
            count = 8 * len(times)
            self._list = self._listed(most if 2 * count > most else count)
        return grows

    def reach(self, wanted: core.Floats) -> float:
        """Extend the list past those times that it can afford, and return the time from which it is incomplete."""
        while len(ahead := wanted[wanted >= self._list[2]]) and self._grow(self._affordable(float(ahead.min()))):
            pass
        return self._list[2]

    def _affordable(self, wanted: float) -> int:
        """The epochs worth listing for this time: none if it is surely too late, as they never come more sparsely."""
        times, _, end = self._list
        if end > 4 * self._atoms[1].max() and len(times) * (wanted / end) > 2 * self._most:
            return 0
        too_fine = 0 < self._spacing * self._most < wanted
        return min(_FEW_EPOCHS, self._most) if too_fine else self._most

    def logs(self, times: core.Floats) -> core.Floats:
        """The logs of cdf, sf and the density, in three rows, at times before ``reach``."""
        epochs, masses, _ = self._list
        owners, values, chances = self._atoms
        arrivals = self._system.arrivals
        last = np.searchsorted(epochs, times * (1 + numerics.SIMULTANEOUS), "right")
        first = np.searchsorted(epochs, (times - values.max()) - 4 * numerics.SIMULTANEOUS * times)
        seconds = 10 * EXTENDED_STEP * len(arrivals) * float((last - first).sum())
        within_limits(f"the distribution at {len(times):,} times", "ask for fewer at a time", seconds=seconds)
        out, masses = Extended.empty((len(times), 3)), masses[: last.max()]
        first_arrival.running_sojourns(self._atoms, arrivals, epochs, masses.records, times, first, last, out.records)
        fruitful = np.bincount(owners, chances * -np.expm1(-arrivals[owners] * values), len(arrivals))
        arrived = Extended.concatenate([Extended.of([0.0]), (masses[:, :-1] * fruitful).sum().cumsum()])
        out[:, 0] += arrived[first]
        out[:, 1] += masses[:, -1].cumsum()[last - 1]
        return out.log().T
