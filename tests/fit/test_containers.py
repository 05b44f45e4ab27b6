"""What all fits make of lazy, oversized, masked and sparse data."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import fastq as fq

RNG = np.random.default_rng(0)
TABLE = RNG.poisson(20 * RNG.beta(0.5, 1, (2, 200))).astype(float)
COUNTS = TABLE[0]
fit_all = partial(fq.fit_telegraphs, progress=False)


@pytest.mark.parametrize(
    "huge",
    [
        lambda shape: np.broadcast_to(1, shape),
        lambda shape: np.broadcast_to(1.0, shape),
        lambda shape: np.ma.array(np.broadcast_to(1.0, shape)),
        lambda shape: [np.broadcast_to(1.0, shape)],
        lambda shape: range(shape[-1]),
        da.ones,
    ],
)
def test_an_oversized_argument_is_named(huge):
    row = huge((10**11,))
    for name, call in [
        ("counts", lambda: fq.fit_telegraph(row)),
        ("weights", lambda: fq.fit_telegraph(COUNTS, weights=row)),
        ("exposure", lambda: fit_all(TABLE, exposure=row)),
        ("table", lambda: fit_all(huge((2, 10**11)))),
        ("timestamps", lambda: fq.fit_arrivals(row, resolution=1)),
    ]:
        with pytest.raises(ValueError, match=f"{name}, of shape.*GiB"):
            call()


def test_a_sparse_table_is_judged_by_its_longer_side():
    with pytest.raises(ValueError, match=r"table.*GiB"):
        fit_all(sparse.coo_array((10**11, 2)))
    with pytest.raises(ValueError, match="exposure has shape"):
        fit_all(sparse.coo_array((10**5, 10**6)), exposure=[1, 2])


def test_dask_tables():
    lazy = da.from_array(TABLE, chunks=(1, 64))
    for table in (lazy, lazy.map_blocks(sparse.csr_matrix), lazy[lazy.sum(1) > 0]):
        assert_array_equal(fit_all(table).on, fit_all(TABLE).on)


def test_masked_entries_are_left_out_of_rows_and_chunks():
    masked = np.ma.masked_greater(TABLE, 15)
    lazy, expected = da.from_array(masked, chunks=64, asarray=False), fit_all(masked.filled(np.nan)).on
    for table in (masked, list(masked), [list(row) for row in masked], lazy):
        assert_array_equal(fit_all(table).on, expected)
    assert fq.fit_telegraph(lazy[0]).on == expected[0]


def nan_filled(values):
    """What ``from_spmatrix`` gives in pandas 3.0."""
    return pd.DataFrame(np.where(values, values, np.nan)).astype(pd.SparseDtype(float, np.nan))


@pytest.mark.parametrize(
    ("name", "fit", "values", "form"),
    [
        ("table", lambda table: fit_all(table).on, TABLE, nan_filled),
        ("table", lambda table: fit_all(table).on, TABLE, lambda table: nan_filled(table).astype({0: float})),
        ("counts", lambda counts: fq.fit_telegraph(counts).on, COUNTS, lambda counts: nan_filled(counts)[0]),
        ("counts", lambda counts: fq.fit_telegraph(counts).on, COUNTS, lambda counts: nan_filled(counts)[0].array),
        ("counts", lambda counts: fq.fit_telegraph(counts).on, COUNTS, lambda counts: nan_filled(TABLE).loc[0]),
        (
            "timestamps",
            lambda times: fq.fit_arrivals(times, resolution=4, states=1).bic,
            np.arange(50.0),
            lambda times: nan_filled(times)[0],
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_sparse_pandas_data_that_have_lost_their_zeros(name, fit, values, form):
    with pytest.warns(RuntimeWarning, match=rf"{name} is sparse with NaN.*{name}\.fillna\(0\)") as caught:
        fit(form(values))
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(fit(form(values).fillna(0)), fit(values))


def test_sparse_pandas_data_that_store_everything_draw_no_warning():
    assert fq.fit_telegraph(pd.arrays.SparseArray(COUNTS)).on == fq.fit_telegraph(COUNTS).on
