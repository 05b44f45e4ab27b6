"""What every argument may be: masked, sparse, broadcast, or off by a rounding."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import fastq as fq
from tests.checks import assert_close

GENERATOR = np.array([[-1.0, 1], [3, -3]])
SWAP = np.array([[0.0, 1], [1, 0]])
D0, D1 = np.array([[-3.0, 1], [0, -2]]), np.array([[2.0, 0], [1, 1]])
RATES = np.array([1.0, 2])


def queue(generator=GENERATOR, arrival_rates=RATES):
    return fq.ModulatedQueue(fq.MarkovChain(generator), arrival_rates, 1)


def from_map(d0=D0, d1=D1):
    return fq.SemiMarkovArrivalQueue.from_map(d0, d1, 1).stationary().var()


MATRICES = {
    "generator": (GENERATOR, lambda x: queue(x).stationary().var()),
    "routing": (SWAP, lambda x: fq.SemiMarkovChain(x, fq.Exponential(1)).stationary_distribution()),
    "subgenerator": (D0, lambda x: fq.PhaseType([1, 0], x).mean()),
    "initial": (np.array([[0.4, 0.6]]), lambda x: fq.PhaseType(x, D0).mean()),
    "d0": (D0, lambda x: from_map(d0=x)),
    "d1": (D1, lambda x: from_map(d1=x)),
    "arrival_rates": (D1, lambda x: fq.CoupledQueues(fq.MarkovChain(GENERATOR), x, 1).stationary().mean()),
}
VECTORS = {
    "arrival_rates": lambda x: queue(arrival_rates=x),
    "birth_rates": lambda x: fq.BirthDeath(x, [0, 1]),
    "t": lambda x: queue().at_time(x),
    "initial_state": lambda x: queue().at_time(1, initial_state=x),
    "k": lambda x: queue().stationary().pmf(x),
    "q": lambda x: queue().stationary().isf(x),
    "z": lambda x: queue().stationary().pgf(x),
    "s": lambda x: fq.Exponential(1).lst(x),
    "values": lambda x: fq.convert_moments(x, "raw", "factorial"),
    "orders": lambda x: fq.CoupledQueues(fq.MarkovChain(GENERATOR), D1, 1).stationary().moments(x),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_may_be_sparse_and_not_masked(name):
    matrix, answer = MATRICES[name]
    for form in sparse.csr_array, sparse.coo_matrix, sparse.dok_array, np.ma.masked_invalid:
        assert_close(answer(form(matrix)), answer(matrix), 1e-15)
    masked = np.ma.masked_array(matrix, np.arange(matrix.size) == 1)
    for form in masked, list(masked), [list(row) for row in masked]:
        with pytest.raises(ValueError, match=f"{name} has masked"):
            answer(form)


@pytest.mark.parametrize("name", VECTORS)
def test_a_vector_may_be_neither_masked_nor_huge(name):
    with pytest.raises(ValueError, match=f"{name}.* masked"):
        VECTORS[name](np.ma.masked_array([1, 0], [False, True]))
    for huge in np.broadcast_to(1.0, 10**12), range(10**12), [[1] * 10**4] * 10**5:
        with pytest.raises(ValueError, match=f"{name}, of shape .* past the limit"):
            VECTORS[name](huge)


def test_other_masks_and_huge_arguments():
    with pytest.raises(ValueError, match="order is masked"):
        queue().stationary().moment(np.ma.masked)
    with pytest.raises(ValueError, match="s has masked"):
        fq.Exponential(1).lst(np.ma.masked_array([1j, 2], [False, True]))
    with pytest.raises(ValueError, match="samples, of shape"):
        fq.Empirical(np.broadcast_to(1.0, 10**12))
    with pytest.raises(ValueError, match="routing, of shape"):
        fq.SemiMarkovChain(sparse.eye_array(10**6), fq.Exponential(1))
    with pytest.raises(ValueError, match="sojourns has too many entries"):
        fq.SemiMarkovChain(SWAP, itertools.repeat(fq.Exponential(1)))


def test_empirical_leaves_masked_samples_out():
    gaps = np.ma.masked_invalid([1.0, 2.0, np.nan])
    assert fq.Empirical(gaps).mean() == fq.Empirical(list(gaps)).mean() == 1.5
    with pytest.raises(ValueError, match="samples"):
        fq.Empirical(np.ma.masked_all(3))


def test_a_start_may_be_a_row_or_a_column():
    assert_close(fq.PhaseType(np.array([[0.4, 0.6]]), [[-2, 1], [0, -0.5]]).mean(), 1.8, 1e-15)
    assert_close(fq.PhaseType([[0.4], [0.6]], [[-2, 1], [0, -0.5]]).mean(), 1.8, 1e-15)


def with_zero(zero):
    """Answers from matrices that hold this number in place of a zero."""
    routing = np.array([[zero, 0.9, 0.1], [1, 0, 0], [1, zero, 0]])
    generator, leaking = routing - np.eye(3), routing - 2 * np.eye(3)

    def compiled():
        fq.jit.factorial_moments(generator, np.arange(3.0), np.ones(3), out := np.empty(3))
        return out

    return [
        lambda: fq.SemiMarkovChain(routing, fq.Exponential(1)).stationary_distribution(),
        lambda: fq.MarkovChain(generator).generator[2],
        lambda: fq.MarkovChain(sparse.csr_array(generator)).generator.toarray()[2],
        lambda: fq.PhaseType([1, 0, 0], leaking).subgenerator[2],
        lambda: fq.PhaseType([1, zero, 0], np.triu(leaking)).initial,
        lambda: fq.SemiMarkovArrivalQueue.from_map(leaking, np.eye(3), 1).stationary().var(),
        lambda: fq.SemiMarkovArrivalQueue.from_map(-np.eye(3), routing, 1).stationary().var(),
        lambda: fq.batch.moments(generator, np.arange(3.0), 1, 2),
        compiled,
    ]


def test_a_zero_may_be_rounded_to_below_zero_and_no_further():
    for rounded, exact, wrong in zip(*map(with_zero, (1 - 0.9 - 0.1, 0.0, -1e-11)), strict=True):
        assert_close(rounded(), exact(), 1e-14)
        with pytest.raises(ValueError, match="negative"):
            wrong()


def test_a_slip_of_sign_in_a_slow_row_is_no_rounding():
    with pytest.raises(ValueError, match=r"generator\[1, 2\]"):
        fq.MarkovChain([[-1, 1, 0], [2e-20, -1e-20, -1e-20], [1, 0, -1]])
