"""The checks that Python does for the object API, for callers that never pass through Python."""

import numpy as np

from ..core import Floats, Numbers, kernel
from ..markov.structure import count_linked, is_generator

SUM_TOLERANCE = 1e-6
"""How far, relative to its size, a row may miss its sum. It admits rows that were rounded to float32."""
MAX_ORDER = 1_000_000  # a round limit, at which a conversion among moments takes 5e11 steps
MAX_BYTES = 2 * 2**30  # the most working memory that one call may ask for; a round limit too


@kernel(inner=True)
def check_out(out: Numbers) -> None:
    if len(out) == 0:
        raise ValueError("out is empty; it needs one entry for each order or count, from 0 on")
    first = out[0]
    out[0] = 0.1  # no narrower type holds it exactly
    exact, out[0] = out[0] == 0.1, first
    if not exact:
        raise TypeError("out must be a float64 array")


@kernel(inner=True)
def copy_vector(values: Numbers) -> Floats:
    copy = np.empty(len(values))
    for i in range(len(values)):
        copy[i] = values[i]
    return copy


@kernel(inner=True)
def copy_matrix(values: Numbers) -> Floats:
    rows, columns = values.shape
    copy = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            copy[i, j] = values[i, j]
    return copy


@kernel(inner=True)
def are_rates(values: Floats) -> bool:
    valid = True
    for i in range(len(values)):
        valid &= 0 <= values[i] < np.inf
    return valid


@kernel
def normalise_routing(matrix: Floats) -> bool:
    """Whether all rows are probabilities that sum to one. Only then are they rescaled to do so exactly."""
    for rescale in range(2):
        for i in range(len(matrix)):
            total, least = 0.0, 0.0
            for j in range(len(matrix)):
                total, least = total + matrix[i, j], min(least, matrix[i, j])
            if not (abs(total - 1) <= SUM_TOLERANCE and least == 0):
                return False
            for j in range(len(matrix) * rescale):
                matrix[i, j] /= total
    return True


@kernel(inner=True)
def recurrent_part(generator: Floats, arrivals: Floats, service: Floats) -> tuple[Floats, Floats, Floats]:
    """The off-diagonal, arrival and service rates of a checked model's one closed class."""
    size = len(generator)
    if size == 0 or generator.shape[1] != size:
        raise ValueError("generator must be a square matrix with one row for each state")
    if len(arrivals) != size or not are_rates(arrivals):
        raise ValueError("arrival_rates must hold one finite, non-negative rate for each state")
    if len(service) != size or not are_rates(service):
        raise ValueError("service_rates must hold one finite, non-negative rate for each state")
    if not is_generator(generator, SUM_TOLERANCE):
        raise ValueError("generator needs non-negative rates and rows that sum to zero; is it transposed?")
    found, root = np.empty(size, np.int64), size - 1
    while root >= 0 and count_linked(generator, root, np.bool_(True), found) < size:
        root -= 1
    if root < 0:
        raise ValueError("generator is reducible; join its closed classes with a positive rate")
    recurrent, served = count_linked(generator, root, np.bool_(False), found), False
    rates, class_arrivals, class_service = np.empty((recurrent, recurrent)), np.empty(recurrent), np.empty(recurrent)
    for i in range(recurrent):
        class_arrivals[i], class_service[i] = arrivals[found[i]], service[found[i]]
        served |= class_service[i] > 0
        for j in range(recurrent):
            rates[i, j] = max(generator[found[i], found[j]], 0.0) if i != j else 0.0
    if not served:
        raise ValueError("service_rates are zero in every recurrent state; give one of them a positive rate")
    return rates, class_arrivals, class_service
