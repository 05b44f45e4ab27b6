import mpmath as mp
import numpy as np
import pytest

from fastq._kernels import numerics
from fastq._numerics import Extended, poisson_probabilities
from tests.twins.markov import assert_frexp_close


def convolve(left, right, smooth):
    out = Extended.empty(right.shape)
    numerics.convolve(left.records[None], right.records[None], smooth, out.records[None])
    return out


@pytest.mark.parametrize(("first", "second"), [(3, 5), (1e-9, 40), (700, 1e-3), (2, 0)])
def test_windows_of_smooth_sums_hold_the_binomial_theorem(first, second):
    left, right = (Extended.powers(base, 1500) / Extended.factorials(1500) for base in (first, second))
    with mp.workdps(30):
        exact = [(mp.mpf(first) + second) ** n / mp.factorial(n) for n in range(1501)]
    assert_frexp_close(convolve(left, right, True).frexp(), exact, 1e-13)


@pytest.mark.parametrize("length", [1, 5, 8, 19, 45])
def test_ragged_sums_against_every_term(length):
    exponents = np.random.default_rng(length).integers(-100, 100, (2, 45))
    left, right = Extended.of(np.ones(length), exponents[0, :length]), Extended.of(np.ones(45), exponents[1])
    exact = np.convolve(2.0 ** exponents[0, :length], 2.0 ** exponents[1])[:45]
    np.testing.assert_allclose(convolve(left, right, False).to_float(), exact, rtol=1e-15)


def test_rows_of_signed_terms_are_convolved_apart():
    rng = np.random.default_rng(0)
    left, right, out = rng.normal(size=(3, 11)), rng.normal(size=(3, 30)), Extended.empty((3, 30))
    numerics.convolve(Extended.of(left).records, Extended.of(right).records, False, out.records)
    exact = [np.convolve(a, b)[:30] for a, b in zip(left, right, strict=True)]
    np.testing.assert_allclose(out.to_float(), exact, rtol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_skipped_terms_hold_mixtures_of_poisson_laws(seed):
    """Each pair of components adds up to a Poisson law, and light ones lie at the edges of the windows."""
    rng = np.random.default_rng(seed)
    means, weights = 10 ** rng.uniform(0, 3, (2, 6)), np.exp(-rng.uniform(0, 60, (2, 6)))

    def mixture(means, weights):
        parts = [poisson_probabilities(mean, 1500)[None] * weight for mean, weight in zip(means, weights, strict=True)]
        return Extended.concatenate(parts, axis=0).sum(0)

    left, right = mixture(means[0], weights[0]), mixture(means[1], weights[1])
    np.testing.assert_allclose((convolve(left, right, True) / convolve(left, right, False)).to_float(), 1, rtol=1e-14)


@pytest.mark.parametrize(("mean", "weight"), [(1e3, 1), (1e12, 1e-300), (1e-30, 1e300), (0, 0)])
def test_short_sums_whose_slope_turns_beyond_the_range_of_floats(mean, weight):
    factorials = Extended.factorials(300)
    left = Extended.powers(0.5, 300) / factorials
    right = (Extended.powers(2.0, 300) + Extended.powers(mean, 300) * weight * weight) / factorials
    with mp.workdps(30):
        exact = [
            (mp.mpf(2.5) ** n + mp.mpf(weight) ** 2 * (mp.mpf(mean) + 0.5) ** n) / mp.factorial(n) for n in range(301)
        ]
    assert_frexp_close(convolve(left, right, True).frexp(), exact, 3e-14)


def test_short_sums_keep_zeros_and_infinities():
    series = Extended.powers(3.0, 99) / Extended.factorials(99)
    assert not convolve(series * 0.0, series, True).mantissa.any()
    endless = series * np.where(np.arange(100) < 70, 1, np.inf)
    found = convolve(series, endless, True)
    np.testing.assert_allclose((found / convolve(series, series, True)).to_float()[:64], 1, rtol=1e-15)
    assert not np.isfinite(found.mantissa[70:]).any()
