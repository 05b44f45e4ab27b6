"""Tables 1 to 5 of Nazarov, Dudin and Moiseev (2022), recomputed beside the published values."""

import argparse
import importlib.util

import numpy as np

import fastq as fq

EXAMPLES = {1: (lambda x: (x - 2) ** 2 + 1, 1), 2: (lambda x: 2 * (x - 0.5) ** 3 + 0.5, 2)}
SCALES = [5, 10, 15, 20, 25, 30]
SMALL_SCALES = [1, 2, 3, 4, 5, 6]
PUBLISHED_MOMENTS = {
    1: [
        [2.324e3, 6.974e5, 1.643e8, 3.490e10, 6.999e12, 1.353e15],
        [1.078e7, 9.736e11, 5.398e16, 2.437e21, 9.798e25, 3.659e30],
        [7.495e10, 2.035e18, 2.661e25, 2.552e32, 2.057e39, 1.485e46],
    ],
    2: [
        [2.173e3, 3.256e5, 4.054e7, 4.636e9, 5.045e11, 5.313e13],
        [9.460e6, 2.120e11, 3.287e15, 4.298e19, 5.090e23, 5.646e27],
        [6.176e10, 2.071e17, 3.998e23, 5.978e29, 7.702e35, 8.999e41],
    ],
}
PUBLISHED_ERRORS = {
    1: [[2.4e-3, 2.2e-5, 1.6e-7, 1.1e-9, 7.0e-12, 4.4e-14], [4.9e-3, 4.3e-5, 3.1e-7, 2.1e-9, 1.4e-11, 8.8e-14]],
    2: [[1.3e-3, 1.1e-5, 2.9e-7, 4.5e-9, 6.1e-11, 7.7e-13], [2.6e-3, 2.2e-5, 5.8e-7, 8.9e-9, 1.2e-10, 1.5e-12]],
}
PUBLISHED_DISTANCES = {
    1: [6.1e-3, 4.2e-3, 1.0e-3, 8.5e-4, 4.4e-4, 1.7e-4],
    2: [0.127, 0.017, 3.0e-3, 5.9e-4, 5.9e-4, 8.3e-5],
}


def period(example, scale):
    return fq.StateDependentQueue(*EXAMPLES[example], scale=scale).pssp()


def print_heading(title, scales):
    print(f"\n{title}\n{'N':<16}" + "".join(f"{scale:>11} " for scale in scales))


def print_pair(name, computed, published, decimals, tolerance):
    marks = [
        "*" if abs(ours / theirs - 1) > tolerance else " " for ours, theirs in zip(computed, published, strict=True)
    ]
    print(f"{name:<16}" + "".join(f"{value:>11.{decimals}e} " for value in computed))
    print(f"{'  published':<16}" + "".join(f"{v:>11.{decimals}e}{m}" for v, m in zip(published, marks, strict=True)))


def print_tables():
    for example in EXAMPLES:
        laws = [period(example, scale) for scale in SCALES]
        print_heading(f"Table {2 * example - 1}: raw moments, example {example}", SCALES)
        for order, published in enumerate(PUBLISHED_MOMENTS[example], 1):
            print_pair(f"T{order}", [law.moment(order) for law in laws], published, 3, 5e-4)
        print_heading(f"Table {2 * example}: errors of the exponential approximation, example {example}", SCALES)
        for order, published in enumerate(PUBLISHED_ERRORS[example], 2):
            print_pair(f"delta{order}", [law.exponential_error(order) for law in laws], published, 1, 0.05)
    print_heading("Table 5: Kolmogorov distances from the exponential law", SMALL_SCALES)
    for example, published in PUBLISHED_DISTANCES.items():
        distances = [period(example, scale).kolmogorov_distance() for scale in SMALL_SCALES]
        print_pair(f"example {example}", distances, published, 2, 0.05)
    print("\n* differs from the recomputed value\n\nBeyond the paper, example 1")
    for scale in (100, 1000, 100_000):
        exponent, fraction = divmod(period(1, scale).log_moments(1)[1] / np.log(10), 1)
        print(f"  N = {scale:<7} mean {10**fraction:.3f}e+{exponent:.0f}")


def draw(path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax, times = figure.subplots(), np.geomspace(0.01, 1e5, 500)
    for scale in (1, 2, 4, 6):
        law = period(1, scale)
        (line,) = ax.semilogx(times, law.sf(times) - np.exp(-times / law.mean()), label=f"N = {scale}")
        ax.axhline(PUBLISHED_DISTANCES[1][scale - 1], color=line.get_color(), linestyle=":", linewidth=1)
    ax.set(xlabel="time", ylabel="exponential cdf minus exact cdf")
    ax.set_title("Example 1: the gap peaks long before the mean (dotted: Table 5)")
    ax.legend()
    figure.savefig(path, dpi=150)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", metavar="PATH", help="draw the gaps behind Table 5 (needs matplotlib)")
    figure = parser.parse_args(arguments).figure
    print_tables()
    if figure and importlib.util.find_spec("matplotlib"):
        draw(figure)


if __name__ == "__main__":
    main(None)
