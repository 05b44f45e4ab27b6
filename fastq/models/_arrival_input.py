"""Checks of the gaps between arrivals, and of the two matrices of a Markovian arrival process."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import SUM_TOLERANCE, clear_rounding, non_negative, off_diagonal_rates, one_for_each, real_array, square
from .._kernels import core
from .._numerics import reachable
from .._solvers.arrivals.markovian import MarkovianArrivals
from ..durations.base import Duration
from ..durations.conversion import DurationLike, as_duration
from ..durations.discrete import NoGap, is_zero

Gap: TypeAlias = "DurationLike | float | None"
GapTable: TypeAlias = tuple[tuple[Duration | None, ...], ...]


def checked_gaps(interarrivals: object, routing: core.Floats) -> GapTable:
    """A duration wherever the routing is positive, and None elsewhere. An object that comes twice is wrapped once."""
    size, table, batches = len(routing), [], False
    wrapped: dict[int, tuple[object, Duration]] = {}

    def checked(value: object, name: str) -> Duration:
        if isinstance(value, Duration):
            return value
        if id(value) not in wrapped:  # the value is kept, so that its id stays its own
            wrapped[id(value)] = value, NoGap() if is_zero(value) else as_duration(value, name)
        return wrapped[id(value)][1]

    for row, chances in zip(one_for_each(interarrivals, "interarrivals", size, "types"), routing.tolist(), strict=True):
        gaps: list[Duration | None]
        if isinstance(row[0], Duration):
            gaps = [row[0]] * size
        else:
            entries = zip(one_for_each(*row, size, "types"), chances, strict=True)
            gaps = [checked(*entry) if chance or entry[0] is not None else None for entry, chance in entries]
        table.append(
            tuple(gaps if all(chances) else [gap if p else None for gap, p in zip(gaps, chances, strict=True)])
        )
        batches |= NoGap in map(type, gaps)
    if batches:
        lasting = np.array([any(gap is not None and not is_zero(gap) for gap in gaps) for gaps in table])
        if not (moving := reachable(routing.T, lasting)).all():
            raise ValueError(
                f"interarrivals are all zero from type {moving.argmin()} on, so infinitely many customers would come "
                "at once; make one of those gaps positive"
            )
    return tuple(table)


def checked_map(d0: ArrayLike, d1: ArrayLike) -> MarkovianArrivals:
    hidden, arriving = real_array(d0, "d0"), real_array(d1, "d1")
    square(hidden.shape, "d0")
    if arriving.shape != hidden.shape:
        raise ValueError(f"d1 has shape {arriving.shape}; a MAP needs the shape of d0, which is {hidden.shape}")
    clear_rounding(arriving, hidden)
    arriving = non_negative(arriving, "d1")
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
