"""The errors, ratios and tables of `make bench`."""

import json
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest

from bench import documents, machine, ratios
from bench.ratios import Result, Side
from bench.sources import ROOT, BenchError
from bench.workload import Contest, Reference, all_workloads

RESULTS = [
    Result("won", 4, "tails", Side(0.001, 1e-15), Side(0.002, 1e-9), Side(0.1, 1e-12)),
    Result("lost", None, "", Side(0.01, 0), Side(0.001, 1e-3), None),
]


def test_an_error_is_seen_below_the_rounding_of_the_exact_value():
    contest = Contest(list, Reference(list, None), list, 1e-11, measure="relative")
    assert contest.error([2.0, 4.0], [Decimal("2.00000000000000000002"), 4.0]) == pytest.approx(1e-20, rel=1e-9, abs=0)
    assert contest.error([np.nan, 4.0], [2.0, 4.0]) == np.inf
    with pytest.raises(ValueError, match="shape"):
        contest.error([2.0, 2.0], [2.0])


def test_the_table_has_both_ratios_and_every_error():
    won, lost = ([cell.strip() for cell in line.split("|")[1:-1]] for line in ratios.table(RESULTS).splitlines()[2:])
    assert won == ["won", "1 ms", "1e-15", "2x", "1e-09", "100x", "1e-12", "4x", "tails"]
    assert lost == ["lost", "10 ms", "0", "0.1x", "1e-03", "", "", "", ""]
    assert "on 1 of 2 workloads. The ratios run from 0.1x to 2x" in ratios.summary(RESULTS)


def test_ratios_are_saved_with_their_machine(tmp_path):
    ratios.save(RESULTS, here := machine.describe(), path := tmp_path / "ratios.json")
    assert ratios.parse(path.read_text()) == (here, {"won": {"tuned": 2, "plain": 100}, "lost": {"tuned": 0.1}})
    assert machine.blas_kernel() in machine.sentence(here)


def test_figures_are_not_saved_from_a_pinned_blas(monkeypatch):
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    assert "pinned by OPENBLAS_CORETYPE" in machine.describe()["BLAS"]
    with pytest.raises(BenchError, match="env -u OPENBLAS_CORETYPE"):
        machine.require_free_blas()


def test_workloads_have_names_of_their_own_and_the_headlines_are_among_them():
    names = [workload.name for workload in all_workloads()]
    assert len(set(names)) == len(names)
    assert set(ratios.HEADLINES) <= set(names)


def test_a_table_replaces_its_own_place_alone(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- one -->\nold\n<!-- end -->\ntext\n<!-- two -->\nkept\n<!-- end -->\n")
    documents.save_table("one", "new", page)
    assert page.read_text() == "<!-- one -->\nnew\n<!-- end -->\ntext\n<!-- two -->\nkept\n<!-- end -->\n"


@pytest.mark.parametrize(("baseline_seconds", "fails"), [(1e-15, True), (1e9, False)])
def test_pytest_benchmark_fails_against_a_faster_baseline(tmp_path, monkeypatch, baseline_seconds, fails):
    monkeypatch.delenv("PYTEST_XDIST_WORKER", raising=False)  # or the inner run would time nothing
    name = "test_workload[small: a 2-state 99.9% quantile]"
    stats = dict.fromkeys(("min", "max", "mean", "median", "stddev", "iqr", "ops", "total"), baseline_seconds)
    stats |= {"rounds": 1, "iterations": 1, "outliers": "0;0"}
    test = f"bench/test_workloads.py::{name}"
    record = {"name": name, "fullname": test, "group": None, "params": None, "param": None, "stats": stats}
    (baseline := tmp_path / "0001_base.json").write_text(json.dumps({"machine_info": {}, "benchmarks": [record]}))
    options = "--benchmark-quiet", f"--benchmark-compare={baseline}", "--benchmark-compare-fail=min:10%"
    command = [sys.executable, "-m", "pytest", test, *options]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode != 0, "Performance has regressed" in done.stderr) == (fails, fails)
