"""The first import of numba, which fails if ``NUMBA_NUM_THREADS`` is zero, as half of one processor comes out."""

import importlib
import os

from ._processors import threads_named

_NAME = "NUMBA_NUM_THREADS"

if _NAME in os.environ and threads_named(_NAME) is None:  # fastq ignores such a value, and uses none of numba's threads
    _value = os.environ.pop(_NAME)
    try:
        importlib.import_module("numba")
    finally:
        os.environ[_NAME] = _value
