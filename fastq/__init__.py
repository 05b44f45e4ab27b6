"""Exact and fast answers about infinite-server queues. A model and an observation give a law.

The names in ``__all__`` are the public API. Every module but ``batch`` and ``jit`` is private, and may move.
"""

from . import _bootstrap, _forks, _migration, batch, jit  # noqa: F401 (_bootstrap imports numba, so it comes first)
from ._accuracy import AccuracyWarning
from ._precompile import precompile
from ._threads import get_num_threads, set_num_threads
from .durations import Deterministic, Empirical, Exponential, Gamma, PhaseType, Transform, Uniform
from .environments.markov import MarkovChain
from .environments.semi_markov import SemiMarkovChain
from .fit import ArrivalFit, TelegraphFit, TelegraphFits, fit_arrivals, fit_telegraph, fit_telegraphs
from .laws.conversion import convert_moments
from .laws.count import CountLaw
from .laws.gaussian import GaussianLimit
from .laws.joint import JointLaw
from .laws.path import SamplePath
from .laws.time import TimeLaw
from .models.birth_death import BirthDeath
from .models.coupled import CoupledQueues
from .models.modulated import ModulatedQueue, telegraph
from .models.semi_markov_arrivals import SemiMarkovArrivalQueue
from .models.state_dependent import StateDependentQueue

_forks.prepare()
_migration.keep_former_names()

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "ArrivalFit",
    "BirthDeath",
    "CountLaw",
    "CoupledQueues",
    "Deterministic",
    "Empirical",
    "Exponential",
    "Gamma",
    "GaussianLimit",
    "JointLaw",
    "MarkovChain",
    "ModulatedQueue",
    "PhaseType",
    "SamplePath",
    "SemiMarkovArrivalQueue",
    "SemiMarkovChain",
    "StateDependentQueue",
    "TelegraphFit",
    "TelegraphFits",
    "TimeLaw",
    "Transform",
    "Uniform",
    "batch",
    "convert_moments",
    "fit_arrivals",
    "fit_telegraph",
    "fit_telegraphs",
    "get_num_threads",
    "jit",
    "precompile",
    "set_num_threads",
    "telegraph",
]
