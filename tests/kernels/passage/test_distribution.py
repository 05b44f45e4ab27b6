"""The kernels of a passage time's distribution: each route, and the error estimates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastq as fq
from fastq._kernels import passage
from fastq.laws._time_quantiles import quantiles
from tests.twins import passage as twin


def logs_and_errors(birth, death, start, times, *, density):
    out = np.empty((2, 1 if density else 2, len(times)))
    assert (
        passage.log_distribution(birth, death, start, density, times, np.inf, np.empty(1, passage.PASSAGE), out)[1] == 0
    )
    return out


@pytest.mark.parametrize("shape", [1, 7, 10_000])
def test_gamma_density_from_tail_to_tail(shape):
    times = shape * np.r_[np.geomspace(1e-30, 1e6, 60), np.linspace(0.9, 1.1, 40)]
    (logs,), (log_errors,) = logs_and_errors(np.ones(shape), np.zeros(shape), 0, times, density=True)
    exact = stats.gamma(shape).logpdf(times)
    assert_allclose(logs, exact, rtol=1e-14, atol=1e-10)
    assert np.all(log_errors < exact + np.log(1e-10 + 1e-13 * np.abs(exact)))


def test_beyond_the_reach_of_any_contour():
    law, times = fq.BirthDeath(np.ones(400), np.zeros(400)).passage_time(0, 400), [1e10, 1.1e10, 1e12, 1e50, 1e308]
    exact = stats.gamma(400).logpdf(times)
    assert_allclose([law.logpdf(times), law.logsf(times)], [exact, exact], rtol=1e-14)


def test_the_rounding_of_a_huge_log_is_no_cause_for_a_warning():
    rate, times = 0.7877972862728959, np.geomspace(1e14, 1e22, 2000)
    law = fq.BirthDeath([rate], [0]).passage_time(0, 1)
    assert_allclose([law.logsf(times), law.logpdf(times) - np.log(rate)], [-rate * times] * 2, rtol=1e-15)


@pytest.mark.parametrize("start", [0, 20, 38])
def test_shared_contours_and_parts_in_any_order_have_honest_errors(start):
    birth, death = twin.rates(twin.first_example, 1, 8, 40)
    times = np.geomspace(0.05, 3e6, 400)
    exact = np.transpose([twin.log_distribution(birth, death, start, t) for t in times[19::40]])
    for order in np.arange(400), np.arange(400)[::-1], np.random.default_rng(0).permutation(400):
        found = [logs_and_errors(birth, death, start, times[order], density=density) for density in (False, True)]
        logs, log_errors = np.concatenate(found, 1)[..., order.argsort()][..., 19::40]
        errors = np.exp(log_errors - logs)
        assert errors.max() < 1e-10
        assert np.all(np.abs(logs - exact) < 2 * errors + 1e-15 * (1 + np.abs(exact)))


def test_a_partition_that_fills_up_starts_again():
    birth, death = np.ones(600), np.r_[0, np.full(599, 1.3)]
    law, times = fq.BirthDeath(birth, death).passage_time(599, 600), np.geomspace(100, 2e4, 400)
    assert_allclose(law.logpdf(times)[::21], [law.logpdf(t) for t in times[::21]], rtol=0, atol=1e-10)


@pytest.mark.parametrize("start", [0, 30, 39])
def test_the_compiled_search_and_the_one_from_python_invert_the_twin(start):
    birth, death = twin.rates(twin.first_example, 1, 8, 40)
    solver = fq.BirthDeath(birth, death).passage_time(start, 40)._solver
    log_odds = np.array([3.0, -40, 0.1, 30, -2])
    for times, errors in solver.quantiles(log_odds), quantiles(solver, log_odds, 0.0):
        early, late, _ = np.transpose([twin.log_distribution(birth, death, start, t) for t in times])
        assert_allclose(early - late, log_odds, rtol=1e-11)
        assert errors.max() < 1e-9


def test_a_quantile_on_a_plateau_warns():
    law = fq.BirthDeath([1e-30, 1], [0, 1]).passage_time(1, 2)
    with pytest.warns(fq.AccuracyWarning, match="too flat"):
        law.median()


@pytest.mark.parametrize("method", ["cdf", "pdf", "ppf"])
def test_a_job_whose_pace_is_too_slow_is_refused(monkeypatch, method):
    monkeypatch.setattr("fastq._cost.MAX_SECONDS", 1e-4)
    monkeypatch.setattr("fastq._solvers.passage.solver._MOST_STEPS", 1e5)
    law = fq.BirthDeath(np.ones(1000), np.zeros(1000)).passage_time(0, 1000)
    with pytest.raises(ValueError, match="fewer values"):
        getattr(law, method)(np.geomspace(1e-9, 0.5, 200))
