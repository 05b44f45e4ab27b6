"""What a benchmark workload is, and the list of all of them."""

import importlib
import pkgutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import workloads


@dataclass(frozen=True)
class Contest:
    """One job done two ways, and the high-precision values that both are held against."""

    fastq: Callable[[], Any]
    """Builds its model anew, through the public API."""
    reference: Callable[[], Any]
    """The fastest way found to do the same job in pure NumPy and SciPy."""
    exact: Callable[[], Any]
    """High-precision values of ``result[at]``."""
    tolerance: float
    reference_tolerance: float | None
    """None where SciPy's answer is known to be wrong."""
    measure: Literal["absolute", "relative"] = "absolute"
    at: Any = ...

    def error(self, result: Any, exact: Any) -> float:
        """The largest error of a result; infinite if it holds a NaN."""
        with np.errstate(all="ignore"):
            got, exact = np.asarray(result)[self.at], np.asarray(exact, dtype=np.longdouble)
            errors = np.where(
                got == exact, 0, np.abs(got - exact) / (np.abs(exact) if self.measure == "relative" else 1)
            )
        return float(np.max(np.where(np.isnan(errors), np.inf, errors)))


@dataclass(frozen=True)
class Workload:
    name: str
    build: Callable[[np.random.Generator], Contest]
    target: float | None
    """The least ratio of the reference's time to fastq's that the library aims for."""

    def contest(self) -> Contest:
        return self.build(np.random.default_rng(0))


_REGISTERED: list[Workload] = []


def workload(name: str, *, target: float | None = None) -> Callable[[Any], Any]:
    """Register a function that takes a seeded generator and returns a ``Contest``."""

    def register(build: Any) -> Any:
        _REGISTERED.append(Workload(name, build, target))
        return build

    return register


def all_workloads() -> list[Workload]:
    for module in pkgutil.iter_modules(workloads.__path__):
        importlib.import_module(f"{workloads.__name__}.{module.name}")
    return list(_REGISTERED)


def seconds(call: Callable[[], Any]) -> float:
    """How long one call takes."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_seconds(call: Callable[[], Any], budget: float = 0.5) -> float:
    """The shortest time of at least two calls, of which the first may have to compile."""
    times = [seconds(call), seconds(call)]
    while sum(times[1:]) < budget:
        times.append(seconds(call))
    return min(times)
