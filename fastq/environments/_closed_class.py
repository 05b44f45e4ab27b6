"""The recurrent part of a chain, ordered and stored as the kernels want it."""

from typing import NamedTuple

import numpy as np

from .._cost import EXTENDED_STEP, elimination_steps, within_limits
from .._kernels import core, markov
from .._numerics import FEW_STATES, Extended, Matrix, bandwidths, narrow_order

_FEWEST_FOR_TILES = 23  # states: padding to whole tiles wastes too much of a smaller matrix


class ClosedClass(NamedTuple):
    """An irreducible chain, in full or band storage."""

    states: slice | core.Integers
    """The index that picks its states, in its order, from a vector over all states."""
    rates: core.Floats
    lower: int
    upper: int

    @property
    def size(self) -> int:
        return len(self.rates)

    @property
    def is_wide(self) -> bool:
        """Whether the band is too wide to save work."""
        return 3 * (self.lower + self.upper) > self.size

    def full(self) -> core.Floats:
        """The rates as a square matrix."""
        if self.rates.shape[1] == self.size:
            return self.rates
        within_limits(f"a full matrix over {self.size:,} states", "use fewer states", nbytes=8.0 * self.size**2)
        (places,) = np.nonzero(self.rates.ravel())
        rows = (places + self.lower) // self.rates.shape[1]
        matrix = np.zeros((self.size, self.size))
        matrix[rows, places - rows * (self.lower + self.upper)] = self.rates.ravel()[places]
        return matrix

    def stationary(self) -> Extended:
        """The stationary distribution, in the order of ``states``."""
        _, rates, lower, upper = self
        if (size := len(rates)) >= _FEWEST_FOR_TILES and self.is_wide and markov.is_ordinary(rates):
            last = np.eye(1, size, size - 1)
            core.solve_rows(self.full(), last[0].copy(), last)
            if last.max() < markov.FLOAT_SPAN * last.min():
                return Extended.of(last[0] / last.sum())
        if size > 48:  # a smaller one takes less time than wording its refusal
            job = f"the stationary distribution of this generator of {size:,} states"
            seconds = elimination_steps(size, lower, upper) * EXTENDED_STEP
            within_limits(job, "use fewer states", nbytes=2.0 * rates.nbytes, seconds=seconds)
        out = Extended.empty(size)
        markov.stationary(rates, lower, upper, out.records)
        return out


def find_closed_class(rates: Matrix, name: str) -> ClosedClass:
    """The one closed class of a chain with these off-diagonal rates, reordered if that narrows its band."""
    from scipy import sparse
    from scipy.sparse import csgraph

    graph = sparse.csr_array(rates)
    count, labels = csgraph.connected_components(graph, connection="strong")
    states = np.arange(graph.shape[0])
    if count > 1:
        origins, targets = (labels[ends] for ends in graph.nonzero())
        closed = np.setdiff1d(labels, origins[origins != targets])
        if len(closed) > 1:
            first, second = (np.argmax(labels == label) for label in closed[:2])
            raise ValueError(
                f"{name} is reducible: states {first} and {second} lie in different closed classes, so there is no one "
                "stationary law; join the classes with a positive rate, or model each alone"
            )
        states = states[labels == closed[0]]
        graph = graph[states][:, states]
    if (order := narrow_order(graph)) is not None:
        states, graph = states[order], graph[order][:, order]
    size, rows, columns = len(states), np.arange(len(states)).repeat(np.diff(graph.indptr)), graph.indices
    lower, upper = bandwidths(rows, columns)
    width = lower + upper + 1 if size > FEW_STATES and lower + upper + 1 < size else size
    within_limits(
        f"the band of {name}, {width:,} wide over {size:,} states,", "use fewer states", nbytes=8.0 * size * width
    )
    storage = np.zeros((size, width))
    storage.ravel()[rows * (size if width == size else width - 1) + columns] = graph.data
    return ClosedClass(states, storage, lower, upper)
