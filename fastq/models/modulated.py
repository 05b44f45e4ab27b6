"""The infinite-server queue whose rates follow a Markov or semi-Markov environment."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import one_of, rates_per_state, real_number, state_index
from .._pickling import recorded
from .._solvers import choose
from .._solvers.joint import SingleQueue
from .._solvers.model import Instant, Queues
from .._solvers.semi_markov.poisson_criterion import is_poisson_on_entry
from ..environments.markov import MarkovChain
from ..environments.semi_markov import SemiMarkovChain, environment_of
from ..laws.count import CountLaw
from ..laws.time import TimeLaw
from ._driven import SERVICES, DrivenByEnvironment
from ._observation import checked_state


class ModulatedQueue(DrivenByEnvironment, stored_as="ModulatedQueue"):
    """An infinite-server queue whose arrival and service rates depend on the state of an environment.

    Parameters
    ----------
    environment : MarkovChain or SemiMarkovChain
    arrival_rates, service_rates : float or array_like, shape (states,)
        The Poisson arrival rate, and each customer's service rate, in each state. A scalar serves every state. Rates
        may be zero.
    service : {"current", "arrival"}
        ``"current"``: all customers are served at the current state's rate (Model I of Mandjes and de Turck 2016).
        ``"arrival"``: each keeps the rate that it saw on arrival, and initial customers that of the initial state
        (Model II; for Markov environments).

    Examples
    --------
    >>> weather = fq.MarkovChain([[-2, 2], [3, -3]])
    >>> queue = fq.ModulatedQueue(weather, arrival_rates=[200, 10], service_rates=[1, 5])
    >>> print(queue.stationary().mean().round(3))
    68.0
    """

    __slots__ = ()

    def __init__(
        self,
        environment: MarkovChain | SemiMarkovChain,
        arrival_rates: ArrayLike,
        service_rates: ArrayLike,
        *,
        service: str = "current",
    ) -> None:
        if not isinstance(environment, (MarkovChain, SemiMarkovChain)):
            raise TypeError(
                f"environment must be a MarkovChain or a SemiMarkovChain, not {type(environment).__name__}; "
                "wrap a generator in MarkovChain(...)"
            )
        process, keeps_rates = environment_of(environment), one_of(service, "service", SERVICES) == "arrival"
        arrivals = rates_per_state(arrival_rates, "arrival_rates", process.size)
        rates = rates_per_state(service_rates, "service_rates", process.size)
        self._chain, self._model = environment, Queues(process, arrivals, rates, keeps_rates)
        if keeps_rates and process.sojourns:
            raise ValueError('service="arrival" needs a Markov environment; pass a MarkovChain, or service="current"')

    def __repr__(self) -> str:
        rates = self.arrival_rates, self.service_rates
        return self._repr("ModulatedQueue", ", ".join(np.array2string(r, separator=", ", threshold=8) for r in rates))

    def _in_long_run(self, instant: Instant, state: int, description: str) -> CountLaw:
        index = state_index(state, "state", self._model.environment.size)
        return CountLaw(choose.count_in_long_run(self._model, instant, index), f"{description} state {state}")

    @recorded
    def stationary(self, state: int | None = None) -> CountLaw:
        """The count at a random time in the long run, given the environment's ``state`` if one is named.

        Examples
        --------
        >>> gene = fq.telegraph(on=1, off=3, arrival_rate=40)
        >>> print(gene.stationary().mean().round(9), gene.stationary(state=1).mean().round(9))
        10.0 16.0
        """
        if state is None:
            return CountLaw(choose.count_in_long_run(self._model, "random", None), "at a random time")
        return self._in_long_run("random", state, "at a random time in")

    @recorded
    def on_entry(self, state: int) -> CountLaw:
        """The count when a sojourn in ``state`` begins, in the long run.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).on_entry(1).mean().round(9))
        8.0
        """
        return self._in_long_run("entry", state, "on entry to")

    @recorded
    def on_exit(self, state: int) -> CountLaw:
        """The count when a sojourn in ``state`` ends, in the long run.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).on_exit(1).mean().round(9))
        16.0
        """
        return self._in_long_run("exit", state, "on exit from")

    @recorded
    def at_time(
        self, t: ArrayLike, *, initial_count: int = 0, initial_state: ArrayLike | None = None, state: int | None = None
    ) -> CountLaw:
        """The count at time ``t``, in a Markov environment or a semi-Markov one with phase-type sojourns.

        Parameters
        ----------
        t : float or array_like
            An array, in any order, adds a leading axis to every result.
        initial_count : int
        initial_state : int, array_like or None
            A state, a distribution over the states, or None for the stationary one. In a semi-Markov environment a
            sojourn begins at time 0, unless this is None.
        state : int, optional
            Condition on the environment's state at time ``t``.

        Examples
        --------
        >>> fq.telegraph(1, 3, 40).at_time([0, 1, 100]).mean().round(3)
        array([ 0.   ,  6.321, 10.   ])
        """
        solver, description, asked = self._at_time(t, initial_count, initial_state, state)
        return CountLaw(SingleQueue(solver), description, asked)

    @recorded
    def quasi_stationary_limit(self, on_entry: int | None = None) -> CountLaw:
        """The limit for a very slow environment: a mixture of the states' Poisson laws (Hellings et al. 2012).

        Parameters
        ----------
        on_entry : int, optional
            The limit on entry to this state, in place of that at a random time.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).quasi_stationary_limit().pmf(0).round(9))
        0.75
        """
        state = checked_state(on_entry, self._model.environment.size, "on_entry")
        instant = "at a random time" if state is None else f"on entry to state {state}"
        return CountLaw(choose.in_slow_environment(self._model, state), f"{instant}, in a very slow environment")

    @recorded
    def fluid_limit(self) -> CountLaw:
        """The limit for a very fast environment: a Poisson law (Hellings et al. 2012).

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).fluid_limit().var().round(9))
        10.0
        """
        return CountLaw(choose.in_fast_environment(self._model), "in a very fast environment")

    def is_poisson_on_entry(self) -> bool:
        """Whether the count on entry to every state is exactly Poisson, up to rounding of the inputs.

        Examples
        --------
        >>> cycle = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Deterministic(1), fq.Deterministic(2)])
        >>> fq.ModulatedQueue(cycle, [1, 6], 1).is_poisson_on_entry()
        True
        """
        return is_poisson_on_entry(self._model)

    @recorded
    def first_arrival(self, state: int) -> TimeLaw:
        """The time from entering ``state`` to the first arrival.

        Examples
        --------
        >>> print(fq.telegraph(1, 3, 40).first_arrival(1).mean().round(9))
        0.1
        """
        solver = choose.first_arrival(self._model, state_index(state, "state", self._model.environment.size))
        return TimeLaw(solver, f"the first arrival after entering state {state}")


def telegraph(on: float, off: float, arrival_rate: float, service_rate: float = 1) -> ModulatedQueue:
    """The two-state model of gene expression: a gene switches on and off, and is transcribed while on (state 1).

    Parameters
    ----------
    on, off : float
        The rates of switching on and off.
    arrival_rate : float
        The transcription rate while on.
    service_rate : float
        Each molecule's decay rate.

    Examples
    --------
    >>> print(fq.telegraph(on=1, off=3, arrival_rate=40).stationary().mean().round(9))
    10.0
    """
    on, off = real_number(on, "on"), real_number(off, "off")
    arrivals, service = (0.0, real_number(arrival_rate, "arrival_rate")), real_number(service_rate, "service_rate")
    return ModulatedQueue(MarkovChain(np.array(((-on, on), (off, -off)))), np.array(arrivals), service)
