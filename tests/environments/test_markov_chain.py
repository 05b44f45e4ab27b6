import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastq as fq
from tests.twins import markov as twin


def matrix(exact):
    return np.array(exact.tolist(), dtype=float)


@pytest.mark.parametrize("states", [1, 2, 7])
def test_stationary_distribution_of_a_stiff_chain(states):
    generator, _, _ = twin.random_model(np.random.default_rng(states), states, decades=12)
    with mp.workdps(twin.DIGITS):
        exact = twin.floats(twin.null_vector(twin.exact_generator(generator)))
    assert_allclose(fq.MarkovChain(generator).stationary_distribution(), exact, rtol=1e-14)


def test_a_large_reversible_chain():
    rng = np.random.default_rng(0)
    law, flows = 10 ** rng.uniform(-20, 0, 70), rng.uniform(size=(70, 70))
    chain = fq.MarkovChain(twin.as_generator((flows + flows.T) / law[:, None]))
    assert_allclose(chain.stationary_distribution(), law / law.sum(), rtol=1e-13)


def test_a_shuffled_sparse_line_with_geometric_law():
    size, order = 3000, np.random.default_rng(0).permutation(3000)
    rates = sparse.diags_array([np.full(size - 1, 2.0), np.ones(size - 1)], offsets=[-1, 1]).tocsr()
    generator = (rates - sparse.diags_array(rates.sum(1))).tocsr()[order][:, order]
    assert_allclose(fq.MarkovChain(generator).stationary_distribution(), 0.5 ** (order + 1), rtol=1e-12, atol=1e-320)


def test_transient_states_have_probability_zero():
    assert_array_equal(fq.MarkovChain([[-1, 1, 0], [0, -1, 1], [0, 3, -3]]).stationary_distribution(), [0, 0.75, 0.25])


@pytest.mark.parametrize("t", [0, 1e-9, 0.3, 1e7])
def test_transition_matrix_entry_by_entry(t):
    rates = np.diag([1e6, 1e-3, 2.0], 1) + np.diag([1e7, 5.0, 1e-8], -1)
    with mp.workdps(twin.DIGITS):
        exact = matrix(mp.expm(twin.exact_generator(rates) * t))
    assert_allclose(fq.MarkovChain(twin.as_generator(rates)).transition_matrix(t), exact, rtol=1e-12)


@pytest.mark.parametrize("discount", [0, 1e-14, 2.5])
def test_deviation_and_fundamental_matrices(discount):
    generator, _, _ = twin.random_model(np.random.default_rng(3), 5, decades=2)
    with mp.workdps(twin.DIGITS):
        q = twin.exact_generator(generator)
        limit = mp.ones(5, 1) * twin.null_vector(q)
        deviation, fundamental = (discount * mp.eye(5) + limit - q) ** -1 * (mp.eye(5) - limit), (limit - q) ** -1
    chain = fq.MarkovChain(generator)
    assert_allclose(chain.deviation_matrix(discount), matrix(deviation), rtol=1e-11)
    assert_allclose(chain.fundamental_matrix(), matrix(fundamental), rtol=1e-11)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("generator", "message"),
    [
        ([[-2, 3], [2, -3]], "transposed"),
        ([[-2, 1], [3, -3]], "row 0 of generator"),
        ([[1, -1], [3, -3]], r"generator\[0, 1\]"),
        ([[-1, 1], [np.nan, -3]], r"generator\[1, 0\]"),
        ([[-1, 1, 0], [1, -1, 0]], "square"),
        ([[0, 0], [0, 0]], "reducible"),
    ],
)
def test_bad_generators(form, generator, message):
    with pytest.raises(ValueError, match=message):
        fq.MarkovChain(form(generator)).stationary_distribution()


@pytest.mark.parametrize("form", ["csr", "coo"])
def test_repeated_sparse_entries_are_summed_as_floats_and_left_alone(form):
    values, columns = np.array([100, -100, 100, -100, 1, -1], np.int8), np.array([1, 0, 1, 0, 0, 1])
    if form == "csr":
        given = sparse.csr_array((values, columns, [0, 4, 6]))
    else:
        given = sparse.coo_array((values, ([0, 0, 0, 0, 1, 1], columns)))
    assert fq.MarkovChain(given).generator.toarray().tolist() == [[-200, 200], [1, -1]]
    assert given.data.tolist() == [100, -100, 100, -100, 1, -1]
