"""Checks of the gaps between arrivals, and of the two matrices of a Markovian arrival process."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import SUM_TOLERANCE, non_negative, off_diagonal_rates, one_for_each, real_array, square
from .._kernels import core
from .._numerics import reachable
from .._solvers.arrivals.markovian import MarkovianArrivals
from ..durations.base import Duration
from ..durations.conversion import DurationLike, as_duration
from ..durations.discrete import NoGap, is_zero

Gap: TypeAlias = "DurationLike | float | None"
GapTable: TypeAlias = tuple[tuple[Duration | None, ...], ...]
_NO_GAP = NoGap()


def checked_gaps(interarrivals: object, routing: core.Floats) -> GapTable:
    """A duration wherever the routing is positive, and None elsewhere. An object that comes twice is wrapped once."""
    size, table = len(routing), []
    wrapped: dict[int, tuple[object, Duration]] = {}
    for row, chances in zip(one_for_each(interarrivals, "interarrivals", size, "types"), routing.tolist(), strict=True):
        entries = [row] * size if isinstance(row[0], Duration) else one_for_each(*row, size, "types")
        gaps = []
        for (value, name), chance in zip(entries, chances, strict=True):
            if id(value) not in wrapped and (chance or value is not None):
                wrapped[id(value)] = value, _as_gap(value, name)  # the value is kept, so that its id stays its own
            gaps.append(wrapped[id(value)][1] if chance else None)
        table.append(tuple(gaps))
    if any(gap is _NO_GAP for _, gap in wrapped.values()):
        lasting = np.array([any(gap not in (None, _NO_GAP) for gap in gaps) for gaps in table])
        if not (moving := reachable(routing.T, lasting)).all():
            raise ValueError(
                f"interarrivals are all zero from type {moving.argmin()} on, so infinitely many customers would come "
                "at once; make one of those gaps positive"
            )
    return tuple(table)


def _as_gap(value: object, name: str) -> Duration:
    return _NO_GAP if is_zero(value) else as_duration(value, name)


def checked_map(d0: ArrayLike, d1: ArrayLike) -> MarkovianArrivals:
    hidden, arriving = real_array(d0, "d0"), non_negative(d1, "d1")
    square(hidden.shape, "d0")
    if arriving.shape != hidden.shape:
        raise ValueError(f"d1 has shape {arriving.shape}; a MAP needs the shape of d0, which is {hidden.shape}")
    silent = off_diagonal_rates(hidden, "d0", "the rates of a MAP are finite, and non-negative off the diagonal of d0")
    sums, leaving = (hidden + arriving).sum(1), (silent + arriving).sum(1)
    if (wrong := ~(np.abs(sums) <= SUM_TOLERANCE * leaving)).any():
        transposed = np.all(np.abs((hidden + arriving).sum(0)) <= SUM_TOLERANCE * (silent + arriving).sum(0))
        mend = "set each diagonal entry of d0 to minus the sum of its row's other rates, those of d1 included"
        raise ValueError(
            f"row {wrong.argmax()} of d0 + d1 sums to {sums[wrong.argmax()]}, but in a MAP rows sum to zero; "
            + ("its columns do, so they look transposed" if transposed else mend)
        )
    if not (fertile := reachable(silent.T, arriving.sum(1))).all():
        raise ValueError(
            f"d0 and d1 are no MAP: no arrival can follow phase {fertile.argmin()}; "
            "every phase must lead to a positive rate in d1"
        )
    return MarkovianArrivals(silent, arriving)
