"""Fitting many genes, beside the usual Gauss-Jacobi likelihood."""

import numpy as np
from scipy import optimize, special

import fastq as fq

from ..workload import Contest, workload

_NODES = 50
_BOUNDS = np.log([(1e-3, 1e3), (1e-3, 1e3), (1.0, 1e4)])
_SLACK = 1e-6  # of log-likelihood: two searches that end on one summit agree to this


def _moment_start(counts):
    """The rates that match three factorial moments (Peccoud and Ycart 1995), if those are positive."""
    first, second, third = (np.mean(special.poch(counts - k + 1, k)) for k in (1, 2, 3))
    with np.errstate(all="ignore"):
        a, b, c = first, second / first, third / second
        below, curve = a * b - 2 * a * c + b * c, a - 2 * b + c
        rates = np.array([2 * a * (c - b) / below, 2 * (b - a) * (a - c) * (c - b) / (below * curve), -below / curve])
    return rates if np.all(rates > 0) and np.all(np.isfinite(rates)) else np.array([1.0, 10.0, 11 * first])


def _quadrature_fit(counts):
    """The rates and the height at which L-BFGS-B ends, on a 50-point Gauss-Jacobi likelihood of the distinct counts."""
    values, repeats = np.unique(counts, return_counts=True)
    values, constants = values[:, None].astype(float), special.gammaln(values + 1.0)[:, None]

    def cost(logs):
        on, off, rate = np.exp(logs)
        nodes, weights = special.roots_jacobi(_NODES, off - 1, on - 1)
        means = rate * (1 + nodes) / 2
        chances = np.exp(values * np.log(means) - means - constants) @ (weights / weights.sum())
        return -repeats @ np.log(chances + 1e-300)

    start = np.log(_moment_start(counts)).clip(*_BOUNDS.T)
    with np.errstate(all="ignore"):
        found = optimize.minimize(cost, start, method="L-BFGS-B", bounds=_BOUNDS)
    return *np.exp(found.x), -found.fun


def _exact_log_likelihoods(table, rates):
    """For each row, in long double, from the continued fraction of Kummer's function started far out."""
    on, off, rate = np.asarray(rates, dtype=np.longdouble).T
    levels = 40 * int(table.max())
    ratios, idle = np.empty((levels, len(table)), np.longdouble), rate
    for n in range(levels - 1, -1, -1):
        share = rate / (n + on + off + idle)
        ratios[n], idle = share * (n + on) / (n + 1), share * (off + idle)
    weights = np.vstack([np.ones(len(table)), ratios.cumprod(0)]).T
    return np.log(np.take_along_axis(weights, table, 1) / weights.sum(1, keepdims=True)).sum(1)


@workload("telegraph fits, 200 genes of 500 cells", target=10)
def telegraph_fits(rng):
    """fastq must report the exact likelihood of its rates, and never end below the exact likelihood of SciPy's."""
    on, off, rate = 10 ** rng.uniform([-1, -0.5, 1], [0.7, 1.5, 2.3], (200, 3)).T[..., None]
    table = rng.poisson(rate * rng.beta(on, off, (200, 500)))
    ends = np.full((len(table), 4), np.nan)  # where SciPy last ended, kept for the check

    def fit():
        return fq.fit_telegraphs(table, progress=False)

    def reference():
        ends[:] = [_quadrature_fit(counts) for counts in table]
        return ends[:, 3]

    def exact():
        fits = fit()
        ours = _exact_log_likelihoods(table, np.column_stack([fits.on, fits.off, fits.arrival_rate]))
        if np.isnan(ends).all():
            reference()
        return np.fmax(ours, _exact_log_likelihoods(table, ends[:, :3]))

    return Contest(
        fastq=lambda: fit().log_likelihood,
        reference=reference,
        exact=exact,
        tolerance=_SLACK,
        reference_tolerance=None,
    )
