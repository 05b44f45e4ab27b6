"""The door for durations."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._accuracy import MANY_ROUNDINGS
from .._types import Frozen
from ._completion import is_scipys
from ._variables import family_of, is_discrete, is_variable, variable_of
from .base import Duration, distribution_of
from .frozen import FrozenContinuous, FrozenDiscrete, parts_of
from .gamma import Exponential, Gamma
from .uniform import Uniform

DurationLike: TypeAlias = "Duration | Frozen"

_ROUNDED_END = 10 * MANY_ROUNDINGS  # of a typical value; a normal cut 30 deviations above its mean needs this much


def as_duration(value: object, name: str) -> Duration:
    """One of the library's durations as it is, or a ``scipy.stats`` distribution wrapped as one."""
    if isinstance(value, Duration):
        return value
    if is_variable(value):
        for part, _ in parts_of(value):
            _check_support(part, name)
        return _own_kind(value) or _wrapped(value, name)
    raise TypeError(
        f"{name} must be a duration, not {value!r:.60}; "
        "pass one such as fastq.Deterministic(2) or fastq.Exponential(0.5), or a frozen scipy.stats distribution"
    )


def as_durations(entries: Sequence[tuple[object, str]]) -> tuple[Duration, ...]:
    """Values with their names, as durations. An object that comes twice is wrapped once, so that tables are shared."""
    wrapped: dict[int, Duration] = {}
    for value, name in entries:
        if id(value) not in wrapped:
            wrapped[id(value)] = as_duration(value, name)
    return tuple(wrapped[id(value)] for value, _ in entries)


def _check_support(frozen: Frozen, name: str) -> None:
    """A lower end below zero passes if rounding has put it there, as it may in ``truncnorm(-m / s, inf, m, s)``."""
    low, high = frozen.support()
    if np.ndim(low):
        raise ValueError(f"{name} has array parameters; pass one distribution with scalar parameters")
    if np.isnan(low):
        family = getattr(family_of(frozen), "name", type(frozen).__name__)
        raise ValueError(f"{name} has parameters that scipy.stats.{family} does not allow; correct them")
    if low < 0 and not (low > -np.inf and -low <= _ROUNDED_END * min(high, _typical(frozen))):
        mend = "such as a truncated one" if is_scipys(type(family_of(frozen))) else "such as one made with a=0"
        raise ValueError(f"{name} takes values from {low} up; pass a distribution on [0, inf), {mend}")


def _typical(frozen: Frozen) -> float:
    return 1.0 if is_discrete(frozen) else float(variable_of(frozen).ppf(0.9))


def _own_kind(frozen: Frozen) -> Duration | None:
    """The library's duration with the same law, if there is one."""
    stats, family = sys.modules["scipy.stats"], type(family_of(frozen))
    if family is type(stats.uniform) or family is getattr(stats, "Uniform", None):
        low, high = map(float, frozen.support())
        return Uniform(max(low, 0.0), high)
    if family is type(stats.expon) and frozen.support()[0] <= 0:
        return Exponential(1 / frozen.mean())
    if family in (type(stats.gamma), type(stats.erlang)) and frozen.support()[0] <= 0:
        shape = frozen.args[0] if frozen.args else frozen.kwds["a"]
        return Gamma(shape, shape / frozen.mean())
    return None


def _wrapped(frozen: Frozen, name: str) -> Duration:
    if not is_discrete(frozen):
        return FrozenContinuous(frozen)
    duration = FrozenDiscrete(frozen)
    if distribution_of(duration).chance_of_zero() == 1 and frozen.mean() <= 0:
        raise ValueError(f"{name} is always zero; pass a distribution with a positive mean")
    return duration
