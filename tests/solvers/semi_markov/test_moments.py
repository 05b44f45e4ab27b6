"""Moments in a semi-Markov environment, against the papers' formulas and the expanded Markov chain."""

import pickle
import tracemalloc
import warnings

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fastq as fq
from fastq._numerics import Extended
from fastq._solvers import choose
from fastq._solvers.semi_markov.queue import RecurrentQueue
from fastq._solvers.semi_markov.solver import SemiMarkovSolver
from tests.checks import announced_error
from tests.twins.durations import CASES, empirical_lst, gamma_lst, relative_error, uniform_lst
from tests.twins.semi_markov import ROUTING, central_moments, factorial_moments

SWAP = [[0, 1], [1, 0]]


def general_solver(environment, arrival_rates, service_rates, instant, state):
    """The solver for any sojourns, also where the library would take the Markov chain of phases."""
    model = fq.ModulatedQueue(environment, arrival_rates, service_rates)._model
    return SemiMarkovSolver(RecurrentQueue.of(model, instant, state))


@pytest.mark.parametrize("speed", [2.0**-10, 1, 2.0**30])
@pytest.mark.parametrize(
    "names", [("deterministic", "bursty gamma", "uniform"), ("empirical", "phase-type", "inverse Gaussian")]
)
def test_against_the_alternating_recursion(names, speed):
    durations, transforms, means = zip(*(CASES[name] for name in names), strict=True)
    arrivals, service, order = [0, 3, 8], [1.5, 1, 0.25], 30
    queue = fq.ModulatedQueue(fq.SemiMarkovChain(ROUTING, durations).sped_up(speed), arrivals, service)
    with mp.workprec(4000 if speed < 1 else 500):
        faster = [lambda s, lst=lst: lst(s / speed) for lst in transforms]
        exact = factorial_moments(ROUTING, faster, [mean() / speed for mean in means], arrivals, service, order)
        pairs = [(queue.stationary(), exact["overall"])]
        for k in (1, 2):
            pairs += [(queue.on_entry(k), exact["entry"][k]), (queue.on_exit(k), exact["exit"][k])]
            pairs += [(queue.stationary(k), exact["stationary"][k])]
        for law, moments in pairs:
            np.testing.assert_allclose(law.moments(order, "factorial"), np.array(moments, float), rtol=1e-13)


@pytest.mark.parametrize(
    ("sojourn", "lst"),
    [
        (fq.Deterministic(0.75), empirical_lst([0.75])),
        (fq.Deterministic(2.0**-30), empirical_lst([2.0**-30])),
        (fq.Empirical([2.0**-12, 2.0**-14]), empirical_lst([2.0**-12, 2.0**-14])),
    ],
)
def test_dauria_theorem_5_1_to_order_10_000(sojourn, lst):
    order, rate = 10_000, 1 / sojourn.mean()
    queue = fq.ModulatedQueue(fq.SemiMarkovChain(SWAP, [sojourn, fq.Exponential(rate)]), [0, 3], [1.25, 0.5])
    tracemalloc.start()
    moments = queue.on_exit(0)._solver.factorial_moments(order).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with mp.workprec(120):
        exact, previous = [mp.mpf(1)], 1
        for i in range(1, order + 1):
            inverse = 1 / lst(i * mp.mpf(1.25))
            exact.append(exact[-1] * 3 / rate * i * previous / (inverse * (1 + mp.mpf(i) / 2 / rate) - 1))
            previous = inverse
        assert relative_error(moments, exact) < 1e-11
    assert peak < 60e6


def test_dauria_example_5_2():
    solver = general_solver(
        fq.SemiMarkovChain(SWAP, [fq.Exponential(3), fq.Exponential(0.5)]), [0, 5], [2, 1], "exit", 0
    )
    with mp.workprec(100):
        assert (
            relative_error(
                solver.factorial_moments(500).values, [mp.mpf(5) ** n * mp.rf(1.5, n) / mp.rf(3, n) for n in range(501)]
            )
            < 1e-12
        )


def test_dauria_example_5_3_with_the_gamma_rate():
    shape, first, second, order = 2.5, mp.mpf(3) / 2, mp.mpf(1) / 2, 200
    queue = fq.ModulatedQueue(fq.SemiMarkovChain(SWAP, [fq.Gamma(shape, 3), fq.Exponential(0.5)]), [0, 5], [2, 1])
    with mp.workprec(100):
        below = mp.fprod((first + i) ** shape * (second + i) - first**shape * second for i in range(1, order + 1))
        exact = mp.log(mp.factorial(order) * mp.mpf(5) ** order * mp.rf(first, order) ** shape / below)
    assert queue.on_exit(0).log_moments(order, "factorial")[-1] == pytest.approx(float(exact), abs=1e-12)


@pytest.mark.parametrize("t", [0.3, 1e-7])
def test_hellings_example_6_as_corrected(t):
    leaving, loads, mu = np.array([1.0, 2.5]), np.array([2.0, 9.0]), 1.5
    routing = [[1 - leaving[0] * t, leaving[0] * t], [leaving[1] * t, 1 - leaving[1] * t]]
    queue = fq.ModulatedQueue(fq.SemiMarkovChain(routing, fq.Deterministic(t)), loads * mu, mu)
    common = -np.expm1(-mu * t) + leaving.sum() * t * np.exp(-mu * t)
    exact = (loads * (common - leaving * t) + loads[::-1] * leaving * t) / common
    np.testing.assert_allclose([queue.on_entry(k).mean() for k in (0, 1)], exact, rtol=1e-13)


@pytest.mark.parametrize("service", [[1, 2, 0.5], [1, 0, 0.5], [0, 0, 0.5]])
@pytest.mark.parametrize(("instant", "state"), [("entry", 1), ("exit", 1), ("random", 2), ("random", None)])
def test_phase_type_sojourns_against_the_expanded_chain(service, instant, state):
    environment = fq.SemiMarkovChain(ROUTING, [fq.Gamma(3, 2), CASES["phase-type"][0], fq.Exponential(1.5)])
    arrivals, service = np.array([0.0, 3, 8]), np.array(service, float)
    expanded = choose.count_in_long_run(fq.ModulatedQueue(environment, arrivals, service)._model, instant, state)
    assert not isinstance(expanded, SemiMarkovSolver)
    general = general_solver(environment, arrivals, service, instant, state)
    np.testing.assert_allclose(
        (general.factorial_moments(600).values / expanded.factorial_moments(600).values).to_float(), 1, rtol=1e-12
    )


def test_a_long_sparse_ring_in_any_order_with_a_transient_state():
    size, rng = 30, np.random.default_rng(0)
    ring, routing = rng.permutation(size), np.zeros((size + 1, size + 1))
    routing[ring, np.roll(ring, 1)], routing[ring, np.roll(ring, -1)], routing[size, 0] = 0.9, 0.1, 1
    rates, arrivals = rng.uniform(1, 2, size + 1), rng.uniform(0, 9, size + 1)
    environment = fq.SemiMarkovChain(routing, [fq.Exponential(rate) for rate in rates])
    markov = fq.ModulatedQueue(fq.MarkovChain(rates[:, None] * (routing - np.eye(size + 1))), arrivals, 1).on_entry(7)
    moments = (
        general_solver(environment, arrivals, np.ones(size + 1), "entry", 7).factorial_moments(40).values.to_float()
    )
    np.testing.assert_allclose(moments, markov.moments(40, "factorial"), rtol=1e-13)
    with pytest.raises(ValueError, match="transient"):
        fq.ModulatedQueue(environment, arrivals, 1).on_entry(size)


def test_heavy_tails_where_service_stops_give_infinite_moments():
    queue = fq.ModulatedQueue(fq.SemiMarkovChain(SWAP, [stats.pareto(2.5), fq.Deterministic(1)]), [2, 0], [0, 1])
    assert np.isinf(queue.on_entry(0).moments(4, "factorial")).tolist() == [False] * 3 + [True] * 2
    assert np.isinf(queue.stationary(1).moments(4)).tolist() == [False] * 3 + [True] * 2
    assert queue.on_exit(0).mean() == pytest.approx(2 * 2.5 / 1.5 / -np.expm1(-1), rel=1e-12)
    assert queue.stationary().mean() < queue.stationary().var() == np.inf


def test_entry_laws_need_no_finite_mean():
    queue = fq.ModulatedQueue(fq.SemiMarkovChain(SWAP, [stats.levy(), fq.Deterministic(1)]), [0, 1], 1)
    kept, stay = np.exp(-np.sqrt(2)), np.exp(-1)
    assert queue.on_entry(0).mean() == pytest.approx((1 - stay) / (1 - kept * stay), rel=1e-12)
    with pytest.raises(ValueError, match=r"sojourns\[0\] has an infinite mean"):
        queue.stationary()


def central_moment_errors(load, speed):
    """For each of two laws, the true error and whether a warning came. Any warning must cover the true error."""
    environment = fq.SemiMarkovChain(ROUTING, [fq.Deterministic(2), fq.Uniform(0, 14), fq.Gamma(0.5, 0.5)])
    transforms = [empirical_lst([2 / speed]), uniform_lst(0, 14 / speed), gamma_lst(0.5, 0.5 * speed)]
    arrivals, service = load * np.array([1, 3, 8]), [1, 2, 0.5]
    queue = fq.ModulatedQueue(environment.sped_up(speed), arrivals, service)
    errors = []
    with mp.workprec(900):
        exact = factorial_moments(ROUTING, transforms, [2 / speed, 7 / speed, 1 / speed], arrivals, service, 8)
        for law, moments in ((queue.stationary(), exact["overall"]), (queue.on_entry(1), exact["entry"][1])):
            central = np.array(central_moments(moments), float)
            scale = np.maximum(np.abs(central), np.sqrt(central[2]) ** np.arange(9))
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", fq.AccuracyWarning)
                error = np.abs((law.moments(8, "central") - central) / scale).max()
            assert all(error <= announced_error(warning) for warning in caught)
            errors.append((error, bool(caught)))
    return errors


@pytest.mark.parametrize(("load", "speed"), [(1e9, 1), (1e8, 2.0**27), (1e13, 1)])
def test_central_moments_at_huge_loads(load, speed):
    assert all(error < 1e-9 and not warned for error, warned in central_moment_errors(load, speed))


def test_central_moments_keep_the_promise_where_warnings_begin():
    assert all(error < 1e-9 for error, _ in central_moment_errors(1e9, 2.0**30))


@pytest.mark.parametrize("power", range(35, 44))
def test_central_moments_that_cancel_past_the_promise_warn(power):
    for error, warned in central_moment_errors(0.73 * 2.0**power, 2.0**power):
        assert error < (1e-7 if warned else 1e-9)


def test_a_log_that_hangs_on_an_immense_sojourn_warns():
    environment = fq.SemiMarkovChain([[0.5, 0.5], [1, 0]], [fq.Deterministic(1), fq.Deterministic(1e16)])
    with pytest.warns(fq.AccuracyWarning, match="upper bound"):
        bound = fq.ModulatedQueue(environment, [1, 0], 1).on_exit(1).log_moments(1)[1]
    on_entry = -np.expm1(-1) / (1 - np.exp(-1) / 2)
    assert np.log(on_entry) - 1e16 <= bound < -1e12


@pytest.mark.parametrize("load", [1e3, 1e9])
def test_a_fixed_cycle_has_poisson_cumulants_at_any_load(load):
    queue = fq.ModulatedQueue(
        fq.SemiMarkovChain(SWAP, [fq.Deterministic(1), fq.Deterministic(0.5)]), [load, 3 * load], 1
    )
    law = queue.on_entry(0)
    errors = (law.moments(8, "cumulant")[2:] - law.mean()) / np.sqrt(law.mean()) ** np.arange(2, 9)
    assert np.abs(errors).max() < 1e-9


def test_degenerate_queues():
    environment = fq.SemiMarkovChain(ROUTING, fq.Uniform(1, 2))
    law = pickle.loads(pickle.dumps(fq.ModulatedQueue(environment, [1, 3, 8], 1).stationary()))
    assert law.moments(0).tolist() == [1]
    assert fq.ModulatedQueue(environment, 0, 1).stationary().moments(2).tolist() == [1, 0, 0]
    assert fq.ModulatedQueue(environment, [4, 0, 2], [2, 0, 1]).on_exit(1).var() == pytest.approx(2, rel=1e-14)
    with pytest.raises(ValueError, match="service_rates"):
        fq.ModulatedQueue(environment, 1, 0).stationary()
    with pytest.raises(ValueError, match="lower order"):
        law.log_moments(1_000_000, "factorial")


@pytest.mark.parametrize(
    ("speed", "load", "compiled"), [(1, 1, True), (30, 1, True), (1, 1e9, True), (2.0**30, 1e9, False)]
)
def test_the_mean_and_variance_from_two_values_of_each_transform(speed, load, compiled):
    durations, transforms, means = zip(*(CASES[name] for name in ("gamma", "uniform", "deterministic")), strict=True)
    arrivals, service = load * np.array([0, 3, 8]), [1.5, 1, 0.25]
    queue = fq.ModulatedQueue(fq.SemiMarkovChain(ROUTING, durations).sped_up(speed), arrivals, service)
    with mp.workprec(400):
        faster = [lambda s, lst=lst: lst(s / speed) for lst in transforms]
        exact = factorial_moments(ROUTING, faster, [mean() / speed for mean in means], arrivals, service, 2)
        for law, moments in (
            (queue.stationary(), exact["overall"]),
            (queue.stationary(2), exact["stationary"][2]),
            (queue.on_entry(1), exact["entry"][1]),
            (queue.on_exit(0), exact["exit"][0]),
        ):
            assert (law._solver.mean_and_variance() is not None) == compiled
            expected = float(moments[1]), float(central_moments(moments)[2])
            np.testing.assert_allclose([law.mean(), law.var()], expected, rtol=1e-12 if compiled else 1e-9)


@pytest.mark.parametrize("speed", [0.125, 1, 64])
@pytest.mark.parametrize("arrivals", [[0, 1, 8], [7, 3, 8]])
def test_weights_far_from_the_order_are_skipped_where_the_load_is_low(arrivals, speed):
    """Exponential sojourns are a Markov chain. A shape one rounding away takes the rows of weights."""
    rates = speed * np.array([0.5, 2, 1])
    generator = rates[:, None] * (np.array(ROUTING) - np.eye(3))
    chain = fq.SemiMarkovChain(ROUTING, [fq.Gamma(1 + 2.0**-52, rate) for rate in rates])
    found, exact = (
        Extended.of(*fq.ModulatedQueue(each, arrivals, 1).stationary().frexp_moments(1500, "factorial"))
        for each in (chain, fq.MarkovChain(generator))
    )
    np.testing.assert_allclose((found / exact).to_float(), 1, rtol=1e-12)


@pytest.mark.parametrize(("order", "in_floats"), [(200, True), (2000, False)])
def test_moments_far_below_the_peak_loads_leave_the_floats(order, in_floats, caplog):
    """After a long sojourn without arrivals, the random mean on exit is 8 (1 - U), and U is at least exp(-0.5)."""
    caplog.set_level("DEBUG", "fastq")
    environment = fq.SemiMarkovChain(SWAP, [fq.Empirical([0.25, 0.5]), fq.Deterministic(90)])
    logs = fq.ModulatedQueue(environment, [8, 0], 1).on_exit(0).log_moments(order, "factorial")
    exact = np.logaddexp.reduce(np.log(-8 * np.expm1([[-0.25], [-0.5]])) * np.arange(order + 1)) - np.log(2)
    np.testing.assert_allclose(logs, exact, rtol=0, atol=2e-12)
    assert ("left the range of floats" not in caplog.text) == in_floats
