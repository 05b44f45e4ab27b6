"""The distributions and random variables of ``scipy.stats`` as durations."""

from __future__ import annotations

import copy

import numpy as np

from .._types import Frozen
from ._density import Density, DifferencedDensity
from ._distribution import Distribution
from ._masses import Masses
from ._mixture import Mixture
from ._variables import is_newer, restore_normal, variable_of
from .base import Duration


class FrozenContinuous(Duration, stored_as="SciPyContinuous", fields="_frozen _speed"):
    """The time of a SciPy distribution, divided by ``speed``."""

    def __init__(self, frozen: Frozen, speed: float = 1.0) -> None:
        self._frozen, self._speed = copy.copy(frozen), speed
        self._distribution = _distribution(self._frozen, speed)

    @classmethod
    def _from_data(cls, frozen: Frozen, speed: float) -> Duration:
        for part, _ in parts_of(frozen):
            restore_normal(part)
        return cls(frozen, speed)

    def _sped_up(self, factor: float) -> Duration:
        return type(self)(self._frozen, self._speed * factor)


class FrozenDiscrete(FrozenContinuous, stored_as="SciPyDiscrete", fields="_frozen _speed"):
    """The same under the name that pickles give it."""


def parts_of(frozen: Frozen) -> list[tuple[Frozen, float]]:
    """The components of a mixture that have a chance, with their weights. Anything else is its own one part."""
    if not is_newer(frozen, "Mixture"):
        return [(frozen, 1.0)]
    return [(part, float(weight)) for part, weight in zip(frozen.components, frozen.weights, strict=True) if weight]


def _distribution(frozen: Frozen, speed: float) -> Distribution:
    if is_newer(frozen, "Mixture"):
        parts, weights = zip(*parts_of(frozen), strict=True)
        return Mixture([_distribution(part, speed) for part in parts], np.array(weights))
    variable = variable_of(frozen)
    return (Masses if variable.is_discrete else DifferencedDensity if variable.grain else Density)(variable, speed)
