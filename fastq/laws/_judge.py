"""The one place where a law decides whether a result keeps its promise, and warns if it may not."""

from typing import NamedTuple

from .._accuracy import PROMISE, SUM_PROMISE, warn_inaccurate
from .._numerics import Estimate, Extended, relative_errors


class Shortfall(NamedTuple):
    """By how much a solver has missed its promise. It is kept with the result, to be told to everyone who uses that."""

    cause: str
    error: float
    measure: str

    def announce(self) -> None:
        warn_inaccurate(self.cause, self.error, measure=self.measure)


def judge(error: float, promise: float, cause: str, *, measure: str = "relative") -> None:
    """Warn if the estimated error is past what is promised."""
    if error > promise:
        warn_inaccurate(cause, error, measure=measure)


def shortfall(estimate: Estimate[Extended], promise: float, *, absolute: bool = False) -> Shortfall | None:
    """That of a solver's moments or probabilities, if any. Absolute errors are held to PROMISE."""
    if not estimate.cause:
        return None
    error = (estimate.errors.to_float() if absolute else relative_errors(estimate)).max(initial=0)
    if error > (PROMISE if absolute else promise):
        return Shortfall(estimate.cause, error, "absolute" if absolute else "relative")
    return None


def accepted(estimate: Estimate[Extended], promise: float) -> Extended:
    """A solver's values, once their errors have been judged."""
    if missed := shortfall(estimate, promise):
        missed.announce()
    return estimate.values


def judge_sum(what: str, estimate: Estimate[Extended]) -> None:
    """Warn if a sum over probabilities with only absolute accuracy is not resolved."""
    cause = f"{what} hangs on probabilities that are too small for their absolute errors"
    judge(relative_errors(estimate).max(initial=0), SUM_PROMISE, cause)
