"""The door: turns what users pass into plain contiguous arrays, or says which argument is wrong and how to mend it."""

import itertools
import math
import numbers
import sys
from collections.abc import Collection, Iterable, Sized
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ._accuracy import LOG_OF_HUGE
from ._arrays import MOST_ENTRIES, is_masked, plain_array, refuse_oversized, shape_of
from ._kernels import core, embedding, markov

MAX_ORDER, SUM_TOLERANCE = embedding.MAX_ORDER, embedding.SUM_TOLERANCE
MAX_INITIAL_COUNT = 2**53  # float64 holds every count up to here
_FLOAT = np.dtype(float)
_LARGEST = sys.float_info.max
_FEW = 32  # Python checks so many numbers sooner than NumPy starts


def real_array(values: object, name: str) -> core.Floats:
    """A new, writable, C-ordered float64 array. NaN and infinities pass."""
    if type(values) is np.ndarray and values.dtype is _FLOAT and values.size <= MOST_ENTRIES:
        return values.copy()
    array = plain_array(values, name)
    if array.dtype.kind in "fiub" or (array.dtype.kind == "O" and values is not None):
        try:
            return array.astype(float, order="C")
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must hold real numbers, not {values!r:.60}")


def real_or_complex_array(values: object, name: str) -> core.Floats | core.Complexes:
    """``real_array``, or the same in complex128 if the values are complex."""
    array = plain_array(values, name)
    if array.dtype.kind == "c":
        return array.astype(complex, order="C")
    return real_array(array if array.dtype.kind in "fiub" else values, name)  # an error shows what was given


def refuse_entry(array: np.ndarray, bad: np.ndarray, name: str, mend: str) -> NoReturn:
    """Raise a ValueError that names the first entry where ``bad`` holds."""
    index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), np.shape(bad)))
    where = f"[{', '.join(map(str, index))}]" if index else ""
    raise ValueError(f"{name}{where} is {array[index]}; {mend}")


def without_nan(values: object, name: str) -> core.Floats:
    """Points at which to evaluate a function: any reals, infinities included."""
    array = real_array(values, name)
    if np.isnan(array).any():
        refuse_entry(array, np.isnan(array), name, "pass a number")
    return array


def transform_points(values: ArrayLike, name: str, *, finite: bool) -> core.Floats | core.Complexes:
    """Real or complex points, as they were given. They may be infinite unless ``finite`` is set."""
    points = real_or_complex_array(values, name)
    if (bad := ~np.isfinite(points) if finite else np.isnan(points)).any():
        refuse_entry(points, bad, name, "it must be finite" if finite else "pass a number")
    return points


def probabilities(values: ArrayLike, name: str) -> core.Floats:
    """Numbers from 0 to 1, in any shape."""
    if isinstance(values, float) and 0 <= values <= 1:
        return np.array(values)
    array = without_nan(values, name)
    if ((array < 0) | (array > 1)).any():
        refuse_entry(array, (array < 0) | (array > 1), name, "a probability lies between 0 and 1")
    return array


def non_negative(values: object, name: str) -> core.Floats:
    """Finite numbers that are zero or more, such as rates, in any shape."""
    array = real_array(values, name)
    if 0 < array.size <= _FEW and min(few := array.ravel().tolist()) >= 0 and sum(few) < math.inf:
        return array
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        refuse_entry(array, ~((array >= 0) & (array < math.inf)), name, "it must be finite and non-negative")
    return array


def rates_per_state(values: ArrayLike, name: str, states: int) -> core.Floats:
    """One rate for each state. A scalar serves all."""
    if isinstance(values, (float, int)):
        rate = real_number(values, name)
    else:
        array = non_negative(values, name)
        if array.shape == (states,):
            return array
        if array.ndim:
            raise ValueError(
                f"{name} has shape {array.shape}; pass one rate for each of the {states} states, or a scalar"
            )
        rate = float(array)
    array = np.empty(states)
    array.fill(rate)
    return array


def real_number(value: object, name: str, *, positive: bool = False) -> float:
    """One finite number that is zero or more, or more than zero."""
    if (isinstance(value, float) or type(value) is int) and 0 < value < _LARGEST:
        return float(value)
    array = non_negative(value, name)
    if array.ndim:
        raise ValueError(f"{name} has shape {array.shape}; pass a single number")
    if positive and array == 0:
        raise ValueError(f"{name} is 0; it must be positive")
    return float(array)


def time_or_infinity(value: float, name: str) -> float:
    return math.inf if np.ndim(value) == 0 and value == math.inf else real_number(value, name)


def whole_number(value: object, name: str, *, minimum: int = 0, maximum: float = math.inf) -> int:
    """An integer within bounds. A float without a fraction passes."""
    if type(value) is not int:
        if is_masked(value):
            raise ValueError(f"{name} is masked; pass a whole number")
        real = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
        if isinstance(real, bool) or not isinstance(real, numbers.Real):
            raise TypeError(f"{name} must be an integer, not {real!r:.60}")
        if not float(real).is_integer():
            raise ValueError(f"{name} is {real}; pass a whole number")
        value = int(real)  # type: ignore[call-overload]
    if not minimum <= value <= maximum:
        bounds = f"at least {minimum}" if maximum == math.inf else f"between {minimum} and {maximum:,}"
        raise ValueError(f"{name} is {value}; it must be {bounds}")
    return value


def whole_numbers(values: object, name: str, queues: int, *, maximum: float = math.inf) -> list[int]:
    """One integer for each queue. A scalar serves all."""
    refuse_oversized(shape_of(values), name, "pass one number for each queue")
    array = np.asanyarray(values, dtype=object)
    if not array.ndim:
        return [whole_number(values, name, maximum=maximum)] * queues
    if array.shape != (queues,):
        raise ValueError(f"{name} has shape {array.shape}; pass one number for each of the {queues} queues")
    return [whole_number(value, f"{name}[{c}]", maximum=maximum) for c, value in enumerate(array)]


def one_for_each(values: object, name: str, size: int, things: str) -> list[tuple[object, str]]:
    """The entries of a sequence of durations, each with its name. Anything but a sequence serves all."""
    if type(values) is not list and (not isinstance(values, Iterable) or isinstance(values, str)):
        return [(values, name)] * size
    entries = [(entry, f"{name}[{k}]") for k, entry in enumerate(itertools.islice(values, size + 1))]
    if len(entries) != size:
        count = len(values) if isinstance(values, Sized) else "too many" if len(entries) > size else len(entries)
        raise ValueError(f"{name} has {count} entries; pass one for each of the {size} {things}, or one duration")
    return entries


def scaling(n: object, f: object) -> tuple[float, float]:
    """The factors n on the arrivals and n**f on the environment's speed."""
    n, f = real_number(n, "n", positive=True), real_number(f, "f")
    if abs(f * math.log(n)) > LOG_OF_HUGE:
        raise ValueError(f"n**f is {n:g}**{f:g}, which is beyond float64; lower f")
    return n, n**f


def moment_order(value: object, name: str = "order") -> int:
    return whole_number(value, name, maximum=MAX_ORDER)


def state_index(value: object, name: str, states: int) -> int:
    return whole_number(value, name, maximum=states - 1)


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} is {value!r}; choose among {', '.join(map(repr, choices))}")
    return value


def square(shape: tuple[int, ...], name: str) -> int:
    """The size of a square matrix of this shape."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} has shape {shape}; pass a square matrix with one row for each state")
    return shape[0]


def is_rounding_of_zero(entries: core.Floats, totals: core.Floats | float) -> np.ndarray:
    """Which entries are negative by rounding alone, as 1 - 0.9 - 0.1 is. ``totals`` has the size of each one's row.

    The rule is that of the kernel ``is_generator``.
    """
    slack = np.minimum(markov.ROUNDED_ZERO * np.max(totals, initial=0), SUM_TOLERANCE * totals)
    return (entries < 0) & (entries >= -slack) & (slack < math.inf)


def clear_rounding(rates: core.Floats, generator: core.Floats) -> None:
    """Set such entries to zero in a square matrix, whose rows' totals are on the diagonal of ``generator``."""
    rates[is_rounding_of_zero(rates, np.abs(generator.diagonal())[:, None])] = 0.0


def off_diagonal_rates(matrix: core.Floats, name: str, mend: str) -> core.Floats:
    """A square matrix of rates, with zeros in place of its diagonal. The matrix itself is cleared of rounding."""
    clear_rounding(matrix, matrix)
    rates = np.where(np.eye(len(matrix), dtype=bool), 0.0, matrix)
    if (bad := ~np.isfinite(matrix) | (rates < 0)).any():
        refuse_entry(matrix, bad, name, mend)
    return rates


def routing_matrix(values: ArrayLike, name: str) -> core.Floats:
    """A square matrix of probabilities, with its rows rescaled to sum to one."""
    matrix = real_array(values, name)
    is_square = matrix.ndim == 2 and len(matrix) == matrix.shape[1] > 0
    if is_square and embedding.normalise_routing(matrix):
        return matrix
    matrix[is_rounding_of_zero(matrix, 1.0)] = 0.0
    square(non_negative(matrix, name).shape, name)
    if embedding.normalise_routing(matrix):
        return matrix
    sums = matrix.sum(1)
    row = np.argmax(np.abs(sums - 1) > SUM_TOLERANCE)
    transposed = np.all(np.abs(matrix.sum(0) - 1) <= SUM_TOLERANCE)
    mend = "its columns do, so it looks transposed" if transposed else "divide each row by its sum"
    raise ValueError(f"row {row} of {name} sums to {sums[row]}, but rows must sum to one; {mend}")


def state_distribution(value: ArrayLike, name: str, states: int) -> core.Floats:
    """Probabilities of the states, from a state's index or from the probabilities themselves, maybe as a matrix."""
    if type(value) is int or not plain_array(value, name).ndim:
        return (np.arange(states) == state_index(value, name, states)).astype(float)
    array = real_array(value, name)
    if array.shape in ((1, states), (states, 1)):
        array = array.ravel()
    if not array.min(initial=0) >= 0:
        array[is_rounding_of_zero(array, 1.0)] = 0.0
    array = non_negative(array, name)
    if array.shape != (states,) or abs(array.sum() - 1) > SUM_TOLERANCE:
        raise ValueError(
            f"{name} has shape {array.shape} and sums to {array.sum()}; "
            f"pass a state's index, or a distribution: {states} probabilities that sum to one"
        )
    return array / array.sum()
