"""The count at a time in the time domain, from the gaps that take separate values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._cost import EXTENDED_STEP, MAX_BYTES, SCALAR_STEP, debug
from ..._kernels import arrivals, core, numerics
from ..._numerics import Extended, after_steps, reachable
from ..._numerics.inversion.jumps import NEAR, Jumps, Pairs
from .stream import Stream

_FORGOTTEN = 100.0  # mean service times: exp(-100) stays below the absolute error for up to 1e13 customers
_MOST_EPOCH_BYTES = MAX_BYTES / 4  # the epochs' polynomials may take half, and the search copies its list
_MOST_GRID_STATES = 2000  # a matrix that is squared in a fraction of a second
_FEW_GRID_POINTS = 1e5  # so many epochs are followed sooner than skipped
_FINEST_GRID = 10**6  # steps in the shortest gap: with much more, rounding would make any ratio look like a fraction


class Edges(NamedTuple):
    """Moves from one type to another, each with one length of the gap."""

    origins: core.Integers
    targets: core.Integers
    lengths: core.Floats
    chances: core.Floats

    @classmethod
    def joined(cls, parts: Sequence[tuple[np.ndarray, ...]]) -> Edges:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: np.ndarray) -> Edges:
        return Edges(*(column[chosen] for column in self))


class DiscretePart:
    """The stream up to ``horizon`` with every continuous gap made endless. It has all the jumps of the true law."""

    def __init__(
        self, stream: Stream, service_rate: float, start: core.Floats, weights: core.Floats, horizon: float
    ) -> None:
        self._size, self._service, self._weights = stream.size, service_rate, weights
        values = [gap.atoms_until(horizon) for gap in stream.gaps]
        self.discrete = np.array([each is not None for each in values])
        """Which of the stream's gaps it keeps."""
        self.longest = np.array([0.0 if each is None else each[0].max(initial=0) for each in values])
        """The largest value of each of those."""
        self._endless = np.array([1.0 if each is None else each[2] for each in values]) @ stream.shares
        parts = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))]
        for a, b in np.argwhere(stream.routing):
            if (each := values[stream.which[a, b]]) is not None:
                lengths, chances, _ = each
                parts.append(
                    (np.full(len(lengths), a), np.full(len(lengths), b), lengths, chances * stream.routing[a, b])
                )
        self._moves = edges = Edges.joined(parts)
        self._edges, instant = edges.where((edges.lengths > 0) & (edges.chances > 0)), edges.where(edges.lengths == 0)
        self._zero_gaps = np.zeros((self._size, self._size))
        np.add.at(self._zero_gaps, instant[:2], instant.chances)
        self._positive = self._endless + np.bincount(self._edges.origins, self._edges.chances, self._size)
        self._start, first = start, edges.where(start[edges.origins] * edges.chances > 0)
        self._first = first._replace(chances=first.chances * start[first.origins])

    def series(self, t: float, terms: int, *, moments: bool, seconds: float) -> Extended | None:
        """Binomial moments or probabilities of those who came after time 0, weighted and not normalised.

        None if they would take more than about ``seconds``.
        """
        edges, first, size = self._edges, self._first, self._size
        longest = edges.lengths.max(initial=0)
        memory = _FORGOTTEN / self._service + longest * (terms + 1 if moments else 1)
        out, late = Extended.zeros(terms), first.lengths > t * (1 + numerics.SIMULTANEOUS)
        waiting = first.chances[late] @ self._weights[first.origins[late]]
        out[0] = (self._start * self._endless) @ self._weights + waiting
        if t > 4 * memory and not self._endless.any():
            first, t = self._skip_ahead(t, memory + 2 * longest) or (first, t)
        edges = edges.where(edges.lengths <= 2 * t)
        long = self._edges.where(self._edges.lengths > 2 * t)
        endless = self._endless + np.bincount(long.origins, long.chances, size)
        edges = Edges.joined([edges, first._replace(origins=np.full(len(first.origins), size))])
        if (epochs := self._epochs(edges, t, seconds)) is None:
            return None
        times, _, span = epochs
        recent = np.count_nonzero(t - times[:, 0] <= memory)
        links = len(edges.lengths) + size * (2 * size if self._zero_gaps.any() else 2)
        if (len(times) + recent * terms) * links * EXTENDED_STEP / 2 > seconds:
            return None
        if 16.0 * (span + 2) * (size + 1) * terms > MAX_BYTES / 2:
            return None
        debug("summing %d terms over %d epochs", terms, len(times))
        chances, clock = (edges.chances, self._zero_gaps, self._positive, endless), (t, self._service, float(memory))
        arrivals.sum_over_epochs(edges[:3], chances, epochs, clock, self._weights, moments, out.records)
        return out

    def _epochs(self, edges: Edges, t: float, seconds: float) -> tuple[core.Floats, np.ndarray, int] | None:
        batched = np.array([reachable(self._zero_gaps, unit) for unit in np.eye(self._size)])
        most = min(seconds / 8 / (3 * SCALAR_STEP) / (len(edges.lengths) + 8), _MOST_EPOCH_BYTES / (17 + self._size))
        room = min(most, 2**12)
        while True:
            times, active = np.empty((int(room) + 2, 2)), np.zeros((int(room) + 2, self._size + 1), bool)
            count, span = arrivals.find_epochs(edges[:3], batched, t, times, active)
            if count:
                return times[:count], active[:count], span
            # Their number grows as a power of the time, or faster, until they fill a grid.
            reached, step = times[-1, 0], self.grid
            power = math.log2(len(times) / np.searchsorted(times[:, 0], reached / 2, "right"))
            expected = room * math.exp(min(power * (math.log(t) - math.log(reached)), 100))
            if room >= most or min(expected / 4, t / step if step else math.inf) > most:
                return None
            room = min(8 * room, most)

    @cached_property
    def grid(self) -> Fraction | None:
        """The longest step of which all gaps are multiples, up to their rounding."""
        lengths, denominator = np.unique(self._edges.lengths), 1
        if not len(lengths):
            return None
        for ratio in (lengths / lengths[0]).tolist():
            fraction = Fraction(ratio).limit_denominator(_FINEST_GRID)
            denominator = math.lcm(denominator, fraction.denominator)
            if abs(fraction - ratio) > numerics.SIMULTANEOUS * ratio or denominator > _FINEST_GRID:
                return None
        return Fraction(lengths[0]) / denominator

    def _skip_ahead(self, t: float, kept: float) -> tuple[Edges, float] | None:
        """On a grid: the next arrival as seen from about ``kept`` before t, and the time that is left from there.

        The next arrival's type and the steps until it comes are a Markov chain, which is advanced by squaring.
        """
        edges, first, size, step = self._edges, self._first, self._size, self.grid
        if step is None or t < _FEW_GRID_POINTS * step:
            return None
        waits = round(edges.lengths.max() / step) + 1
        if size * waits > _MOST_GRID_STATES:
            return None
        visits, onward, law = np.eye(size), np.zeros((size, size, waits)), np.zeros((size, waits))
        core.solve_rows(self._zero_gaps.copy(), self._positive.copy(), visits)
        np.add.at(onward, (*edges[:2], np.rint(edges.lengths / float(step)).astype(int) - 1), edges.chances)
        np.add.at(law, (first.targets, np.rint(first.lengths / float(step)).astype(int)), first.chances)
        chain = np.eye(size * waits, k=-1)
        chain[::waits] = visits @ onward.reshape(size, -1)
        steps = Fraction(t) / step
        if abs(steps - round(steps)) <= Fraction(numerics.SIMULTANEOUS) * steps:
            steps = Fraction(round(steps))
        skipped = math.floor(steps) - math.ceil(kept / step)
        law = after_steps(chain, law.ravel(), skipped).reshape(size, waits)
        types, delays = law.nonzero()
        first = Edges(types, types, delays.astype(float) * float(step), law[types, delays])
        return first, float((steps - skipped) * step)

    def first_jumps(self, t: float) -> Jumps | None:
        """Binomial moments up to order 2 with the law's jumps at the first two arrivals; None if none is near t to 2 t.

        They are those of the stream that stops there. Write z = 1 + x, and let the second gap be y long. That arrival
        adds (1 + x exp(-μ y)) (w' (1 + x) - w) to the generating function, with the weights w before it and w' after.
        """
        if t > NEAR * self._edges.lengths.max(initial=0):
            return None
        first, moves = (edges.where(edges.lengths <= 4 * t) for edges in (self._first, self._moves))
        weights, now = self._weights, np.zeros(1)
        pairs = [Pairs(first.lengths, first.chances * weights[first.origins], now, np.array([[-1.0, 0, 0]]))]
        for b in np.unique(first.targets):
            into, onward = first.where(first.targets == b), moves.where(moves.origins == b)
            after, kept = weights[onward.targets], np.exp(-self._service * onward.lengths)
            sizes = np.c_[after - weights[b], after + (after - weights[b]) * kept, after * kept]
            sizes = np.r_[[[weights[b], weights[b], 0]], sizes * onward.chances[:, None]]
            pairs.append(Pairs(into.lengths, into.chances, np.r_[now, onward.lengths], sizes))
        return Jumps(pairs, self._service * np.arange(3.0))

    def largest_jump(self, t: float) -> float:
        """Roughly the chance of an arrival at the likeliest time near t, where all gaps are discrete."""
        edges, step = self._edges, self.grid
        mean = edges.lengths @ edges.chances / edges.chances.sum()
        choices = min(len(np.unique(edges.lengths)) - 1, len(edges.lengths) - len(np.unique(edges.origins)))
        return min(max((1 + t / mean) ** (-choices / 2), 0 if step is None else float(step) / mean), 1.0)
