"""Sums of exponentials along a line, and the functions of jumps that are made of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastq as fq
from fastq._numerics.inversion.jumps import Jumps, Pairs
from fastq._numerics.inversion.sums import exponential_sums, suits_fft
from fastq.durations.base import distribution_of

RNG = np.random.default_rng(0)
TIMES, TABLE = RNG.lognormal(0, 1, 300), RNG.normal(size=(300, 3))


@pytest.mark.parametrize("first", [2.0, -0.3, 0.1 + 40j])
@pytest.mark.parametrize(("count", "step"), [(48, 1e-6), (129, 0.5), (1000, 0.01)])
def test_the_fft_errs_by_a_few_roundings(first, count, step):
    points = first + 1j * step * np.arange(count)
    terms = np.exp(np.outer(-points, TIMES))
    rounding = 1e-15 * (np.abs(terms) * (4 + np.abs(points).max() * TIMES)) @ np.abs(TABLE)
    assert suits_fft(TIMES, points)
    assert np.all(np.abs(exponential_sums(TIMES, TABLE, points) - terms @ TABLE) < rounding)


def test_other_points_are_summed_directly():
    points = 1 + 1j * np.arange(100.0) ** 1.01
    assert not suits_fft(TIMES, points)
    assert_allclose(exponential_sums(TIMES, TABLE, points), np.exp(np.outer(-points, TIMES)) @ TABLE, atol=1e-13)


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1.0])
def test_complements_along_a_line_do_not_cancel(scale):
    points = scale * (1 + 1j * np.arange(200))
    complements = distribution_of(fq.Empirical(TIMES)).complex_transforms(points)[1]
    assert_allclose(complements, -np.expm1(np.outer(-points, TIMES)).mean(1), rtol=1e-13)


def test_jumps_against_all_pairs():
    rates, times, chances = np.array([0, 0.5, 300]), np.array([0.01, 1.5, 7]), np.full(50, 0.02)
    ages = times[:, None, None, None] - TIMES[:50, None, None] - TIMES[:, None]
    exact = 0.02 * ((ages >= 0) * np.exp(-rates * np.abs(ages)) * TABLE).sum((1, 2))
    assert_allclose(Jumps([Pairs(TIMES[:50], chances, TIMES, TABLE)], rates).at(times), exact, atol=1e-12)
