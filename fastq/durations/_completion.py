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
    inside = np.minimum(low + np.arange(3.0), high) if is_discrete else _points_inside(low, high)
    given: dict[str, Hook] = {}
    takes_arrays = True
    for name in (name for name in _HOOKS if _defines(family, f"_{name}")):
        hook, of_chances = getattr(family, f"_{name}"), name in ("ppf", "isf")
        if _takes_arrays(hook, _points_inside(0, 1) if of_chances else inside, shapes):
            given[name] = partial(_at_once, hook, shapes)
        else:
            given[name], takes_arrays = partial(_one_by_one, hook, shapes, is_discrete and not of_chances), False
    has_density = is_discrete or "pdf" in given or "logpdf" in given or _defines(family, "logpdf")
    is_whole = is_discrete or (has_density and ("cdf" in given or _defines(family, "ppf")))
    if is_whole and takes_arrays:
        return Completed(family)
    family = copy.copy(family)
    _attach(family, given)
    if is_whole:
        return Completed(family)
    found, breaks, grain = _missing(family, shapes, given, has_density)
    _attach(family, {name: function for name, function in found.items() if name not in given})
    return Completed(family, breaks, grain)


def _missing(
    family: Frozen, shapes: Sequence[object], given: Mapping[str, Hook], has_density: bool
) -> tuple[dict[str, Function], core.Floats, float]:
    """The density, the distribution function and its inverse, from whichever is known; the breaks; the grain."""

    def standard(name: str) -> Function:
        return lambda values: getattr(family, name)(values, *shapes)

    (low, high), breaks, grain = map(float, family.support(*shapes)), np.empty(0), 0.0
    if "cdf" in given or "sf" in given:
        cdf = standard("cdf") if "cdf" in given else _complement(standard("sf"))
    elif has_density:
        cdf, breaks = integrated(standard("logpdf"), low, high)
    else:
        raise ValueError(f"{type(family).__name__} defines no _pdf, _logpdf, _cdf or _sf; give it one of those")
    found: dict[str, Function] = {"cdf": cdf, "ppf": partial(quantiles, cdf, low, high)}
    if has_density:
        found["pdf"] = lambda values: np.exp(standard("logpdf")(values))
        return found, breaks, grain
    found["pdf"], breaks, grain = differentiated(cdf, low, high)
    slope = partial(complex_step, _complement(given["sf"]) if "sf" in given else given["cdf"], low)
    if _is_analytic(slope, cdf, low, high, breaks):
        return found | {"pdf": slope}, np.empty(0), 0.0
    return found, breaks, grain


def _defines(family: Frozen, method: str) -> bool:
    """Whether a class below SciPy's two bases has this method."""
    owners = (base.__name__ for base in type(family).__mro__ if method in vars(base))
    return next(owners, "rv_generic") not in ("rv_generic", "rv_continuous", "rv_discrete")


def _attach(family: Frozen, functions: Mapping[str, Function]) -> None:
    """SciPy passes the shapes on to each hook, and these know them already."""
    for name, function in functions.items():
        setattr(family, f"_{name}", lambda values, *_, function=function: function(np.asarray(values, float)))


def _complement(tail: Hook) -> Hook:
    return lambda values: 1 - tail(values)


def _is_analytic(slope: Function, cdf: Function, low: float, high: float, edges: core.Floats) -> bool:
    """Whether the formula takes complex numbers, and so gives a density that is accurate in its tails too."""
    with own_filters():
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            return is_density(slope, cdf, low, high, edges)
        except Exception:  # it has worked on real numbers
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
        except Exception:  # if it is more than a dislike of arrays, a call with a scalar raises it again
            return False
    return np.allclose(together, apart, atol=0, equal_nan=True)


def _at_once(hook: Hook, shapes: Sequence[object], points: np.ndarray) -> np.ndarray:
    return hook(points, *(np.full(points.shape, shape) for shape in shapes))


def _one_by_one(hook: Hook, shapes: Sequence[object], as_integers: bool, points: np.ndarray) -> np.ndarray:
    """What overflows in ``math``, or leaves its domain, is NaN as it would be in NumPy."""
    results = np.empty_like(points)
    for index, point in np.ndenumerate(points):
        try:
            results[index] = np.asarray(hook(int(point) if as_integers else point, *shapes)).item()
        except (ArithmeticError, ValueError):
            results[index] = np.nan
    return results
