"""A semi-Markov arrival stream, as the kernels take it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._cost import within_limits
from ..._kernels import core, markov
from ..._numerics import FEW_STATES, Extended
from ...durations._distribution import Distribution
from ...environments._environment import Chain

_EXPONENT_RANGE = 2.0**57  # of a moment: an eighth of the exponent that stands for zero


class Stream:
    """Types that follow ``routing``, with the gap ``gaps[which[a, b]]`` from type a to type b. Immutable.

    Entries that hold the same object share its tables.
    """

    name = "routing"

    def __init__(self, routing: core.Floats, table: Sequence[Sequence[Distribution | None]]) -> None:
        self.routing, self.size = routing, len(routing)
        places: dict[Distribution, int] = {}
        entries = zip(itertools.chain.from_iterable(table), routing.ravel().tolist(), strict=True)
        which = [places.setdefault(gap, len(places)) if gap is not None and chance else 0 for gap, chance in entries]
        self.gaps, self.which = list(places), np.array(which, np.int64).reshape(routing.shape)

    @cached_property
    def chain(self) -> Chain:
        """A chain with the types' classes and stationary law."""
        return Chain.of_rates(self.routing, self.name)

    @cached_property
    def stationary_types(self) -> Extended:
        """The long-run share of each type among arrivals; a ValueError if the routing is reducible.

        Few types need no search for their classes: they form one exactly if the elimination leaves each a finite share.
        """
        if self.size <= FEW_STATES:
            shares = Extended.empty(self.size)
            markov.stationary(self.routing, self.size - 1, self.size - 1, shares.records)
            if all(0 < mantissa < 1 for mantissa, _ in shares.records.tolist()):
                return shares
        return self.chain.stationary

    @cached_property
    def recurrent(self) -> core.Integers:
        return self.stationary_types.mantissa.nonzero()[0]

    @cached_property
    def shares(self) -> core.Floats:
        """The chance of each gap (rows) after each type (columns)."""
        shares = np.zeros((len(self.gaps), self.size))
        np.add.at(shares, (self.which, np.arange(self.size)[:, None]), self.routing)
        return shares

    @cached_property
    def means(self) -> core.Floats:
        """The mean of each gap."""
        return np.array([gap.mean() for gap in self.gaps])

    @property
    def relative_error(self) -> float:
        return max(gap.relative_error for gap in self.gaps)

    @property
    def stream(self) -> Stream:
        return self

    def restricted(self, types: core.Integers) -> Stream:
        """The stream on a closed set of types."""
        if len(types) == self.size:
            return self
        block = np.ix_(types, types)
        return Stream(self.routing[block], [[self.gaps[gap] for gap in row] for row in self.which[block]])

    def moves(self) -> tuple[core.Floats, core.Integers, list[Distribution]]:
        """What the simulator takes."""
        return self.routing, self.which, self.gaps

    def matrices(self, values: np.ndarray) -> np.ndarray:
        """The routing times each entry's value, from values whose last axis is the gap."""
        return values[..., self.which] * self.routing

    def transform_table(self, service_rate: float, order: int) -> tuple[Extended, core.Floats]:
        """Each gap's transform (columns) at r μ for r = 0..order (rows), and its complement."""
        job = f"order {order:,} with {self.size:,} types"
        within_limits(job, "lower the order", nbytes=(24.0 * len(self.gaps) + 96 * self.size) * order)
        values, complements = Extended.empty((order + 1, len(self.gaps))), np.empty((order + 1, len(self.gaps)))
        for column, gap in enumerate(self.gaps):
            values[:, column], complements[:, column] = gap.real_transforms(service_rate * np.arange(order + 1.0))
        if -values.exponent.min(1).sum(dtype=float) > _EXPONENT_RANGE:
            raise ValueError(
                f"interarrivals are so much longer than a service that the moment of order {order:,} is below "
                "exp(-1e17), past the range of the exponents; lower the order"
            )
        return values, complements

    def float_transform_table(self, points: np.ndarray) -> np.ndarray:
        """Each gap's transform (rows) at complex or ascending real points, then its complement. They may underflow."""
        table = np.empty((2, len(self.gaps), len(points)), points.dtype)
        for row, gap in enumerate(self.gaps):
            gap.fill_transforms(points, table[0, row], table[1, row])
        return table

    def survival_rows(self, service_rate: float, n: int) -> Extended:
        """w(n, ·), one row for each gap."""
        rows = Extended.empty((len(self.gaps), n + 1))
        for row, gap in enumerate(self.gaps):
            rows[row] = gap.survival_row(service_rate, n)
        return rows
