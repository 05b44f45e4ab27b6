"""The linear system that conditioning on the first sojourn gives, and the transforms and moments that solve it."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._cost import SCALAR_STEP, within_limits
from ..._kernels import core, first_arrival
from ..._numerics import FEW_STATES, Extended, Matrix, bandwidths, blocks, compressed_rows, narrow_order, reachable
from ..._numerics.inversion.real_axis import nearest_pole
from ...durations._distribution import Distribution

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Entries: TypeAlias = np.ndarray | float
"""One for each state, with or without rows for several systems; or one for all."""


@dataclasses.dataclass(frozen=True)
class System:
    """The states that can be visited and from which an arrival can still come. A jump to any other is a loss."""

    jumps: csr_array
    """A CSR matrix: the rates of a Markov environment, or the routing of a semi-Markov one."""
    losses: core.Floats
    arrivals: core.Floats
    initial: core.Floats
    sojourns: tuple[Distribution, ...]
    """Empty for a Markov environment."""

    @classmethod
    def of(
        cls, jumps: Matrix, arrivals: core.Floats, initial: core.Floats, sojourns: tuple[Distribution, ...] = ()
    ) -> System | None:
        """The part of an environment that matters; None if no arrival can come."""
        from scipy import sparse

        graph = sparse.csr_array(jumps)
        kept = reachable(graph, initial) & reachable(graph.T, arrivals)
        if not kept.any():
            return None
        states = np.flatnonzero(kept)
        if len(states) > FEW_STATES and (order := narrow_order(graph[states][:, states])) is not None:
            states = states[order]
        own = tuple(sojourns[k] for k in states) if sojourns else ()
        return cls(graph[states][:, states], graph[states] @ (1.0 - kept), arrivals[states], initial[states], own)

    @property
    def size(self) -> int:
        return len(self.arrivals)

    @cached_property
    def rows(self) -> first_arrival.Jumps:
        """``jumps`` as the kernels take it."""
        return *compressed_rows(self.jumps), *bandwidths(*self.jumps.nonzero())

    def _afford(self, job: str, solves: float, nbytes: float = 0) -> None:
        lower, upper = self.rows[3:]
        nbytes += 16.0 * self.size * min(lower + upper + 1, self.size + 1)
        seconds = 2 * SCALAR_STEP * solves * self.size * (lower + 1) * (upper + 1)
        job, mend = f"{job} in an environment of {self.size:,} states", "ask for less, or use fewer states"
        within_limits(job, mend, nbytes=nbytes, seconds=seconds)

    def solve(self, scales: Entries, slack: Entries, right: Entries) -> core.Complexes:
        """``initial · x``, for each row of the diagonal D, of the row sums apart from losses, and of the right side."""
        shape = np.broadcast_shapes(np.shape(scales), np.shape(slack), np.shape(right), (1, self.size))
        parts = (np.array(np.broadcast_to(part, shape), complex, order="C") for part in (scales, slack, right))
        diagonal, sums, sides = parts
        out = np.empty(shape[0], complex)
        try:
            first_arrival.waiting_transforms(
                self.rows, self.initial, diagonal, sums + diagonal * self.losses, sides, out
            )
        except ZeroDivisionError:  # a point lies exactly on a pole
            if len(out) == 1:
                return np.full(1, math.inf, complex)
            rows = zip(diagonal, sums, np.broadcast_to(right, shape), strict=True)
            return np.concatenate([self.solve(*row) for row in rows])
        return out

    def sojourn_transforms(self, points: core.Complexes) -> tuple[Entries, Entries, Entries]:
        """At s + λ, one column a state: the diagonal D, the row sums, and the transform of P(T > t)."""
        shifted = points[:, None] + self.arrivals
        if not self.sojourns:
            return 1.0, shifted, 1.0
        values, complements, lasting = np.empty((3, *shifted.shape), complex)
        for k, sojourn in enumerate(self.sojourns):
            values[:, k], complements[:, k] = sojourn.complex_transforms(shifted[:, k].copy())
            at_zero = sojourn.mean() if (shifted[:, k] == 0).any() else 0
            lasting[:, k] = np.where(shifted[:, k] == 0, at_zero, complements[:, k] / shifted[:, k])
        return values, complements, lasting

    def transforms(self, points: core.Complexes) -> core.Complexes:
        """The transforms of the density and of P(X > t), in two rows, where Re s > -``decay_rate``."""
        self._afford(f"the transform at {len(points):,} points", 2 * len(points))
        out = np.empty((2, len(points)), complex)
        with np.errstate(all="ignore"):
            for block in blocks(len(points), self.size):
                scales, slack, lasting = self.sojourn_transforms(points[block])
                lost = scales * self.losses / points[block, None] if self.losses.any() else 0
                out[0, block] = self.solve(scales, slack, np.where(self.arrivals > 0, lasting * self.arrivals, 0))
                out[1, block] = self.solve(scales, slack, lasting + lost)
        return out

    def density_at_zero(self) -> float:
        if not self.sojourns:
            return float(self.initial @ self.arrivals)
        instant = np.array([sojourn.chance_of_zero() for sojourn in self.sojourns])
        return float(self.solve(instant, 1 - instant, (1 - instant) * self.arrivals)[0].real)

    def chance_of_loss(self) -> float:
        with np.errstate(all="ignore"):
            scales, slack, _ = self.sojourn_transforms(np.zeros(1, complex))
        return float(self.solve(scales, slack, scales * self.losses)[0].real)

    @cached_property
    def reach(self) -> float:
        """How far left of zero all sojourns' transforms can be had."""
        limits = (rate + sojourn.abscissa() for rate, sojourn in zip(self.arrivals, self.sojourns, strict=False))
        return float(min(limits, default=math.inf))

    @cached_property
    def decay_rate(self) -> float:
        """The least x, up to ``reach``, at which the transform diverges at -x."""
        bound = min(self.reach, 1e300 if self.losses.any() else float(self.arrivals.max()))
        return nearest_pole(lambda points: ~np.isfinite(self.transforms(points)[0]), bound)

    def moments(self, order: int) -> Extended:
        """E X**n for n = 0..order, where there are no losses."""
        lower, upper = self.rows[3:]
        steps = 2 * order * (lower + upper + 1 + (order / 2 if self.sojourns else 0))
        self._afford(f"order {order:,}", 1 + steps / (lower + 1) / (upper + 1), 80.0 * self.size * order)
        factorials, table = Extended.factorials(order), Extended.zeros(order + 1, self.size)
        outlasting, slack = Extended.of(np.ones((order + 1 if self.sojourns else 1, self.size))), self.arrivals.copy()
        for k, sojourn in enumerate(self.sojourns):
            if (rate := float(self.arrivals[k])) == 0:
                outlasting[:, k] = sojourn.moments(order) / factorials
                continue
            outlasting[:, k] = sojourn.discounted_moments(rate, order) / factorials
            table[:, k] = arrivals_during(sojourn, rate, outlasting[:, k])
            slack[k] = sojourn.transforms(rate)[1]
        finite = order + 1 - int(np.isinf(outlasting.mantissa).any(1).sum())
        table[0] = 1.0
        first_arrival.waiting_moments(
            self.rows, Extended.of(slack).records, outlasting.records, table.records[:finite], not self.sojourns
        )
        moments = (table * self.initial).sum() * factorials
        moments[0], moments[finite:] = 1.0, math.inf
        return moments


def arrivals_during(sojourn: Distribution, rate: float, outlasting: Extended) -> Extended:
    """The part of E X**n / n! that is due to an arrival during the sojourn, from E T**k exp(-λ T) / k!.

    With N arrivals in the whole sojourn, it is P(N > n) / λ**n.
    """
    order = outlasting.shape[0] - 1
    powers = Extended.powers(rate, order)
    chances = [sojourn.chance_of_more_events(rate, order).reshape(1), (outlasting * powers)[:0:-1]]
    return Extended.concatenate(chances).cumsum()[::-1] / powers
