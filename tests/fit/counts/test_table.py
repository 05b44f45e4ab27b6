import multiprocessing
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import fastq as fq

fit_all = partial(fq.fit_telegraphs, progress=False)


@pytest.fixture(scope="module")
def table():
    """Forty genes, so that a task holds several. Gene 3 is never seen."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.uniform(10, 40, (40, 1)) * rng.beta(0.5, 1, (40, 200)))
    counts[3] = 0
    return counts


@pytest.fixture(scope="module")
def expected(table):
    return fit_all(table).to_pandas()


@pytest.fixture
def frame(table):
    return pd.DataFrame(table[:4], ["Myc", "Actb", "Sox2", "Xist"], [f"cell {k}" for k in range(200)])


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        np.float32,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.coo_array,
        pd.DataFrame,
        partial(pd.DataFrame, dtype="Int64"),
        lambda table: pd.DataFrame(table).astype(pd.SparseDtype(int, 0)),
    ],
)
def test_every_form_of_table(table, expected, form):
    pd.testing.assert_frame_equal(fit_all(form(table[:5])).to_pandas(), expected[:5])


@pytest.mark.parametrize(
    "pool", [partial(ThreadPoolExecutor, 3), partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"))]
)
def test_pools_give_the_same_results_and_stay_open(table, expected, pool):
    with pool() as executor:
        pd.testing.assert_frame_equal(fit_all(sparse.csr_array(table), executor=executor).to_pandas(), expected)
        assert executor.submit(abs, -1).result() == 1


def test_dask_client_and_its_executor(table, expected):
    from dask.distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(fit_all(table, executor=client.get_executor()).to_pandas(), expected)
        assert_array_equal(fit_all(table[[0, 0, 0]], executor=client).on, expected.on[[0, 0, 0]])


def test_names_options_and_intervals_match_single_fits(frame):
    exposure = pd.Series(np.linspace(0.9, 1.1, 200), frame.columns)
    fits = fit_all(frame, copies=2, exposure=exposure[::-1], level=0.9)
    alone = fq.fit_telegraph(frame.loc["Actb"], copies=2, exposure=exposure)
    row = fits.to_pandas().loc["Actb"]
    assert fits.genes == list(frame.index) and "Actb" in fits
    assert row.on == fits["Actb"].on == fits[1].on == pickle.loads(pickle.dumps(fits))[-3].on == alone.on
    assert (row.off_low, row.off_high) == alone.interval("off", 0.9)
    with pytest.raises(KeyError, match="Gata1"):
        fits["Gata1"]


def test_bad_genes_are_reported_and_stop_nothing(table, expected):
    counts = table[:7].astype(float)
    counts[0, 5], counts[1, 5], counts[2], counts[4, 5] = -1, 0.5, np.nan, 1e15
    fits = fit_all(counts)
    for gene, words in enumerate(["non-negative", "fractional", "empty", "all zero", "limit"]):
        assert words in fits.failures[gene]
        with pytest.raises(ValueError, match=words):
            fits[gene]
    assert_array_equal(fits.on, [np.nan] * 5 + list(expected.on[5:7]))
    assert [fit is not None for fit in fits] == fits.to_pandas().fitted.tolist() == [False] * 5 + [True] * 2
    assert "5 failed" in repr(fits) and not fits.identifiable[:5].any()


def test_progress_bar_starts_no_thread(table, capsys, monkeypatch):
    started = []
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread))
    monkeypatch.setattr("tqdm.auto.tqdm.monitor", None)  # which an earlier bar may have started
    fit_all(table[:2])
    assert capsys.readouterr().err == ""
    fq.fit_telegraphs(table[:2])
    assert "2/2" in capsys.readouterr().err
    assert started == []


def test_bad_tables(frame):
    for error, message, counts, options in [
        (ValueError, "one row for each gene", [1, 2], {}),
        (ValueError, "one row for each gene", np.empty((0, 5)), {}),
        (ValueError, "different lengths", [[1, 2], [1]], {}),
        (TypeError, "set_index", frame.reset_index(), {}),
        (ValueError, "transposed", frame.T, {"exposure": np.ones(200)}),
        (ValueError, "exposure has shape", frame, {"exposure": [1, 2]}),
        (ValueError, "level", frame, {"level": 95}),
        (TypeError, "executor", frame, {"executor": 4}),
    ]:
        with pytest.raises(error, match=message):
            fit_all(counts, **options)
