"""The logger "fastq" tells which method ran, at what size, and why it fell back."""

import logging
import re

import numpy as np
import pytest

import fastq as fq

CHAIN = fq.MarkovChain([[-2, 2], [3, -3]])
CYCLE = fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Gamma(1.5, 1), fq.Deterministic(1)])
RENEWAL = fq.SemiMarkovArrivalQueue.renewal(fq.Gamma(1.5, 3), 1)


@pytest.mark.parametrize(
    ("call", "story"),
    [
        (
            lambda: fq.telegraph(1, 3, 40).stationary().log_moments(2000),
            r"MarkovSolver with 2 states.*lanes: order 2000",
        ),
        (lambda: fq.telegraph(1e-60, 1, 1).stationary().pmf(0), r"in floats.*left the range of floats.*in extended"),
        (
            lambda: fq.telegraph(1, 3, 40).at_time(1).mean(),
            r"EitherSolver with 2 states.*two moments by uniformization",
        ),
        (lambda: fq.telegraph(1, 3, 40).at_time(1).moments(3), r"uniformization of 8 equations"),
        (lambda: fq.telegraph(1, 3, 4).at_time(1).logpmf(400), r"in floats.*left the range of floats.*equations"),
        (lambda: fq.ModulatedQueue(CHAIN, 1, [1, 2], service="arrival").at_time(1).mean(), r"Backward.*refinement 2"),
        (lambda: fq.ModulatedQueue(CYCLE, [1, 4], 1).stationary().pmf(1), r"general sojourns.*\d+ levels of slots"),
        (lambda: fq.ModulatedQueue(CYCLE, 2, 1).stationary(), r"PoissonMixture with 2 states, for equal loads"),
        (lambda: fq.ModulatedQueue(CYCLE, [1, 4], 1).first_arrival(0).cdf(0.7), r"0 by listing epochs"),
        (lambda: RENEWAL.at_time(2).mean(), r"AtTimeSolver.*inverting the moments to order 1 at time 2"),
        (lambda: RENEWAL.on_arrival(10**6).mean(), r"following the last \d+ of 1000000 arrivals"),
        (lambda: fq.BirthDeath([1, 1], [0, 1]).passage_time(0, 2), r"PassageSolver with 2 states"),
        (lambda: fq.batch.pmf([[-1, 1], [0, 0]], 1, 1, 2), r"1 of 1 models with 2 states leave the lanes"),
        (lambda: fq.fit_arrivals(np.arange(100.0) ** 2, resolution=100), r"2 states"),
    ],
)
def test_the_debug_log_tells_the_route(call, story, caplog):
    with caplog.at_level(logging.DEBUG, "fastq"):
        call()
    assert re.search(story, " | ".join(caplog.messages))
    assert {(record.name, record.levelno) for record in caplog.records} == {("fastq", logging.DEBUG)}
