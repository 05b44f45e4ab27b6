"""The count on entry to state 0 of the environment in section 5 of Hellings, Mandjes and Blom (2012).

Sojourns are fixed and the service rate is 1. That is SciPy's best case, since it needs no quadrature.
"""

import decimal
import math
from decimal import Decimal

import numpy as np
from scipy import linalg, special
from scipy.linalg import lapack

import fastq as fq

from ..workload import Contest, workload

ROUTING = np.array([[0.2, 0.4, 0.4], [0, 0.2, 0.8], [1, 0, 0]])
REVERSED_ROUTING = np.array([[0.2, 0, 0.8], [0.8, 0.2, 0], [0.5, 0.5, 0]])
SOJOURNS, ARRIVAL_RATES = np.array([2.0, 7, 1]), np.array([1.0, 3, 8])


def entry_law(sojourns, arrival_rates):
    environment = fq.SemiMarkovChain(ROUTING, [fq.Deterministic(time) for time in sojourns])
    return fq.ModulatedQueue(environment, arrival_rates, 1).on_entry(0)


def scipy_log_moments(sojourns, arrival_rates, order):
    """The paper's recursion (2) for binomial moments, in logs, with each order's system scaled by its right side."""
    orders, identity, ones = np.arange(order + 1), np.eye(3), np.ones(3)
    with np.errstate(divide="ignore"):
        log_routing = np.log(REVERSED_ROUTING)
    added = np.outer(np.log(-arrival_rates * np.expm1(-sojourns)), orders) - special.gammaln(orders + 1)
    surviving = np.zeros((3, order + 1))
    for n in range(1, order + 1):
        terms = surviving[:, :n] + added[:, n:0:-1]
        largest = terms.max(1)
        right = largest + np.log(np.exp(terms - largest[:, None]).sum(1))
        routed = log_routing + right
        factors = lapack.dgesv(identity - np.exp(routed - (right + n * sojourns)[:, None]), ones)[2]
        surviving[:, n] = np.logaddexp.reduce(routed + np.log(factors), axis=1) - n * sojourns
    return surviving[0] + orders * sojourns[0]


def decimal_moments(sojourns, arrival_rates, order, digits=25):
    """The same binomial moments in decimal arithmetic."""
    with decimal.localcontext(prec=digits):
        routing = np.array([[Decimal(str(p)) for p in row] for row in REVERSED_ROUTING])
        shares = np.array([Decimal(-time).exp() for time in sojourns])
        gains = np.array([Decimal(rate) for rate in arrival_rates]) * (1 - shares)
        added, surviving = np.full((2, 3, order + 1), Decimal(1))
        moments = [Decimal(1)]
        for n in range(1, order + 1):
            added[:, n], kept = added[:, n - 1] * gains / n, shares**n
            right = routing @ [surviving[k, :n] @ added[k, n:0:-1] for k in range(3)]
            entering = right
            for _ in range(math.ceil(2.4 * digits / (n * min(sojourns))) + 2):
                entering = right + routing @ (kept * entering)
            surviving[:, n] = kept * entering
            moments.append(entering[0])
    return moments


def decimal_probabilities(sojourns, arrival_rates, counts):
    """By the alternating series in the binomial moments, with enough terms and digits to outlast its cancellation."""
    load = math.ceil(max(arrival_rates))
    moments = decimal_moments(sojourns, arrival_rates, max(counts) + 4 * load + 50, load + 40)
    with decimal.localcontext(prec=load + 40):
        return np.array(
            [float(sum((-1) ** j * math.comb(n + j, j) * m for j, m in enumerate(moments[n:]))) for n in counts]
        )


@workload("semi-Markov moments, 3 states, order 2,000", target=25)
def moments(rng):
    model, checked = (rng.uniform(1, 7, 3), rng.uniform(1, 8, 3), 2000), slice(None, None, 50)
    return Contest(
        fastq=lambda: entry_law(*model[:2]).log_moments(model[2], "binomial"),
        reference=lambda: scipy_log_moments(*model),
        exact=lambda: [float(moment.ln()) for moment in decimal_moments(*model)[checked]],
        tolerance=1.4e-11,  # 1e-11, and the rounding of logs near 1e4
        reference_tolerance=1e-7,
        at=checked,
    )


@workload("semi-Markov probabilities, 3 states, load 200")
def probabilities(rng):
    rates, counts, checked = ARRIVAL_RATES * rng.uniform(24, 26), np.arange(340), [0, 30, 100, 200, 280]

    def reference():
        # A sojourn thins the count binomially and adds a Poisson number. Iterate the truncated chain until it rests.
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
        fastq=lambda: entry_law(SOJOURNS, rates).pmf(counts),
        reference=reference,
        exact=lambda: decimal_probabilities(SOJOURNS, rates, checked),
        tolerance=1e-11,
        reference_tolerance=1e-8,
        measure="relative",
        at=checked,
    )


@workload("semi-Markov distribution function, beside a simulation to three digits")
def simulation(rng):
    rates, counts, seed = ARRIVAL_RATES * rng.uniform(0.9, 1.1), np.arange(30), rng.integers(2**32)

    def reference():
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

    return Contest(
        fastq=lambda: entry_law(SOJOURNS, rates).cdf(counts),
        reference=reference,
        exact=lambda: decimal_probabilities(SOJOURNS, rates, counts.tolist()).cumsum(),
        tolerance=1e-11,
        reference_tolerance=1e-3,
    )
