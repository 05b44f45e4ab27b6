"""Quantiles of a time whose distribution is evaluated in Python, for all searches at once. A kernel takes the steps."""

import numpy as np

from .._accuracy import LOG_OF_OVERFLOW
from .._kernels import core, numerics
from .._solvers.time import TimeSolver

_PILOTS = 256  # roots from which many others are interpolated, so that those need two or three steps


def quantiles(solver: TimeSolver, log_odds: core.Floats, log_guess: float) -> tuple[core.Floats, core.Floats]:
    """The times at which log(cdf / sf) takes the given finite values, and their relative errors."""
    guesses = np.full(len(log_odds), log_guess)
    if len(log_odds) > 4 * _PILOTS:
        targets = np.arcsinh(log_odds)
        pilots = np.linspace(targets.min(), targets.max(), _PILOTS)
        roots = _search(solver, np.sinh(pilots), guesses[:_PILOTS])["log_time"]
        guesses = np.interp(targets, pilots, roots.clip(-LOG_OF_OVERFLOW, LOG_OF_OVERFLOW))
    searches = _search(solver, log_odds, guesses)
    return np.exp(searches["log_time"]), searches["error"]


def _search(solver: TimeSolver, log_odds: core.Floats, log_guesses: core.Floats) -> core.Records:
    searches = np.empty(len(log_odds), numerics.QUANTILE_SEARCH)
    numerics.open_searches(log_odds, log_guesses, searches)
    pending = np.arange(len(searches))
    while len(pending):
        times = np.exp(searches["log_time"][pending])
        (early, late), log_errors = solver.accurate_log_tails(times)
        logs = np.array([early, late, log_errors[0], solver.log_density(times).values])
        numerics.advance_searches(searches, pending, logs)
        pending = pending[searches["done"][pending] == 0]
    return searches
