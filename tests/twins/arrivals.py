"""Semi-Markov arrivals by the formulas of Neuts and Chen in mpmath, and by listing every path of discrete gaps."""

from fractions import Fraction

import mpmath as mp
import numpy as np
from scipy import signal


class Twin:
    """Binomial moments by type, as lists of row vectors. ``lsts[a][b]`` is the transform of a gap."""

    def __init__(self, routing, lsts, service_rate):
        self.routing, self.lsts, self.mu, self.size = mp.matrix(routing), lsts, mp.mpf(service_rate), len(routing)
        self.eye, self.ones = mp.eye(self.size), mp.ones(self.size, 1)

    def q(self, s):
        types = range(self.size)
        return mp.matrix(
            [[self.routing[a, b] and self.routing[a, b] * self.lsts[a][b](s) for b in types] for a in types]
        )

    def _gap_times(self, s):
        return mp.diag((self.ones - self.q(s) * self.ones) / s)

    def on_arrival(self, order):
        rows = [self.ones.T * mp.inverse(self.eye - self.routing + mp.ones(self.size))]
        for r in range(1, order + 1):
            q = self.q(r * self.mu)
            rows.append(rows[-1] * q * mp.inverse(self.eye - q))
        return rows

    def stationary(self, order, means):
        found = self.on_arrival(order)
        later = [(found[r] + found[r - 1]) * self._gap_times(r * self.mu) for r in range(1, order + 1)]
        return [found[0] * mp.diag(means), *later]

    def nth(self, n, count, first):
        order = n + count
        steps = [self.routing] + [self.q(r * self.mu) for r in range(1, order + 1)]
        rows = [mp.binomial(count, r) * steps[r][first, :] for r in range(order + 1)]
        for _ in range(n - 1):
            rows = [(rows[r] + rows[r - 1] if r else rows[0]) * steps[r] for r in range(order + 1)]
        return rows

    def _transforms(self, s, order, count, first):
        found, rows = 0 * self.ones.T, []
        for r in range(order + 1):
            q = self.q(s + r * self.mu)
            after = (found + mp.binomial(count, r) * self.eye[first, :]) * mp.inverse(self.eye - q)
            found = after * q
            rows.append(after * self._gap_times(s + r * self.mu))
        return rows

    def at_time(self, t, order, count, first, terms=48):
        """By Talbot's fixed contour, for transforms whose singularities lie near the negative axis."""
        radius, rows = mp.mpf(2 * terms) / 5 / t, [0 * self.ones.T] * (order + 1)
        for k in range(terms):
            angle = mp.pi * k / terms
            s = radius * angle * (mp.cot(angle) + 1j) if k else radius
            slope = 1 + 1j * (angle + (angle * mp.cot(angle) - 1) * mp.cot(angle)) if k else 0.5
            factor = radius / terms * mp.exp(s * t) * slope
            values = self._transforms(s, order, count, first)
            rows = [row + (value * factor).apply(mp.re) for row, value in zip(rows, values, strict=True)]
        return rows


def mixed(rows, state=None):
    """The binomial moments over all types, or given one."""
    moments = [mp.fsum(row) if state is None else row[state] for row in rows]
    return [moment / moments[0] for moment in moments]


def alternating_pmf(moments, counts):
    terms = len(moments)
    return floats(mp.fsum((-1) ** (r - k) * mp.binomial(r, k) * moments[r] for r in range(k, terms)) for k in counts)


def floats(values):
    return np.array([float(value) for value in values])


def listed_pmf(routing, samples, service_rate, t, count, first, state=None, length=40):
    """The law at time t, path by path, where ``samples[a][b]`` are a gap's equally likely decimal values."""
    t, total = Fraction(str(t)), np.zeros(length)

    def with_customer(law, time):
        present = np.exp(-service_rate * float(t - time))
        return np.convolve(law, [1 - present, present])[:length]

    def follow(time, a, law):
        for b, chance in enumerate(routing[a]):
            for gap in samples[a][b] if chance else ():
                later, share = time + Fraction(str(gap)), law * chance / len(samples[a][b])
                if later > t:
                    total[:] += share * (state in (None, a))
                elif share.sum() > 1e-18:
                    follow(later, b, with_customer(share, later))

    law = np.eye(length)[0]
    for _ in range(count):
        law = with_customer(law, 0)
    follow(Fraction(0), first, law)
    return total / total.sum()


def alternating_moments(first, second, service_rate, t, state=None):
    """Binomial moments up to order 3 of the newcomers, where two samples of gaps take turns and at most three fit in t.

    All pairs of the first two gaps are listed, and the third is summed over its sorted values.
    """
    third = np.sort(first)
    one = np.broadcast_to(first[:, None], (len(first), len(second)))
    two = one + second
    assert two.min() + third[0] + second.min() > t
    fits = third.searchsorted(t - two, "right")
    p, q = (np.exp(-service_rate * (t - times)) for times in (one, two))
    r = q * np.r_[0, np.exp(service_rate * third).cumsum()][fits] / len(third)
    more = fits / len(third)
    by_arrivals = [
        [(one > t) * terms for terms in (1, 0, 0, 0)],
        [(one <= t) * (two > t) * terms for terms in (1, p, 0, 0)],
        [(two <= t) * (1 - more) * terms for terms in (1, p + q, p * q, 0)],
        [more, more * (p + q) + r, more * p * q + (p + q) * r, p * q * r],
    ]
    moments = np.mean(by_arrivals, axis=(2, 3))[slice(None) if state is None else slice(state, None, 2)].sum(0)
    return moments / moments[0]


def renewals_on_grid(steps, decay, length):
    """The mean of Σ exp(-decay × age) over the arrivals up to each point of a grid, for gaps of so many ``steps``."""
    impulse, chances = np.eye(1, length)[0], np.bincount(steps) / len(steps)
    arrivals = signal.lfilter(chances, np.eye(1, len(chances))[0] - chances, impulse)
    return signal.lfilter([1], [1, -np.exp(-decay)], arrivals)
