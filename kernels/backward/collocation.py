"""Service fixed on arrival: the backward equation of Mandjes and de Turck (2016), Propositions 4.4 and 4.5.

Customers of age u who are still in queue c arrived at the rate r_c(u) = λ_c exp(-μ_c u) of the state at that time. So
column vectors over that state, one for each point k of a lattice of orders or counts, obey

    v_k' = (Q - κ(u)) v_k + Σ_c r_c(u) v_(k - e_c),

with κ = 0 for binomial moments and κ = Σ_c r_c for probabilities. The method is Radau IIA (Hairer and Wanner 1996) with
eight stages, which fill the lanes: of order 15, and L-stable. A step costs one factorization and a solve for each
point, which has its own exponent.
"""

import numpy as np
from numpy.polynomial import legendre

from ..core import ZERO_EXPONENT, as_extended, as_floats, checkpoint, extended, kernel, zeros
from ..core.aliases import Floats, Integers, Number, Numbers, Records
from ..core.lanes import WIDTH, binary_exponent, lane, lane_max, larger, load, power_of_two, splat, store, unit_lane
from .stage_elimination import factor_stages, solve_stages


def _radau_rule() -> tuple[Floats, Floats]:
    """The nodes, and by columns the matrix that differentiates the polynomial through them and through 0."""
    nodes = np.r_[0, (1 + legendre.legroots([0] * (WIDTH - 1) + [-1, 1]).real[:-1]) / 2, 1]
    spans = nodes[:, None] - nodes + np.eye(WIDTH + 1)
    derivative = spans.prod(1)[:, None] / spans.prod(1) / spans
    derivative -= np.diag(derivative.sum(1))
    return nodes[1:].copy(), derivative.T[1:, 1:].ravel()


_NODES, _DERIVATIVE = _radau_rule()
GROUP = 4  # points that are solved together: their sums fill half of AVX2's registers


@kernel(inner=True)
def _steps_per_age(
    arrival: Floats,
    service: Floats,
    sizes: Integers,
    counting: bool,
    care: float,
    settling: float,
    age: float,
    end: float,
) -> float:
    """How fast v changes: in the layer at age 0, as the rates decay, and as the top points grow. Weights are tuned."""
    density = 1 / (age + settling)
    for c in range(len(sizes)):
        fastest = 0.0
        for j in range(arrival.shape[1]):
            if arrival[c, j] > 0:
                decay = service[c, j]
                span = -np.expm1(-decay * end) / decay if decay * end > 1e-8 else end  # its limit, to 8 digits
                growth = care * ((sizes[c] - 1) / span + counting * arrival[c, j])
                fastest = max(fastest, decay * np.exp(-decay * age / 8) / 2 + growth * np.exp(-decay * age) / 4)
        density += fastest
    return density


@kernel(inner=True)
def _factor_step(rates: Floats, linked: Numbers, h: float, feeds: Numbers, counting: bool, entries: Numbers) -> None:
    """Factor the stage equations of a step of length ``h``."""
    states = len(rates)
    for i in range(states):
        killing = splat(0.0)
        for c in range(feeds.shape[0] if counting else 0):
            killing += feeds[c, i]
        for s in range(WIDTH):
            entries[i, states, s] = load(_DERIVATIVE, s * WIDTH) + unit_lane(s) * killing
        for j in range(states):
            if linked[i, j]:
                for s in range(WIDTH):
                    entries[i, j, s] = unit_lane(s) * (h * rates[i, j])
    factor_stages(entries, linked)


@kernel(inner=True)
def _advance(
    entries: Numbers,
    linked: Numbers,
    feeds: Numbers,
    feed_scales: Floats,
    carry: Number,
    waves: tuple[Integers, Integers, int, int],
    group: tuple[int, ...],
    latest: tuple[Floats, Floats],
    ends: Floats,
    scales: Floats,
    work: float,
) -> float:
    """Take v = ``ends`` 2**``scales`` one step on, in some waves. Returns the work for ``checkpoint``.

    ``latest`` has the stages and the scales of two waves that take turns, each after one slot of zeros.
    """
    (starts, parents, first_wave, last_wave), (stages, stage_scales), (queues, states) = waves, latest, feeds.shape
    slots, stride = len(stage_scales) // 2, states * WIDTH
    for wave in range(first_wave, last_wave):
        first, count = starts[wave], starts[wave + 1] - starts[wave]
        own, before = wave % 2 * slots + 1, (wave + 1) % 2 * slots
        for member in range(count):
            point, at = np.uint64(first + member), (own + member) * stride
            scale = scales[point]
            for c in range(queues):
                scale = larger(scale, stage_scales[np.uint64(before + parents[point, c])] + feed_scales[c])
            kept, scales[point] = carry * power_of_two(scales[point] - scale), scale
            for j in range(states):
                store(stages, at + j * WIDTH, kept * ends[point, j])
            for c in range(queues):
                parent = before + parents[point, c]
                shift = power_of_two(stage_scales[np.uint64(parent)] - scale) if parents[point, c] else 0.0
                for j in range(states):
                    fed = feeds[c, j] * shift * load(stages, parent * stride + j * WIDTH)
                    store(stages, at + j * WIDTH, load(stages, at + j * WIDTH) + fed)
        for at in range((own + count) * stride, (own + count + len(group) - 1) * stride):
            stages[at] = 0.0
        for part in range((count + len(group) - 1) // len(group)):
            solve_stages(entries, linked, group, stages, (own + part * len(group)) * stride)
        for member in range(count):
            point, at, top = np.uint64(first + member), (own + member) * stride, splat(0.0)
            for j in range(states):
                top = larger(top, abs(load(stages, at + j * WIDTH)))
            size = binary_exponent(lane_max(top))
            factor = power_of_two(-size)
            for j in range(states):
                x = load(stages, at + j * WIDTH) * factor
                store(stages, at + j * WIDTH, x)
                ends[point, j] = lane(x, WIDTH - 1)
            scale = scales[point] + size if size > -1023 else ZERO_EXPONENT  # that size is the exponent of 0.0
            scales[point] = stage_scales[np.uint64(own + member)] = scale
        work = checkpoint(work + 4 * WIDTH * count * states * (states + 4))
    return work


@kernel
def collocate(
    rates: Floats,
    linked: Numbers,
    arrival: Floats,
    service: Floats,
    sizes: Integers,
    starts: Integers,
    parents: Integers,
    group: tuple[int, ...],
    counting: bool,
    lumped: bool,
    centring: Floats,
    weights: Floats,
    times: Floats,
    care: float,
    refinement: int,
    out: Records,
) -> None:
    """Fill ``out[time, point, state]`` with v at the ascending times, from v_0 = ``weights`` at age 0.

    ``rates`` are the environment's and ``linked`` is their pattern after elimination. If ``counting``, the points are
    probabilities, and if also ``lumped`` the last one is the whole tail. The feeds are reduced by their average under
    ``centring``, if that is not zero, which gives moments about the integral of that average. Steps shrink as 1 /
    ``refinement``; the caller compares two refinements to learn the error. The corners of the lattice change fastest,
    and a ``care`` below 1 follows them less closely.

    The points come in waves, from ``starts[wave]`` on, whose members do not depend on each other. ``parents[point, c]``
    counts from 1 to the point before along axis c, in the wave before; 0 is for none. A ``group`` of them is solved at
    once; its length is 1 or ``GROUP``.
    """
    queues, states, points = len(sizes), len(weights), out.shape[1]
    entries, feeds = zeros(splat(0.0), (states, states + 1, WIDTH)), zeros(splat(0.0), (queues, states))
    ends, scales = zeros(0.0, (points, states)), zeros(0.0, (points,))
    feed_entries, feed_scales, result = as_floats(feeds), zeros(0.0, (queues,)), as_extended(out)
    fastest, carry, slots = 0.0, splat(0.0), 0
    for wave in range(len(starts) - 1):
        slots = max(slots, starts[wave + 1] - starts[wave] + len(group))
    stages, stage_scales = zeros(0.0, (2 * slots * states * WIDTH,)), zeros(0.0, (2 * slots,))
    stage_scales[0] = stage_scales[slots] = ZERO_EXPONENT
    for point in range(1, points):
        scales[point] = ZERO_EXPONENT
    for i in range(states):
        ends[0, i] = weights[i]
        for j in range(states):
            fastest = larger(fastest, rates[i, j])
    for s in range(WIDTH):
        carry += load(_DERIVATIVE, s * WIDTH)
    age, work = 0.0, 0.0

    for at, end in enumerate(times):
        longest = (end - age) / refinement
        while age < end:
            h = min(
                longest,
                1 / (refinement * _steps_per_age(arrival, service, sizes, counting, care, 1 / fastest, age, end)),
            )
            later = end if age + 1.01 * h >= end else max(age + h, age * (1 + 1e-15))  # no sliver, and no stall
            h = later - age
            for c in range(queues):
                average, top = splat(0.0), splat(0.0)
                for j in range(states):
                    for s in range(WIDTH):
                        feed_entries[c, j, s] = h * np.exp(-service[c, j] * (age + h * _NODES[s])) * arrival[c, j]
                    average += centring[j] * feeds[c, j]
                for j in range(states):
                    feeds[c, j] -= average
                    top = larger(top, abs(feeds[c, j]))
                feed_scales[c] = binary_exponent(lane_max(top))
            done = int(np.int64(0))  # no literal, for which a callee would compile again
            while done < len(starts) - 1:  # a lumped tail has no killing, and so factors of its own
                until = len(starts) - 1 - (lumped and done == 0)
                _factor_step(rates, linked, h, feeds, counting and done == 0, entries)
                waves, latest = (starts, parents, done, until), (stages, stage_scales)
                work = _advance(entries, linked, feeds, feed_scales, carry, waves, group, latest, ends, scales, work)
                done = until
            age = later
        for point in range(points):
            for j in range(states):
                result[at, point, j] = extended(ends[point, j], int(scales[point]))
