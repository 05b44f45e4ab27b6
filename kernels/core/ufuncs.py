"""Whole-array operations on extended numbers. Each rounds once an entry, or once a term."""

from .aliases import Floats, Numbers, Records
from .arrays import as_extended
from .decorator import kernel
from .extended import WIDEST_SHIFT, compensated_add, extended, from_log, to_float, to_log
from .interrupt import checkpoint
from .lanes import power_of_two

ADD, SUBTRACT, MULTIPLY, DIVIDE = range(4)
_FACTORS_IN_RANGE = 512  # so many mantissas multiply without underflow


@kernel
def combine(operation: int, left: Records, right: Records, out: Records) -> None:
    """``out[i] = left[i] (operation) right[i]``."""
    a, b, result = as_extended(left), as_extended(right), as_extended(out)
    for i in range(len(result)):
        if operation == ADD:
            result[i] = a[i] + b[i]
        elif operation == SUBTRACT:
            result[i] = a[i] - b[i]
        elif operation == MULTIPLY:
            result[i] = a[i] * b[i]
        else:
            result[i] = a[i] / b[i]


@kernel(inline=True)
def _running_sums(terms: Numbers, sums: Numbers) -> None:
    """Compensated while finite. The sum waits in floats with an exponent apart, until it or a term is far from that."""
    total, lost, exponent = 0.0, 0.0, 0
    for i in range(len(terms)):
        term = terms[i]
        if term.exponent - exponent < WIDEST_SHIFT and 2.0**-WIDEST_SHIFT < abs(total) < 2.0**WIDEST_SHIFT:
            scale = power_of_two(max(term.exponent - exponent, -2 * WIDEST_SHIFT))
            total, lost = compensated_add(total, lost, term.mantissa * scale)
        else:
            running, rest = compensated_add(extended(total, exponent), extended(lost, exponent), term)
            total, exponent = running.mantissa, running.exponent
            lost = to_float(extended(rest, -exponent)) if 0 < abs(total) < 1 else 0.0
        sums[i] = extended(total, exponent)


@kernel
def accumulate(operation: int, rows: Records, out: Records) -> None:
    """Running sums (``ADD``) or products (``MULTIPLY``) along each row."""
    terms, result, work = as_extended(rows), as_extended(out), 0.0
    for row in range(terms.shape[0]):
        running, work = extended(1.0, 0), checkpoint(work + 4.0 * terms.shape[1])
        if operation == ADD:
            _running_sums(terms[row], result[row])
        for first in range(0, 0 if operation == ADD else terms.shape[1], _FACTORS_IN_RANGE):
            mantissa, exponent = running.mantissa, running.exponent
            for i in range(first, min(first + _FACTORS_IN_RANGE, terms.shape[1])):
                mantissa, exponent = mantissa * terms[row, i].mantissa, exponent + terms[row, i].exponent
                result[row, i] = running = extended(mantissa, exponent)


@kernel
def powers(bases: Records, out: Records) -> None:
    """``out[row, k] = bases[row]**k``, as running products."""
    results = as_extended(out)
    for row in range(len(results)):
        base, power = as_extended(bases)[row], extended(1.0, 0)
        results[row, 0] = power
        for first in range(1, results.shape[1], _FACTORS_IN_RANGE):
            mantissa, exponent = power.mantissa, power.exponent
            for k in range(first, min(first + _FACTORS_IN_RANGE, results.shape[1])):
                mantissa, exponent = mantissa * base.mantissa, exponent + base.exponent
                results[row, k] = power = extended(mantissa, exponent)


@kernel
def from_floats(values: Floats, out: Records) -> None:
    """Each entry as an extended number."""
    numbers = as_extended(out)
    for i in range(len(values)):
        numbers[i] = values[i]


@kernel
def to_floats(values: Records, out: Floats) -> None:
    """The nearest float64 of each entry."""
    numbers = as_extended(values)
    for i in range(len(out)):
        out[i] = to_float(numbers[i])


@kernel
def to_logs(values: Records, out: Floats) -> None:
    """The natural logarithm of each entry."""
    numbers = as_extended(values)
    for i in range(len(out)):
        out[i] = to_log(numbers[i])


@kernel
def from_logs(logs: Floats, out: Records) -> None:
    """The exponential of each entry."""
    numbers = as_extended(out)
    for i in range(len(logs)):
        numbers[i] = from_log(logs[i])
