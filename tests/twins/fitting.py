"""Slow and plain likelihoods: Kummer's function in mpmath, and sums over every bin or every hidden path."""

import itertools

import mpmath
import numpy as np
from scipy import special, stats


def telegraph_pmf(count, on, off, rate):
    """Peccoud and Ycart (1995), after Kummer's transformation, which leaves a series of positive terms."""
    on, off, rate = map(mpmath.mpf, (on, off, rate))
    series = mpmath.hyp1f1(off, on + off + count, rate, maxterms=10**6)
    return (
        mpmath.exp(-rate)
        * rate**count
        / mpmath.factorial(count)
        * mpmath.rf(on, count)
        / mpmath.rf(on + off, count)
        * series
    )


def copies_pmf(count, on, off, rate, copies):
    if copies == 1:
        return telegraph_pmf(count, on, off, rate)
    law = single = np.array([telegraph_pmf(n, on, off, rate) for n in range(count + 1)])
    for _ in range(copies - 1):
        law = np.convolve(law, single)[: count + 1]
    return law[count]


def telegraph_logs(counts, exposures, copies, on, off, rate):
    pairs = zip(counts, exposures, strict=True)
    return [mpmath.log(copies_pmf(int(n), on, off, mpmath.mpf(rate) * float(e), copies)) for n, e in pairs]


def telegraph_log_likelihood(counts, on, off, rate):
    """From SciPy's Kummer function: quick enough to optimise, for moderate rates."""
    n, cells = np.unique(counts, return_counts=True)
    mixing = special.betaln(on + n, off) - special.betaln(on, off) + np.log(special.hyp1f1(off, on + off + n, rate))
    return cells @ (special.xlogy(n, rate) - rate - special.gammaln(n + 1) + mixing)


def all_paths(matrices, symbols, initial):
    """The likelihood, the gradient of its log in the matrices, and the laws of the first and the last state."""
    states = len(initial)
    total, gradient, ends = 0.0, np.zeros_like(matrices), np.zeros((2, states))
    for path in itertools.product(range(states), repeat=len(symbols) + 1):
        entries = list(zip(symbols, path[:-1], path[1:], strict=True))
        weight = initial[path[0]] * np.prod([matrices[entry] for entry in entries])
        total += weight
        ends[[0, 1], [path[0], path[-1]]] += weight
        for entry in entries:
            gradient[entry] += weight / matrices[entry]
    return total, gradient / total, ends / total


def baum_welch(counts, transitions, means):
    """The log-likelihood and the expected moves and arrivals, bin by bin, from a uniform state in the first."""
    emissions = stats.poisson.pmf(np.asarray(counts)[:, None], means)
    forward, scales = [], []
    for emission in emissions:
        row = emission * (forward[-1] @ transitions if forward else 1 / len(means))
        scales.append(row.sum())
        forward.append(row / row.sum())
    after, moves, arrivals = np.ones(len(means)), 0, 0
    for t in range(len(counts) - 1, 0, -1):
        step = transitions * emissions[t] * after / scales[t]
        pair = forward[t - 1][:, None] * step
        after, moves, arrivals = step.sum(1), moves + pair, arrivals + counts[t] * pair.sum(0)
    return np.log(scales).sum(), moves, arrivals + counts[0] * forward[0] * after
