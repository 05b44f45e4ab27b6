"""Discrete variables of ``scipy.stats`` as durations."""

import numpy as np

from .. import _accuracy as accuracy
from .._checks import SUM_TOLERANCE
from .._kernels import core
from .._numerics import Extended, growing
from .._numerics.quadrature import SHORTEST, Logs, log_sum
from ._atoms import Atoms
from ._scipy import FromSciPy, growths

_MOST_VALUES = 2**20  # SciPy takes about a second for so many
_FIRST_VALUES = 256  # they take no longer than one


class Masses(FromSciPy):
    """A distribution on a lattice, or on listed values."""

    def _values(self, count: int) -> tuple[core.Floats, core.Floats, bool]:
        """The variable's first values and the logs of their probabilities, and whether those are all."""
        if self._variable.listed is not None:
            values, probabilities = self._variable.listed
            return values[probabilities > 0], np.log(probabilities[probabilities > 0]), True
        values = self._low + np.arange(min(count, self._high - self._low + 1), dtype=float)
        with np.errstate(all="ignore"):
            logs = self._variable.log_density(values)
        possible = np.isfinite(logs)
        return values[possible], logs[possible], values[-1] >= self._high

    def _width(self) -> float:
        for count in growing(_FIRST_VALUES, _MOST_VALUES, factor=4):
            values, logs, _ = self._values(count)
            if (within := np.exp(logs).cumsum() >= 0.9).any():
                return float(values[within.argmax()]) - self._low
        return _MOST_VALUES

    def atoms(self) -> tuple[core.Floats, core.Floats] | None:
        if self._high - self._low >= _MOST_VALUES and self._variable.listed is None:
            return None
        values, logs, _ = self._values(_MOST_VALUES)
        return self._times(values), np.exp(logs)

    def atoms_until(self, horizon: float) -> tuple[core.Floats, core.Floats, float] | None:
        needed = horizon * self._speed + 2
        values, logs, complete = self._values(int(min(needed, _MOST_VALUES)))
        chances = np.exp(logs)
        kept = chances[::-1].cumsum()[::-1] > accuracy.UNSEEN
        beyond = 0.0 if complete else float(self._variable.sf(values[-1])) if len(values) else 1.0
        if beyond > accuracy.UNSEEN and needed > _MOST_VALUES:
            return None
        return self._times(values[kept]), chances[kept], beyond if beyond > accuracy.UNSEEN else 0.0

    def is_discrete(self) -> bool:
        return True

    def shortest(self) -> float:
        return float(self._times(np.array(self._low)))

    def period(self) -> float:
        return 1 / self._speed if self._variable.listed is None else super().period()

    def chance_of_zero(self) -> float:
        values, logs, _ = self._values(1)
        return float(np.exp(logs[self._times(values) == 0]).sum())

    def rule(self, log_integrands: Logs, ceiling: float = np.inf) -> Atoms:
        """Twice as many values at a time, until the later half adds nothing to any sum below exp(``ceiling``)."""
        for count in growing(_FIRST_VALUES, _MOST_VALUES, factor=2):
            values, logs, complete = self._values(count)
            missing = 1 - float(np.exp(logs).sum())
            if complete or (missing > SUM_TOLERANCE and count < _MOST_VALUES):
                error = 0.0
            else:
                error = _left_out(log_integrands, self._times(values), logs, values - self._low, count, ceiling)
            if complete or (missing <= SUM_TOLERANCE and error < 10 * accuracy.NEGLIGIBLE):
                break
        if not len(values):
            raise ValueError(f"the first {count:,} values of {self!r} have no chance; use a continuous law")
        if abs(missing) > SUM_TOLERANCE:
            error = max(error, abs(missing) / max(1 - missing, accuracy.NEGLIGIBLE))
        if error > accuracy.TIGHT_PROMISE:
            if complete or missing < -SUM_TOLERANCE:
                accuracy.warn_inaccurate(f"the probabilities of {self!r} sum to {1 - missing:.7g}", error)
            else:
                accuracy.warn_inaccurate(f"only the first {count:,} values of {self!r} were summed", error)
        return Atoms(self._times(values), Extended.from_log(logs - log_sum(logs)))

    def complex_transforms(self, s: core.Complexes) -> tuple[core.Complexes, core.Complexes]:
        return self.rule(lambda times: np.outer(growths(s), times), accuracy.LOG_OF_OVERFLOW).complex_transforms(s)


def _left_out(
    log_integrands: Logs, times: core.Floats, logs: core.Floats, places: core.Floats, count: int, ceiling: float
) -> float:
    """The largest share of a sum, or of the total chance, that lies beyond ``count`` places.

    Under a power law, each doubling of the places adds a fixed fraction of what the one before did. So the last two
    give all later ones. That is doubled for a tail that is not quite a power yet; if they do not fall, it has no bound.
    """
    if not len(times):
        return np.inf
    sums = []
    with np.errstate(all="ignore"):
        for part in np.split(np.arange(len(times)), places.searchsorted([count / 4, count / 2])):
            blocks = [
                log_sum(np.r_[log_integrands(np.maximum(times[i], SHORTEST)), np.zeros((1, len(i)))] + logs[i])
                for i in np.array_split(part, len(part) // 4096 + 1)
                if len(i)
            ]
            sums.append(log_sum(np.transpose(blocks)) if blocks else np.float64(-np.inf))
        _, earlier, later = table = np.array(np.broadcast_arrays(*sums))
        totals = log_sum(table.T)
        shares, ratios = np.exp(later - totals), np.exp(later - earlier)
        errors = np.where(ratios < 1, 2 * shares * np.maximum(ratios / (1 - ratios), 0.5), np.inf)
    return float(np.where(shares < accuracy.NEGLIGIBLE, shares, errors)[totals < ceiling].max(initial=0))
