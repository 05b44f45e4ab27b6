"""One face for the kinds of random variable in ``scipy.stats``, each of which names its functions differently."""

from __future__ import annotations

import sys
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._accuracy import own_filters
from .._kernels import core
from .._types import Frozen
from ._completion import completed, is_scipys


class Variable(ABC):
    """A continuous variable, or a discrete one less its ``shift``, so that its values are exactly SciPy's."""

    is_discrete: bool
    shift = 0.0
    listed: tuple[core.Floats, core.Floats] | None = None
    """The values and chances of a discrete variable that need not lie on the integers."""
    breaks = np.empty(0)
    """Where the density is known to jump."""
    grain = 0.0
    """The absolute error of ``cdf``, if the density comes from that alone."""

    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abstractmethod
    def log_density(self, values: core.Floats) -> core.Floats:
        """The log of the density, or of the probabilities."""

    @abstractmethod
    def cdf(self, values: core.Floats | float) -> core.Floats: ...

    @abstractmethod
    def sf(self, values: core.Floats | float) -> core.Floats: ...

    @abstractmethod
    def ppf(self, chances: core.Floats | float) -> core.Floats: ...

    @abstractmethod
    def isf(self, chances: core.Floats | float) -> core.Floats: ...

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> core.Floats: ...


def is_variable(value: object) -> bool:
    """Whether this is a distribution of ``scipy.stats`` with all its parameters given."""
    stats = sys.modules.get("scipy.stats")  # whoever holds a distribution has imported it
    if stats is None:
        return False
    families = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(value, families):
        return not value.numargs
    return isinstance(getattr(value, "dist", None), families) or is_newer(value, "_ProbabilityDistribution")


def is_newer(value: object, kind: str) -> bool:
    """Whether this is of a class of the random variables since SciPy 1.15, whose bases are not exported."""
    return any(base.__name__ == kind and is_scipys(base) for base in type(value).__mro__)


def is_discrete(frozen: Frozen) -> bool:
    return is_newer(frozen, "DiscreteDistribution") or not hasattr(family_of(frozen), "pdf")


def family_of(frozen: Frozen) -> Frozen:
    return getattr(frozen, "dist", frozen)


def variable_of(frozen: Frozen) -> Variable:
    return _Newer(frozen) if is_newer(frozen, "_ProbabilityDistribution") else _Classic(frozen)


def restore_normal(variable: Frozen) -> None:
    """SciPy opens a pickled ``Normal(mu=5)`` as a ``StandardNormal``, which ignores its parameters. Put that right."""
    while is_newer(variable, "TransformedDistribution"):
        variable = vars(variable)["_dist"]
    if is_newer(variable, "StandardNormal") and vars(variable).get("_parameters"):
        variable.__class__ = sys.modules["scipy.stats"].Normal
        variable.reset_cache()


def rough_quantiles(function: Callable[[core.Floats], core.Floats], chances: core.Floats) -> core.Floats:
    """A ``ppf`` or ``isf``, for a caller that can bear wrong values. SciPy's complaints are no news to the user."""
    with own_filters(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Error in function boost")
        return function(chances)


class _Classic(Variable):
    """An ``rv_continuous`` or ``rv_discrete``: frozen, or one that takes no shapes."""

    def __init__(self, frozen: Frozen) -> None:
        family = family_of(frozen)
        self._args, self._kwds = ((), {}) if family is frozen else (tuple(frozen.args), dict(frozen.kwds))
        given = [*map(str, self._args), *(f"{key}={value}" for key, value in self._kwds.items())]
        self._name, self.is_discrete = f"{family.name}({', '.join(given)})", is_discrete(frozen)
        count = family.numargs
        names = (family.shapes or "").replace(",", " ").split()
        shapes = [*self._args[:count], *(self._kwds[name] for name in names[len(self._args) :])]
        placing = (
            {"loc": 0.0, "scale": 1.0} | dict(zip(("loc", "scale"), self._args[count:], strict=False)) | self._kwds
        )
        if self.is_discrete:
            self._args, self._kwds, self.shift = tuple(shapes), {}, float(placing["loc"])
        if hasattr(family, "xk"):
            self.listed = np.array(family.xk, float), np.array(family.pk, float)
        self._family, breaks, self.grain = completed(family, shapes)
        self.breaks = placing["loc"] + placing["scale"] * np.array(getattr(family, "_hbins", breaks), float)

    def __repr__(self) -> str:
        return self._name

    def support(self) -> tuple[float, float]:
        low, high = self._family.support(*self._args, **self._kwds)
        return float(low), float(high)

    def log_density(self, values: core.Floats) -> core.Floats:
        return (self._family.logpmf if self.is_discrete else self._family.logpdf)(values, *self._args, **self._kwds)

    def cdf(self, values: core.Floats | float) -> core.Floats:
        return self._family.cdf(values, *self._args, **self._kwds)

    def sf(self, values: core.Floats | float) -> core.Floats:
        return self._family.sf(values, *self._args, **self._kwds)

    def ppf(self, chances: core.Floats | float) -> core.Floats:
        return self._family.ppf(chances, *self._args, **self._kwds)

    def isf(self, chances: core.Floats | float) -> core.Floats:
        return self._family.isf(chances, *self._args, **self._kwds)

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        return self._family.rvs(*self._args, **self._kwds, size=size, random_state=rng)


class _Newer(Variable):
    """Such as ``Normal()`` or what ``make_distribution`` gives, and what is truncated or transformed from those."""

    def __init__(self, variable: Frozen) -> None:
        self._variable, self.is_discrete = variable, is_discrete(variable)

    def __repr__(self) -> str:
        return str(self._variable)

    def support(self) -> tuple[float, float]:
        low, high = self._variable.support()
        return float(low), float(high)

    def log_density(self, values: core.Floats) -> core.Floats:
        return (self._variable.logpmf if self.is_discrete else self._variable.logpdf)(values)

    def cdf(self, values: core.Floats | float) -> core.Floats:
        return self._variable.cdf(values)

    def sf(self, values: core.Floats | float) -> core.Floats:
        return self._variable.ccdf(values)

    def ppf(self, chances: core.Floats | float) -> core.Floats:
        return self._variable.icdf(chances)

    def isf(self, chances: core.Floats | float) -> core.Floats:
        return self._variable.iccdf(chances)

    def sample(self, rng: np.random.Generator, size: int) -> core.Floats:
        with np.errstate(all="ignore"):
            return self._variable.sample(size, rng=rng)
