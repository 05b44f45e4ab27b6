"""Gathers the workloads' results into one table, and saves them on request."""

import pytest

from . import documents, ratios
from .workload import all_workloads

_RESULTS = pytest.StashKey[list[ratios.Result]]()


def pytest_addoption(parser):
    parser.addoption("--save-ratios", action="store_true", help="save this run's ratios, and its table in the docs")


@pytest.fixture
def results(pytestconfig):
    return pytestconfig.stash.setdefault(_RESULTS, [])


@pytest.fixture
def saved(pytestconfig):
    """The ratios to hold this run against."""
    return {} if pytestconfig.getoption("save_ratios") else ratios.load()


@pytest.hookimpl(wrapper=True)
def pytest_benchmark_group_stats():
    """Leave out pytest-benchmark's own table. Its --benchmark-json and --benchmark-save still work."""
    yield
    return []


def pytest_terminal_summary(terminalreporter, config):
    if not (results := config.stash.get(_RESULTS, [])):
        return
    terminalreporter.write_line(ratios.table(results, ratios.load()))
    if not config.getoption("save_ratios"):
        return
    if len(results) < len(all_workloads()):
        terminalreporter.write_line("Nothing was saved, since not every workload ran and agreed.")
        return
    ratios.save(results)
    documents.save_table("workloads", ratios.table(results))
