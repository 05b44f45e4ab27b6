import mpmath as mp
import numpy as np
import pytest

import fastq as fq

STAR, SWAP = [[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]], [[0, 1], [1, 0]]


def fixed(routing, *times):
    return fq.SemiMarkovChain(routing, [fq.Deterministic(t) for t in times])


@pytest.mark.parametrize(
    ("environment", "arrivals", "service", "expected"),
    [
        (fixed(STAR, 1, 2, 2), [1, 6, 6], 1, True),
        (fixed(STAR, 1, 2, 2 + 1e-9), [1, 6, 6], 1, False),
        (fixed(STAR, *np.log([2, 2, 4])), [0, 9, 7], 1, True),  # the counterexample to Theorem 13
        (fixed(STAR, 1e-15, 2e-15, 2e-15), [1, 6, 6], 1, True),
        (fixed(STAR, 1e-15, 2e-15, 3e-15), [1, 6, 6], 1, False),
        (fixed(STAR, 1, 2, 4), [1e12, 6, 3], [1, 0, 0], True),
        (fixed(SWAP, 1e4, 1), [0, 6], 1, True),
        (fq.SemiMarkovChain(SWAP, [fq.Uniform(1, 1), fq.Transform(lambda s: mp.exp(-s))]), [1, 6], 1, True),
        (fq.SemiMarkovChain(SWAP, [fq.Uniform(1, 1.001), fq.Deterministic(1)]), [1, 6], 1, False),
        (fq.SemiMarkovChain(SWAP, [fq.Exponential(1), fq.Deterministic(1)]), [1, 6], [0, 1], False),
        (
            fq.SemiMarkovChain(np.roll(np.eye(3), 1, 1), [fq.Gamma(2, 1), *[fq.Deterministic(np.log(2))] * 2]),
            [2, 0, 3],
            1,
            True,
        ),
        (fq.SemiMarkovChain(SWAP, fq.Gamma(2.5, 1)), [0.3, 0.1], [3, 1], True),
        (fq.MarkovChain([[-1, 1], [2, -2]]), [0.3, 0.1], [3, 1], True),
        (fq.MarkovChain([[-1, 1], [2, -2]]), [0.3, 0], [3, 0], True),
        (fq.MarkovChain([[-1, 1], [2, -2]]), [1, 2], 1, False),
        (fq.MarkovChain([[-1, 1], [0, 0]]), [1, 2], 1, True),
    ],
)
def test_criterion(environment, arrivals, service, expected):
    queue = fq.ModulatedQueue(environment, arrivals, service)
    assert queue.is_poisson_on_entry() is expected
    if expected:
        _, mean, second = queue.on_entry(1).moments(2, "factorial")
        assert second == pytest.approx(mean**2, rel=1e-13)
