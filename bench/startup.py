"""The time to a first answer in a new process, beside that of importing numba and scipy.linalg."""

import os
import subprocess
import sys
import tempfile

from . import documents
from .clock import seconds

BASELINE = "import numba, scipy.linalg"
GENE = "fq.telegraph(1, 3, 40)"
SHIFTS = "fq.SemiMarkovChain([[0, 1], [1, 0]], [fq.Deterministic(8), fq.Gamma(2.5, 1)])"
QUESTIONS = {
    "a mean": f"{GENE}.stationary().mean()",
    "moments to order 10,000": f"{GENE}.stationary().log_moments(10_000)",
    "a quantile": f"{GENE}.stationary().isf(1e-9)",
    "a semi-Markov mean": f"fq.ModulatedQueue({SHIFTS}, [30, 5], 1).stationary().mean()",
    "a transient mean": f"{GENE}.at_time(1.0).mean()",
    "a mean passage time": "fq.BirthDeath([1, 1], [0, 1]).passage_time(0, 2).mean()",
    "a mean on arrival": "fq.SemiMarkovArrivalQueue.renewal(fq.Deterministic(1), 0.1).on_arrival().mean()",
}


def _run(program, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return seconds(lambda: subprocess.run([sys.executable, "-c", program], env=environment, check=True))


def _round(program):
    """The times with a new cache, with the cache that this leaves, and of the baseline."""
    with tempfile.TemporaryDirectory() as cache:
        cold, pairs = _run(program, cache), [(_run(program, cache), _run(BASELINE, cache)) for _ in range(2)]
    return cold, *map(min, zip(*pairs, strict=True))


def table():
    rows = []
    for name, question in QUESTIONS.items():
        rounds = [_round(f"import fastq as fq; {question}") for _ in range(3)]
        cold, warm, baseline = map(min, zip(*rounds, strict=True))
        rows.append(
            [name, *(f"{documents.duration(time)}, {documents.times(time / baseline)}" for time in (warm, cold))]
        )
    return documents.table(["First answer", "Warm cache", "Cold cache"], rows)
