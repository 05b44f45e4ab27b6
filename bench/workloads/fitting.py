"""Fitting many genes."""

import numpy as np
from scipy import optimize, special

import fastq as fq

from ..models import telegraph_ratios
from ..workload import Contest, Reference, workload

_NODES = 50
_BOUNDS = np.log([(1e-3, 1e3), (1e-3, 1e3), (1.0, 1e4)])
_SLACK = 1e-6  # of log-likelihood: two searches that end on one summit agree to this


def _moment_start(counts):
    """The log rates that match three factorial moments (Peccoud and Ycart 1995), for counts on the last axis."""
    pairs = counts * (counts - 1.0)
    first, second, third = counts.mean(-1), pairs.mean(-1), (pairs * (counts - 2)).mean(-1)
    with np.errstate(all="ignore"):
        a, b, c = first, second / first, third / second
        below, curve = a * b - 2 * a * c + b * c, a - 2 * b + c
        rates = np.array([2 * a * (c - b) / below, 2 * (b - a) * (a - c) * (c - b) / (below * curve), -below / curve])
    usable = np.all((rates > 0) & np.isfinite(rates), axis=0)
    return np.log(np.where(usable, rates, np.broadcast_arrays(1.0, 10.0, 11 * first))).T.clip(*_BOUNDS.T)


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

    with np.errstate(all="ignore"):
        found = optimize.minimize(cost, _moment_start(counts), method="L-BFGS-B", bounds=_BOUNDS)
    return *np.exp(found.x), -found.fun


def _log_pmf(rates, top):
    """log P(n) for n = 0..top on the first axis, of the law cut at ``top``. The rates are on their first axis."""
    logs = np.ones((top + 1, *rates.shape[1:]))
    for n, ratio in telegraph_ratios(*rates, top):
        logs[n + 1] = ratio
    np.cumsum(np.log(logs, out=logs), axis=0, out=logs)
    logs -= logs.max(0)
    return logs - np.log(np.exp(logs).sum(0))


def _scoring_fits(table):
    """The rates and heights of all genes at once: Fisher's scoring with Levenberg's damping."""
    size, nudge = int(table.max()) + 1, 1e-6
    repeats = np.array([np.bincount(counts, minlength=size) for counts in table], float)
    best, heights, damping = _moment_start(table), np.full(len(table), -np.inf), np.full(len(table), 1e-3)
    slopes, information = np.zeros((len(table), 3)), np.zeros((len(table), 3, 3))
    active, trial = np.arange(len(table)), best.copy()
    for _ in range(40):
        largest = int(table[active].max()) + 1
        nudged = trial.T[:, None] + nudge * np.eye(3, 4, 1)[:, :, None]
        logs = _log_pmf(np.exp(nudged), largest + 80)[:largest].T  # gene, nudge, count
        weights, scores = repeats[active, None, :largest], (logs[:, 1:] - logs[:, :1]) / nudge
        reached = (weights[:, 0] * logs[:, 0]).sum(1)
        gain = reached - heights[active]
        up, rose = gain > 0, active[gain > 0]
        best[rose], heights[rose], scores = trial[up], reached[up], scores[up]
        slopes[rose] = (weights[up] * scores).sum(2)
        information[rose] = table.shape[1] * np.exp(logs[up, :1]) * scores @ scores.transpose(0, 2, 1)
        damping[active] = np.where(up, damping[active] / 10, np.maximum(10 * damping[active], 0.1))
        if not len(active := active[np.abs(gain) > 1e-4]):
            break
        steps = np.linalg.solve(information[active] + damping[active, None, None] * np.eye(3), slopes[active, :, None])
        steps /= np.maximum(1, np.abs(steps).max(1, keepdims=True))
        trial = (best[active] + steps[..., 0]).clip(*_BOUNDS.T)
    return np.c_[np.exp(best), heights]


def _exact_log_likelihoods(table, rates):
    """For each row, with the law cut 40 times as far out as the largest count. Rounding costs about 1e-10."""
    return np.take_along_axis(_log_pmf(rates.T, 40 * int(table.max())).T, table, 1).sum(1)


@workload("telegraph fits, 200 genes of 500 cells")
def telegraph_fits(rng):
    """Each side's log-likelihoods are held against the exact ones at the best rates that any side found."""
    on, off, rate = 10 ** rng.uniform([-1, -0.5, 1], [0.7, 1.5, 2.3], (200, 3)).T[..., None]
    table = rng.poisson(rate * rng.beta(on, off, (200, 500)))

    def fit():
        return fq.fit_telegraphs(table, progress=False)

    def one_by_one():
        return np.array([_quadrature_fit(counts) for counts in table])

    def exact():
        fits = fit()
        ends = np.column_stack([fits.on, fits.off, fits.arrival_rate]), _scoring_fits(table), one_by_one()
        return np.fmax.reduce([_exact_log_likelihoods(table, rates[:, :3]) for rates in ends])

    return Contest(
        fastq=lambda: fit().log_likelihood,
        # A log-likelihood that is short by 1 lies within any confidence interval.
        tuned=Reference(lambda: _scoring_fits(table)[:, 3], 1.0, "cut and bounds set by hand"),
        plain=Reference(lambda: one_by_one()[:, 3], None),
        exact=exact,
        tolerance=_SLACK,
    )
