"""What a model hands a ``JointLaw``; with one queue, the same serves a ``CountLaw``."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

import numpy as np

from .._accuracy import MANY_ROUNDINGS, PROMISE
from .._cost import TooLarge, debug
from .._kernels import core
from .._numerics import AGREEMENT, Estimate, Extended, refine_signed, relative_errors, times_factorials
from .._numerics.series import add_poisson_noise, first_orders, joint_powers, shift
from .arrival_rates import ArrivalRates
from .count import CountSolver
from .observation import Observation

MOST_CENTRED_ORDERS = 64  # centring costs the square of the order or more, and cumulants are promised only to order 8
_DRAW_DROP = 40.0  # exp(-40) is below the grain of a uniform draw, so no sample can show what is left out
_MOST_AXES = 28  # NumPy 1 allows 32, of which times and states take some
SMALLER_LATTICE = "ask for lower orders or counts, fewer times, fewer queues at once, or a smaller load"


class JointSolver(ABC):
    """Queues in one Markov environment, under one observation. It is immutable.

    Rates have one row a queue, and one column for each of the observation's states. Results have ``shape`` as their
    leading axes, and then one axis a queue.
    """

    relative_error = MANY_ROUNDINGS
    """As for a ``CountSolver``."""
    keeps_rates = False
    """Whether customers keep the service rate that they saw on arrival."""

    def __init__(
        self, observation: Observation, process: ArrivalRates, service: core.Floats, counts: Sequence[int]
    ) -> None:
        self.observation, self.process, self.service, self.counts = observation, process, service, tuple(counts)
        self.arrivals, self.shape, self.queues = process.intensities, observation.asked.shape, len(service)

    def allow_axes(self) -> None:
        """Refuse an array with an axis for each queue, if NumPy could not hold it."""
        if self.queues > _MOST_AXES:
            raise TooLarge(
                f"a lattice over {self.queues} queues is past the limit of {_MOST_AXES} axes; model fewer queues"
            )

    def select(self, queues: Sequence[int]) -> Self:
        """The solver of some of the queues, in this order."""
        rows, counts = list(queues), [self.counts[c] for c in queues]
        return type(self)(self.observation, self.process.select(rows), self.service[rows], counts)

    def at(self, index: tuple[int, ...]) -> Self:
        """The solver at one of the observation's times."""
        observation = self.observation._replace(asked=self.observation.asked.at(index))
        return type(self)(observation, self.process, self.service, self.counts)

    def headroom(self) -> tuple[core.Floats, JointSolver] | None:
        """Bounds on the queues' random means, and a solver whose random means are what is left below those bounds."""
        return None

    def mean_and_variance(self) -> tuple[float, float] | None:
        """For one queue, as for a ``CountSolver``."""
        return None

    @abstractmethod
    def peak_loads(self) -> core.Floats:
        """For each queue, a bound on the Poisson mean of the customers who came after time 0, on any path."""

    @abstractmethod
    def factorial_moments(self, orders: Sequence[int]) -> Estimate[Extended]:
        """E Π_c N_c (N_c - 1) ... (N_c - k_c + 1) for all k up to ``orders``."""

    @abstractmethod
    def probabilities(self, counts: Sequence[int], lumped: bool = False) -> Estimate[Extended]:
        """P(N = n) for all n up to ``counts``. For one queue, ``lumped`` adds the probability of all larger counts."""

    def probabilities_at(self, points: core.Integers, budget: float) -> Estimate[Extended] | None:
        """P(N = n) at these rows of counts, if there is a cheaper way than a table within ``budget`` seconds."""
        return None

    @abstractmethod
    def table_seconds(self, counts: Sequence[int]) -> float:
        """Roughly the cost of ``probabilities``."""

    @abstractmethod
    def memory(self) -> float:
        """An age such that, but for a negligible chance, nobody older is present in a queue that serves at all."""

    @abstractmethod
    def near_mean(self, orders: Sequence[int]) -> Callable[[int], Extended]:
        """For the only time, a solver that takes a refinement and does not cancel at any load.

        It gives the moments about some fixed point near the mean, over the factorials of their orders.
        """

    def _typical_states(self, centers: Callable[[core.Floats], core.Floats]) -> core.Floats:
        """The law of the state at that one of the customers' lifetimes ago whose ``centers`` are nearest the means."""
        t, served = float(self.observation.times[0]), self.service[self.service > 1e-300]
        lags = {min(0.5 / 16.0**scale, t / 2) for scale in np.round(np.log2(served) / 4).tolist()}
        if served.size < self.service.size:
            lags.add(t / 2)
        laws = [self.observation.typical_states(lag) for lag in sorted(lags)]
        if len(laws) == 1:
            return laws[0]
        means = self.means().to_float()
        with np.errstate(over="ignore", invalid="ignore"):
            return min(laws, key=lambda law: np.sum(abs(centers(law) - means) / np.sqrt(means + 1)))

    def _drop_for_all(self, served: core.Floats) -> float:
        """The decay after which the most customers that these rates allow are all gone, but for a negligible chance."""
        crowd = sum(self.counts) + self.arrivals.sum() / served[served > 0].min(initial=np.inf)
        return _DRAW_DROP + math.log1p(crowd)

    def means(self) -> Extended:
        """The queues run along the last axis."""
        each = (self.select([c]).factorial_moments([1]) for c in range(self.queues))
        return Extended.concatenate([moments.values[..., 1:] for moments in each])

    def central_moments(self, orders: Sequence[int], spreads: Extended | None = None) -> Estimate[Extended]:
        """The joint central moments. They come from factorial moments at the times where those do not cancel.

        Errors count against powers of the standard deviations ``spreads``, which one queue of order 2 or more can omit.
        """
        queues, factorial = self.queues, self.factorial_moments(orders)
        binomial, errors = factorial.map(partial(times_factorials, queues=queues, divide=True))
        mean = first_orders(binomial, queues)
        errors = binomial * self.relative_error + errors if factorial.cause else binomial * self.relative_error
        shifted = shift(Estimate(binomial, errors), -mean)
        estimate = shifted.map(partial(add_poisson_noise, center=mean))
        margin = 1 if sum(orders) < 4 else 20 if sum(orders) < 7 else 200  # for cumulants, which cancel further
        poor = relative_errors(estimate, _natural_size(estimate.values, spreads)) > AGREEMENT / margin
        for index in np.argwhere(poor.any(tuple(range(-queues, 0))) & (max(orders) <= MOST_CENTRED_ORDERS)):
            at = tuple(index)
            try:
                solve = self.at(at).near_mean(orders)
            except TooLarge as error:
                debug("central moments cancel, but are not centred, since %s", error)
                break
            debug("central moments cancel, so they are found again about the mean")
            near = refine_signed(solve, partial(_natural_size, spreads=None if spreads is None else spreads[at]))
            better = shift(near, -first_orders(near.values, queues))
            closer = better.errors.log() < estimate.errors[at].log()
            for known, found in zip(estimate, better, strict=True):
                known.records[at] = np.where(closer, found.records, known.records[at])
        low = np.indices(binomial.shape[-queues:]).sum(0) < 2
        estimate.values[..., low], estimate.errors[..., low] = np.eye(1, low.sum())[0], 0.0
        return estimate.map(partial(times_factorials, queues=queues))


def _natural_size(values: Extended, spreads: Extended | None) -> Extended:
    """The size against which errors count, for moments over factorials: their own, or that of std**order."""
    spreads = (abs(values[..., 2:3]) * 2.0).sqrt() if spreads is None else spreads
    queues = spreads.shape[-1]
    powers = joint_powers(spreads, [size - 1 for size in values.shape[-queues:]])
    return times_factorials(powers, queues, divide=True) + abs(values)


class SingleQueue(CountSolver):
    """A joint solver of one queue."""

    promise = PROMISE

    def __init__(self, solver: JointSolver) -> None:
        self._solver, self.shape, self.relative_error = solver, solver.shape, solver.relative_error

    @property
    def peak_load(self) -> float:
        """A customer who is present with chance p is below a Poisson count of mean -log(1 - p)."""
        solver = self._solver
        load, count = float(solver.peak_loads()[0]), solver.counts[0]
        gone = -math.expm1(-float(solver.service.min()) * float(solver.observation.times[0])) if count else 1.0
        return load - count * math.log(gone) if gone else math.inf

    @property
    def largest_count(self) -> float:
        solver = self._solver
        return math.inf if solver.arrivals.any() and solver.observation.times[-1] > 0 else solver.counts[0]

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        return self._solver.factorial_moments([order])

    def probabilities(self, count: int) -> Estimate[Extended]:
        return self._solver.probabilities([count], lumped=True)

    def mean_and_variance(self) -> tuple[float, float] | None:
        return self._solver.mean_and_variance()

    def central_moments(self, order: int) -> Estimate[Extended]:
        return self._solver.central_moments([order])
