"""Passage times of birth-death chains."""

import math

import numpy as np
from scipy import special
from scipy.linalg import lapack

import fastq as fq
from tests.twins.decimals import decimals, precision

from .. import exact
from ..workload import Contest, Reference, workload

_DAMPING, _PLAIN_TERMS, _AVERAGED_TERMS = 19.0, 40, 12
_NODES = np.arange(_PLAIN_TERMS + _AVERAGED_TERMS + 1)


def _euler_sum(transforms, times):
    """Abate and Whitt's Euler algorithm: plain terms, and a binomial average of some more partial sums."""
    weights = (-1.0) ** _NODES * special.bdtrc(np.maximum(_NODES - _PLAIN_TERMS - 1, -1), _AVERAGED_TERMS, 0.5)
    weights[0] /= 2
    return transforms.real @ weights * math.exp(_DAMPING / 2) / times


@workload("passage moments, a million states, order 10", target=6)
def moments(rng):
    size, order = int(rng.uniform(0.97e6, 1.03e6)), 10
    death = np.linspace(0, 3.618, size)
    birth, start = (death - 2) ** 2 + 1, int(size * 1.382 / 3.618)

    def tridiagonal_solves():
        *factors, _ = lapack.dgttrf(-death[1:], birth + death, -birth[:-1])
        column, logs = np.ones(size), np.zeros(order + 1)
        for k in range(1, order + 1):
            column, _ = lapack.dgttrs(*factors, column, overwrite_b=True)
            logs[k] = logs[k - 1] + math.log(k * abs(column[start]))
            column /= column[start]
        return logs

    def exact_logs():
        # The mean is the sum of the mean times to climb each step. The time is exponential to thousands of digits.
        with precision():
            climb = mean = 0
            for state, (up, down) in enumerate(zip(decimals(birth), decimals(death), strict=True)):
                climb = (1 + down * climb) / up
                if state >= start:
                    mean += climb
            return [(math.factorial(k) * mean**k).ln() for k in range(order + 1)]

    return Contest(
        fastq=lambda: fq.BirthDeath(birth, death).passage_time(start, size).log_moments(order),
        tuned=Reference(tridiagonal_solves, None, "the answer: every digit cancels"),
        exact=exact_logs,
        tolerance=2e-9,  # 1e-9, and the rounding of logs near 3e6
    )


@workload("passage distribution function, 1,000 states, 200 times", target=15)
def distribution(rng):
    load = rng.uniform(950, 1050)
    size = int(load) + 50
    birth, death, times = np.full(size, load), np.arange(float(size)), np.geomspace(2.5, 60, 200)
    checked = slice(0, 100, 20)

    def recurrence_across_points():
        points = (_DAMPING / 2 + 1j * np.pi * _NODES) / times[:, None]
        s = points.ravel()
        value, change, term = np.ones_like(s), np.zeros_like(s), np.empty_like(s)
        parts = change.view(float)
        for hold, down in zip(1 / birth, death, strict=True):
            parts *= down
            change += np.multiply(s, value, out=term)
            parts *= hold
            value += change
        return _euler_sum(1 / (value * s).reshape(points.shape), times)

    def solve_at_each_point():
        lower, upper, diagonal = -death[1:].astype(complex), -birth[:-1].astype(complex), birth + death
        exits = np.zeros(size, complex)
        exits[-1] = birth[-1]
        points = (_DAMPING / 2 + 1j * np.pi * _NODES) / times[:, None]
        values = [lapack.zgtsv(lower, diagonal + s, upper, exits, overwrite_d=True)[3][0] for s in points.flat]
        return _euler_sum(np.reshape(values, points.shape) / points, times)

    # The references' errors are absolute, about 1e-8, and the first value is near 1e-5.
    return Contest(
        fastq=lambda: fq.BirthDeath(birth, death).passage_time(0, size).cdf(times),
        tuned=Reference(recurrence_across_points, 1e-2, "nodes set by hand; no tails"),
        plain=Reference(solve_at_each_point, 1e-2),
        exact=lambda: exact.passage_cdf(birth, death, 100)(times[checked]),
        tolerance=1e-9,
        measure="relative",
        checked=lambda cdf: cdf[checked],
    )
