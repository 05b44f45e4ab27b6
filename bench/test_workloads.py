"""Runs each workload beside its reference: both must be right, and the ratio must not have dropped."""

import time

import pytest

from . import ratios
from .workload import all_workloads, seconds

_SECONDS_A_WORKLOAD = 1.5
_RETRIES = 3  # a real drop lasts; a busy moment on the machine does not


@pytest.mark.parametrize("workload", all_workloads(), ids=lambda workload: workload.name)
def test_workload(workload, benchmark, results, saved):
    contest = workload.contest()
    exact = contest.exact()
    error, reference_error = (contest.error(call(), exact) for call in (contest.fastq, contest.reference))
    assert error <= contest.tolerance
    assert contest.reference_tolerance is None or reference_error <= contest.reference_tolerance
    if benchmark.disabled:
        return

    ours, theirs = [seconds(contest.fastq)], [seconds(contest.reference)]
    rounds = min(max(3, int(_SECONDS_A_WORKLOAD / (ours[0] + theirs[0]))), 2000)
    benchmark.pedantic(contest.fastq, setup=lambda: theirs.append(seconds(contest.reference)), rounds=rounds)
    ours.append(benchmark.stats.stats.min)
    for retry in range(_RETRIES + 1):
        result = ratios.Result(workload.name, workload.target, min(ours), min(theirs), error, reference_error)
        if retry == _RETRIES or not ratios.has_dropped(result, saved):
            break
        time.sleep(1)
        for _ in range(rounds):
            theirs.append(seconds(contest.reference))
            ours.append(seconds(contest.fastq))
    results.append(result)
    benchmark.extra_info.update(result._asdict(), ratio=result.ratio)
    if ratios.has_dropped(result, saved):
        pytest.fail(f"the ratio fell from {saved[workload.name]} to {result.ratio:.3g}", pytrace=False)
