"""Functions to call from inside your own ``numba.njit`` code, ``prange`` loops and ``numba.cfunc`` included.

They run the same kernels as the object API, on the calling thread, and need no GIL. Each takes arrays of any real type
and layout, and writes its result to a float64 ``out``. Bad rates and wrong sizes raise ``ValueError``.
"""

from ._kernels import embedding as _embedding

__all__ = ["factorial_moments", "factorial_to_raw", "log_passage_moments", "pmf"]

factorial_moments = _embedding.factorial_moments
factorial_to_raw = _embedding.factorial_to_raw
log_passage_moments = _embedding.log_passage_moments
pmf = _embedding.pmf
