"""Queues in a Markov environment whose customers keep the service rate that they saw on arrival (Model II)."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._cost import ARRAY_CALL, MAX_SECONDS, PATIENCE, SCALAR_STEP, debug, within_limits
from ..._kernels import backward, core
from ..._numerics import Estimate, Extended, binomial_coefficients, refine, times_factorials
from ..._numerics.quadrature import decayed_span
from ..._numerics.series import add_poisson_noise, centred_binomial_series, multiply
from ..count import lump_tail
from ..joint import SMALLER_LATTICE, JointSolver

_LIFETIMES = 800.0  # nobody outlasts this many mean service times, in float64
_RANGE = 1e303  # leaves five powers of ten for a step's stages
_CARE_FOR_POINTS = 0.2  # of the steps that a table's corners need; tuned between points in the bulk and in a tail
_REFINEMENTS = 6  # the cost of the usual refinements 1, 2 and 3, in units of the first


def _fill_pattern(rates: core.Floats) -> np.ndarray:
    """The off-diagonal entries that are positive at some stage of an elimination in the states' order."""
    linked = rates > 0
    for k in range(len(rates) - 1):
        linked[k + 1 :, k + 1 :][linked[k + 1 :, k]] |= linked[k, k + 1 :]
    np.fill_diagonal(linked, False)
    return linked


def _waves(sizes: Sequence[int]) -> tuple[core.Integers, core.Integers, core.Integers]:
    """The lattice by the sum of a point's indices, as ``collocate`` takes it; and each point's place there."""
    index = np.indices(sizes).reshape(len(sizes), -1)
    waves = index.sum(0)
    order, starts = waves.argsort(kind="stable"), np.r_[0, np.bincount(waves).cumsum()]
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    slots, parents = 1 + places - starts[waves], np.empty((len(order), len(sizes)), np.int64)
    for c in range(len(sizes)):
        parents[:, c] = np.where(index[c, order] > 0, slots[order - math.prod(sizes[c + 1 :])], 0)
    return starts, parents, places


class BackwardSolver(JointSolver):
    """The backward equation gives the newcomers for each initial state; the initial customers are binomial given it."""

    keeps_rates = True

    def peak_loads(self) -> core.Floats:
        t, busy = self.observation.times[-1], self.arrivals > 0
        slowest = np.where(busy, self.service, np.inf).min(1)
        with np.errstate(over="ignore"):
            longest = self.arrivals.max(1) * np.where(busy.any(1), decayed_span(slowest, t), 0)
            return np.minimum(self._loads(t).sum(1), longest)

    def _loads(self, age: float) -> core.Floats:
        """Each queue's mean of newcomers if the environment stays in one state for this long."""
        return self.arrivals * np.where(self.arrivals > 0, decayed_span(self.service, age), 0)

    @property
    def _ages(self) -> core.Floats:
        """How far back the equation must run for each time."""
        if not self.observation.stationary:
            return self.observation.times
        return np.array([_LIFETIMES / float(self.service[self.arrivals > 0].min(initial=np.inf))])

    def _ages_in_range(self) -> bool:
        """A step's length, and its products with the rates, must stay well within the range of float64."""
        ages, busiest = self._ages[self._ages > 0].tolist(), self.arrivals.max(1)
        fastest = float(max(self.observation.rates.max(), self.service.max(), busiest.max(), 1))
        return not ages or 1 / _RANGE < ages[0] * busiest[busiest > 0].min(initial=1) <= ages[-1] * fastest < _RANGE

    def _allow_ages(self) -> None:
        if not self._ages_in_range():
            what = "a mean service time" if self.observation.stationary else "t"
            raise ValueError(
                f'with service="arrival", {what} and its products with the rates must lie between {1 / _RANGE:.0e} '
                f"and {_RANGE:.0e}; bring {what} into that range"
            )

    def _seconds(self, sizes: Sequence[int], counting: bool, links: float) -> float:
        """The estimated cost at refinement 1."""
        ages, states = self._ages, self.service.shape[1]
        fastest = max(self.observation.rates.max(), self.service.max())
        decades = math.log2(2 + min(float(fastest) * float(ages[-1]), 1e300))
        spans = 1 + sum(np.ptp(np.log(each[each > 0])) for each in (self.service, ages) if each.any())
        steps = len(ages) + decades + spans * (4 + sum(sizes) / 4) + counting * self.peak_loads().sum() / 4
        # A step factors the system of its stages, and then solves it once for each point.
        factoring = 400 * states + 15 * links**2 / states
        solving = math.prod(sizes) * (40 + 4 * links)
        return 100 * ARRAY_CALL + steps * (factoring + solving) * SCALAR_STEP

    def table_seconds(self, counts: Sequence[int]) -> float:
        if not self._ages_in_range():
            return math.inf
        return _REFINEMENTS * self._seconds([count + 1 for count in counts], True, self.observation.rates.size)

    def _newcomers(
        self,
        sizes: Sequence[int],
        counting: bool = False,
        lumped: bool = False,
        centring: core.Floats | None = None,
        care: float = 1.0,
    ) -> tuple[Callable[[int], Extended], float]:
        """The solver for a refinement, whose result has the axes (time, initial state, *sizes); and its first cost."""
        self.allow_axes()
        self._allow_ages()
        observation, ages, states = self.observation, self._ages, self.service.shape[1]
        points = math.prod(map(float, sizes))
        job = f"a lattice of {points:.3g} points with {states:,} states"
        within_limits(
            job,
            SMALLER_LATTICE,
            nbytes=points * (states * (64 + 96 * len(ages)) + 48 * self.queues) + 512.0 * states**2,
        )
        linked = _fill_pattern(observation.rates)
        seconds = self._seconds(sizes, counting, states + np.count_nonzero(linked))
        within_limits(job, SMALLER_LATTICE, seconds=_REFINEMENTS * seconds)
        debug("collocation over %s", job)
        starts, parents, places = _waves(sizes)
        group = (0,) * (backward.GROUP if len(starts) * backward.GROUP < points else 1)
        model = (observation.rates, linked, self.arrivals, self.service, np.array(sizes), starts, parents, group)
        average = np.zeros(states) if centring is None else centring

        def solve(refinement: int) -> Extended:
            out = Extended.empty((len(ages), int(points), states))
            backward.collocate(
                *model, counting, lumped, average, observation.weights, ages, care, refinement, out.records
            )
            return Extended(out.records.take(places, 1)).move_axis(-1, 1).reshape((len(ages), states, *sizes))

        return solve, seconds

    def _mix(self, values: Extended) -> Extended:
        """The sum over the initial states, which are the second axis."""
        return (values * self.observation.start.reshape((-1, *(1,) * (len(values.shape) - 2)))).sum(1)

    def _divided(self, values: Extended, totals: Extended) -> Extended:
        if not totals.mantissa.all():
            raise ValueError("state is too unlikely at time t to condition on; ask at a later time")
        return values / totals.reshape((-1, *(1,) * self.queues))

    def _refined(self, solve: Callable[[int], Extended], seconds: float) -> Estimate[Extended]:
        budget = min(MAX_SECONDS, max(100 * seconds, 1.5 * PATIENCE))
        result = refine(solve, lambda refinement: refinement * seconds, budget, PATIENCE / 2)
        return result.map(self.observation.asked.as_asked)

    def memory(self) -> float:
        served = self.service[self.arrivals > 0]
        slowest = float(served.min(initial=np.inf))
        return self._drop_for_all(served) / slowest if slowest else math.inf

    def _survivals(self, queue: int, order: int) -> Extended:
        """Powers of the chance that an initial customer is still there, with the axes (time, initial state, power)."""
        return Extended.powers(Extended.from_log(-np.outer(self._ages, self.service[queue])), order)

    def _initial_binomial_moments(self, queue: int, order: int) -> Extended:
        order = min(order, self.counts[queue])
        return self._survivals(queue, order) * binomial_coefficients(self.counts[queue], order)

    def _initial_probabilities(self, queue: int) -> Extended:
        count = self.counts[queue]
        entries = count * self.service.shape[1] * len(self._ages)
        within_limits(f"the survivors among {count:,} customers", "lower initial_count", nbytes=96.0 * entries)
        gone = -np.expm1(-np.outer(self._ages, self.service[queue]))
        return self._initial_binomial_moments(queue, count) * Extended.powers(gone, count)[..., ::-1]

    def factorial_moments(self, orders: Sequence[int]) -> Estimate[Extended]:
        newcomers, seconds = self._newcomers([order + 1 for order in orders])
        initial = {c: self._initial_binomial_moments(c, orders[c]) for c in range(self.queues) if self.counts[c]}

        def solve(refinement: int) -> Extended:
            values = newcomers(refinement)
            for c, series in initial.items():
                values = multiply(values, series, c - self.queues, self.queues)
            values = self._mix(values)
            return self._divided(values, values[(slice(None), *(0,) * self.queues)])

        return self._refined(solve, seconds).map(partial(times_factorials, queues=self.queues))

    def probabilities(self, counts: Sequence[int], lumped: bool = False) -> Estimate[Extended]:
        return self._refined(*self._table(counts, lumped, 1.0))

    def probabilities_at(self, points: core.Integers, budget: float) -> Estimate[Extended] | None:
        """From tables that need to agree only at these points."""
        corner = points.max(0).tolist()
        if not _CARE_FOR_POINTS * self.table_seconds(corner) < budget:
            return None
        table, seconds = self._table(corner, False, _CARE_FOR_POINTS)
        return self._refined(lambda refinement: table(refinement)[(..., *points.T)], seconds)

    def _table(self, counts: Sequence[int], lumped: bool, care: float) -> tuple[Callable[[int], Extended], float]:
        """The solver for a refinement, and the cost of the first."""
        newcomers, seconds = self._newcomers([count + 1 + lumped for count in counts], True, lumped, care=care)
        initial = {c: self._initial_probabilities(c) for c in range(self.queues) if self.counts[c]}
        everything, _ = self._newcomers([1] * self.queues)

        def solve(refinement: int) -> Extended:
            values = newcomers(refinement)
            for c, series in initial.items():
                values = self._add_survivors(values, series, c, lumped)
            values = self._mix(values)
            return self._divided(values, values.sum() if lumped else self._mix(everything(refinement)))

        return solve, seconds

    def _add_survivors(self, newcomers: Extended, survivors: Extended, queue: int, lumped: bool) -> Extended:
        total = multiply(newcomers, survivors, queue - self.queues, self.queues)
        if lumped:  # i survivors and at least m - i newcomers make m or more
            last = newcomers.shape[-1] - 1
            chances = lump_tail(survivors, last - 1) if survivors.shape[-1] > last else survivors
            total[..., last] = (chances * newcomers[..., ::-1].cumsum()[..., : chances.shape[-1]]).sum()
        return total

    def near_mean(self, orders: Sequence[int]) -> Callable[[int], Extended]:
        """About the mean of the newcomers who find the typical states, plus that of the survivors."""
        observation, age = self.observation, float(self._ages[0])
        loads, first = self._loads(age), observation.given_weights(observation.start.to_float(), observation.times[0])
        left = np.array(self.counts) * (np.exp(-age * self.service) @ first)
        typical = self._typical_states(lambda states: loads @ states + left)
        newcomers, _ = self._newcomers([order + 1 for order in orders], centring=typical)
        survivors = {c: self._survivors_near_mean(c, orders[c], first) for c in range(self.queues) if self.counts[c]}

        def solve(refinement: int) -> Extended:
            values = add_poisson_noise(newcomers(refinement), loads @ typical)
            for c, series in survivors.items():
                values = multiply(values, series, c - self.queues, self.queues)
            values = self._mix(values)
            return self._divided(values, values[(slice(None), *(0,) * self.queues)])[0]

        return solve

    def _survivors_near_mean(self, queue: int, order: int, start: core.Floats) -> Extended:
        """For each initial state, the moments over factorials about the mean under ``start``, a law of those states."""
        hazards = self._ages[:, None] * self.service[queue]
        stay, leave = np.exp(-hazards), -np.expm1(-hazards)
        varying = stay if stay[0] @ start < 0.5 else -leave
        distances = self.counts[queue] * (varying - varying[0] @ start)
        central = centred_binomial_series(self.counts[queue], stay, leave, order)
        return multiply(central, Extended.powers(distances, order) / Extended.factorials(order), -1, 1)
