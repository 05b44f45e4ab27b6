"""Durations beside their transforms in mpmath, and survival weights from the alternating sums that define them."""

import itertools

import mpmath as mp
from scipy import stats

import fastq as fq


def phase_type_lst(initial, subgenerator):
    matrix, size = mp.matrix(subgenerator), len(initial)
    return lambda s: (mp.matrix([initial]) * mp.lu_solve(s * mp.eye(size) - matrix, -matrix * mp.ones(size, 1)))[0]


def gamma_lst(shape, rate):
    return lambda s: (1 + s / rate) ** -shape


def uniform_lst(low, high):
    return lambda s: (mp.exp(-s * low) - mp.exp(-s * high)) / (s * (mp.mpf(high) - low))


def empirical_lst(samples):
    return lambda s: mp.fsum(mp.exp(-s * t) for t in samples) / len(samples)


_PHASES = [0.25, 0.75, 0], [[-3, 1, 0.5], [0, -0.75, 0.75], [2, 0, -40]]

# name: (duration, transform, mean)
CASES = {
    "exponential": (fq.Exponential(1.25), gamma_lst(1, 1.25), lambda: 1 / mp.mpf(1.25)),
    "deterministic": (fq.Deterministic(0.7), empirical_lst([0.7]), lambda: mp.mpf(0.7)),
    "empirical": (fq.Empirical([0, 0.5, 0.5, 9]), empirical_lst([0, 0.5, 0.5, 9]), lambda: mp.mpf(2.5)),
    "gamma": (fq.Gamma(2.5, 2), gamma_lst(2.5, 2), lambda: mp.mpf(1.25)),
    "bursty gamma": (fq.Gamma(2**-7, 0.25), gamma_lst(2**-7, 0.25), lambda: mp.mpf(2**-5)),
    "narrow gamma": (fq.Gamma(1e6, 5e5), gamma_lst(1e6, 5e5), lambda: mp.mpf(2)),
    "uniform from zero": (fq.Uniform(0, 4), uniform_lst(0, 4), lambda: mp.mpf(2)),
    "uniform": (fq.Uniform(0.5, 1.75), uniform_lst(0.5, 1.75), lambda: mp.mpf(1.125)),
    "phase-type": (
        fq.PhaseType(*_PHASES),
        phase_type_lst(*_PHASES),
        lambda: mp.fsum(mp.matrix([_PHASES[0]]) * mp.inverse(-mp.matrix(_PHASES[1]))),
    ),
    "transform": (fq.Transform(gamma_lst(1.5, 3)), gamma_lst(1.5, 3), lambda: mp.mpf(0.5)),
    "inverse Gaussian": (stats.invgauss(0.5), lambda s: mp.exp(2 * (1 - mp.sqrt(1 + s / 2))), lambda: mp.mpf(0.5)),
    "Pareto": (
        stats.pareto(1.5),
        lambda s: mp.exp(-s) * (1 - 2 * s) + 2 * s * mp.sqrt(mp.pi * s) * mp.erfc(mp.sqrt(s)),
        lambda: mp.mpf(3),
    ),
    "arcsine": (stats.beta(0.5, 0.5, 1), lambda s: mp.exp(-1.5 * s) * mp.besseli(0, s / 2), lambda: mp.mpf(1.5)),
    "triangular": (stats.triang(0.5, scale=2), lambda s: uniform_lst(0, 1)(s) ** 2, lambda: mp.mpf(1)),
    "histogram": (
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3])),
        lambda s: (uniform_lst(0, 1)(s) + 3 * uniform_lst(2, 3)(s)) / 4,
        lambda: mp.mpf(2),
    ),
    "Poisson": (stats.poisson(3), lambda s: mp.exp(3 * mp.expm1(-s)), lambda: mp.mpf(3)),
}


def survival_rows(lst, mean, service_rate, n):
    """w(n, ·) and w*(n, ·), at the working precision."""
    values = [mp.mpf(1)] + [lst(j * mp.mpf(service_rate)) for j in range(1, n + 1)]
    elapsed = [mp.mpf(1)] + [(1 - values[j]) / (j * mp.mpf(service_rate) * mean) for j in range(1, n + 1)]
    rows = []
    for table in (values, elapsed):
        row = []
        for gone in range(n + 1):
            row.append(mp.binomial(n, gone) * table[-1])
            table = [a - b for a, b in itertools.pairwise(table)]
        rows.append(row[::-1])
    return rows


def relative_error(extended, exact):
    """The largest, of an array of extended numbers."""
    got = [mp.ldexp(float(m), int(e)) for m, e in zip(*extended.frexp(), strict=True)]
    return float(max(abs(g / x - 1) if x else abs(g) for g, x in zip(got, exact, strict=True)))
