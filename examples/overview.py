"""One bursty queue seen three ways: a sample path, its filling from empty, and its far tail. The README's picture."""

import argparse

import numpy as np

import fastq as fq


def draw(path, queue, poisson):
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"axes.spines.top": False, "axes.spines.right": False, "axes.titlelocation": "left"}):
        figure = Figure(figsize=(10.5, 3), layout="constrained")
        left, middle, right = figure.subplots(1, 3)
        queue.simulate(20, rng=2).plot(ax=left).set_title("A sample path")
        queue.at_time(np.linspace(0, 4, 81)).plot(ax=middle).set_title("The law over time")
        queue.stationary().plot("sf", ax=right, label="exact")
        poisson.plot("sf", ax=right, label="Poisson", linestyle="--")
        right.set(title="The stationary tail", ylim=(1e-12, 3))
        right.legend(loc="lower left", frameon=False, handlelength=1.5, borderaxespad=0.1)
        figure.savefig(path, dpi=110, metadata={"Software": None})


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", metavar="PATH", help="draw the picture (needs matplotlib)")
    figure = parser.parse_args(arguments).figure
    queue = fq.ModulatedQueue(fq.MarkovChain([[-0.5, 0.5], [1, -1]]), arrival_rates=[20, 200], service_rates=1)
    law, poisson = queue.stationary(), queue.fluid_limit()
    print(f"The mean count is {law.mean():.0f}. It exceeds {law.isf(1e-9):.0f} a billionth of the time;")
    print(f"a Poisson law of the same mean puts that level at {poisson.isf(1e-9):.0f}.")
    if figure:
        draw(figure, queue, poisson)


if __name__ == "__main__":
    main(None)
