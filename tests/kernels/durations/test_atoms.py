import mpmath as mp
import numpy as np

from fastq._kernels import durations
from fastq._numerics import Extended
from tests.twins.markov import assert_frexp_close


def test_weights_from_logs_beyond_the_range_of_floats():
    logs, weights = np.r_[np.full(5000, 4096.0), 4096 - np.arange(0, 3000, 7.25)], Extended.empty(5414)
    durations.normalised_weights(logs, weights.records)
    with mp.workdps(30):
        total = mp.fsum(map(mp.exp, logs))
        assert_frexp_close(weights.frexp(), [mp.exp(log) / total for log in logs], 6e-16)
