"""The count at a time, by inverting its Laplace transform (Neuts and Chen 1970, Theorem 3), from an empty queue.

A moment f has the transform F; write h(d) = log(s F(s)) at s = d / t. If f rises, F(s) >= f(u) exp(-s u) / s, so
f(u) <= exp(h(d) + d u / t) for every d (Chernoff's bound). On the line with the damping d, then,

    the series' terms are at most exp(h(d) + d), and their rounding is a fixed share of that;
    the aliasing, exp(-4 d) f(5 t), is at most exp(-4 d) times the least exp(h(e) + 5 e).

Those two choose each order's line. For a moment that ripples they are only estimates, so the errors that are reported
come from the inversion itself, plus any ringing that it cannot reach.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._accuracy import FEW_ROUNDINGS, LOOSE_PROMISE, MANY_ROUNDINGS, PROMISE, ROUNDING, SMALL_COMPLEMENT
from ..._cost import ARRAY_CALL, BLOCK_ENTRIES, MAX_BYTES, SCALAR_STEP, TASK_SECONDS, VECTOR_STEP, within_limits
from ..._kernels import arrivals, core
from ..._numerics import Estimate, Extended, growing
from ..._numerics.inversion.jumps import Jumps
from ..._numerics.inversion.line import (
    DAMPING,
    FIRST_TERMS,
    GRAINY_TERMS,
    PERIOD,
    USUAL_TERMS,
    invert_on_line,
    terms_to_reach,
)
from ..._numerics.inversion.ringing import RINGING_DECAY, ringing_frequency
from ..._threads import run_tasks, threads_for
from .cutoff import cap_beyond
from .stream import Stream

_MOST_TERMS = 16 * USUAL_TERMS  # of one line: they resolve a kink that lies 0.03% of t away
_HOPELESS = 1e6  # sixteen times the terms gain about this on an error that falls as fast as their fifth power
_LINE_SECONDS = 15.0  # for one line, beyond the terms that it surely needs: a bearable wait to avoid a warning
_GRAINY_SECONDS = 0.3  # the same where the error falls only as the root of the terms, and a warning is likely anyway
_MOST_RUNGS = 800  # they reach a damping of 1e5, the saddle point of t**100000
_DIFFERENCE_NOISE = 1e-11  # what a line leaves of two transforms of size 1 that cancel: 25 times its rounding
_BLURRED = 0.3  # a gap that damps an oscillation this much ends it within a few arrivals
_BINOMIAL_TO_PROBABILITIES = np.array([[1.0, 0, 0], [-1, 1, 0], [1, -2, 1]])  # row r holds (z - 1)**r
_MEND = "lower the load or the time, or ask for moments of a lower order"


class Transforms(NamedTuple):
    """The law at a time, with the types mixed by ``weights`` and not normalised.

    With ``discrete``, it is less that of the stream in which all gaps but those are endless, and so has no jumps.
    ``jumps`` are binomial moments up to order 2 that are taken out of the inversion, and added back exactly. A
    ``step`` is that of a grid which the lines are not to resolve.
    """

    stream: Stream
    service: float
    start: core.Floats
    weights: core.Floats
    discrete: np.ndarray | None = None
    jumps: Jumps | None = None
    step: float = 0.0

    def _invert(
        self,
        invert: Callable[..., Estimate[core.Floats]],
        terms: tuple[int, int],
        t: float,
        allowed: Callable[[core.Floats], core.Floats],
    ) -> Estimate[core.Floats]:
        """Invert with the usual terms, and again with the most if the errors are past what is ``allowed``."""
        usual, most = terms
        if self._is_grainy:
            below_grid = max(PERIOD * t / self.step / 2, 2 * FIRST_TERMS) if self.step else most
            return invert(max_terms=int(min(most, below_grid)), grainy=True)
        inverse = invert(max_terms=usual)
        shortfall = np.max(inverse.errors / allowed(np.abs(inverse.values)))
        return invert(max_terms=most) if most > 2 * usual and 1 < shortfall < _HOPELESS else inverse

    @property
    def _is_grainy(self) -> bool:
        """Whether gaps with many values leave small jumps or kinks everywhere, which no line resolves."""
        return any(gap.spacing for gap in self.stream.gaps)

    def _seconds(self, orders: float) -> float:
        """The cost of the moments' transforms at one point: those of the gaps, and an elimination for each order."""
        gaps = sum(gap.transform_seconds(int(orders)) for gap in self.stream.gaps)
        return gaps + orders * SCALAR_STEP * (self.stream.size + 4) ** 3

    def _moments_at(self, s: core.Complexes, order: int, *, whole: bool = False) -> tuple[core.Complexes, core.Floats]:
        """The results of ``discounted_moments``, at points (rows) and orders."""
        stream, step = self.stream, max(BLOCK_ENTRIES // ((order + 1) * len(self.stream.gaps)), 1)
        if len(s) > step:
            parts = [self._moments_at(s[i : i + step], order, whole=whole) for i in range(0, len(s), step)]
            return np.concatenate([part[0] for part in parts], 1), np.concatenate([part[1] for part in parts])
        shifts = self.service * np.arange(order + 1.0)
        points, (values, complements) = s[:, None] + shifts, np.empty((2, len(stream.gaps), len(s), order + 1), complex)
        for row, gap in enumerate(stream.gaps):
            values[row], complements[row] = gap.shifted_transforms(s, shifts)
        out, exponents = np.empty((2, 2, *points.shape), complex), np.empty((2, *points.shape))
        tables, model = (points, values, complements), (stream.routing, stream.which)
        arrivals.discounted_moments(*model, tables, self.start, self.weights, out[0], exponents[0])
        if self.discrete is not None and not whole:
            values[~self.discrete], complements[~self.discrete] = 0, 1
            arrivals.discounted_moments(*model, tables, self.start, self.weights, out[1], exponents[1])
            out[0] -= out[1] * np.exp2(np.minimum(exponents[1] - exponents[0], 1000))
        return out[0], exponents[0]

    def _ladder(self, t: float, order: int, side: int) -> tuple[core.Floats, core.Floats]:
        """Dampings d, and h(d) for each order, up to past every order's saddle point, where h(d) + d is least.

        Side 1 gives log F for the moments that arrivals find, summed over the arrivals; those up to t add to at most
        exp(d) F. A saddle at d is about √d wide, so the rungs are evenly spaced in √d.
        """
        for rungs in growing(24, _MOST_RUNGS, factor=2.7):
            dampings = np.r_[0.2, 0.6, 1.8, 4.0, (math.sqrt(DAMPING) + 0.4 * np.arange(rungs)) ** 2]
            seconds, nbytes = len(dampings) * self._seconds(order + 1), 96.0 * len(dampings) * (order + 1)
            within_limits(f"order {order:,} at a time", _MEND, seconds=seconds, nbytes=nbytes)
            values, exponents = self._moments_at(dampings / t + 0j, order, whole=True)
            logs = np.log(np.abs(values[side].real)) + exponents * math.log(2)
            logs[_underflowed(dampings, logs)] = np.inf  # which bounds nothing
            logs += np.log(dampings / t)[:, None] if side == 0 else 0
            if (dampings[:, None] + logs).argmin(0).max() < rungs - 4:
                break
        return dampings, logs

    def moments(self, t: float, order: int, frequency: float, calls: int) -> Estimate[Extended]:
        """Factorial moments. Each order is inverted on a line near its saddle point, where little cancels.

        An order suits the lines whose error is within a factor of exp(1) to exp(4) of its least, and few lines are
        picked to suit all. An order whose transform underflows is reported as zero, with an error of 2**-1000. The job
        is refused unless so many ``calls`` of this size are affordable.
        """
        dampings, logs = self._ladder(t, order, 0)
        lines, later = dampings[:, None], ((1 + PERIOD) * dampings[:, None] + logs).min(0)
        errors = np.logaddexp(lines + logs + math.log(3 * ROUNDING), later - PERIOD * lines)
        errors[dampings < DAMPING - 0.1] = np.inf
        suits = errors <= errors.min(0) + np.minimum(1 + np.arange(order + 1) / 4, 4)
        result = Estimate(Extended.zeros(order + 1), Extended.of(np.ones(order + 1), -1000))  # underflow
        pending, plan = np.isfinite(errors.min(0)), []
        while pending.any():
            line = np.where(suits[:, pending.argmax()], suits[:, pending].sum(1), 0).argmax()
            plan.append((line, np.flatnonzero(pending & suits[line])))
            pending &= ~suits[line]
        seconds = sum(_needed_terms(dampings[line]) * self._seconds(orders[-1]) for line, orders in plan)
        job = f"order {order:,} at " + ("a time" if calls == 1 else f"{calls:,} times")
        within_limits(job, _MEND, seconds=calls * seconds)
        for line, orders in plan:
            scales = np.rint(logs[line, orders] / math.log(2))
            inverse = self._invert_moments(t, dampings[line] - DAMPING, orders, scales, frequency)
            unit = Extended.of(Extended.from_log(dampings[line] - DAMPING), scales.astype(np.int64))
            result.values[orders], result.errors[orders] = unit * inverse.values, unit * inverse.errors
        return result

    def _invert_moments(
        self, t: float, tilt: float, orders: core.Integers, scales: core.Floats, frequency: float
    ) -> Estimate[core.Floats]:
        """The moments times exp(-tilt) / 2**scales. Time is counted in units of t.

        It aims far below the promise, since central moments cancel. A line sees only the difference of two transforms,
        and not their rounding, so that is added to its errors.
        """
        from_jumps = (np.arange(3)[:, None] == orders) * np.maximum(orders, 1) * np.exp2(np.minimum(-scales, 1000))
        jumps = self.jumps if orders[0] < 3 else None

        def transform(s: core.Complexes) -> core.Complexes:
            values, exponents = self._moments_at((s + tilt) / t, int(orders[-1]))
            whole = values[0][:, orders] * np.exp2(exponents[:, orders] - scales)
            return (whole - jumps.transforms((s + tilt) / t) @ from_jumps if jumps else whole) / t

        job, each = f"order {orders[-1]:,} at a time", self._seconds(orders[-1] + 1)
        terms = _terms(_needed_terms(tilt), frequency * t, each, len(orders), job, grainy=self._is_grainy)
        noise = 0.0 if self.discrete is None else _DIFFERENCE_NOISE
        known = jumps.at(np.array([t]))[0] @ from_jumps * math.exp(-tilt) if jumps else 0.0
        invert = partial(invert_on_line, transform, 1.0, absolute=noise, relative=3e-12, frequency=frequency * t)
        inverse = self._invert(invert, terms, t, lambda values: noise + LOOSE_PROMISE * values)
        return Estimate(inverse.values + known, inverse.errors + noise / 10 + np.abs(known) * MANY_ROUNDINGS)

    def cap(self, t: float, drop: float) -> float:
        """A count that arrivals up to t find with a chance below exp(-drop), by Markov's and Chernoff's bounds."""

        def log_sums(order: int) -> core.Floats:
            dampings, logs = self._ladder(t, order, 1)
            sums = (dampings[:, None] + logs).min(0)
            return np.where(np.isfinite(sums).cumprod() > 0, sums, -np.inf)

        log_arrivals = log_sums(0)[0]
        return 2.0 if log_arrivals < -drop else cap_beyond(log_sums, 0, drop + max(log_arrivals, 0))

    def probabilities(
        self, times: core.Floats, top: float, masses: core.Floats, frequency: float
    ) -> Estimate[core.Floats]:
        """The probabilities of 0..top at times within a factor of two, if arrivals that find ``top`` are lost.

        ``masses`` are their sums. The lines aim at a fifth of the promise, since normalising adds errors up.
        """
        stream = self.stream
        job = f"a distribution at a time that reaches count {top:.3g}, with {stream.size:,} types,"
        needed = FIRST_TERMS + 20 * math.sqrt(top)
        within_limits(job, _MEND, nbytes=top * (64 * needed + 512 * stream.size**2 + 64 * len(times)))
        top, unit = int(top), float(times.max())
        widths = [gap.band_width(self.service, top) for gap in stream.gaps]
        seconds = top * (max(widths) + 20) * (stream.size**2 * (stream.size + 1) + 3 * len(widths)) * VECTOR_STEP
        each = seconds + sum(gap.band_seconds(width) for gap, width in zip(stream.gaps, widths, strict=True))
        terms = _terms(needed, frequency * unit, each, top, job, grainy=self._is_grainy)
        bands = [
            gap.discounted_band(self.service, top, width, 0.2 / unit)
            for gap, width in zip(stream.gaps, widths, strict=True)
        ]
        step = core.WIDTH * max(BLOCK_ENTRIES // (core.WIDTH * max(widths) * len(widths)), 1)
        from_jumps = _BINOMIAL_TO_PROBABILITIES[:, : top + 1]

        def transform(s: core.Complexes) -> core.Complexes:
            if len(s) > step:
                return np.concatenate([transform(s[i : i + step]) for i in range(0, len(s), step)])
            points = np.pad(s / unit, (0, -len(s) % core.WIDTH), "edge")
            weights = np.zeros((len(bands), len(points), max(widths)), complex)
            for table, band, width in zip(weights, bands, widths, strict=True):
                table[: len(s), :width] = band(points[: len(s)])
                table[len(s) :] = table[len(s) - 1]
            lacks = 1 - weights.sum(2)
            for gap, lack in zip(stream.gaps, lacks, strict=True):
                direct = (np.abs(lack) < SMALL_COMPLEMENT) | (not gap.is_long_sum)
                lack[direct] = gap.transforms(points[direct])[1]
            flows = self._flows(weights, lacks, top, seconds)
            if self.discrete is not None:
                weights[~self.discrete], lacks[~self.discrete] = 0, 1
                flows -= self._flows(weights, lacks, top, seconds)
            arrivals.balance_flows(points, self.service, flows)
            if self.jumps:
                flows[: len(s), :3] -= self.jumps.transforms(s / unit) @ from_jumps
            return flows[: len(s)] / unit

        aim = PROMISE / 5 * masses
        invert = partial(invert_on_line, transform, times / unit, absolute=aim, relative=0, frequency=frequency * unit)
        inverse = self._invert(invert, terms, unit, lambda _: PROMISE * masses[:, None])
        if self.jumps:
            inverse.values[:, :3] += self.jumps.at(times) @ from_jumps
        return inverse

    def _flows(self, weights: core.Complexes, lacks: core.Complexes, top: int, seconds_each: float) -> core.Complexes:
        """``discounted_flows`` at each point (rows), from tables whose second axis is the point."""
        stream, shares = self.stream, self.stream.shares * self.weights
        flows = np.empty((lacks.shape[1], top + 1), complex)

        def solve(first: int) -> None:
            group, out = slice(first, first + core.WIDTH), np.zeros((top + 1, 2, core.WIDTH))
            band, lack = (np.moveaxis(table[:, group], 1, -1) for table in (weights, lacks))
            bands, rest = (np.ascontiguousarray(np.stack([z.real, z.imag], -2)) for z in (band, lack))
            arrivals.discounted_flows(stream.routing, stream.which, (bands, rest), self.start, shares, out)
            flows[group].real, flows[group].imag = out[:, 0].T, out[:, 1].T

        shareable = 20 * ARRAY_CALL < seconds_each < 2.5 * TASK_SECONDS  # else tasks meet at the GIL, or outlast Ctrl-C
        threads = threads_for(seconds_each * len(flows)) if shareable else 1
        run_tasks(solve, range(0, len(flows), core.WIDTH), threads)
        return flows


def _underflowed(dampings: core.Floats, logs: core.Floats) -> np.ndarray:
    """Where some paths have dropped out of a transform. Its log is convex, so a fall of its slope gives that away."""
    lost = ~np.isfinite(logs)
    slopes = np.diff(logs, axis=0) / np.diff(dampings)[:, None]
    lost[2:] |= slopes[1:] < slopes[:-1] - 1e-3 * (1 + np.abs(slopes[:-1]))  # far more than rounding does
    return np.logical_or.accumulate(lost)


def _needed_terms(damping: float) -> float:
    """Roughly what a line takes: along it, the transform of a moment falls as a bell of the width √damping."""
    return 2 * FIRST_TERMS + 50 * math.sqrt(damping)


def _terms(
    needed: float, turns: float, seconds_each: float, columns: int, job: str, *, grainy: bool
) -> tuple[int, int]:
    """The usual and the most terms of a line that surely needs some, and must reach the frequency ``turns`` / t."""
    ringing_terms = terms_to_reach(turns)
    needed += ringing_terms
    within_limits(job, _MEND, seconds=needed * seconds_each, nbytes=64.0 * needed * columns)
    wanted = min(_GRAINY_SECONDS / seconds_each, GRAINY_TERMS) if grainy else _LINE_SECONDS / seconds_each
    most = int(min(max(2 * needed, wanted), _MOST_TERMS, MAX_BYTES / 64 / columns))
    return int(min(most, max(USUAL_TERMS, 8 * ringing_terms))), most


def ringing(stream: Stream, discrete: np.ndarray, t: float) -> tuple[float, float]:
    """An angular frequency that an inversion at t must reach, and the size of any ringing that it cannot reach.

    In units of t, a gap is -log lst(1 / t) long, which is its mean unless that is about t or more. The candidates run
    from half the frequency of the longest cycle to the third harmonic of the shortest gap; those below 30 are within
    any line's first terms. The line is to reach three times the highest that rings. That is capped, at what the usual
    terms reach unless the first harmonics lie higher, and at what the most terms do. If those harmonics are out of
    reach, the least decay at which one rings, in steps of 4, gives the size of what is missed.
    """
    values, lacks = (table[:, 0] for table in stream.float_transform_table(np.array([1 / t])))
    lengths = np.where(lacks < 0.5, -np.log1p(-np.minimum(lacks, 0.5)), -np.log(np.maximum(values, 0.3)))
    positive = lengths[lengths > 0]
    if not len(positive):
        return 0.0, 0.0
    lowest, highest = max(math.pi / stream.size / positive.max(), 30), 6 * math.pi / max(positive.min(), 1e-300)
    if highest <= lowest:
        return 0.0, 0.0
    frequencies = np.geomspace(lowest, highest, int(3 * math.log(highest / lowest)) + 2)
    moduli = np.ones((len(frequencies), len(lengths)))
    for column, gap in enumerate(stream.gaps):
        if gap.spacing:
            moduli[:, column] = gap.moduli(frequencies / t)
        elif not discrete[column]:
            moduli[:, column] = np.abs(gap.transforms(1j * frequencies / t)[0])
    moduli[moduli < _BLURRED] = 0

    def diverges(weights: core.Floats) -> np.ndarray:
        return np.abs(np.linalg.eigvals(stream.matrices(weights))).max(1) >= 1 - 10 * FEW_ROUNDINGS

    rings = partial(ringing_frequency, frequencies, moduli, lengths, diverges)
    reach, first_harmonics = _MOST_TERMS / terms_to_reach(4), 6 * math.pi / positive.max()
    decays = range(0, int(RINGING_DECAY), 4)
    unseen = (math.exp(-decay) for decay in decays if min(rings(decay + 4), first_harmonics) > reach)
    frequency = min(rings(), reach, max(first_harmonics, reach * USUAL_TERMS / _MOST_TERMS))
    return 3 * frequency / t, next(unseen, 0.0) if first_harmonics > reach else 0.0
