"""``fq.jit`` in a compiled loop. Each reference is a bare numba loop for the one shape of model, with no checks."""

import importlib
from pathlib import Path

import mpmath as mp
import numba
import numpy as np

import fastq as fq
from tests.twins import markov, passage

from .. import exact
from ..models import random_genes
from ..sources import digest
from ..workload import Contest, Reference, workload

_CHECKED = slice(0, None, 500)
_KERNELS = digest(Path(importlib.import_module("fastq._kernels").__file__).parent)


def _compiled(function):
    """Cached, so that nothing compiles under valgrind. The loop holds a copy of its kernel, so its key names them."""
    function.__qualname__ += f"_{_KERNELS}"
    return numba.njit(function, cache=True, error_model="numpy")


def _contest(ours, bare, gives_up, arguments, width, exact_row, measure="relative"):
    """Both loops take the arguments, which have a row for each model, and fill a row of ``width`` for each."""

    def run(loop):
        out = np.empty((len(arguments[0]), width))
        loop(*arguments, out)
        return out

    return Contest(
        fastq=lambda: run(ours),
        tuned=Reference(lambda: run(bare), 1e-11, gives_up),
        exact=lambda: [exact_row(*model) for model in zip(*(rows[_CHECKED] for rows in arguments), strict=True)],
        tolerance=1e-11,
        measure=measure,
        checked=lambda rows: rows[_CHECKED],
    )


@_compiled
def _moments(generators, arrivals, service, out):
    for i in range(len(out)):
        fq.jit.factorial_moments(generators[i], arrivals[i], service[i], out[i])


@_compiled
def _bare_moments(generators, arrivals, service, out):
    for i in range(len(out)):
        on, off = generators[i, 0, 1], generators[i, 1, 0]
        first, second, out[i, 0] = off / (on + off), on / (on + off), 1
        for k in (1, 2):  # Cramer's rule
            u, v, x, y = k * service[i, 0], k * service[i, 1], k * arrivals[i, 0] * first, k * arrivals[i, 1] * second
            determinant = u * v + u * off + v * on
            first, second = (x * (v + off) + y * off) / determinant, (x * on + y * (u + on)) / determinant
            out[i, k] = first + second


@workload("jit: 10,000 two-state means and variances", target=0.1)
def moments(rng):
    _, (generators, _) = random_genes(rng, 10_000)
    models = generators, rng.uniform(4, 20, (10_000, 2)), rng.uniform(1, 1.5, (10_000, 2))
    return _contest(_moments, _bare_moments, "two states only", models, 3, lambda *m: exact.factorial_moments(*m, 2))


@_compiled
def _pmf(generators, arrivals, service, out):
    for i in range(len(out)):
        fq.jit.pmf(generators[i], arrivals[i], service[i], out[i])


@_compiled
def _bare_pmf(generators, arrivals, service, out):
    for i in range(len(out)):
        on, off, load = generators[i, 0, 1], generators[i, 1, 0], arrivals[i, 1]
        idle, total = load, 1.0
        for n in range(199, -1, -1):  # the continued fraction of Kummer's function
            share = load / (n + on + off + idle)
            ratio, idle = share * (n + on) / (n + 1), share * (off + idle)
            total = 1 + ratio * total
            if n < 100:
                out[i, n + 1] = ratio
        out[i, 0] = 1 / total
        for n in range(100):
            out[i, n + 1] *= out[i, n]


@workload("jit: 2,000 two-state distributions, counts 0 to 100")
def probabilities(rng):
    models = *random_genes(rng, 2000)[1], np.ones((2000, 2))
    gives_up = "cut by hand; telegraph models only"
    return _contest(_pmf, _bare_pmf, gives_up, models, 101, lambda *model: exact.probabilities(*model, 300)[:101])


@_compiled
def _raw(factorial, out):
    for i in range(len(out)):
        fq.jit.factorial_to_raw(factorial[i], out[i])


@_compiled
def _bare_raw(factorial, out):
    size = out.shape[1]
    row = np.empty(size)
    for i in range(len(out)):
        for k in range(size):
            row[k] = factorial[i, k]
        for n in range(size):  # Stirling's triangle
            out[i, n] = row[0]
            for k in range(size - n - 1):
                row[k] = k * row[k] + row[k + 1]


@workload("jit: 2,000 conversions to raw moments, order 20")
def conversions(rng):
    factorial = rng.uniform(1, 50, (2000, 1)) ** np.arange(21)

    def exact_row(row):
        with mp.workdps(30):
            return markov.raw_from_factorial(list(map(mp.mpf, row)))

    return _contest(_raw, _bare_raw, "the range beyond floats", (factorial,), 21, exact_row)


@_compiled
def _passage(birth, death, out):
    for i in range(len(out)):
        fq.jit.log_passage_moments(birth[i], death[i], 0, out[i])


@_compiled
def _bare_passage(birth, death, out):
    size = birth.shape[1]
    column, holds = np.empty(size), np.empty(size)
    for i in range(len(out)):
        for j in range(size):
            column[j], holds[j] = 1, 1 / birth[i, j]
        out[i, 0] = 0
        for k in range(1, out.shape[1]):  # the recursion of Nazarov, Dudin and Moiseev (2022)
            step = total = 0.0
            for j in range(size):
                column[j] = step = k * column[j] * holds[j] + death[i, j] * holds[j] * step
            for j in range(size - 1, -1, -1):
                column[j] = total = total + column[j]
            out[i, k] = np.log(total)


@workload("jit: 2,000 passage times, 100 states, order 4")
def passage_moments(rng):
    chains = rng.uniform(60, 90, (2000, 1)) * np.ones(100), np.tile(np.arange(100.0), (2000, 1))

    def exact_row(birth, death):
        with mp.workdps(60):
            return list(map(mp.log, passage.moments(birth, death, 0, 4)))

    return _contest(_passage, _bare_passage, "the range beyond floats", chains, 5, exact_row, "absolute")
