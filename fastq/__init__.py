"""Exact and fast answers about infinite-server queues. A model and a moment of observation give a law."""

import importlib
from typing import Any

_HOMES = {
    "_threads": ["get_num_threads", "set_num_threads"],
    "_warnings": ["AccuracyWarning"],
    "_precompile": ["precompile"],
    "durations": ["Deterministic", "Empirical", "Exponential", "Gamma", "PhaseType", "Transform", "Uniform"],
    "environments.markov": ["MarkovChain"],
    "environments.semi_markov": ["SemiMarkovChain"],
    "fit": ["ArrivalFit", "TelegraphFit", "TelegraphFits", "fit_arrivals", "fit_telegraph", "fit_telegraphs"],
    "laws.conversion": ["convert_moments"],
    "laws.count": ["CountLaw"],
    "laws.gaussian": ["GaussianLimit"],
    "laws.joint": ["JointLaw"],
    "laws.path": ["SamplePath"],
    "laws.time": ["TimeLaw"],
    "models.birth_death": ["BirthDeath"],
    "models.coupled": ["CoupledQueues"],
    "models.modulated": ["ModulatedQueue", "telegraph"],
    "models.semi_markov_arrivals": ["SemiMarkovArrivalQueue"],
    "models.state_dependent": ["StateDependentQueue"],
}


def __getattr__(name: str) -> Any:
    if name in ("batch", "jit"):
        return importlib.import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
