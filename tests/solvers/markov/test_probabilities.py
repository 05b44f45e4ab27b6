import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastq as fq
from tests.twins import markov as twin


def queue(generator, arrivals, service):
    return fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service)


@pytest.mark.parametrize(
    ("states", "decades"), [(1, 0), (2, 0), (2, 12), (2, 45), (3, 2), (4, 9), (5, 3), (8, 0), (9, 1), (5, 70)]
)
def test_against_block_elimination_in_mpmath(states, decades, monkeypatch):
    monkeypatch.setattr(twin, "DIGITS", 40 + 5 * decades)
    model = twin.random_model(np.random.default_rng(states), states, load=2, decades=decades)
    exact, law = twin.probabilities(*model, 45), queue(*model).stationary()
    assert_allclose(law.pmf(np.arange(26)), twin.floats(exact[:26]), rtol=1e-13)
    assert_allclose(law.sf(25), float(mp.fsum(exact[26:])), rtol=1e-13)


@pytest.mark.parametrize("state", [0, 1])
@pytest.mark.parametrize(("arrivals", "service"), [([0, 3], [0.7, 2]), ([3, 0], [1.3, 0]), ([1, 3], [2, 0.7])])
def test_two_states_given_a_state(arrivals, service, state):
    model = (twin.as_generator([[0, 0.3], [5, 0]]), arrivals, service)
    exact = twin.probabilities(*model, 70, weights=np.eye(2)[state])
    assert_allclose(queue(*model).stationary(state).pmf(np.arange(40)), twin.floats(exact[:40]), rtol=1e-13)


@pytest.mark.parametrize(("copies", "load"), [(9, 30), (21, 8000)])
def test_a_full_chain_that_lumps_to_the_telegraph_model(copies, load):
    """The larger one has too many levels to store, and is eliminated in segments."""
    model = twin.unlumped(np.random.default_rng(0), twin.as_generator([[0, 2], [3, 0]]), [0, load], [1, 1], copies)
    counts = [0, load // 2, load, load + 200]
    exact = twin.logs(twin.telegraph_pmf(2, 3, load, count) for count in counts)
    assert_allclose(queue(*model).stationary().logpmf(counts), exact, rtol=1e-15, atol=1e-12)


def test_rounding_does_not_add_up_over_the_levels_of_two_active_states():
    load, counts = 1e6 / 3, np.array([330_000, 333_333, 337_000])
    service = np.array([0.7, 1.3])
    law = queue(twin.as_generator([[0, 0.3], [0.9, 0]]), load * service, service).stationary()
    with mp.workdps(30):
        exact = twin.floats(mp.exp(n * mp.log(load) - load - mp.loggamma(n + 1)) for n in counts.tolist())
    assert_allclose(law.pmf(counts), exact, rtol=2e-12)


def test_on_entry_where_service_stops():
    model = (twin.as_generator([[0, 2], [9, 0]]), [1, 3], [2, 0])
    exact = twin.probabilities(*model, 110, weights=[0, 1])
    assert_allclose(queue(*model).on_entry(0).pmf(np.arange(60)), twin.floats(exact[:60]), rtol=1e-13)


@pytest.mark.parametrize(
    ("on", "off", "load", "counts"),
    [
        (0.5, 80, 2009, [0, 10, 300, 1500, 2500]),  # Kummer's function underflows in float64
        (3e4, 5e4, 60, [0, 22, 400]),  # Gauss-Jacobi weights overflow
        (1e-9, 1e-9, 500, [0, 1, 250, 500, 3000]),
        (2, 2000, 15_000, [0, 20, 900]),  # the peak load is far beyond the law
        (2, 3, 20_000, [0, 8000, 20_000, 21_000]),
    ],
)
def test_telegraph_closed_form(on, off, load, counts):
    exact = twin.logs(twin.telegraph_pmf(on, off, load, count) for count in counts)
    assert_allclose(fq.telegraph(on, off, load).stationary().logpmf(counts), exact, rtol=1e-15, atol=1e-11)


def test_poisson_log_tails_stay_finite():
    law = queue([[-1, 1], [1, -1]], [1000, 2000], [1, 2]).stationary()
    with mp.workdps(30):
        exact = twin.logs([mp.gammainc(5001, 0, 1000, regularized=True), mp.gammainc(6, 1000, regularized=True)])
    assert_allclose([law.logsf(5000), law.logcdf(5)], exact, rtol=1e-14)


def test_a_peak_load_of_a_million():
    law, counts = fq.telegraph(2, 3, 1e6).stationary(), np.arange(1_010_000)
    p = law.pmf(counts)
    assert_allclose([p.sum(), p @ counts, p @ (counts * (counts - 1.0))], [1, 4e5, 2e11], rtol=1e-10)


@pytest.mark.parametrize(("genes", "load"), [(30, 1.0), (30, 400.0), (400, 0.1)])
def test_many_states_as_a_sum_of_independent_genes(genes, load):
    rates = np.diag(1.0 * np.arange(genes, 0, -1), 1) + np.diag(3.0 * np.arange(1, genes + 1), -1)
    one, total = twin.floats(twin.telegraph_pmf(1, 3, load, n) for n in range(40)), np.ones(1)
    for _ in range(genes):
        total = np.convolve(total, one)[:40]
    law = queue(twin.as_generator(rates), load * np.arange(genes + 1), 1).stationary()
    assert_allclose(law.pmf(np.arange(40)), total, rtol=1e-11)


def test_a_band_given_a_state():
    rng = np.random.default_rng(0)
    rates = sum(np.diag(10 ** rng.uniform(-3, 3, 13 - abs(offset)), offset) for offset in (-1, 1, 2))
    model = (twin.as_generator(rates * 1e-60), rng.uniform(0.1, 0.2, 13), rng.uniform(1, 2, 13))
    exact = twin.probabilities(*model, 16, weights=np.eye(13)[4])
    assert_allclose(queue(*model).stationary(4).pmf(np.arange(8)), twin.floats(exact[:8]), rtol=1e-13)


def test_a_load_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="limit"):
        fq.telegraph(1, 1, 1e11).stationary().median()
