"""How many of those who came after time 0 are present at given times: in the time domain, by inversion, or both."""

import math

import numpy as np

from ..._accuracy import FEW_ROUNDINGS, LOG_OF_HUGE, MANY_ROUNDINGS, UNSEEN
from ..._cost import ARRAY_CALL, MAX_SECONDS, PATIENCE, debug, within_limits
from ..._kernels import core, numerics
from ..._numerics import Estimate, Extended
from ..._numerics.inversion.line import octaves
from ...durations._distribution import Distribution
from .cutoff import cap_beyond
from .epochs import DiscretePart
from .stream import Stream
from .transforms import Transforms, ringing

_EXACT_SECONDS = MAX_SECONDS / 10  # for the time domain where it gives the whole answer, which no other method can
# The same where gaps have many values, so that inversion does well too. Off a grid their sums soon outgrow any budget.
_GRID_SECONDS, _BRIEF_SECONDS = PATIENCE / 4, PATIENCE / 10
_FINE_GRID = 0.01  # mean services in a step of the gaps' grid, below which few customers leave within a step


class Newcomers:
    """The laws at ascending ``times``, each with an estimate of its error.

    Discrete gaps make a law jump, and are followed in the time domain. What remains is continuous in time, and is
    inverted. Where the time domain is too much work, the whole law is inverted.
    """

    def __init__(
        self, stream: Stream, service_rate: float, start: core.Floats, weights: core.Floats, times: core.Floats
    ) -> None:
        self._model = self._stream, self._service, self._start, self._weights = stream, service_rate, start, weights
        self._times, horizon = times, float(times.max(initial=0))
        self._allow(0)
        self._part = DiscretePart(*self._model, horizon)
        self._many_values, self._step = any(gap.spacing for gap in stream.gaps), 0.0
        self._exact_seconds, self.is_discrete = _EXACT_SECONDS, bool(self._part.discrete.all())
        if self._many_values and (grid := float(self._part.grid or 0)) * service_rate < _FINE_GRID:
            self._step = grid if self.is_discrete else 0.0
            self._exact_seconds, self.is_discrete = _GRID_SECONDS if grid else _BRIEF_SECONDS, False
        self.absolute_error = UNSEEN if self.is_discrete else MANY_ROUNDINGS
        shortest = np.array([_shortest(gap, horizon) for gap in stream.gaps])
        self._shortest = np.where(stream.routing > 0, shortest[stream.which], np.inf)
        self._masses = np.ones(len(times))
        if not weights.all():
            self._masses = np.array([self._mass(t) for t in times.tolist()])

    def _allow(self, order: int) -> None:
        count = len(self._times)
        job = f"order {order:,} at {count:,} times" if order else f"the law at {count:,} times"
        within_limits(job, "put fewer times in t", seconds=count * 1e3 * ARRAY_CALL, nbytes=160.0 * count * (order + 1))

    def _mass(self, t: float) -> float:
        """The chance of the type that is conditioned on."""
        values, errors = self._moments(t, 0)
        if not values.log()[0] > max(errors.log()[0] + 2, -LOG_OF_HUGE):
            raise ValueError(
                f"state cannot be the latest arrival's type at time {t:g} from this initial_state, or is too unlikely "
                "to condition on; name another state or time"
            )
        return float(values.to_float()[0])

    def most(self, t: float, *, any_type: bool = False) -> float:
        """The most arrivals by time t after which the type can be one that has a weight, or any."""
        powers, limit = [self._shortest], t * (1 + numerics.SIMULTANEOUS)
        onward = np.where((self._weights > 0) | any_type, 0.0, np.inf)
        for _ in range(len(onward) - 1):
            onward = np.minimum(onward, (self._shortest + onward).min(1))
        reached, count = np.where(self._start > 0, 0.0, np.inf), 0
        with np.errstate(over="ignore"):
            while (reached[:, None] + powers[-1] + onward).min() <= limit:
                if len(powers) > 53 or (t > 0 and powers[-1].diagonal().min() < 1e-300):
                    return math.inf
                powers.append(np.array([(row[:, None] + powers[-1]).min(0) for row in powers[-1]]))
            for k in reversed(range(len(powers))):
                if ((further := (reached[:, None] + powers[k]).min(0)) + onward).min() <= limit:
                    reached, count = further, count + 2**k
        return count

    def _exactly(self, t: float, terms: int, *, moments: bool) -> tuple[Extended | None, bool]:
        """The discrete part's series if it is needed and affordable, and whether that is the whole answer."""
        part = self._part if t else DiscretePart(*self._model, 0.0)
        if part.discrete.all():
            series = part.series(t, terms, moments=moments, seconds=self._exact_seconds if t else _EXACT_SECONDS)
            return series, series is not None
        if part.discrete.any() and self._jumps_near(t):
            return part.series(t, terms, moments=moments, seconds=min(PATIENCE, self._exact_seconds)), False
        return None, False

    def _jumps_near(self, t: float) -> bool:
        """Whether discrete gaps alone have any chance worth naming to last until t, by Chernoff's bound."""
        stream, lengths = self._stream, self._part.longest  # with the tilt 200 / t, converging leaves exp(-200)
        growth = stream.matrices(self._part.discrete * np.exp(np.minimum(200 * lengths / t, 200)))
        return bool(lengths.max() * stream.size > t / 8 or np.abs(np.linalg.eigvals(growth)).max() >= 1)

    def _unseen(self, t: float, customers: float) -> tuple[float, float]:
        """The frequency that an inversion must reach, and the size of what it may overlook all the same.

        On a grid the law is a staircase. An inversion smooths it, and meets each step in its middle to second order.
        """
        frequency, ripples = ringing(self._stream, self._part.discrete, t)
        if not self._many_values:
            return frequency, self._part.largest_jump(t) if self.is_discrete else ripples
        grain = max(gap.spacing / gap.mean() for gap in self._stream.gaps if gap.spacing)
        if self._step:
            return frequency, ripples + (grain + self._step * self._service * customers) ** 2
        return frequency, ripples + (grain if self._jumps_near(t) else 0.0)

    def _middle(self, t: float) -> float:
        """The middle of the grid's step that holds t, if there is a grid. Between the two, customers only leave."""
        return (math.floor(t / self._step * (1 + numerics.SIMULTANEOUS)) + 0.5) * self._step if self._step else t

    def _transforms(self, t: float, discrete: np.ndarray | None) -> Transforms:
        """For times from t to 2 t: less the discrete part, or else less the largest jumps that many values make."""
        jumps = self._part.first_jumps(t) if self._many_values and discrete is None else None
        return Transforms(*self._model, discrete, jumps, self._step)

    def _moments(self, t: float, order: int) -> Estimate[Extended]:
        """Factorial moments, not normalised."""
        reach, nothing = int(min(order, self.most(t))), Extended.zeros(order + 1)
        result = Estimate(nothing, nothing.copy())
        series, whole = self._exactly(t, reach + 1, moments=True)
        values = nothing[: reach + 1] if series is None else series * Extended.factorials(reach)
        errors = values * FEW_ROUNDINGS
        if not whole:
            debug("inverting the moments to order %d at time %g, as the time domain does not give them all", reach, t)
            with np.errstate(all="ignore"):
                frequency, unseen = self._unseen(t, reach)
                transforms = self._transforms(t, None if series is None else self._part.discrete)
                rest = transforms.moments(middle := self._middle(t), reach, frequency, len(self._times))
            if middle != t:
                staying = Extended.from_log(self._service * (middle - t) * np.arange(reach + 1))
                rest = Estimate(rest.values * staying, rest.errors * staying)
            values = values + rest.values
            errors = errors + rest.errors + abs(values) * unseen
            failed = ~(np.isfinite(values.mantissa) & np.isfinite(errors.mantissa))
            values[failed | (values.mantissa < 0)], errors[failed] = 0.0, Extended.of(1.0, 2**40)  # untold
        result.values[: reach + 1], result.errors[: reach + 1] = values, errors
        return result

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        """One row a time."""
        self._allow(order)
        result = Estimate(Extended.zeros(len(self._times), order + 1), Extended.zeros(len(self._times), order + 1))
        for row, t in enumerate(self._times.tolist()):
            values, errors = self._moments(t, order)
            if not self._weights.all():
                values, errors = values / values[0], (errors + values * (errors[0] / values[0])) / values[0]
            values[0], errors[0] = 1.0, 0.0
            result.values[row], result.errors[row] = values, errors
        return result

    def _top(self, t: float, mass: float) -> float:
        """A count that the newcomers do not pass up to time t, but for a negligible share of ``mass``."""
        most = self.most(t, any_type=True)
        if most <= 32:  # so few are followed sooner than a lower cap is found
            return most + 1
        if t == 0:
            return cap_beyond(lambda order: self._moments(t, order).values.log(), 0, -math.log(UNSEEN))
        with np.errstate(all="ignore"):
            return min(Transforms(*self._model).cap(t, -math.log(self.absolute_error) - math.log(mass)), most + 1)

    def probabilities(self) -> tuple[list[core.Floats], core.Floats]:
        """Each time's law, as far as it is not negligible, and the largest error in each."""
        laws: list[core.Floats] = []
        errors = np.zeros(len(self._times))
        for octave in octaves(self._times):
            table, doubts = self._octave(self._times[octave], self._masses[octave])
            if not np.isfinite(table).all():
                raise ValueError(
                    f"t holds {self._times[octave.start]:g}, too far from the gaps' scale for float64; rescale it"
                )
            table = np.maximum(table, 0)
            laws[:0], errors[octave] = table / table.sum(1, keepdims=True), doubts / self._masses[octave]
        return laws, errors

    def _octave(self, times: core.Floats, masses: core.Floats) -> tuple[core.Floats, core.Floats]:
        """Probabilities that are not normalised, at times that can share one line; and their errors."""
        top = self._top(float(times[-1]), masses.min())
        within_limits(f"a distribution that reaches count {top:.3g}", "use moments", nbytes=64.0 * top * len(times))
        table, errors = np.zeros((len(times), int(top) + 1)), np.zeros(len(times))
        found = [self._exactly(t, int(top) + 1, moments=False) for t in times.tolist()]
        partial = np.array([series is not None and not whole for series, whole in found])
        missing = np.array([series is None for series, _ in found])
        for row, (series, _) in zip(table, found, strict=True):
            row[:] = 0 if series is None else series.to_float()
        for chosen, discrete in ((partial, self._part.discrete), (missing, None)):
            if chosen.any():
                debug("the time domain does not give all %d probabilities at %d times: inverting", top, chosen.sum())
                with np.errstate(all="ignore"):
                    frequencies, unseen = np.transpose([self._unseen(t, top) for t in times[chosen][[0, -1]].tolist()])
                    transforms = self._transforms(float(times[0]), discrete)
                    middles = np.array([self._middle(t) for t in times[chosen].tolist()])
                    rest = transforms.probabilities(middles, top, masses[chosen], frequencies.max())
                table[chosen] += _after_departures(rest.values, self._service * (times[chosen] - middles))
                errors[chosen] = rest.errors.max(1) + unseen.max() * np.abs(table[chosen]).max(1)
        return table, errors


def _after_departures(laws: core.Floats, services: core.Floats) -> core.Floats:
    """Each law a small part of a mean service later or earlier, to second order, while nobody comes."""
    total = term = laws
    for power in (1, 2):
        leaving = term * np.arange(laws.shape[1])
        term = np.diff(leaving, append=0) * (services[:, None] / power)
        total = total + term
    return total


def _shortest(gap: Distribution, horizon: float) -> float:
    """The least value of a gap; a little more for a continuous one, which never takes that value itself."""
    if (atoms := gap.atoms_until(horizon)) is not None:
        return float(atoms[0][atoms[1] > 0].min(initial=math.inf))
    least = 0.0 if gap.is_discrete() else gap.shortest() * (1 + 4 * numerics.SIMULTANEOUS)
    return 0.0 if gap.chance_of_zero() else max(least, math.ulp(0.0))
