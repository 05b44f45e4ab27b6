"""Burst kinetics from single-cell counts: fit simulated genes, and see which of their rates the data can tell."""

import argparse

import numpy as np

import fastq as fq

CELLS, ALLELES = 2000, 2
GENES = {  # on, off and arrival rate, in units of the decay rate
    "bursty": (0.4, 1.5, 80),
    "brief bursts": (1.5, 200, 4000),
    "slow switching": (0.001, 0.002, 40),
    "always on": (50, 0.01, 10),
    "silent": (0.1, 10, 1e-4),
}


def sequence(on, off, arrival_rate, capture, rng):
    """Each cell's count: the sum over its alleles, less the molecules that capture misses."""
    queue = fq.telegraph(on, off, arrival_rate)
    molecules = queue.stationary().rvs((ALLELES, len(capture)), random_state=rng).sum(0)
    return rng.binomial(molecules, capture)


def describe(name, fit):
    print(f"\n{name}\n  {'':<14}{'true':>9}{'fitted':>11}   95% interval")
    for rate, truth in zip(("on", "off", "arrival_rate"), GENES[name], strict=True):
        low, high = fit.interval(rate)
        print(f"  {rate:<14}{truth:>9.4g}{getattr(fit, rate):>11.3g}   {low:.3g} to {high:.3g}")
    print("  identifiable" if fit.identifiable else f"  not identifiable: {fit.reason}")


def draw(path, fits):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    for ax, name, fit in zip(figure.subplots(2, 2).flat, GENES, fits, strict=False):
        fit.plot(ax=ax).set_title(name if fit.identifiable else f"{name} (not identifiable)")
    figure.savefig(path, dpi=150)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", metavar="PATH", help="draw the counts against the fits (needs matplotlib)")
    figure, rng = parser.parse_args(arguments).figure, np.random.default_rng(0)
    capture = rng.beta(6, 14, CELLS)
    table = np.array([sequence(*rates, capture, rng) for rates in GENES.values()])
    fits = fq.fit_telegraphs(table, copies=ALLELES, exposure=capture, progress=False)
    print(f"{CELLS:,} cells, each with {ALLELES} alleles and its own capture efficiency (mean {capture.mean():.0%})")
    for name, fit, reason in zip(GENES, fits, fits.reason, strict=True):
        if fit is None:
            print(f"\n{name}\n  not fitted: {reason}")
        else:
            describe(name, fit)
    if figure:
        draw(figure, fits)


if __name__ == "__main__":
    main(None)
