"""Figures 1 to 4 of Hellings, Mandjes and Blom (2012), computed exactly where the paper simulated.

They show how the count on entry to each state nears its limits as the environment runs n times as fast.
"""

import argparse
import functools
import importlib.util
from fractions import Fraction

import numpy as np

import fastq as fq

ROUTING = [[0.2, 0.4, 0.4], [0, 0.2, 0.8], [1, 0, 0]]
MEANS, ARRIVAL_RATES, STATES = [2, 7, 1], [1, 3, 8], range(3)
COUNTS, SPEEDS = np.arange(17), [1e-4, 0.5, 1, 2, 1e4]
SLOW, FAST = np.geomspace(1, 1 / 64, 7), np.geomspace(1, 64, 7)


def uniform(alpha):
    return lambda mean: fq.Uniform(float(alpha * mean), float((2 - alpha) * mean))


KINDS = {"exponential": lambda mean: fq.Exponential(1 / mean), "uniform": uniform(0), "deterministic": fq.Deterministic}
ALPHAS = {f"alpha = {alpha}": uniform(Fraction(alpha)) for alpha in ("0", "1/8", "1/4", "1/2", "3/4", "1")}


def queue(sojourn, speed):
    environment = fq.SemiMarkovChain(ROUTING, [sojourn(mean) for mean in MEANS])
    return fq.ModulatedQueue(environment.sped_up(speed), ARRIVAL_RATES, 1)


@functools.cache
def limit(regime, state):
    """The limits depend on the sojourns only through their means."""
    model = queue(fq.Deterministic, 1)
    return model.quasi_stationary_limit(on_entry=state) if regime == "slow" else model.fluid_limit()


def distributions():
    """For each curve, an array of shape (states, counts)."""
    curves = {f"n = {n:g}": [queue(fq.Deterministic, n).on_entry(i).pmf(COUNTS) for i in STATES] for n in SPEEDS}
    return curves | {f"{regime} limit": [limit(regime, i).pmf(COUNTS) for i in STATES] for regime in ("slow", "fast")}


def divergences(sojourns, regime, speeds):
    """For each curve, an array of shape (states, speeds)."""
    return {
        name: [[queue(sojourn, n).on_entry(i).kl_divergence(limit(regime, i)) for n in speeds] for i in STATES]
        for name, sojourn in sojourns.items()
    }


def figures():
    """The title, the name and values of the abscissa, and the curves of each figure."""
    return [
        ("Figure 1: probabilities on entry, for deterministic sojourns", "count", COUNTS, distributions()),
        ("Figure 2: Kullback-Leibler divergence from the slow limit", "n", SLOW, divergences(KINDS, "slow", SLOW)),
        ("Figure 3: the same for mean * Uniform(alpha, 2 - alpha)", "n", SLOW, divergences(ALPHAS, "slow", SLOW)),
        ("Figure 4: Kullback-Leibler divergence from the fast limit", "n", FAST, divergences(KINDS, "fast", FAST)),
    ]


def cell(value):
    """A divergence below 1e-20 is that of probabilities which agree to ten digits or more."""
    return f"{value:>10.2e}" if value > 1e-20 else f"{'< 1e-20':>10}"


def print_table(title, abscissa, points, curves):
    step = 2 if points is COUNTS else 1
    print(f"\n{title}\n{abscissa:>24}" + "".join(f"{point:>10.3g}" for point in points[::step]))
    for state in STATES:
        for name, values in curves.items():
            print(f"state {state}{name:>17}" + "".join(map(cell, values[state][::step])))


def draw(data, path):
    from matplotlib.figure import Figure

    page = Figure(figsize=(11, 12), layout="constrained")
    for figure, (title, abscissa, points, curves) in zip(page.subfigures(len(data)), data, strict=True):
        figure.suptitle(title)
        axes = figure.subplots(1, len(STATES), sharey=True)
        for state, ax in enumerate(axes):
            for name, values in curves.items():
                style = {"slow limit": "k:", "fast limit": "k--"}.get(name, ".-")
                ax.plot(points, values[state], style, label=name, linewidth=1.2)
            ax.set(xlabel=abscissa)
            ax.set_title(f"state {state}", fontsize="medium")
            if abscissa == "n":
                ax.set(xscale="log", yscale="log", ylim=(1e-10 if points is SLOW else 1e-6, 2))
        axes[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    page.savefig(path, dpi=110)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", metavar="PATH", help="draw all four figures (needs matplotlib)")
    path = parser.parse_args(arguments).figure
    data = figures()
    for figure in data:
        print_table(*figure)
    if path and importlib.util.find_spec("matplotlib"):
        draw(data, path)


if __name__ == "__main__":
    main(None)
