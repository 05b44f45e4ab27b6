"""A semi-Markov chain: a Markov chain of jumps, with any law for the time between them."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._checks import one_for_each, real_number, routing_matrix
from .._kernels import core
from .._pickling import Stored
from ..durations.base import Duration, distribution_of, sped_up
from ..durations.conversion import DurationLike, as_durations
from ._environment import Environment
from ._process import SemiMarkovProcess
from .markov import MarkovChain


class SemiMarkovChain(Stored, stored_as="SemiMarkovChain", fields="routing _sojourns"):
    """An environment that stays in a state for a random time, and then draws the next state.

    Parameters
    ----------
    routing : array_like, shape (states, states)
        ``routing[i, j]`` is the chance that state j follows state i. A self-transition counts as an exit and an entry.
        Transient states are fine. With more than one closed class, stationary questions are refused.
    sojourns : sequence of durations
        The time spent on each visit to each state: the library's durations, or ``scipy.stats`` distributions
        on [0, inf). A single duration serves every state.

    Examples
    --------
    >>> shifts = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Deterministic(8), fq.Uniform(12, 20)])
    >>> shifts.stationary_distribution().round(4)
    array([0.3333, 0.6667])
    """

    __slots__ = ("_environment", "_sojourns")

    def __init__(self, routing: ArrayLike, sojourns: DurationLike | Iterable[DurationLike]) -> None:
        matrix = routing_matrix(routing, "routing")
        self._sojourns = as_durations(one_for_each(sojourns, "sojourns", len(matrix), "states"))
        self._environment = SemiMarkovProcess(matrix, tuple(map(distribution_of, self._sojourns)))

    def __repr__(self) -> str:
        if len(self._sojourns) > 4:
            return f"SemiMarkovChain(<{len(self._sojourns)} states>)"
        return f"SemiMarkovChain({self.routing.tolist()}, {list(self._sojourns)})"

    @property
    def routing(self) -> core.Floats:
        """A copy of the matrix of jump probabilities."""
        return self._environment.jumps.copy()

    @property
    def sojourns(self) -> tuple[Duration, ...]:
        """Each state's duration, with ``mean()`` and ``lst(s)``."""
        return self._sojourns

    def embedded_distribution(self) -> core.Floats:
        """The long-run fraction of jumps that lead to each state.

        Examples
        --------
        >>> fq.SemiMarkovChain([[0.5, 0.5], [1, 0]], fq.Deterministic(1)).embedded_distribution().round(4)
        array([0.6667, 0.3333])
        """
        return self._environment.embedded.stationary.to_float()

    def stationary_distribution(self) -> core.Floats:
        """The long-run fraction of time in each state.

        Examples
        --------
        >>> fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Deterministic(1), fq.Gamma(6, 2)]).stationary_distribution()
        array([0.25, 0.75])
        """
        return self._environment.stationary.to_float()

    def sped_up(self, factor: float) -> SemiMarkovChain:
        """The same chain with every sojourn divided by ``factor``.

        Examples
        --------
        >>> fq.SemiMarkovChain([[1]], [fq.Uniform(2, 4)]).sped_up(2)
        SemiMarkovChain([[1.0]], [Uniform(1.0, 2.0)])
        """
        factor = real_number(factor, "factor", positive=True)
        return SemiMarkovChain(self.routing, [sped_up(sojourn, factor) for sojourn in self._sojourns])


def environment_of(chain: MarkovChain | SemiMarkovChain) -> Environment:
    return chain._environment  # noqa: SLF001
