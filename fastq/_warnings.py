"""How a result says that it may be inaccurate, or lies beyond float64."""

import inspect
import os
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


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
    """Warn at the user's line: the innermost one outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_inaccurate(reason: str, error: float, *, measure: str = "relative") -> None:
    """Issue an ``AccuracyWarning``."""
    warn(f"{reason}; the estimated {measure} error is {error:.1e}", AccuracyWarning)
