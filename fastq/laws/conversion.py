"""Conversions among the kinds of moments."""

import numbers
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._accuracy import PROMISE, ROUNDING, TIGHT_PROMISE, warn
from .._arrays import plain_array
from .._checks import MAX_ORDER, one_of, real_array, refuse_entry, without_nan
from .._cost import SCALAR_STEP, within_limits
from .._kernels import core
from .._numerics import Estimate, Extended, centred_errors, relative_errors
from ._arithmetic import HALF_ROUNDING, ExactArithmetic, Moments, arithmetic_of, propagate
from ._judge import judge

POSITIVE_KINDS = ("binomial", "factorial", "raw")
CENTERED_KINDS = ("central", "standardized", "cumulant")
_EXACT_INTEGER_ORDERS = 200  # so many integers convert exactly in milliseconds
_OWN_ROUNDING = 4 * ROUNDING  # the steps of a conversion round too, as if the input were this far off


Constant: TypeAlias = float | Fraction | ArrayLike | None


def convert(values: Moments, source: str, target: str, mean: object = None) -> Moments:
    """The unchecked conversion. A source of central moments needs ``mean``, and a standardized one is not taken."""
    if source == target:
        return values
    order, arithmetic = values.shape[-1] - 1, arithmetic_of(values)
    if source == "binomial":
        return convert(values * arithmetic.factorials(order), "factorial", target)
    if target == "binomial":
        return arithmetic.over_factorials(convert(values, source, "factorial", mean))
    if source == "factorial":
        return convert(arithmetic.triangle(values, per_index=1), "raw", target)
    if target == "factorial":
        return arithmetic.triangle(convert(values, source, "raw", mean), per_row=-1)
    if source == "cumulant":
        if target != "raw":
            values = _with_first(values, 0 * values[..., 0][()])
        moments = arithmetic.cumulant_recursion(values, to_cumulants=False)
        return convert(moments, "raw" if target == "raw" else "central", target)
    if source == "raw":
        first = values[..., min(order, 1)][()]
        central = _with_first(arithmetic.triangle(values, constant=-first), 0 * values[..., 0][()])
        return convert(central, "central", target, first)
    if target == "raw":
        return arithmetic.triangle(values, constant=mean)
    if target == "cumulant":
        return _with_first(arithmetic.cumulant_recursion(values, to_cumulants=True), mean)
    return _standardize(values)


def _with_first(values: Moments, first: object) -> Moments:
    values = values.copy()
    if values.shape[-1] > 1:
        values[..., 1] = cast(Extended, first)
    return values


def _standardize(central: Moments) -> Moments:
    order, arithmetic = central.shape[-1] - 1, arithmetic_of(central)
    if order < 2:
        return central
    variance = central[..., 2][()]
    sizes = variance.mantissa if isinstance(variance, Extended) else variance
    if not np.all((sizes > 0) & (sizes < np.inf)):
        raise ValueError("standardized moments need a positive, finite variance; ask for central moments")
    result, even = central.copy(), arithmetic.powers(variance, order // 2)
    result[..., ::2] = central[..., ::2] / even
    root = arithmetic.powers(arithmetic.sqrt(variance), 1)[..., 1:]
    result[..., 1::2] = central[..., 1::2] / even[..., : (order + 1) // 2] / root
    return result


def as_floats(values: Extended, mend: str = "use log_moments or frexp_moments") -> np.ndarray:
    """The nearest floats, with a warning if a finite moment overflows."""
    floats = values.to_float()
    if np.count_nonzero(overflown := np.isinf(floats)) and np.isfinite(values.mantissa[overflown]).any():
        warn(f"a moment is beyond float64 and comes back as inf; {mend}")
    return floats


def convert_moments(
    values: ArrayLike, source: str, target: str, *, log: bool = False, mean: Constant = None, std: Constant = None
) -> core.Floats | list[Fraction]:
    """Convert a sequence of moments from one kind to another.

    Parameters
    ----------
    values : array_like
        The moments from order 0 on, along the last axis. A cumulant of order 0 is 0.
    source, target : {"raw", "factorial", "binomial", "central", "standardized", "cumulant"}
    log : bool
        Natural logs go in and come out. This is for the first three kinds, which cannot be negative.
    mean, std : number, optional
        What a central or standardized source has lost, if the target needs it.

    Returns
    -------
    ndarray, or list of Fraction
        If ``values`` holds a ``Fraction``, a list of exact fractions; only odd standardized moments with an irrational
        standard deviation are floats.

    Warns
    -----
    AccuracyWarning
        Conversions away from factorial moments are always accurate. Those towards them, and those that centre, cancel
        by nature: the warning gives the error that rounding of the input causes.

    Examples
    --------
    >>> fq.convert_moments([1, 1, 1, 1, 1, 1], "factorial", "raw")  # Poisson(1) has the Bell numbers
    array([ 1.,  1.,  2.,  5., 15., 52.])
    >>> from fractions import Fraction
    >>> fq.convert_moments([1, Fraction(1, 2), Fraction(1, 3)], "raw", "central")
    [Fraction(1, 1), Fraction(0, 1), Fraction(1, 12)]
    """
    for kind, name in ((source, "source"), (target, "target")):
        one_of(kind, f"with log=True, {name}" if log else name, POSITIVE_KINDS + (() if log else CENTERED_KINDS))
    if source in ("central", "standardized") and target not in ("central", "standardized") and mean is None:
        raise ValueError(f"{source} moments do not hold the mean; pass mean=")
    if source == "standardized" and target != source and std is None:
        raise ValueError("standardized moments do not hold the standard deviation; pass std=")
    rational = _rational_entries(values) if not log else None
    if rational is not None and any(isinstance(value, Fraction) for value in rational):
        return _convert_exactly(rational, source, target, mean, std)
    if rational is not None and len(rational) <= _EXACT_INTEGER_ORDERS and not _only_adds(source, target):
        exact = _convert_exactly(rational, source, target, mean, std)
        exponents = [Fraction(v).numerator.bit_length() - Fraction(v).denominator.bit_length() for v in exact]
        result = Extended.of([float(v / Fraction(2) ** e) for v, e in zip(exact, exponents, strict=True)], exponents)
    else:
        result = _convert_rounded(without_nan(values, "values"), source, target, log, mean, std)
    return result.log() if log else as_floats(result, "pass log=True, or use a law's log_moments")


def _only_adds(source: str, target: str) -> bool:
    return source == target or (source in ("binomial", "factorial") and target in POSITIVE_KINDS)


def _rational_entries(values: ArrayLike) -> list[Fraction] | None:
    """The entries of a vector that holds a fraction, or integers alone."""
    if not isinstance(values, list | tuple):
        values = plain_array(values, "values")
        if values.ndim != 1 or values.dtype.kind not in "iuO":
            return None
    entries = list(cast(Iterable[Fraction], values))
    if not all(isinstance(value, numbers.Real) for value in entries):
        return None
    exact = any(isinstance(v, Fraction) for v in entries) or all(isinstance(v, numbers.Integral) for v in entries)
    return entries if exact else None


def _check_sequence(shape: tuple[int, ...], first: Callable[[], np.ndarray], source: str, target: str) -> None:
    if not shape or not 0 < shape[-1] <= MAX_ORDER + 1:
        raise ValueError(f"values has shape {shape}; pass the moments from order 0 on, to order {MAX_ORDER:,} at most")
    expected = 0 if source == "cumulant" else 1
    if not {source, target} <= set(POSITIVE_KINDS) and np.any(abs(first() - expected) > PROMISE):
        raise ValueError(f"values must start at order 0, where a {source} moment is {expected}; put that in front")


def _convert_exactly(
    entries: list[Fraction], source: str, target: str, mean: Constant, std: Constant
) -> list[Fraction]:
    def fraction(value: Constant, name: str) -> Fraction:
        if isinstance(value, numbers.Rational):
            return Fraction(int(value.numerator), int(value.denominator))
        if not np.isfinite(real := float(real_array(value, name))):
            raise ValueError(f"{name} holds {real}; exact conversions need finite numbers")
        return Fraction(real)

    values = np.array([fraction(value, "values") for value in entries], dtype=object)
    _check_sequence(values.shape, lambda: values[0], source, target)
    job = f"an exact conversion of order {len(values) - 1:,}"
    within_limits(job, "lower the order, or pass floats", seconds=2 * SCALAR_STEP * len(values) ** 3)
    if source == "standardized" != target:
        values, source = values * ExactArithmetic().powers(fraction(std, "std"), len(values) - 1), "central"
    return list(convert(values, source, target, None if mean is None else fraction(mean, "mean")))


def _convert_rounded(array: np.ndarray, source: str, target: str, log: bool, mean: Constant, std: Constant) -> Extended:
    _check_sequence(array.shape, lambda: array[..., 0], source, target)
    if not log and np.isneginf(array).any():
        refuse_entry(array, np.isneginf(array), "values", "pass log=True for logs")
    values = Extended.from_log(array) if log else Extended.of(array)
    if source == "standardized" != target:
        values, source = values * Extended.powers(without_nan(std, "std"), array.shape[-1] - 1), "central"
    center = None if mean is None else Extended.of(without_nan(mean, "mean"))
    if source == target or (_only_adds(source, target) and (log or array.min() >= 0)):
        return convert(values, source, target)
    rounding = HALF_ROUNDING * np.abs(np.nan_to_num(array, posinf=0, neginf=0)) if log else 0.0
    given = Estimate(values, abs(values) * (rounding + _OWN_ROUNDING))
    estimate = propagate(lambda v: convert(v, source, target, center), given)
    result, centered = estimate.values, target in CENTERED_KINDS
    error = (centred_errors if centered else relative_errors)(estimate).max(initial=0)
    promise = PROMISE if centered else TIGHT_PROMISE + np.max(rounding)
    judge(error, promise, f"{source} moments cancel on their way to {target} ones (Fractions convert exactly)")
    if log and error <= promise and (result.mantissa < 0).any():
        raise ValueError(
            f"values give a negative {target} moment, which has no log; they are not the moments of a count"
        )
    if log:
        result[result.mantissa < 0] = 0.0
    return result
