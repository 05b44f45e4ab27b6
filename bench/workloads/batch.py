"""Many small models at once."""

import numpy as np
from scipy import special

import fastq as fq

from .. import exact
from ..models import random_genes, stationary, telegraph_ratios
from ..workload import Contest, Reference, workload


@workload("batch of 20,000 two-state distributions, counts 0 to 100", target=3)
def many_probabilities(rng):
    genes, (generators, arrivals) = random_genes(rng, 20_000)
    checked = slice(0, None, 5000)

    def continued_fraction():
        out, total = np.empty((101, len(arrivals))), 1
        for n, ratio in telegraph_ratios(*genes, 200):
            total = 1 + ratio * total
            if n < 100:
                out[n + 1] = ratio
        out[0] = 1 / total
        for n in range(100):
            out[n + 1] *= out[n]
        return out.T

    def closed_form():  # of Peccoud and Ycart (1995)
        (on, off, load), counts = (rates[:, None] for rates in genes), np.arange(101)
        steps = load / counts[1:] * (on + counts[:-1]) / (on + off + counts[:-1])
        return np.cumprod(np.c_[np.exp(-load), steps], axis=1) * special.hyp1f1(off, on + off + counts, load)

    def exact_rows():
        models = zip(generators[checked], arrivals[checked], strict=True)
        return [exact.probabilities(*model, [1, 1], 300)[:101] for model in models]

    return Contest(
        fastq=lambda: fq.batch.pmf(generators, arrivals, 1.0, 100),
        tuned=Reference(continued_fraction, 1e-9, "cut by hand; telegraph models only"),
        plain=Reference(closed_form, 1e-9),
        exact=exact_rows,
        tolerance=1e-11,
        measure="relative",
        checked=lambda rows: rows[checked],
    )


def _eliminate(matrices, columns):
    """Solve 4 by 4 systems in place, with the models on the last axis."""
    for k in range(3):
        shares = matrices[k + 1 :, k] / matrices[k, k]
        matrices[k + 1 :, k + 1 :] -= shares[:, None] * matrices[k, k + 1 :]
        columns[k + 1 :] -= shares * columns[k]
    for k in range(3, -1, -1):
        columns[k] /= matrices[k, k]
        columns[:k] -= matrices[:k, k] * columns[k]
    return columns


@workload("batch of 100,000 four-state models, order 4", target=4)
def many_moments(rng):
    generators, (arrivals, service) = rng.uniform(0.1, 1, (100_000, 4, 4)), rng.uniform(1, 2, (2, 100_000, 4))
    generators -= generators.sum(2)[:, :, None] * np.eye(4)
    checked = slice(0, None, 25_000)

    def across_models():
        out = np.ones((100_000, 5))
        for part in (slice(i, i + 4000) for i in range(0, 100_000, 4000)):  # parts that stay in the cache
            matrices, gains, losses = -generators[part].T.copy(), arrivals[part].T.copy(), service[part].T.copy()
            columns = _eliminate(matrices + 4, np.full_like(gains, 4))
            for k in range(1, 5):
                matrices.reshape(16, -1)[::5] += losses
                columns = _eliminate(matrices.copy(), k * gains * columns)
                out[part, k] = columns.sum(0)
        return out

    def broadcast_solves():
        transposed, out, x = generators.transpose(0, 2, 1), np.ones((100_000, 5)), stationary(generators)[..., None]
        for k in range(1, 5):
            x = np.linalg.solve(k * service[:, :, None] * np.eye(4) - transposed, k * arrivals[:, :, None] * x)
            out[:, k] = x.sum((1, 2))
        return out

    def exact_rows():
        models = zip(generators[checked], arrivals[checked], service[checked], strict=True)
        return [exact.factorial_moments(*model, 4) for model in models]

    return Contest(
        fastq=lambda: fq.batch.moments(generators, arrivals, service, 4, "factorial"),
        tuned=Reference(across_models, 1e-11, "rates of unlike sizes"),
        plain=Reference(broadcast_solves, 1e-11),
        exact=exact_rows,
        tolerance=1e-11,
        measure="relative",
        checked=lambda rows: rows[checked],
    )
