"""Supplies what a user's own ``rv_continuous`` or ``rv_discrete`` leaves out.

SciPy's stand-ins are a five-point difference for the density, which keeps ten digits at best and none in a tail, and
one call of ``quad`` for each value of the distribution function, which misses a peak far from the origin.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._accuracy import own_filters
from .._kernels import core
from .._numerics.cumulative import Function, complex_step, differentiated, integrated, is_density, quantiles
from .._types import Frozen

Hook: TypeAlias = Callable[..., np.ndarray]

_HOOKS = ("pdf", "logpdf", "pmf", "logpmf", "cdf", "sf", "ppf", "isf")  # a subclass defines them with an underscore


class Completed(NamedTuple):
    """A family with all its functions. For ``breaks`` and ``grain``, see ``Variable``."""

    family: Frozen
    breaks: core.Floats = np.empty(0)
    grain: float = 0.0


def is_scipys(kind: type) -> bool:
    """Whether a class is SciPy's own. One that ``type`` has made may have no module."""
    return getattr(kind, "__module__", "").startswith("scipy.")


def completed(family: Frozen, shapes: Sequence[object]) -> Completed:
    """The family itself if it lacks nothing. Otherwise a copy, which is good for these shape parameters only."""
    if is_scipys(type(family)):
        return Completed(family)
    low, high = map(float, family.support(*shapes))
    is_discrete = not hasattr(family, "pdf")
    given = {name: getattr(family, f"_{name}") for name in _HOOKS if _defines(family, f"_{name}")}
    inside = np.minimum(low + np.arange(3.0), high) if is_discrete else _points_inside(low, high)
    hooks = {
        name: partial(_one_by_one, hook, shapes, int if is_discrete and name not in ("ppf", "isf") else np.float64)
        for name, hook in given.items()
        if not _takes_arrays(hook, np.array([0.2, 0.5, 0.7]) if name in ("ppf", "isf") else inside, shapes)
    }
    has_density = is_discrete or "pdf" in given or "logpdf" in given or _defines(family, "logpdf")
    if not hooks and (is_discrete or (has_density and ("cdf" in given or _defines(family, "ppf")))):
        return Completed(family)
    family = copy.copy(family)
    _attach(family, hooks)
    if is_discrete or (has_density and "cdf" in given):
        return Completed(family)
    if not has_density and not {"cdf", "sf"} & given.keys():
        raise ValueError(f"{type(family).__name__} defines no _pdf, _logpdf, _cdf or _sf; give it one of those")

    def standard(name: str) -> Function:
        return lambda values: getattr(family, name)(values, *shapes)

    breaks, grain, cdf = np.empty(0), 0.0, standard("cdf")
    if "cdf" not in given:
        cdf, breaks = (
            (_complement(standard("sf")), breaks) if "sf" in given else integrated(standard("logpdf"), low, high)
        )
    found: dict[str, Function] = {"cdf": cdf, "ppf": partial(quantiles, cdf, low, high)}
    if not has_density:
        found["pdf"], breaks, grain = differentiated(cdf, low, high)
        name = "sf" if "sf" in given else "cdf"
        slope = partial(_slope, given[name], shapes, -1 if name == "sf" else 1, low)
        if name not in hooks and _is_analytic(slope, cdf, low, high, breaks):
            found["pdf"], breaks, grain = slope, np.empty(0), 0.0
    elif "pdf" not in given:
        found["pdf"] = lambda values: np.exp(standard("logpdf")(values))
    _attach(family, {name: function for name, function in found.items() if name not in given})
    return Completed(family, breaks, grain)


def _defines(family: Frozen, method: str) -> bool:
    """Whether a class below SciPy's two bases has this method."""
    owners = (base.__name__ for base in type(family).__mro__ if method in vars(base))
    return next(owners, "rv_generic") not in ("rv_generic", "rv_continuous", "rv_discrete")


def _attach(family: Frozen, functions: Mapping[str, Function]) -> None:
    """SciPy passes the shapes on to each hook, and these know them already."""
    for name, function in functions.items():
        setattr(family, f"_{name}", lambda values, *_, function=function: function(np.asarray(values, float)))


def _complement(tail: Function) -> Function:
    return lambda values: 1 - tail(values)


def _slope(hook: Hook, shapes: Sequence[object], sign: int, low: float, values: core.Floats) -> core.Floats:
    return sign * complex_step(lambda z: hook(z, *(np.full(z.shape, shape) for shape in shapes)), low, values)


def _is_analytic(slope: Function, cdf: Function, low: float, high: float, edges: core.Floats) -> bool:
    """Whether the formula takes complex numbers, and so gives a density that is accurate in its tails too."""
    with own_filters():
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            return is_density(slope, cdf, low, high, edges)
        except (TypeError, ValueError, np.exceptions.ComplexWarning):
            return False


def _points_inside(low: float, high: float) -> core.Floats:
    first = low if low > -np.inf else min(high, 1.0) - 1
    return first + min(high - first, 2.0) * np.array([0.2, 0.5, 0.7])


def _takes_arrays(hook: Hook, points: core.Floats, shapes: Sequence[object]) -> bool:
    """Whether it gives each entry its own value, called as SciPy calls it. A sum over an axis may quietly not."""
    with np.errstate(all="ignore"):
        try:
            together = np.broadcast_to(hook(points, *(np.full(len(points), shape) for shape in shapes)), points.shape)
            apart = [np.ravel(hook(point, *(np.full(1, shape) for shape in shapes)))[0] for point in points[:, None]]
        except (TypeError, ValueError, IndexError):
            return False
    return np.allclose(together, apart, atol=0, equal_nan=True)


def _one_by_one(
    hook: Hook, shapes: Sequence[object], number: Callable[[float], object], at: core.Floats
) -> core.Floats:
    """What overflows in ``math`` is NaN, as it would be in NumPy."""
    results = np.empty(at.shape)
    for index, point in np.ndenumerate(at):
        try:
            results[index] = np.asarray(hook(number(point), *shapes)).item()
        except ArithmeticError:
            results[index] = np.nan
    return results
