"""What arrivals find, and the count at a random time."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastq as fq
from tests.checks import assert_warns_fairly
from tests.twins.arrivals import Twin, alternating_pmf, floats, mixed
from tests.twins.durations import CASES
from tests.twins.markov import assert_frexp_close

Queue = fq.SemiMarkovArrivalQueue
ROUTINGS = {
    "dense": [[0.25, 0.5, 0.25], [0.5, 0, 0.5], [0.125, 0.125, 0.75]],
    "periodic": [[0, 0.25, 0.75], [1, 0, 0], [1, 0, 0]],
    "transient": [[0.5, 0.25, 0.25], [0, 0.5, 0.5], [0, 1, 0]],
}
NAMES = [["gamma", "deterministic", "uniform"], ["empirical", "exponential", "phase-type"], ["transform"] * 3]


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(80):
        yield


def three_types(name, service_rate):
    gaps, lsts, means = ([[CASES[gap][part] for gap in row] for row in NAMES] for part in range(3))
    routing = ROUTINGS[name]
    by_type = [mp.fdot(routing[a], [mean() for mean in means[a]]) for a in range(3)]
    return Queue(routing, gaps, service_rate), Twin(routing, lsts, service_rate), by_type


@pytest.mark.parametrize("load", [1e-9, 3.0, 2000.0])
def test_poisson_input_gives_poisson_counts(load):
    queue, counts = Queue.renewal(fq.Exponential(2 * load), 2), np.arange(int(1.3 * load) + 30)
    exact = floats(k * mp.log(load) - load - mp.loggamma(k + 1) for k in counts.tolist())
    for law in (queue.on_arrival(), queue.stationary()):
        assert_allclose(law.logpmf(counts), exact, rtol=1e-15, atol=1e-11)
        assert_allclose(law.log_moments(3000, "factorial"), np.arange(3001) * np.log(load), rtol=1e-15, atol=1e-11)
        assert_allclose(law.moments(4, "cumulant")[1:3], load, rtol=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_takacs_product_formula_for_every_duration(name):
    gap, lst, mean = CASES[name]
    mu = 0.75 / float(mean()) if name != "bursty gamma" else 2.0**12
    queue, order = Queue.renewal(gap, mu), 60
    found = [mp.mpf(1)]
    for r in range(1, order + 1):
        value = lst(r * mp.mpf(mu))
        found.append(found[-1] * value / (1 - value))
    seen = [1] + [found[r - 1] / (r * mu * mean()) for r in range(1, order + 1)]
    for law, moments in ((queue.on_arrival(), found), (queue.stationary(), seen)):
        assert_allclose(law.log_moments(order, "binomial"), floats(map(mp.log, moments)), rtol=1e-15, atol=1e-11)
        if moments[-1] < 1e-35:
            assert_allclose(law.pmf(range(8)), alternating_pmf(moments, range(8)), rtol=1e-11)


@pytest.mark.parametrize("name", ROUTINGS)
def test_limits_against_the_alternating_series(name):
    queue, twin, means = three_types(name, 0.5)
    for laws, rows in ((queue.on_arrival, twin.on_arrival(110)), (queue.stationary, twin.stationary(110, means))):
        for state in (None, 1):
            law, moments = laws(state=state), mixed(rows, state)
            assert_allclose(law.moments(30, "binomial"), floats(moments[:31]), rtol=1e-12)
            assert_allclose(law.log_moments(110, "binomial"), floats(map(mp.log, moments)), atol=1e-11)
            assert_allclose(law.pmf(range(25)), alternating_pmf(moments, range(25)), rtol=1e-11)


@pytest.mark.parametrize(
    ("routing", "order", "fixed_gap", "in_floats"),
    [
        pytest.param([[0.25, 0.75], [0.5, 0.5]], 2150, 2.0**-6, True, id="rows that merge, and a second table"),
        pytest.param([[0, 1], [1, 0]], 700, 2.0**-6, True, id="rows that stay apart"),
        pytest.param((np.eye(5) + np.ones(5) + 2 * np.eye(5)[::-1]) / 8, 300, 2.0**-6, True, id="five types"),
        pytest.param([[0, 1], [1, 0]], 100, 8.0, True, id="transforms down to 1e-174"),
        pytest.param([[0, 1], [1, 0]], 200, 8.0, False, id="transforms that underflow"),
    ],
)
def test_high_orders_by_the_scan(routing, order, fixed_gap, in_floats, caplog):
    caplog.set_level("DEBUG", "fastq")
    rates, size = range(3, len(routing) + 2), len(routing)
    gaps = [fq.Deterministic(fixed_gap), *(fq.Gamma(1.5, rate) for rate in rates)]
    lsts = [lambda s: mp.exp(-s * fixed_gap), *(lambda s, rate=rate: (1 + s / rate) ** -1.5 for rate in rates)]
    queue, twin = Queue(routing, gaps, 0.5), Twin(np.array(routing).tolist(), [[lst] * size for lst in lsts], 0.5)
    means = [fixed_gap, *(mp.mpf(1.5) / rate for rate in rates)]
    for laws, rows in ((queue.on_arrival, twin.on_arrival(order)), (queue.stationary, twin.stationary(order, means))):
        for state in (None, 1):
            assert_frexp_close(laws(state=state).frexp_moments(order, "binomial"), mixed(rows, state), 5e-13)
    assert ("extended" not in caplog.text) == in_floats


@pytest.mark.parametrize("name", ROUTINGS)
@pytest.mark.parametrize(("n", "count"), [(1, 0), (1, 4), (2, 1), (22, 3)])
def test_nth_arrival_against_the_alternating_series(name, n, count):
    queue, twin, _ = three_types(name, 0.125)
    rows, counts = twin.nth(n, count, 0), range(n + count + 1)
    for state in (None, 1 if n % 2 else 0):
        law, moments = queue.on_arrival(n, initial_count=count, initial_state=0, state=state), mixed(rows, state)
        assert_allclose(law.moments(n + count, "binomial"), floats(moments), rtol=1e-12)
        assert_allclose(law.pmf(counts), alternating_pmf(moments, counts), rtol=1e-11)
        assert law.support() == (0, n + count - 1)


@pytest.mark.parametrize("n", [3000, 10**15])
def test_late_arrivals_keep_the_period(n):
    queue = Queue([[0, 1], [1, 0]], [fq.Gamma(0.5, 3), fq.Deterministic(1)], 0.25)
    for state in (0, 1):
        late, limit = queue.on_arrival(n + state, initial_count=50, initial_state=0), queue.on_arrival(state=state)
        assert_allclose(late.pmf(range(30)), limit.pmf(range(30)), rtol=1e-11)
        assert_allclose(late.moments(5), limit.moments(5), rtol=1e-11)


@pytest.mark.parametrize("n", [30, 10**12])
def test_reducible_types_mix_their_classes(n):
    gaps = [fq.Exponential(1), fq.Gamma(0.5, 1), fq.Uniform(0, 3)]
    law = Queue([[0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], gaps, 4).on_arrival(n, initial_state=0)
    first, second = (Queue.renewal(gap, 4).on_arrival() for gap in gaps[1:])
    assert_allclose(law.pmf(range(5)), 0.25 * first.pmf(range(5)) + 0.75 * second.pmf(range(5)), rtol=1e-9)


@pytest.mark.parametrize("load", [20, 2000])
def test_levels_are_crossed_as_often_up_as_down(load):
    routing, gaps = [[0.875, 0.125], [0.5, 0.5]], [[fq.Gamma(0.3, 3), fq.Deterministic(0.2)], stats.lognorm(0.5)]
    rate = 1 / (0.8 * (0.875 * 0.1 + 0.125 * 0.2) + 0.2 * np.exp(0.125))
    queue, k = Queue(routing, gaps, rate / load), np.arange(1, int(1.2 * load) + 50)
    law = queue.stationary()
    assert_allclose(law.logpmf(k) + np.log(k / load), queue.on_arrival().logpmf(k - 1), rtol=1e-14, atol=1e-10)
    counts = np.arange(law.isf(1e-18))
    assert_allclose(law.mean(), load, rtol=1e-12)
    assert_allclose(law.moment(4, "central"), law.pmf(counts) @ (counts - load) ** 4, rtol=1e-9)


def test_zero_gaps_make_geometric_batches():
    queue = Queue([[0.25, 0.75], [0.25, 0.75]], [[fq.Exponential(3), 0]] * 2, 2)
    assert_allclose(queue.stationary().pmf(range(200)), stats.nbinom(1.5 / 0.75, 0.25).pmf(range(200)), rtol=1e-11)


def test_infinite_mean_gap_has_a_law_on_arrival_only():
    queue = Queue.renewal(stats.levy(scale=0.5), 1)
    assert_allclose(queue.on_arrival().mean(), 1 / np.expm1(1), rtol=1e-11)
    with pytest.raises(ValueError, match="mean is infinite"):
        queue.stationary()


@pytest.mark.parametrize("gap", [fq.Gamma(2.5, 1), stats.chi2(5, scale=0.5)])
def test_a_gap_that_is_1e30_services_long(gap):
    law = Queue.renewal(gap, 1e30).on_arrival()
    assert_allclose(law.pmf([1, 2]), [1e-75, 1e-150 / 2**2.5], rtol=1e-9)


def test_a_transient_type_that_has_underflowed_can_rule_a_late_arrival():
    """Its short gaps are the only way to find anybody: the chance is 0.5**n times a count of order one."""
    queue, n = Queue([[0.5, 0.5], [0, 1]], [fq.Deterministic(1), fq.Deterministic(1e4)], 1), 2000
    law, kept = queue.on_arrival(n, initial_state=0), np.exp(-np.arange(1, 60))
    expected = (n - 1) * np.log(0.5) + np.log([kept.sum(), 1 - np.prod(1 - kept)])
    assert_allclose([law.log_moments(1)[1], law.logsf(0)], expected, rtol=1e-13)


def test_the_mean_warns_where_rounding_adds_up():
    gaps, n = np.array([1e-8, 2e-7]), 12_000_000
    law = Queue(np.eye(2), list(map(fq.Deterministic, gaps)), 1).on_arrival(n, initial_state=[0.5, 0.5])
    assert_warns_fairly(law.mean, np.mean(-np.expm1(-n * gaps) / np.expm1(gaps)), "rounding adds up")
