"""The section 5 model of Hellings, Mandjes and Blom (2012) to order 1,000. Every figure is measured as it runs.

Run it from the root of the repository: python -m examples.demo
"""

import argparse
import math

import numpy as np
from scipy import special

import fastq as fq
from bench.clock import best_in_turns
from bench.hellings import ARRIVAL_RATES, REVERSED_ROUTING, ROUTING, SOJOURNS, fixed_binomial_moments
from bench.workloads.semi_markov_moments import log_moments_in_logs, scaled_log_moments

ORDER = 1000
SHOWN = [1, 2, 3, 10, 30, 100, 300, 1000]


def entry_law():
    environment = fq.SemiMarkovChain(ROUTING, [fq.Deterministic(length) for length in SOJOURNS])
    return fq.ModulatedQueue(environment, ARRIVAL_RATES, service_rates=1).on_entry(0)


def hellings_recursion(order):
    """Factorial moments by the paper's equation (2), term by term as printed."""
    moments = np.ones((order + 1, 3))
    for k in range(1, order + 1):
        m, b = np.arange(1, k + 1)[:, None], REVERSED_ROUTING * np.exp(-k * SOJOURNS)
        a = b @ (special.binom(k, m) * (ARRIVAL_RATES * np.expm1(SOJOURNS)) ** m * moments[k - 1 :: -1]).sum(0)
        moments[k] = np.linalg.inv(np.eye(3) - b) @ a
    return moments[:, 0]


def alternating_recursion(order):
    """The same by expanding in the sojourns' transforms, as D'Auria (2008) does for any sojourns. Signs alternate."""
    moments, about_loads = np.ones((2, order + 1, 3))
    for n in range(1, order + 1):
        i, kept = np.arange(n)[:, None], np.exp(-n * SOJOURNS)
        terms = special.binom(n, i) * ARRIVAL_RATES ** (n - i) * about_loads[:n]
        right = REVERSED_ROUTING @ (terms * (np.exp(-i * SOJOURNS) - kept)).sum(0)
        moments[n] = np.linalg.inv(np.eye(3) - REVERSED_ROUTING * kept) @ right
        about_loads[n] = moments[n] - terms.sum(0)
    return moments[:, 0]


def relative_errors(logs, exact_logs):
    return np.nan_to_num(np.abs(np.expm1(logs - exact_logs)), nan=np.inf, posinf=np.inf)


def scientific(log):
    exponent, fraction = divmod(log / math.log(10), 1)
    return f"{10**fraction:.8f}e+{exponent:.0f}"


def described(error):
    return "inf, NaN or negative" if error == np.inf else f"{error:.0e}" if error > 1e-12 else "< 1e-12"


def show_moments():
    law = entry_law()
    factorial, raw = law.log_moments(ORDER, "factorial"), law.log_moments(ORDER)
    print(f"\nMoments of the count on entry to state 0\n{'order':>7}{'factorial':>20}{'raw':>20}")
    for order in SHOWN:
        print(f"{order:>7}{scientific(factorial[order]):>20}{scientific(raw[order]):>20}")


def show_errors():
    binomial = fixed_binomial_moments(SOJOURNS, ARRIVAL_RATES, ORDER)
    exact = np.array([float((moment * math.factorial(k)).ln()) for k, moment in enumerate(binomial)])
    with np.errstate(all="ignore"):
        errors = {
            "fastq": relative_errors(entry_law().log_moments(ORDER, "factorial"), exact),
            "Hellings et al. (2)": relative_errors(np.log(hellings_recursion(ORDER)), exact),
            "alternating": relative_errors(np.log(alternating_recursion(ORDER)), exact),
        }
    print("\nRelative errors in float64, against 25-digit decimal arithmetic")
    print(f"{'order':>7}" + "".join(f"{name:>22}" for name in errors))
    for order in SHOWN:
        print(f"{order:>7}" + "".join(f"{described(error[order]):>22}" for error in errors.values()))
    print()
    for name, error in errors.items():
        if (wrong := error > 1e-6).any():
            print(f"  {name}: goes wrong at order {wrong.argmax()}, where fewer than six digits are right")
        else:
            print(f"  {name}: right at every order, with a largest error of {error.max():.0e}")


def show_speed():
    ours, tuned, plain = best_in_turns(
        lambda: entry_law().log_moments(ORDER, "factorial"),
        lambda: scaled_log_moments(SOJOURNS, ARRIVAL_RATES, ORDER),
        lambda: log_moments_in_logs(SOJOURNS, ARRIVAL_RATES, ORDER),
        budget=1,
    )
    print(f"\nTime for all {ORDER:,} orders, building the model included")
    print(f"  fastq       {1e3 * ours:8.2f} ms")
    print(f"  tuned NumPy {1e3 * tuned:8.2f} ms, in floats scaled by hand for fixed sojourns")
    print(f"  plain SciPy {1e3 * plain:8.2f} ms, with the recursion recast in logs")
    print(f"  fastq is {tuned / ours:.0f} times as fast as the tuned NumPy")


def main(arguments=()):
    argparse.ArgumentParser(description=__doc__).parse_args(arguments)
    print("An infinite-server queue in a semi-Markov environment (Hellings, Mandjes and Blom 2012, section 5)")
    print(f"  routing {ROUTING.tolist()}")
    print(f"  fixed sojourns {SOJOURNS.tolist()}, arrival rates {ARRIVAL_RATES.tolist()}, service rate 1")
    print("A first run compiles its kernels, which can take half a minute. Later runs load them.", flush=True)
    show_moments()
    show_errors()
    show_speed()


if __name__ == "__main__":
    main(None)
