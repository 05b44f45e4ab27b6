"""What solvers may ask of an environment. Each public chain holds one ``Environment``."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import is_sparse
from .._checks import SUM_TOLERANCE, real_array, square
from .._cost import DENSE_STEP, within_limits
from .._kernels import core, markov
from .._numerics import ALL, Extended, Matrix, squares, unit_vector
from ..durations._distribution import Distribution
from ._closed_class import ClosedClass, find_closed_class
from ._generator import refuse_generator, sparse_rates

_SERIES_TERMS = 18  # at under half a jump a step, a further term is below 1e-22


class Expansion(NamedTuple):
    """An environment as a Markov chain of phases."""

    chain: Chain
    states: slice | core.Integers
    """The index that spreads a vector over the states to their phases."""
    entry: core.Floats | float
    """The chance that a sojourn in a phase's state begins in that phase."""
    exits: core.Floats | float = 1.0
    """The rate at which the sojourn ends from each phase, up to a factor for each state."""


class Environment(ABC):
    """A Markov or semi-Markov process. Immutable. Long-run members raise a ValueError if it is reducible."""

    __slots__ = ()
    size: int
    jumps: Matrix
    """The off-diagonal rates of a Markov chain, or the routing of a semi-Markov one. Shared: never write to it."""
    sojourns: tuple[Distribution, ...]
    """Empty for a Markov chain."""

    @abstractmethod
    def closed_class(self) -> ClosedClass:
        """The recurrent states, with the jumps among them."""

    @property
    def recurrent(self) -> core.Integers:
        """The states of the closed class, in increasing order."""
        return np.sort(np.arange(self.size)[self.closed_class().states])

    @property
    @abstractmethod
    def stationary(self) -> Extended:
        """The long-run fractions of time, without underflow."""

    @abstractmethod
    def flows_into(self, state: int) -> Extended:
        """How often each state leads to this one in the long run, up to a factor."""

    @abstractmethod
    def expansion(self, question: str = "", others: str = "") -> Expansion:
        """The equivalent Markov chain. Without one, a ValueError says so of ``question``, and offers ``others``."""


class Chain(Environment):
    """A continuous-time Markov chain. ``name`` is the argument that errors blame."""

    __slots__ = ("_class", "_class_law", "_name", "jumps", "size")
    sojourns = ()
    _class: ClosedClass | None
    _class_law: Extended | None

    def __init__(self, generator: ArrayLike | Matrix, name: str = "generator") -> None:
        self._class, self._class_law, self._name = None, None, name
        if is_sparse(generator):
            self.jumps = sparse_rates(generator, name)
            self.size = self.jumps.shape[0]
            return
        self.jumps = rates = real_array(generator, name)
        self.size = size = square(rates.shape, name)
        valid, irreducible, lower, upper = markov.inspect_generator(rates, SUM_TOLERANCE)
        if not valid:
            refuse_generator(rates, name)
        if irreducible and (size <= 32 or 4 * np.count_nonzero(rates) > size * size):  # else a reordering may pay
            self._class = ClosedClass(ALL, rates, lower, upper)

    @classmethod
    def of_rates(cls, rates: core.Floats, name: str = "generator") -> Chain:
        """The chain with these off-diagonal rates, whatever is on the diagonal."""
        generator = rates.copy()
        markov.complete_generator(generator)
        return cls(generator, name)

    @property
    def rates(self) -> core.Floats:
        """``jumps`` as a full matrix."""
        if isinstance(self.jumps, np.ndarray):
            return self.jumps
        self._allow_full_matrices(1, 0)
        return self.jumps.toarray()

    @property
    def is_known_irreducible(self) -> bool:
        return self._class is not None and self._class.size == self.size

    def closed_class(self, name: str = "") -> ClosedClass:
        if self._class is None:
            self._class = find_closed_class(self.jumps, name or self._name)
        return self._class

    def closed_class_law(self) -> Extended:
        """The stationary distribution, in the order of the closed class."""
        if self._class_law is None:
            self._class_law = self.closed_class().stationary()
        return self._class_law

    @property
    def stationary(self) -> Extended:
        law = Extended.zeros(self.size)
        law[self.closed_class().states] = self.closed_class_law()
        return law

    def rates_into(self, state: int) -> core.Floats:
        return self.jumps @ unit_vector(self.size, state)

    def flows_into(self, state: int) -> Extended:
        return self.stationary * self.rates_into(state)

    def expansion(self, question: str = "", others: str = "") -> Expansion:
        return Expansion(self, ALL, 1.0)

    def _allow_full_matrices(self, copies: int, products: float) -> None:
        job = f"a full matrix over the generator's {self.size:,} states"
        seconds = DENSE_STEP * products * self.size**3 / 2  # a BLAS does better than our tiles
        within_limits(job, "use fewer states", nbytes=8.0 * copies * self.size**2, seconds=seconds)

    def transition_matrix(self, t: float) -> core.Floats:
        """exp(Q t), by uniformization over a short step, and squaring. Nothing is subtracted."""
        if t == math.inf:
            self._allow_full_matrices(1, 0)
            return np.tile(self.stationary.to_float(), (self.size, 1))
        leaving = self.jumps.sum(1)
        fastest = leaving.max()
        self._allow_full_matrices(4, 0)
        if t == 0 or fastest == 0:
            return np.eye(self.size)
        squarings = 1 + math.ceil(max(math.log2(fastest) + math.log2(t), math.log2(self.size)))
        self._allow_full_matrices(4, squarings + _SERIES_TERMS)
        mantissa, exponent = math.frexp(t)
        step = np.ldexp((self.rates + np.diag(fastest - leaving)) * mantissa, exponent - squarings)
        matrix = np.eye(self.size)
        for term in range(_SERIES_TERMS, 0, -1):
            matrix = step @ matrix / term
            matrix.flat[:: self.size + 1] += 1
        return next(itertools.islice(squares(matrix / matrix.sum(1, keepdims=True)), squarings, None))

    def deviation_matrix(self, discount: float = 0.0) -> core.Floats:
        """(I - h π / π·h) Z (I - Π), in which a tiny discount does not cancel.

        Z inverts ``discount I - Q`` with killing in the likeliest state, which needs no subtraction, and h is Z's
        column for that state.
        """
        self._allow_full_matrices(5, 8)
        law, rates = self.stationary.to_float(), self.rates
        anchor = law.argmax()
        slack, inverse = np.full(self.size, discount), np.eye(self.size)
        slack[anchor] += 2.0**60 * (rates.max() + discount) or 1.0  # so fast that it is instant to the last digit
        core.solve_rows(rates, slack, inverse)
        hitting = inverse[:, anchor] / inverse[anchor, anchor]
        centered = inverse - np.outer(inverse.sum(1), law)
        return centered - np.outer(hitting, law @ centered) / (law @ hitting)
