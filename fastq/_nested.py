"""Looks at an argument before NumPy converts it, which would allocate any size and drop the masks within a list."""

import math
from collections.abc import Callable, Iterable
from itertools import chain
from typing import cast

import numpy as np

from ._cost import MAX_BYTES, within_limits

_MOST_AXES = 64  # NumPy's limit, which also ends the search of a list that holds itself
_SEQUENCES = {list, tuple}
_PLAIN = {float, int, np.ndarray, *_SEQUENCES}


def shape_of(values: object) -> tuple[int, ...]:
    """The shape that it would have as an array, judged by its first entries."""
    lengths: list[int] = []
    while isinstance(values, (list, tuple, range)) and len(lengths) < _MOST_AXES:
        lengths.append(len(values))
        values = values[0] if values else None
    return (*lengths, *getattr(values, "shape", ()))


def refuse_oversized(shape: tuple[int, ...], name: str, mend: str) -> None:
    """Refuse an argument that would be too large as an array of floats."""
    if (nbytes := 8 * math.prod(shape)) > MAX_BYTES:
        within_limits(f"{name}, of shape {shape},", mend, nbytes=nbytes)


def without_repeats(array: np.ndarray) -> np.ndarray:
    """A view in which each axis that was broadcast has length one again."""
    return array[(*(slice(None if stride else 1) for stride in array.strides), ...)]


def _is_container(kind: type) -> bool:
    return hasattr(kind, "shape") and kind is not np.ndarray and not issubclass(kind, np.generic)


def _holds_containers(values: list[object] | tuple[object, ...]) -> bool:
    for _ in range(_MOST_AXES):
        kinds = set(map(type, values))
        if not kinds <= _PLAIN and any(map(_is_container, kinds)):
            return True
        if kinds.isdisjoint(_SEQUENCES):
            break
        rows = values if kinds <= _SEQUENCES else [row for row in values if isinstance(row, (list, tuple))]
        values = list(chain.from_iterable(cast("Iterable[Iterable[object]]", rows)))
    return False


def with_plain_rows(values: object, convert: Callable[[object, str], object], name: str) -> object:
    """Nested lists with each masked, sparse, lazy or labelled array in them converted. All else is left as it is."""
    if not (isinstance(values, (list, tuple)) and _holds_containers(values)):
        return values
    return [convert(row, name) if _is_container(type(row)) else with_plain_rows(row, convert, name) for row in values]
