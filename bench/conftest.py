"""Gathers the workloads' results into one table, and saves them on request."""

import pytest

from . import documents, machine, ratios
from .sources import BenchError
from .workload import all_workloads

_RESULTS = pytest.StashKey[list[ratios.Result]]()


def pytest_addoption(parser):
    parser.addoption("--save-ratios", action="store_true", help="save this run's ratios, and its tables in the docs")


def pytest_configure(config):
    if config.getoption("save_ratios"):
        try:
            machine.require_free_blas()
        except BenchError as error:
            raise pytest.UsageError(error) from None


@pytest.fixture
def results(pytestconfig):
    return pytestconfig.stash.setdefault(_RESULTS, [])


def pytest_benchmark_update_machine_info(machine_info):
    machine_info["blas"] = machine.describe()["BLAS"]


def pytest_terminal_summary(terminalreporter, config):
    if not (results := config.stash.get(_RESULTS, [])):
        return
    here = machine.describe()
    text = f"{ratios.table(results)}\n\n{machine.sentence(here)}"
    terminalreporter.write_line(f"\n{text}")
    if not config.getoption("save_ratios"):
        return
    if len(results) < len(all_workloads()):
        terminalreporter.write_line("Nothing was saved, since not every workload ran and agreed.")
        return
    ratios.save(results, here)
    documents.save_table("workloads", text)
    documents.save_table("headline", ratios.headline(results), documents.README)
