"""The functions of ``fastq.jit``."""

import numpy as np

from .. import markov, numerics, passage
from ..core import EXTENDED, Floats, as_extended, extended, kernel, to_float, to_floats
from .checks import MAX_BYTES, MAX_ORDER, are_rates, check_out, copy_matrix, copy_vector, recurrent_part


@kernel
def factorial_moments(generator: Floats, arrival_rates: Floats, service_rates: Floats, out: Floats) -> None:
    """Write the stationary factorial moments of a Markov-modulated queue to ``out``, from order 0 on.

    Parameters
    ----------
    generator : ndarray, shape (states, states)
    arrival_rates, service_rates : ndarray, shape (states,)
    out : ndarray of float64
        ``out[k]`` receives order k, or ``inf`` if that is beyond float64.

    Examples
    --------
    >>> out = np.empty(3)
    >>> fq.jit.factorial_moments(np.array([[-1.0, 1], [3, -3]]), np.array([0.0, 40]), np.ones(2), out)
    >>> out
    array([  1.,  10., 160.])
    """
    rates, gains, service = recurrent_part(
        copy_matrix(generator), copy_vector(arrival_rates), copy_vector(service_rates)
    )
    check_out(out)
    size, weights = len(rates), np.ones(len(rates))
    start, moments = np.empty(size, EXTENDED), np.empty(len(out), EXTENDED)
    markov.stationary(rates, size, size, start)
    if not markov.moments_in_lanes((), rates, size, size, gains, service, start, weights, moments):
        markov.moments_extended(rates, size, size, gains, service, start, weights, moments)
    to_floats(moments, out)


@kernel
def pmf(generator: Floats, arrival_rates: Floats, service_rates: Floats, out: Floats) -> None:
    """Write the stationary probabilities of a Markov-modulated queue to ``out``, from count 0 on.

    Parameters
    ----------
    generator : ndarray, shape (states, states)
    arrival_rates, service_rates : ndarray, shape (states,)
    out : ndarray of float64
        ``out[k]`` receives P(N = k). Its length is no truncation: the values do not depend on it.

    Examples
    --------
    >>> out = np.empty(3)
    >>> fq.jit.pmf(np.zeros((1, 1)), np.ones(1), np.ones(1), out)
    >>> out.round(4)
    array([0.3679, 0.3679, 0.1839])
    """
    rates, gains, service = recurrent_part(
        copy_matrix(generator), copy_vector(arrival_rates), copy_vector(service_rates)
    )
    check_out(out)
    count, weights = len(out) - 1, np.ones(len(rates))
    top = numerics.poisson_cutoff(markov.peak_load(gains, service), count, numerics.NEGLIGIBLE_DROP)
    if markov.is_far(top, count):
        top = markov.drift_cutoff(rates, gains, service, count, top)
    if not 48 * top <= MAX_BYTES:  # generous bytes for a level's value, exponent and result
        raise ValueError("the load arrival_rates / service_rates, or the length of out, is too large to tabulate")
    probabilities = np.empty(count + 2, EXTENDED)
    if len(rates) == 2:
        held = markov.probabilities_in_floats((0, 0), rates, gains, service, weights, int(top), probabilities)
    else:
        held = markov.probabilities_in_floats((), rates, gains, service, weights, int(top), probabilities)
    if not held:
        markov.probabilities_extended(rates, gains, service, weights, int(top), probabilities)
    to_floats(probabilities, out)


@kernel
def factorial_to_raw(factorial: Floats, out: Floats) -> None:
    """Write the raw moments that belong to factorial ones to ``out``, from order 0 on.

    Parameters
    ----------
    factorial : ndarray
        Non-negative, and at least as long as ``out``, which it may be.
    out : ndarray of float64
        ``out[k]`` receives order k, or ``inf`` if that is beyond float64.

    Examples
    --------
    >>> out = np.empty(5)
    >>> fq.jit.factorial_to_raw(np.ones(5), out)
    >>> out
    array([ 1.,  1.,  2.,  5., 15.])
    """
    if len(factorial) < len(out) or len(out) > MAX_ORDER + 1:
        raise ValueError("out is too long; it can have one entry for each of factorial, to order 1,000,000")
    check_out(out)
    finite = len(out)
    for k in range(len(out) - 1, -1, -1):
        if not factorial[k] >= 0:
            raise ValueError("factorial holds a negative number or NaN; pass the factorial moments of a count")
        finite = k if factorial[k] == np.inf else finite
    given, raw, constant = np.empty((1, finite), EXTENDED), np.empty((1, finite), EXTENDED), np.empty(1, EXTENDED)
    as_extended(constant)[0] = 0.0
    for k in range(finite):
        as_extended(given)[0, k] = extended(factorial[k], 0)
    numerics.triangle(1.0, 0.0, constant, given, raw)
    for k in range(len(out)):
        out[k] = to_float(as_extended(raw)[0, k]) if k < finite else np.inf


@kernel
def log_passage_moments(birth_rates: Floats, death_rates: Floats, start: int, out: Floats) -> None:
    """Write the log moments of a birth-death chain's time from ``start`` to ``len(birth_rates)`` to ``out``.

    Parameters
    ----------
    birth_rates, death_rates : ndarray, shape (states,)
        ``death_rates[0]`` is 0.
    start : int
    out : ndarray of float64
        ``out[k]`` receives the log of the raw moment of order k; ``inf`` if the level may never be reached.

    Examples
    --------
    >>> out = np.empty(3)
    >>> fq.jit.log_passage_moments(np.ones(2), np.zeros(2), 0, out)
    >>> np.exp(out)
    array([1., 2., 6.])
    """
    birth, death = copy_vector(birth_rates), copy_vector(death_rates)
    if len(birth) == 0 or not are_rates(birth):
        raise ValueError("birth_rates must hold one finite, non-negative rate for each state")
    if len(death) != len(birth) or not are_rates(death) or death[0] != 0:
        raise ValueError("death_rates must hold one finite, non-negative rate for each state, the first being 0")
    if not 0 <= start < len(birth) or start != int(start):
        raise ValueError("start must be a state below the level, len(birth_rates)")
    check_out(out)
    passage.log_passage_moments(birth, death, int(start), out)
