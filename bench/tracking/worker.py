"""Runs workloads' calls to fastq on request, in the snapshot that is its working directory."""

import gc
import json
import os
import subprocess
import sys
from pathlib import Path

from numba.core.runtime import rtsys
from tqdm import tqdm

import fastq as fq

from .. import machine
from ..clock import best_in_turns
from ..workload import Call, all_workloads

MARKER = "getppid"
"""A C function that nothing else here calls. Callgrind writes its counts and clears them whenever it is entered."""


class Requests:
    """Each public method is a request. ``prepare`` comes before any other that names the workload."""

    def __init__(self) -> None:
        self._workloads = {workload.name: workload for workload in all_workloads()}
        self._calls: dict[str, Call] = {}

    def one_thread(self) -> None:
        tqdm.monitor_interval = 0  # or its thread wakes every ten seconds, at the cost of whichever call is running
        if hasattr(fq, "set_num_threads"):  # the first commits have no threads
            fq.set_num_threads(1)

    def prepare(self, name: str) -> str | None:
        """Build the workload, and compile or load its kernels. Gives the error if this version cannot run it."""
        try:
            self._calls[name] = self._workloads[name].contest().fastq
            self._calls[name]()
        except Exception as error:
            return f"{type(error).__name__}: {error}".splitlines()[0]
        return None

    def allocations(self, name: str) -> int:
        """Of numba's runtime in one call. Each array that Python passes to a kernel is one of them."""
        before = rtsys.get_allocation_stats().alloc
        self._calls[name]()
        return rtsys.get_allocation_stats().alloc - before

    def seconds(self, name: str, budget: float) -> float:
        return best_in_turns(self._calls[name], budget=budget, least=1)[0]

    def instrument(self) -> None:
        """Switch callgrind on. Garbage collection goes off, since it bills one call for the garbage of others."""
        gc.disable()
        switch = subprocess.Popen(["vgdb", f"--pid={os.getpid()}", "instrumentation", "on"], stdout=subprocess.DEVNULL)
        while switch.poll() is None:  # valgrind listens only while its program runs
            pass
        if switch.returncode:
            sys.exit("vgdb could not switch callgrind on")

    def call_between_markers(self, name: str) -> None:
        call = self._calls[name]
        os.getppid()
        call()
        os.getppid()

    def blas_kernel(self) -> str:
        return machine.blas_kernel()


def main() -> None:
    if not Path(fq.__file__).resolve().is_relative_to(Path.cwd().resolve()):
        sys.exit(f"fastq came from {fq.__file__}, which is not in the snapshot")
    answers, sys.stdout = sys.stdout, sys.stderr  # so that nothing printed is taken for an answer
    requests = Requests()
    for line in sys.stdin:
        request, *arguments = json.loads(line)
        print(json.dumps(getattr(requests, request)(*arguments)), file=answers, flush=True)


if __name__ == "__main__":
    main()
