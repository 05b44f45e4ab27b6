"""Fills numba's cache by asking small questions that, between them, reach every kernel."""

import warnings
from collections.abc import Iterator

import numpy as np

from . import batch, jit
from .durations import Deterministic, Empirical, Exponential, Gamma, PhaseType, Uniform
from .environments.markov import MarkovChain
from .environments.semi_markov import SemiMarkovChain
from .fit import fit_arrivals, fit_telegraph
from .laws.conversion import convert_moments
from .models.birth_death import BirthDeath
from .models.coupled import CoupledQueues
from .models.modulated import ModulatedQueue, telegraph
from .models.semi_markov_arrivals import SemiMarkovArrivalQueue


def _generator(states: int, reach: int | None = None) -> np.ndarray:
    distances = np.abs(np.subtract.outer(np.arange(states), np.arange(states)))
    rates = 1.0 * ((distances > 0) & (distances <= (reach or states)))
    return rates - np.diag(rates.sum(1))


def _queue(states: int, reach: int | None = None) -> ModulatedQueue:
    return ModulatedQueue(MarkovChain(_generator(states, reach)), np.linspace(1, 2, states), np.linspace(2, 1, states))


def _markov() -> Iterator[object]:
    for states, reach in ((1, None), (2, None), (3, None), (4, None), (8, None), (24, None), (100, 1)):
        law = _queue(states, reach).stationary()
        yield law.var(), law.log_moments(3000 // states, "factorial"), law.cdf(1), law.median()
    law = telegraph(1, 3, 5).stationary()
    yield (
        law.ppf([0.5]),
        law.moments(4, "cumulant"),
        law.pgf(0.5),
        convert_moments([0.0, 1], "factorial", "raw", log=True),
    )
    yield telegraph(1, 1e4, 1e4).stationary().pmf(0), telegraph(1e-60, 1, 1).stationary().pmf(0)


def _semi_markov() -> Iterator[object]:
    phases = PhaseType([1, 0], [[-2, 1], [0, -1]])
    for sojourns in ([Deterministic(1), Deterministic(2)], [Gamma(1.5, 1), Uniform(0, 1)], [Deterministic(1), phases]):
        for service in ([1, 1], [1, 0]):
            queue = ModulatedQueue(SemiMarkovChain([[0, 1], [1, 0]], sojourns), [1, 2], service)
            yield queue.stationary().moments(3), queue.stationary().pmf(1), queue.simulate(1, rng=0)
        yield queue.first_arrival(0).var(), queue.first_arrival(0).lst(1j), queue.first_arrival(0).cdf(0.7)
    for sojourns in ([Gamma(1.5, 1), Deterministic(2)], [Gamma(1.5, 1e4), Deterministic(1e-4)]):
        for service in ([1, 1], [1, 0]):
            law = ModulatedQueue(SemiMarkovChain([[0, 1], [1, 0]], sojourns), [1, 20], service).stationary()
            yield law.var(), law.log_moments(100), law.pmf(1), law.logpmf(500)
    stops = SemiMarkovChain([[0, 1], [1, 0]], [Deterministic(1), Deterministic(2)])
    yield ModulatedQueue(stops, 300, [1, 0]).stationary().expect(), Empirical([1, 2]).lst(1.0)
    yield phases.lst(1.0), phases.lst(1j), _queue(2).first_arrival(0).median()


def _passage() -> Iterator[object]:
    chain = BirthDeath([1, 1, 1], [0, 1, 2])
    law = chain.passage_time(1, 3)
    yield law.log_moments(2), law.var(), law.exponential_error(2), law.cdf(1), chain.simulate(1, rng=0)
    yield BirthDeath([1, 1e-9], [0, 1]).passage_time(0, 2).exponential_error(2)
    yield BirthDeath([0, 1, 1], [0, 0, 2]).passage_time(1, 3).mean()
    yield law.median(), law.lst(1.0), BirthDeath([0, 1], [0, 1]).passage_time(1, 2).cdf(1)


def _transient() -> Iterator[object]:
    chain = MarkovChain(_generator(2))
    for service in ("current", "arrival"):
        for speed in (1, 1e8):
            environment = chain.sped_up(speed)
            law = ModulatedQueue(environment, [1, 2], [2, 1], service=service).at_time(1, initial_count=1)
            yield law.var(), law.pmf(1)
        coupled = CoupledQueues(chain, [[1, 2], [2, 1]], [[1, 2], [1, 1]], service=service)
        for joint in (coupled.stationary(), coupled.at_time(1)):
            yield joint.moments((2, 2), "cumulant"), joint.pmf([1, 1]), joint.rvs(rng=0)
        yield coupled.simulate(1, rng=0)
    yield telegraph(1e8, 1e8, 1000).at_time(1).pmf(300), telegraph(1, 1, 100).at_time(3).pmf(100)
    for load in (1, 1e30):
        yield telegraph(1e8, 1e8, load).at_time(1).log_moments(60)
    for states in range(1, 6):
        yield CoupledQueues(MarkovChain(_generator(states)), [[1], [2]], 1).stationary().moments((1, 1))
    for service in ("current", "arrival"):
        yield CoupledQueues(chain, [[90, 40], [40, 90]], [[1, 2]], service=service).stationary().pmf([50, 50])


def _arrivals() -> Iterator[object]:
    for types in range(1, 6):
        queue = SemiMarkovArrivalQueue(np.full((types, types), 1 / types), [Gamma(1.5, 1)] * types, 1)
        yield queue.on_arrival().log_moments(3000, "binomial"), queue.on_arrival().pmf(1)
    law = SemiMarkovArrivalQueue.renewal(Deterministic(100), 1).stationary()
    yield law.pmf(1), law.log_moments(3000, "binomial")
    for gap in (Gamma(1.5, 1), Deterministic(1), Exponential(1)):
        queue = SemiMarkovArrivalQueue.renewal(gap, 1)
        for law in (queue.on_arrival(), queue.on_arrival(3), queue.stationary(), queue.at_time(2.5)):
            yield law.moments(3, "central"), law.pmf(1)
        yield queue.simulate(1, rng=0)
    yield SemiMarkovArrivalQueue([[0, 1], [1, 0]], [PhaseType(0, [[-1]]), Gamma(1.5, 1)], 1).at_time(1).pmf(1)
    yield SemiMarkovArrivalQueue.renewal(Gamma(1.5, 1e6), 1).stationary().moments(4, "central")
    queue = SemiMarkovArrivalQueue.from_map([[-2, 1], [1, -3]], [[0, 1], [1, 1]], 1)
    yield queue.stationary().var(), queue.stationary().pmf(1), queue.at_time(1).pmf(1)
    for speed, load in ((1e4, 1e4), (1e-60, 1)):
        quiet, arriving = np.array([[-1, 1], [speed, -speed - load]]), np.diag([0, load])
        yield SemiMarkovArrivalQueue.from_map(quiet, arriving, 1).stationary().pmf(0)


def _embedding() -> Iterator[object]:
    for states in range(1, 6):
        yield batch.moments(_generator(states), 1, 1, 1), batch.pmf(_generator(states), 1, 1, 1)
    ones, out = np.ones(2), np.empty(2)
    for function in (jit.factorial_moments, jit.pmf):
        function(_generator(2), ones, ones, out)
    jit.factorial_to_raw(ones, out)
    jit.log_passage_moments(ones, 0 * ones, 0, out)
    yield out


def _fitting() -> Iterator[object]:
    yield fit_telegraph(telegraph(1, 3, 20).stationary().rvs(100, rng=0))
    yield fit_arrivals(np.arange(100.0) ** 2, resolution=100, states=2)


_TOURS = (_markov, _semi_markov, _passage, _transient, _arrivals, _embedding, _fitting)


def precompile() -> None:
    """Compile every kernel into numba's cache, so that no later call has to wait. It takes a few minutes.

    Run it while building a container image. The cache lies beside the package, or in the folder that the environment
    variable ``NUMBA_CACHE_DIR`` names, and may be read-only afterwards. It holds code for this kind of processor; see
    ``NUMBA_CPU_NAME`` for others.

    Examples
    --------
    >>> fq.precompile()  # doctest: +SKIP
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for tour in _TOURS:
            list(tour())
