"""The commands that look for regressions. Each prints one table, and gives the exit status."""

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from ..sources import BenchError
from ..workload import matching_names
from . import counts, saved, timing, verdicts
from .snapshots import resolve, snapshot

_COUNTING = "Workloads to count: {}. Kernels that are new here compile first, which can take minutes."


def _say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)


def _chosen(pattern: str) -> list[str]:
    if not (names := matching_names(pattern)):
        raise BenchError("\n  ".join([f"{pattern!r} matches none of the workloads:", *matching_names()]))
    return names


def _census_of_tree(names: Sequence[str]) -> counts.Census:
    _say(_COUNTING.format(len(names)))
    with snapshot() as tree:
        return counts.take_census(tree, names)


def _conclude(report: verdicts.Report, against: str) -> int:
    print(f"{report.table}\n\nRegressions against {against}: {len(report.regressed) or 'none'}.")
    return 1 if report.regressed else 0


def compare(revision: str, pattern: str) -> int:
    """The working tree against a commit: in counts, and in time."""
    names, commit = _chosen(pattern), resolve(revision)
    if not counts.has_valgrind():
        _say("valgrind is not installed, so no instructions are counted: only allocations and times.")
    with snapshot(commit) as base, snapshot() as tree:
        _say(_COUNTING.format(len(names)))
        with ThreadPoolExecutor(2) as pool:
            before, after = pool.map(counts.take_census, (base, tree), (names, names))

        def measure(names: Sequence[str], pairs: int) -> dict[str, float]:
            _say(f"Workloads to time: {len(names)}, in {pairs} pairs of processes.")
            return timing.median_ratios(base, tree, names, pairs)

        shared = [name for name in names if name in before.counts and name in after.counts]
        times = timing.confirmed(measure, shared) if shared else {}
    status = _conclude(verdicts.report(names, before, after, times), commit)
    if not shared and not status:
        raise BenchError(f"{commit} can run none of these workloads, so nothing was compared")
    return status


def check_counts(pattern: str) -> int:
    """The working tree against the committed counts."""
    names, before = _chosen(pattern), saved.parse(saved.SAVED.read_text(encoding="utf-8"))
    if not counts.has_valgrind():
        raise BenchError("counting instructions needs valgrind; `make bench-compare BASE=HEAD` works without it")
    if reasons := saved.differences(before.setting, counts.setting()):
        print("\n  ".join(["The counts were not checked, since they were saved in another setting:", *reasons]))
        print("`make bench-compare BASE=REV` still compares, and `make bench-counts-save` saves counts for this one.")
        return 0
    after = _census_of_tree(names)
    if before.setting["BLAS"] != after.setting["BLAS"]:
        print(f"BLAS is {after.setting['BLAS']} here, and was {before.setting['BLAS']}: its part is left out.")
    status = _conclude(verdicts.report(names, before, after, {}), "bench/counts.json")
    print("After a change that is meant, for better or worse, run `make bench-counts-save`.")
    return status


def save_counts() -> int:
    if not counts.has_valgrind():
        raise BenchError("counting instructions needs valgrind")
    census = _census_of_tree(names := matching_names())
    if census.errors:
        failures = (f"{name}: {error}" for name, error in census.errors.items())
        raise BenchError("\n  ".join(["nothing was saved, since these fail:", *failures]))
    if saved.SAVED.exists():
        print(verdicts.report(names, saved.parse(saved.SAVED.read_text(encoding="utf-8")), census, {}).table)
    saved.save(census)
    print("Saved bench/counts.json.")
    return 0
