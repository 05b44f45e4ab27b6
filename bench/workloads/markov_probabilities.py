"""Stationary distributions in a Markov environment."""

import numpy as np
from scipy.linalg import lapack

from .. import exact
from ..models import markov_queue, random_model, stationary
from ..workload import Contest, Reference, workload


def _banded_probabilities(generator, arrivals, service, top):
    """The balance equations cut at ``top``, in LAPACK's band storage, with one equation replaced near the mean."""
    states, law = len(service), stationary(generator)
    band, right = np.zeros((3 * states + 1, (top + 1) * states), order="F"), np.zeros((top + 1) * states)
    for i in range(states):
        band[2 * states - i : 3 * states - i, i::states] = generator[i][:, None]
    band[3 * states, :-states] = np.tile(arrivals, top)
    band[states] = np.outer(np.arange(top + 1), service).ravel()
    band[2 * states] -= band[3 * states] + band[states]
    pinned = int(law @ arrivals / (law @ service)) * states
    band[2 * states, pinned] -= 1
    right[pinned] = -1
    sums = lapack.dgbsv(states, states, band, right, overwrite_ab=True, overwrite_b=True)[2].reshape(-1, states).sum(1)
    return sums / sums.sum()


def _probabilities(rng, states, load):
    _, arrivals, service = model = random_model(rng, states, load)
    loads = arrivals / service
    top = int(loads.max() + 10 * np.sqrt(load))
    counts, checked = np.arange(top + 1), slice(int(loads.min() - 5 * np.sqrt(load)) * (load > 5000), int(loads.max()))
    return Contest(
        fastq=lambda: markov_queue(*model).stationary().pmf(counts),
        tuned=Reference(lambda: _banded_probabilities(*model, top), 1e-6, "cut by hand; no far tails"),
        exact=lambda: exact.probabilities(*model, top)[checked],
        tolerance=1e-11,
        measure="relative",
        checked=lambda pmf: pmf[checked],
    )


workload("probabilities, 2 states, load 20,000", target=6)(lambda rng: _probabilities(rng, 2, 20_000))
workload("probabilities, 8 states, load 2,000", target=3)(lambda rng: _probabilities(rng, 8, 2000))
