"""What is promised of a result, what float64 can resolve, and how a result says that it may fall short."""

import contextlib
import functools
import inspect
import os
import threading
import warnings
from collections.abc import Iterator

from ._kernels import numerics

_PACKAGE = os.path.dirname(__file__) + os.sep
_FILTER_LOCK = threading.RLock()

# The promises, as relative errors. docs/accuracy.md says which results have which.
TIGHT_PROMISE, PROMISE, LOOSE_PROMISE, DISTANCE_PROMISE = 1e-11, 1e-9, 1e-8, 1e-6
SUM_PROMISE = 1e-6  # of a sum over probabilities that have only absolute accuracy

ROUNDING = numerics.ROUNDING  # the spacing of floats at 1: twice the most that one operation errs
FEW_ROUNDINGS = 1e-15  # the error of a short sum or product of positive terms
MANY_ROUNDINGS = 1e-13  # that of hundreds of such steps, or of SciPy's special functions
NEGLIGIBLE, NEGLIGIBLE_DROP = numerics.NEGLIGIBLE, numerics.NEGLIGIBLE_DROP  # a share that no sum feels, and its -log
TAIL_DROP = 50.0  # a law's tail is cut at exp(-50), which stays negligible in terms thousands of times as large
UNSEEN = 1e-30  # a chance that is left out of sums over discrete gaps, and so their absolute error
SMALL_COMPLEMENT = 0.25  # below this, 1 - x has lost two bits or more, and is found without subtracting
NEAR_UNDERFLOW = 1e-250  # a float below this may be a sum of terms that have underflowed
LOG_OF_NOTHING, LOG_OF_OVERFLOW = -746.0, 710.0  # exp gives zero below the first, and infinity above the second
LOG_OF_FAINT = -900.0  # a chance below this shows in no float, so that only its log needs it
LOG_OF_HUGE = 700.0  # exp of this and of its negative are floats, with room for a few more factors
MOST_DECAY = numerics.MOST_DECAY  # exp(-x) is taken at no larger x, so that its powers fit in an extended number


class AccuracyWarning(RuntimeWarning):
    """A result may miss the accuracy promise. The message says why, and gives the estimated error.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", fq.AccuracyWarning)  # raise in place of warning
    """

    __module__ = "fastq"


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the user's line: the innermost one outside the package and its cached properties."""
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE, functools.__file__)):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)


def warn_inaccurate(reason: str, error: float, *, measure: str = "relative") -> None:
    """Issue an ``AccuracyWarning``."""
    warn(f"{reason}; the estimated {measure} error is {error:.1e}", AccuracyWarning)


@contextlib.contextmanager
def own_filters() -> Iterator[None]:
    """A block whose changes to the warning filters end with it. The filters are global, so threads take turns."""
    with _FILTER_LOCK, warnings.catch_warnings():
        yield
