import tracemalloc
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastq as fq
from tests.twins import markov as twin


def models(count, states, **options):
    rng = np.random.default_rng(states)
    return [
        np.array(part) for part in zip(*(twin.random_model(rng, states, **options) for _ in range(count)), strict=True)
    ]


def laws(generators, arrivals, service):
    return [
        fq.ModulatedQueue(fq.MarkovChain(q), a, s).stationary()
        for q, a, s in zip(generators, arrivals, service, strict=True)
    ]


@pytest.mark.parametrize("states", [2, 5])
def test_against_mpmath(states):
    batch = models(11, states, load=2, decades=4)
    moments, probabilities = fq.batch.log_moments(*batch, 12, "factorial"), fq.batch.pmf(*batch, 15)
    for index in (3, 10):
        model = [part[index] for part in batch]
        assert_allclose(moments[index], twin.logs(twin.factorial_moments(*model, 12)), rtol=0, atol=1e-13)
        assert_allclose(probabilities[index], twin.floats(twin.probabilities(*model, 35)[:16]), rtol=1e-13)


@pytest.mark.parametrize("kind", ["raw", "binomial", "central", "standardized", "cumulant"])
def test_awkward_models_agree_with_the_object_api(kind):
    generators, arrivals, service = batch = models(10, 2)
    generators[1] = [[0, 0], [1, -1]]  # a transient state
    generators[2] = [[-1e-90, 1e-90], [1e90, -1e90]]
    arrivals[3, 0], service[4, 1], arrivals[5], arrivals[6] = 0, 0, [3000, 5000], [1e-30, 1e-30]
    each = laws(*batch)
    assert_allclose(fq.batch.moments(*batch, 4, kind), [law.moments(4, kind) for law in each], rtol=1e-10)
    assert_allclose(fq.batch.logpmf(*batch, 30), [law.logpmf(np.arange(31)) for law in each], rtol=1e-14, atol=1e-12)


@pytest.mark.parametrize("max_count", [0, 6, 7, 8, 300])
def test_telegraph_models_of_unlike_loads_with_either_state_idle(max_count):
    rng = np.random.default_rng(0)
    on, off, load = 10 ** rng.uniform(-2, 3, (3, 601))
    generators, arrivals = np.c_[-on, on, off, -off].reshape(-1, 2, 2), np.c_[0 * load, load]
    generators[::3], arrivals[::3] = generators[::3, ::-1, ::-1], arrivals[::3, ::-1]
    arrivals[5] = 2
    got, counts = fq.batch.pmf(generators, arrivals, 1, max_count), [0, max_count // 2, max_count]
    assert_allclose(got[5, 0], np.exp(-2), rtol=1e-14)
    for i in range(0, 601, 25):
        exact = twin.floats(twin.telegraph_pmf(on[i], off[i], load[i], count) for count in counts)
        assert_allclose(got[i, counts], exact, rtol=1e-12, atol=1e-320)


@pytest.mark.parametrize("bad", [-1e-300, -1, np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(("part", "index"), [(0, (0, 1)), (0, (1, 1)), (1, (0,)), (2, (1,))])
def test_no_bad_rate_passes_in_lanes(part, index, bad):
    batch = models(9, 2)
    batch[part][(4, *index)] = bad
    for function in (fq.batch.pmf, fq.batch.moments, partial(fq.batch.moments, kind="factorial")):
        with pytest.raises(ValueError, match="model 4"):
            function(*batch, 2)


def test_factorial_moments_within_and_beyond_float64():
    batch = models(11, 4, decades=2)
    exact = twin.floats(twin.factorial_moments(*(part[10] for part in batch), 12))
    assert_allclose(fq.batch.moments(*batch, 12, "factorial")[10], exact, rtol=1e-13)
    assert_allclose(fq.batch.moments([[0]], [[1e-31], [2]], 1, 10, "factorial")[:, -1], [1e-310, 1024], rtol=1e-13)
    with pytest.warns(RuntimeWarning, match="log_moments"):
        assert fq.batch.moments([[0]], [[1e31], [2]], 1, 10, "factorial")[:, -1].tolist() == [np.inf, 1024]


def test_leading_axes_broadcast():
    generators, arrivals, _ = models(3, 2)
    got = fq.batch.moments(generators[:, None], arrivals[None, :2].astype(np.float32), 2, 1)
    assert got.shape == (3, 2, 2)
    assert_allclose(got[2, 1, 1], laws(generators[2:], arrivals[1:2].astype(np.float32), [2])[0].mean(), rtol=1e-14)
    assert fq.batch.pmf(generators[:0], 1, 1, 4).shape == (0, 5)


def test_a_bad_model_is_named():
    generators, arrivals, service = (part.reshape(5, 4, *part.shape[1:]) for part in models(20, 2))
    arrivals[3, 2, 1] = -1
    with pytest.raises(ValueError, match=r"model \(3, 2\): arrival_rates\[1\]"):
        fq.batch.pmf(generators, arrivals, service, 3)
    with pytest.raises(ValueError, match=r"model 0: .*transposed"):
        fq.batch.moments(generators[0].transpose(0, 2, 1), 1, 1, 3)
    with pytest.raises(ValueError, match="broadcast"):
        fq.batch.moments(generators, np.ones((3, 2)), 1, 3)


def test_working_memory_does_not_grow_with_the_batch():
    def working_memory(count):
        arrivals = np.broadcast_to([0.0, 5.0], (count, 2))
        tracemalloc.start()
        result = fq.batch.moments([[-1, 1], [3, -3]], arrivals, 1, 2, "factorial")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - result.nbytes

    fq.batch.moments([[-1, 1], [3, -3]], 1, 1, 2, "factorial")
    assert working_memory(2_000_000) < 1.5 * working_memory(200_000) + 2**22


def test_dask_arrays_on_a_cluster_of_processes():
    generators, arrivals, service = models(40, 2)
    expected = fq.batch.pmf(generators, arrivals, service, 9), fq.batch.moments(generators, arrivals, 1, 3)
    lazy = da.from_array(generators, chunks=(16, 1, 2))
    results = fq.batch.pmf(lazy, da.from_array(arrivals, chunks=7), service, 9), fq.batch.moments(lazy, arrivals, 1, 3)
    assert all(isinstance(result, da.Array) for result in results)
    service[33] = np.nan
    options = {"n_workers": 2, "threads_per_worker": 2, "processes": True, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster):
        assert_allclose(results[0].compute(), expected[0], rtol=1e-14)
        assert_array_equal(results[1].compute(), expected[1])
        with pytest.raises(ValueError, match="model 33: service_rates"):
            fq.batch.pmf(lazy, arrivals, service, 9).compute()


GENERATOR = [[-1, 1], [3, -3]]
FUNCTIONS = [fq.batch.pmf, fq.batch.logpmf, fq.batch.moments, fq.batch.log_moments]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (da.ones((3_000_000, 2)), 1),
        (da.ones((3, 1_000_000, 2)), 1),
        (da.ones((2000, 1, 2)), np.ones((2000, 2))),
        (np.broadcast_to(1.0, (10**8, 2)), da.ones(2)),
    ],
    ids=["long", "wide", "outer", "view"],
)
def test_dask_chunks_are_sized_for_the_result(function, arrivals, service):
    with dask.config.set({"array.chunk-size": "8MiB"}):
        lazy = function(GENERATOR, arrivals, service, 100)
    assert 2**21 < 8 * np.prod(lazy.chunksize) <= 2**23
    assert_allclose(lazy[(-1,) * (lazy.ndim - 1)].compute(), function(GENERATOR, 1, 1, 100), rtol=1e-13)


@pytest.mark.parametrize("leading", [(), (1,), (0,), (7,), (3, 0), (5, 7), (2, 1, 9)])
def test_cut_chunks_keep_each_model_in_its_place(leading):
    arrivals = np.random.default_rng(0).uniform(1, 2, (*leading, 2))
    service = np.arange(1.0, 4).reshape(3, *[1] * arrivals.ndim)
    for rates in (service, 2):
        with dask.config.set({"array.chunk-size": "200B"}):
            lazy = fq.batch.pmf(GENERATOR, da.from_array(arrivals, chunks=4), rates, 7)
        assert_allclose(lazy.compute(), fq.batch.pmf(GENERATOR, arrivals, rates, 7), rtol=1e-14, strict=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((GENERATOR, np.broadcast_to(1.0, (10**10, 2)), 1), r"arrival_rates of shape \(10000000000, 2\).*Dask"),
        ((GENERATOR, np.ones((10**5, 1, 1)), np.ones((10**5, 1))), r"service_rates of shape \(100000, 1\)"),
        ((GENERATOR, np.broadcast_to(1, (10**10, 1, 1)), np.broadcast_to(1, (10**10, 1))), "arrival_rates.*split"),
        ((GENERATOR, 1, np.broadcast_to(np.array(1, object), (10**10, 2))), "service_rates, of shape"),
        ((GENERATOR, [np.broadcast_to(1.0, (10**10, 2))], 1), "arrival_rates, of shape"),
        ((np.broadcast_to(0.0, (10**5, 10**5)), da.ones(1), 1), "generators of shape.*fewer states"),
        ((sparse.csr_array((10**5, 10**5)), 1, 1), "generators, of shape"),
        ((GENERATOR, np.broadcast_to(1.0, (10**15, 2)), da.ones(2)), "arrival_rates of shape.*chunks"),
    ],
)
def test_an_oversized_argument_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        fq.batch.pmf(*arguments, 3)


def test_masked_entries_are_refused():
    rates = np.ma.array([[1.0, 2], [3, 4]], mask=[[0, 0], [0, 1]])
    lazy = da.from_array(rates, chunks=1, asarray=False)
    for form in (rates, list(rates), [list(rates)], [[1, np.ma.masked]], lazy, list(lazy)):
        with pytest.raises(ValueError, match=r"arrival_rates.*masked"):
            np.asarray(fq.batch.pmf(GENERATOR, form, np.ones((3, 1, 1)), 3))
    assert_array_equal(fq.batch.pmf(GENERATOR, rates[:1], 1, 3), fq.batch.pmf(GENERATOR, rates.data[:1], 1, 3))


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, lambda q: [sparse.lil_array(q)] * 2])
def test_sparse_generators(form):
    rates = np.array([[1.0, 2], [3, 4]])
    for arrivals in (rates, da.from_array(rates)):
        assert_array_equal(
            fq.batch.pmf(form(np.array(GENERATOR)), arrivals, 1, 3), fq.batch.pmf(GENERATOR, rates, 1, 3)
        )
