"""The numba kernels, installed as ``fastq._kernels``. Each family's ``__init__`` re-exports what others call.

The families that only some models use are read at their first use, which shortens every start.
"""

from typing import TYPE_CHECKING

from . import core, markov, numerics
from .core.deferral import defer

if TYPE_CHECKING:
    from . import (
        arrivals,
        backward,
        batch,
        durations,
        first_arrival,
        fitting,
        forward,
        passage,
        semi_markov,
        simulation,
    )
else:
    _DEFERRED = "arrivals backward batch durations first_arrival fitting forward passage semi_markov simulation"
    for _family in _DEFERRED.split():
        globals()[_family] = defer(f"{__name__}.{_family}")

from . import embedding
