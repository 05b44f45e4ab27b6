"""Central moments of a first arrival that varies little beside its mean."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fastq as fq
from tests.checks import assert_close
from tests.twins import first_arrival as twin
from tests.twins.durations import empirical_lst, gamma_lst, uniform_lst

SWAP = [[0, 1], [1, 0]]


def first_arrival(routing, sojourns, arrival_rates):
    return fq.ModulatedQueue(fq.SemiMarkovChain(routing, sojourns), arrival_rates, 1).first_arrival(0)


def assert_cumulants(law, exact):
    """Those of orders 2 and up, within the promise."""
    orders = np.arange(2, len(exact) + 2)
    assert_close(law.moments(orders[-1], "cumulant")[2:], exact, 1e-9, 1e-9 * exact[0] ** (orders / 2))


def test_after_a_fixed_delay():
    law = first_arrival(SWAP, [fq.Deterministic(8), fq.Deterministic(16)], [0, 200])
    assert_close(law.moments(4, "standardized")[3:], [2, 9], 1e-12)
    assert_close(law.var(), 200.0**-2, 1e-12)


DELAYS = {
    "uniform": (fq.Uniform(8, 8.015625), uniform_lst(8, 8.015625)),
    "gamma": (fq.Gamma(1e5, 1e4), gamma_lst(1e5, 1e4)),
    "empirical": (fq.Empirical([8, 8.01, 8.03]), empirical_lst([8, 8.01, 8.03])),
    "scipy": (stats.expon(8, 0.01), lambda s: mp.exp(-8 * s) / (1 + s * 0.01)),
    "transform": (fq.Transform(lambda s: mp.exp(-8 * s) / (1 + s / 64)), lambda s: mp.exp(-8 * s) / (1 + s / 64)),
}


@pytest.mark.parametrize("early", [0, 1e-9])
@pytest.mark.parametrize("name", DELAYS)
def test_after_nearly_fixed_delays_on_two_paths(name, early):
    delay, lst = DELAYS[name]
    routing = [[0, 0.25, 0.75, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]]
    law = first_arrival(routing, [fq.Deterministic(3), delay, fq.Deterministic(8), fq.Gamma(2, 90)], [0, early, 0, 200])
    with mp.workdps(120):
        transforms = [empirical_lst([3]), lst, empirical_lst([8]), gamma_lst(2, 90)]
        transform = twin.transform(routing, transforms, [0, early, 0, 200], 0)
        series = mp.taylor(lambda s: mp.log(transform(-s)), mp.mpf(10) ** -30, 8)
    assert_cumulants(law, [float(series[k] * math.factorial(k)) for k in range(2, 9)])


def test_after_a_delay_with_a_heavy_tail():
    law = first_arrival(SWAP, [stats.lomax(4.5, 1000), fq.Deterministic(1)], [0, 1e7])
    assert_close(law.moments(4, "standardized")[3:], np.add(stats.lomax(4.5).stats("sk"), [0, 3]), 1e-9)


def test_after_many_phases():
    size = 400
    generator = np.eye(size, k=1) - np.diag(np.arange(size) < size - 1)
    law = fq.ModulatedQueue(fq.MarkovChain(generator), 1e18 * np.eye(size)[-1], 1).first_arrival(0)
    assert_cumulants(law, [(size - 1) * math.factorial(k - 1) for k in range(2, 9)])
