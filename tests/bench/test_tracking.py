"""What regression tracking counts, flags and plots."""

import json
import subprocess

import pytest

from bench.sources import BenchError
from bench.tracking import commands, counts, history, saved, snapshots, timing, verdicts
from bench.tracking.counts import Census, Counts, Instructions

SMALL = "small: a 2-state mean and variance"


def census(kernels=1000, outside=9000, blas=0, allocations=20, name="job", **setting):
    found = Counts(allocations, Instructions(kernels, outside, blas))
    return Census({**counts.setting(), "BLAS": "one", **setting}, {name: found}, {})


@pytest.mark.parametrize(
    ("after", "time", "verdict"),
    [
        (census(), 1.05, "same"),
        (census(kernels=1040, outside=9400), 1, "same"),
        (census(outside=9900), 1, "REGRESSED: instructions"),
        (census(kernels=1100), 1, "REGRESSED: in kernels"),  # though the whole grows by 1%
        (census(kernels=3000, outside=2000), 1, "better"),  # work has moved into the kernel
        (census(allocations=22), 1, "REGRESSED: allocations"),
        (census(), 1.1, "REGRESSED: time"),
        (census(blas=900), 1, "REGRESSED: instructions"),
        (census(blas=900, BLAS="another"), 1, "same"),
        (Census({}, {}, {"job": "ValueError: no"}), None, "FAILS: ValueError: no"),
    ],
)
def test_verdicts(after, time, verdict):
    report = verdicts.report(["job"], census(), after, {"job": time})
    assert report.table.splitlines()[-1].split("|")[-2].strip() == verdict
    assert report.regressed == (["job"] if verdict[0].isupper() else [])


def test_slower_python_is_caught_around_a_long_kernel():
    assert verdicts.grown(*(census(9000, outside).counts["job"] for outside in (1000, 1100))) == ["outside kernels"]


def test_a_workload_that_the_base_cannot_run_is_no_regression():
    report = verdicts.report(["job"], Census({}, {}, {"job": "AttributeError: jit"}), census(), {})
    assert not report.regressed
    assert "the base cannot run it: AttributeError: jit" in report.table


def test_a_flagged_time_must_be_confirmed():
    answers, asked = [{"noisy": 1.2, "slow": 1.1, "quiet": 1.0}, {"noisy": 1.01, "slow": 1.11}], []

    def measure(names, pairs):
        asked.append(names)
        return answers.pop(0)

    assert timing.confirmed(measure, ["noisy", "slow", "quiet"]) == {"noisy": 1.01, "slow": 1.11, "quiet": 1.0}
    assert asked[1] == ["noisy", "slow"]


def test_a_dump_is_added_up_by_object_without_calls_and_the_allocator():
    dump = """summary: 130
ob=/usr/lib/libpython3.11.so
fn=call
12 20
cob=???
calls=1 0
12 107
13

ob=???
fn=0x1
0 100
ob=/site/numpy.libs/libscipy_openblas64_.so
0 7
ob=/site/numba/core/runtime/_nrt_python.so
0 3
totals: 130
"""
    assert counts.parse_dump(dump.splitlines(keepends=True)) == Instructions(kernels=100, outside=20, blas=7)


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [({}, 1, "REGRESSED"), ({"BLAS": "another"}, 1, "left out"), ({"numba": "0.1"}, 0, "and was 0.1")],
)
def test_saved_counts_hold_in_their_own_setting_alone(tmp_path, monkeypatch, capsys, setting, status, words):
    saved.save(census(name=SMALL, **setting), path := tmp_path / "counts.json")
    monkeypatch.setattr(saved, "SAVED", path)
    monkeypatch.setattr(counts, "has_valgrind", lambda: True)
    monkeypatch.setattr(commands, "_census_of_tree", lambda names: census(outside=9900, name=SMALL))
    assert commands.check_counts(SMALL) == status
    assert words in capsys.readouterr().out


def test_a_pattern_that_matches_nothing_and_an_unknown_revision_are_errors():
    with pytest.raises(BenchError, match="matches none"):
        commands.compare("HEAD", "no such workload")
    with pytest.raises(BenchError, match="names no commit"):
        commands.compare("no-such-revision", "")


def test_workers_run_the_library_of_their_snapshot(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "_STORE", tmp_path)
    monkeypatch.setattr(counts, "has_valgrind", lambda: False)
    with snapshots.snapshot() as copy:
        first = counts.take_census(copy, [SMALL]).counts[SMALL].allocations
        with (copy.folder / "fastq" / "__init__.py").open("a") as source:
            source.write("\n_build = MarkovChain\n\ndef MarkovChain(q):\n    _build(q).stationary_distribution()\n")
            source.write("    return _build(q)\n\ndel telegraph\n")
        changed = counts.take_census(copy, [SMALL, "small: a 2-state 99.9% quantile"])
    assert 0 < first < changed.counts[SMALL].allocations
    assert [error.split(":")[0] for error in changed.errors.values()] == ["AttributeError"]
    with snapshots.snapshot() as again:
        assert any(again.folder.rglob("*.nbc"))


def test_history_comes_from_the_git_log(tmp_path):
    def commit():
        identity = "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
        for arguments in ("init",), ("add", "."), (*identity, "commit", "-m", "Save"):
            subprocess.run(["git", *arguments], cwd=tmp_path, check=True, capture_output=True)

    (folder := tmp_path / "bench").mkdir()
    (folder / "ratios.json").write_text(json.dumps({"job": 128, "gone": 2}))
    commit()
    (folder / "ratios.json").write_text(json.dumps({"machine": {}, "ratios": {"job": {"tuned": 11, "plain": 130}}}))
    for kernels, numba in (1000, "1"), (2000, "1"), (3000, "2"):
        saved.save(census(kernels, numba=numba), folder / "counts.json")
        commit()

    found = history.read(tmp_path)
    assert list(found.series) == ["job"]
    instructions, _, speed = history.plot(found).axes
    assert [line.get_xydata().tolist() for line in instructions.lines] == [[[1, 10_000], [2, 11_000]], [[3, 12_000]]]
    assert [list(line.get_ydata()) for line in speed.lines[:2]] == [[11], [128, 130]]
