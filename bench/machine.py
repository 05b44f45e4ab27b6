"""What a figure was measured on."""

import os
import platform
from importlib.metadata import version

import llvmlite.binding
import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, which is not NumPy's)
import threadpoolctl

import fastq as fq

from .sources import BenchError

_PINS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def software() -> dict[str, str]:
    packages = {name: version(name) for name in ("numba", "NumPy", "SciPy")}
    return {"Python": platform.python_version(), **packages}


def blas_kernel() -> str:
    """The library and the kernel that it chose, such as "openblas Haswell"."""
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    names = {f"{pool['internal_api']} {pool.get('architecture') or ''}".strip() for pool in pools}
    return " and ".join(sorted(names)) or "unknown"


def blas_pins() -> list[str]:
    """The variables that hold OpenBLAS to a kernel or a cache size, and so may slow the references."""
    return [name for name in _PINS if os.environ.get(name)]


def require_free_blas() -> None:
    if blas_pins():
        unset = " ".join(f"-u {name}" for name in _PINS)
        raise BenchError(f"figures are saved only with the BLAS kernel unpinned: put `env {unset}` before the command")


def describe() -> dict[str, str]:
    pins = blas_pins()
    return {
        "processor": f"{platform.machine()} {llvmlite.binding.get_host_cpu_name()}",
        "cores": str(fq.get_num_threads()),
        "system": platform.system(),
        "BLAS": blas_kernel() + (f", pinned by {' and '.join(pins)}" if pins else ""),
        **software(),
    }


def sentence(machine: dict[str, str]) -> str:
    versions = ", ".join(f"{name} {machine[name]}" for name in software())
    return (
        f"Measured on {machine['cores']} cores of {machine['processor']}, with the BLAS kernel {machine['BLAS']};\n"
        f"{machine['system']}, {versions}."
    )
