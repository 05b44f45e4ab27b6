"""Slow and plain twins for queues in a Markov environment, at a time or stationary. Rates have a row for each queue."""

import itertools
import math
from decimal import Decimal

import mpmath as mp
import numpy as np

DIGITS = 60


def _exact(values):
    return np.vectorize(mp.mpf, otypes=[object])(np.asarray(values, float))


def _generator(generator):
    rates = _exact(np.asarray(generator, float) * (1 - np.eye(len(generator))))
    return rates - np.diag(rates.sum(1))


def _solve_row(matrix, row):
    """row matrix^-1, by Gauss-Jordan elimination."""
    table = [[*matrix[:, j], row[j]] for j in range(len(row))]
    for k in range(len(row)):
        table[k] = [entry / table[k][k] for entry in table[k]]
        for i in range(len(row)):
            if i != k:
                table[i] = [a - table[i][k] * b for a, b in zip(table[i], table[k], strict=True)]
    return np.array([line[-1] for line in table])


def _stationary(q):
    return _solve_row(mp.mpf(10) ** -45 * np.eye(len(q)) - q, np.full(len(q), mp.mpf(10) ** -45 / len(q)))


def _talbot(transform, t):
    """The fixed Talbot rule of Abate and Valkó (2004), for a transform whose values are arrays."""
    nodes, total = 4 * DIGITS // 5, 0
    radius = 2 * mp.mpf(nodes) / (5 * t)
    for k in range(nodes):
        angle = mp.pi * k / nodes
        s = radius * angle * (mp.cot(angle) + 1j) if k else mp.mpc(radius)
        weight = 1 + 1j * (angle + (angle * mp.cot(angle) - 1) * mp.cot(angle)) if k else 0.5
        total = total + transform(s) * (mp.exp(s * t) * weight)
    return np.vectorize(mp.re, otypes=[object])(total) * radius / nodes


def _classes(arrivals, service, model):
    """Each class of customers as (queue, the states in which it arrives, its service rate in each state)."""
    states = arrivals.shape[1]
    if model == "current":
        return [(c, np.ones(states, int), service[c]) for c in range(len(arrivals))]
    units = np.eye(states, dtype=int)
    return [(c, units[j], np.full(states, service[c, j])) for c in range(len(arrivals)) for j in range(states)]


def factorial_moments(generator, arrivals, service, model, orders, t=None, counts=None, start=None, state=None):
    """Joint factorial moments in mpmath, from the forward equations with a class for each service rate."""
    with mp.workdps(DIGITS):
        q, arrivals, service = _generator(generator), _exact(arrivals), _exact(service)
        classes, counts = _classes(arrivals, service, model), counts or [0] * len(orders)
        start = _stationary(q) if start is None else _exact(start)
        weights = np.ones(len(q), int) if state is None else np.eye(len(q), dtype=int)[state]
        points = []
        for k in itertools.product(*(range(orders[c] + 1) for c, _, _ in classes)):
            totals = tuple(sum(n for n, own in zip(k, classes, strict=True) if own[0] == c) for c in range(len(orders)))
            if all(total <= order for total, order in zip(totals, orders, strict=True)):
                points.append((k, totals))

        def transform(s):
            found, result = {}, np.zeros([order + 1 for order in orders], object)
            for k, totals in points:  # binomial moments, which add up over classes by convolution
                right, slack = start, np.full(len(q), s)
                for n, (c, where, rates) in zip(k, classes, strict=True):
                    right, slack = right * (where * mp.binomial(counts[c], n) if n else 1), slack + n * rates
                for i, (c, where, _) in enumerate(classes):
                    if k[i]:
                        right = right + found[(*k[:i], k[i] - 1, *k[i + 1 :])] * where * arrivals[c]
                found[k] = start if t is None and not any(k) else _solve_row(np.diag(slack) - q, right)
                result[totals] += found[k] @ weights * math.prod(map(math.factorial, totals))
            return result

        moments = transform(mp.mpf(0)) if t is None else _talbot(transform, mp.mpf(t))
        return moments / moments.flat[0]


def central_moments(factorial):
    """Joint central moments from factorial ones, by Stirling's numbers and the binomial theorem."""
    with mp.workdps(DIGITS):
        result = factorial
        for axis, size in enumerate(factorial.shape):
            mean = factorial[tuple(int(c == axis and size > 1) for c in range(factorial.ndim))]
            raw = np.array([[int(mp.stirling2(n, k, exact=True)) for k in range(size)] for n in range(size)], object)
            moved = np.array([[math.comb(n, k) * (-mean) ** max(n - k, 0) for k in range(size)] for n in range(size)])
            result = np.moveaxis(np.tensordot(moved @ raw, result, (1, axis)), 0, axis)
        return result


def probabilities_from_moments(factorial, count):
    """P(N = 0..count) by the alternating series, for small loads."""
    with mp.workdps(DIGITS):
        terms = [moment / mp.factorial(k) for k, moment in enumerate(factorial)]
        return np.array(
            [
                float(sum((-1) ** (k - n) * math.comb(k, n) * terms[k] for k in range(n, len(terms))))
                for n in range(count + 1)
            ]
        )


def probabilities(generator, arrivals, service, model, top, t, counts, start, number=float):
    """P(N = n, state) by uniformizing the chain of each class's count up to ``top``.

    Floats lose a few roundings in each step. ``number=Decimal`` is exact to the context's digits, and slower.
    """
    numbers = np.vectorize(number, otypes=[number])
    q, arrivals, service, start = (numbers(np.asarray(part, float)) for part in (generator, arrivals, service, start))
    q -= np.diag(q.sum(1))
    classes, states = _classes(arrivals, service, model), len(q)
    p = np.zeros((top + 1,) * len(classes) + (states,), q.dtype)
    for j in range(states):
        p[(*(counts[c] * where[j] for c, where, _ in classes), j)] = start[j]
    rate = -q.min() + arrivals.sum(0).max() + top * sum(rates.max() for _, _, rates in classes)
    jumps = Decimal(rate) * Decimal(t)  # its Poisson weights start below the range of floats
    total, weight, present = 0 * p, (-jumps).exp(), np.arange(top + 1).reshape(-1, *(1,) * len(classes))
    for n in range(1, int(jumps + 12 * jumps.sqrt()) + top * len(classes) + 30):
        total, weight, change = total + number(weight) * p, weight * jumps / n, p @ q
        for axis, (c, where, rates) in enumerate(classes):
            own, out = np.moveaxis(p, axis, 0), np.moveaxis(change, axis, 0)
            up, down = own[:-1] * (arrivals[c] * where), (own * present * rates)[1:]
            out[1:] += up - down
            out[:-1] += down - up
        p = p + change / rate
    result = np.zeros((top * len(classes) + 1,) * len(arrivals) + (states,), q.dtype)
    index = np.indices(total.shape[:-1])
    sums = tuple(sum(index[i] for i, own in enumerate(classes) if own[0] == c) for c in range(len(arrivals)))
    np.add.at(result, sums, total)
    return result
