"""Stirling's conversion of factorial moments to raw ones."""

import mpmath as mp
import numpy as np

import fastq as fq

from ..workload import Contest, Reference, workload


@workload("factorial to raw moments, order 3,000", target=12)
def stirling(rng):
    orders, load, checked = np.arange(3001.0), 20.0, [1, 100, 3000]
    logs = orders * np.log(load)

    def in_ratios():  # of neighbours in Stirling's triangle, which need no exponents
        ratios, growth = np.exp(np.diff(logs)), np.ones(len(orders))
        for n in range(1, len(orders)):
            sums = orders[: len(ratios)] + ratios
            growth[n], ratios = sums[0], ratios[:-1]
            ratios *= sums[1:]
            ratios /= sums[:-1]
        return np.cumsum(np.log(growth))

    def in_logs():
        row, raw, log_orders = logs, np.zeros(len(logs)), np.r_[-np.inf, np.log(orders[1:])]
        for n in range(1, len(orders)):
            row = np.logaddexp(log_orders[: len(row) - 1] + row[:-1], row[1:])
            raw[n] = row[0]
        return raw

    def dobinski_sums():
        with mp.workdps(25):
            terms = [[mp.mpf(n) ** k * mp.mpf(load) ** n / mp.factorial(n) for n in range(1500)] for k in checked]
            return [mp.log(mp.fsum(row)) - load for row in terms]

    return Contest(
        fastq=lambda: fq.convert_moments(logs, "factorial", "raw", log=True),
        tuned=Reference(in_ratios, 1e-7, "moments that are zero"),
        plain=Reference(in_logs, 1e-7),
        exact=dobinski_sums,
        tolerance=1e-11,
        checked=lambda raw: raw[checked],
    )
