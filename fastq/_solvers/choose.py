"""The one place that maps a checked model and an observation to a solver. Each solver picks its own kernels."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .._cost import debug
from .._kernels import core, passage
from .._numerics import Estimate, Extended, unit_vector
from .._numerics.arrays import ALL
from ..durations._distribution import phase_count
from ..environments._environment import Chain, Environment
from ..environments._process import SemiMarkovProcess
from .arrival_rates import ArrivalRates
from .arrivals.at_time import AtTimeSolver
from .arrivals.long_run import LongRunSolver
from .arrivals.markovian import expand
from .arrivals.nth import NthArrivalSolver
from .arrivals.stream import Stream
from .backward.solver import BackwardSolver
from .count import CountSolver
from .first_arrival.solver import FirstArrivalSolver
from .first_arrival.system import System
from .forward.solver import ForwardSolver
from .joint import JointSolver, SingleQueue
from .limits.poisson import PoissonMixture, fast_limit, slow_limit
from .markov.solver import MarkovSolver
from .model import ArrivalQueue, Instant, Queues, Start, Times
from .observation import Observation, reached_states
from .passage.solver import PassageSolver
from .semi_markov.moments import moments_about
from .semi_markov.queue import RecurrentQueue
from .semi_markov.solver import SemiMarkovSolver
from .time import Never, TimeSolver

_MOST_PHASES = 64  # up to here, the Markov chain of phases is the cheaper way at high orders and loads
_MOST_PHASES_TO_FOLLOW = 200  # the same for a first arrival, whose other way is an inversion
_FEW_JUMPS = 1000  # of the environment: with fewer, uniformization is the cheaper way to one queue's table

Solver = TypeVar("Solver")


def _chosen(solver: Solver, states: int, why: str) -> Solver:
    debug("%s with %d states, for %s", type(solver).__name__, states, why)
    return solver


class EitherSolver(ForwardSolver):
    """For service rates that are the same in all states, where the two service models agree.

    The forward equations are the cheaper way to all but some tables. The backward equation's lattice ends at the
    counts asked for, and its cost hardly grows with the time or the speed of the environment.
    """

    def _backward(self) -> BackwardSolver:
        return BackwardSolver(self.observation, self.process, self.service, self.counts)

    def table_seconds(self, counts: Sequence[int]) -> float:
        return min(super().table_seconds(counts), self._backward().table_seconds(counts))

    def probabilities(self, counts: Sequence[int], lumped: bool = False) -> Estimate[Extended]:
        jumps = float(self.observation.rates.max()) * self.observation.times.item(-1)
        if self.queues > 1 or not jumps < _FEW_JUMPS:
            backward = self._backward()
            if backward.table_seconds(counts) < super().table_seconds(counts):
                found = _chosen(backward, self.service.shape[1], "a table").probabilities(counts, lumped)
                if not found.cause:
                    return found
        return super().probabilities(counts, lumped)

    def probabilities_at(self, points: core.Integers, budget: float) -> Estimate[Extended] | None:
        if (found := super().probabilities_at(points, budget)) is not None:
            return found
        return self._backward().probabilities_at(points, budget)


def _models_agree(service: core.Floats) -> bool:
    """Whether each queue has one positive service rate for all states."""
    if service.item(0) != service.item(service.shape[-1] - 1):  # the usual answer, at a cost that no small call feels
        return False
    return all(row[0] > 0 and row.count(row[0]) == len(row) for row in service.tolist())


def _joint(model: Queues, observation: Observation, counts: Sequence[int]) -> JointSolver:
    """The solver over the states that the observation keeps."""
    size, states = model.environment.size, observation.states
    process, service = ArrivalRates(model.arrival_rates.reshape(-1, size)), model.service_rates.reshape(-1, size)
    if states is not ALL:
        process, service = process.restricted(states), np.ascontiguousarray(service[:, states])
    method = EitherSolver if _models_agree(service) else BackwardSolver if model.keeps_rates else ForwardSolver
    return _chosen(method(observation, process, service, counts), len(observation.weights), "a lattice")


def _require_recurrent(environment: Environment, state: int | None) -> None:
    if state is not None and environment.closed_class().states is not ALL and state not in environment.recurrent:
        raise ValueError(f"state {state} is transient, so it has no stationary law; name a recurrent state")


def joint_in_long_run(model: Queues, instant: Instant, state: int | None) -> JointSolver:
    """Several queues in a Markov environment."""
    chain, weights = _long_run_weights(model, instant, state)
    return _joint(model, Observation.in_the_long_run(chain, weights), [0] * (model.service_rates.size // chain.size))


def _long_run_weights(model: Queues, instant: Instant, state: int | None) -> tuple[Chain, core.Floats | None]:
    """A Markov chain leaves a state whatever the count, and enters one from each other in proportion to the rate."""
    chain = model.environment
    assert isinstance(chain, Chain)
    model.require_stationary_law()
    if state is None:
        return chain, None
    _require_recurrent(chain, state)
    moves = instant == "entry" and len(chain.recurrent) > 1
    return chain, chain.rates_into(state) if moves else unit_vector(chain.size, state)


def count_in_long_run(model: Queues, instant: Instant, state: int | None) -> CountSolver:
    """One queue at an instant: on entry to or exit from ``state``, or at a random time, given it or not."""
    if model.environment.sojourns:
        return _in_semi_markov_environment(model, instant, state)
    if model.keeps_rates and not _models_agree(model.service_rates[None]):
        return SingleQueue(joint_in_long_run(model, instant, state))
    chain, weights = _long_run_weights(model, instant, state)
    solver = MarkovSolver(chain, ArrivalRates(model.arrival_rates), model.service_rates, weights)
    return _chosen(solver, chain.size, "the long run")


def _in_semi_markov_environment(model: Queues, instant: Instant, state: int | None) -> CountSolver:
    _require_recurrent(model.environment, state)
    model.require_stationary_law()
    queue = RecurrentQueue.of(model, instant, state)
    jumps = queue.routing[0]
    if queue.least_load == queue.peak_load:
        return _chosen(PoissonMixture.single(queue.peak_load), queue.size, "equal loads")
    if instant != "random" and all(queue.fixed) and np.count_nonzero(jumps) == queue.size:
        return _chosen(PoissonMixture.single(moments_about(queue, 1).to_float()[1]), queue.size, "a fixed cycle")
    if phase_count(queue.sojourns) > max(_MOST_PHASES, 2 * queue.size):
        return _chosen(SemiMarkovSolver(queue), queue.size, "general sojourns")
    chain, states, _, exits = SemiMarkovProcess(jumps, tuple(queue.sojourns)).expansion()
    weights = np.isin(np.arange(queue.size), list(queue.observed))[states].astype(float)
    if instant != "random":  # a sojourn ends at each phase's exit rate, and the jumps draw the entry that follows
        weights = exits * (weights if instant == "exit" else jumps[states, next(iter(queue.observed))])
    solver = MarkovSolver(chain, ArrivalRates(queue.arrivals[states]), queue.service[states], weights)
    return _chosen(solver, chain.size, "phase-type sojourns")


def joint_at_times(model: Queues, start: Start, times: Times, state: int | None) -> JointSolver:
    """One queue or several, in an environment that is a Markov chain of phases."""
    environment = model.environment
    chain, owners, entry, _ = environment.expansion("at_time", "stationary(), on_entry(), on_exit() and simulate()")
    if owners is ALL and isinstance(start.states, int):
        first = Extended.zeros(chain.size)
        first.records[start.states] = 0.5, 1  # one, as a mantissa and an exponent: small calls feel a conversion
    elif (chances := start.chances(environment.size)) is not None:
        first = Extended.of(chances[owners] * entry)
    else:
        chain.closed_class("with initial_state=None, the environment")
        first = chain.stationary
    observation = Observation.at_times(chain, first, unit_vector(environment.size, state)[owners], times)
    if owners is not ALL:
        observation = observation._replace(states=np.arange(environment.size)[owners][observation.states])
    return _joint(model, observation, start.counts)


def marginal(joint: JointSolver, queue: int) -> CountSolver:
    """One of several queues."""
    observation = joint.observation
    if joint.keeps_rates or not observation.stationary:
        return SingleQueue(joint.select([queue]))
    chain = Chain.of_rates(observation.rates)
    solver = MarkovSolver(chain, joint.process.select(queue), joint.service[queue], observation.weights)
    return _chosen(solver, chain.size, "one queue in the long run")


def in_slow_environment(model: Queues, on_entry: int | None) -> CountSolver:
    """Nobody outlasts a sojourn there, so it does not matter whose rate a customer follows."""
    _require_recurrent(model.environment, on_entry)
    model._replace(keeps_rates=False).require_stationary_law()
    return _chosen(slow_limit(model, on_entry), model.environment.size, "a slow environment")


def in_fast_environment(model: Queues) -> CountSolver:
    model.require_stationary_law()
    if model.keeps_rates:  # each state's customers keep their own load
        loads = model.arrival_rates / np.where(model.service_rates > 0, model.service_rates, 1)
        model = Queues(model.environment, loads, np.ones(len(loads)), keeps_rates=False)
    return _chosen(fast_limit(model), model.environment.size, "a fast environment")


def first_arrival(model: Queues, state: int) -> TimeSolver:
    """The time from entering ``state`` to the first arrival."""
    environment, rates = model.environment, model.arrival_rates
    initial = unit_vector(environment.size, state)
    if phase_count(environment.sojourns) <= max(_MOST_PHASES_TO_FOLLOW, environment.size):
        environment, states, entry, _ = environment.expansion()
        rates, initial = rates[states], initial[states] * entry
    system = System.of(environment.jumps, rates, initial, environment.sojourns)
    if system is None:
        return _chosen(Never(), environment.size, "no arrival within reach")
    if np.ptp(system.arrivals) == 0 and not system.losses.any():  # the environment changes nothing
        system = System.of(np.zeros((1, 1)), system.arrivals[:1], np.ones(1)) or system
    return _chosen(FirstArrivalSolver(system), system.size, "general sojourns" if system.sojourns else "a Markov chain")


def passage_time(birth: core.Floats, death: core.Floats, start: int) -> TimeSolver:
    """The passage from ``start`` to ``len(birth)``."""
    if not birth[start:].min() > 0:
        return _chosen(Never(), len(birth), "a zero birth rate on the way")
    floor = passage.lowest_reachable(birth, death, start)
    if birth[floor] == 0:  # a trap: the death that leads into it becomes a death in state 0
        floor += 1
    return _chosen(PassageSolver(birth[floor:], death[floor:], start - floor), len(birth) - floor, "a passage")


def arrivals_in_long_run(model: ArrivalQueue, state: int | None, *, on_arrival: bool) -> CountSolver:
    """What arrivals find, or the count at a random time."""
    process, weights = model.process, unit_vector(model.process.size, state)
    if isinstance(process, Stream):
        if state is not None:  # the chain is made only when it is asked for
            _require_recurrent(process.chain, state)
        return _chosen(LongRunSolver(process, model.service_rate, weights, on_arrival=on_arrival), process.size, "gaps")
    seen = process.arriving @ weights if on_arrival else weights  # arrivals see a phase as often as it brings them
    if not seen[process.chain.recurrent].any():
        fault = "follows no arrival in the long run" if on_arrival else "is transient"
        raise ValueError(f"state {state} {fault}, so it has no stationary law; name another phase")
    solver = MarkovSolver(process.chain, process.rates, np.full(process.size, model.service_rate), seen)
    return _chosen(solver, process.size, "a Markovian arrival process")


def nth_arrival(model: ArrivalQueue, start: Start, n: int, state: int | None) -> CountSolver:
    stream, first = model.process.stream, model.first_types(start)
    solver = NthArrivalSolver(stream, model.service_rate, n, start.counts[0], first, unit_vector(stream.size, state))
    return _chosen(solver, stream.size, "one arrival")


def arrivals_at_times(model: ArrivalQueue, start: Start, times: Times, state: int | None) -> CountSolver:
    """Phase-type gaps make a Markovian arrival process, which the forward equations follow."""
    process, first, weights = model.process, model.first_types(start), unit_vector(model.process.size, state)
    if isinstance(process, Stream):
        types = reached_states(process.routing, first, weights)
        stream, first, weights = process.restricted(types), first[types], weights[types]
        if (expansion := expand(stream)) is None:
            solver = AtTimeSolver(stream, model.service_rate, times, start.counts[0], first, weights)
            return _chosen(solver, stream.size, "general gaps")
        process, entry, owners = expansion
        first, weights = first @ entry, weights[owners]
    observation = Observation.at_times(process.chain, Extended.of(first), weights, times)
    service = np.full((1, len(observation.weights)), model.service_rate)
    joint = ForwardSolver(observation, process.rates.restricted(observation.states).select(None), service, start.counts)
    return SingleQueue(_chosen(joint, service.size, "a Markovian arrival process"))
