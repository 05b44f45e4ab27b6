"""What may be dropped from a sum, and how far a decay is followed."""

import math

from ..core import Number, from_log, kernel

ROUNDING = 2e-16  # the spacing of floats at 1: twice the most that one operation errs
NEGLIGIBLE = 1e-18  # a share of a sum that may be dropped: a hundredth of the rounding unit
NEGLIGIBLE_DROP = -math.log(NEGLIGIBLE)
NEGLIGIBLE_BITS = 64  # a term whose exponent is this far below its sum's is dropped: eleven bits beyond a mantissa
CONVERGED = 1e-17  # a series that is summed term by term ends at this share: a tenth of the rounding unit
MOST_DECAY = 1e12  # exp(-x) is taken at no larger x, so that the exponent of its millionth power still fits in int64


@kernel(inline=True)
def decay(x: float) -> Number:
    """exp(-x) as an extended number, held constant beyond ``MOST_DECAY``."""
    return from_log(-min(x, MOST_DECAY))
