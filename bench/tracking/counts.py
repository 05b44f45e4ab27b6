"""Counts of the instructions and allocations in one call. Unlike times, they repeat on a busy machine."""

import platform
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding

from .. import machine
from ..sources import BenchError
from .snapshots import Snapshot, Worker
from .worker import MARKER

_SHORT_CALL = 3e7
_REPEATS = 12
"""A call of fewer than ``_SHORT_CALL`` instructions is given the least of this many counts.

Python specialises a function in its first eight calls or so. Until then, a count depends on which workloads ran before.
"""
_ALLOCATOR = ("malloc", "calloc", "realloc", "free")
"""These are not counted, nor is numba's runtime around them: their cost varies with the state of the heap."""
_NO_STRING_INSTRUCTIONS = f"glibc.cpu.x86_rep_movsb_threshold={2**40}:glibc.cpu.x86_rep_stosb_threshold={2**40}"
"""Callgrind counts `rep movsb` once for each byte, and whether a copy uses it depends on where its arrays lie."""


class Instructions(NamedTuple):
    kernels: int
    """In code that numba compiled."""
    outside: int
    """In the interpreter, NumPy and SciPy, and in the C library, where kernels get their logarithms."""
    blas: int


class Counts(NamedTuple):
    allocations: int
    instructions: Instructions | None
    """None without valgrind."""


class Census(NamedTuple):
    setting: dict[str, str]
    """What the counts depend on, apart from the library."""
    counts: dict[str, Counts]
    errors: dict[str, str]
    """Of the workloads that this version cannot run."""


def has_valgrind() -> bool:
    return bool(shutil.which("valgrind") and shutil.which("vgdb"))


def _target() -> str:
    """One processor to compile for on every machine of a kind. Valgrind knows no AVX-512."""
    is_v3 = platform.machine() == "x86_64" and llvmlite.binding.get_host_cpu_features().get("avx2")
    return "x86-64-v3" if is_v3 else "generic"


def setting() -> dict[str, str]:
    """What counts depend on, apart from the library and the BLAS kernel."""
    build = f"{platform.python_compiler()} on {platform.machine()}"
    return {**machine.software(), "Python's build": build, "numba's target": _target()}


def _variables() -> dict[str, str]:
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    processor = {"NUMBA_CPU_NAME": _target(), "NUMBA_CPU_FEATURES": ""} if has_valgrind() else {}
    return {"PYTHONHASHSEED": "0", "GLIBC_TUNABLES": _NO_STRING_INSTRUCTIONS, **threads, **processor}


def _part(shared_object: str) -> str:
    if shared_object == "???":  # code that was compiled at run time lies in none
        return "kernels"
    if shared_object.startswith("_nrt_python"):
        return "allocator"
    return "blas" if "openblas" in shared_object or "mkl" in shared_object else "outside"


def parse_dump(lines: Iterable[str]) -> Instructions:
    """Add up a file of callgrind's by shared object."""
    totals, part, is_call = Counter[str](), "outside", False
    for line in lines:
        if line.startswith("ob="):
            part = _part(Path(line[3:].strip()).name)
        elif line[0].isdigit() and not is_call:  # the line after a call repeats the callee's cost
            totals[part] += sum(map(int, line.split()[1:2]))
        is_call = line.startswith("calls=")
    return Instructions(*(totals[part] for part in Instructions._fields))


def _count_one_call(worker: Worker, name: str, dumps: Path) -> Instructions:
    worker.ask("call_between_markers", name)
    files = sorted(dumps.glob("dump.*"), key=lambda path: int(path.suffix[1:]))
    if len(files) != 2:
        raise BenchError(f"callgrind wrote {len(files)} files at the two calls of {MARKER} around {name!r}")
    instructions = parse_dump(files[-1].read_text(errors="replace").splitlines(keepends=True))
    for path in files:
        path.unlink()
    return instructions


def _instructions(snapshot: Snapshot, names: Sequence[str]) -> tuple[dict[str, Instructions], str]:
    """And the BLAS kernel, which is chosen for valgrind's own processor."""
    with tempfile.TemporaryDirectory() as dumps:
        callgrind = [
            *("valgrind", "--quiet", "--tool=callgrind", "--instr-atstart=no", f"--dump-before={MARKER}"),
            *("--compress-strings=no", "--compress-pos=no", f"--callgrind-out-file={dumps}/dump"),
            *(f"--toggle-collect={function}" for function in _ALLOCATOR),
            "--collect-atstart=yes",  # after the toggles, so that they switch counting off
        ]
        with snapshot.worker(_variables(), under=callgrind) as worker:
            worker.ask("one_thread")
            worker.prepare(names, "under valgrind alone")
            blas, found = worker.ask("blas_kernel"), {}
            worker.ask("instrument")
            for name in names:
                trials = [_count_one_call(worker, name, Path(dumps))]
                while sum(trials[0]) < _SHORT_CALL and len(trials) < _REPEATS:
                    trials.append(_count_one_call(worker, name, Path(dumps)))
                found[name] = min(trials, key=sum)
    return found, blas


def take_census(snapshot: Snapshot, names: Sequence[str]) -> Census:
    """Allocations come first, in a process that also compiles the kernels, at full speed."""
    allocations, errors = {}, {}
    with snapshot.worker({**_variables(), "NUMBA_NRT_STATS": "1"}) as worker:
        worker.ask("one_thread")
        for name in names:
            if error := worker.ask("prepare", name):
                errors[name] = error
            else:
                allocations[name] = worker.ask("allocations", name)
    instructions, blas = _instructions(snapshot, list(allocations)) if has_valgrind() else ({}, "")
    counts = {name: Counts(count, instructions.get(name)) for name, count in allocations.items()}
    return Census({**setting(), "BLAS": blas}, counts, errors)
