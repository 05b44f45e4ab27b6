"""Many small models at once, beside NumPy's and SciPy's own broadcasting."""

import numpy as np
from scipy import special

import fastq as fq

from ..models import long_double_probabilities, stationary
from ..workload import Contest, workload


@workload("batch of 20,000 two-state distributions, counts 0 to 100", target=100)
def many_probabilities(rng):
    on, off, load = (rng.uniform(*bounds, (20_000, 1)) for bounds in ((0.1, 5), (0.5, 20), (5, 100)))
    generators, arrivals, counts = np.c_[-on, on, off, -off].reshape(-1, 2, 2), np.c_[0 * load, load], np.arange(101)
    checked = slice(0, None, 5000)

    def reference():  # Peccoud and Ycart's closed form
        steps = load / counts[1:] * (on + counts[:-1]) / (on + off + counts[:-1])
        return np.cumprod(np.c_[np.exp(-load), steps], axis=1) * special.hyp1f1(off, on + off + counts, load)

    def exact():
        return [
            long_double_probabilities(*model, [1, 1], 300)[:101]
            for model in zip(generators[checked], arrivals[checked], strict=True)
        ]

    return Contest(
        lambda: fq.batch.pmf(generators, arrivals, 1.0, 100), reference, exact, 1e-11, 1e-9, "relative", checked
    )


@workload("batch of 100,000 four-state models, order 4", target=10)
def many_moments(rng):
    generators, (arrivals, service) = rng.uniform(0.1, 1, (100_000, 4, 4)), rng.uniform(1, 2, (2, 100_000, 4))
    generators -= generators.sum(2)[:, :, None] * np.eye(4)
    checked = slice(0, None, 25_000)

    def reference():
        transposed, out, x = generators.transpose(0, 2, 1), np.ones((100_000, 5)), stationary(generators)[..., None]
        for k in range(1, 5):
            x = np.linalg.solve(k * service[:, :, None] * np.eye(4) - transposed, k * arrivals[:, :, None] * x)
            out[:, k] = x.sum((1, 2))
        return out

    def exact():
        falling = np.cumprod(np.c_[np.ones(60), np.arange(60.0)[:, None] - np.arange(4)], axis=1)
        models = zip(generators[checked], arrivals[checked], service[checked], strict=True)
        return [long_double_probabilities(*model, 59) @ falling for model in models]

    return Contest(
        lambda: fq.batch.moments(generators, arrivals, service, 4, "factorial"),
        reference,
        exact,
        1e-11,
        1e-11,
        "relative",
        checked,
    )
