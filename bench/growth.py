"""Time and memory of each kernel family at its usual size, and at ten times the order, states or load."""

import tracemalloc

import numpy as np

import fastq as fq

from . import documents
from .clock import best_seconds
from .hellings import ROUTING
from .models import markov_queue, random_line, random_model


def _queue(states, load=20.0, model=random_model):
    generator, *rates = model(np.random.default_rng(0), states)
    return markov_queue(generator, rates[0] * load / 20, rates[1])


def _semi_markov(states, load=8.0):
    routing = ROUTING if states == 3 else np.random.default_rng(0).dirichlet(np.ones(states), states)
    environment = fq.SemiMarkovChain(routing, [fq.Gamma(1.5, rate) for rate in np.linspace(1, 2, states)])
    return fq.ModulatedQueue(environment, np.linspace(0.1, 1, states) * load, 1)


def _arrivals(types, load=100.0):
    routing = np.random.default_rng(0).dirichlet(np.ones(types), types)
    return fq.SemiMarkovArrivalQueue(routing, [fq.Gamma(1.5, rate) for rate in np.linspace(1, 2, types)], 1 / load)


def _coupled(states):
    queue = _queue(states)
    return fq.CoupledQueues(queue.environment, [queue.arrival_rates] * 2, [queue.service_rates, np.ones(states)])


def _chain(states):
    return fq.BirthDeath(np.full(states, states - 1.5 * states**0.5), np.arange(states)).passage_time(0, states)


def _batch(models):
    return fq.batch.pmf([[-1, 1], [3, -3]], np.broadcast_to([0, 40.0], (models, 2)), 1, 10)


TIMES = np.geomspace(0.05, 5, 100)
JOBS = [
    ("Markov moments", "order", 10_000, lambda n: _queue(4).stationary().log_moments(n, "factorial")),
    ("Markov moments", "states", 32, lambda n: _queue(n).stationary().log_moments(200, "factorial")),
    (
        "Markov moments",
        "states in a line",
        1000,
        lambda n: _queue(n, model=random_line).stationary().log_moments(1000, "factorial"),
    ),
    ("Markov probabilities", "load", 100_000, lambda n: _queue(2, n).stationary().isf(1e-9)),
    ("Markov probabilities", "states", 8, lambda n: _queue(n, 200).stationary().isf(1e-9)),
    ("Markov probabilities", "states in a line", 1000, lambda n: _queue(n, model=random_line).stationary().pmf(20)),
    ("Stirling conversion", "order", 3000, lambda n: fq.convert_moments(np.zeros(n), "factorial", "raw", log=True)),
    ("semi-Markov moments", "order", 1000, lambda n: _semi_markov(3).stationary().log_moments(n, "factorial")),
    ("semi-Markov moments", "states", 3, lambda n: _semi_markov(n).stationary().log_moments(1000, "factorial")),
    ("semi-Markov probabilities", "load", 200, lambda n: _semi_markov(3, n).stationary().isf(1e-9)),
    ("passage moments", "order", 10, lambda n: _chain(100_000).log_moments(n)),
    ("passage moments", "states", 1_000_000, lambda n: _chain(n).log_moments(10)),
    ("passage distribution", "states", 1000, lambda n: _chain(n).cdf(np.geomspace(2.5, 60, 200))),
    ("transient moments", "order", 20, lambda n: _queue(4).at_time(TIMES).log_moments(n, "factorial")),
    ("transient moments", "states", 4, lambda n: _queue(n).at_time(TIMES).log_moments(20, "factorial")),
    ("transient probabilities", "load", 50, lambda n: _queue(4, n).at_time(1.0).pmf(np.arange(n))),
    ("joint moments", "order of each queue", 60, lambda n: _coupled(4).stationary().log_moments((n, n), "factorial")),
    ("joint moments", "states", 4, lambda n: _coupled(n).stationary().log_moments((60, 60), "factorial")),
    ("arrivals, moments", "order", 10_000, lambda n: _arrivals(4).on_arrival().log_moments(n, "binomial")),
    ("arrivals, moments", "types", 4, lambda n: _arrivals(n).on_arrival().log_moments(1000, "binomial")),
    ("arrivals, probabilities", "load", 200, lambda n: _arrivals(4, n).stationary().isf(1e-9)),
    ("batches", "models", 20_000, _batch),
    ("simulation", "load", 40, lambda n: fq.telegraph(1, 3, n).simulate(10_000, rng=0)),
    ("telegraph fit", "load", 40, lambda n: fq.fit_telegraph(fq.telegraph(1, 3, n).stationary().rvs(500, rng=0))),
]


def _measure(call):
    """The best time, and the peak memory, which includes the kernels' own arrays and the result."""
    seconds = best_seconds(call)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def table():
    rows = []
    for family, what, size, job in JOBS:
        (time, memory), (later_time, later_memory) = (_measure(lambda n=n, job=job: job(n)) for n in (size, 10 * size))
        durations = [documents.duration(time), documents.duration(later_time)]
        rows.append(
            [f"{family}: {what}", f"{size:,}", *durations, f"{memory / 1e6:.3g} MB", f"{later_memory / 1e6:.3g} MB"]
        )
    return documents.table(["What grows", "Size", "Time", "at ten times", "Memory", "at ten times"], rows)
