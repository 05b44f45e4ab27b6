"""The long-run probabilities in scaled floats and a band, against the full elimination in extended numbers."""

import logging

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastq as fq
from fastq._kernels import arrivals
from tests.checks import assert_logs_close

Queue = fq.SemiMarkovArrivalQueue
MIXING, RARE = [[0.3, 0.7], [0.6, 0.4]], [[1 - 1e-12, 1e-12], [1e-3, 0.999]]
MODELS = {
    "fixed": (MIXING, [fq.Deterministic(0.5), fq.Deterministic(1.5)]),
    "gamma": (MIXING, [fq.Gamma(20, 20), fq.Gamma(0.5, 1)]),
    "batches": (MIXING, [[0, fq.Uniform(0, 4)], [0, fq.Deterministic(1)]]),
    "a rare long pause": (RARE, [fq.Deterministic(1), [fq.Deterministic(200), fq.Deterministic(0.5)]]),
    "a rare burst": (RARE, [fq.Deterministic(1), fq.Deterministic(0.5)]),
    "an outlier": ([[1]], fq.Empirical([1] * 999 + [150])),
    "a heavy tail": ([[1]], stats.lognorm(0.7)),
    "five types": (np.roll(np.eye(5), 1, 1), [fq.Deterministic(gap) for gap in (0.1, 3, 1e-9, 1, 1)]),
}


@pytest.mark.parametrize("law", ["on_arrival", "stationary"])
@pytest.mark.parametrize("name", MODELS)
def test_both_tails_are_those_of_the_full_elimination(name, law, monkeypatch, caplog):
    routing, gaps = MODELS[name]
    state = None if len(routing) == 1 else int(law == "stationary") * (name != "batches")
    logs = lambda: getattr(Queue(routing, gaps, 1 / 300), law)(state=state).logpmf(np.arange(900))  # noqa: E731
    with caplog.at_level(logging.DEBUG, "fastq"):
        found = logs()
    assert ("levels in extended" in caplog.text) == (name == "a rare long pause")  # after which high counts are rare
    monkeypatch.setattr(arrivals, "eliminate_counts_in_floats", lambda *_: (0.0, 0.0))
    assert_logs_close(found, logs(), 5e-12)


def test_a_band_that_proves_too_narrow_is_widened(monkeypatch):
    queue = Queue.renewal(fq.Gamma(8, 8), 1 / 400)
    expected, bound, guesses = queue.on_arrival().logpmf(np.arange(500)), arrivals.most_departures, [30]
    monkeypatch.setattr(arrivals, "most_departures", lambda *given: guesses.pop() if guesses else bound(*given))
    assert_logs_close(queue.on_arrival().logpmf(np.arange(500)), expected, 5e-12)


@pytest.mark.parametrize("gap", [1e-4, 2.0, 300.0])
def test_nobody_is_found_with_the_chance_of_eulers_product(gap, caplog):
    with caplog.at_level(logging.DEBUG, "fastq"):
        logs = Queue.renewal(fq.Deterministic(gap), 1).on_arrival().logpmf([0, 1])
    ages = gap * np.arange(1, 50 / gap + 2)
    empty = np.log(-np.expm1(-ages)).sum()
    assert_logs_close(logs, [empty, empty + np.log((np.exp(-ages) / -np.expm1(-ages)).sum())], 1e-10)
    assert ("levels in extended" in caplog.text) == (gap > 100)


@pytest.mark.parametrize("load", [4e5, 1e9])
@pytest.mark.parametrize("law", ["on_arrival", "stationary"])
def test_skewness_at_a_high_load_needs_no_table(law, load, caplog):
    """Takács's product gives the factorial moments, for a gap that SciPy supplies only by its density."""
    with caplog.at_level(logging.DEBUG, "fastq"):
        found = getattr(Queue.renewal(stats.chi2(4, scale=0.25), 1 / load), law)().skewness()
    with mp.workdps(80):
        odds = [r / ((1 + r / mp.mpf(load) / 2) ** 2 - 1) for r in (1, 2, 3)]
        a, b, c = np.cumprod(odds if law == "on_arrival" else [mp.mpf(load), *odds[:2]])
        exact = (c + 3 * b + a - 3 * a * (b + a) + 2 * a**3) / (b + a - a * a) ** 1.5
    assert_allclose(found, float(exact), rtol=0, atol=1e-10)
    assert "probabilities are summed" not in caplog.text
