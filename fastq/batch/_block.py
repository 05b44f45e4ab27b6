"""One block of models: in lanes where that works, and one by one by the general solver where it does not."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from .._checks import SUM_TOLERANCE, non_negative
from .._cost import DENSE_STEP, TASK_SECONDS, debug
from .._kernels import batch, core
from .._numerics import Estimate, Extended, settled, unrolled
from .._solvers import choose
from .._solvers.count import CountSolver, lump_tail
from .._solvers.markov.solver import MarkovSolver, shifted_estimate
from .._solvers.model import Queues
from ..environments._environment import Chain
from ..laws.count import CountLaw

LANE_STEP = core.WIDTH * DENSE_STEP  # one multiply-add for eight models
LONGEST_GROUP_SECONDS = 5 * TASK_SECONDS  # eight models that take longer go one by one, where Ctrl-C reaches them
_LONGEST_BLOCK_SECONDS = 0.25  # a quarter of what Ctrl-C may take, since the estimate is rough
_MOST_SINGLE_MODELS = 500  # in a block; these take about as long


class SlowBlock(Exception):
    """A block would keep Ctrl-C waiting, and must be cut up. An infinite cost asks for the calling thread."""

    def __init__(self, seconds_each: float) -> None:
        self.seconds_each = seconds_each


class Block(CountSolver):
    """The stationary laws of some models, along one leading axis. ``index_of`` names a model in errors.

    Unless it is ``patient``, it raises ``SlowBlock`` in place of doing far more work than its size suggests.
    """

    def __init__(
        self,
        generators: core.Floats,
        arrivals: core.Floats,
        service: core.Floats,
        index_of: Callable[[int], str],
        patient: bool,
    ) -> None:
        self._models, self._index_of, self._patient = (generators, arrivals, service), index_of, patient
        self.shape, self._size = arrivals.shape[:1], arrivals.shape[1]
        self._fixed = unrolled(self._size)
        self._level_seconds = LANE_STEP * (self._size**3 + 200)
        self._most_levels = int(LONGEST_GROUP_SECONDS / self._level_seconds)

    def _left_over(self, done: np.ndarray) -> list[int]:
        models = [] if done.all() else np.flatnonzero(~done).tolist()
        if len(models) > _MOST_SINGLE_MODELS and not self._patient:
            raise SlowBlock(math.inf)
        debug("%d of %d models with %d states leave the lanes, and go one by one", len(models), len(done), self._size)
        return models

    def _allow_loads(self, count: int) -> core.Integers:
        """The models by peak load. Probabilities cost a level for each count up to it, however few are asked for."""
        order = np.empty(self.shape, np.int64)
        load = batch.order_by_load(self._models[1], self._models[2], order)
        each = (load - count) * self._level_seconds / core.WIDTH
        if each * self.shape[0] > _LONGEST_BLOCK_SECONDS and not self._patient:
            raise SlowBlock(each)
        return order

    @contextmanager
    def _alone(self, model: int) -> Iterator[CountSolver]:
        generator, arrivals, service = (array[model] for array in self._models)
        try:
            chain = Chain(generator)
            rates = non_negative(arrivals, "arrival_rates"), non_negative(service, "service_rates")
            yield choose.count_in_long_run(Queues(chain, *rates, keeps_rates=False), "random", None)
        except ValueError as error:
            raise type(error)(f"model {self._index_of(model)}: {error}") from None

    def _moments(self, order: int, center: np.ndarray) -> Extended:
        out, done = Extended.empty((*self.shape, order + 1)), np.zeros(self.shape, bool)
        if order < self._most_levels:
            centers = np.concatenate([center, np.zeros(core.WIDTH)])
            batch.moments(self._fixed, *self._models, centers, SUM_TOLERANCE, out.records, np.empty((0, 0)), done)
        for model in self._left_over(done):
            with self._alone(model) as solver:
                assert isinstance(solver, MarkovSolver)
                out[model] = solver.shifted_moments(order, center[model]).values
        return out

    def fill_factorial_moments(self, out: core.Floats) -> bool:
        """The factorial moments straight as floats, or False unless lanes and float64 hold those of every model."""
        if out.shape[1] > self._most_levels:
            return False
        centers, done = np.zeros(len(out) + core.WIDTH), np.empty(self.shape, bool)
        no_records = Extended.empty((0, out.shape[1])).records
        batch.moments(self._fixed, *self._models, centers, SUM_TOLERANCE, no_records, out, done)
        return bool(done.all())

    def factorial_moments(self, order: int) -> Estimate[Extended]:
        return settled(self._moments(order, np.zeros(self.shape)))

    def shifted_moments(self, order: int, center: np.ndarray) -> Estimate[Extended]:
        return shifted_estimate(self._moments(order, center), center)

    def probabilities(self, count: int) -> Estimate[Extended]:
        self._allow_loads(count)
        out = Extended.empty((*self.shape, count + 2))
        for model in self._left_over(np.zeros(self.shape, bool)):
            with self._alone(model) as solver:
                out[model] = lump_tail(solver.probabilities(count).values, count)
        return settled(out)

    def fill_pmf(self, out: core.Floats, log: bool) -> None:
        """The probabilities or their logs, as floats."""
        order, done = self._allow_loads(out.shape[1]), np.zeros(self.shape, bool)
        if out.shape[1] + 1000 <= self._most_levels:
            batch.probabilities(self._fixed, *self._models, order, SUM_TOLERANCE, self._most_levels, log, out, done)
        for model in self._left_over(done):
            with self._alone(model) as solver:
                law = CountLaw(solver, "one model")
                out[model] = (law.logpmf if log else law.pmf)(np.arange(out.shape[1]))
