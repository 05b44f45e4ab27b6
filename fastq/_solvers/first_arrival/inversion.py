"""The distribution for any sojourns, by inverting the transform along vertical lines through saddle points."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ..._kernels import core
from ..._numerics import Estimate
from ..._numerics.inversion.jumps import NEAR, Jumps
from ..._numerics.inversion.line import GRAINY_TERMS, Laplace
from ..._numerics.inversion.ringing import ringing_frequency
from ..._numerics.inversion.tilted import invert_near_saddles, octave_ends
from .jumps import density_jumps
from .system import System

_QUICK_TERMS, _SLOW_TERMS = 2**17, 2**13  # of one line: each takes about a second, with formulas and without
_SLOW_GRAINY_TERMS = 2**11  # without formulas, where a sojourn has many values: every line then takes all its terms
_BUNCHING = 4.0  # sojourns are taken to end up to so many times as often at one time as on average
_REMEMBERED_BYTES = 2**24  # of the points of transforms that a law keeps: eight of the longest lines


class Inversion:
    """Fixed sojourns with which every path begins are split off first, since the density jumps where they end."""

    def __init__(self, system: System) -> None:
        ends, rates = [0.0], []
        for _ in range(system.size if system.sojourns else 0):
            state, *others = np.flatnonzero(system.initial)
            if others or system.losses[state] or not system.sojourns[state].is_fixed():
                break
            ends.append(ends[-1] + system.sojourns[state].mean())
            rates.append(system.arrivals[state])
            system = dataclasses.replace(system, initial=system.initial @ system.jumps)
        self._system, self._lead = system, ends[-1]
        # Up to the shortest sojourn that can follow, the arrival rate is certain too.
        states = np.flatnonzero(system.initial)
        certain = system.sojourns and np.ptp(system.arrivals[states]) == 0
        ends.append(ends[-1] + (min(system.sojourns[k].shortest() for k in states) if certain else 0))
        self._ends, self._rates = np.array(ends), np.array([*rates, system.arrivals[states[0]]])
        self._hazards = np.r_[0, np.cumsum(self._rates * np.diff(ends))]
        quick = all(sojourn.has_quick_transform for sojourn in system.sojourns)
        self._most_terms = _QUICK_TERMS if quick and system.size <= 16 else _SLOW_TERMS
        self._spacing = max((sojourn.spacing for sojourn in system.sojourns), default=0.0)
        self._remembered: dict[tuple[bool, bytes], core.Complexes] = {}
        self._moduli: dict[float, core.Floats] = {}

    def _transforms(self, points: core.Complexes, jumps: Jumps | None = None) -> core.Complexes:
        """Those of the system, or of the density's ``jumps``.

        Nearby times, both tails and the density share their lines, so a search for a quantile pays for each once.
        """
        key, known = (jumps is None, points.tobytes()), self._remembered
        if (values := known.get(key)) is None:
            if sum(len(points) for _, points in list(known)) > _REMEMBERED_BYTES:
                known.clear()
            values = known[key] = jumps.transforms(points).T if jumps else self._system.transforms(points)
        return values

    @cached_property
    def _jumps(self) -> Jumps | None:
        return density_jumps(self._system) if self._spacing else None

    @cached_property
    def _earliest(self) -> float:
        """The time, after the lead, before which no state with arrivals can be reached."""
        from scipy.sparse import csgraph

        system = self._system
        if not system.sojourns:
            return 0.0
        delays = (system.jumps > 0) * np.array([[max(sojourn.shortest(), 1e-300)] for sojourn in system.sojourns])
        distances = csgraph.dijkstra(delays, indices=np.flatnonzero(system.initial), min_only=True)
        return float(distances[system.arrivals > 0].min())

    @property
    def delay(self) -> float:
        """A time by which the law has begun."""
        return float(self._ends[-1]) + self._earliest

    def _known_hazards(self, times: core.Floats) -> tuple[core.Floats, core.Floats]:
        """The mean number of arrivals and their rate, at times before the first random jump."""
        piece = np.searchsorted(self._ends[:-1], times, "right") - 1
        return self._hazards[piece] + self._rates[piece] * (times - self._ends[piece]), self._rates[piece]

    def log_tails(self, times: core.Floats) -> Estimate[core.Floats]:
        system, later = self._system, times > self._ends[-1]
        hazards = np.where(later, self._hazards[-2], self._known_hazards(np.minimum(times, self._ends[-1]))[0])
        logs, log_errors = np.full((2, 2, len(times)), -math.inf)
        logs[1], since = 0.0, times - self._lead
        later &= since > self._earliest
        logs[0, later], log_errors[0, later] = self._invert(lambda s: self._transforms(s)[0] / s, since[later], 0.0)
        with np.errstate(divide="ignore"):
            logs[1], log_errors[1] = np.log(-np.expm1(np.minimum(logs[0], 0))), log_errors[0]
            if (tail := logs[0] > math.log(0.8)).any():  # where the complement loses digits
                left = 0.0 if system.losses.any() else -system.decay_rate
                found = self._invert(lambda s: self._transforms(s)[1], since[tail], left)
                logs[1, tail], log_errors[1, tail] = found
            logs -= hazards
            logs[0] = np.logaddexp(logs[0], np.log(-np.expm1(-hazards)))
        return Estimate(logs, log_errors - hazards)

    def log_density(self, times: core.Floats) -> Estimate[core.Floats]:
        system, since = self._system, times - self._lead
        hazards, rates = self._known_hazards(np.minimum(times, self._ends[-1]))
        later, log_errors = times >= self._ends[-1], np.full(len(times), -math.inf)
        with np.errstate(divide="ignore"):
            logs = np.log(np.where(later, np.where(since == 0, system.density_at_zero(), 0), rates)) - hazards
        later &= (since >= self._earliest) & (since > 0)
        if later.any():
            found = self._invert(lambda s: self._transforms(s)[0], since[later], -system.decay_rate, density=True)
            logs[later], log_errors[later] = (side - self._hazards[-2] for side in found)
        return Estimate(logs, log_errors)

    def _invert(
        self, transform: Laplace, times: core.Floats, left: float, *, density: bool = False
    ) -> Estimate[core.Floats]:
        """Ringing beyond the last term goes unseen by the inversion, so its size is added to the errors here."""
        octaves, places = np.unique(octave_ends(times) / 2, return_inverse=True)
        frequencies = np.array([self._ringing(time) for time in octaves.tolist()])[places]
        most, split = self._most_terms, self._split(times) if density else None
        fewer = GRAINY_TERMS if most == _QUICK_TERMS else _SLOW_GRAINY_TERMS
        if self._spacing and not (frequencies * times > fewer / 4).any():
            most = fewer
        grainy = self._spacing > 0
        logs, log_errors = invert_near_saddles(transform, times, left, frequencies, most, grainy=grainy, split=split)
        if not (spread := np.ptp(self._system.arrivals)):
            return Estimate(logs, log_errors)
        unseen, fastest = frequencies * times > most / 4, self._system.arrivals.max()  # past the window
        if grainy:  # the frequencies are then the highest harmonics, and lower ones ring more
            frequencies = np.minimum(frequencies, np.maximum(most / 4 / times, 2 * math.pi / sum(self._periods)))
        sizes = np.zeros(len(times))
        sizes[unseen] = spread / (fastest if density else frequencies[unseen])
        if grainy:  # the values may lie on a grid, at whose points the rate jumps as often as sojourns end there
            hazard = min(self._system.decay_rate or fastest, fastest)
            sizes += (
                _BUNCHING * spread * self._spacing / min(self._periods) * (1 / hazard if density else self._spacing / 8)
            )
        with np.errstate(divide="ignore"):
            return Estimate(logs, np.logaddexp(log_errors, logs + np.log(sizes)))

    def _split(self, times: core.Floats) -> tuple[core.Floats, Laplace] | None:
        """The density's largest jumps at these times and the transform of the rest, if any lies near a time."""
        jumps = self._jumps
        if not jumps or times.min() > NEAR * max(max(each.first.max(), each.second.max()) for each in jumps.pairs):
            return None
        return jumps.at(times)[:, 0], lambda s: self._transforms(s)[0] - self._transforms(s, jumps)[0]

    @cached_property
    def _periods(self) -> list[float]:
        return [period for sojourn in self._system.sojourns if (period := sojourn.period()) < math.inf]

    def _ringing(self, time: float) -> float:
        """An angular frequency above which nearly fixed sojourns no longer make the density oscillate at this time."""
        if not (periods := self._periods):
            return 0.0
        lowest, highest = max(2 * math.pi / sum(periods), 50 / time), 2 * math.pi / min(periods)  # any line reaches 50
        means = np.array([sojourn.mean() for sojourn in self._system.sojourns])
        frequency = lowest
        clustered = [sojourn for sojourn in self._system.sojourns if sojourn.spacing]
        while frequency <= highest * 1.01 or any(  # octave by octave, until one is silent
            frequency * sojourn.spacing < math.pi and sojourn.moduli(np.array([frequency]))[0] for sojourn in clustered
        ):
            with np.errstate(all="ignore"):
                moduli = np.where(means < time, self._tilted * self._octave_moduli(frequency), 0)[None]
                if not ringing_frequency(np.array([frequency]), moduli, np.minimum(means / time, 1), self._diverges):
                    break
            frequency *= 2
        return frequency if frequency > lowest else 0.0

    def _octave_moduli(self, frequency: float) -> core.Floats:
        """The most that each sojourn keeps of an oscillation between this frequency and twice that."""
        if frequency not in self._moduli:
            probes = frequency * np.array([1, 1.3, 1.7])
            self._moduli[frequency] = np.array([sojourn.moduli(probes).max() for sojourn in self._system.sojourns])
        return self._moduli[frequency]

    def _diverges(self, weights: core.Floats) -> np.ndarray:
        weights = np.minimum(weights, 1e100)
        return ~np.isfinite(self._system.solve(weights, 1 - weights, 1.0))

    @cached_property
    def _tilted(self) -> core.Floats:
        """Each sojourn's weight on the paths that wait longest."""
        with np.errstate(all="ignore"):
            values = self._system.sojourn_transforms(np.array([0j - self._system.decay_rate * (1 - 1e-12)]))[0]
        return np.nan_to_num(np.asarray(values)[0].real, nan=1.0)
