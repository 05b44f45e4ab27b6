"""Runs each workload beside its references. All must be right; no time or ratio fails it."""

from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from .clock import best_in_turns, seconds
from .ratios import Result, Side
from .workload import all_workloads

_SECONDS = 3.0  # a busy spell on a shared host lasts about a second, and a best time needs a quiet one
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 20_000


@pytest.fixture(scope="module", autouse=True)
def _settled_heap():
    """glibc faults in fresh pages for every large array until it has freed a larger one, of up to 32 MiB.

    That doubles some references' times, and would make them depend on which workloads ran before.
    """
    np.empty(31 * 2**20, np.uint8)


def _error(contest, exact, side, call, tolerance):
    error = contest.error(call(), exact)
    assert tolerance is None or error <= tolerance, f"{side} is off by {error:.1e}"
    return error


def _best_alone(call, threads):
    """With so many BLAS threads, or all. They slow small matrices severalfold, so a reference gets the better way."""
    with threadpool_limits(threads, "blas"):
        return best_in_turns(call, budget=_SECONDS / 3)[0]


@pytest.mark.parametrize("workload", all_workloads(), ids=lambda workload: workload.name)
def test_workload(workload, benchmark, results):
    contest = workload.contest()
    exact, tuned, plain = contest.exact(), contest.tuned, contest.plain
    ours = partial(benchmark, contest.fastq) if benchmark.disabled else contest.fastq  # an unused fixture warns
    error = _error(contest, exact, "fastq", ours, contest.tolerance)
    tuned_error = _error(contest, exact, "the tuned reference", tuned.call, tuned.tolerance)
    plain_error = plain and _error(contest, exact, "the plain reference", plain.call, plain.tolerance)
    if benchmark.disabled:
        return

    with threadpool_limits(1, "blas"):  # idle BLAS threads spin, and would take a core from fastq's turn
        rounds = int(_SECONDS / (seconds(contest.fastq) + seconds(tuned.call)))
        rounds, tuned_times = min(max(rounds, _LEAST_ROUNDS), _MOST_ROUNDS), []
        benchmark.pedantic(contest.fastq, setup=lambda: tuned_times.append(seconds(tuned.call)), rounds=rounds)
    result = Result(
        workload.name,
        workload.target,
        tuned.gives_up,
        fastq=Side(benchmark.stats.stats.min, error),
        tuned=Side(min(*tuned_times, _best_alone(tuned.call, threads=None)), tuned_error),
        plain=plain and Side(min(_best_alone(plain.call, threads) for threads in (1, None)), plain_error),
    )
    results.append(result)
    benchmark.extra_info.update(result.ratios())
