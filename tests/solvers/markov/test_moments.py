import logging
import re

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import fastq as fq
from tests.twins import markov as twin


def queue(generator, arrivals, service):
    return fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service)


def hypercube_count(genes, on, off):
    """The generator of the number of independent genes that are on."""
    return twin.as_generator(np.diag(on * np.arange(genes, 0, -1), 1) + np.diag(off * np.arange(1, genes + 1), -1))


@pytest.mark.parametrize(
    ("states", "order", "decades"), [(1, 5, 0), (3, 6, 12), (2, 1025, 2), (3, 384, 9), (4, 400, 1), (6, 130, 6)]
)
def test_against_the_recursion_in_mpmath(states, order, decades):
    model = twin.random_model(np.random.default_rng(states), states, decades=decades)
    got = queue(*model).stationary().frexp_moments(order, "factorial")
    twin.assert_frexp_close(got, twin.factorial_moments(*model, order), 1e-13)


@pytest.mark.parametrize(("on", "off", "load"), [(1, 3, 40), (1e-9, 1e9, 1e12), (1e70, 1e-70, 1e-3)])
def test_telegraph_to_order_ten_thousand(on, off, load):
    orders = [1, 2, 17, 1000, 10_000]
    mantissas, exponents = fq.telegraph(on, off, load).stationary().frexp_moments(10_000, "factorial")
    exact = [twin.telegraph_factorial_moment(on, off, load, order) for order in orders]
    twin.assert_frexp_close((mantissas[orders], exponents[orders]), exact, 1e-11)


def moments_and_story(law, order, caplog):
    with caplog.at_level(logging.DEBUG, "fastq"):
        return law.frexp_moments(order, "factorial"), " | ".join(caplog.messages)


@pytest.mark.parametrize(
    ("copies", "speed", "order", "eliminations"),
    [(3, 1e-6, 300, "0"), (9, 1, 300, "0"), (50, 1, 60, r"\d"), (9, 100, 300, r"1\d"), (50, 1e12, 60, r"[1-9]")],
)
def test_sweeps_on_a_large_chain_that_lumps_to_a_small_one(copies, speed, order, eliminations, caplog):
    generator, arrivals, service = twin.random_model(rng := np.random.default_rng(copies), 3)
    model = (generator * speed, arrivals, service)
    got, story = moments_and_story(queue(*twin.unlumped(rng, *model, copies)).stationary(), order, caplog)
    twin.assert_frexp_close(got, twin.factorial_moments(*model, order), 1e-12)
    assert re.search(f"sweeps and {eliminations} eliminations[^|]*$", story)


@pytest.mark.parametrize("speed", [1e-3, 3, 1e3, 1e9])
def test_the_errors_of_sweeps_add_up_to_little_at_order_ten_thousand(speed):
    on, off, orders = speed, 3 * speed, [1, 2, 17, 1000, 10_000]
    model = twin.unlumped(np.random.default_rng(0), twin.as_generator([[0, on], [off, 0]]), [0, 40], [1, 1], 7)
    mantissas, exponents = queue(*model).stationary().frexp_moments(10_000, "factorial")
    exact = [twin.telegraph_factorial_moment(on, off, 40, order) for order in orders]
    twin.assert_frexp_close((mantissas[orders], exponents[orders]), exact, 3e-12)


@pytest.mark.parametrize("trouble", ["weakly linked parts", "stopped service", "a rare state", "a cycle"])
def test_sweeps_where_a_small_change_could_hide_an_error(trouble):
    generator, arrivals, service = twin.random_model(np.random.default_rng(0), 10)
    rates, states = np.abs(generator), np.arange(10)
    if trouble == "weakly linked parts":
        rates *= np.where(states[:, None] % 2 == states % 2, 5, 1e-13)
    elif trouble == "stopped service":
        service[:9] = 0
    elif trouble == "a rare state":
        rates[:, 9], arrivals[9] = 1e-45, 1e4
    else:
        rates, arrivals = 8 * np.roll(np.eye(10), 1, 1), 1.0 * (states == 0)
    model = (twin.as_generator(rates), arrivals, service)
    got = queue(*model).stationary(9).frexp_moments(40, "factorial")
    twin.assert_frexp_close(got, twin.factorial_moments(*model, 40, np.eye(10)[9]), 3e-13)


def test_an_anchor_gives_way_to_a_nearer_one_where_states_lie_many_jumps_apart(caplog):
    size, rate, order = 100, 200, 60
    cycle = twin.as_generator(rate * np.roll(np.eye(size), 1, 1) + 1e-49)
    law = queue(cycle, 1.0 * (np.arange(size) == 0), 1).stationary(size - 1)
    got, story = moments_and_story(law, order, caplog)
    with mp.workdps(40):  # each jump along the cycle keeps the share rate / (rate + k)
        kept = [mp.mpf(rate) / (rate + k) for k in range(order + 1)]
        first = np.cumprod([1] + [k * kept[k] / rate / (1 - kept[k] ** size) for k in range(1, order + 1)])
        twin.assert_frexp_close(
            got, [value * share ** (size - 1) for value, share in zip(first, kept, strict=True)], 1e-12
        )
    assert "lanes" not in story


def test_central_moments_of_a_large_chain_eliminate_at_every_order(caplog):
    model = twin.random_model(rng := np.random.default_rng(0), 3, 1e6)
    exact = twin.floats(twin.central_from_raw(twin.raw_from_factorial(twin.factorial_moments(*model, 6))))
    with caplog.at_level(logging.DEBUG, "fastq"):
        assert_allclose(
            queue(*twin.unlumped(rng, *model, 9)).stationary().moments(6, "central")[2:], exact[2:], rtol=1e-10
        )
    assert "6 sweeps and 6 eliminations" in caplog.text


@pytest.mark.parametrize(("states", "order", "route"), [(3, 200, "scan"), (9, 20, "sweeps")])
def test_entries_too_far_apart_for_one_exponent_go_to_the_next_kernel(states, order, route, caplog):
    line = np.diag(np.full(states - 1, 10 ** (-96 / (states - 1) ** 0.5)), 1) + np.diag(np.ones(states - 1), -1)
    line[-1, 0] = 1
    model = (twin.as_generator(line * (1e40 if states == 3 else 1)), np.arange(1.0, states + 1) * 1e5, np.ones(states))
    got, story = moments_and_story(queue(*model).stationary(), order, caplog)
    twin.assert_frexp_close(got, twin.factorial_moments(*model, order), 1e-13)
    assert re.search(f"{route}.*moments in lanes", story)


def test_a_long_line_whose_entries_span_more_than_float64():
    genes, order = 2000, 60
    law = queue(sparse.csr_array(hypercube_count(genes, 1, 3)), 5.0 * np.arange(genes + 1), 1).stationary()
    with mp.workdps(40):  # the counts of independent genes add, so their generating functions multiply
        one = [twin.telegraph_factorial_moment(1, 3, 5, k) / mp.factorial(k) for k in range(order + 1)]
        power = [mp.mpf(1)]
        for n in range(1, order + 1):
            power.append(mp.fsum((k * (genes + 1) - n) * one[k] * power[n - k] for k in range(1, n + 1)) / n)
    twin.assert_frexp_close(law.frexp_moments(order, "binomial"), power, 1e-11)


def test_given_a_state_and_on_entry_with_zero_rates():
    generator = twin.as_generator([[0, 2, 0.5], [0, 0, 3], [1, 4, 0]])
    model = (generator, [0, 7, 2], [3, 0, 1])
    laws = queue(*model).stationary(1), queue(*model).on_exit(1), queue(*model).on_entry(1)
    for law, weights in zip(laws, ([0, 1, 0], [0, 1, 0], [2, 0, 4]), strict=True):
        twin.assert_frexp_close(law.frexp_moments(40, "factorial"), twin.factorial_moments(*model, 40, weights), 1e-13)


@pytest.mark.parametrize(("load", "speed"), [(5, 1), (1e9, 1e9), (1e12, 1e3), (1e-9, 1)])
def test_central_moments_and_cumulants_do_not_cancel(load, speed):
    generator, arrivals, service = twin.random_model(np.random.default_rng(1), 3, load)
    model = (generator * speed, arrivals, service)
    raw, law = twin.raw_from_factorial(twin.factorial_moments(*model, 8)), queue(*model).stationary()
    central, cumulants = twin.floats(twin.central_from_raw(raw)), twin.floats(twin.cumulants_from_raw(raw))
    assert_allclose([law.mean(), law.var(), law.std() ** 2], [float(raw[1]), central[2], central[2]], rtol=1e-11)
    for kind, exact in (("central", central), ("cumulant", cumulants)):
        scale = np.maximum(np.abs(exact), central[2] ** (np.arange(9) / 2))
        assert np.all(np.abs(law.moments(8, kind) - exact) <= 1e-9 * scale)


def test_overflow_warns_and_names_the_log_form():
    with pytest.warns(RuntimeWarning, match="log_moments"):
        assert fq.telegraph(1, 3, 40).stationary().moment(1000) == np.inf


@pytest.mark.parametrize(
    ("arrivals", "service", "order", "message"),
    [
        ([1, -1], 1, 1, r"arrival_rates\[1\]"),
        (1, [np.nan, 1], 1, r"service_rates\[0\]"),
        ([1, 2, 3], 1, 1, "arrival_rates has shape"),
        (1, 0, 1, "service_rates are zero"),
        (1, 1, -1, "order"),
        (1, 1, 2.5, "order"),
        (1, 1, 10**12, "order"),
    ],
)
def test_bad_input(arrivals, service, order, message):
    with pytest.raises(ValueError, match=message):
        queue([[-1, 1], [1, -1]], arrivals, service).stationary().moments(order)
