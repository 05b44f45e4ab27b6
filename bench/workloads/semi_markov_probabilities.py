"""Distributions in a semi-Markov environment."""

import math

import numpy as np
from scipy import linalg, special, stats

from .. import hellings
from ..hellings import ARRIVAL_RATES, REVERSED_ROUTING, ROUTING, SOJOURNS
from ..workload import Contest, Reference, workload

_BY_HAND = "cut and iterations set by hand; no far tails"
_FLOOR = 1e-140  # no product of two such numbers is subnormal, which would be slow


def _thinned_and_added(rates, counts):
    """A fixed sojourn thins the count binomially and adds a Poisson number. Twenty of them reach the rest."""
    shares, log_factorials, steps = np.exp(-SOJOURNS), special.gammaln(counts + 1), []
    for share, gain in zip(shares, rates * (1 - shares), strict=True):
        left = counts[: int(counts[-1] * share + 12 * np.sqrt(counts[-1] * share)) + 12]
        gone = linalg.toeplitz(counts * np.log1p(-share) - log_factorials, np.full(len(left), -np.inf))
        thinning = np.exp(gone + log_factorials[:, None] + (left * np.log(share) - log_factorials[: len(left)]))
        poisson = np.exp(counts * np.log(gain) - gain - log_factorials)
        steps.append((thinning * (thinning > _FLOOR), np.maximum(poisson, _FLOOR)))
    laws = np.ones((3, 1)) * (counts == 0)
    for _ in range(20):
        laws = REVERSED_ROUTING @ [
            np.convolve(np.maximum(law @ thinning, _FLOOR), poisson)[: len(counts)]
            for law, (thinning, poisson) in zip(laws, steps, strict=True)
        ]
    return laws[0]


def _occupied_slots(rates, counts):
    """For gamma sojourns: the law of how many of a fixed number of slots are taken, iterated sixteen times."""
    spread = rates[2] - rates[0]
    top, filled = int(spread + 8 * np.sqrt(spread)), ((rates - rates[0]) / spread)[:, None]
    survivors, laws = hellings.gamma_survivors(SOJOURNS, top).T[:, :, None], np.full((3, top + 1), 1 / (top + 1))
    for _ in range(16):
        after = np.zeros((3, top + 2))
        for i, row in enumerate(hellings.with_fewer(laws)):
            moved = after[:, :i] * filled
            after[:, :i] -= moved
            after[:, 1 : i + 1] += moved
            after[:, : i + 1] += survivors[i] * row
        laws = REVERSED_ROUTING @ after[:, :-1]
        laws = np.maximum(laws / laws.sum(1, keepdims=True), 1e-100)
    occupied = np.zeros(top + 1)
    for chance, row in zip(stats.poisson.pmf(np.arange(top + 1), spread), hellings.with_fewer(laws[:1]), strict=True):
        occupied[: row.shape[1]] += chance * row[0]
    return np.convolve(occupied, stats.poisson.pmf(counts, rates[0]))[: len(counts)]


@workload("semi-Markov distribution function, 3 states, load 8")
def low_load(rng):
    rates, counts, seed = ARRIVAL_RATES * rng.uniform(0.9, 1.1), np.arange(30), rng.integers(2**32)

    def simulation():
        # 4,000,000 entries to state 0 give a standard error of 2.5e-4. Many copies of the queue advance together.
        draws, shares, thresholds = np.random.default_rng(seed), np.exp(-SOJOURNS), ROUTING.cumsum(1).T
        gains, states, means = rates * (1 - shares), np.zeros(20_000, int), np.zeros(20_000)
        seen, step = np.zeros(len(counts) + 1), 0
        while seen.sum() < 4_000_000:
            means, levels, step = means * shares[states] + gains[states], draws.random(len(states)), step + 1
            states = (levels >= thresholds[0][states]).astype(int) + (levels >= thresholds[1][states])
            if step > 20:
                seen += np.bincount(np.minimum(draws.poisson(means[states == 0]), len(counts)), minlength=len(seen))
        return seen.cumsum()[:-1] / seen.sum()

    def exact():
        return hellings.exact_probabilities(hellings.fixed_binomial_moments, SOJOURNS, rates, counts.tolist()).cumsum()

    return Contest(
        fastq=lambda: hellings.fixed_law(SOJOURNS, rates).cdf(counts),
        tuned=Reference(lambda: _thinned_and_added(rates, np.arange(40)).cumsum()[:30], 1e-8, _BY_HAND),
        plain=Reference(simulation, 1e-3),
        exact=exact,
        tolerance=1e-11,
    )


@workload("semi-Markov probabilities, 3 states, load 200", target=1.5)
def fixed_sojourns(rng):
    rates, counts, checked = ARRIVAL_RATES * rng.uniform(24, 26), np.arange(340), [0, 30, 100, 200, 280]

    def full_matrices():
        shares, log_factorials = np.exp(-SOJOURNS), special.gammaln(counts + 1)
        thinning, adding = np.empty((2, 3, len(counts), len(counts)))
        for k, (share, gain) in enumerate(zip(shares, rates * (1 - shares), strict=True)):
            gone = linalg.toeplitz(counts * np.log1p(-share) - log_factorials, np.full(len(counts), -np.inf))
            thinning[k] = np.exp(gone + log_factorials[:, None] + (counts * np.log(share) - log_factorials))
            poisson = np.exp(counts * np.log(gain) - gain - log_factorials)
            adding[k] = linalg.toeplitz(poisson, np.zeros(len(counts))).T
        laws, previous = np.ones((3, 1)) * (counts == 0), -1.0
        while np.any(np.abs(laws - previous) > 1e-10 * laws):
            previous, laws = laws, REVERSED_ROUTING @ (laws[:, None] @ thinning @ adding)[:, 0]
        return laws[0]

    return Contest(
        fastq=lambda: hellings.fixed_law(SOJOURNS, rates).pmf(counts),
        tuned=Reference(lambda: _thinned_and_added(rates, counts), 1e-8, _BY_HAND),
        plain=Reference(full_matrices, 1e-8),
        exact=lambda: hellings.exact_probabilities(hellings.fixed_binomial_moments, SOJOURNS, rates, checked),
        tolerance=1e-11,
        measure="relative",
        checked=lambda pmf: pmf[checked],
    )


def _checked_by_generating_function(law, reference, binomial_moments, load, deviations, tilts):
    """The table is cut so many ``deviations`` above the peak load, and is checked at z = 1 + tilts / load."""
    rates, points = ARRIVAL_RATES * load / 8, 1 + np.array(tilts) / load
    counts = np.arange(int(load + deviations * np.sqrt(load)))
    return Contest(
        fastq=lambda: law(SOJOURNS, rates).pmf(counts),
        tuned=Reference(lambda: reference(rates, counts), 1e-6, _BY_HAND),
        exact=lambda: hellings.exact_generating_function(binomial_moments, SOJOURNS, rates, points),
        tolerance=1e-11,
        measure="relative",
        checked=lambda pmf: [math.fsum(pmf * z**counts) for z in points],
    )


@workload("semi-Markov probabilities, 3 states, load 2,000", target=4)
def fixed_sojourns_at_a_high_load(rng):
    methods = hellings.fixed_law, _thinned_and_added, hellings.fixed_binomial_moments
    return _checked_by_generating_function(*methods, load=2000, deviations=10, tilts=[-50, -10, -1, 10, 50])


def _gamma_sojourns(load):
    methods = hellings.gamma_law, _occupied_slots, hellings.gamma_binomial_moments
    return _checked_by_generating_function(*methods, load=load, deviations=6, tilts=[-50, -25, -12])


workload("semi-Markov probabilities, gamma sojourns, load 100")(lambda rng: _gamma_sojourns(100))
workload("semi-Markov probabilities, gamma sojourns, load 1,000", target=8)(lambda rng: _gamma_sojourns(1000))
