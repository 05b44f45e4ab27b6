"""Figures 1 and 2 of Mandjes and de Turck (2016): two queues' scaled variance and covariance, and their limits."""

import argparse
import importlib.util

import numpy as np

import fastq as fq

QUEUES = fq.CoupledQueues(fq.MarkovChain([[-2, 2], [3, -3]]), [[2, 1], [1, 2]], [[1, 5], [5, 1]])
POWERS = [1, 2, 4, 8]  # of ten, for the scale N
FIGURES = {"Figure 1: scaled variance of the first queue": (0, 0), "Figure 2: scaled covariance": (0, 1)}


def scaled_covariances(n, speeds):
    """The exact stationary covariance matrix over N**(2 exponent), for each power f of the environment's speed."""
    return np.array([QUEUES.scaled(n, f).stationary().cov() / n ** max(1, 2 - f) for f in speeds])


def limits(speeds):
    return np.array([QUEUES.gaussian_limit(f).cov for f in speeds])


def print_tables():
    speeds = [0.25, 0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2]
    rows = {f"N = 1e{power}": scaled_covariances(10.0**power, speeds) for power in POWERS} | {"limit": limits(speeds)}
    for title, entry in FIGURES.items():
        print(f"\n{title}\n{'f':<8}" + "".join(f"{f:>10}" for f in speeds))
        for name, matrices in rows.items():
            print(f"{name:<8}" + "".join(f"{matrix[entry]:>10.5f}" for matrix in matrices))


def draw(path):
    from matplotlib.figure import Figure

    figure, speeds = Figure(figsize=(10, 4.2), layout="constrained"), np.arange(1, 51) / 25
    curves, (below, at, above) = {p: scaled_covariances(10.0**p, speeds) for p in POWERS}, limits([0.5, 1, 1.5])
    for ax, (title, (a, b)) in zip(figure.subplots(1, 2), FIGURES.items(), strict=True):
        for power, matrices in curves.items():
            ax.plot(speeds, matrices[:, a, b], label=f"$N = 10^{power}$")
        ax.hlines([below[a, b], above[a, b]], [0, 1], [1, 2], color="black", linestyle=":", label="limit")
        ax.plot(1, at[a, b], "ko", label="limit at $f = 1$")
        ax.set(title=title, xlabel="$f$: the environment runs $N^f$ times as fast", xlim=(0, 2))
        ax.set_ylabel(f"{'variance' if a == b else 'covariance'} / $N^{{\\max(1, 2 - f)}}$")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(path, dpi=150)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", metavar="PATH", help="draw both figures (needs matplotlib)")
    figure = parser.parse_args(arguments).figure
    print_tables()
    if figure and importlib.util.find_spec("matplotlib"):
        draw(figure)


if __name__ == "__main__":
    main(None)
