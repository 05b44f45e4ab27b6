"""Joint moments of every kind. Each conversion but that to cumulants acts on one queue's axis at a time."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._checks import TooLarge, within_limits
from .._extended import Extended
from .._kernels import joint
from ..sources.count import Estimate
from ..sources.transient import JointSource
from ..sources.transient.series import along, move_axis, times_factorials
from ._arithmetic import ExtendedArithmetic, propagate
from ._joint_table import JointTabulator
from .conversion import CENTERED_TOLERANCE, convert

_GOOD_ENOUGH = CENTERED_TOLERANCE / 100  # the margin is for cumulants, which cancel further
_MOST_TABLE_SECONDS = 20.0


def _for_queue(numbers: Extended, queue: int, others: int) -> Extended:
    """One queue's entry of the last axis, followed by axes of length one."""
    return numbers[..., queue].reshape(numbers.shape[:-1] + (1,) * others)


def _each_axis(values: Extended, queues: int, step: Callable[[Extended, int], Extended]) -> Extended:
    """Apply ``step(values, queue)`` with each queue's axis last in its turn."""
    for queue in range(queues):
        values = move_axis(step(move_axis(values, queue - queues, -1), queue), -1, queue - queues)
    return values


def _first_order(queue: int, queues: int) -> tuple[object, ...]:
    return (..., *(int(c == queue) for c in range(queues)))


def _propagate(change: Callable[[Extended], Extended], given: Estimate, queues: int) -> Estimate:
    """``propagate`` over a lattice."""
    shape = given.values.shape
    flat = (*shape[:-queues], math.prod(shape[-queues:]))
    found = propagate(
        lambda values: change(values.reshape(shape)).reshape(flat), Estimate(*(part.reshape(flat) for part in given))
    )
    return Estimate(*(part.reshape(shape) for part in found))


def positive_moments(source: JointSource, orders: Sequence[int], kind: str) -> Extended:
    """Factorial, binomial or raw moments."""
    values = source.factorial_moments(orders)
    return (
        _each_axis(values, source.queues, lambda v, _: convert(v, "factorial", kind)) if kind != "factorial" else values
    )


def _recenter(moments: Extended, queues: int) -> Extended:
    """Moments about a point within rounding of the mean, moved to the mean itself."""

    def step(values: Extended, queue: int) -> Extended:
        if values.shape[-1] == 1:
            return values
        offset = moments[_first_order(queue, queues)]
        return ExtendedArithmetic.triangle(values, constant=-along(offset[..., None], -queues)[..., 0])

    return _each_axis(moments, queues, step)


def natural_sizes(spreads: Extended, orders: Sequence[int]) -> Extended:
    """Π_c spreads[..., c]**k_c for all k up to ``orders``."""
    queues, size = len(orders), Extended.of(1.0)
    for queue, order in enumerate(orders):
        size = size * along(Extended.powers(_for_queue(spreads, queue, queue), order), queue - queues)
    return size


def relative_errors(estimate: Estimate, sizes: Extended) -> np.ndarray:
    """The errors relative to the values, or to their natural sizes where those are larger."""
    logs = np.maximum(abs(estimate.values).log(), sizes.log())
    return np.exp(np.minimum(estimate.errors.log() - np.where(estimate.errors.mantissa > 0, logs, 0), 700))


def central_moments(
    source: JointSource, tabulator: JointTabulator, orders: Sequence[int], mean: np.ndarray, sizes: Extended
) -> Estimate:
    """From the source's shifted moments, or else from its probabilities. ``sizes`` are the natural ones."""
    queues, center = source.queues, Extended.of(mean)

    def step(values: Extended, queue: int) -> Extended:
        return ExtendedArithmetic.charlier_to_central(values, _for_queue(center, queue, queues - 1))

    shifted = source.shifted_moments(orders, mean)
    estimate = _propagate(lambda values: _recenter(_each_axis(values, queues, step), queues), shifted, queues)
    fixed = sizes.mantissa == 0  # some count has no variance
    for part in estimate:
        part[fixed] = 0.0
    error = relative_errors(estimate, sizes).max(initial=0)
    if error > _GOOD_ENOUGH and source.table_seconds(mean.reshape(-1, queues).max(0).astype(int).tolist()) < 1:
        try:
            summed = _from_probabilities(source, tabulator, orders, center)
        except TooLarge:
            return estimate
        for part in summed:
            part[fixed] = 0.0
        return summed if relative_errors(summed, sizes).max() < error else estimate
    return estimate


def _from_probabilities(
    source: JointSource, tabulator: JointTabulator, orders: Sequence[int], center: Extended
) -> Estimate:
    """The part beyond the table is taken to be no more than the terms on its edges."""
    queues, counts = source.queues, [n + 1 + sum(orders) for n in tabulator.reach(math.exp(-60))]
    if source.table_seconds(counts) > _MOST_TABLE_SECONDS:
        raise TooLarge
    cells = tabulator.up_to(counts)
    doubts = cells * (10 * source.relative_error)
    for axis in range(queues):
        edge = (..., -1, *(slice(None),) * axis)
        doubts[edge] = cells[edge]

    def contract(values: Extended, queue: int, signed: bool) -> Extended:
        deviations = np.arange(values.shape[-1]) - _for_queue(center, queue, queues).to_float()
        sums = Extended.empty((*values.shape[:-1], orders[queue] + 1))
        for order in range(orders[queue] + 1):
            sums[..., order], values = values.sum(), values * (deviations if signed else np.abs(deviations))
        return sums

    values = _each_axis(cells, queues, lambda v, queue: contract(v, queue, True))
    errors = _each_axis(doubts, queues, lambda v, queue: contract(v, queue, False))
    total = values[(..., *(slice(1),) * queues)]
    return _propagate(lambda v: _recenter(v, queues), Estimate(values / total, errors), queues)


def cumulants(central: Estimate, mean: np.ndarray) -> Estimate:
    """The joint cumulants, which are the coefficients of the log of the moment generating function."""
    queues = mean.shape[-1]
    sizes = central.values.shape[-queues:]
    points = math.prod(sizes)
    steps = central.values.records.size * math.prod((size + 1) / 2 for size in sizes)
    within_limits(f"a lattice of {points:,} joint cumulants", "ask for lower orders", seconds=3e-8 * steps)

    def logarithm(values: Extended) -> Extended:
        series, out = times_factorials(values, queues, divide=True), Extended.empty(values.shape)
        joint.logarithm(np.array(sizes), series.records.reshape(-1, points), out.records.reshape(-1, points))
        return times_factorials(out, queues)

    estimate = _propagate(logarithm, central, queues)
    for queue in range(queues):
        if sizes[queue] > 1:
            estimate.values[_first_order(queue, queues)] = mean[..., queue]
    return estimate
