"""The law of a first arrival that can come."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._cost import TooLarge, debug
from ..._kernels import core, numerics
from ..._numerics import Estimate, Extended
from ..._numerics.inversion.real_axis import follow_pole
from ..time import Never, TimeSolver
from . import centred
from .epochs import Epochs
from .inversion import Inversion
from .phases import markov_logs, summed_logs
from .system import System

_MOST_STATES = 2000  # of a Markov environment that is followed, as a full matrix; a larger one is inverted
_MOST_VISITS = 1000  # sojourns in a typical draw: inverting the distribution function costs about as much
_FOLLOWED_DECAYS = 1e8  # beyond so many decay times, the rounding of the time alone is above the promise
_INVERTED_DECAYS = 2e3  # a line beside the pole errs by MANY_ROUNDINGS for each, and more would near the promise


class FirstArrivalSolver(TimeSolver):
    def __init__(self, system: System) -> None:
        self._system = system

    @cached_property
    def _epochs(self) -> Epochs | None:
        atoms = [sojourn.atoms() for sojourn in self._system.sojourns]
        return Epochs(self._system) if atoms and all(atoms) else None

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._system)

    @cached_property
    def shortest_time(self) -> float:
        system = self._system
        if not system.sojourns:
            return 1 / float((system.jumps.sum(1) + system.losses + system.arrivals).max())
        return min(1 / float(system.arrivals.max()), *(sojourn.mean() for sojourn in system.sojourns))

    @property
    def density_at_zero(self) -> float:
        return self._system.density_at_zero()

    @cached_property
    def log_chances(self) -> tuple[float, float]:
        if not self._system.losses.any():
            return 0.0, -math.inf
        chances = self._system.transforms(np.zeros(1, complex))[0, 0].real, self._system.chance_of_loss()
        with np.errstate(divide="ignore"):
            finite, infinite = np.log(np.minimum(chances, 1)).tolist()
        return finite, infinite

    @property
    def corners(self) -> core.Floats:
        return self._epochs.first_times if self._epochs else np.empty(0)

    def moments(self, order: int) -> Extended:
        return Never().moments(order) if self._system.losses.any() else self._system.moments(order)

    def moments_about_mean(self, order: int, spread: float) -> Estimate[Extended] | None:
        if self._system.size > centred.MOST_STATES or order > centred.MOST_ORDERS:
            return None
        debug("central moments of order %d cancel, so each state's wait is centred", order)
        with np.errstate(all="ignore"):
            found = centred.about_mean(self._system, order, spread)
        return found if np.isfinite(found.errors.mantissa).all() else None

    def transform(self, points: core.Complexes) -> core.Complexes:
        system, converges = self._system, points.real >= 0
        if not converges.all() and not system.losses.any():
            converges |= points.real > -system.decay_rate
            opaque = [k for k, sojourn in enumerate(system.sojourns) if sojourn.is_opaque]
            if not converges.all() and system.decay_rate in system.arrivals[opaque]:
                raise ValueError(
                    f"s has the real part {points.real.min():g}, where a Transform duration is not known; "
                    f"pass one above {0 - system.decay_rate:g}, or give the duration as a scipy.stats distribution"
                )
        values = np.full(len(points), math.inf, complex)
        values[converges] = system.transforms(points[converges])[0]
        return values

    def draw(self, rng: np.random.Generator, size: int) -> core.Floats | None:
        system = self._system
        if not system.sojourns or any(sojourn.is_opaque for sojourn in system.sojourns):
            return None
        anywhere = dataclasses.replace(system, initial=np.full(system.size, 1 / system.size))  # a rare trap counts too
        with np.errstate(all="ignore"):
            visits = anywhere.solve(*system.sojourn_transforms(np.zeros(1, complex))[:2], 1.0)[0].real
        return _walk(system, rng, size) if visits < _MOST_VISITS else None

    def exponential_excess(self, order: int) -> Estimate[Extended] | None:
        is_exponential = self._system.size == 1 and not self._system.sojourns
        return Estimate(Extended.of(0.0), Extended.of(0.0)) if is_exponential else None

    def log_tails(self, times: core.Floats) -> Estimate[core.Floats]:
        return self._distribution(slice(2), times)

    def log_density(self, times: core.Floats) -> Estimate[core.Floats]:
        return self._distribution(2, times)

    def _distribution(self, rows: slice | int, times: core.Floats) -> Estimate[core.Floats]:
        """These rows of cdf, sf and the density: from sums of positive terms where affordable, else by inversion."""
        system, tails = self._system, isinstance(rows, slice)
        if not system.sojourns and system.size <= _MOST_STATES:
            try:
                return self._far_out(lambda t: markov_logs(system, rows, t), times, _FOLLOWED_DECAYS)
            except TooLarge as error:
                debug("the environment is not followed, since %s", error)
        logs, log_errors = np.empty((2, 2, len(times)) if tails else (2, len(times)))
        listed = np.zeros(len(times), bool)
        if self._epochs:
            listed = times * (1 + 5 * numerics.SIMULTANEOUS) < self._epochs.reach(1.001 * times)
        if self._epochs and listed.any():
            logs[..., listed], log_errors[..., listed] = summed_logs(self._epochs.logs(times[listed])[rows])
        debug("a first arrival at %d times: %d by listing epochs, the others by inversion", len(times), listed.sum())
        if not listed.all():
            invert = self._inversion.log_tails if tails else self._inversion.log_density
            found = self._far_out(invert, times[~listed], _INVERTED_DECAYS, self._inversion.delay)
            logs[..., ~listed], log_errors[..., ~listed] = found
        return Estimate(logs, log_errors)

    def _far_out(
        self,
        function: Callable[[core.Floats], Estimate[core.Floats]],
        times: core.Floats,
        decays: float,
        delay: float = 0.0,
    ) -> Estimate[core.Floats]:
        """``function``, continued along the nearest pole after that many decay times. Limits above zero just stay."""
        system = self._system
        if times.max() < decays * self.shortest_time / 4 or not system.decay_rate:
            return function(times)
        farthest = 4 * delay + decays / system.decay_rate
        return follow_pole(function, times, -system.decay_rate, farthest)


def _walk(system: System, rng: np.random.Generator, size: int) -> core.Floats:
    """Draws that follow the environment from sojourn to sojourn. The state past the last is the loss."""
    routing = np.c_[system.jumps.toarray(), system.losses]
    times, running, states = np.zeros(size), np.arange(size), rng.choice(system.size, size, p=system.initial)
    while len(running):
        following = np.full(len(running), -1)
        for state in np.unique(states):
            here, rate = np.flatnonzero(states == state), system.arrivals[state]
            lengths = system.sojourns[state].sample(rng, len(here))
            waits = rng.standard_exponential(len(here)) / rate if rate else math.inf
            times[running[here]] += np.minimum(lengths, waits)
            here = here[lengths <= waits]
            following[here] = rng.choice(system.size + 1, len(here), p=routing[state])
        times[running[following == system.size]] = math.inf
        going = (following >= 0) & (following < system.size)
        running, states = running[going], following[going]
    return times
