"""What a benchmark workload is, and the list of all of them."""

import importlib
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import workloads

Call = Callable[[], ArrayLike]


@dataclass(frozen=True)
class Reference:
    """The job done without fastq."""

    call: Call
    tolerance: float | None
    """None where its answer is known to be wrong."""
    gives_up: str = ""
    """What it does without, to be so fast. The published table says this of each tuned reference."""


@dataclass(frozen=True)
class Contest:
    """One job done up to three ways, and the high-precision values that all are held against."""

    fastq: Call
    """Builds its model anew, through the public API."""
    tuned: Reference
    """The fastest way found for this one model."""
    exact: Call
    """The values of ``checked(result)``, as floats or as numbers with more digits."""
    tolerance: float
    plain: Reference | None = None
    """What a user would write, where that differs from the tuned one."""
    measure: Literal["absolute", "relative"] = "absolute"
    checked: Callable[[np.ndarray], ArrayLike] = np.asarray

    def error(self, result: ArrayLike, exact: ArrayLike) -> float:
        """The largest error of a result; infinite if it holds a NaN."""
        got, exact = np.asarray(self.checked(np.asarray(result)), float), np.asarray(exact, object)
        if got.shape != exact.shape:
            raise ValueError(f"the result has the shape {got.shape}, and the exact values {exact.shape}")
        rounded = exact.astype(float)
        rest = np.reshape([float(value - type(value)(float(value))) for value in exact.flat], exact.shape)
        with np.errstate(all="ignore"):
            errors = np.abs((got - rounded) - rest) / (np.abs(rounded) if self.measure == "relative" else 1)
        return float(np.max(np.where(np.isnan(errors), np.inf, errors)))


Build = Callable[[np.random.Generator], Contest]


@dataclass(frozen=True)
class Workload:
    name: str
    build: Build
    """Draws the model and no more: tracking builds every contest under valgrind, and calls fastq alone."""
    target: float | None
    """The least ratio of the tuned reference's time to fastq's that the library aims for."""

    def contest(self) -> Contest:
        return self.build(np.random.default_rng(0))


_REGISTERED: list[Workload] = []


def workload(name: str, *, target: float | None = None) -> Callable[[Build], Build]:
    """Register a function that takes a seeded generator and returns a ``Contest``."""

    def register(build: Build) -> Build:
        _REGISTERED.append(Workload(name, build, target))
        return build

    return register


def all_workloads() -> list[Workload]:
    """In the order of their modules' names, whichever was imported first."""
    for module in pkgutil.iter_modules(workloads.__path__):
        importlib.import_module(f"{workloads.__name__}.{module.name}")
    return sorted(_REGISTERED, key=lambda workload: workload.build.__module__)


def matching_names(pattern: str = "") -> list[str]:
    """The workloads in whose names the regular expression is found, in any case."""
    return [w.name for w in all_workloads() if re.search(pattern, w.name, re.IGNORECASE)]
