"""Runs each workload beside its reference: both must be right, and the ratio must not have dropped."""

import time

import pytest

from . import ratios
from .workload import all_workloads, seconds

_SECONDS_A_SPELL = 1.5
_MOST_SPELLS = 4


@pytest.mark.parametrize("workload", all_workloads(), ids=lambda workload: workload.name)
def test_workload(workload, benchmark, results, saved):
    contest = workload.contest()
    exact = contest.exact()
    error, reference_error = (contest.error(call(), exact) for call in (contest.fastq, contest.reference))
    assert error <= contest.tolerance
    assert contest.reference_tolerance is None or reference_error <= contest.reference_tolerance
    if benchmark.disabled:
        return

    rounds = min(max(3, int(_SECONDS_A_SPELL / (seconds(contest.fastq) + seconds(contest.reference)))), 2000)
    theirs = []
    benchmark.pedantic(contest.fastq, setup=lambda: theirs.append(seconds(contest.reference)), rounds=rounds)
    spells = [(benchmark.stats.stats.min, min(theirs))]
    while True:
        result = ratios.Result(workload.name, workload.target, spells, error, reference_error)
        if len(spells) == _MOST_SPELLS or (saved and not ratios.has_dropped(result, saved)):
            break
        time.sleep(1)
        pairs = [(seconds(contest.fastq), seconds(contest.reference)) for _ in range(rounds)]
        spells.append(tuple(map(min, zip(*pairs, strict=True))))
    results.append(result)
    benchmark.extra_info.update(result._asdict(), ratio=result.ratio)
    if ratios.has_dropped(result, saved):
        pytest.fail(f"the ratio fell from {saved[workload.name]} to {result.ratio:.3g}", pytrace=False)
