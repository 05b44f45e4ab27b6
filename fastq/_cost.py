"""What work costs, how much of it one call may ask for, and the log of what was done.

A solver counts its operations and multiplies by the prices here, in seconds on one core of a current x86-64 machine.
The estimates choose among methods, share work among threads and refuse what is too large, so a factor of two in them
changes no result.
"""

import logging
import math

from ._kernels import embedding

DENSE_STEP = 1e-10  # a multiply-add in vector registers: products of tiles, and unrolled kernels in lanes
VECTOR_STEP = 3e-10  # a multiply-add in a vectorised loop over memory
SCALAR_STEP = 1e-9  # a multiply-add that waits for the one before, or one digit of a long integer
EXTENDED_STEP = 3e-9  # a multiply-add in extended numbers
COMPLEX_EXP = 6e-8  # an exponential or a logarithm of a complex number in a NumPy array
RANDOM_EVENT = 3e-8  # a simulated event, with its draws
PYTHON_STEP = 4e-8  # an operation of the interpreter, or an allocation in a kernel
ARRAY_CALL = 1e-6  # a call of NumPy or of a kernel, on a few numbers
MPMATH_CALL = 6e-5  # a call of a user's formula on mpmath numbers of a few hundred bits

MAX_BYTES = embedding.MAX_BYTES
MAX_SECONDS = 600.0  # the longest that one call may be expected to take, as docs/accuracy.md states
PATIENCE = 2.0  # seconds for work that may improve a result, but that the result does not need
TASK_SECONDS = 0.02  # a thread's task: long beside handing it over, and short beside the second that Ctrl-C may take
FEW_STEPS = 2000  # so many take microseconds in extended numbers, so that no faster kernel is worth compiling
BLOCK_ENTRIES = 2**20  # work arrays are cut to this, which stays far within MAX_BYTES and lets Ctrl-C in between

debug = logging.getLogger("fastq").debug  # tells which method ran, at what size, and why it fell back


def elimination_steps(size: int, lower: int, upper: int) -> float:
    """The multiply-adds of one elimination and solve, for a matrix with these bandwidths."""
    return size * min((lower + 1) * (upper + 1), size * (size / 3 + 1))


class TooLarge(ValueError):
    """A job was refused for its size. Callers that have a cheaper way catch it."""


def within_limits(job: str, mend: str, *, nbytes: float = 0, seconds: float = 0) -> None:
    """Refuse a job, before it allocates, whose estimated memory or time is past the limit."""
    if nbytes > MAX_BYTES:
        need = f"{nbytes / 2**30:.3g} GiB" if nbytes < math.inf else "untold memory"
        raise TooLarge(f"{job} would need {need}, past the limit of {MAX_BYTES >> 30} GiB; {mend}")
    if seconds > MAX_SECONDS:
        need = f"about {seconds:.2g} s" if seconds < math.inf else "untold time"
        raise TooLarge(f"{job} would take {need}, past the limit of {MAX_SECONDS:.0f} s; {mend}")
