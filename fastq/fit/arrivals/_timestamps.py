"""Timestamps of any kind, checked and counted in bins."""

import datetime
import math
from typing import NamedTuple

import numpy as np

from ..._accuracy import warn
from ..._checks import real_number, refuse_entry
from ..._kernels import core
from .._containers import in_memory, with_missing

MAX_BINS = 100_000_000  # three years of seconds: more suggests a wrong unit or a stray timestamp
_MANY_TIES = 0.1  # a share of the gaps that shows a coarse clock, and not a few duplicates: a rule of thumb
_OFF_MULTIPLE = 0.01  # a width within this many ticks of a multiple counts as one, since the tick is only estimated
_FELT_BEAT = 0.05  # added variance, as a share of a Poisson count's, that a fit may take for bursts: a rule of thumb
_LONG_SILENCE = 0.9  # the share of the span in one gap that draws a warning, as docs/fitting.md states
_MANY_ARRIVALS = 20  # a generous margin: among n Poisson gaps, one is that long with the chance n / 10**(n - 1)
_SECONDS = {"W": 604800.0, "D": 86400.0, "h": 3600.0, "m": 60.0, "s": 1.0}
_SECONDS |= {unit: 1e-3 ** (k + 1) for k, unit in enumerate(["ms", "us", "ns", "ps", "fs", "as"])}
_Time = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64


class Bins(NamedTuple):
    """Arrivals counted in bins of one width. Only the bins that hold some are listed."""

    width: float
    size: int
    occupied: core.Integers
    counts: core.Integers

    @property
    def mean(self) -> float:
        return float(self.counts.sum()) / self.size


def _is_missing(value: object) -> bool:
    same = value == value  # pandas' NA gives NA, which has no truth value
    return value is None or not (isinstance(same, bool | np.bool_) and same)


def _as_numpy_time(value: _Time) -> np.datetime64 | np.timedelta64:
    """A datetime or timedelta object as NumPy's, in UTC if it has a time zone."""
    if hasattr(value, "to_numpy"):  # pandas keeps nanoseconds
        return value.to_numpy()
    if isinstance(value, datetime.datetime) and (offset := value.utcoffset()) is not None:
        value = value.replace(tzinfo=None) - offset
    return np.timedelta64(value) if isinstance(value, datetime.timedelta | np.timedelta64) else np.datetime64(value)


def _as_array(timestamps: object) -> np.ndarray:
    """An array of floats, integers, datetime64 or timedelta64. Missing entries are NaN, NaT or gone."""
    timestamps = in_memory(timestamps, "timestamps")
    if hasattr(timestamps, "dtype") and getattr(timestamps.dtype, "tz", None) is not None:
        return np.asarray(timestamps, dtype=timestamps.dtype.base)
    if isinstance(timestamps, np.ma.MaskedArray) and timestamps.ndim == 1:
        timestamps = timestamps.compressed()
    array = np.asarray(timestamps)
    if array.dtype.kind in "iumM":
        return array
    if array.dtype.kind in "SUT" or (array.dtype.kind == "O" and any(isinstance(x, str) for x in array.flat)):
        raise TypeError("timestamps holds text; parse it first, with pandas.to_datetime or astype('datetime64[ns]')")
    if array.dtype.kind != "O" or array.ndim != 1 or not any(isinstance(x, _Time) for x in array):
        return with_missing(timestamps, "timestamps")
    present = [x for x in array if not _is_missing(x)]
    if not all(isinstance(x, _Time) for x in present):
        raise TypeError("timestamps mixes datetimes with other things; pass only datetimes, or only numbers")
    if len({getattr(x, "tzinfo", None) is None for x in present}) > 1:
        raise ValueError("timestamps mixes datetimes with and without a time zone; give all of them one")
    return np.array([_as_numpy_time(x) for x in present])


def _seconds_per_tick(dtype: np.dtype, name: str) -> float:
    unit, multiple = np.datetime_data(dtype)
    if unit not in _SECONDS:
        raise ValueError(f"{name} has the unit {unit!r}, which is no fixed length of time; use days or a finer unit")
    return _SECONDS[unit] * multiple


def _elapsed(timestamps: object) -> tuple[core.Floats, float]:
    """Sorted times since the first timestamp, and a bound on the few roundings between a timestamp and its bin."""
    array = _as_array(timestamps)
    if array.ndim > 1:
        raise ValueError(f"timestamps has shape {array.shape}; pass one column, with one timestamp for each arrival")
    if array.dtype.kind == "f" and np.isinf(array).any():
        refuse_entry(array, np.isinf(array), "timestamps", "it must be finite")
    array = np.sort(array[array == array])
    if len(array) < 2 or array[0] == array[-1]:
        raise ValueError(
            f"timestamps has {min(len(array), 1)} distinct value(s) once missing ones (NaN, NaT) are dropped; "
            "a rate needs arrivals at two or more different times"
        )
    if array.dtype.kind == "f":
        return array - array[0], 4 * math.ulp(max(-array[0], array[-1]))
    tick = 1.0
    if array.dtype.kind in "mM":
        if array.dtype.kind == "M" and np.datetime_data(array.dtype)[0] in ("Y", "M"):
            array = array.astype("datetime64[D]")
        tick = _seconds_per_tick(array.dtype, "timestamps")
    ticks = array.astype(np.int64).view(np.uint64)  # unsigned differences are exact over the whole range
    elapsed = (ticks - ticks[0]) * tick
    return elapsed, 4 * math.ulp(elapsed[-1])


def _width(resolution: object) -> float:
    if isinstance(resolution, datetime.timedelta | np.timedelta64):
        if _is_missing(resolution):
            raise ValueError("resolution is NaT; pass a length of time")
        span = np.asarray(_as_numpy_time(resolution), dtype="m8")
        resolution = span.astype(np.int64) * _seconds_per_tick(span.dtype, "resolution")
    return real_number(resolution, "resolution", positive=True)


def _warn_of_artefacts(gaps: core.Floats, bins: Bins) -> None:
    """Warn of what would be fitted as bursts or lulls, but comes from how the timestamps were recorded."""
    tick, longest = gaps[gaps > 0].min(), gaps.max()
    ticks = bins.width / tick
    # Bins hold one of two whole numbers of ticks. This is the variance that adds, as a share of a Poisson count's.
    beat = (ticks % 1) * (1 - ticks % 1) / ticks**2 * bins.mean
    rounded = np.mean(gaps == 0) > _MANY_TIES
    if rounded and abs(ticks - round(ticks)) > _OFF_MULTIPLE * min(ticks, 1) and (ticks < 1 or beat > _FELT_BEAT):
        warn(
            f"the timestamps look rounded to {tick:g}, so at the resolution {bins.width:g} their ties will be fitted "
            f"as bursts; use a resolution that is a multiple of {tick:g}"
        )
    if len(gaps) > _MANY_ARRIVALS and longest > _LONG_SILENCE * gaps.sum():
        warn(
            f"one gap of {longest:g} makes up most of the {gaps.sum():g} that the timestamps span, and will be fitted "
            "as a time without arrivals; drop any stray timestamp, or fit each recording on its own"
        )


def count_in_bins(timestamps: object, resolution: object) -> Bins:
    """Bins from the first timestamp on. The last, which the data do not fill, is left out."""
    width = _width(resolution)
    elapsed, rounding = _elapsed(timestamps)
    span = float(elapsed[-1])
    if span / width > MAX_BINS:
        raise ValueError(
            f"resolution {width:g} cuts the {span:g} that the timestamps span into {span / width:.3g} bins, past the "
            f"limit of {MAX_BINS:,}; use about half a mean service time, in the timestamps' unit, and drop "
            "any stray timestamp"
        )
    # A timestamp that is meant to lie on an edge, such as 0.3 for a width of 0.1, belongs to the later bin.
    nudge = min(rounding, 1e-3 * width)  # however coarse the floats, the edges barely move
    indices = ((elapsed + nudge) / width).astype(np.int64)
    size = int(indices[-1])
    if size < 2:
        raise ValueError(
            f"resolution {width:g} leaves fewer than two whole bins in the {span:g} that the timestamps span; "
            "use a finer one, in the timestamps' unit (seconds for datetimes)"
        )
    bins = Bins(width, size, *np.unique(indices[indices < size], return_counts=True))
    _warn_of_artefacts(np.diff(elapsed), bins)
    return bins
