"""Random models, and the plain linear algebra that several references share."""

import numpy as np
from scipy import sparse

import fastq as fq


def random_model(rng, states, load=20.0):
    """A full generator, arrival rates up to ``load``, and service rates near 1."""
    rates = rng.uniform(0.1, 1, (states, states)) * (1 - np.eye(states)) * 4 / states
    return rates - np.diag(rates.sum(1)), load * rng.uniform(0.2, 1, states), rng.uniform(1, 1.5, states)


def random_line(rng, states):
    """``random_model`` for a sparse chain that only moves to its neighbours, and has a uniform stationary law."""
    side = rng.uniform(1, 2, states - 1)
    generator = sparse.diags_array([side, -np.r_[side, 0] - np.r_[0, side], side], offsets=[-1, 0, 1])
    return generator.tocsr(), rng.uniform(10, 20, states), rng.uniform(1, 1.5, states)


def random_genes(rng, count):
    """Telegraph models: the rates on and off and the load, and the same as generators and arrival rates."""
    on, off, load = (rng.uniform(*bounds, count) for bounds in ((0.1, 5), (0.5, 20), (5, 100)))
    return (on, off, load), (np.c_[-on, on, off, -off].reshape(-1, 2, 2), np.c_[0 * load, load])


def markov_queue(generator, arrivals, service):
    return fq.ModulatedQueue(fq.MarkovChain(generator), arrivals, service)


def stationary(generator):
    """The stationary distribution, for any leading axes."""
    return np.linalg.solve(np.swapaxes(generator, -1, -2) + 1, np.ones((*generator.shape[:-1], 1)))[..., 0]


def log_sums(row, step, order):
    """log Σ row[k] for k = 0..order, where row[k] = step(k, row[k - 1]) and row[0] sums to one."""
    growth = np.ones(order + 1)
    for k in range(1, order + 1):
        row = step(k, row)
        growth[k] = total = row.sum()
        row /= total
    return np.cumsum(np.log(growth))


def moment_matrix(generator, arrivals, service, order):
    """The equations of the factorial moments in time, for a column that holds the states of each order in turn."""
    orders = np.arange(order + 1.0)
    own = np.kron(np.eye(order + 1), generator.T) - np.diag(np.outer(orders, service).ravel())
    return own + np.diag(np.outer(orders[1:], arrivals).ravel(), -len(service))


def telegraph_ratios(on, off, load, top):
    """P(n + 1) / P(n) for n = top - 1 down to 0, across models: the continued fraction of Kummer's function."""
    idle, both = load, on + off
    for n in range(top - 1, -1, -1):
        share = load / (n + both + idle)
        idle = share * (off + idle)
        yield n, share * (n + on) * (1 / (n + 1))
