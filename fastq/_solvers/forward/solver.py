"""Queues in a Markov environment whose customers are all served at the current state's rate (Model I)."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._accuracy import NEAR_UNDERFLOW, TIGHT_PROMISE
from ..._cost import DENSE_STEP, MAX_SECONDS, PATIENCE, SCALAR_STEP, TooLarge, debug, within_limits
from ..._kernels import core, forward
from ..._numerics import (
    AGREEMENT,
    ALL,
    Estimate,
    Extended,
    bandwidths,
    poisson_cutoff,
    relative_errors,
    relative_gap,
    settled,
    times_factorials,
    unrolled,
    unsettled,
)
from ..._numerics.quadrature import decayed_span
from ..._numerics.series import outer
from ..arrival_rates import ArrivalRates
from ..count import lump_tail
from ..joint import SMALLER_LATTICE, JointSolver
from ..model import Times
from ..observation import Observation
from .bulk import bulk_logs
from .count_chain import CountChain
from .lattice import allow_lattice, centred_system, count_system, moment_system
from .levels import level_probabilities, level_seconds
from .propagation import Propagator

_CENTRING_SECONDS = 10 * PATIENCE  # for the first of several refinements; beyond it, the law has other routes
_FEW_STATES_FOR_VARIANCE = 32  # with more, whoever asks for the mean alone would feel the second order
_LARGEST_SIZE = 10**18  # stands for any larger one, and fits in an int64


def _normalised(values: Extended) -> Extended:
    forward.normalise(values.records)
    return values


class ForwardSolver(JointSolver):
    """The equations of the moments or of the probabilities, over a lattice of orders or counts."""

    @property
    def _slowest(self) -> float:
        return self.service.item(self.service.argmin())

    def headroom(self) -> tuple[core.Floats, JointSolver] | None:
        """The distance of the random mean below the peak load is the random mean for the arrival rates peak μ - λ."""
        if not (self.observation.stationary and np.isfinite(peaks := self.peak_loads()).all()):
            return None
        spare = np.maximum(peaks[:, None] * self.service - self.arrivals, 0)
        return peaks, ForwardSolver(self.observation, ArrivalRates(spare), self.service, self.counts)

    def peak_loads(self) -> core.Floats:
        t = self.observation.times.item(-1)
        return np.array([forward.peak_load_at(*rates, t) for rates in zip(self.arrivals, self.service, strict=True)])

    def _count_propagator(self, sizes: list[int]) -> Propagator:
        """The chain of the counts and the state, from their start."""
        observation, states = self.observation, self.service.shape[1]
        system = count_system(observation.rates, self.process, self.service, sizes)
        first, point = Extended.zeros(len(system.slack)), int(np.ravel_multi_index(self.counts, sizes))
        first.records[point * states : (point + 1) * states] = observation.start.records
        return Propagator(system, first, observation.weights)

    def factorial_moments(self, orders: Sequence[int]) -> Estimate[Extended]:
        observation, sizes = self.observation, tuple(order + 1 for order in orders)
        if observation.stationary and (moments := self._stationary_moments(sizes)) is not None:
            return settled(moments)
        system = moment_system(observation.rates, self.process, self.service, sizes)
        first = Extended.empty(len(system.slack))
        forward.fill_start(observation.start.records, np.array([self.counts, sizes]), first.records)
        found = Propagator(system, first, observation.weights).solve(observation.times, _normalised, self._slowest)
        return found.map(lambda values: observation.asked.as_asked(values, sizes))

    def mean_and_variance(self) -> tuple[float, float] | None:
        """From two factorial moments, unless they cancel."""
        observation = self.observation
        if self.shape or self.service.size > _FEW_STATES_FOR_VARIANCE:
            return None
        mean = pairs = math.nan
        if not self.process.steers:
            model = observation.rates, self.arrivals[0], self.service[0], observation.start.records, self.counts[0]
            mean, pairs = forward.first_moments(*model, observation.weights, observation.times.item(0))
        if not math.isnan(mean):
            debug("two moments by uniformization in floats")
        elif not (moments := self.factorial_moments([2])).cause:
            _, mean, pairs = moments.values.to_float().tolist()
        variance, terms = pairs - mean * mean + mean, pairs + 2 * mean * mean + mean
        return (mean, variance) if NEAR_UNDERFLOW < self.relative_error * terms < AGREEMENT * variance else None

    def _stationary_moments(self, sizes: tuple[int, ...]) -> Extended | None:
        """The fast way, unless the states of a point need exponents of their own."""
        observation, states, points = self.observation, self.service.shape[1], math.prod(sizes)
        fixed = unrolled(states)
        lower, upper = (states, states) if fixed else bandwidths(*observation.rates.nonzero())
        leading = points // sizes[-1]
        within_limits(
            f"a lattice of {math.prod(map(float, sizes)):.3g} joint moments with {states:,} states",
            SMALLER_LATTICE,
            nbytes=64.0 * points + 16.0 * (states + 1) * (leading + 8) * (leading // sizes[0] + 2),
            seconds=2 * DENSE_STEP * (points + 8 * (leading + sizes[-1])) * states * (lower + 4) * (upper + 4),
        )
        debug("stationary moments in lanes: %d points with %d states", points, states)
        out = Extended.empty((leading, sizes[-1]))
        model = (fixed, observation.rates, lower, upper, observation.start.to_float(), self.arrivals, self.service)
        in_floats = min(observation.start.exponent.tolist()) > -800  # bits: the rarest state is clear of underflow
        if in_floats and forward.lattice_moments(*model, np.array(sizes), observation.weights, out.records):
            return out.reshape(sizes)
        debug("the moments left the range of floats")
        return None

    def _sizes(self, counts: Sequence[int], loads: core.Floats) -> list[int]:
        """A lattice so large that arrivals turned away at its end change no probability up to ``counts``.

        On each path of the environment, the customers who were present earlier but have left by now are a Poisson
        number, independent of the count now. Their mean is below the peak load times the chance of having left.
        """
        t, sizes = min(self.observation.times.item(-1), 1e300), []
        for count, initial, peak, rates in zip(counts, self.counts, loads.tolist(), self.service.tolist(), strict=True):
            load = peak * -math.expm1(-max(rates) * t)
            overlap = min(count, load) if self.observation.stationary else 0  # the count now replaces those who left
            left = poisson_cutoff(load, drop=forward.CUT_DROP)
            sizes.append(int(min(initial + count + 1 + left - overlap, _LARGEST_SIZE)))
        return sizes

    def _likely_loads(self, peaks: core.Floats, counts: Sequence[int]) -> core.Floats:
        """The peak loads, lowered where a queue stays far below its own."""
        loads = peaks.copy()
        for c in [c for c, peak in enumerate(peaks.tolist()) if peak > counts[c] + 20]:
            mean, second = self.select([c]).factorial_moments([2]).values.to_float().reshape(-1, 3).T[1:]
            with np.errstate(over="ignore", invalid="ignore"):
                likely = np.max(mean + 3 * np.sqrt(np.fmax(second - mean**2, 0)), initial=0) + 1
            loads[c] = likely if likely < peaks[c] / 3 else peaks[c]
        return loads

    def table_seconds(self, counts: Sequence[int]) -> float:
        sizes = self._sizes(counts, self._likely_loads(self.peak_loads(), counts))
        return min(self._level_seconds(sizes, counts), self._propagation_seconds(sizes))

    def _level_seconds(self, sizes: list[int], counts: Sequence[int]) -> float:
        if not self.observation.stationary:
            return math.inf
        return level_seconds(sorted(sizes, reverse=True), self.service.shape[1], counts[sizes.index(max(sizes))])

    def _propagation_seconds(self, sizes: list[int]) -> float:
        entries = math.prod(map(float, sizes)) * self.service.shape[1]
        rate = float((sizes @ self.service + self.arrivals.sum(0) + self.observation.rates.sum(1)).max())
        jumps, band = rate * min(float(self.observation.times[-1]), self._horizon(sizes)), entries / max(sizes)
        solves = 0 if self.observation.stationary else 2500  # in all rational steps, for each of the two substitutions
        return entries * 2 * SCALAR_STEP * min(jumps, band * (band + 2 * solves))

    def _horizon(self, sizes: Sequence[int]) -> float:
        """A time after which empty queues in a stationary environment are stationary to the last digit."""
        return (50 + math.log(max(sizes))) / self._slowest if self._slowest else math.inf

    def probabilities(self, counts: Sequence[int], lumped: bool = False) -> Estimate[Extended]:
        """Lattices for ever larger loads, until two agree or ``_sizes`` proves one, as it does for Poisson arrivals."""
        allow_lattice([count + 1 for count in counts], self.service.shape[1])
        peaks = self.peak_loads()
        loads = self._likely_loads(peaks, counts)
        bounds = np.full(self.queues, np.inf) if self.process.steers else peaks
        table = self._table(counts, lumped, loads, proven := loads.tolist() == bounds.tolist())
        while not proven:
            loads = np.minimum(2 * loads + 4, bounds)
            previous, table = table, self._table(counts, lumped, loads, proven := loads.tolist() == bounds.tolist())
            if relative_gap(table.values, previous.values) < TIGHT_PROMISE:
                break
        return table.map(self.observation.asked.as_asked)

    def probabilities_at(self, points: core.Integers, budget: float) -> Estimate[Extended] | None:
        """A point that is in the bulk at the last time may be in a tail at early ones, whose table costs less."""
        observation = self.observation
        if self.queues != 2 or any(self.counts):
            return None
        logs = bulk_logs(observation, self.arrivals, self.service, points, budget)
        missing = np.isnan(logs.sum(1))
        if missing[-1]:
            debug("the points are too far out in the tails, or too dear, for Chebyshev moments")
            return None
        found = settled(Extended.from_log(np.nan_to_num(logs)))
        if missing.any():
            early = observation._replace(asked=Times(observation.times[missing], (int(missing.sum()),)))
            table = type(self)(early, self.process, self.service, self.counts).probabilities(points.max(0).tolist())
            found.values[missing] = table.values[(..., *points.T)]
            if table.cause:
                found = unsettled(found.values, relative_errors(table).max(), table.cause)
        return found.map(observation.asked.as_asked)

    def _table(self, counts: Sequence[int], lumped: bool, loads: core.Floats, proven: bool) -> Estimate[Extended]:
        """The probabilities at the ascending times, for ``loads`` that are ``proven`` bounds or guesses."""
        observation, sizes = self.observation, self._sizes(counts, loads)
        if self.queues > 1 or self.process.steers or observation.stationary:
            return self._lattice_table(counts, lumped, sizes)
        model = observation, self.arrivals[0], self.service[0], self.counts[0]
        chain = CountChain(*model, lambda size: self._count_propagator([size]))
        table = chain.table_below(counts[0], sizes[0]) if proven else chain.table(counts[0], sizes[0])
        return table if lumped else table.map(lambda values: values[:, :-1])

    def _lattice_table(self, counts: Sequence[int], lumped: bool, sizes: list[int]) -> Estimate[Extended]:
        """The longest axis goes first, which narrows the band."""
        observation = self.observation
        ranked = sorted(range(self.queues), key=lambda c: -sizes[c])
        shape, solver = [sizes[c] for c in ranked], self.select(ranked)
        allow_lattice(shape, self.service.shape[1])
        if self._level_seconds(sizes, counts) < min(self._propagation_seconds(sizes), MAX_SECONDS):
            debug("eliminating the levels of a lattice of the sizes %s", shape)
            asked = [counts[c] for c in ranked]
            table = level_probabilities(observation, solver.arrivals, solver.service, shape, asked)
            if table is not None:
                return settled(Extended(table.records.transpose(np.argsort(ranked))[None]))
            debug("the probabilities of a level left the range of floats")
        propagator = solver._count_propagator(shape)  # noqa: SLF001

        def finish(values: Extended) -> Extended:
            totals = values.sum().reshape((-1, *(1,) * self.queues))
            table = Extended(values.records.reshape(-1, *shape).transpose(0, *np.argsort(ranked) + 1))
            return (lump_tail(table, counts[0]) if lumped else table[(..., *(slice(n + 1) for n in counts))]) / totals

        times, horizon = observation.times, self._horizon(sizes)
        if observation.stationary and propagator.uniformization_seconds(horizon) < propagator.elimination_seconds():
            times = np.array([horizon])
        return propagator.solve(times, finish, self._slowest)

    def memory(self) -> float:
        """Where service stops in some states, one customer's chance to outlast each of many ages tells."""
        drop = self._drop_for_all(self.service)
        if self._slowest > 0 or not self.service.any(1).all():
            return drop / self._slowest if self._slowest else math.inf
        ones, ages = np.ones(self.service.shape[1]), 2.0 ** np.arange(5, 40) / self.service.max()
        start, times = Extended.of(ones / len(ones)), Times(ages, ages.shape)
        anywhere = Observation(ALL, self.observation.rates, start, ones, times)
        lone = [ForwardSolver(anywhere, ArrivalRates(0 * row[None]), row[None], [1]) for row in self.service]
        logs = np.max([each.means().log()[:, 0] for each in lone], axis=0) + math.log(len(ones))
        return float(ages[logs + np.log(ages / ages[0]) < -drop].min(initial=np.inf))

    def _fluid_counts(self, states: core.Floats) -> core.Floats:
        """The counts at the only time, if the rates were their averages under this law of the state."""
        t, decay = self.observation.times[0], self.service @ states
        return np.array(self.counts) * np.exp(-decay * t) + self.arrivals @ states * decayed_span(decay, t)

    def near_mean(self, orders: Sequence[int]) -> Callable[[int], Extended]:
        """About the count of a fluid queue with the typical rates."""
        observation, t, initial = self.observation, float(self.observation.times[0]), np.array(self.counts, float)
        if observation.stationary:
            base, (offset, push, decay) = self.means().to_float(), np.zeros((3, self.queues))
        else:
            typical = self._typical_states(self._fluid_counts)
            inflow, decay = self.arrivals @ typical, self.service @ typical
            long = decay > 1 / max(t, 1e-300)  # then the moving part of the center dies away; else it starts from 0
            base = np.where(long, inflow / np.where(long, decay, 1), initial)
            offset, push = initial - base, np.where(long, 0, inflow - decay * initial)
        sizes, factors = [], []
        for c, order in enumerate(orders):
            powers = 0 if observation.stationary else order
            sizes += [order + 1, powers + 1]
            factors += [Extended.powers(0.0, order), Extended.powers(offset[c], powers)]
        system = centred_system(observation.rates, self.process, self.service, sizes, base, push, decay)
        propagator = Propagator(system, outer([*factors, observation.start]), observation.weights)
        if propagator.rational_seconds(observation.times, 1 + sum(orders)) > _CENTRING_SECONDS:
            raise TooLarge(f"that would take over {_CENTRING_SECONDS:.0f} s")

        def solve(refinement: int) -> Extended:
            values = _normalised(propagator.rationally(observation.times, refinement * (1 + sum(orders) // 4)))
            moments = values.reshape(tuple(sizes))[(slice(None), 0) * self.queues]
            return times_factorials(moments, self.queues, divide=True)

        return solve
