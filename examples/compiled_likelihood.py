"""Sample the posterior of a gene's rates with a Metropolis loop that is compiled from end to end."""

import argparse
import time

import numba
import numpy as np

import fastq as fq


@numba.njit
def log_likelihood(log_rates, cells, probabilities):
    """``cells[n]`` cells hold n molecules. ``probabilities`` is room for as many numbers."""
    on, off, arrival_rate = np.exp(log_rates[0]), np.exp(log_rates[1]), np.exp(log_rates[2])
    fq.jit.pmf(np.array([[-on, on], [off, -off]]), np.array([0, arrival_rate]), np.ones(2), probabilities)
    total = 0.0
    for n in range(len(cells)):
        if cells[n]:
            total += cells[n] * np.log(probabilities[n])
    return total


@numba.njit
def metropolis(cells, path, moves, thresholds):
    """Fill ``path`` from its first row on. The prior is flat in the logs of the rates."""
    probabilities, current = np.empty(len(cells)), -np.inf
    for step in range(1, len(path)):
        for i in range(3):
            path[step, i] = path[step - 1, i] + moves[step, i]
        proposed = log_likelihood(path[step], cells, probabilities)
        if proposed - current > thresholds[step]:
            current = proposed
        else:
            for i in range(3):
                path[step, i] = path[step - 1, i]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    steps, rng, truth = parser.parse_args().steps, np.random.default_rng(0), (1.0, 3.0, 40.0)
    cells = np.bincount(fq.telegraph(*truth).stationary().rvs(5000, rng=rng))
    path, moves, thresholds = np.empty((steps, 3)), rng.normal(0, 0.02, (steps, 3)), -rng.exponential(size=steps)
    path[0] = np.log([2, 2, 20])
    metropolis(cells, path[:1], moves, thresholds)  # compiles
    start = time.perf_counter()
    metropolis(cells, path, moves, thresholds)
    print(f"{(time.perf_counter() - start) / steps * 1e6:.1f} microseconds a step")
    intervals = np.exp(np.quantile(path[steps // 5 :], [0.025, 0.975], axis=0)).T
    for name, true, (low, high) in zip(("on", "off", "arrival_rate"), truth, intervals, strict=True):
        print(f"{name:>12} = {true:4}: 95% of the posterior lies between {low:.3g} and {high:.3g}")


if __name__ == "__main__":
    main()
