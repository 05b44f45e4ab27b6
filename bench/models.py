"""Random models, and the plain linear algebra that several references share."""

import numpy as np
from scipy import sparse


def random_model(rng, states, load=20.0):
    """A full generator, arrival rates up to ``load``, and service rates near 1."""
    rates = rng.uniform(0.1, 1, (states, states)) * (1 - np.eye(states)) * 4 / states
    return rates - np.diag(rates.sum(1)), load * rng.uniform(0.2, 1, states), rng.uniform(1, 1.5, states)


def random_line(rng, states):
    """``random_model`` for a sparse chain that only moves to its neighbours, and has a uniform stationary law."""
    side = rng.uniform(1, 2, states - 1)
    generator = sparse.diags_array([side, -np.r_[side, 0] - np.r_[0, side], side], offsets=[-1, 0, 1])
    return generator.tocsr(), rng.uniform(10, 20, states), rng.uniform(1, 1.5, states)


def stationary(generator):
    """The stationary distribution, for any leading axes."""
    return np.linalg.solve(np.swapaxes(generator, -1, -2) + 1, np.ones((*generator.shape[:-1], 1)))[..., 0]


def log_sums(row, step, order):
    """log Σ row[k] for k = 0..order, where row[k] = step(k, row[k - 1]) and row[0] sums to one."""
    growth = np.ones(order + 1, row.dtype)
    for k in range(1, order + 1):
        row = step(k, row)
        growth[k] = total = row.sum()
        row /= total
    return np.cumsum(np.log(growth))


def long_double_probabilities(generator, arrivals, service, top):
    """Ordinary block elimination of the chain cut at ``top``, with diagonals set from the row sums."""
    rates, arrivals, service = (np.asarray(part, np.longdouble) for part in (generator, arrivals, service))
    states, ratios = len(service), [0 * rates]
    eye = np.eye(states, dtype=np.longdouble)
    for n in range(top, -1, -1):
        level = (rates + ratios[-1] * (n + 1) * service) * (1 - eye)
        table = np.c_[np.diag(level.sum(1) + (n * service if n else eye[-1])) - level, eye]
        for k in range(states):
            table[k] /= table[k, k]
            table -= np.outer(table[:, k] - eye[k], table[k])
        ratios.append(arrivals[:, None] * table[:, states:])
    row, logs = table[-1, states:], []
    for ratio in ratios[-2::-1]:
        logs.append(np.log(row.sum()))
        row = row / row.sum() @ ratio
    logs = np.cumsum(logs)
    return np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
