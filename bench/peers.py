"""fastq beside other packages, on jobs that they can do too. A package that is not installed is skipped."""

import importlib.util
from fractions import Fraction

import numpy as np

import fastq as fq

from . import documents, exact
from .clock import best_seconds
from .models import markov_queue, random_model
from .workload import Contest, Reference


def _barrier(scale):
    """The first example of Nazarov, Dudin and Moiseev (2022): its rates, and the start of the passage."""
    death = np.arange(int(3.618 * scale) + 1) / scale
    return (death - 2) ** 2 + 1, death, int(1.382 * scale)


def _passage_moments(birth, death, start, order, number):
    """Their recursion, in any kind of number."""
    birth, death = ([number(rate) for rate in rates.tolist()] for rates in (birth, death))
    moments, column = [], [number(1)] * len(birth)
    for k in range(1, order + 1):
        step = total = number(0)
        for i, (up, down) in enumerate(zip(birth, death, strict=True)):
            column[i] = step = (k * column[i] + down * step) / up
        for i in reversed(range(len(birth))):
            column[i] = total = total + column[i]
        moments.append(column[start])
    return moments


def _flint():
    from flint import arb, ctx

    model = birth, death, start = _barrier(1000)

    def logs(bits):
        with ctx.workprec(bits):
            return [float(moment.log()) for moment in _passage_moments(*model, 10, arb)]

    def ours():
        return fq.BirthDeath(birth, death).passage_time(start, len(birth)).log_moments(10)[1:]

    return Contest(ours, Reference(lambda: logs(64), None), lambda: logs(256), 1e-11)


def _quantecon(states):
    from quantecon import gth_solve

    rng = np.random.default_rng(0)
    law, flows = 2.0 ** rng.integers(-40, 0, states), rng.uniform(size=(states, states)) * (1 - np.eye(states))
    rates = (flows + flows.T) / law[:, None]  # reversible, so that the answer is known
    generator = rates - np.diag(rates.sum(1))

    def ours():
        return fq.MarkovChain(generator).stationary_distribution()

    return Contest(
        ours, Reference(lambda: gth_solve(generator), None), lambda: law / law.sum(), 1e-11, measure="relative"
    )


def _line_levels():
    from line_solver.api.mam.ldqbd import ldqbd

    generator, arrivals, service = model = random_model(np.random.default_rng(0), 4, 200)
    top, counts = 400, np.arange(250)

    def theirs():
        local = [generator - np.diag(arrivals * (n < top) + n * service) for n in range(top + 1)]
        return ldqbd([np.diag(arrivals)] * top, local, [np.diag(n * service) for n in range(1, top + 1)]).pi[counts]

    def ours():
        return markov_queue(*model).stationary().pmf(counts)

    return Contest(
        ours, Reference(theirs, None), lambda: exact.probabilities(*model, top)[counts], 1e-11, measure="relative"
    )


def _line_passage(scale):
    from line_solver.api.mc.passage import ctmc_passage_moments

    model = birth, death, start = _barrier(scale)
    rates = np.diag(birth, 1) + np.diag(np.r_[death[1:], 0], -1)
    generator, level = rates - np.diag(rates.sum(1)), len(birth)
    return Contest(
        fastq=lambda: fq.BirthDeath(birth, death).passage_time(start, level).moments(3)[1:],
        tuned=Reference(lambda: ctmc_passage_moments(generator, np.eye(level + 1)[start], [level], 3)[1], None),
        exact=lambda: list(map(float, _passage_moments(*model, 3, Fraction))),
        tolerance=1e-11,
        measure="relative",
    )


def _rebop():
    from rebop import Gillespie

    horizon, samples = 100_000, 20_000

    def theirs():
        gene = Gillespie()
        gene.add_reaction(1.0, ["off"], ["on"])
        gene.add_reaction(3.0, ["on"], ["off"])
        gene.add_reaction(40.0, ["on"], ["on", "mRNA"])
        gene.add_reaction(1.0, ["mRNA"], [])
        return gene.run({"off": 1}, tmax=horizon, nb_steps=samples, rng=0)["mRNA"].values.mean()

    def ours():
        return fq.telegraph(1, 3, 40).simulate(horizon, rng=0).count_at(np.linspace(0, horizon, samples + 1)).mean()

    return Contest(ours, Reference(theirs, None), lambda: 10.0, 0.03, measure="relative")


PEERS = [
    ("flint", "python-flint's arb: passage moments, 3,619 states, order 10", _flint),
    ("quantecon", "quantecon's gth_solve: 4 states", lambda: _quantecon(4)),
    ("quantecon", "quantecon's gth_solve: 40 states", lambda: _quantecon(40)),
    ("quantecon", "quantecon's gth_solve: 400 states", lambda: _quantecon(400)),
    ("line_solver", "line-solver's ldqbd: 4 states, load 200", _line_levels),
    ("line_solver", "line-solver's ctmc_passage_moments: N = 10", lambda: _line_passage(10)),
    ("line_solver", "line-solver's ctmc_passage_moments: N = 30", lambda: _line_passage(30)),
    ("rebop", "rebop: the mean of a telegraph path of 2.1 million events", _rebop),
]


def table():
    rows = []
    for package, name, build in PEERS:
        if importlib.util.find_spec(package) is None:
            rows.append([name, "", "not installed", "", "", ""])
            continue
        contest = build()
        calls, values = (contest.fastq, contest.tuned.call), contest.exact()
        errors, (ours, theirs) = [contest.error(call(), values) for call in calls], map(best_seconds, calls)
        if errors[0] > contest.tolerance:
            raise AssertionError(f"{name}: fastq's error is {errors[0]:.1e}")
        durations = map(documents.duration, (ours, theirs))
        rows.append([name, *durations, documents.times(theirs / ours), *map(documents.error, errors)])
    return documents.table(["Job", "fastq", "Peer", "Ratio", "fastq's error", "Peer's error"], rows)
