import math

import numba
import numpy as np
from fastq._kernels.core import WIDTH, load, store
from fastq._kernels.numerics.elementary import cos_sin_in_lanes, exp_in_lanes, log_add, rough_log_in_lanes
from numpy.testing import assert_allclose


@numba.njit
def in_lanes(x):
    exp, cos, sin, log = np.empty(len(x)), np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for first in range(0, len(x), WIDTH):
        pair = cos_sin_in_lanes(load(x, first))
        store(exp, first, exp_in_lanes(load(x, first)))
        store(cos, first, pair[0])
        store(sin, first, pair[1])
        store(log, first, rough_log_in_lanes(load(x, first)))
    return exp, cos, sin, log


def test_against_the_c_library():
    x = np.r_[np.linspace(-4, 4, 4000), np.linspace(-708, 709, 4000)]
    exp, cos, sin, _ = in_lanes(x)
    assert_allclose(exp, np.exp(x), rtol=5e-16)
    assert np.all(np.abs(cos + 1j * sin - np.exp(1j * x)) < 4e-16 * (1 + np.abs(x)))
    x = np.geomspace(1e-300, 1e300, 8000)
    assert_allclose(in_lanes(x)[3], np.log(x), rtol=0, atol=2e-6)


def test_the_ends_of_the_range():
    x = np.array([-np.inf, -1e300, -750, 0, 711, 1e300, np.inf, np.nan])
    assert_allclose(in_lanes(x)[0], [0, 0, 0, 1, np.inf, np.inf, np.inf, np.nan], rtol=0)
    add, logs = numba.njit(lambda a, b: log_add(a, b)), [-math.inf, -800.0, 0.0, 1.5, math.inf]
    assert_allclose([[add(a, b) for a in logs] for b in logs], np.logaddexp.outer(logs, logs), rtol=1e-15)
