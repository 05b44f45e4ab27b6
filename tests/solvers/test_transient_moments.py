"""Moments by the forward and the backward solver alike, against Laplace inversion in mpmath and closed forms."""

import numpy as np
import pytest

import fastq as fq
from tests.twins import transient as twin

Q = np.array([[-1.5, 0.25, 1.25], [2, -4.5, 2.5], [3, 0.5, -3.5]])
ARRIVALS, SERVICE = np.array([0.5, 4.5, 0]), np.array([1.5, 0.5, 2])
TWO = np.array([[-2.0, 2], [3, -3]])
MODELS = ["current", "arrival"]


def queue(generator, arrivals, service, model="current"):
    return fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service, service=model)


def exact(generator, arrivals, service, model, order, *when):
    return twin.factorial_moments(generator, [arrivals], [service], model, [order], *when)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("speed", "t"), [(1, 0.6), (1e8, 1.5), (1e-6, 1e5), (1, 1e-7)])
def test_from_a_count_and_given_the_state(model, speed, t):
    parts, start = (speed * TWO, [4, 0], [0.5, 3], model), [0.25, 0.75]
    law = queue(*parts).at_time(t, initial_count=2, initial_state=start, state=0)
    expected = exact(*parts, 3, t, [2], start, 0).astype(float)
    np.testing.assert_allclose(law.moments(3, "factorial"), expected, rtol=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_a_reducible_environment_with_a_state_that_never_serves(model):
    parts = ([[0, 0, 0], [1, -3, 2], [0, 0, 0]], [1, 5, 2], [0, 1, 2], model)
    expected = exact(*parts, 2, 3.0, [4], [0, 1, 0]).astype(float)
    law = queue(*parts).at_time(3, initial_count=4, initial_state=1)
    np.testing.assert_allclose(law.moments(2, "factorial"), expected, rtol=1e-10)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("load", "count", "t"), [(1e9, 0, 0.8), (1, 10**8, 1e-9), (1e6, 10**7, 2.0)])
def test_central_moments_do_not_cancel(model, load, count, t):
    parts = (1e7 * TWO, [2 * load, load], [1, 5], model)
    expected = twin.central_moments(exact(*parts, 3, t, [count], [1, 0])).astype(float)
    law = queue(*parts).at_time([t, 0], initial_count=count, initial_state=0)
    sizes = np.maximum(np.abs(expected), expected[2] ** (np.arange(4) / 2))
    assert np.all(np.abs(law.moments(3, "central")[0] - expected) <= 1e-9 * sizes)
    assert law.var()[1] == 0


@pytest.mark.parametrize("model", MODELS)
def test_times_come_in_any_order_from_zero_to_huge(model):
    model, times = queue(Q, ARRIVALS, SERVICE, model), [2, 1e300, 0, 0.1, 2, 1e9]
    moments = model.at_time(times, initial_count=3).moments(5, "factorial")
    np.testing.assert_allclose(moments[2], [1, 3, 6, 6, 0, 0], rtol=1e-14)
    np.testing.assert_allclose(moments[[1, 5]], [model.stationary().moments(5, "factorial")] * 2, rtol=1e-10)
    for row in (0, 3, 4):
        alone = model.at_time(times[row], initial_count=3).moments(5, "factorial")
        np.testing.assert_allclose(moments[row], alone, rtol=1e-10)
    assert model.at_time([]).mean().shape == (0,)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("speed", [1, 1e10])
def test_equal_states_give_poisson_moments_of_high_order(model, speed):
    service = [2, 2, np.nextafter(2, 3)]  # a rounding apart, which keeps each model to its own solver
    logs = queue(speed * Q, 300, service, model).at_time(0.25, initial_state=0).log_moments(200, "factorial")
    np.testing.assert_allclose(logs, np.arange(201) * np.log(-150 * np.expm1(-0.5)), rtol=0, atol=1e-9)


def test_the_service_models_agree_at_order_50_with_10_states_and_one_service_rate():
    rng = np.random.default_rng(0)
    rates, arrivals = rng.uniform(0, 1, (10, 10)), rng.uniform(0, 30, 10)
    service = np.r_[np.nextafter(1.5, 2), [1.5] * 9]  # a rounding apart, which keeps each model to its own solver
    current, fixed = (queue(rates - np.diag(rates.sum(1)), arrivals, service, model) for model in MODELS)
    for ask in (lambda q: q.stationary(), lambda q: q.on_entry(3), lambda q: q.at_time(0.4, initial_count=7)):
        np.testing.assert_allclose(ask(fixed).log_moments(50), ask(current).log_moments(50), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [1, -1]}, r"t\[1\] is -1"),
        ({"t": np.nan}, "t is nan"),
        ({"t": np.inf}, r"stationary\(\)"),
        ({"t": 1, "initial_state": [0.5, 0.4]}, "initial_state"),
        ({"t": 1, "initial_state": 2}, "initial_state"),
        ({"t": 1, "initial_count": -1}, "initial_count"),
        ({"t": 0, "initial_state": 0, "state": 1}, "later time"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        queue(TWO, 1, 1).at_time(**arguments)


def test_questions_without_an_answer_say_what_would_work():
    with pytest.raises(ValueError, match=r"sojourns\[0\] is Deterministic.*stationary\(\)"):
        fq.ModulatedQueue(fq.SemiMarkovChain([[1]], fq.Deterministic(1)), 1, 1).at_time(1)
    with pytest.raises(ValueError, match=r"initial_state=None.*reducible"):
        queue(np.zeros((2, 2)), 1, 1).at_time(1)
    with pytest.raises(ValueError, match=r"service_rates\[1\] is 0"):
        queue(TWO, 1, [1, 0], "arrival").stationary()
