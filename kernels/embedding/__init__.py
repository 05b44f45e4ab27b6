"""Entry points for users' own compiled code. They check their arguments themselves, and call the library's kernels."""

from .checks import MAX_BYTES, MAX_ORDER, SUM_TOLERANCE, normalise_routing
from .entry_points import factorial_moments, factorial_to_raw, log_passage_moments, pmf
