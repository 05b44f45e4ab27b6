"""The numba kernels, installed as ``fastq._kernels``. Each family's ``__init__`` re-exports what ``fastq`` calls."""

from . import (
    arrivals,
    batch,
    conversion,
    core,
    embedding,
    fitting,
    inversion,
    joint,
    markov,
    passage,
    semi_markov,
    simulation,
    transient,
)
