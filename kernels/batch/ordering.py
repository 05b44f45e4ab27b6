"""Brings models of like loads together, so that the eight in a group need about as many levels."""

import numpy as np

from ..core import Floats, Integers, kernel
from ..core.lanes import binary_exponent, larger, smaller

_WINDOW = 512  # models that are sorted together: few enough that their results stay in the cache until all are written
_CLASSES = 256  # of the load, eight to an octave from 1 on; no table reaches a load of 2**32


@kernel
def order_by_load(arrivals: Floats, service: Floats, order: Integers) -> float:
    """Fill ``order`` with the models, roughly by rising peak load within each window. Returns the largest load.

    It is a counting sort (Seward 1954), at a few steps for each rate. Rates need not be valid.
    """
    classes, starts, highest = np.empty(_WINDOW, np.int64), np.empty(_CLASSES + 1, np.int64), 0.0
    for first in range(0, len(order), _WINDOW):
        length = min(_WINDOW, len(order) - first)
        for c in range(_CLASSES + 1):
            starts[c] = 0
        for i in range(length):
            load = 1.0
            for j in range(arrivals.shape[1]):
                load = larger(arrivals[first + i, j] / service[first + i, j], load)
            highest, fourth = larger(load, highest), (load * load) * (load * load)
            classes[i] = int(smaller(binary_exponent(fourth * fourth), _CLASSES - 1))
            starts[classes[i] + 1] += 1
        for c in range(_CLASSES):
            starts[c + 1] += starts[c]
        for i in range(length):
            order[first + starts[classes[i]]] = first + i
            starts[classes[i]] += 1
    return highest
