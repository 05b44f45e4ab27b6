"""Anderson's (1965) acceleration of a fixed-point iteration on positive numbers, each measured on its own scale."""

import math

from ..core import Floats, Records, as_extended, extended, kernel, power_of_two

SPARE_ROWS = 3
_START, _LAST_END, _LAST_MOVE = range(-SPARE_ROWS, 0)
_MOST_FALL = 0.75  # a leap is shortened so that no entry loses more than this share, which keeps all positive
_INDEPENDENT = 1e-10  # a direction with a smaller share outside the earlier ones would only bring in rounding


@kernel(inner=True, reassociate=True)
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(inner=True)
def _subtract(factor: float, a: Floats, total: Floats) -> None:
    for i in range(len(a)):
        total[i] -= factor * a[i]


@kernel
def extrapolate(values: Records, units: Records, least_exponent: int, turn: int, history: Floats) -> None:
    """Replace the latest ``values`` by the mixture of those since turn 0 whose next move is least.

    Moves are relative to ``units``, which turn 0 sets to the values or to 2**least_exponent. Turn t >= 2 makes the
    latest change of move orthogonal to the earlier ones, in ``history[2 t - 4]``, and keeps the change of value that
    goes with it in the next row. That costs 6 t steps an entry. The mixture subtracts, but it is only a start: the
    iteration corrects it, and alone decides when to stop.
    """
    x, unit = as_extended(values), as_extended(units)
    start, last_end, last_move = history[_START], history[_LAST_END], history[_LAST_MOVE]
    if turn == 0:
        for i in range(len(x)):
            unit[i] = x[i] + extended(0.5, least_exponent)
            start[i] = x[i].mantissa / unit[i].mantissa * power_of_two(x[i].exponent - unit[i].exponent)
        return
    bend, stride = history[max(2 * turn - 4, 0)], history[max(2 * turn - 3, 1)]
    for i in range(len(x)):
        end = x[i].mantissa / unit[i].mantissa * power_of_two(x[i].exponent - unit[i].exponent)
        bend[i], stride[i] = end - start[i] - last_move[i], end - last_end[i]
        last_move[i], last_end[i], start[i] = end - start[i], end, 0.0
    if turn > 1:
        size = _dot(bend, bend)
        for row in range(0, 2 * turn - 4, 2):
            overlap = _dot(history[row], bend)
            _subtract(overlap, history[row], bend)
            _subtract(overlap, history[row + 1], stride)
        rest = _dot(bend, bend)
        scale = 1 / math.sqrt(rest) if rest > size * _INDEPENDENT**2 else 0.0
        for i in range(len(x)):
            bend[i], stride[i] = bend[i] * scale, stride[i] * scale
    leap, worst = start, _MOST_FALL
    for row in range(0, 2 * turn - 2, 2):
        _subtract(_dot(history[row], last_move), history[row + 1], leap)
    for i in range(len(x)):
        leap[i] = leap[i] if x[i].exponent > least_exponent and abs(leap[i]) < math.inf else 0.0
        if -leap[i] > worst * last_end[i]:
            worst = -leap[i] / last_end[i]
    for i in range(len(x)):
        move = leap[i] * (_MOST_FALL / worst)
        x[i], start[i] = x[i] + unit[i] * move, last_end[i] + move
